"""Sums and sums of squares by batch, held exactly so that the order of addition can't matter."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims.engines.compiler.code import WHOLE, Code
from epiclaims.engines.compiler.machine import Kernel
from epiclaims.model.run import Floats

Integers = NDArray[np.int64]

# Values are split into digits of 16 bits. The product of two digits, summed over the most samples
# that a study may ask for, fits 64 bits, so no sum ever carries.
DIGIT = 16
FRACTION_DIGITS = 6
LARGEST = 2.0**128


class Moments:
    """For each batch and cell, the sum of the values and of their squares, by digit position.

    The number of batches is a power of two.
    """

    def __init__(self, batches: int, cells: int) -> None:
        self.shape = (batches, cells)
        self.sums: dict[int, Integers] = {}
        self.squares: dict[int, Integers] = {}

    def add(self, first: int, values: NDArray[Any]) -> None:
        """Add rows of (trajectory, cell): counts, or floats smaller than `LARGEST`."""
        digits = {p: np.ascontiguousarray(part, np.int64) for p, part in _digits(values)}
        for p, q in combinations_with_replacement(digits, 2):
            totals = self._at(self.sums, p), self._at(self.squares, p + q)
            _adder(p == q)(digits[p], digits[q], first, len(values), *self.shape, *totals)

    def merge(self, other: Moments) -> None:
        for ours, theirs in ((self.sums, other.sums), (self.squares, other.squares)):
            for position, total in theirs.items():
                self._at(ours, position)[...] += total

    def _at(self, totals: dict[int, Integers], position: int) -> Integers:
        if position not in totals:
            totals[position] = np.zeros(self.shape, np.int64)
        return totals[position]

    def statistics(self, sizes: Integers) -> tuple[Floats, Floats, Floats]:
        """Mean, sample sd, and each non-empty batch's mean and mean squared deviation."""
        count, used = int(sizes.sum()), np.flatnonzero(sizes)
        positions = [p for p, total in self.squares.items() if total.any()]
        lowest = min([0, *positions]) // 2
        small = positions == [0] and int(self.squares[0].sum(axis=0).max()) * count < 2**62
        mean, sd = np.zeros((2, self.shape[1]))
        batches = np.zeros((2, len(used), self.shape[1]))
        for start in range(0, self.shape[1] if positions else 0, 4096):
            cells = slice(start, start + 4096)
            sums = _whole(self.sums, used, cells, lowest, small)
            squares = _whole(self.squares, used, cells, 2 * lowest, small)
            size = sizes[used, None].astype(sums.dtype)
            total = sums.sum(axis=0)
            mean[cells] = total / count
            scatter = count * squares.sum(axis=0) - total * total
            sd[cells] = np.sqrt((scatter / (count * max(count - 1, 1))).astype(float))
            batches[0, :, cells] = sums / size
            batches[1, :, cells] = (size * squares - sums * sums) / (size * size)
        batches[1] += (batches[0] - mean) ** 2
        unit = 2.0 ** (DIGIT * lowest)
        return mean * unit, sd * unit, batches * np.array([unit, unit * unit])[:, None, None]


def _digits(values: NDArray[Any]) -> Iterator[tuple[int, Integers]]:
    """Each position with its digits, which carry the value's sign."""
    counts = values.dtype.kind != "f"
    largest = values.max() if counts else max(values.max(), -values.min())
    top = (int(largest).bit_length() - 1) // DIGIT
    if counts:
        for position in range(top + 1):
            yield position, (values >> DIGIT * position) & (2**DIGIT - 1) if top else values
        return
    for position in range(top, -FRACTION_DIGITS - 1, -1):
        scaled = values * 2.0 ** (-DIGIT * position) if position else values
        digits = scaled.astype(np.int64)
        yield position, digits
        if (digits == scaled).all():
            return
        values = values - digits * 2.0 ** (DIGIT * position)


@cache
def _adder(same: bool) -> Kernel:
    """Adds one digit and its square to their batches, or else twice the product of two digits."""
    code = Code()
    left, right = code.array_argument(WHOLE), code.array_argument(WHOLE)
    first, rows, batches, cells = (code.argument(WHOLE) for _ in range(4))
    sums, squares = code.array_argument(WHOLE), code.array_argument(WHOLE)
    with code.each(rows) as row, code.each(cells) as cell:
        source, target = row * cells + cell, ((first + row) & (batches - 1)) * cells + cell
        digit = left[source]
        squares[target] += digit * (digit if same else 2 * right[source])
        if same:
            sums[target] += digit
    return Kernel(code)


def _whole(
    totals: dict[int, Integers], batches: NDArray[Any], cells: slice, lowest: int, small: bool
) -> NDArray[Any]:
    """The digits put together, in units of position `lowest`: Python's integers unless `small`."""
    if small:
        return totals[0][batches, cells]
    parts = [
        total[batches, cells].astype(object) << DIGIT * max(position - lowest, 0)
        for position, total in totals.items()
    ]
    return np.asarray(sum(parts))
