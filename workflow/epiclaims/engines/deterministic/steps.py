"""The steps that a deterministic method took, for one run or many: a polynomial for each."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims.model.flows import Model
from epiclaims.model.run import Floats

Indices = NDArray[np.intp]
TERMS = 8
"""Of an ODE's polynomial. A stepping method has only the first two, which make a line."""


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

    def take(self, chosen: Any) -> Steps:
        parts = (getattr(self, field.name)[chosen] for field in fields(self)[:-1])
        return Steps(*parts, self.parameters)  # type: ignore[call-arg]

    @staticmethod
    def join(parts: Sequence[Steps]) -> Steps:
        """Parts that follow each other in time."""
        if len(parts) == 1:
            return parts[0]
        offsets = np.cumsum([0, *(len(part.parameters) for part in parts)])
        columns = {
            field.name: np.concatenate([getattr(part, field.name) for part in parts])
            for field in fields(Steps)
        }
        columns["stage"] += np.repeat(offsets[:-1], [len(part) for part in parts])
        joined = Steps(**columns)
        if (np.diff(joined.run) >= 0).all():
            return joined
        return joined.take(np.argsort(joined.run, kind="stable"))

    def states(self, step: Indices, time: Floats) -> Floats:
        """By (time, compartment)."""
        return interpolate(self.terms[step].swapaxes(0, 1), self._share(step, time)[:, None])

    def values(
        self, model: Model, names: Iterable[str], step: Indices, time: Floats
    ) -> dict[str, Floats]:
        """Compartments, parameters and `t`, by name. `step` broadcasts against `time`."""
        share, wanted = self._share(step, time), set(names)
        values = {"t": time}
        for index, name in enumerate(model.compartments):
            if name in wanted:
                values[name] = interpolate(self.terms[:, :, index].T[:, step], share)
        for index, name in enumerate(model.parameters):
            if name in wanted:
                values[name] = self.parameters[self.stage[step], index]
        return values

    def _share(self, step: Indices, time: Floats) -> Floats:
        return (time - self.start[step]) / self.length[step]


def interpolate(terms: Floats, x: Floats) -> Floats:
    """The state at a share `x` of a step, in the form of Hairer and Wanner's DOP853.

    The first two terms are the states at the ends, a and b. With the others, it is
    a + x (b - a + (1 - x) (c + x (d + (1 - x) (e + …)))).
    """
    rest = 1 - x
    bend: Any = 0.0
    for index in range(len(terms) - 1, 1, -1):
        bend = (bend + terms[index]) * (x if index % 2 else rest)
    return np.where(x == 1, terms[1], terms[0] + x * (terms[1] - terms[0] + bend))
