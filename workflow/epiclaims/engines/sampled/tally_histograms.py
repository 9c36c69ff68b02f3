"""A histogram of counts for each cell, in bounded memory, that merges in any order.

A cell keeps each count to as many binary digits as let its range, from the lowest count seen to
the highest, fit the bins. That depends on the range alone, and dropping a digit joins whole bins,
so the result is the same however the samples were grouped. A count's key numbers its bin, and
keys wrap around a row, so a range can grow either way without moving anything.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from epiclaims.engines.compiler.code import WHOLE, Code
from epiclaims.engines.compiler.machine import Kernel
from epiclaims.engines.sampled.tally_moments import Integers
from epiclaims.engines.sampled.tally_sketch import rank_of
from epiclaims.model.run import Floats

EXACT = 53
_COUNTERS = 2**26
_FEWEST_BINS = 16
_BLOCK = 2**16
_BAND = 64


class Histograms:
    def __init__(self, cells: int, most_bins: int) -> None:
        affordable = 1 << max(_COUNTERS // max(cells, 1), _FEWEST_BINS).bit_length() - 1
        self.most_bins = min(most_bins, affordable)
        self.low = np.full(cells, 2**EXACT, np.int64)
        self.high = np.zeros(cells, np.int64)
        self.digits = np.full(cells, EXACT, np.int64)
        """How many binary digits after the leading one each cell keeps."""
        self.counts = np.zeros((cells, 1), np.uint32)

    @property
    def exact(self) -> bool:
        return bool((self.digits == EXACT).all())

    def add(self, values: Integers) -> None:
        """Add rows of (trajectory, cell)."""
        self.cover(values.min(axis=0), values.max(axis=0))
        keys = np.ascontiguousarray(values if self.exact else _key(values, self.digits), np.int64)
        _counter()(keys, *keys.shape, self.counts, self.counts.shape[1])

    def merge(self, other: Histograms) -> None:
        self.cover(other.low, other.high)
        self._pour(other.counts, other.low, other.digits, np.arange(len(self.low)))

    def cover(self, low: Integers, high: Integers) -> None:
        """Make room for counts from `low` to `high`: with more bins, and then with wider ones."""
        counts, old_low, old_digits = self.counts, self.low, self.digits
        self.low, self.high = np.minimum(self.low, low), np.maximum(self.high, high)
        span = int((self.high - self.low).max(initial=0))
        if span < counts.shape[1]:
            return
        self.digits = digits = old_digits.copy()
        cells = np.flatnonzero(self.high - self.low >= self.most_bins)
        digits[cells] = np.minimum(digits[cells], np.frexp(self.high[cells])[1])
        while cells.size:
            lowest, highest = (_key(end[cells], digits[cells]) for end in (self.low, self.high))
            cells = cells[highest - lowest >= self.most_bins]
            digits[cells] -= 1
        bins = min(1 << span.bit_length(), self.most_bins)
        if bins > counts.shape[1]:
            self.counts = np.zeros((len(counts), bins), np.uint32)
            self._pour(counts, old_low, old_digits, np.arange(len(counts)))
        else:
            self._pour(counts, old_low, old_digits, np.flatnonzero(digits != old_digits))

    def quantiles(self, levels: Iterable[float], samples: int) -> list[Floats]:
        """For each level, each cell's least count with that share of samples at or below it."""
        ranks = [rank_of(level, samples) for level in levels]
        found = np.empty((len(ranks), len(self.low)))
        bins = self.counts.shape[1]
        for cells in _blocks(len(self.low), bins):
            below = np.cumsum(self.counts[cells], axis=1, dtype=np.int32)
            lowest = _key(self.low[cells], self.digits[cells])
            start = lowest & (bins - 1)
            # The bins before `start` have wrapped around, and hold the highest counts.
            wrapped = np.where(start > 0, below[np.arange(len(start)), start - 1], 0)
            wanted = ((wrapped + np.array(ranks)[:, None] - 1) % samples + 1).astype(np.int32)
            slots = (below >= wanted[:, :, None]).argmax(axis=2)
            found[:, cells] = self._middle(lowest + ((slots - start) & (bins - 1)), cells)
        return list(found)

    def distribution(self, cell: int) -> tuple[Integers, Integers]:
        """The count that stands for each bin, from the lowest to the highest, and its tally."""
        lowest, highest = _key(np.array([self.low[cell], self.high[cell]]), self.digits[[cell]])
        keys = np.arange(lowest, highest + 1)
        tallies = self.counts[cell, keys % self.counts.shape[1]].astype(np.int64)
        return self._middle(keys, slice(cell, cell + 1)), tallies

    def widest_bin(self) -> int:
        highest = _key(self.high, self.digits)
        return int((_least(highest + 1, self.digits) - _least(highest, self.digits)).max())

    def _middle(self, keys: Integers, cells: slice) -> Integers:
        least = np.maximum(_least(keys, self.digits[cells]), self.low[cells])
        most = np.minimum(_least(keys + 1, self.digits[cells]) - 1, self.high[cells])
        middle: Integers = (least + most) // 2
        return middle

    def _pour(self, counts: np.ndarray, low: Integers, digits: Integers, cells: Integers) -> None:
        """Add some cells of a histogram with the same or finer bins. It may be this one."""
        bins = counts.shape[1]
        for block in _blocks(len(cells), bins):
            source = counts[cells[block]]
            if counts is self.counts:
                counts[cells[block]] = 0
            rows, slots = np.nonzero(source)
            cell = cells[block][rows]
            lowest = _key(low[cells[block]], digits[cells[block]])[rows]
            keys = lowest + ((slots - lowest) & (bins - 1))
            if not self.exact:
                keys = _key(_least(keys, digits[cell]), self.digits[cell])
            targets = cell * self.counts.shape[1] + (keys & (self.counts.shape[1] - 1))
            np.add.at(self.counts.reshape(-1), targets, source[rows, slots])


@cache
def _counter() -> Kernel:
    """`counts[cell, key % bins] += 1` for rows of keys, several times faster than NumPy's."""
    code = Code()
    keys, rows, cells = code.array_argument(WHOLE), code.argument(WHOLE), code.argument(WHOLE)
    counts, bins = code.array_argument("i32"), code.argument(WHOLE)
    # A band of cells at a time, so that their bins stay in the cache.
    with code.each(cells, _BAND) as band, code.each(rows) as row:  # noqa: SIM117
        with code.each((cells - band).at_most(_BAND)) as offset:
            cell = band + offset
            counter = counts.at(cell * bins + (keys[row * cells + cell] & (bins - 1)))
            counter.set(counter.value + 1)
    return Kernel(code)


def _key(values: Integers, digits: Integers) -> Integers:
    """The bin of each count. With fewer than no digits, a bin spans several powers of two."""
    kept = np.maximum(digits, 0)
    dropped = np.maximum(np.frexp(values)[1] - kept - 1, 0)
    keys: Integers = ((dropped << kept) + (values >> dropped)) >> (kept - digits)
    return keys


def _least(keys: Integers, digits: Integers) -> Integers:
    """The least count in each bin."""
    kept = np.maximum(digits, 0)
    keys = keys << (kept - digits)
    dropped = np.maximum((keys >> kept) - 1, 0)
    values: Integers = (keys - (dropped << kept)) << dropped
    return values


def _blocks(cells: int, width: int) -> Iterator[slice]:
    step = max(_BLOCK // width, 1)
    return (slice(start, start + step) for start in range(0, cells, step))
