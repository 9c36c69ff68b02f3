"""A claim on a fit that the data can't identify, judged across all that fits about as well.

A quantity's interval holds its values along each parameter's profile, which follow any ridge.
Across the ridge it is close to linear, so its changes along the principal axes add in quadrature.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from epiclaims.analysis import fit
from epiclaims.analysis.estimates import Estimate, apply, compare, truth
from epiclaims.analysis.outcomes import Outcome
from epiclaims.claims.trial import Trial
from epiclaims.errors import InputError, Undefined
from epiclaims.model.expressions import COMPARISONS, Call, Expr, Op
from epiclaims.model.run import Floats

if TYPE_CHECKING:
    from epiclaims.analysis.fit.region import Region

UNIDENTIFIED = "the data can't identify the fit"

Quantity = Callable[[Trial], Estimate]
Span = Callable[[Quantity], Estimate]
Alternatives = tuple[list[Trial], list[Trial]]
"""Along the profiles, and at the ends of the axes."""


def unidentified(trial: Trial) -> str | None:
    """Why the verdict does not stand, if it doesn't.

    A stated value that the estimates give has been reproduced, and stays confirmed.
    """
    check = trial.check
    if trial.verdict == "inconclusive" or (check.stated and trial.verdict == "confirmed"):
        return None
    fits = [o for o in check.outcomes if o.scenario.spec.fit and fit.UNIDENTIFIED in o.scalars]
    if not fits:
        return None
    span = partial(_span, trial, _alternatives(trial, fits))
    fix = "hold a parameter fixed, set 'bounds', or add data"
    if check.stated is None:
        surely, possibly = (end.all() for end in _condition(check.main.expr, span).bounds)
        turns = f"some values that fit about as well meet this, and some don't: {fix}"
        return f"{UNIDENTIFIED}; {turns}" if possibly and not surely else None
    low, high = span(lambda other: other.measured - other.stated).interval
    if low > trial.tolerance or high < -trial.tolerance:
        return None
    low, high = span(lambda other: other.measured).interval
    return (
        f"{UNIDENTIFIED}; values that fit about as well give {low:.3g} to {high:.3g} or so: {fix}"
    )


def _condition(expr: Expr, span: Span) -> Estimate:
    def spanned(part: Expr) -> Estimate:
        if isinstance(part, Call) and part.name == "abs":  # its least may lie between the points
            return abs(spanned(part.args[0]))
        return span(lambda trial: Estimate.joined([at.estimate(part) for at in trial.points]))

    match expr:
        case Op("and" | "or" | "not" as op, parts):
            return apply(op, *(_condition(part, span) for part in parts))
        case Op(op, (Call("abs"), _) | (_, Call("abs")) as sides) if op in COMPARISONS:
            return apply(op, *map(spanned, sides))
        case Op(op, sides) if op in COMPARISONS:
            return compare(op, spanned(Op("-", sides)))
    return truth(spanned(expr))


@lru_cache(maxsize=16)
def _region(outcome: Outcome) -> Region:
    from epiclaims.analysis.fit.region import region_of

    return region_of(outcome.run)


def _alternatives(trial: Trial, fits: list[Outcome]) -> list[Alternatives]:
    """For each scenario, the trials with its fits at other points of their regions."""

    def trials(points: dict[Outcome, list[dict[str, float]]]) -> list[Trial]:
        def moved(index: int, outcome: Outcome) -> Outcome:
            own = points.get(outcome, [])
            return outcome.varied(own[index]) if index < len(own) else outcome

        count = max(map(len, points.values()))
        return [Trial(trial.check, trial.reading, partial(moved, k)) for k in range(count)]

    found = []
    for scenario in dict.fromkeys(outcome.scenario for outcome in fits):
        regions = {outcome: _region(outcome) for outcome in fits if outcome.scenario is scenario}
        profiles = trials({outcome: region.profiles for outcome, region in regions.items()})
        found.append(
            (profiles, trials({outcome: region.axes for outcome, region in regions.items()}))
        )
    return found


def _span(trial: Trial, alternatives: list[Alternatives], quantity: Quantity) -> Estimate:
    """A quantity at the estimates, with its interval. Those of several fits are added."""
    best = quantity(trial)

    def changes(trials: list[Trial]) -> Floats:
        rows = np.zeros((len(trials), len(best.values)))
        for row, other in zip(rows, trials, strict=True):
            try:
                with np.errstate(invalid="ignore"):
                    row[:] = quantity(other).values - best.values
            except (Undefined, InputError):
                continue  # as R0() is where a rate of recovery is 0
        return np.where(np.isnan(rows), 0.0, rows)

    for profiles, axes in alternatives:
        along, across = changes(profiles), changes(axes)
        pairs, reach = across.reshape(-1, 2, len(best.values)), []
        for sign in (-1, 1):
            linear = np.linalg.norm((sign * pairs).max(axis=1, initial=0.0), axis=0)
            reach.append(np.maximum((sign * along).max(axis=0, initial=0.0), linear))
        best = best.widened(reach[0], reach[1], UNIDENTIFIED)
    return best
