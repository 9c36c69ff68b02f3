"""What the lattice methods share: the lattice's size, events, snapshots and faults."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims import limits
from epiclaims.engines.assignments import counts_after
from epiclaims.engines.compiler.machine import Kernel
from epiclaims.engines.lattice.board import Integers, Layout
from epiclaims.engines.sampled import draws
from epiclaims.engines.sampled.tally import Tally, gather
from epiclaims.engines.solution import Table
from epiclaims.errors import InputError
from epiclaims.model.run import Event, Floats, Run

_CHUNK_SITES = 2**18

Inputs = Callable[[Mapping[str, float]], Sequence[NDArray[Any]]]
"""From a stage's parameters, the arrays that a kernel takes after those of its `Board`."""


class Fault(IntEnum):
    NONE = 0
    RATE = 1
    PACE = 2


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
    most = min(limits.LATTICE_SITES, limits.LATTICE_CELLS // layout.first_lists[-1])
    if sites > most:
        raise InputError(f"the lattice has {sites:,} sites; the limit is {most:,}", place)
    if sites * len(run.snapshots) > limits.TABLE_ROWS:
        cause = f"the snapshots would pass the limit of {limits.TABLE_ROWS:,} rows"
        raise InputError(cause, run.place("snapshots"))
    return side


def drive(
    run: Run, first: int, count: int, threads: int, layout: Layout, kernel: Kernel, inputs: Inputs
) -> Tally:
    side, width = side_of(run, layout), layout.compartments
    sites, lists = side * side, layout.first_lists[-1]
    snapshots = np.zeros((len(run.snapshots), sites), np.uint8)
    slots, no_slots = np.full((2, len(run.times)), -1)
    slots[list(run.snapshots)] = range(len(run.snapshots))
    stages, row = [], 0
    for start, end, parameters, event in run.stages():
        stop = int(np.searchsorted(run.times, end * (1 - 1e-14))) if event else len(run.times)
        marks = np.append(run.times[row:stop], math.inf)
        stages.append((start, end, row, marks, inputs(parameters), event))
        row = stop

    def simulate(first: int, count: int, stop: Integers) -> Integers:
        paths = np.zeros((count, len(run.times), width), np.int64)
        sizes, counts, report = np.zeros(lists, np.int64), np.zeros(width, np.int64), np.zeros(4)
        memory = np.empty((2 + lists, sites), np.int32)
        words, places, members = memory[0], memory[1], memory[2:]
        for offset, stream in enumerate(draws.streams(run.spec.seed, first, count)):
            words[:], counts[:], counts[0] = 0, 0, sites
            wanted = np.array(run.initial, np.int64)
            pictured = no_slots if first + offset else slots
            for start, end, row, marks, own, event in stages:
                board = sizes, counts, wanted, stream, words, places, members
                outputs = marks, paths[offset, row:], pictured[row:], snapshots, report
                kernel(side, start, end, stop, *layout.tables, *board, *outputs, *own)
                if stop[0]:
                    return paths
                if report[0]:
                    raise _error(run, report)
                if event:
                    wanted = _after(run, event, counts)
        return paths

    tally = gather(run, first, count, threads, simulate, max(1, _CHUNK_SITES // sites))
    if run.snapshots and first == 0 < count:
        tally.details["snapshots"] = _snapshot_table(run, side, snapshots)
    return tally


def _after(run: Run, event: Event, counts: Integers) -> Integers:
    wanted: Integers = counts_after(run, event, counts[None].astype(float))[0].astype(np.int64)
    if wanted.sum() != counts.sum():
        cause = f"this event changes N from {counts.sum():,} to {wanted.sum():,} in {run.label}"
        hint = "a lattice keeps its sites: add to one compartment what you take from another"
        raise InputError(cause, event.place, hint)
    return wanted


def _error(run: Run, report: Floats) -> InputError:
    fault, index, time, rate = report
    when = f"at t = {time:g} in {run.label}"
    if fault == Fault.PACE:
        return InputError(f"events come too fast ever to reach the end, {when}", run.place("until"))
    flow = run.model.flows[int(index)]
    what = "NaN (not a number)" if math.isnan(rate) else "infinite"
    if rate < 0:
        what = f"negative, {rate:.6g} for one site,"
    return InputError(f"the rate of {flow.label} becomes {what} {when}", flow.place)


def _snapshot_table(run: Run, side: int, snapshots: NDArray[np.uint8]) -> Table:
    picture, row, column = np.indices((len(snapshots), side, side)).reshape(3, -1)
    return {
        "time": run.times[list(run.snapshots)][picture],
        "row": row,
        "column": column,
        "compartment": np.array(run.model.compartments)[snapshots.ravel()],
    }
