"""The order statistics of real values in each of some cells, in bounded memory.

It keeps each distinct (cell, value) with its count. A value is cut to 29 binary digits, and to
fewer if there are too many distinct ones. That depends only on the set of values, so sketches
merge in any order to the same result.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims.engines.sampled.tally_moments import Integers
from epiclaims.engines.solution import TAIL
from epiclaims.model.run import Floats

MOST_ENTRIES = 2**22
# A key is a cell and then 41 bits: _ZERO, plus or minus the leading bits of a value's size.
_CUT, _VALUE_BITS = 23, 41
_ZERO = 1 << (_VALUE_BITS - 1)


class Sketch:
    def __init__(self) -> None:
        self._keys, self._counts = np.zeros(0, np.uint64), np.zeros(0, np.int64)
        self._pending: list[tuple[NDArray[np.uint64], Integers]] = []
        self._dropped = 0
        """How many further bits are cut from each value."""
        self._ones: Any = 0
        """By cell, each bit that was 1 in some value."""
        self._undefined: Any = False

    def add(self, values: NDArray[Any]) -> None:
        """Add rows of (run, cell)."""
        values = np.array(values, float)
        self._undefined = self._undefined | np.isnan(values).any(axis=0)
        bits = np.abs(np.nan_to_num(values, posinf=np.inf, neginf=-np.inf)).view(np.int64)
        self._ones = self._ones | np.bitwise_or.reduce(bits, axis=0)
        keys = (_ZERO + np.where(values < 0, -(bits >> _CUT), bits >> _CUT)).astype(np.uint64)
        keys |= np.arange(values.shape[1], dtype=np.uint64) << np.uint64(_VALUE_BITS)
        self._pending.append(np.unique(keys, return_counts=True))
        if sum(len(keys) for keys, _ in self._pending) > max(len(self._keys), 2**16):
            self._compact()

    def merge(self, other: Sketch) -> None:
        self._pending += [*other._pending, (other._keys, other._counts)]
        self._dropped = max(self._dropped, other._dropped)
        self._ones = self._ones | other._ones
        self._undefined = self._undefined | other._undefined
        self._compact()

    def quantiles(self, levels: Iterable[float], samples: int) -> list[Floats]:
        """For each level, each cell's least value with that share of samples at or below it."""
        return [self._middle(*self._ranked(rank_of(level, samples), samples)) for level in levels]

    def interval(self, level: float, samples: int) -> tuple[Floats, Floats, Floats]:
        """A quantile, and the order statistics that enclose the true one, whatever the law."""
        from scipy.special import bdtr

        def first_count(chance: float) -> int:
            """The least number of samples below the true quantile whose CDF reaches `chance`."""
            return bisect_left(range(samples), chance, key=lambda k: bdtr(k, samples, level))

        (value,), endless = self.quantiles([level], samples), np.full(self._undefined.shape, np.inf)
        below, above = first_count(TAIL), first_count(1 - TAIL) + 1
        low = self._ranked(below, samples)[0] if below >= 1 else -endless
        high = self._ranked(above, samples)[1] if above <= samples else endless
        return value, low, high

    def _ranked(self, rank: int, samples: int) -> tuple[Floats, Floats]:
        """Bounds on each cell's value of some rank, counted from 1."""
        self._compact()
        wanted = np.arange(len(self._undefined)) * samples + rank
        signed = self._signed(self._keys[np.searchsorted(np.cumsum(self._counts), wanted)])
        cut = (1 << (_CUT + self._dropped)) - 1
        near = np.abs(signed) << _CUT
        far = np.where(np.isinf(near.view(float)) | (near == 0), near, near | (cut & self._ones))
        ends = np.sort(np.sign(signed) * np.array([near, far]).view(float), axis=0) + 0.0
        return np.where(self._undefined, np.nan, ends[0]), np.where(
            self._undefined, np.nan, ends[1]
        )

    @staticmethod
    def _middle(low: Floats, high: Floats) -> Floats:
        """Without the digits that the cut has made meaningless."""
        middle = np.array([float(f"{value:.8g}") for value in (low / 2 + high / 2).tolist()])
        return np.where(low == high, low, middle)

    @staticmethod
    def _signed(keys: NDArray[np.uint64]) -> Integers:
        return (keys & np.uint64(2 * _ZERO - 1)).astype(np.int64) - _ZERO

    def _compact(self) -> None:
        if not self._pending:
            return
        keys, counts = map(
            np.concatenate, zip((self._keys, self._counts), *self._pending, strict=True)
        )
        order = np.argsort(keys, kind="stable")
        keys, counts, self._pending = keys[order], counts[order], []
        while keys.size:
            signed = self._signed(keys)
            keys = keys - (np.sign(signed) * (np.abs(signed) % (1 << self._dropped))).astype(
                np.uint64
            )
            starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
            keys, counts = keys[starts], np.add.reduceat(counts, starts)
            if len(keys) <= max(MOST_ENTRIES, 64 * len(self._undefined)) or self._dropped == 29:
                break
            self._dropped += 1
        self._keys, self._counts = keys, counts


def rank_of(level: float, samples: int) -> int:
    return math.ceil(Fraction(str(level)) * samples)
