"""The statistics of sampled trajectories, and the driver that fills them chunk by chunk."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from queue import LifoQueue
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims.engines.chunks import chunk_size, in_chunks
from epiclaims.engines.counts import Rounding
from epiclaims.engines.sampled.observer import observer_of
from epiclaims.engines.sampled.tally_histograms import Histograms
from epiclaims.engines.sampled.tally_moments import LARGEST, Integers, Moments
from epiclaims.engines.sampled.tally_sketch import Sketch
from epiclaims.engines.solution import (
    BATCHES,
    QUANTILES,
    Solution,
    Table,
    by_time,
    labelled,
    levels_of,
)
from epiclaims.model.run import Floats, Run

QUANTILE_BINS = 2**12
DISTRIBUTION_BINS = 2**16
_BATCH_CELLS = 2**22
_PRIVATE_CELLS = 2**12
_OBSERVED_VALUES = 2**16  # at a time, so that the intermediate arrays stay in the cache

Simulate = Callable[[int, int, Integers], NDArray[Any]]
"""From (first, count, stop), the paths of those trajectories. It may run on any thread, and may
return anything at once when `stop[0]` is no longer 0."""


class _Statistics:
    """The moments and the extremes of each of some cells."""

    def __init__(self, moments: Moments | Sketch, cells: int) -> None:
        self.moments: Any = moments
        self.least, self.greatest = np.full(cells, np.inf), np.full(cells, -np.inf)

    def add(self, first: int, values: NDArray[Any], ends: Any = None) -> None:
        """`ends` are the least and the greatest of `values`, if they are at hand."""
        least, greatest = ends or (values.min(axis=0), values.max(axis=0))
        self._cover(least, greatest)
        if not np.maximum(greatest, -least).max() < LARGEST:
            values = np.where(np.abs(values) < LARGEST, values, 0.0)
        self.moments.add(first, values)

    def merge(self, other: _Statistics) -> None:
        self.moments.merge(other.moments)
        self._cover(other.least, other.greatest)

    def summary(self, sizes: Integers) -> list[Floats]:
        """As `Moments.statistics`, with NaN where a value was too large or no number."""
        defined = np.maximum(self.greatest, -self.least) < LARGEST
        return [np.where(defined, part, np.nan) for part in self.moments.statistics(sizes)]

    def _cover(self, least: NDArray[Any], greatest: NDArray[Any]) -> None:
        self.least = np.minimum(self.least, least) + 0.0
        self.greatest = np.maximum(self.greatest, greatest) + 0.0


class Tally:
    """What is kept of any set of a run's trajectories. Tallies merge exactly, in any order."""

    def __init__(self, run: Run) -> None:
        times, width = len(run.times), len(run.model.reported)
        batches = BATCHES
        while (
            batches > 2 and batches * times * (width + len(run.requests.observables)) > _BATCH_CELLS
        ):
            batches //= 2
        self.details: dict[str, Table] = {}
        self.scalars: dict[str, float] = {}
        self.rounding = Rounding()
        self._sizes = np.zeros(batches, np.int64)
        cells, counted = times * width, not run.spec.traits.deterministic
        # Counts have exact sums and histograms. A sketch of real values gives both statistics.
        self._spread = Histograms(cells, QUANTILE_BINS) if counted else Sketch(cells, batches)
        moments = self._spread if isinstance(self._spread, Sketch) else Moments(batches, cells)
        self._rows = _Statistics(moments, cells)
        self._observed: dict[str, _Statistics] = {}
        self._ordered = {text for text, _ in run.requests.quantiles}
        self._sketches: dict[str, Sketch] = {}
        self._distributions = Histograms(len(run.distributions) * width, DISTRIBUTION_BINS)
        self._paths: dict[int, NDArray[Any]] = {}

    @property
    def samples(self) -> int:
        return int(self._sizes.sum())

    def add(self, run: Run, first: int, paths: NDArray[Any]) -> None:
        """Add trajectories `first`, `first + 1`…, as a `Recorder` writes them."""
        paths, observer = np.ascontiguousarray(paths, np.int64), observer_of(run)
        self.add_values(run, first, reported(run, paths[:, observer.outputs]), ())
        size = max(_OBSERVED_VALUES // len(observer.times), 1)
        for start in range(0, len(paths) if run.requests.observables else 0, size):
            self._observe(run, first + start, observer.values(paths[start : start + size]))

    def add_values(
        self, run: Run, first: int, columns: NDArray[Any], observed: Iterable[Floats]
    ) -> None:
        """Add runs by (run, time, reported row), and each observable by (run, time) or (run, 1)."""
        if not (count := len(columns)):
            return
        batches, cells = len(self._sizes), np.ascontiguousarray(columns).reshape(count, -1)
        self._sizes += np.bincount(np.arange(first, first + count) % batches, minlength=batches)
        if isinstance(self._spread, Histograms):
            self._spread.add(cells)
            self._rows.add(first, cells, (self._spread.low, self._spread.high))
        else:
            self._rows.add(first, cells)
        if run.distributions:
            self._distributions.add(columns[:, list(run.distributions)].reshape(count, -1))
        if first < run.spec.trajectories:
            self._paths[first] = columns[: run.spec.trajectories - first].copy()
        for index, name in enumerate(run.model.reported):
            self._order(name, first, columns[:, :, index])
        self._observe(run, first, observed)

    def merge(self, other: Tally) -> None:
        self.details |= other.details
        self.scalars |= other.scalars
        self.rounding.merge(other.rounding)
        self._sizes += other._sizes
        self._rows.merge(other._rows)
        for text, theirs in other._observed.items():
            self._statistics(text, len(theirs.least)).merge(theirs)
        for text, sketch in other._sketches.items():
            self._sketches.setdefault(text, Sketch(sketch.cells)).merge(sketch)
        if isinstance(self._spread, Histograms) and isinstance(other._spread, Histograms):
            self._spread.merge(other._spread)
        self._distributions.merge(other._distributions)
        self._paths |= other._paths

    def solution(self, run: Run) -> Solution:
        names, samples = [*run.model.reported], self.samples
        shape = (len(run.times), len(names))
        mean, sd, batches = self._rows.summary(self._sizes)
        quantiles = np.where(
            np.isnan(mean), np.nan, self._spread.quantiles(QUANTILES.values(), samples)
        )
        columns = {"mean": mean, "sd": sd, **dict(zip(QUANTILES, quantiles, strict=True))}
        solution = Solution(
            {name: column.reshape(shape) for name, column in columns.items()},
            scalars=dict(self.scalars),
            batches=batches.reshape(2, -1, *shape),
            notes=self.rounding.notes(run),
        )
        ends = np.array([self._rows.least, self._rows.greatest]).reshape(2, *shape)
        extremes: dict[str, Any] = dict(zip(names, ends.transpose(2, 0, 1), strict=True))
        extremes |= {text: (s.least, s.greatest) for text, s in sorted(self._observed.items())}
        solution.details["extremes"] = by_time(run, extremes.items(), "least", "greatest")
        if self._observed:
            self._add_series(run, solution)
        if levels_of(run):
            solution.details["quantiles"] = self._quantile_table(run)
        if self._paths:
            solution.details["trajectories"] = self._trajectories(run)
        if run.distributions:
            solution.details["distributions"] = self._distribution_table(run)
        solution.details |= sorted(self.details.items())
        for what, kept in (("quantiles", self._spread), ("distributions", self._distributions)):
            if isinstance(kept, Histograms) and not kept.exact:
                solution.notes.append(
                    f"The {what} of {run.label} come from bins up to {kept.widest_bin():,} wide."
                )
        return solution

    def _statistics(self, text: str, cells: int) -> _Statistics:
        if text not in self._observed:
            self._observed[text] = _Statistics(Moments(len(self._sizes), cells), cells)
        return self._observed[text]

    def _observe(self, run: Run, first: int, observed: Iterable[Floats]) -> None:
        for text, values in zip(run.requests.observables, observed, strict=False):
            self._statistics(text, values.shape[1]).add(first, values)
            self._order(text, first, values)

    def _order(self, text: str, first: int, values: NDArray[Any]) -> None:
        if text in self._ordered:
            self._sketches.setdefault(text, Sketch(values.shape[1])).add(first, values)

    def _add_series(self, run: Run, solution: Solution) -> None:
        found = {t: self._observed[t].summary(self._sizes) for t in run.requests.observables}
        moments = ((text, summary[:2]) for text, summary in found.items())
        solution.details["series"] = by_time(run, moments, "mean", "sd")
        assert solution.batches is not None
        shape = solution.batches.shape[:3]
        more = [np.broadcast_to(summary[2], shape)[..., None] for summary in found.values()]
        solution.batches = np.concatenate([solution.batches, *more], axis=-1)

    def _quantile_table(self, run: Run) -> Table:
        rows = []
        for text, level in levels_of(run):
            value, low, high = self._sketches[text].interval(level, self.samples)
            rows.append((text, (np.full(len(value), level), value, low, high)))
        return by_time(run, rows, "level", "value", "low", "high")

    def _trajectories(self, run: Run) -> Table:
        stored, width = sorted(self._paths.items()), len(run.model.reported)
        samples = np.concatenate([first + np.arange(len(paths)) for first, paths in stored])
        rows = np.tile(np.arange(width), len(samples) * len(run.times))
        return {
            "sample": np.repeat(samples, len(run.times) * width),
            "time": np.tile(np.repeat(run.times, width), len(samples)),
            **labelled(run.model, rows),
            "value": np.concatenate([paths.ravel() for _, paths in stored]),
        }

    def _distribution_table(self, run: Run) -> Table:
        width = len(run.model.reported)
        times: Floats = np.repeat(run.times[list(run.distributions)], width)
        counts, tallies = zip(
            *map(self._distributions.distribution, range(len(times))), strict=True
        )
        lengths = [len(count) for count in counts]
        return {
            "time": np.repeat(times, lengths),
            **labelled(run.model, np.repeat(np.arange(len(times)) % width, lengths)),
            "count": np.concatenate(counts),
            "probability": np.concatenate(tallies) / self.samples,
        }


def reported(run: Run, paths: Integers) -> Integers:
    """The rows of a table, from paths whose last axis starts with the compartments."""
    rows = run.model.reported
    counts = paths[..., : len(run.model.compartments)]
    if len(rows) == counts.shape[-1]:
        return counts
    return np.stack([counts[..., list(stages)].sum(axis=-1) for stages in rows.values()], axis=-1)


def gather(
    run: Run, first: int, count: int, threads: int, simulate: Simulate, most: int = 4096
) -> Tally:
    """Tally `count` trajectories from `first`, simulated in chunks of at most `most`."""
    cells, observer = len(run.times) * len(run.model.reported), observer_of(run)
    values = len(observer.times) * observer.watch.width + len(run.parameters)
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

    in_chunks(run.label, first, count, threads, work, min(most, chunk_size(values)))
    for tally in tallies[1:]:
        tallies[0].merge(tally)
    return tallies[0]
