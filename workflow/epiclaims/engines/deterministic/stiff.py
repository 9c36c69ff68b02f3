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
_RETRIES = 4  # in a row, without getting far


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
        self.sliding = Sliding(equations, parameters, tolerance)
        self._tolerance, self._longest, self._budget = tolerance, longest, budget
        self._lifted, self._deep = lifted, deep
        self._noise = np.zeros((2, len(equations.states)))  # relative, and absolute
        self._flushes = False  # whether to read what is below the absolute tolerance as 0
        self._stuck = False  # whether LSODA keeps to needlessly short steps
        self.sank = False
        """Whether a compartment fell too low to be followed."""

    def follow(
        self, state: Floats, cuts: Sequence[float], times: Floats, dense: bool
    ) -> Iterator[Path]:
        """Paths from the first cut to the last. Only the last path can have stalled."""
        self.sliding.begins(cuts[0], state)
        for left, right in pairwise(cuts):
            largest, retries = np.abs(state).max() or 1.0, 0
            floors = [FLOOR] * self._deep + [SHALLOW * largest, _LAST_RESORT * largest]
            while left < right:
                noise, solver = (
                    self._noise,
                    self._solver(state, floors[0], right - left, retries < _RETRIES),
                )
                path = solver.follow(state, left, right, times[times <= right], dense)
                self._budget -= path.evaluations
                if not (self._flushes or self._lifted) and regrows(path.survey, floors[0]):
                    self._flushes, self._noise = True, noise
                    continue
                lost = sunk(path.survey, floors[0])[-1] & (self._noise[1] == 0)
                if lost.any() and not self._lifted:
                    self.sank = True
                    path.state[lost & (np.abs(path.state) <= 1e3 * floors[0])] = 0
                retries *= path.end - left < 1e-3 * (right - left)
                left, state, times = path.end, path.state.copy(), times[len(path.rows) :]
                if stall := path.stalled:
                    if stall.spent or not stall.finite:
                        floors = []
                    elif self._noise is not noise or self.sliding.begins(stall.time, stall.state):
                        pass
                    elif (self._stuck or stall.by_itself) and retries < _RETRIES:
                        # LSODA notices stiffness only in a state that is not quite at rest.
                        fastest = np.abs(solver.jacobian(left, state).diagonal()).argmax()
                        state[fastest] *= 1 + 100 * self._tolerance * (-1) ** retries
                        retries += 1
                    else:
                        floors = floors[1:]
                    if not floors:
                        yield path
                        return
                    path.stalled = None
                yield path

    def _solver(self, state: Floats, floor: float, span: float, may_retry: bool) -> Lsoda:
        equations, parameters = self.sliding.equations, self.sliding.parameters
        slope, exact = equations.slope(parameters), equations.jacobian(parameters)
        loosened = self._noise * (self._tolerance / 1e-12)
        relative, absolute = np.maximum(loosened, [[self._tolerance], [floor]])
        self._stuck = is_implicit = False
        trickle = np.where(state != 0, 1e4 * floor / span, 0.0)

        def adjusted(time: float, values: Floats) -> Floats:
            if self._lifted:
                return slope(time, values) + trickle
            return slope(time, np.where(np.abs(values) > 100 * floor, values, 0.0))

        def jacobian(time: float, values: Floats) -> Floats:
            """Less what a tiny compartment does to a large one. A pivot on such an entry would
            put the large one's rounding into the tiny one."""
            nonlocal is_implicit
            is_implicit = True
            matrix, size = exact(time, values), np.abs(values) + absolute / self._tolerance
            return np.where(
                np.abs(matrix) * size > size[:, None] * (1e-4 / self._longest), matrix, 0.0
            )

        def interrupts(time: float, values: Floats, length: float) -> bool:
            nonlocal is_implicit
            matrix = exact(time, values)
            pace = np.abs(matrix.diagonal()).max()
            # Its explicit steps can stick at the limit of stability, or at one that is long past.
            self._stuck = may_retry and not is_implicit and not 1e-3 < pace * length < 0.1
            is_implicit = False
            return self._meets_noise(time, values, length, matrix) or self._stuck

        return Lsoda(
            adjusted if self._lifted or self._flushes else slope, jacobian, relative,
            absolute, self._longest, self._budget, len(state), interrupts=interrupts,
        )  # fmt: skip

    def _meets_noise(self, time: float, state: Floats, length: float, jacobian: Floats) -> bool:
        """Whether rounding holds the steps back, as where a compartment's gain cancels its loss.

        Such a compartment gets that rounding as its tolerance: a relative one while it is slight,
        so that a trough is still followed. The others keep theirs.
        """
        equations, parameters = self.sliding.equations, self.sliding.parameters
        names, size = ("t", *equations.parameters, *equations.states), np.abs(state)
        values, before = dict(zip(names, (time, *parameters, *state), strict=True)), self._noise
        pace, found = np.abs(jacobian.diagonal()), np.zeros(len(state))
        for _ in range(8):  # one noisy compartment may feed another
            blur = dict(zip(equations.states, found, strict=True))
            noise = np.concatenate(rounding.noise(equations.program, values, blur))
            in_step = noise / (pace + 1 / max(length, 1e-200))
            if not (limits := (in_step > 0.003 * self._tolerance * size) & (found == 0)).any():
                break
            found[limits] = (noise / (pace + 1 / self._longest))[limits]
        if (new := found > 5 * (before[0] * size + before[1])).any():
            slight, self._noise = new & (found < 1e-9 * size), before.copy()
            self._noise[0, slight] = found[slight] / size[slight]
            self._noise[1, new & ~slight] = found[new & ~slight]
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
