"""The order statistics and moments of real values in each of some cells, in little memory.

Runs are summarised in blocks by their numbers, and neighbouring summaries are joined in pairs, as
in a binary tree. The tree is the same however the runs arrive, and so is the result. A summary
keeps one block's worth of values: a join sorts those of its two halves and keeps every second.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiclaims.engines.solution import TAIL
from epiclaims.model.run import Floats

BLOCK_VALUES = 2**20
_SMALLEST_BLOCK = 128


class _Moments(NamedTuple):
    """By (batch, cell)."""

    counts: Floats
    mean: Floats
    scatter: Floats
    """The sum of the squared distances from the mean."""

    @classmethod
    def of(cls, first: int, values: Floats, batches: int) -> _Moments:
        found = cls(np.zeros((batches, 1)), *np.zeros((2, batches, values.shape[1])))
        for start in range(min(batches, len(values))):
            # Measured from one of the values, a constant has exactly no spread.
            batch, offsets = (first + start) % batches, values[start::batches] - values[start]
            offsets -= (shift := offsets.mean(axis=0))
            found.counts[batch], found.mean[batch] = len(offsets), values[start] + shift
            found.scatter[batch] = np.einsum("rc,rc->c", offsets, offsets)
        return found

    def joined(self, other: _Moments) -> _Moments:
        counts, gap = self.counts + other.counts, other.mean - self.mean
        share = other.counts / np.maximum(counts, 1)
        scatter = self.scatter + other.scatter + gap**2 * self.counts * share
        return _Moments(counts, self.mean + gap * share, scatter)


class Sketch:
    def __init__(self, cells: int, batches: int = 0) -> None:
        """Moments are kept only if there are `batches`."""
        self._block = max(1 << (BLOCK_VALUES // cells).bit_length() >> 1, _SMALLEST_BLOCK)
        self.cells, self._batches = cells, batches
        self._loose: dict[int, dict[int, Floats]] = {}
        """For each block that is not yet whole, rows of (run, cell) by their first run."""
        self._tree: dict[tuple[int, int], tuple[Floats, _Moments]] = {}
        """By height and position, sorted values by (cell, rank), and moments."""
        self._undefined = np.zeros(cells, bool)

    def add(self, first: int, values: NDArray[Any]) -> None:
        """Add rows of (run, cell)."""
        self._undefined |= np.isnan(values).any(axis=0)
        while len(values):
            block, offset = divmod(first, self._block)
            piece, values = np.split(values, [self._block - offset])
            pieces = self._loose.setdefault(block, {})
            pieces[first], first = np.array(piece, float), first + len(piece)
            if sum(map(len, pieces.values())) == self._block:
                whole = _in_order(self._loose.pop(block))
                self._insert(0, block, _sorted([whole.T]), self._moments(0, whole))

    def merge(self, other: Sketch) -> None:
        self._undefined |= other._undefined
        for (height, position), summary in other._tree.items():
            self._insert(height, position, *summary)
        for pieces in other._loose.values():
            for first, values in pieces.items():
                self.add(first, values)

    def statistics(self, sizes: NDArray[Any]) -> tuple[Floats, Floats, Floats]:
        """As `Moments.statistics`."""
        parts = [self._tree[key][1] for key in sorted(self._tree)]
        parts += [self._moments(min(p), _in_order(p)) for _, p in sorted(self._loose.items())]
        with np.errstate(all="ignore"):
            counts, means, scatter = (part[sizes > 0] for part in reduce(_Moments.joined, parts))
            mean = means[0] + (counts * (means - means[0])).sum(axis=0) / counts.sum()
            scatter = scatter + counts * (means - mean) ** 2
            sd = np.sqrt(scatter.sum(axis=0) / max(counts.sum() - 1, 1))
        return mean, sd, np.array([means, scatter / counts])

    def quantiles(self, levels: Iterable[float], samples: int) -> list[Floats]:
        """For each level, each cell's least value with that share of samples at or below it."""
        return self._ranked([rank_of(level, samples) for level in levels])

    def interval(self, level: float, samples: int) -> list[Floats]:
        """A quantile, and the order statistics that enclose the true one, whatever the law."""
        from scipy.special import bdtr

        def count_at(chance: float) -> int:
            """A quantile of the number of samples that lie below the true one."""
            return bisect_left(range(samples), chance, key=lambda k: bdtr(k, samples, level))

        # Each join can move a rank by the weight of one of its values.
        slack = sum(height << height >> 1 for height, _ in self._tree)
        low, high = count_at(TAIL) - slack, count_at(1 - TAIL) + 1 + slack
        found = self._ranked([rank_of(level, samples), max(low, 1), min(high, samples)])
        found[1][:] = found[1] if low >= 1 else -np.inf
        found[2][:] = found[2] if high <= samples else np.inf
        return found

    def _moments(self, first: int, values: Floats) -> _Moments:
        with np.errstate(all="ignore"):
            return _Moments.of(first, values, self._batches)

    def _insert(self, height: int, position: int, values: Floats, moments: _Moments) -> None:
        while sibling := self._tree.pop((height, position ^ 1), None):
            with np.errstate(all="ignore"):
                moments = sibling[1].joined(moments) if position % 2 else moments.joined(sibling[1])
            height, position = height + 1, position // 2
            values = _sorted([values, sibling[0]])[:, (height + position) % 2 :: 2].copy()
        self._tree[height, position] = values, moments

    def _ranked(self, ranks: Sequence[int]) -> list[Floats]:
        """Each cell's values of some ranks, counted from 1."""
        parts = [(values, 1 << height) for (height, _), (values, _) in self._tree.items()]
        parts += [(piece.T, 1) for pieces in self._loose.values() for piece in pieces.values()]
        weights = np.concatenate([np.full(values.shape[1], weight) for values, weight in parts])
        found = np.empty((len(ranks), self.cells))
        step = max(2**18 // len(weights), 1)
        for cells in (slice(start, start + step) for start in range(0, found.shape[1], step)):
            values = np.hstack([part[cells] for part, _ in parts])
            order, rows = np.argsort(values, axis=1), np.arange(len(values))
            below = np.cumsum(weights[order], axis=1)
            for row, rank in zip(found, ranks, strict=True):
                row[cells] = values[rows, order[rows, (below >= rank).argmax(axis=1)]]
        return list(np.where(self._undefined, np.nan, found + 0.0))


def rank_of(level: float, samples: int) -> int:
    return math.ceil(Fraction(str(level)) * samples)


def _in_order(pieces: dict[int, Floats]) -> Floats:
    return np.concatenate([pieces[first] for first in sorted(pieces)])


def _sorted(parts: list[Floats]) -> Floats:
    values = np.empty((len(parts[0]), sum(part.shape[1] for part in parts)))
    np.concatenate(parts, axis=1, out=values).sort(axis=1)
    return values
