"""Take a distribution through a run's stages and events, by way of the event loop."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from epiclaims import limits
from epiclaims.engines.counts import Rounding, apply_to_counts
from epiclaims.engines.events import Batch, Members, follow
from epiclaims.engines.master.distribution import Distribution
from epiclaims.engines.master.memory import Memory
from epiclaims.engines.master.rates import Rates
from epiclaims.errors import InputError
from epiclaims.model.events import Change
from epiclaims.model.expressions import Expr
from epiclaims.model.intervals import breakpoints, interior
from epiclaims.model.run import Floats, Run

Visit = Callable[[int, dict[str, Any]], None]
"""Takes an output row, and what an expression reads there, with an array over the states."""


class Walk:
    def __init__(
        self,
        run: Run,
        report: Callable[[float], None],
        loss: float,
        memory: Memory | None = None,
        integrands: Sequence[Expr] = (),
    ) -> None:
        for trigger in run.triggers[:1]:
            cause = "the master equation can't take an event that depends on the state of each run"
            raise InputError(cause, trigger.place, "use 'method: gillespie'")
        self._run, self._memory, self._integrands = run, memory, tuple(integrands)
        self.distribution = Distribution(
            memory.run() if memory else run, report, len(integrands), loss
        )
        self.rounding = Rounding()
        self._batch, self._row = Batch.start([run]), 0
        self._begun: set[str] = set()

    def follow(self, visit: Visit) -> None:
        """Visit the distribution at each output time."""
        self._visit = visit
        self._remember()
        follow(self._batch, self._advance, self._apply)
        while self._row < len(self._run.times):
            self._visit_row()

    @property
    def _values(self) -> dict[str, Any]:
        parameters = zip(self._run.model.parameters, self._batch.parameters[0], strict=True)
        return dict(parameters) | {"t": self.distribution.time}

    def _visit_row(self) -> None:
        names, states = self.distribution.run.model.compartments, self.distribution.states
        now = {"t": self._run.times[self._row]}
        self._visit(self._row, self._values | now | dict(zip(names, states, strict=True)))
        self._row += 1

    def _advance(self, batch: Batch, members: Members, ends: Floats) -> None:
        distribution, times, memory = self.distribution, self._run.times, self._memory
        start = distribution.time
        end = min([float(ends[0]), *(t for t in (memory.edges if memory else ()) if t > start)])
        parameters = self._values | (memory.open_at(start) if memory else {})
        del parameters["t"]
        rates = Rates(distribution.run, parameters, start, end, self._integrands)
        cuts = breakpoints(rates.program, parameters, start, end, self._run.place("model"))
        for left, right in pairwise(cuts):
            smooth = interior(left, right)
            while times[self._row] <= right and times[self._row] < end * (1 - 1e-14):
                distribution.advance(rates, float(times[self._row]), smooth)
                self._visit_row()
            distribution.advance(rates, right, smooth)
        batch.times[0] = end
        self._remember()

    def _apply(self, batch: Batch, members: Members, change: Change) -> None:
        run, distribution = self._run, self.distribution
        sets = {name: x for name, x in change.sets.items() if name not in run.model.definitions}
        if sets or change.moves:
            counted, width = replace(change, sets=sets), len(run.initial)
            states, chances, moved = self._outcomes(counted, *distribution.likely_states())
            parameters = np.broadcast_to(batch.parameters, (len(states), len(run.parameters)))
            each, before, draws = Batch.of([run], states, parameters), states.copy(), iter(moved)
            each.times[:] = distribution.time
            exact = apply_to_counts(each, np.arange(len(states)), counted, lambda *_: next(draws))
            self.rounding.add(change, before[:, :width], exact, states[:, :width], chances)
            distribution.replace(states.T.astype(np.int64), chances)
        batch.change(members, change.parameters)
        distribution.forget_rates()
        self._remember()

    def _outcomes(self, change: Change, counts: Any, chances: Floats) -> tuple[Floats, Floats, Any]:
        """A state for each way in which the moves can fall, its chance, and how many move."""
        states, moved = counts.T.astype(float), np.zeros((0, len(chances)))
        for _ in change.moves:
            from scipy.stats import binom

            trials, share = self._next_draw(change, states, moved)
            reach = 10 * np.sqrt(trials * share * (1 - share)) + 20
            low = np.maximum(np.floor(trials * share - reach), 0)
            ways = (np.minimum(np.ceil(trials * share + reach), trials) - low + 1).astype(int)
            if ways.sum() * states.shape[1] > limits.MASTER_CELLS:
                cause = (
                    f"this move has too many outcomes for the master equation of {self._run.label}"
                )
                raise InputError(cause, change.place, "use 'method: gillespie'")
            parents = np.repeat(np.arange(len(ways)), ways)
            drawn = np.arange(len(parents)) - (np.cumsum(ways) - ways - low)[parents]
            chances = chances[parents] * binom.pmf(drawn, trials[parents], share[parents])
            kept = chances > 1e-11 * self.distribution.loss
            states, chances = states[parents[kept]], chances[kept]
            moved = np.vstack([moved[:, parents[kept]], drawn[kept]])
        return states, chances, moved

    def _next_draw(self, change: Change, states: Floats, moved: Floats) -> Any:
        """The trials and the chance of the move that follows those that have been drawn."""
        asked: list[Any] = []

        def draw(trials: Any, share: Any) -> Any:
            asked.append(np.broadcast_arrays(trials, share))
            return moved[len(asked) - 1] if len(asked) <= len(moved) else 0.0

        counts = dict(zip(self._run.model.compartments, states.T, strict=False))
        self._run.apply(change, self._values | counts, {}, draw)
        return asked[len(moved)]

    def _remember(self) -> None:
        if self._memory and self._memory.records:
            distribution = self.distribution
            states = self._memory.updated(distribution.states, self._values, self._begun)
            if (states != distribution.states).any():
                distribution.replace(states, distribution.chances)
            distribution.forget_rates()
