"""Where a quantity turns, jumps or changes sign along a continuous solution.

Steps are cut into segments until the quantity is smooth and monotone on each. All the segments of
all the runs are searched at once, and what is found in one does not depend on the others.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from epiclaims.engines.deterministic.restarts import restart_times
from epiclaims.engines.deterministic.steps import Indices, Steps
from epiclaims.model.expressions import COMPARISONS
from epiclaims.model.program import Operand, Program, Step
from epiclaims.model.run import Floats, Run

Quantity = Program | Callable[[Mapping[str, Floats]], Any]
"""A program with one output, or a function of arrays for `t`, compartments and parameters."""
Along = Callable[[Indices, Floats], Floats]
"""A quantity's values, given steps and a row of times for each."""

_PROBES = np.array([0, 1e-5, 1 / 3, 2 / 3, 1 - 1e-5, 1])  # those near the ends show the slope there
_GRID = np.linspace(0, 1, 17)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_ROUNDING = 1e-14
_HALVINGS, _MOST_HALVED = 10, 100_000  # rounding noise would never cease to look rough
_CHANGES = 4  # that are sought in one segment: there are more only in rounding noise


class Segments(NamedTuple):
    step: Indices
    start: Floats
    end: Floats

    def cut(self, index: Indices, left: Floats, right: Floats) -> Segments:
        """End each segment of the sorted `index` at `left`, and begin another at `right`."""
        if not len(index):
            return self
        return Segments(
            np.insert(self.step, index, self.step[index]),
            np.insert(self.start, index + 1, right),
            np.insert(self.end, index, left),
        )

    def take(self, index: Indices) -> Segments:
        return Segments(self.step[index], self.start[index], self.end[index])

    def ends(self) -> Floats:
        return np.stack([self.start, self.end], axis=1)


def window(steps: Steps, start: float = 0.0, end: float = np.inf) -> Segments:
    """The steps in a stretch of time. It begins after an event at `start` and ends after one."""
    (step,) = np.nonzero(((steps.end > start) | (steps.start >= start)) & (steps.start <= end))
    return Segments(step, np.maximum(steps.start[step], start), np.minimum(steps.end[step], end))


def along(run: Run, steps: Steps, quantity: Quantity) -> Along:
    model = run.model

    def values(step: Indices, times: Floats) -> Floats:
        if isinstance(quantity, Program):
            (found,) = quantity.evaluate(steps.values(model, quantity.inputs, step, times))
            return found if found.shape == times.shape else np.broadcast_to(found, times.shape)
        flat = np.repeat(step, times.shape[1]), times.reshape(-1, 1)
        named = {n: v[:, 0] for n, v in steps.values(model, model.names, *flat).items()}
        with np.errstate(all="ignore"):
            return np.broadcast_to(quantity(named), times.size).astype(float).reshape(times.shape)

    return values


def smooth(run: Run, steps: Steps, segments: Segments, quantity: Quantity) -> Segments:
    """Cut at every jump and corner of a program, and wherever it varies with time alone."""
    if not isinstance(quantity, Program):
        return segments
    if "t" in quantity.inputs and len(segments.step):
        segments = _cut_in_time(run, steps, segments, quantity)
    for marker, is_signed in _margins(quantity):
        values = along(run, steps, marker)
        if is_signed:
            segments = resolve(segments, values) if "t" in marker.inputs else segments
            segments = cut_at_roots(cut_at_turns(segments, values), values)
        else:
            segments = _cut_at_changes(segments, values)
    return resolve(segments, along(run, steps, quantity)) if "t" in quantity.inputs else segments


def mean(values: Along, step: Indices, start: Floats, end: Floats) -> Floats:
    """Over each segment, by Gauss's rule."""
    seen = values(step, start[:, None] + (end - start)[:, None] * (_NODES + 1) / 2)
    return (seen * _WEIGHTS).sum(axis=1) / 2  # type: ignore[no-any-return]


def resolve(segments: Segments, values: Along) -> Segments:
    """Halve segments until the quantity is close to a polynomial on each."""
    index = np.arange(len(segments.step))
    for _ in range(_HALVINGS):
        step, start, end = segments.take(index)
        middle = (start + end) / 2
        pairs = (start, end), (start, middle), (middle, end)
        with np.errstate(invalid="ignore"):
            whole, left, right = (mean(values, step, *pair) for pair in pairs)
            size = np.abs(values(step, _spread(start, end, _PROBES))).max(axis=1)
            rough = np.abs(whole - (left + right) / 2) > 1e-9 * size
        if not 0 < rough.sum() < _MOST_HALVED:
            break
        segments = segments.cut(index[rough], middle[rough], middle[rough])
        index = ((index[rough] + np.arange(rough.sum()))[:, None] + [0, 1]).ravel()
    return segments


def cut_at_turns(segments: Segments, values: Along) -> Segments:
    """Cut at each local maximum and minimum."""
    times = _spread(segments.start, segments.end, _PROBES)
    seen = values(segments.step, times)
    with np.errstate(invalid="ignore"):
        rises = np.diff(seen, axis=1)
        index, probe = np.nonzero((rises[:, :-1] > 0) != (rises[:, 1:] > 0))
        before, after = rises[index, probe], rises[index, probe + 1]
        real = np.abs(before - after) > _ROUNDING * np.abs(seen[index, probe + 1])
    index, probe, sign = index[real], probe[real], np.sign(before - after)[real]
    left, right = times[index, probe], times[index, probe + 2]
    found, rest = left.copy(), np.arange(len(index))
    for _ in range(14):
        if not len(rest):
            break
        grid, row = _spread(left, right, _GRID), np.arange(len(rest))
        height = values(segments.step[index[rest]], grid) * sign[rest, None]
        best = height.argmax(axis=1)
        found[rest], top = grid[row, best], height[row, best]
        with np.errstate(invalid="ignore"):
            going = top - height.min(axis=1) > _ROUNDING * np.abs(top)
        rest, row, best = rest[going], row[going], best[going]
        left, right = grid[row, np.maximum(best - 1, 0)], grid[row, np.minimum(best + 1, 16)]
    order = np.lexsort((found, index))
    return segments.cut(index[order], found[order], found[order])


def cut_at_roots(segments: Segments, values: Along) -> Segments:
    """Cut where the sign differs between a segment's ends, down to neighbouring floats."""
    return _cut_at_changes(segments, lambda step, times: np.sign(values(step, times)))


def _cut_at_changes(segments: Segments, values: Along) -> Segments:
    seen = values(segments.step, segments.ends())
    (index,) = np.nonzero(np.abs(seen[:, 0] - seen[:, 1]) > 0)
    first, last = seen[index].T
    for _ in range(_CHANGES):
        if not len(index):
            break
        step, left, right = segments.take(index)
        row = np.arange(len(index))
        for _ in range(20):
            grid = _spread(left, right, _GRID)
            seen = values(step, grid)
            changed = np.maximum((seen != first[:, None]).argmax(axis=1), 1)
            left, right, first_after = (
                grid[row, changed - 1],
                grid[row, changed],
                seen[row, changed],
            )
            if (right <= np.nextafter(left, np.inf)).all():
                break
        segments, more = segments.cut(index, left, right), first_after != last
        index, first, last = (index + row + 1)[more], first_after[more], last[more]
    return segments


def _spread(left: Floats, right: Floats, shares: Floats) -> Floats:
    grid = left[:, None] + (right - left)[:, None] * shares
    grid[:, -1] = right
    return grid


def _cut_in_time(run: Run, steps: Steps, segments: Segments, program: Program) -> Segments:
    """A quantity may read `t` in ways that the rates don't, so that the steps are too long."""
    lists, kind = restart_times(run, program, steps.parameters, 0.0, run.until)
    kinds = kind[steps.stage[segments.step]]
    index, cuts = [], []
    for each, times in enumerate(lists):
        (chosen,) = np.nonzero(kinds == each)
        first = np.searchsorted(times, segments.start[chosen], side="right")
        count = np.maximum(np.searchsorted(times, segments.end[chosen]) - first, 0)
        index.append(np.repeat(chosen, count))
        cuts.append(
            times[np.repeat(first - count.cumsum() + count, count) + np.arange(count.sum())]
        )
    order = np.argsort(np.concatenate(index), kind="stable")
    found = np.concatenate(cuts)[order]
    return segments.cut(np.concatenate(index)[order], found, found)


def margin(program: Program, sides: tuple[Operand, ...]) -> Program:
    """The first of two operands in a program, less the second."""
    return Program((*program.steps, Step("%margin", "-", sides)), ()).giving(["%margin"])


@lru_cache(maxsize=256)
def _margins(program: Program) -> list[tuple[Program, bool]]:
    """What marks each jump or corner, inner ones first: by its sign, or else by its value."""
    margins: dict[Program, bool] = {}
    for name, operator, arguments in program.steps:
        part = program.giving([name])
        if operator in (*COMPARISONS, "min", "max"):
            margins[margin(part, arguments)] = True
        elif operator == "abs":
            margins[part.giving(arguments)] = True
        elif operator in ("floor", "ceil", "mod"):
            switches = part.switches()
            margins[part.giving(arguments[:1])] = True
            margins[switches.giving(switches.outputs[-1:])] = False
    return list(margins.items())
