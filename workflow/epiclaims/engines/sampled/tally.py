"""The statistics of sampled trajectories, and the driver that fills them chunk by chunk."""

from __future__ import annotations

from collections.abc import Callable
from queue import LifoQueue
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims.engines.chunks import chunk_size, in_chunks
from epiclaims.engines.sampled.tally_histograms import Histograms
from epiclaims.engines.sampled.tally_moments import LARGEST, Integers, Moments
from epiclaims.engines.solution import BATCHES, QUANTILES, Solution, Table
from epiclaims.model.evaluate import evaluate
from epiclaims.model.expressions import names
from epiclaims.model.run import Floats, Run

QUANTILE_BINS = 2**12
DISTRIBUTION_BINS = 2**16
_BATCH_CELLS = 2**22
_PRIVATE_CELLS = 2**12
_OBSERVED_VALUES = 2**16  # at a time, so that the intermediate arrays stay in the cache

Simulate = Callable[[int, int, Integers], NDArray[Any]]
"""From (first, count, stop), the paths of those trajectories. It may run on any thread, and may
return anything at once when `stop[0]` is no longer 0."""


class Tally:
    """What is kept of any set of a run's trajectories. Tallies merge exactly, in any order."""

    def __init__(self, run: Run) -> None:
        times, width = len(run.times), len(run.model.compartments)
        observables = run.requests.observables
        batches = BATCHES
        while batches > 2 and batches * times * (width + len(observables)) > _BATCH_CELLS:
            batches //= 2
        self.details: dict[str, Table] = {}
        self.scalars: dict[str, float] = {}
        self._sizes = np.zeros(batches, np.int64)
        self._counts = Moments(batches, times * width)
        self._observed = [Moments(batches, times) for _ in observables]
        self._undefined = np.zeros((len(observables), times), bool)
        self._spread = Histograms(times * width, QUANTILE_BINS)
        self._distributions = Histograms(len(run.distributions) * width, DISTRIBUTION_BINS)
        self._paths: dict[int, Integers] = {}

    @property
    def samples(self) -> int:
        return int(self._sizes.sum())

    def add(self, run: Run, first: int, paths: NDArray[Any]) -> None:
        """Add trajectories `first`, `first + 1`…, as counts by (trajectory, time, compartment)."""
        paths, count = np.ascontiguousarray(paths, np.int64), len(paths)
        if not count:
            return
        batches = len(self._sizes)
        self._sizes += np.bincount(np.arange(first, first + count) % batches, minlength=batches)
        self._counts.add(first, paths.reshape(count, -1))
        self._spread.add(paths.reshape(count, -1))
        if run.distributions:
            self._distributions.add(paths[:, list(run.distributions)].reshape(count, -1))
        if first < run.spec.trajectories:
            self._paths[first] = paths[: run.spec.trajectories - first].copy()
        if self._observed:
            size = max(_OBSERVED_VALUES // len(run.times), 1)
            for start in range(0, count, size):
                self._observe(run, first + start, paths[start : start + size])

    def merge(self, other: Tally) -> None:
        self.details |= other.details
        self.scalars |= other.scalars
        self._sizes += other._sizes
        self._counts.merge(other._counts)
        for ours, theirs in zip(self._observed, other._observed, strict=True):
            ours.merge(theirs)
        self._undefined |= other._undefined
        self._spread.merge(other._spread)
        self._distributions.merge(other._distributions)
        self._paths |= other._paths

    def solution(self, run: Run) -> Solution:
        shape = (len(run.times), len(run.model.compartments))
        mean, sd, batches = self._counts.statistics(self._sizes)
        quantiles = self._spread.quantiles(QUANTILES.values(), self.samples)
        columns = {"mean": mean, "sd": sd, **dict(zip(QUANTILES, quantiles, strict=True))}
        solution = Solution(
            {name: column.reshape(shape) for name, column in columns.items()},
            scalars=dict(self.scalars),
            batches=batches.reshape(2, -1, *shape),
        )
        if self._observed:
            self._add_series(run, solution)
        if self._paths:
            solution.details["trajectories"] = self._trajectories(run)
        if run.distributions:
            solution.details["distributions"] = self._distribution_table(run)
        solution.details |= sorted(self.details.items())
        for what, kept in (("quantiles", self._spread), ("distributions", self._distributions)):
            if not kept.exact:
                solution.notes.append(
                    f"The {what} of {run.label} come from bins up to {kept.widest_bin():,} wide."
                )
        return solution

    def _observe(self, run: Run, first: int, paths: Integers) -> None:
        observables = run.requests.observables.values()
        read = set().union(*map(names, observables))
        values: dict[str, Any] = {"t": run.times, **run.parameter_series()}
        for index, name in enumerate(run.model.compartments):
            if name in read:
                values[name] = paths[:, :, index].astype(float)
        for expr, moments, undefined in zip(
            observables, self._observed, self._undefined, strict=True
        ):
            series = np.broadcast_to(evaluate(expr, values), paths.shape[:2])
            if not max(series.max(), -series.min()) < LARGEST:
                defined = np.abs(series) < LARGEST
                undefined |= ~defined.all(axis=0)
                series = np.where(defined, series, 0.0)
            moments.add(first, series)

    def _add_series(self, run: Run, solution: Solution) -> None:
        statistics = [moments.statistics(self._sizes) for moments in self._observed]
        mean, sd, batches = (
            np.where(self._undefined.T, np.nan, np.stack(parts, axis=-1))
            for parts in zip(*statistics, strict=True)
        )
        texts = list(run.requests.observables)
        solution.details["series"] = {
            "time": np.repeat(run.times, len(texts)),
            "series": np.tile(texts, len(run.times)),
            "mean": mean.ravel(),
            "sd": sd.ravel(),
        }
        assert solution.batches is not None
        solution.batches = np.concatenate([solution.batches, batches], axis=-1)

    def _trajectories(self, run: Run) -> Table:
        stored = sorted(self._paths.items())
        samples = np.concatenate([first + np.arange(len(paths)) for first, paths in stored])
        compartments = run.model.compartments
        return {
            "sample": np.repeat(samples, len(run.times) * len(compartments)),
            "time": np.tile(np.repeat(run.times, len(compartments)), len(samples)),
            "compartment": np.tile(compartments, len(samples) * len(run.times)),
            "value": np.concatenate([paths.ravel() for _, paths in stored]),
        }

    def _distribution_table(self, run: Run) -> Table:
        compartments = run.model.compartments
        times: Floats = np.repeat(run.times[list(run.distributions)], len(compartments))
        counts, tallies = zip(
            *map(self._distributions.distribution, range(len(times))), strict=True
        )
        lengths = [len(count) for count in counts]
        return {
            "time": np.repeat(times, lengths),
            "compartment": np.repeat(np.tile(compartments, len(run.distributions)), lengths),
            "count": np.concatenate(counts),
            "probability": np.concatenate(tallies) / self.samples,
        }


def gather(
    run: Run, first: int, count: int, threads: int, simulate: Simulate, most: int = 4096
) -> Tally:
    """Tally `count` trajectories from `first`, simulated in chunks of at most `most`."""
    cells = len(run.times) * len(run.model.compartments)
    # Threads share one tally where a tally each would take much memory.
    tallies = [Tally(run) for _ in range(threads if cells < _PRIVATE_CELLS else 1)]
    idle: LifoQueue[Tally] = LifoQueue()
    for tally in tallies:
        idle.put(tally)

    def work(start: int, size: int, stop: Integers) -> None:
        paths = simulate(start, size, stop)
        tally = idle.get()
        try:
            if not stop[0]:
                tally.add(run, start, paths)
        finally:
            idle.put(tally)

    in_chunks(run.label, first, count, threads, work, min(most, chunk_size(cells)))
    for tally in tallies[1:]:
        tallies[0].merge(tally)
    return tallies[0]
