"""A claim on a fit that the data can't identify, judged across all that fits about as well.

A quantity's interval holds its values along each parameter's profile, which follow any ridge.
Across the ridge it is close to linear, so its changes along the principal axes add in quadrature.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from epiclaims.analysis.estimates import Estimate, apply, compare, truth
from epiclaims.analysis.outcomes import Outcome
from epiclaims.claims.trial import Trial
from epiclaims.errors import InputError, Undefined
from epiclaims.model.expressions import COMPARISONS, Call, Expr, Op
from epiclaims.model.run import Floats

UNIDENTIFIED = "the data can't identify the fit"

Quantity = Callable[[Trial], Estimate]
Span = Callable[[Quantity], Estimate]


def unidentified(trial: Trial) -> str | None:
    """Why the verdict does not stand, if it doesn't.

    A stated value that the estimates give has been reproduced, and stays confirmed.
    """
    check = trial.check
    if trial.verdict == "inconclusive" or (check.stated and trial.verdict == "confirmed"):
        return None
    fits = [outcome for outcome in check.outcomes if outcome.scenario.spec.fit]
    if not (fits := [outcome for outcome in fits if outcome.detail("region")]):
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


def _alternatives(trial: Trial, fits: list[Outcome]) -> list[dict[str, list[Trial]]]:
    """For each scenario, the trials at the points on its profiles, and at those on its axes."""

    @cache
    def points(outcome: Outcome, kind: str) -> list[Outcome]:
        table, fit = outcome.detail("region"), outcome.scenario.spec.fit
        assert fit
        rows = table["value"][table["on"] == kind].reshape(-1, len(fit.parameters)).tolist()
        return [outcome.varied(dict(zip(fit.parameters, row, strict=True))) for row in rows]

    def moved(own: list[Outcome], kind: str, index: int, outcome: Outcome) -> Outcome:
        others = points(outcome, kind) if outcome in own else []
        return others[index] if index < len(others) else outcome

    scenarios = dict.fromkeys(outcome.scenario for outcome in fits)
    return [
        {
            kind: [
                Trial(trial.check, trial.reading, partial(moved, own, kind, index))
                for index in range(max(len(points(outcome, kind)) for outcome in own))
            ]
            for kind in ("profile", "axis")
        }
        for own in ([o for o in fits if o.scenario is scenario] for scenario in scenarios)
    ]


def _span(trial: Trial, alternatives: list[dict[str, list[Trial]]], quantity: Quantity) -> Estimate:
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

    for trials in alternatives:
        along, across = changes(trials["profile"]), changes(trials["axis"])
        pairs, reach = across.reshape(-1, 2, len(best.values)), []
        for sign in (-1, 1):
            linear = np.linalg.norm((sign * pairs).max(axis=1, initial=0.0), axis=0)
            reach.append(np.maximum((sign * along).max(axis=0, initial=0.0), linear))
        best = best.widened(reach[0], reach[1], UNIDENTIFIED)
    return best
