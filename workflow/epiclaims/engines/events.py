"""The one loop that steps through a run's events, for every method.

It carries a *batch*: the trajectories of one run, or one trajectory of each of many runs. A method
advances members to the next timed event, or until a trigger's condition changes, and the loop does
the rest. Events at one moment come in this order: triggers, as listed, and then timed events, as
listed, each followed by the triggers that it sets off.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims import limits
from epiclaims.errors import InputError
from epiclaims.model.events import Change
from epiclaims.model.run import Floats, Run

Members = NDArray[np.int64]
"""Positions in a batch, in rising order."""
Flags = NDArray[np.bool_]
Advance = Callable[["Batch", Members, Floats], None]
"""Moves some members, in place, each to its end time. It stops one early where a condition that it
is `watching` no longer reads as in `conditions`. It writes the rows from the member's time up to,
but not at, the time that it reaches: the row at an event's time shows the state after it."""
Apply = Callable[["Batch", Members, Change], None]

_LONGEST_CASCADE = 100  # of triggers that set each other off at one moment


@dataclass
class Batch:
    runs: Sequence[Run]
    """One for each member, or one for all."""
    times: Floats
    states: Floats
    """By (member, compartment). A method may keep columns of its own after those."""
    parameters: Floats
    """By (member, constant parameter of the model), and likewise."""
    held: dict[str, Flags]
    """Where a parameter that events can change no longer follows its definition."""
    conditions: Flags
    """By (member, trigger): whether its condition held when last seen."""
    watching: Flags
    """By (member, trigger): whether it may still fire."""

    @classmethod
    def start(cls, runs: Sequence[Run], copies: int = 1) -> Batch:
        """A member for each of some runs of one scenario, or `copies` members of one run."""
        states = np.array([run.initial for run in runs], float)
        parameters = np.array([[*run.parameters.values()] for run in runs], float)
        return cls.of(runs, states.repeat(copies, axis=0), parameters.repeat(copies, axis=0))

    @classmethod
    def of(cls, runs: Sequence[Run], states: Floats, parameters: Floats) -> Batch:
        """Members with their own first states and parameters, and the event times of `runs`."""
        run, count = runs[0], len(states)
        held = {name: np.full(count, dict(run.held).get(name, False)) for name in run.varying}
        conditions = np.zeros((count, len(run.triggers)), bool)
        return cls(runs, np.zeros(count), states, parameters, held, conditions, ~conditions)

    def run(self, member: int) -> Run:
        return self.runs[member if len(self.runs) > 1 else 0]

    def values(self, members: Members) -> dict[str, Any]:
        """What an expression reads, for some members."""
        model = self.runs[0].model
        values = dict(zip(model.parameters, self.parameters[members].T, strict=False))
        values.update(zip(model.compartments, self.states[members].T, strict=False))
        return values | {"t": self.times[members]}

    def change(self, members: Members, change: Change, draw: Any = None) -> None:
        """Apply a change, with no check of the compartments. `draw` is as for `Run.apply`."""
        run, before = self.run(members[0]), self.values(members)
        held = dict(run.held) | {name: flags[members] for name, flags in self.held.items()}
        after = run.apply(change, dict(before), held, draw)
        for name, flags in self.held.items():
            flags[members] = held.get(name, False)
        model = run.model
        for table, names in (self.states, model.compartments), (self.parameters, model.parameters):
            for column, name in enumerate(names):
                if after[name] is not before[name]:
                    table[members, column] = after[name]


def apply_to_amounts(batch: Batch, members: Members, change: Change) -> None:
    """What an event does to compartments that need not be whole."""
    before, run = batch.states[members], batch.runs[0]
    batch.change(members, change)
    after = batch.states[members]
    if not run.spec.allow_negative:
        for row, column in np.argwhere((after < 0) & (after != before) & (before >= 0))[:1]:
            name, label = run.model.compartments[column], batch.run(members[row]).label
            cause = f"this event sets {name} to {after[row, column]:g} in {label}"
            raise InputError(cause, change.place, "a compartment must be 0 or more")


def follow(batch: Batch, advance: Advance, apply: Apply = apply_to_amounts) -> None:
    """Take a batch from time 0 to `until`. The last row of each member is its state after this."""
    everyone = np.arange(len(batch.times))
    triggers = _Triggers(batch, apply)
    triggers.fire(everyone)
    for position in range(1 + max(len(run.events) for run in batch.runs)):
        events = [run.events[position : position + 1] for run in batch.runs]
        times = [e[0].time if e else run.until for e, run in zip(events, batch.runs, strict=True)]
        ends = np.broadcast_to(np.array(times, float), everyone.shape)
        members = everyone[batch.times < ends]
        while members.size:
            advance(batch, members, ends[members])
            triggers.fire(members)
            members = members[batch.times[members] < ends[members]]
        due: dict[int, list[int]] = {}
        for member, event in enumerate(events):
            if event:
                due.setdefault(id(event[0].change), []).append(member)
        for group in due.values():
            members = np.array(group) if len(batch.runs) > 1 else everyone
            apply(batch, members, events[group[0]][0].change)
            triggers.fire(members)


class _Triggers:
    def __init__(self, batch: Batch, apply: Apply) -> None:
        self._batch, self._apply = batch, apply
        run = batch.runs[0]
        self._triggers = run.triggers
        self._program = run.model.program([trigger.condition for trigger in run.triggers])
        if run.triggers and run.spec.traits.sampled and run.spec.traits.clock == "continuous":
            self._refuse_instants()
        self._firings = np.zeros(len(batch.times), np.int64)
        self._reviewed = np.zeros(len(batch.times))
        # By chance alone, a count may cross a threshold many times in quick succession.
        self._review_every = 100 if run.spec.traits.deterministic else 1000
        # To locate a firing in a continuous solution costs as much as a restart at a switch.
        located = run.spec.traits.deterministic and run.spec.traits.clock == "continuous"
        self._most_firings = limits.SWITCHES if located else limits.FIRINGS

    def fire(self, members: Members) -> None:
        """Fire each trigger whose condition has turned true, and those that this sets off."""
        if not self._triggers:
            return
        due, rounds = self._turned_true(members), 0
        while (waiting := due.any(axis=1)).any():
            members, due, rounds = members[waiting], due[waiting], rounds + 1
            first = due.argmax(axis=1)
            if rounds > _LONGEST_CASCADE + len(self._triggers):
                raise self._endless(members[0], self._triggers[first[0]].change, rounds, 0.0)
            for index in np.unique(first):
                trigger, firing = self._triggers[index], members[first == index]
                self._review(firing, trigger.change)
                self._batch.watching[firing, index] = not trigger.once
                self._apply(self._batch, firing, trigger.change)
            due[np.arange(len(first)), first] = False
            due |= self._turned_true(members)

    def _refuse_instants(self) -> None:
        """A condition such as `t == 10` lasts no time, so sampling would miss it."""
        for trigger, output in zip(self._triggers, self._program.outputs, strict=True):
            condition = self._program.giving([output])
            for step in (step for step in condition.steps if step.operator == "=="):
                if condition.giving(step.arguments).jacobian(["t"])[1]:
                    cause = "this event's condition holds only for an instant"
                    raise InputError(cause, trigger.place, "write 'at' and 'every', or use >=")

    def _turned_true(self, members: Members) -> Flags:
        batch = self._batch
        before, now = batch.conditions[members], np.empty((len(self._triggers), len(members)), bool)
        for row, value in zip(now, self._program.evaluate(batch.values(members)), strict=True):
            row[:] = value != 0
        batch.conditions[members] = now.T
        turned: Flags = now.T & ~before & batch.watching[members]
        return turned

    def _review(self, members: Members, change: Change) -> None:
        """Refuse firings that come so close together that the run might never end."""
        self._firings[members] += 1
        for member in members[self._firings[members] % self._review_every == 0]:
            run, time = self._batch.run(member), self._batch.times[member]
            span, self._reviewed[member] = time - self._reviewed[member], time
            if span * self._most_firings < self._review_every * run.until:
                raise self._endless(member, change, self._review_every, span)

    def _endless(self, member: int, change: Change, count: int, span: float) -> InputError:
        run, time = self._batch.run(member), self._batch.times[member]
        when = f"within {span:.3g} of t = {time:g}" if span else f"at t = {time:g}"
        return InputError(
            f"this event fires without end in {run.label}: events fired {count:,} times {when}",
            change.place,
            "set 'once: true', or leave a gap between the thresholds that switch something on "
            "and off",
        )
