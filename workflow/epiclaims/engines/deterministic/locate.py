"""Where a quantity turns, jumps or changes sign along a continuous solution.

Steps are cut into segments until the quantity is smooth and monotone on each. All the segments of
all the runs are searched at once, and what is found in one does not depend on the others.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from epiclaims.engines.deterministic import rounding
from epiclaims.engines.deterministic.restarts import restart_times
from epiclaims.engines.deterministic.steps import Indices, Steps
from epiclaims.model.expressions import COMPARISONS
from epiclaims.model.program import Operand, Program, Step
from epiclaims.model.run import Floats, Run

Quantity = Program | Callable[[Mapping[str, Floats]], Any]
"""A program with one output, or a function of arrays for `t`, compartments and parameters."""

_PROBES = np.array([0, 1e-5, 1 / 3, 2 / 3, 1 - 1e-5, 1])  # those near the ends show the slope there
_GRID = np.linspace(0, 1, 17)
_AROUND = np.outer([-1, 1], [1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-10]).ravel()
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


class Along:
    """A quantity's values, given steps and a row of times for each."""

    def __init__(self, run: Run, steps: Steps, quantity: Quantity) -> None:
        self._model, self._steps, self._quantity = run.model, steps, quantity

    def __call__(self, step: Indices, times: Floats) -> Floats:
        model, steps, quantity = self._model, self._steps, self._quantity
        if isinstance(quantity, Program):
            found: Floats = quantity.evaluate(steps.values(model, quantity.inputs, step, times))[0]
            return found if found.shape == times.shape else np.broadcast_to(found, times.shape)
        flat = np.repeat(step, times.shape[1]), times.reshape(-1, 1)
        named = {n: v[:, 0] for n, v in steps.values(model, model.names, *flat).items()}
        with np.errstate(all="ignore"):
            return np.broadcast_to(quantity(named), times.size).astype(float).reshape(times.shape)

    def noise(self, step: Indices, time: Floats) -> Floats:
        """How far rounding may move the value, where that can be far more than its last digit."""
        program, model = self._quantity, self._model
        if not (isinstance(program, Program) and program.steps and len(step)):
            return np.zeros(len(step))
        named = self._steps.values(model, program.inputs, step, time[:, None])
        rows = {name: column[:, 0] for name, column in named.items()}
        (found,) = rounding.noise(program, rows, dict.fromkeys(("t", *model.compartments), 0.0))
        return np.broadcast_to(10 * found, len(step))


def smooth(run: Run, steps: Steps, segments: Segments, quantity: Quantity) -> Segments:
    """Cut at every jump and corner of a program, and wherever it varies with time alone."""
    if not isinstance(quantity, Program):
        return segments
    if "t" in quantity.inputs and len(segments.step):
        segments = _cut_in_time(run, steps, segments, quantity)
    for marker, is_signed in _margins(quantity):
        values = Along(run, steps, marker)
        if is_signed:
            segments = resolve(segments, values) if "t" in marker.inputs else segments
            segments = cut_at_roots(cut_at_turns(segments, values), values)
        else:
            segments = _cut_at_changes(segments, values)
    return resolve(segments, Along(run, steps, quantity)) if "t" in quantity.inputs else segments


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
            gap = np.abs(whole - (left + right) / 2)
        rough = gap > 1e-9 * size
        rough[rough] = gap[rough] > values.noise(step[rough], middle[rough])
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
        noise = values.noise(segments.step[index], times[index, probe + 1])
        real = np.abs(before - after) > _ROUNDING * np.abs(seen[index, probe + 1]) + noise
    index, probe, sign, noise = index[real], probe[real], np.sign(before - after)[real], noise[real]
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
            going = top - height.min(axis=1) > _ROUNDING * np.abs(top) + noise[rest]
        rest, row, best = rest[going], row[going], best[going]
        left, right = grid[row, np.maximum(best - 1, 0)], grid[row, np.minimum(best + 1, 16)]
    order = np.lexsort((found, index))
    return segments.cut(index[order], found[order], found[order])


def cut_at_roots(segments: Segments, values: Along) -> Segments:
    """Cut where the sign differs between a segment's ends, down to neighbouring floats."""
    return _cut_at_changes(segments, values, np.sign)


def _cut_at_changes(
    segments: Segments, values: Along, reading: Callable[[Floats], Floats] = np.asarray
) -> Segments:
    seen = values(segments.step, segments.ends())
    (index,) = np.nonzero(np.abs(reading(seen[:, 0]) - reading(seen[:, 1])) > 0)
    first, last = seen[index].T
    for _ in range(_CHANGES):
        if not len(index):
            break
        step, left, right = segments.take(index)
        low, high, rest = first.copy(), last.copy(), np.arange(len(index))
        while len(rest):
            # An even grid is sure to close in. Points around the secant's root do so far sooner.
            with np.errstate(all="ignore"):
                around = (low[rest] / (low[rest] - high[rest]))[:, None] + _AROUND
            shares = np.sort(np.hstack([np.fmin(np.fmax(around, 0), 1), _GRID + 0 * rest[:, None]]))
            grid = np.minimum(_spread(left[rest], right[rest], shares), right[rest, None])
            seen, row = values(step[rest], grid), np.arange(len(rest))
            changed = np.maximum((reading(seen) != reading(first[rest, None])).argmax(axis=1), 1)
            left[rest], low[rest] = grid[row, changed - 1], seen[row, changed - 1]
            right[rest], high[rest] = grid[row, changed], seen[row, changed]
            length = np.maximum(right[rest], 1e-9 * segments.end[index[rest]])
            rest = rest[right[rest] - left[rest] > 1.5 * np.spacing(length * (1 - 2**-53))]
        segments, more = segments.cut(index, left, right), reading(high) != reading(last)
        index, first, last = (index + np.arange(len(index)) + 1)[more], high[more], last[more]
    return segments


def _spread(left: Floats, right: Floats, shares: Floats) -> Floats:
    grid = left[:, None] + (right - left)[:, None] * shares
    grid[:, -1] = right
    return grid


def _cut_in_time(run: Run, steps: Steps, segments: Segments, program: Program) -> Segments:
    """A quantity may read `t` in ways that the rates don't, so that the steps are too long."""
    lists, kind = restart_times(run, program, steps.parameters)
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
