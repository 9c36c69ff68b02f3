"""The steps that a deterministic method took, for one run or many: a polynomial for each."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims.engines.compiler.code import REAL, WHOLE, Code, Value
from epiclaims.engines.compiler.machine import Kernel
from epiclaims.engines.events import Batch
from epiclaims.errors import Undefined
from epiclaims.model.flows import Model
from epiclaims.model.run import Floats, Run

Indices = NDArray[np.intp]
TERMS = 8
"""Of an ODE's polynomial. A stepping method has only the first two, which make a line."""
NODES = (1 - np.cos(np.linspace(0, np.pi, TERMS))) / 2
"""The shares of a step through which a polynomial is `fitted`."""
_MOST_KEPT = 200_000_000  # numbers
_SAME_TIME = 1e-14  # a time within rounding of an event is the event's: 0.3, for one at 0.1 * 3


def first_row(times: Floats, moments: Floats | float) -> Indices:
    """The first of some sorted times that is at or after each moment."""
    return times.searchsorted(moments * (1 - _SAME_TIME))


def check_room(numbers: int, run: Run) -> None:
    if numbers > _MOST_KEPT:
        raise Undefined(f"{run.label} takes too many steps to keep them all; end it sooner")


@dataclass(frozen=True)
class Steps:
    """In order of run, and then of time. A state jumps only between one step and the next."""

    run: Indices
    start: Floats
    end: Floats
    length: Floats
    """As the step was taken. An event may have brought its `end` forward."""
    terms: Floats
    """By (step, term, compartment), for `interpolate`."""
    stage: Indices
    """The row of `parameters` that is in force."""
    parameters: Floats

    def __len__(self) -> int:
        return len(self.run)

    @staticmethod
    def at_rest(batch: Batch, terms: int) -> Steps:
        """A step of no length for each member, where it is."""
        count, size = batch.states.shape
        polynomials, each = np.zeros((count, terms, size)), np.arange(count)
        polynomials[:, :2] = batch.states[:, None]
        times = batch.times
        return Steps(each, times, times, np.ones(count), polynomials, each, batch.parameters)

    def take(self, chosen: Any) -> Steps:
        parts = (getattr(self, field.name)[chosen] for field in fields(self)[:-1])
        return Steps(*parts, self.parameters)  # type: ignore[call-arg]

    @staticmethod
    def join(parts: Sequence[Steps]) -> Steps:
        """Parts that follow each other in time. Within a part, runs may take turns."""

        def joined(name: str) -> Any:
            return np.concatenate([getattr(part, name) for part in parts])

        offsets = np.cumsum([0, *(len(part.parameters) for part in parts[:-1])])
        stage = joined("stage") + offsets.repeat([len(part) for part in parts])
        run = joined("run")
        order = run.astype(np.min_scalar_type(run.max(initial=0))).argsort(kind="stable")
        place, terms = np.empty_like(order), np.empty((len(run), *parts[0].terms.shape[1:]))
        place[order] = np.arange(len(run))
        for part in parts:  # the bulk, so copied only once
            terms[place[: len(part)]], place = part.terms, place[len(part) :]
        start, end, length = (joined(name)[order] for name in ("start", "end", "length"))
        return Steps(run[order], start, end, length, terms, stage[order], joined("parameters"))

    def merged(self, model: Model, tolerance: float, count: int = 16) -> Steps:
        """With one step in place of `count`, wherever it passes as near to all of their ends.

        A long chain of stages takes many short steps only to stay stable. A stage's error is
        measured against its whole compartment.
        """
        steps = Steps.join([self])
        first = np.arange(0, len(steps) - count + 1, count)
        first = first[steps.run[first] == steps.run[first + count - 1]]
        parts = first[:, None] + np.arange(count)
        start, end, run = steps.start[first], steps.end[parts[:, -1]], steps.run[first]
        times = (start[:, None] + (end - start)[:, None] * NODES).ravel()
        step = steps.find(run.repeat(TERMS), times)
        step = np.clip(step, first.repeat(TERMS), parts[:, -1].repeat(TERMS))
        terms = fitted(steps.states(step, times).reshape(len(first), TERMS, self.terms.shape[2]))
        shares = (steps.end[parts] - start[:, None]) / (end - start)[:, None]
        powers = interpolate(np.eye(TERMS), shares[..., None])
        ends, rows = steps.terms[parts, 1], [each[0] for each in model.reported.values()]
        error = np.maximum.reduceat(np.abs(powers @ terms - ends), rows, axis=2)
        fits = (error <= tolerance * np.add.reduceat(np.abs(ends), rows, axis=2)).all(axis=(1, 2))
        first, kept = first[fits], np.ones(len(steps), bool)
        steps.end[first], steps.length[first] = end[fits], (end - start)[fits]
        steps.terms[first], kept[parts[fits, 1:]] = terms[fits], False
        return steps.take(kept)

    def find(self, run: Indices, time: Floats, before: bool = False) -> Indices:
        """The step of each run at each time: the one after an event, or else the one `before`."""
        if not before:
            return self._keys.searchsorted(run + 1j * time * (1 + _SAME_TIME), side="right") - 1
        step = self._keys.searchsorted(run + 1j * time * (1 - _SAME_TIME))
        return np.where(time > 0, step - 1, step)

    @cached_property
    def _keys(self) -> NDArray[np.complex128]:
        return self.run + 1j * self.start  # complex numbers sort by one part and then the other

    def states(self, step: Indices, time: Floats) -> Floats:
        """By (time, compartment)."""
        return self._columns(np.arange(self.terms.shape[2]), step, time[:, None])[:, :, 0].T

    def values(
        self, model: Model, names: frozenset[str], step: Indices, times: Floats
    ) -> dict[str, Floats]:
        """Compartments, parameters and `t`, by name, at a row of times in each step."""
        compartments, columns, parameters = _wanted(model, names)
        values = dict(zip(compartments, self._columns(columns, step, times), strict=True))
        if parameters:
            stage = self.stage[step, None]
            values |= {name: self.parameters[stage, index] for name, index in parameters}
        return values | {"t": times}

    def _columns(self, columns: Indices, step: Indices, times: Floats) -> Floats:
        shares = np.ascontiguousarray((times - self.start[step, None]) / self.length[step, None])
        found, terms = np.empty((len(columns), *shares.shape)), self.terms
        strides = [stride // 8 for stride in terms.strides]
        step = np.ascontiguousarray(step, np.int64)
        _interpolator(terms.shape[1])(*found.shape, columns, step, shares, terms, *strides, found)
        return found


def interpolate(terms: Sequence[Any] | Floats, x: Any) -> Any:
    """The state at a share `x` of a step, in the form of Hairer and Wanner's DOP853.

    The first two terms are the states at the ends, a and b. With the others, it is
    a + x (b - a + (1 - x) (c + x (d + (1 - x) (e + …)))).
    """
    rest, bend = 1 - x, 0.0
    for index in range(len(terms) - 1, 1, -1):
        bend = (bend + terms[index]) * (x if index % 2 else rest)
    value = terms[0] + x * (terms[1] - terms[0] + bend)
    return x.equals(1).choose(terms[1], value) if isinstance(x, Value) else value


def fitted(states: Floats) -> Floats:
    """Each step's terms, from its states at the `NODES`: by (step, node, compartment)."""
    terms: Floats = np.linalg.inv(interpolate(np.eye(TERMS), NODES[:, None])) @ (
        states - states[:, :1]
    )
    terms[:, 0], terms[:, 1] = states[:, 0], states[:, -1]
    return terms


@lru_cache(maxsize=256)
def _wanted(
    model: Model, names: Collection[str]
) -> tuple[list[str], Indices, list[tuple[str, int]]]:
    columns = [index for index, name in enumerate(model.compartments) if name in names]
    parameters = [(name, index) for index, name in enumerate(model.parameters) if name in names]
    return [model.compartments[i] for i in columns], np.array(columns, np.int64), parameters


@cache
def _interpolator(count: int) -> Kernel:
    code = Code()
    width, height, depth = (code.argument(WHOLE) for _ in range(3))
    columns, steps = code.array_argument(WHOLE), code.array_argument(WHOLE)
    shares, terms = code.array_argument(REAL), code.array_argument(REAL)
    by_step, by_term, by_column = (code.argument(WHOLE) for _ in range(3))
    found = code.array_argument(REAL)
    with code.each(height) as row, code.each(width) as column:
        first = steps[row] * by_step + columns[column] * by_column
        polynomial = [terms[first + by_term * term] for term in range(count)]
        with code.each(depth) as i:
            value = interpolate(polynomial, shares[row * depth + i])
            found[(column * height + row) * depth + i] = value
    return Kernel(code)
