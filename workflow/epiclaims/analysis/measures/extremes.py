"""Where a series is greatest and where it reaches a level, with the error of each."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from epiclaims.analysis.estimates import GRADUAL, ROUNDING, Estimate
from epiclaims.analysis.interpolation import GRID
from epiclaims.analysis.measures.context import Context
from epiclaims.analysis.measures.scan import Scan, scan
from epiclaims.model.expressions import Expr
from epiclaims.model.run import Floats

_SEARCHED = 1e-13  # how near in height the search for a peak comes to it

LEVEL = "the series levels off, so that it has no one time at which it is greatest or least"


@dataclass(frozen=True)
class Extreme:
    """The greatest value of `series`, which is the measured one times `sign`."""

    scan: Scan
    series: Estimate
    sign: int

    @cached_property
    def best(self) -> int:
        return int(self.series.values.argmax())

    @property
    def height(self) -> Estimate:
        series = self.series
        top = series[self.best]
        if not series.is_certain:
            # The luckiest of many noisy values overstates the greatest, which the band allows for.
            low = series.band(self.candidates)[0][self.candidates].max()
            top = top.within(low, series.bounds[1].max())
        return top if self.sign > 0 else -top

    @cached_property
    def candidates(self) -> NDArray[np.bool_]:
        """Whether the greatest value may lie at each time."""
        series, best = self.series, self.best
        with np.errstate(invalid="ignore"):
            gap = series - series[best]
            possible = gap.band(gap.bounds[1] >= -gap.noise)[1] >= -gap.noise
        possible[best] = True
        return np.asarray(possible)

    @property
    def time(self) -> Estimate:
        series, times = self.series, self.scan.times
        (tied,) = np.nonzero(self.candidates)
        first, last = int(tied[0]), int(tied[-1])
        if not series.is_certain:
            spare = self.scan.interpolated
            low, high = times[max(first - spare, 0)], times[min(last + spare, len(times) - 1)]
            return Estimate.of(times[series.rows.argmax(axis=1)], ROUNDING).within(
                low, high, *series.causes or [GRID]
            )
        last = first + int(np.append(self.candidates[first:], False).argmin()) - 1
        values, noise = series.values, float(series.noise[first])
        if first == 0 or (values[first : last + 1] == values[first]).all():
            best = first
        else:
            best = first + int(values[first : last + 1].argmax())
        if first and times[last] - times[first] > 1e-3 * times[last]:
            gap = (series - series[best])[: last + 1]
            if gap.off_its_limit(times) is not gap:
                return Estimate(times[best]).within(times[first], times[last], LEVEL)
            best = first
        blur = 0.0
        if self.scan.continuous and first > 0 and last < len(times) - 1:  # a peak is flat on top
            sides = [first - 1, last + 1]
            drop = values[best] - values[sides]
            share = np.sqrt(_SEARCHED * abs(values[best]) / drop) + np.minimum(noise / drop, 1e-3)
            blur = (np.abs(times[sides] - times[best]) * share).min()
        return Estimate(times[best], ROUNDING * times[best] + blur)

    @property
    def is_at_end(self) -> bool:
        """Whether the series is greatest at its last time, having risen towards it."""
        series, times = self.series, self.scan.times
        if not self.candidates[-1]:
            return False
        if series.is_certain:
            return (
                self.best > 0 and not self.candidates[np.searchsorted(times, 0.99 * times[-1]) - 1]
            )
        earlier = int(np.searchsorted(times, times[0] + 0.75 * (times[-1] - times[0]))) - 1
        return (series[-1] - series[earlier]).interval[0] > float(series.noise[-1])


def extreme(context: Context, x: Expr, sign: int) -> Extreme:
    found = _greatest(scan(context, x, follow=True), sign)
    for _ in range(2 * found.scan.interpolated):
        found = _greatest(found.scan.around(found.best), sign)
    if found.is_at_end:
        found.scan.reached_end()
    return found


def _greatest(found: Scan, sign: int) -> Extreme:
    series = found.read()
    return Extreme(found, series if sign > 0 else -series, sign)


def heads_for_a_change(condition: Scan) -> bool:
    """Whether some comparison of a condition is nearest to turning at the last time."""
    for gap in condition.gaps:
        signs = np.sign(gap.snapped().values)
        if np.isfinite(gap.values).all() and signs[-1]:
            # Only the last stretch on this side counts: the gap may have begun at 0.
            start = int(np.append(True, signs != signs[-1]).nonzero()[0][-1])
            tail = replace(condition, context=condition.context.at(condition.times[start:]))
            if Extreme(tail, gap[start:] * -signs[-1], 1).is_at_end:
                return True
    return False


def is_blurred(condition: Scan) -> NDArray[np.bool_]:
    """The times at which a tie says nothing about a condition.

    Two comparisons that turn together, as the sides of an equivalence do, may seem to disagree
    where one is a tie and the other nearly so. And a series that leaves its first value at once
    is still tied with it for an instant.
    """
    times = condition.times
    tied, near, leaving = np.zeros((3, len(times)), dtype=bool)
    for gap in condition.gaps:
        size = np.abs(gap.values)
        tied |= size <= gap.noise
        near |= (size > gap.noise) & (size <= GRADUAL * gap.noise)
        (left,) = np.nonzero(size > 2 * gap.noise)
        if condition.continuous and len(left) and size[0] <= gap.noise[0]:
            instant = times[left[0] - 1] - times[0] < 1e-4 * (times[-1] - times[0])
            leaving[1 : left[0]] |= instant
    return (tied & near) | leaving


def reaching(found: Scan) -> Estimate:
    """When a series first comes to 0 from the side that it starts on."""
    gap, times = found.read(), found.times
    gap = gap.off_its_limit(times).snapped() if gap.is_certain else gap.snapped()
    gap = -gap if gap.values[0] < 0 else gap

    def root(values: Floats) -> float:
        after = int(np.append(values <= 0, True).argmax())
        if after in (0, len(times)):
            return float(times[0]) if after == 0 else math.inf
        drop = values[after - 1] - values[after]
        share = values[after - 1] / drop if math.isfinite(drop) else float(drop > 0)
        return float(times[after - 1] + share * (times[after] - times[after - 1]))

    time = root(gap.values)
    noise = 1e-11 * time if math.isfinite(time) else 0.0
    if times[0] < time < math.inf:
        after = int((gap.values <= 0).argmax())
        slope = gap.values[after - 1] / max(time - times[after - 1], 1e-300)
        noise += min(2 * gap.noise[after] / slope, 1e-4 * time)
    if gap.is_certain:
        return Estimate(time, noise)
    low, high = gap.band()
    rows = np.array([root(row) for row in gap.rows])
    rows = rows if np.isfinite(rows).all() else rows[:1]
    return Estimate(rows[:, None], noise).within(root(low), root(high), *gap.causes)
