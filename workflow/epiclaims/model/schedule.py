"""A scenario's events, and from them the timed events and the triggers of each run."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from epiclaims import limits
from epiclaims.errors import InputError
from epiclaims.model.changes import read_change
from epiclaims.model.events import Event, Trigger
from epiclaims.model.expressions import Name, Number, Op, names
from epiclaims.model.flows import Model, plain_name
from epiclaims.model.parser import parse
from epiclaims.model.values import Locate, ValueReader, rows_of
from epiclaims.study.schema import EventSpec

Timetable = tuple[tuple[Event, ...], tuple[Trigger, ...]]


class Schedule:
    """`at` and `key` say where a value and a key stand under the scenario's `events`."""

    def __init__(
        self, specs: list[EventSpec], model: Model, reader: ValueReader, at: Locate, key: Locate
    ) -> None:
        self._specs, self._at = specs, at
        self.changes = [
            read_change(spec, model, reader, partial(at, index), partial(key, index))
            for index, spec in enumerate(specs)
        ]
        self.triggers: list[Trigger] = []
        state = model.names - {"t", *model.parameters}
        for index, (spec, change) in enumerate(zip(specs, self.changes, strict=True)):
            if spec.when is not None:
                place = at(index, "when")
                condition = model.parse(spec.when, place, "the event's condition")
                if not (isinstance(condition, Op) and condition.op not in ("neg", *"+-*/^")):
                    hint = "compare it, as in I > 100; for a time, write 'at'"
                    raise InputError("'when' needs a condition", place, hint)
                self.triggers.append(Trigger(condition, spec.once, change))
            elif spec.at is not None:
                place = at(index, "at")
                read = names(parse(spec.at, None, place, "the event's time"))
                if {plain_name(name) for name in read} & {"t", *state} - {"N"}:
                    hint = f"for a condition, write 'when: {spec.at}'"
                    raise InputError("'at' takes a time", place, hint)
        self._reads_state = [
            not change.parameters.program.inputs.isdisjoint(state) for change in self.changes
        ]
        self.varying = frozenset(
            name for change in self.changes for name in (*change.parameters.sets, *change.followers)
        )

    def timetables(
        self,
        parameters: Mapping[str, Any],
        rows: list[dict[str, float]],
        until: list[float],
        time_of: Callable[..., list[float]],
        held: Mapping[str, bool],
        label: str,
    ) -> list[Timetable]:
        """One for each run. `parameters` has as columns what `rows` has by run.

        `time_of(text, *path)` gives a time for each run. Runs with the same times go together.
        """
        columns = [until]
        for index, spec in enumerate(self._specs):
            for key in ("at", "every", "until"):
                text = getattr(spec, key)
                given = text is not None and time_of(text, "events", index, key)
                columns.append(given or [math.inf] * len(rows))
        alike: dict[tuple[float, ...], list[int]] = {}
        for position, times in enumerate(zip(*columns, strict=True)):
            alike.setdefault(times, []).append(position)
        found: dict[int, Timetable] = {}
        for (end, *settings), positions in alike.items():
            moments = self._moments(end, settings, limits.REPEATS // len(rows))
            values = {n: v[positions] if np.ndim(v) else v for n, v in parameters.items()}
            flags, latest = dict(held), [rows[position] for position in positions]
            events: list[list[Event]] = [[] for _ in positions]
            triggers = list(self.triggers)
            for time, index in moments:
                change = self.changes[index]
                if self._reads_state[index]:  # its parameters can't be known before the run
                    triggers.append(Trigger(Op(">=", (Name("t"), Number(time))), True, change))
                    continue
                if change.parameters.sets:
                    values = change.parameters.apply(values | {"t": time}, flags, label)
                    changed = {n: values[n] for n in (*change.parameters.sets, *change.followers)}
                    updates = rows_of(changed, len(positions))
                    latest = [old | new for old, new in zip(latest, updates, strict=True)]
                for own, after in zip(events, latest, strict=True):
                    own.append(Event(time, change, after))
            shared = tuple(triggers)
            found |= {p: (tuple(own), shared) for p, own in zip(positions, events, strict=True)}
        return [found[position] for position in range(len(rows))]

    def _moments(self, until: float, settings: list[float], most: int) -> list[tuple[float, int]]:
        """The time and the index of each timed event up to `until`, in order."""
        moments = []
        for index, spec in enumerate(self._specs):
            start, every, last = settings[3 * index : 3 * index + 3]
            if start < 0:
                raise InputError("an event can't come before time 0", self._at(index))
            if every <= 0:
                cause = f"'every' must be more than 0, not {every:g}"
                raise InputError(cause, self._at(index, "every"))
            if last < start and spec.at is not None:
                raise InputError("this event's 'until' comes before 'at'", self._at(index, "until"))
            if start > until:
                continue
            moments.append((start, index))
            repeats = (min(last, until) - start) / every + 1e-9
            if repeats >= 1 and repeats + len(moments) > most:
                cause = (
                    f"the scenario passes the limit of {limits.REPEATS:,} events in all its runs"
                )
                raise InputError(cause, self._at(index, "every"))
            for count in range(1, math.floor(repeats) + 1):  # without drift: 0.3, not 0.1 · 3
                time = float(Fraction(repr(start)) + count * Fraction(repr(every)))
                moments.append((min(time, until), index))
        return sorted(moments)
