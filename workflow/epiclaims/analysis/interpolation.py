"""A series that is known only at its output times, read between them with the error of doing so."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from epiclaims.analysis.estimates import Estimate, standard_errors
from epiclaims.model.run import Floats

Indices = NDArray[np.intp]

GRID = "the solution is known only at the output times; lower 'every'"


def interpolate(series: Estimate, rows: Floats, times: Floats, jumps: Sequence[float]) -> Estimate:
    """At `times`, from the six nearest rows that no event cuts off from them."""
    left = np.clip(np.searchsorted(rows, times * (1 + 1e-14), side="right") - 1, 0, len(rows) - 1)
    right = np.minimum(left + 1, len(rows) - 1)
    on_row = np.abs(times - rows[left]) <= 1e-14 * times
    if on_row.all():
        return series[left]
    stretches = np.searchsorted(jumps, rows * (1 + 1e-14), side="right")
    stretch = np.searchsorted(jumps, times * (1 + 1e-14), side="right")
    first, end = (np.searchsorted(stretches, stretch, side=side) for side in ("left", "right"))
    between = (left >= first) & (right < end) & (left < right)
    left, right = (np.clip(index, first, end - 1).clip(0, len(rows) - 1) for index in (left, right))

    with np.errstate(all="ignore"):
        share = np.where(between, (times - rows[left]) / (rows[right] - rows[left]), 0.0)
        y = series.values
        value, coarse, line = (_through(n, rows, y, times, left, first, end) for n in (6, 4, 2))
        error = np.where(end - first > 4, 2 * np.abs(value - coarse), np.abs(value - line))
        error = np.maximum(error, _unresolved(y, left, first, end) * np.abs(coarse - line))
        error = np.where(end - first > 2, error, np.abs(y[right] - y[left]))
        error = np.where((end - first > 2) | between, error, np.inf)

        # Where the rows around it run one way, the series stays between the two nearest.
        before, after = np.maximum(left - 1, first), np.minimum(right + 1, end - 1)
        steps = np.diff(y[np.clip([before, left, right, after], 0, len(rows) - 1)], axis=0)
        steady = between & (end - first > 2) & ((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0))
        floor = np.where(steady, np.minimum(y[left], y[right]), 0 if (y >= 0).all() else -np.inf)
        ceiling = np.where(steady, np.maximum(y[left], y[right]), np.inf)
        value = np.where(on_row, y[left], np.clip(value, floor, ceiling))
        error = np.where(on_row, 0.0, error)
        below, above = np.minimum(error, value - floor), np.minimum(error, ceiling - value)

        def offset(values: Floats) -> Floats:
            away = values - y
            ends = away[..., left], away[..., right]
            return np.where(share > 0, (1 - share) * ends[0] + share * ends[1], ends[0])

        core = series.core and (value + offset(series.core[0]), value + offset(series.core[1]))
        noise = np.maximum(series.noise[left], series.noise[right])
        found = Estimate(value + offset(series.rows), noise, core, series.causes)
    matters = (np.maximum(below, above) > standard_errors(found.rows) + noise).any()
    return found.widened(below, above, GRID if matters else "")


def _through(
    count: int, x: Floats, y: Floats, times: Floats, left: Indices, first: Indices, end: Indices
) -> Floats:
    """The polynomial through the `count` rows nearest each time, or as many as there are."""
    start = np.maximum(np.minimum(left - count // 2 + 1, end - count), first)
    index = start + np.arange(count)[:, None]
    used = index < end
    index = np.minimum(index, len(x) - 1)
    total = np.zeros(len(times))
    for i in range(count):
        factors = (times - x[index]) / (x[index[i]] - x[index])
        weight = np.prod(factors, axis=0, where=used & (np.arange(count) != i)[:, None])
        total += np.where(used[i], weight * y[index[i]], 0.0)
    return total


def _unresolved(y: Floats, left: Indices, first: Indices, end: Indices) -> Floats:
    """Near 0 where the rows follow the series closely, and above 1 where they miss its shape."""
    near = y[np.clip(left + np.arange(-2, 4)[:, None], first, end - 1).clip(0, len(y) - 1)]
    bend = np.abs(np.diff(near, 2, axis=0)).max(axis=0) / np.abs(near).max(axis=0)
    unresolved: Floats = 4 * np.nan_to_num(bend) ** 2
    return unresolved
