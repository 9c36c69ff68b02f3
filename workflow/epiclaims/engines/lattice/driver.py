"""What the lattice methods share: the lattice's size, events, snapshots and faults."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims import limits
from epiclaims.engines.compiler.machine import Kernel
from epiclaims.engines.events import Batch, Members
from epiclaims.engines.lattice.board import MOST_COMPARTMENTS, Layout
from epiclaims.engines.sampled.faults import Fault
from epiclaims.engines.sampled.sampler import Chunk, Sampler
from epiclaims.engines.sampled.tally import Tally
from epiclaims.engines.solution import Table, labelled
from epiclaims.errors import InputError
from epiclaims.model.events import Change
from epiclaims.model.run import Floats, Run

_CHUNK_SITES = 2**18

Inputs = Callable[[tuple[float, ...]], Sequence[NDArray[Any]]]
"""From the values of the parameters, the arrays that a kernel takes after those of its `Board`."""


def side_of(run: Run, layout: Layout) -> int:
    sites, place = int(sum(run.initial)), run.place("initial")
    side = math.isqrt(sites)
    if side * side != sites or not sites:
        squares = " or ".join(f"{n * n:,} ({n} × {n})" for n in (side, side + 1) if n)
        cause = f"a lattice needs N to be a square, but {run.label} has N = {sites:,}"
        raise InputError(cause, place, f"try {squares}")
    if layout.setting_count > limits.LATTICE_SETTINGS:
        cause = f"{len(layout.seen)} infectious compartments are too many for a lattice"
        raise InputError(cause, run.place("model"), "use 'method: gillespie'")
    if layout.compartments > MOST_COMPARTMENTS:
        cause = f"a lattice takes up to {MOST_COMPARTMENTS} compartments, with groups and stages"
        raise InputError(cause, run.place("model"), "use 'method: gillespie'")
    most = min(limits.LATTICE_SITES, limits.LATTICE_CELLS // layout.first_lists[-1])
    if sites > most:
        raise InputError(f"the lattice has {sites:,} sites; the limit is {most:,}", place)
    if sites * len(run.snapshots) > limits.TABLE_ROWS:
        cause = f"the snapshots would pass the limit of {limits.TABLE_ROWS:,} rows"
        raise InputError(cause, run.place("snapshots"))
    return side


class LatticeSampler(Sampler):
    def __init__(self, run: Run, layout: Layout, kernel: Kernel, inputs: Inputs) -> None:
        super().__init__(run)
        self._layout, self._kernel, self._inputs = layout, kernel, lru_cache(16)(inputs)
        self._side = side_of(run, layout)
        self._sites = self._side**2
        self._snapshots = np.zeros((len(run.snapshots), self._sites), np.uint8)
        self._slots, self._no_slots = np.full((2, len(self.times)), -1)
        rows = np.searchsorted(self.times, run.times[list(run.snapshots)])
        self._slots[rows] = range(len(rows))

    def sample(self, first: int, count: int, threads: int, most: int = 4096) -> Tally:
        tally = super().sample(first, count, threads, max(1, _CHUNK_SITES // self._sites))
        if self.run.snapshots and first == 0 < count:
            tally.details["snapshots"] = _snapshot_table(self.run, self._side, self._snapshots)
        return tally

    def call(self, chunk: Chunk, members: Members, arguments: list[Any], report: Floats) -> None:
        layout, size, lists = self._layout, len(chunk.rows), self._layout.first_lists[-1]
        if not chunk.scratch:  # each trajectory has its own sites; the lists are made at each call
            counts = np.zeros((size, len(self.watch.counts)), np.int64)
            counts[:, 0] = self._sites
            words = np.zeros((size, self._sites), np.int32)
            shared = np.empty((1 + lists, self._sites), np.int32)
            chunk.scratch.update(arrays=(np.zeros(lists, np.int64), counts, words, shared))
        sizes, counts, words, shared = chunk.scratch["arrays"]
        first, tables, lists_of_sites = map(
            _addresses, (arguments, [*layout.tables, sizes], [shared[0], shared[1:]])
        )
        for member in members.tolist():
            slots = self._no_slots if chunk.first + member else self._slots
            self._kernel(
                *first, member, self._side, *tables, counts[member], words[member],
                *lists_of_sites, slots, self._snapshots,
                *self._inputs(tuple(chunk.batch.parameters[member].tolist())),
            )  # fmt: skip
            if report[0] or chunk.stop[0]:
                return

    def apply(self, chunk: Chunk, batch: Batch, members: Members, change: Change) -> None:
        super().apply(chunk, batch, members, change)
        totals = batch.states[members, : self._layout.compartments].sum(axis=1)
        for total in totals[totals != self._sites][:1]:
            cause = f"this event changes N from {self._sites:,} to {total:,.0f} in {self.run.label}"
            hint = "a lattice keeps its sites: add to one compartment what you take from another"
            raise InputError(cause, change.place, hint)

    def explain(self, chunk: Chunk, report: Floats) -> InputError:
        run, (fault, _, index, time, rate) = self.run, report[:5]
        when = f"at t = {time:g} in {run.label}"
        if fault == Fault.PACE:
            cause = f"events come too fast ever to reach the end, {when}"
            return InputError(cause, run.place("until"))
        flow = run.model.flows[int(index)]
        what = "NaN (not a number)" if math.isnan(rate) else "infinite"
        if rate < 0:
            what = f"negative, {rate:.6g} for one site,"
        return InputError(f"the rate of {flow.label} becomes {what} {when}", flow.place)


def _addresses(arguments: list[Any]) -> list[Any]:
    """Found once for many calls, since that takes longer than a small lattice does."""
    return [each.ctypes.data if isinstance(each, np.ndarray) else each for each in arguments]


def _snapshot_table(run: Run, side: int, snapshots: NDArray[np.uint8]) -> Table:
    rows = np.zeros(len(run.model.compartments), int)
    for index, stages in enumerate(run.model.reported.values()):
        rows[list(stages)] = index
    picture, row, column = np.indices((len(snapshots), side, side)).reshape(3, -1)
    return {
        "time": run.times[list(run.snapshots)][picture],
        "row": row,
        "column": column,
        **labelled(run.model, rows[snapshots.ravel()]),
    }
