"""What an event does to compartments that count whole individuals."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from epiclaims.engines.events import Batch, Members
from epiclaims.errors import InputError
from epiclaims.model.events import Change
from epiclaims.model.run import Floats, Run

LARGEST_COUNT = 2.0**52
_NOTABLE = 0.05  # of what an event was to change
_UNIT = 2**20  # sums are whole numbers of 1 / _UNIT, so that their order can't matter

Draw = Callable[[Any, Any], Floats]
"""From counts and shares, how many move."""


def apply_to_counts(batch: Batch, members: Members, change: Change, draw: Draw) -> Floats:
    """Apply a change, and give the states as they would be without rounding.

    The values that it sets are rounded together, so that setting a share of one compartment aside
    in another loses no one: their sum goes to the nearest whole number, and the largest fractions
    go up.
    """
    run = batch.runs[0]
    batch.change(members, change, draw)
    exact = batch.states[members, : len(run.model.compartments)]
    for row, column in np.argwhere(~((exact > -1e-9) & (exact <= LARGEST_COUNT)))[:1]:
        name = run.model.compartments[column]
        cause = f"this event sets {name} to {exact[row, column]:g} in {run.label}"
        raise InputError(cause, change.place, "a compartment must be from 0 to 2^52")
    whole = np.floor(np.maximum(exact, 0.0)) + 0.0
    fractions = exact - whole
    if fractions.any():
        ranks = np.argsort(np.argsort(-fractions, axis=1, kind="stable"), axis=1)
        whole += ranks < np.floor(fractions.sum(axis=1, keepdims=True) + 0.5)
    batch.states[members, : exact.shape[1]] = whole
    return exact


class Rounding:
    """How far rounding has kept events from what they were to do, over any number of runs."""

    def __init__(self) -> None:
        self._meant: Counter[tuple[str, int]] = Counter()
        self._done: Counter[tuple[str, int]] = Counter()

    def add(
        self, change: Change, before: Floats, exact: Floats, after: Floats, weights: Any = 1.0
    ) -> None:
        for column in np.flatnonzero((exact != before).any(axis=0)) if change.sets else ():
            meant, done = (state[:, column] - before[:, column] for state in (exact, after))
            for sums, sizes in ((self._meant, abs(meant)), (self._done, done * np.sign(meant))):
                units = np.rint(np.clip(sizes, -(2**20), 2**20) * weights * _UNIT)
                sums[f"line {change.place.line}", int(column)] += int(units.astype(np.int64).sum())

    def merge(self, other: Rounding) -> None:
        self._meant.update(other._meant)
        self._done.update(other._done)

    def notes(self, run: Run) -> list[str]:
        notes: dict[str, str] = {}
        for (line, column), meant in sorted(self._meant.items()):
            share = self._done[line, column] / meant if meant else 1.0
            if abs(share - 1) > _NOTABLE:
                name = run.model.compartments[column]
                effect = f"by {share:.0%} of what it says" if share else "in no run"
                notes.setdefault(
                    line,
                    f"Counts are whole, so after rounding the event on {line} changes {name} "
                    f"{effect} in {run.label}. To move each individual with some chance, write "
                    "'move: {S -> R: 10%}' in place of 'set'.",
                )
        return list(notes.values())
