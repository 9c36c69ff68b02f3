"""The mean and the spread of a sample, with intervals that hold for rare and skewed outcomes too.

Three standard errors are too few when a mean rests on a handful of runs, and none at all when every
run gave the same. So each end of an interval allows for one more run that is as extreme as is
plausible (Gaffke's bound). For a probability that is Clopper and Pearson's interval.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epiclaims.analysis.estimates import INTERVAL, ROUNDING, SAMPLING, Estimate
from epiclaims.engines.solution import BATCHES, TAIL
from epiclaims.model.intervals import Interval
from epiclaims.model.run import Floats

_ENOUGH = 10  # runs away from the rest, to show how far from it a run can be
_SD_STRETCH = 8  # a tail that has not been seen hides more of the variance than of the mean
_NEARLY_NORMAL = 0.4  # standard errors, by which an interval may pass that of a normal mean


@dataclass(frozen=True)
class Sample:
    """What is known of some runs' values, at each of some times."""

    size: Any
    mean: Floats
    sd: Floats
    least: Floats
    greatest: Floats
    batches: Floats
    """As `Solution.batches`, by (2, batch, time)."""
    limits: Interval = (-np.inf, np.inf)
    """What no run can pass."""
    unit: float = 0.0
    """The least by which two runs can differ: 1 for counts. It is infinite if nothing tells."""

    def mean_estimate(self) -> Estimate:
        from scipy.special import stdtrit

        with np.errstate(all="ignore"):
            error = self.sd / np.sqrt(self.size)
            plausible = self._plausible(1)
            low, high = _bounds(self.size, self.mean, self.sd, self._ends, plausible)
            # Very few runs say little of what is plausible, and Student's interval is wider.
            margin = -stdtrit(self.size - 1, TAIL) * error
            low = np.where(plausible[0] > self.limits[0], np.minimum(low, self.mean - margin), low)
            high = np.where(
                plausible[1] < self.limits[1], np.maximum(high, self.mean + margin), high
            )
            # Such an interval is left to the replicates alone, so that it cancels in a difference.
            normal = high - low <= 2 * (INTERVAL + _NEARLY_NORMAL) * error
            normal &= self.limits[1] - self.limits[0] > self.unit  # a probability's stays exact
            middle, margin = (low + high) / 2, INTERVAL * error
            low, high = np.where(normal, [middle - margin, middle + margin], [low, high])
        return self._estimate(self.mean, self.batches[0] - self.mean, error, low, high)

    def sd_estimate(self) -> Estimate:
        """The variance is the mean of the squared deviations, whose spread the batches show."""
        from scipy.special import chdtri, stdtrit

        squares, variance, (low, high) = self.batches[1], self.sd**2, self._plausible(_SD_STRETCH)
        with np.errstate(all="ignore"):
            error = np.sqrt(squares.var(axis=0) / (len(squares) - 1))
            largest = np.maximum(high - self.mean, self.mean - low) ** 2
            seen = np.maximum(self.greatest - self.mean, self.mean - self.least) ** 2
            ends = 0 * variance, np.maximum(seen, variance)
            plausible = ends[0], np.maximum(largest, variance)
            margin = -stdtrit(len(squares) - 1, TAIL) * error
            spread = margin / INTERVAL * self.size**0.5
            low, high = _bounds(self.size, variance, spread, ends, plausible)
            factor = np.exp(margin / np.maximum(variance, 1e-300))
            # The deviations are from the sample's mean, which may be three standard errors off.
            low = np.minimum(low, variance * (1 - INTERVAL**2 / self.size))
            normal = variance * (self.size - 1) / chdtri(self.size - 1, 1 - TAIL)
            high = np.maximum(
                np.maximum(high, variance * factor), np.where(self.size < 100, normal, 0)
            )
            error = np.where(variance > 0, error / (2 * self.sd), 0.0)
            widest = replace(self, limits=(0.0, (self.limits[1] - self.limits[0]) / 2))
        pattern = squares - squares.mean(axis=0)
        return widest._estimate(self.sd, pattern, error, np.sqrt(low.clip(0)), np.sqrt(high))

    def quantile_estimate(self, value: Floats, low: Floats, high: Floats) -> Estimate:
        """From the order statistics that enclose it. Its replicates move as the mean's do."""
        low, high = np.maximum(low, self.limits[0]), np.minimum(high, self.limits[1])
        with np.errstate(invalid="ignore"):
            error = np.where(np.isfinite(high - low), high - low, 0.0) / (2 * INTERVAL)
        return self._estimate(value, self.batches[0] - self.mean, error, low, high)

    def given(self, condition: Sample) -> Sample:
        """Of the runs that meet a condition, if this is their values and 0 for the others."""
        share, size = condition.mean, self.size * condition.mean
        with np.errstate(all="ignore"):
            mean = self.mean / share
            square = (self.sd**2 * (1 - 1 / self.size) + self.mean**2) / share
            sd = np.sqrt(np.maximum(square - mean**2, 0) * size / np.maximum(size - 1, 1))
            batches = mean + (self.batches[:1] - mean * condition.batches[:1]) / share
        return replace(self, size=size, mean=mean, sd=sd, batches=batches)

    @property
    def _ends(self) -> Interval:
        return np.minimum(self.least, self.mean), np.maximum(self.greatest, self.mean)

    def _plausible(self, stretch: float) -> Interval:
        """How low and how high a run that has not been seen may be."""
        below, above = self.mean - self._ends[0], self._ends[1] - self.mean
        low = self.mean - self._reach(below, above, stretch)
        high = self.mean + self._reach(above, below, stretch)
        return np.maximum(low, self.limits[0]), np.minimum(high, self.limits[1])

    def _reach(self, seen: Floats, opposite: Floats, stretch: float) -> Floats:
        """How far from the mean an unseen run may be on one side, given the furthest that is seen.

        The more of the variance is due to that one run, the longer the tail may be.
        Where few runs stand out, as when nearly all have died out, they may be as far out as at any
        time since many did.
        """
        with np.errstate(all="ignore"):
            dominance = np.nan_to_num(seen**2 / (self.size * self.sd**2)).clip(0, 1)
            reach = np.nan_to_num(seen * (1 + stretch * dominance))
            standing_out = self.size * opposite**2 / (opposite**2 + self.sd**2)
        for row in np.flatnonzero(~(standing_out[1:] >= _ENOUGH)) + 1:
            reach[row] = max(reach[row], reach[row - 1])
        return np.asarray(np.maximum(reach, self.unit * stretch**0.5))

    def _estimate(
        self, value: Floats, pattern: Floats, error: Floats, low: Floats, high: Floats
    ) -> Estimate:
        """With replicates that vary together as the batches do, each time by its standard error."""
        deviations = np.zeros((BATCHES, len(value)))
        deviations[: len(pattern)] = np.nan_to_num(pattern)
        flat = np.abs(deviations).max(axis=0) <= 1e-12 * np.abs(np.nan_to_num(value))
        deviations[:, flat] = (-1.0) ** np.arange(BATCHES)[:, None]
        deviations *= np.nan_to_num(error) / np.sqrt(np.mean(deviations**2, axis=0))
        floor, ceiling = self.limits
        low, high = np.fmax(low, floor), np.fmin(high, ceiling)
        noise = 4 * ROUNDING * np.abs(np.where(np.isfinite(value), value, 0.0))
        estimate = Estimate(np.vstack([value, value + deviations]), noise)
        return estimate.within(np.fmin(low, value), np.fmax(high, value), SAMPLING)


def _bounds(size: Any, mean: Floats, sd: Floats, ends: Interval, plausible: Interval) -> Interval:
    """Each is a quantile of the runs' mean under random weights, with a plausible run added."""
    low = -_upper_bound(size, -mean, sd, -ends[1], -plausible[0])
    return low, _upper_bound(size, mean, sd, ends[0], plausible[1])


def _upper_bound(size: Any, mean: Floats, sd: Floats, least: Floats, extra: Floats) -> Floats:
    """By the beta distribution with the same mean and variance, which is exact for two values."""
    from scipy.special import betaincinv

    span = extra - least
    centre = (size * (mean - least) / span + 1) / (size + 1)
    variance = ((size - 1) * sd**2 + (extra - mean) ** 2 * size / (size + 1)) / span**2
    weight = centre * (1 - centre) * (size + 1) * (size + 2) / variance - 1
    share = betaincinv(centre * weight, (1 - centre) * weight, 1 - TAIL)
    return np.asarray(
        np.where(np.isinf(extra), extra, np.where(extra > mean, least + span * share, mean))
    )
