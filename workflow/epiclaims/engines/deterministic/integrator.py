"""Integrate many runs between events: explicitly where that is quick, or by a stiff method."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from epiclaims.engines.deterministic import dop853, stiff
from epiclaims.engines.deterministic.dop853 import HEAD, Control
from epiclaims.engines.deterministic.equations import LANES, SLOTS, Equations
from epiclaims.engines.deterministic.lsoda import Stalled
from epiclaims.engines.deterministic.sliding import Sliding
from epiclaims.engines.deterministic.steps import TERMS, Indices, Steps, first_row
from epiclaims.model.run import Floats

TOLERANCE = 1e-11
_REVIEW = 2_048  # steps between looks at a run's progress
# What the stiff method costs at `TOLERANCE`, in explicit steps: to start, and for a whole run.
_STIFF_START, _STIFF_RUN = 3_500, 14_000
_HOPELESS = 5_000_000
_NOTHING = np.empty(0)


@dataclass
class Leg:
    """Some runs, on their way to the next event. `states` and `controls` change as they go."""

    states: Floats
    parameters: Floats
    cuts: Floats
    """For each run: its start, the times at which to restart, and its end."""
    controls: Floats
    steps: list[Steps] = field(default_factory=list)
    keep: Callable[[Steps], Steps] | None = None
    """What to keep of each lot of steps, if they are to be recorded."""
    stalls: dict[int, Stalled] = field(default_factory=dict)
    """By position in the leg."""
    slides: list[tuple[int, int, float]] = field(default_factory=list)
    """A position, the key of a threshold, and when that run began to slide along it."""


class Integrator:
    """It writes `rows`, by (run, time, compartment), as the runs pass `times`."""

    def __init__(
        self,
        equations: Equations,
        count: int,
        times: Floats,
        span: float,
        *,
        tolerance: float = TOLERANCE,
        lifted: bool = False,
        deep: Sequence[bool] = (),
        budget: float = 20_000_000,
        fewest: int = 32,
    ) -> None:
        """A run takes from `fewest` to `budget` steps over the `span` of time.

        With `lifted`, no compartment is let fall to where it would be lost. `deep` says for each
        run whether the stiff method is to follow compartments as far down as the explicit one.
        """
        self._equations, self._span, self._longest = equations, span, span / fewest
        self._tolerance, self._lifted, self._budget = tolerance, lifted, budget
        self._deep = deep or [False] * count
        self.times = np.ascontiguousarray(times, float)
        self.rows = np.zeros((count, len(times), len(equations.states)))
        self.next_row = np.zeros(count, np.intp)
        self.sank = np.zeros(count, bool)
        """Whether a compartment fell too low to be followed."""

    def leg(self, runs: Indices, states: Floats, parameters: Floats, cuts: Floats) -> Leg:
        controls = np.zeros((len(runs), len(Control)))
        amounts = np.abs(states[:, : len(self._equations.plain.states)])
        controls[:, Control.RUN], controls[:, Control.TIME] = runs, cuts[:, 0]
        controls[:, Control.LENGTH], controls[:, Control.ALLOWED] = self._longest / 8, _REVIEW
        controls[:, Control.LOW] = amounts.min(axis=1, where=amounts > 0, initial=1.0)
        controls[:, Control.ROW] = self.next_row[runs]
        controls[:, Control.STOP_ROW] = first_row(self.times, cuts[:, -1])
        return Leg(states, parameters, cuts, controls)

    def finish(self, leg: Leg) -> None:
        for position in self.explicitly(leg):
            self._stiffly(leg, position)

    def explicitly(self, leg: Leg) -> list[int]:
        """Go as far as is worth while. Returns the positions of the runs that are left."""
        left: list[int] = []
        controls = leg.controls
        reviewed = leg.cuts[:, 0].copy()
        while True:
            self._step(leg)
            (unfinished,) = np.nonzero(controls[:, Control.TIME] < leg.cuts[:, -1])
            if len(unfinished) == len(left):
                sank = controls[:, Control.LOW] < 1e3 * dop853.FLOOR
                self.sank[controls[sank, Control.RUN].astype(np.intp)] = True
                return sorted(left)
            # The others have only paused because the record was full.
            paused = controls[unfinished, Control.TRIED] >= controls[unfinished, Control.ALLOWED]
            for position in sorted(set(unfinished[paused].tolist()).difference(left)):
                control = controls[position]
                if control[Control.ALLOWED] > 0 and self._goes_on(
                    leg, position, reviewed[position]
                ):
                    control[Control.ALLOWED] += _REVIEW
                    control[Control.REJECTED], reviewed[position] = 0, control[Control.TIME]
                else:
                    left.append(position)

    def _step(self, leg: Leg) -> None:
        (count, size), constants = leg.states.shape, leg.parameters.shape[1]
        record = leg.keep is not None
        width = HEAD + TERMS * size
        vectors = max(1, min(dop853.MOST_VECTORS, -(-count // LANES), 32 // size))
        capacity = min(count * 256, 2**21 // width) + vectors * LANES if record else 0
        kept, recorded = np.empty((capacity, width)) if record else _NOTHING, np.zeros(1, np.int64)
        dop853.kernel()(
            self._equations.kernel.address, count, size, len(self._equations.plain.states),
            constants, leg.states, leg.parameters, leg.controls, leg.cuts, leg.cuts.shape[1],
            self.times, self.rows, len(self.times), kept, capacity, recorded,
            _aligned(vectors * (size * SLOTS + constants) * LANES), vectors,
            self._tolerance, self._longest, 1e3 * dop853.FLOOR if self._lifted else 0.0,
        )  # fmt: skip
        if leg.keep and recorded[0]:
            kept = kept[: recorded[0]] if 2 * recorded[0] > capacity else kept[: recorded[0]].copy()
            run, start, end = kept[:, 0].astype(np.intp), kept[:, 1], kept[:, 2]
            terms = kept[:, HEAD:].reshape(-1, TERMS, size)
            position = np.empty(len(self.rows), np.intp)
            position[leg.controls[:, Control.RUN].astype(np.intp)] = np.arange(count)
            stage = position[run]
            steps = Steps(run, start, end, end - start, terms, stage, leg.parameters)
            leg.steps.append(leg.keep(steps))

    def _goes_on(self, leg: Leg, position: int, reviewed: float) -> bool:
        """Whether the explicit method is still the one for a run that has taken many steps."""
        control, (start, end) = leg.controls[position], leg.cuts[position, [0, -1]]
        time, tried = control[Control.TIME], control[Control.TRIED]
        length = (time - reviewed) / _REVIEW
        plain = self._equations.plain
        state = leg.states[position, : len(plain.states)]
        parameters = leg.parameters[position, : len(plain.parameters)]
        if tried > self._budget or Sliding(plain, parameters, self._tolerance).begins(time, state):
            return False
        cost = _STIFF_START + _STIFF_RUN * (end - time) / self._span
        cost *= (1 + leg.states.shape[1] / 60) ** 2  # its matrices are dense
        if end - time < cost * (TOLERANCE / self._tolerance) ** 0.25 * length:
            return True
        crawls = end - time > _HOPELESS * length and time - reviewed < (time - start) / 5
        if crawls or control[Control.REJECTED] > _REVIEW / 4:
            return False  # from rounding noise, or a rate that jumps back and forth
        jacobian = plain.jacobian(parameters)(time, state)
        # A step that is limited by accuracy is about a third of the quickest time scale.
        if length * np.abs(jacobian).sum(axis=0).max() < 1:
            return True
        return bool(length * np.abs(np.linalg.eigvals(jacobian)).max() < 1)

    def _stiffly(self, leg: Leg, position: int) -> None:
        control = leg.controls[position]
        run, row, stop = control[[Control.RUN, Control.ROW, Control.STOP_ROW]].astype(int)
        solver = stiff.Stiff(
            self._equations, leg.parameters[position], self._tolerance, self._longest,
            self._budget - control[Control.TRIED], self._lifted, self._deep[run],
        )  # fmt: skip
        cuts = np.unique(np.maximum(leg.cuts[position], control[Control.TIME])).tolist()
        state, times = leg.states[position].copy(), self.times[row:stop]
        for path in solver.follow(state, cuts, times, dense=leg.keep is not None):
            self.rows[run, row : row + len(path.rows)] = path.rows
            row += len(path.rows)
            control[Control.ROW], control[Control.TIME] = row, path.end
            leg.states[position] = path.state
            if leg.keep and (count := len(path.terms)):
                start, end, stage = path.knots[:-1], path.knots[1:], np.full(count, position)
                steps = np.full(count, run), start, end, end - start, path.terms, stage
                leg.steps.append(leg.keep(Steps(*steps, leg.parameters)))
            if path.stalled:
                leg.stalls[position] = path.stalled
        self.sank[run] |= solver.sank
        leg.slides += [(position, *each) for each in solver.sliding.since.items()]

    def with_derivatives(self, leg: Leg, scales: Floats) -> bool:
        """Take a whole leg by the stiff method, as one system. Returns whether that went well.

        Its runs are one run's derivatives, by parameters whose sizes are `scales`.
        """
        equations, controls, count = self._equations, leg.controls, len(leg.states)
        size = len(equations.plain.states)

        def by_run(flat: Floats) -> Floats:
            parts = flat.reshape(-1, count + 1, size).swapaxes(0, 1)
            return np.concatenate([np.broadcast_to(parts[0], parts[1:].shape), parts[1:]], axis=2)

        floor = stiff.SHALLOW * (np.abs(leg.states[0, :size]).max() or 1.0)
        solver = stiff.with_derivatives(
            equations,
            leg.parameters,
            self._tolerance,
            self._longest,
            floor,
            controls[0, Control.LOW] / scales,
        )
        state = np.append(leg.states[0, :size], leg.states[:, size:])
        first, stop = controls[0, [Control.ROW, Control.STOP_ROW]].astype(int)
        for left, right in pairwise(np.unique(leg.cuts[0]).tolist()):
            times = self.times[first:stop]
            path = solver.follow(state, left, right, times[times <= right], dense=False)
            if path.stalled or stiff.regrows(path.survey[:, :size], floor):
                return False
            self.sank |= stiff.sunk(path.survey[:, :size], floor).any()
            self.rows[:, first : first + len(path.rows)] = by_run(path.rows)
            state, first = path.state, first + len(path.rows)
        leg.states[:], controls[:, Control.TIME] = by_run(state)[:, 0], leg.cuts[:, -1]
        return True


def _aligned(size: int) -> Floats:
    """Scratch memory in which no vector straddles two cache lines."""
    memory = np.empty(size + 8)
    return memory[-memory.__array_interface__["data"][0] % 64 // 8 :]
