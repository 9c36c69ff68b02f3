"""`across`: from a measure at each point of a sweep to one number, refined between the points."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from epiclaims.analysis.estimates import ROUNDING, Estimate, truth
from epiclaims.analysis.outcomes import Outcome
from epiclaims.claims.plan import Probe
from epiclaims.errors import InputError, Undefined
from epiclaims.study.schema import RangeSpec

Elsewhere = Callable[[Outcome, Mapping[str, float]], Estimate]
"""The measure near a point of the sweep, with some swept names at other values."""

COARSE = "the answer lies between two points of the sweep; add points there"
NOWHERE = "∞ means that it is true at no point of the sweep; widen the sweep to look further"
FLAT = "the measure is the same at several points of the sweep"

_PRECISION = 1e-7  # of a swept value that is searched for, relative to the points around it


def reduce_sweep(
    probe: Probe, values: list[Estimate], at: Elsewhere | None, quick: bool
) -> Estimate:
    """Without `at`, only the points count. Unless `quick`, what lies between them is in doubt."""
    table = Estimate.joined(values)
    if np.isnan(table.values).any():
        raise Undefined(f"{probe.label} has no value at some points of the sweep")
    names = probe.open_names or list(probe.outcomes[0].point)
    if not names and probe.across not in ("min", "max"):
        raise Undefined(f"'across: {probe.across}' needs a sweep")
    if probe.across == "first":
        return _first(probe, names[0], truth(table), at, quick)
    sign = 1 if probe.across in ("max", "argmax") else -1
    table = table if sign > 0 else -table
    best = int(table.values.argmax())
    height = table[best]
    moved: dict[str, float] = {}
    for name in probe.open_names if at and quick else ():
        assert at is not None
        with suppress(Undefined, InputError):  # as where a swept count must be whole
            height, moved = _climbed(probe.outcomes[best], name, height, moved, at, sign)
    if probe.across in ("argmin", "argmax"):
        return _position(probe, names[0], table, moved, at is not None and not quick)
    if not table.is_certain:
        # Each point has its own chance to be lucky.
        height = height.within(
            max(table.band()[0].max(), height.interval[0] if moved else -math.inf),
            max(table.bounds[1].max(), height.interval[1]),
        )
    if (
        at
        and not quick
        and len(probe.open_names) == 1
        and _is_continuous(probe.outcomes[0], names[0])
    ):
        height = height.widened(0, _headroom(_swept(probe, names[0]), table.values, best), COARSE)
    return height if sign > 0 else -height


def _first(probe: Probe, name: str, true: Estimate, at: Elsewhere | None, quick: bool) -> Estimate:
    swept = _swept(probe, name)
    beyond = -math.inf if swept[-1] < swept[0] else math.inf
    found, possibly, surely = (
        int(np.append(flags, 1).argmax()) for flags in (true.values, *true.bounds[::-1])
    )
    ends = np.append(swept, beyond)
    value = Estimate.of(ends[found], ROUNDING)
    between = at is not None and possibly > 0 and _is_continuous(probe.outcomes[0], name)
    if at and quick and between and possibly == surely < len(swept):
        with suppress(Undefined, InputError):
            return _bisected(probe.outcomes[found], name, swept[found - 1], swept[found], at)
    if possibly == surely < len(swept) and not between:
        return value
    earliest = ends[possibly]
    if between or possibly == len(swept):
        earliest = swept[possibly - 1] + math.copysign(1e-9 * abs(swept[possibly - 1]), beyond)
    cause = NOWHERE if found == len(swept) else COARSE * between
    return value.within(*sorted([earliest, ends[surely]]), *true.causes, cause)


def _bisected(outcome: Outcome, name: str, false: float, true: float, at: Elsewhere) -> Estimate:
    point, width = true, _PRECISION * min(abs(true - false), max(abs(true), abs(false)))
    while abs(true - false) > width and (middle := (true + false) / 2) not in (true, false):
        if truth(at(outcome, {name: middle})).value:
            true = middle
        else:
            false = middle
    found = min((point, true), key=lambda value: (abs(value - false) > 2 * width, value != point))
    return Estimate(found, 4 * width)


def _climbed(
    outcome: Outcome, name: str, height: Estimate, moved: dict[str, float], at: Elsewhere, sign: int
) -> tuple[Estimate, dict[str, float]]:
    """The top of the hill that the best point stands on, along one swept name."""
    from scipy.optimize import minimize_scalar

    if not _is_continuous(outcome, name) or not math.isfinite(height.value):
        return height, moved
    here = outcome.point[name]
    low, high = _neighbours(outcome, name)

    def measured(value: float) -> Estimate:
        return at(outcome, moved | {name: value}) * sign

    def is_higher(found: Estimate) -> bool:
        return bool(found.value - height.value > found.noise[0] + height.noise[0])

    # A step to each side shows whether there is a hill to climb, which saves the search.
    steps = [here + 1e-3 * (end - here) for end in (low, high) if end != here]
    if not any(is_higher(measured(step)) for step in steps):
        return height, moved
    options = {"xatol": 1e-5 * (high - low)}
    top = minimize_scalar(
        lambda x: -measured(x).value, bounds=(low, high), method="bounded", options=options
    ).x
    found = measured(float(top))
    return (found, moved | {name: float(top)}) if is_higher(found) else (height, moved)


def _position(
    probe: Probe, name: str, table: Estimate, moved: dict[str, float], coarse: bool
) -> Estimate:
    swept, best = _swept(probe, name), int(table.values.argmax())
    low, high = _neighbours(probe.outcomes[best], name)
    if name in moved:  # a hill is flat on top
        return Estimate(moved[name], 1e-4 * (high - low))
    gap = table - table[best]
    (tied,) = np.nonzero(~(gap.band()[1] < -gap.noise))
    value = Estimate.of(swept[best], ROUNDING)
    if table.is_certain and (table.values[tied] == table.values[best]).all():
        tied = np.array([best])  # of equal values, the first
    span = swept[tied].tolist()
    if coarse := coarse and _is_continuous(probe.outcomes[0], name):
        span += [end for index in tied for end in _neighbours(probe.outcomes[index], name)]
    if min(span) == max(span):
        return value
    return value.within(
        min(span), max(span), *table.causes or [FLAT * (len(tied) > 1)], COARSE * coarse
    )


def _headroom(swept: np.ndarray, values: np.ndarray, best: int) -> float:
    """How far above the best point a smooth hill may rise, judged by its neighbours."""
    order = np.argsort(swept)
    index = int(np.nonzero(order == best)[0][0])
    if index in (0, len(order) - 1):
        return 0.0
    return float(values[best] - values[order[[index - 1, index + 1]]].min()) / 4


def _swept(probe: Probe, name: str) -> np.ndarray:
    return np.array([outcome.point[name] for outcome in probe.outcomes])


def _neighbours(outcome: Outcome, name: str) -> tuple[float, float]:
    values = sorted(outcome.scenario.sweep[name])
    index = values.index(outcome.point[name])
    return values[max(index - 1, 0)], values[min(index + 1, len(values) - 1)]


def _is_continuous(outcome: Outcome, name: str) -> bool:
    """A list such as [1, 2, 3] numbers some cases, and there is nothing between those."""
    scenario = outcome.scenario
    values = np.sort(scenario.sweep[name])
    counts = not (values % 1).any() and (np.diff(values) == 1).all()
    return isinstance(scenario.spec.sweep[name], RangeSpec) or not counts
