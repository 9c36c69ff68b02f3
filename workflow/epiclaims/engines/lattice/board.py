"""The sites of a periodic square lattice inside a kernel, kept in lists to be picked from at once.

A site's *setting* is the kinds of its four neighbours, in any order. There is a list for each
compartment, and for one that can be infected a list for each setting, so that all the sites of a
list have the same rates. A move touches at most five sites.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from epiclaims.engines.compiler.code import (
    REAL,
    TRUTH,
    WHOLE,
    Array,
    Code,
    Operand,
    Value,
    Variable,
)
from epiclaims.engines.sampled import draws
from epiclaims.engines.sampled.faults import Fault
from epiclaims.engines.sampled.recorder import Recorder, Watch

NEIGHBOURS = 4
# A site's word is its setting, followed by eight bits for its compartment.
_SETTING, _COMPARTMENT_MASK = 8, 2**8 - 1
MOST_COMPARTMENTS = _COMPARTMENT_MASK + 1
_POLL_ROUNDS = 2**12

Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Layout:
    compartments: int
    seen: tuple[int, ...] = ()
    """The compartments that count as neighbours. They are kinds 1, 2…, and the rest are kind 0."""
    exposed: tuple[int, ...] = ()
    """The compartments whose sites are listed by setting."""

    @property
    def setting_count(self) -> int:
        return math.comb(len(self.seen) + NEIGHBOURS, NEIGHBOURS)

    @cached_property
    def settings(self) -> list[tuple[int, ...]]:
        return list(combinations_with_replacement(range(len(self.seen) + 1), NEIGHBOURS))

    @cached_property
    def first_lists(self) -> list[int]:
        """Each compartment's first list, and then the number of lists."""
        widths = [self.setting_count if c in self.exposed else 1 for c in range(self.compartments)]
        return [0, *np.cumsum(widths).tolist()]

    @cached_property
    def tables(self) -> list[Integers]:
        """By compartment: its kind, its first list, and whether it is exposed. Then by (setting,
        old kind, new kind), the setting after one neighbour has changed."""
        every, kinds = range(self.compartments), len(self.seen) + 1
        numbers = {setting: number for number, setting in enumerate(self.settings)}
        changed = np.zeros((len(numbers), kinds, kinds), np.int64)
        for rest in combinations_with_replacement(range(kinds), NEIGHBOURS - 1):
            completed = [numbers[tuple(sorted((*rest, kind)))] for kind in range(kinds)]
            changed[completed, range(kinds)] = completed
        kind = [self.seen.index(c) + 1 if c in self.seen else 0 for c in every]
        columns = kind, self.first_lists, [c in self.exposed for c in every]
        return [*(np.array(column, np.int64) for column in columns), changed]


class _Narrow:
    """An argument that is an array of 32-bit numbers, so that more of it fits in the cache."""

    def __init__(self, code: Code) -> None:
        self._array = code.array_argument("i32")

    def __getitem__(self, index: Value) -> Value:
        return self._array[index].cast("zext", WHOLE)

    def __setitem__(self, index: Value, value: Value) -> None:
        self._array[index] = value.cast("trunc", "i32")

    def prefetch(self, index: Value) -> None:
        index.code.write(f"load volatile i32, {self._array.at(index).address}")


class Board:
    """The frame of a lattice kernel, which takes one trajectory to the end of a stage or a trigger.

    On entry it turns random sites until the compartments have the counts of the member's state.
    """

    def __init__(self, layout: Layout, watch: Watch) -> None:
        self.layout, self.watch = layout, watch
        self.code = code = Code()
        self.recorder = recorder = Recorder(code, watch, self._snapshot)
        self.member, self.side = code.argument(WHOLE), code.argument(WHOLE)
        self._kinds, self._first_lists, self._exposed, self._changed = self._arrays(4, WHOLE)
        self.sizes, self.counts = self._arrays(2, WHOLE)  # of each list, and of the watch's counts
        # By site, its word and its place in its list; and by (list, place), the site.
        self._words, self._places, self._members = (_Narrow(code) for _ in range(3))
        self._slots = code.array_argument(WHOLE)  # a row's snapshot, or -1
        self._snapshots = code.array_argument("i8")
        self.sites = self.side * self.side
        first = self.member * draws.WORDS
        self._stream = [code.variable(recorder.streams[first + w]) for w in range(draws.WORDS)]
        self.clock = code.variable(recorder.clocks[self.member])
        self._due = code.variable(0.0, REAL)  # the clock before which there is nothing to record
        self._rounds, self._exit = code.variable(0), code.label()
        wanted = code.array(WHOLE, layout.compartments)
        with code.each(layout.compartments) as index:
            wanted[index] = self._saved(index).value.cast("fptosi", WHOLE)
        self._rearrange(wanted)
        self.arrive(self.clock.value, stepped=False)
        self._make_lists()

    def uniforms(self, count: int) -> list[Value]:
        return draws.uniforms(self._stream, count)

    def compartment(self, site: Value) -> Value:
        return self._words[site] & _COMPARTMENT_MASK

    def pick(self, number: Operand, uniform: Value) -> Value:
        """A random site of a list that is not empty."""
        place = below(self.sizes[number], uniform)
        return self._members[self.sites * number + place]

    def neighbours(self, site: Value) -> list[Value]:
        side, sites = self.side, self.sites
        column = self.code.value(WHOLE, 0, f"urem {site}, {side.text}")
        return [
            site + column.equals(0).choose(side, 0) - 1,
            site - column.equals(side - 1).choose(side, 0) + 1,
            site + (site < side).choose(sites, 0) - side,
            site - (site + side >= sites).choose(sites, 0) + side,
        ]

    def move(self, site: Value, target: Value) -> None:
        code, word = self.code, self._words[site]
        neighbours = self.neighbours(site) if self.layout.seen else []
        # On a large lattice each of these is a cache miss, and it is better that they overlap.
        for each in (site, *neighbours[2:]):
            self._words.prefetch(each)
            self._places.prefetch(each)
        source = word & _COMPARTMENT_MASK
        self.counts[source] -= 1
        self.counts[target] += 1
        self._unlist(site, word)
        self._list(site, target, word >> _SETTING)
        if not neighbours:
            return
        old, new = self._kinds[source], self._kinds[target]
        with code.when(old.differs(new)):
            for neighbour in neighbours:
                word = self._words[neighbour]
                compartment, setting = word & _COMPARTMENT_MASK, word >> _SETTING
                after = self._after(setting, old, new)
                self._words[neighbour] = word ^ ((setting ^ after) << _SETTING)
                with code.when(self._exposed[compartment].differs(0)):
                    self._unlist(neighbour, word)
                    self._list(neighbour, compartment, after)

    def state(self) -> dict[str, Value]:
        names = self.watch.counts
        return {name: self.counts[index].cast("sitofp", REAL) for index, name in enumerate(names)}

    def count(self, flow: Operand) -> None:
        """Add one event of a flow to the watch's counters."""
        flow = flow if isinstance(flow, Value) else self.code.constant(flow, WHOLE)
        for index, flows in enumerate(self.watch.counters, start=self.layout.compartments):
            for counted in flows:
                self.counts[index] += flow.equals(counted).bits()

    def depart(self, clock: Value) -> None:
        with self.code.when(clock >= self._due.value):
            self.recorder.depart(self.member, clock, self.state, self.code.constant(True, TRUTH))

    def arrive(self, clock: Value, stepped: bool = True) -> None:
        """Set the clock, and leave the kernel if the trajectory stops there."""
        self.clock.set(clock)
        moved = self.code.constant(stepped, TRUTH)
        with self.code.when(clock >= self._due.value):
            self.code.jump(self._exit, self.recorder.arrive(self.member, clock, self.state, moved))
            if self.watch.idle:
                self._due.set(self.recorder.next_output(self.member))

    def poll(self) -> Value:
        """Count a round of the main loop, and return now and then if asked to stop."""
        rounds = self._rounds.value + 1
        self._rounds.set(rounds)
        with self.code.when((rounds & (_POLL_ROUNDS - 1)).equals(0)):
            self.recorder.stop_if_asked()
        return rounds

    def fail(self, fault: Fault, flow: Operand, time: Value, rate: Operand = 0) -> None:
        self.recorder.fail(int(fault), self.member, flow, time, rate)
        self.code.finish()

    def close(self) -> Code:
        self.code.mark(self._exit)
        with self.code.each(len(self.watch.counts)) as index:
            self._saved(index).set(self.counts[index].cast("sitofp", REAL))
        for word, variable in enumerate(self._stream):
            self.recorder.streams[self.member * draws.WORDS + word] = variable.value
        return self.code

    def _saved(self, index: Value) -> Variable:
        return self.recorder.states.at(self.member * len(self.watch.counts) + index)

    def _snapshot(self, row: Value) -> None:
        slot = self._slots[row]
        with self.code.when(slot >= 0), self.code.each(self.sites) as site:
            self._snapshots[slot * self.sites + site] = self._words[site].cast("trunc", "i8")

    def _arrays(self, count: int, kind: str) -> Iterator[Array]:
        return (self.code.array_argument(kind) for _ in range(count))

    def _after(self, setting: Value, old: Operand, new: Value) -> Value:
        kinds = len(self.layout.seen) + 1
        return self._changed[(setting * kinds + old) * kinds + new]

    def _list_of(self, compartment: Value, setting: Value) -> Value:
        return self._first_lists[compartment] + self._exposed[compartment] * setting

    def _list(self, site: Value, compartment: Value, setting: Value) -> None:
        number = self._list_of(compartment, setting)
        place = self.sizes[number]
        self.sizes[number] = place + 1
        self._members[number * self.sites + place] = site
        self._places[site] = place
        self._words[site] = (setting << _SETTING) | compartment

    def _unlist(self, site: Value, word: Value) -> None:
        """Fill a site's place with the last of its list."""
        number = self._list_of(word & _COMPARTMENT_MASK, word >> _SETTING)
        place, size = self._places[site], self.sizes[number] - 1
        self.sizes[number] = size
        last = self._members[number * self.sites + size]
        self._members[number * self.sites + place] = last
        self._places[last] = place

    def _rearrange(self, wanted: Array) -> None:
        """Selection sampling: every way to reach the counts by the fewest moves is as likely."""
        code, width = self.code, self.layout.compartments
        surplus, unseen = code.array(WHOLE, width), code.array(WHOLE, width)
        vacancies = code.variable(0)
        with code.each(width) as compartment:
            unseen[compartment] = self.counts[compartment]
            surplus[compartment] = self.counts[compartment] - wanted[compartment]
            vacancies.set(vacancies.value + surplus[compartment].at_least(0))
            self.counts[compartment] = wanted[compartment]
        with code.each(self.sites) as site, code.when(vacancies.value > 0):
            source, (leave, choice) = self.compartment(site), self.uniforms(2)
            with code.when(below(unseen[source], leave) < surplus[source]):
                target, rank = code.variable(0), code.variable(below(vacancies.value, choice))
                with code.loop() as leave_if:
                    rank.set(rank.value + surplus[target.value].at_most(0))
                    leave_if(rank.value < 0)
                    target.set(target.value + 1)
                self._words[site] = target.value
                surplus[source] -= 1
                surplus[target.value] += 1
                vacancies.set(vacancies.value - 1)
            unseen[source] -= 1

    def _make_lists(self) -> None:
        code = self.code
        with code.each(self.layout.first_lists[-1]) as number:
            self.sizes[number] = 0
        with code.each(self.sites) as site:
            setting = code.constant(0, WHOLE)
            for neighbour in self.neighbours(site) if self.layout.seen else ():
                setting = self._after(setting, 0, self._kinds[self.compartment(neighbour)])
            self._list(site, self.compartment(site), setting)


def below(count: Value, uniform: Value) -> Value:
    """A random whole number below `count`."""
    return (count.cast("sitofp", REAL) * uniform).cast("fptosi", WHOLE)


def select(index: Value, options: Sequence[Value]) -> Value:
    chosen = options[0]
    for position, option in enumerate(options[1:], start=1):
        chosen = index.equals(position).choose(option, chosen)
    return chosen
