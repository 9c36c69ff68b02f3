"""The states that a model can reach, and where each flow leads from each."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims import limits
from epiclaims.errors import InputError
from epiclaims.model.flows import Model
from epiclaims.model.run import Run

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Fires = Callable[[int, Ints], Flags]
"""Whether a flow can fire in each of some states."""

_RAY_STEPS = 2**14
_FACTORS = np.random.PCG64(0).random_raw(limits.COMPARTMENTS + 1).view(np.int64) | 1


@dataclass(frozen=True)
class Space:
    states: Ints
    """(compartment, state), in lexicographic order, so that neighbours have neighbouring images."""
    targets: Ints
    """(flow, state): the state that the flow leads to, or -1."""
    seeds: Ints
    """Where the states that the search began from stand."""
    whole: bool
    """Whether no flow leads out of it."""

    def __len__(self) -> int:
        return int(self.states.shape[1])

    def around(self, core: Ints, layers: int) -> tuple[Ints, Ints]:
        """The states within `layers` jumps of `core`, and how many jumps away each is."""
        depths = np.full(len(self) + 1, -1)
        depths[core] = depths[-1] = 0
        rim = core
        for depth in range(1, layers + 1):
            found = []
            for targets in self.targets:
                reached = targets[rim]
                found.append(reached[depths[reached] < 0])
                depths[found[-1]] = depth
            rim = np.concatenate(found)
            if not rim.size:
                break
        members = np.flatnonzero(depths[:-1] >= 0)
        return members, depths[members]


def capacity(model: Model) -> int:
    """The most states that a space may have."""
    width = len(model.compartments) + len(model.flows)
    return min(limits.MASTER_STATES, limits.MASTER_CELLS // width)


def grows(model: Model) -> bool:
    return any(sum(change) > 0 for change in model.stoichiometry)


def explore(
    model: Model, seeds: Ints, fires: Fires, limit: int, margin: Ints | None = None
) -> Space | None:
    """What the distinct `seeds` lead to, or None if that is more than `limit` states.

    With a `margin`, the search stays that close to the seeds in each compartment.
    """
    changes = np.array(model.stoichiometry, dtype=np.int64)
    low, high = seeds.min(axis=1, keepdims=True), seeds.max(axis=1, keepdims=True)
    if seeds.shape[1] > limit:
        return None
    seen, found, frontier = _Numbering(2 * limit + _RAY_STEPS), [seeds], seeds
    seen.add(keys_of(seeds))
    while frontier.size:
        # Following a flow for many jumps at once keeps the rounds few where the frontier is thin.
        length = max(1, _RAY_STEPS // (frontier.shape[1] * len(changes)))
        starts, frontier = frontier, frontier[:, :0]
        for flow, change in enumerate(changes):
            rays = starts[:, :, None] + change[:, None, None] * np.arange(length)
            steps = rays.reshape(len(change), -1)
            able = fires(flow, steps)
            steps = steps + change[:, None]
            if margin is not None:
                able &= ((steps >= low - margin) & (steps <= high + margin)).all(axis=0)
            able = np.logical_and.accumulate(able.reshape(-1, length), axis=1).ravel()
            steps = steps.compress(able, axis=1)
            fresh = seen.add(keys_of(steps))
            if seen.count > limit:
                return None
            frontier = np.hstack([frontier, steps.take(fresh, axis=1)])
        found.append(frontier)
    return _link(np.hstack(found), seeds.shape[1], seen, changes, fires)


def keys_of(states: Ints) -> NDArray[Any]:
    """A 64-bit name for each state. It is linear, so a flow adds a constant to it."""
    return np.asarray(np.einsum("c,cs->s", _FACTORS[: len(states)], states))


class _Numbering:
    """A hash table that numbers keys as they arrive, many at a time."""

    def __init__(self, room: int) -> None:
        self.count = 0
        self._bits = room.bit_length()
        self._keys = np.empty(room + 1, dtype=np.int64)  # by number, counting from 1
        self._slots = np.zeros(2**self._bits, dtype=np.int32)

    def add(self, keys: Ints) -> Ints:
        """The positions of the keys that are new, in the order of their numbers."""
        positions, slots, added = np.arange(len(keys)), self._home(keys), [keys[:0]]
        while positions.size:
            empty = self._slots[slots] == 0
            free, rivals = slots[empty], positions[empty]
            self._slots[free] = rivals
            won = self._slots[free] == rivals
            added.append(rivals[won])
            numbers = self.count + 1 + np.arange(len(added[-1]))
            self._slots[free[won]], self._keys[numbers] = numbers, keys[added[-1]]
            self.count += len(numbers)
            taken = self._keys[self._slots[slots]] != keys[positions]
            positions, slots = positions[taken], (slots[taken] + 1) % len(self._slots)
        return np.concatenate(added)

    def find(self, keys: Ints) -> Ints:
        """Each key's number, counting from 0, or -1."""
        result = np.empty(len(keys), dtype=np.int64)
        positions, slots = np.arange(len(keys)), self._home(keys)
        while positions.size:
            numbers = self._slots[slots]
            result[positions] = numbers - 1
            taken = (numbers > 0) & (self._keys[numbers] != keys[positions])
            positions, slots = positions[taken], (slots[taken] + 1) % len(self._slots)
        return result

    def _home(self, keys: Ints) -> Ints:
        mixed: Ints = (keys ^ (keys >> 29)) * _FACTORS[-1]
        return np.asarray((mixed >> (64 - self._bits)) & (2**self._bits - 1))


def _link(states: Ints, seeds: int, seen: _Numbering, changes: Ints, fires: Fires) -> Space:
    """`states` are in the order found, with the seeds first."""
    order = np.lexsort(states[::-1])
    places = np.full(len(order) + 1, -1)
    places[seen.find(keys_of(states))[order]] = np.arange(len(order))
    starts, states = states[:, :seeds], states.take(order, axis=1)
    keys = keys_of(states)
    targets, whole = np.full((len(changes), len(keys)), -1), True
    for flow, shift in enumerate(keys_of(changes.T)):
        able = fires(flow, states)
        targets[flow, able] = reached = places[seen.find(keys[able] + shift)]
        whole &= bool((reached >= 0).all())
    return Space(states, targets, places[seen.find(keys_of(starts))], whole)


def too_large(run: Run, seeds: Ints, time: float) -> InputError:
    limit = capacity(run.model)
    if grows(run.model):
        cause = (
            f"by t = {time:g}, {run.label} spreads over more than the limit of {limit:,} states "
            "for the master equation: the population is too large, or grows without bound"
        )
    else:
        count = _arrangements(run.model, seeds)
        size = f"{count:,}" if count < 10**18 else f"10^{math.ceil(math.log10(count))}"
        cause = (
            f"the state space of {run.label} is too large for the master equation: "
            f"it has up to {size} states, and the limit is {limit:,}"
        )
    return InputError(cause, run.place("method"), "use 'method: gillespie'")


def _arrangements(model: Model, seeds: Ints) -> int:
    """The ways to share each group of linked compartments' people among them."""
    groups = [{index} for index in range(len(model.compartments))]
    for change in model.stoichiometry:
        touched = {index for index, count in enumerate(change) if count}
        joined = touched.union(*(group for group in groups if group & touched))
        groups = [group for group in groups if not group & touched] + [joined]
    count = 1
    for members in map(sorted, filter(None, groups)):
        totals = seeds[members].sum(axis=0)
        shrinks = any(sum(change[index] for index in members) for change in model.stoichiometry)
        bars = len(members) - 1 + bool(shrinks or np.ptp(totals))
        count *= math.comb(int(totals.max()) + bars, bars)
    return count
