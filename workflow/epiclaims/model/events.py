"""Events, resolved: what one changes, and the time or the condition at which it does."""

from __future__ import annotations

from collections.abc import Callable, Mapping, MutableMapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epiclaims.errors import InputError, Place
from epiclaims.model.expressions import Expr, names
from epiclaims.model.flows import Model
from epiclaims.model.program import Program

Draw = Callable[[Any, Any], Any]
"""From counts and shares, how many move."""


@dataclass(frozen=True)
class Move:
    source: int
    target: int | None
    """Indices of compartments. Without a target, those who move are removed."""
    share: Expr


@dataclass(frozen=True, eq=False)
class Change:
    """What an event does. All its expressions are read just before it."""

    model: Model
    sets: dict[str, Expr]
    """New values of compartments and constant parameters."""
    moves: tuple[Move, ...]
    place: Place

    @cached_property
    def program(self) -> Program:
        """The new values, and then the shares."""
        return self.model.program([*self.sets.values(), *(move.share for move in self.moves)])

    @cached_property
    def followers(self) -> dict[str, Program]:
        """The definitions of the parameters that follow those it sets, in order."""
        found, changed = {}, set(self.sets)
        for name in self.model.parameters:
            expr = self.model.definitions[name].expr
            if name not in self.sets and not changed.isdisjoint(names(expr)):
                found[name] = Program.of([expr])
                changed.add(name)
        return found

    @cached_property
    def parameters(self) -> Change:
        """The same change of the parameters alone."""
        sets = {n: expr for n, expr in self.sets.items() if n in self.model.definitions}
        return Change(self.model, sets, (), self.place)

    def apply(
        self,
        values: Mapping[str, Any],
        held: MutableMapping[str, Any],
        label: str,
        draw: Draw | None = None,
    ) -> dict[str, Any]:
        """`t`, compartments and parameters after it, as numbers or as arrays over a batch.

        `held` says where a parameter no longer follows its definition, and is kept up to date.
        """
        results, after = self.program.evaluate(values), dict(values)
        for name, value in zip(self.sets, results, strict=False):
            after[name] = self._finite(name, value, label)
            if name in self.model.definitions:
                held[name] = True
        for name, definition in self.followers.items():
            value = np.where(held.get(name, False), after[name], definition.evaluate(after)[0])
            after[name] = self._finite(name, value[()], label)

        compartments, stayed = self.model.compartments, dict(values)
        rest: dict[str, Any] = {}
        for move, share in zip(self.moves, results[len(self.sets) :], strict=True):
            source = compartments[move.source]
            left = rest.get(source, 1.0)
            for bad in np.extract(~((share >= 0) & (share <= left + 1e-12)), share + 1 - left)[:1]:
                cause = f"this event moves a share of {bad:g} out of {source} in {label}"
                raise InputError(cause, self.place, "a share is from 0 to 1, as in 0.05 or 5%")
            # Several moves out of one compartment share it as one multinomial draw does.
            chance = np.minimum(share / np.maximum(left, 1e-300), 1.0)
            moved = draw(stayed[source], chance) if draw else stayed[source] * chance
            rest[source], stayed[source] = left - share, stayed[source] - moved
            after[source] = after[source] - moved
            if move.target is not None:
                after[compartments[move.target]] = after[compartments[move.target]] + moved
        return after

    def _finite(self, name: str, value: Any, label: str) -> Any:
        for bad in np.extract(~np.isfinite(value), value)[:1]:
            raise InputError(f"this event sets {name} to {bad:g} in {label}", self.place)
        return value


@dataclass(frozen=True)
class Event:
    """A change at a time."""

    time: float
    change: Change
    parameters: dict[str, float]
    """Every constant parameter from this event on, if the run has no triggers."""

    @property
    def place(self) -> Place:
        return self.change.place


@dataclass(frozen=True)
class Trigger:
    """A change each time that a condition turns true, and at time 0 if it starts true."""

    condition: Expr
    once: bool
    change: Change

    @property
    def place(self) -> Place:
        return self.change.place
