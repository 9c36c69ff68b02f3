"""Interval arithmetic on a model's rates, and from it the times at which they change abruptly."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from epiclaims import limits
from epiclaims.errors import InputError, Place
from epiclaims.model.expressions import COMPARISONS, Name, Op
from epiclaims.model.program import Program, ends
from epiclaims.model.run import Floats

Interval = tuple[Any, Any]
"""Lower and upper ends: numbers, or arrays of them."""


def enclose(program: Program, ranges: Mapping[str, Interval]) -> list[Interval]:
    """For each output, an interval that holds its every value while each name is in its range."""
    varying = frozenset(n for n in program.inputs if ranges[n][0] is not ranges[n][1])
    values = {name: ranges[name][0] for name in program.inputs}
    for name in varying:
        values.update(zip(ends(name), ranges[name], strict=True))
    found = _bounds(program, varying).evaluate(values)
    return list(zip(found[::2], found[1::2], strict=True))


_bounds = lru_cache(maxsize=256)(Program.bounds)


def combine(operation: str, args: list[Interval]) -> Interval:
    """One operator or function on intervals. For a condition, (0, 1) means undecided."""
    ranges = {f"x{index}": arg for index, arg in enumerate(args)}
    return enclose(_single(operation, tuple(ranges)), ranges)[0]


@cache
def _single(operation: str, arguments: tuple[str, ...]) -> Program:
    return Program.of([Op(operation, tuple(map(Name, arguments)))])


def breakpoints(
    rates: Program, parameters: Mapping[str, float], start: float, end: float, place: Place
) -> list[float]:
    """Times from `start` to `end` to restart at, so that no jump or surge is stepped over."""
    if "t" not in rates.inputs or start == end:
        return [start, end]
    edges = [start, *switch_times(rates, parameters, start, end, place), end]
    lefts, rights = np.array([interior(*piece) for piece in pairwise(edges)]).T
    return sorted({*edges, *surge_times(rates, parameters, lefts, rights)})


def interior(left: float, right: float) -> tuple[float, float]:
    """A stretch without the floats at its ends, which may lie on the far side of a switch."""
    margin = min(32 * float(np.spacing(right)), (right - left) / 2)
    return left + margin, right - margin


def switch_times(
    rates: Program,
    parameters: Mapping[str, float],
    start: float,
    end: float,
    place: Place,
) -> list[float]:
    """Each time strictly between `start` and `end` at which a function of `t` alone jumps.

    Stretches where a switch is surely constant are dropped and the rest are halved, down to
    neighbouring floats. So no pulse is too short to be found.
    """
    moments, others = _switches(rates, frozenset(rates.inputs - parameters.keys() - {"t"}))
    fixed: dict[str, Interval] = {name: (value, value) for name, value in parameters.items()}
    found = {float(time) for time in moments.evaluate(parameters) if start < time < end}
    for switch in others:
        left, right = np.array([start]), np.array([end])
        while left.size:
            ((low, high),) = enclose(switch, fixed | {"t": (left, right)})
            undecided = np.broadcast_to(low != high, left.shape)
            left, right = left[undecided], right[undecided]
            narrow = right - left <= 2 * np.spacing(np.maximum(right, 1e-9 * end))
            found.update(right[narrow].tolist())
            left, right = _halves(left[~narrow], right[~narrow])
            if left.size + len(found) > 4 * limits.SWITCHES:
                cause = f"a rate switches on t more than the limit of {limits.SWITCHES:,} times"
                raise InputError(cause, place)
    times = [start]
    for time in sorted(found):  # rounding can leave a cluster of floats at one switch
        if min(time - times[-1], end - time) > 16 * np.spacing(max(time, 1e-9 * end)):
            times.append(time)
    return times[1:]


@lru_cache(maxsize=64)
def _switches(rates: Program, state: frozenset[str]) -> tuple[Program, list[Program]]:
    """The constants that `t` is compared with, and each other switch that reads only time."""
    switches = rates.switches()
    timed, steps = switches.reading(["t"]), {step.name: step for step in switches.steps}
    moments, others = [], []
    for name in sorted(timed.intersection(switches.outputs) - switches.reading(state)):
        rest = [each for each in steps[name].arguments if each != "t"]
        if steps[name].operator in COMPARISONS and len(rest) == 1 and rest[0] not in timed:
            moments += rest
        else:
            others.append(switches.giving([name]))
    return switches.giving(moments), others


def surge_times(
    rates: Program, parameters: Mapping[str, float], start: Any, end: Any
) -> list[float]:
    """Cuts in some stretches, that leave no smooth surge hidden between the ends and middle."""
    fixed: dict[str, Interval] = {name: (value, value) for name, value in parameters.items()}
    starts, stops = np.atleast_1d(start), np.atleast_1d(end)
    cuts: set[float] = set()
    for part in _time_parts(rates, frozenset(rates.inputs - parameters.keys() - {"t"})):
        left, right = starts, stops
        for _ in range(40):
            middle = (left + right) / 2
            (seen,) = part.evaluate({**parameters, "t": np.array([left, middle, right])})
            ((low, high),) = enclose(part, fixed | {"t": (left, right)})
            with np.errstate(invalid="ignore"):
                notable = 0.01 * np.abs(seen).max(axis=0) + 1e-12
                hidden = np.maximum(high - seen.max(axis=0), seen.min(axis=0) - low) > notable
                # Loose bounds alone call for a closer look, but not for a restart.
                bent = np.abs(seen[1] - (seen[0] + seen[2]) / 2) > notable
            cuts.update(np.concatenate([left[bent], middle[bent], right[bent]]).tolist())
            if not hidden.any() or max(len(cuts), hidden.sum()) > 5_000 * min(len(starts), 100):
                break
            left, right = _halves(left[hidden], right[hidden])
    return sorted(cuts.difference(starts.tolist(), stops.tolist()))


@lru_cache(maxsize=64)
def _time_parts(rates: Program, state: frozenset[str]) -> list[Program]:
    """The largest parts that read `t` and no compartment."""
    mixed = rates.reading(state)
    read = [*rates.outputs, *(a for s in rates.steps if s.name in mixed for a in s.arguments)]
    parts = rates.reading(["t"]).intersection(read) - mixed
    return [rates.giving([part]) for part in sorted(parts)]


def _halves(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    middle = (left + right) / 2
    return np.concatenate([left, middle]), np.concatenate([middle, right])
