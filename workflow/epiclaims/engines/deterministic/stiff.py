"""The runs that an explicit method can't finish: stiff ones, noisy ones, and those that slide."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from epiclaims.engines.deterministic import rounding
from epiclaims.engines.deterministic.dop853 import FLOOR
from epiclaims.engines.deterministic.equations import Equations
from epiclaims.engines.deterministic.lsoda import Lsoda, Path
from epiclaims.engines.deterministic.sliding import Sliding
from epiclaims.model.run import Floats

# Absolute tolerances, as shares of the largest compartment. Each factor of 10 that a compartment is
# followed down costs this method 70 steps, so it goes on to `FLOOR` only where that matters.
SHALLOW, _LAST_RESORT = 1e-40, 1e-14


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
        deep: bool,
    ) -> None:
        """With `lifted`, a trickle into each compartment keeps it above the absolute tolerance."""
        self.sliding = Sliding(equations, parameters, width=0.03 * tolerance**0.5)
        self._tolerance, self._longest, self._budget = tolerance, longest, budget
        self._lifted, self._deep, self._noise = lifted, deep, np.zeros(len(equations.states))
        self._flushes = False  # whether to read what is below the absolute tolerance as 0
        self.sank = False
        """Whether a compartment fell too low to be followed."""

    def follow(
        self, state: Floats, cuts: Sequence[float], times: Floats, dense: bool
    ) -> Iterator[Path]:
        """Paths from the first cut to the last. Only the last path can have stalled."""
        self.sliding.begins(cuts[0], state)
        for left, right in pairwise(cuts):
            largest = np.abs(state).max() or 1.0
            floors = [FLOOR] * self._deep + [SHALLOW * largest, _LAST_RESORT * largest]
            while left < right:
                noise, solver = self._noise, self._solver(state, floors[0], right - left)
                path = solver.follow(state, left, right, times[times <= right], dense)
                self._budget -= path.evaluations
                if not self._flushes and regrows(path.survey, floors[0]):
                    self._flushes = True
                    continue
                lost = sunk(path.survey, floors[0])[-1] & (self._noise == 0)
                if lost.any() and not self._lifted:
                    self.sank = True
                    path.state[lost & (np.abs(path.state) <= 1e3 * floors[0])] = 0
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
        slope, exact = equations.slope(parameters), equations.jacobian(parameters)
        absolute = np.maximum(self._noise * self._tolerance / 1e-12, floor)
        trickle = np.where(state != 0, 1e4 * floor / span, 0.0)

        def adjusted(time: float, values: Floats) -> Floats:
            if self._lifted:
                return slope(time, values) + trickle
            return slope(time, np.where(np.abs(values) > 100 * floor, values, 0.0))

        def jacobian(time: float, values: Floats) -> Floats:
            """Less what a tiny compartment does to a large one. A pivot on such an entry would
            put the large one's rounding into the tiny one."""
            matrix, size = exact(time, values), np.abs(values) + absolute / self._tolerance
            felt = 1e-6 * size * (np.abs(matrix.diagonal()) + 1 / self._longest)
            return np.where(np.abs(matrix) * size > felt[:, None], matrix, 0.0)

        return Lsoda(
            adjusted if self._lifted or self._flushes else slope, jacobian, self._tolerance,
            absolute, self._longest, self._budget, len(state), interrupts=self._meets_noise,
        )  # fmt: skip

    def _meets_noise(self, time: float, state: Floats, length: float) -> bool:
        """Whether rounding holds the steps back, as where a compartment's gain cancels its loss.

        Such a compartment gets an absolute tolerance of that rounding. The others keep theirs.
        """
        equations, parameters = self.sliding.equations, self.sliding.parameters
        names = ("t", *equations.parameters, *equations.states)
        values, before = dict(zip(names, (time, *parameters, *state), strict=True)), self._noise
        pace = np.abs(equations.jacobian(parameters)(time, state).diagonal())
        for _ in range(8):  # one noisy compartment may feed another
            blur = dict(zip(equations.states, self._noise, strict=True))
            noise = np.concatenate(rounding.noise(equations.program, values, blur))
            in_step, in_all = (noise / (pace + 1 / each) for each in (length, self._longest))
            limits = (in_step > 0.003 * self._tolerance * np.abs(state)) & (
                in_all > 5 * self._noise
            )
            if not limits.any():
                break
            self._noise = np.where(limits, in_all, self._noise)
        return self._noise is not before


def with_derivatives(
    equations: Equations,
    parameters: Floats,
    tolerance: float,
    longest: float,
    floor: float,
    negligible: Floats,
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
    absolute = np.append(floor, 100 * tolerance * negligible).repeat(size)
    slope = equations.stacked_slope(parameters)
    return Lsoda(slope, jacobian, relative, absolute, longest, 100_000, size, band=size - 1)


def regrows(survey: Floats, floor: float) -> bool:
    """Whether something grew from below the absolute tolerance, where it is only error."""
    return bool((sunk(survey, floor) & (np.abs(survey) > 1e3 * floor)).any())


def sunk(survey: Floats, floor: float) -> NDArray[np.bool_]:
    """By (time, compartment): whether it has yet been falling near the absolute tolerance."""
    size = np.abs(survey)
    falls = np.vstack([size[:1] > 0, size[1:] < size[:-1]])
    return np.logical_or.accumulate(falls & (size <= 1e3 * floor))
