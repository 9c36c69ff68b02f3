"""The runs that an explicit method can't finish: stiff ones, noisy ones, and those that slide."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from epiclaims.engines.deterministic.dop853 import FLOOR
from epiclaims.engines.deterministic.equations import Equations
from epiclaims.engines.deterministic.lsoda import Function, Lsoda, Path
from epiclaims.engines.deterministic.sliding import Sliding
from epiclaims.model.intervals import enclose
from epiclaims.model.run import Floats

_LAST_RESORTS = (1e-40, 1e-14)  # absolute tolerances, as shares of the largest compartment


class Stiff:
    """One run, by LSODA with the exact Jacobian. Where that stalls, it looks for the cause."""

    def __init__(
        self,
        equations: Equations,
        parameters: Floats,
        tolerance: float,
        longest: float,
        budget: float,
        lifted: bool,
    ) -> None:
        """With `lifted`, a trickle into each compartment keeps it above the absolute tolerance."""
        self.sliding = Sliding(equations, parameters, width=1e3 * tolerance)
        self._tolerance, self._longest, self._budget = tolerance, longest, budget
        self._lifted, self._noise = lifted, np.zeros(len(equations.states))
        self.sank = False
        """Whether a compartment fell too low to be followed."""

    def follow(
        self, state: Floats, cuts: Sequence[float], times: Floats, dense: bool
    ) -> Iterator[Path]:
        """Paths from the first cut to the last. Only the last path can have stalled."""
        self.sliding.begins(cuts[0], state)
        for left, right in pairwise(cuts):
            floors = [FLOOR, *(share * (np.abs(state).max() or 1.0) for share in _LAST_RESORTS)]
            while left < right:
                noise, solver = self._noise, self._solver(state, floors[0], right - left)
                path = solver.follow(state, left, right, times[times <= right], dense)
                self._budget -= path.evaluations
                self.sank |= sinks(path.survey[:, self._noise == 0], floors[0])
                left, state, times = path.end, path.state, times[len(path.rows) :]
                if stall := path.stalled:
                    hopeless = stall.spent or not stall.finite
                    if hopeless or not (
                        self._noise is not noise or self.sliding.begins(stall.time, stall.state)
                    ):
                        floors = [] if hopeless else floors[1:]
                    if not floors:
                        yield path
                        return
                    path.stalled = None
                yield path

    def _solver(self, state: Floats, floor: float, span: float) -> Lsoda:
        equations, parameters = self.sliding.equations, self.sliding.parameters
        slope, trickle = equations.slope(parameters), np.where(state != 0, 1e4 * floor / span, 0.0)
        fed: Function = lambda time, values: slope(time, values) + trickle  # noqa: E731
        return Lsoda(
            fed if self._lifted else slope, equations.jacobian(parameters), self._tolerance,
            np.maximum(self._noise, floor), self._longest, self._budget, len(state),
            interrupts=self._meets_noise,
        )  # fmt: skip

    def _meets_noise(self, time: float, state: Floats, length: float) -> bool:
        """Whether rounding holds the steps back, as where a compartment's gain cancels its loss.

        Such a compartment gets an absolute tolerance of that rounding. The others keep theirs.
        """
        equations, parameters = self.sliding.equations, self.sliding.parameters
        named = zip(("t", *equations.parameters), (time, *parameters), strict=True)
        ranges = {name: (value, value) for name, value in named}
        for name, value in zip(equations.states, state, strict=True):
            ranges[name] = value - 2e-16 * abs(value), value + 2e-16 * abs(value)
        with np.errstate(all="ignore"):
            noise = np.array([high - low for low, high in enclose(equations.program, ranges)])
            memory = 1 / np.abs(equations.jacobian(parameters)(time, state).diagonal())
            limits = noise * np.minimum(length, memory) > 0.01 * self._tolerance * np.abs(state)
            allowed = noise * np.minimum(self._longest, memory) * (self._tolerance / 1e-12)
        limits &= (allowed > 10 * self._noise) & (allowed < 1e-9 * np.abs(state).max())
        if limits.any():
            self._noise = np.where(limits, allowed, self._noise)
        return bool(limits.any())


def with_derivatives(
    equations: Equations, parameters: Floats, tolerance: float, longest: float, negligible: Floats
) -> Lsoda:
    """For a state, followed by its derivative along each row of `parameters`, as one system.

    `negligible` is a size for each of those derivatives, below which it need not be exact.
    """
    size, count = len(equations.plain.states), len(parameters)
    plain = equations.plain.jacobian(parameters[0, : len(equations.plain.parameters)])
    row, column = np.indices((size, size))
    band = np.zeros((2 * size - 1, count + 1, size))

    def jacobian(time: float, values: Floats) -> Floats:
        """Each derivative has the state's own. What couples them doesn't slow Newton's method."""
        band[row - column + size - 1, :, column] = plain(time, values[:size])[..., None]
        return band.reshape(len(band), -1)

    relative = np.append(tolerance, np.full(count, 100 * tolerance)).repeat(size)
    absolute = np.append(FLOOR, 100 * tolerance * negligible).repeat(size)
    slope = equations.stacked_slope(parameters)
    return Lsoda(slope, jacobian, relative, absolute, longest, 100_000, size, band=size - 1)


def sinks(survey: Floats, floor: float) -> bool:
    above = np.abs(survey) > 1e3 * floor
    return bool((above[:-1] & ~above[1:]).any())
