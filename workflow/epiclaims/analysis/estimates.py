"""Numbers that carry their Monte Carlo error through any calculation.

A value is an array of (replicate, time). Row 0 is the estimate. Further rows, present only for
sampled methods, are the estimate perturbed on the scale of its standard error, in step with
every other series of the run. Any measure applied to all rows therefore yields its own error.
A value that does not change over time has one column.
"""

from dataclasses import dataclass

import numpy as np

from epiclaims.model.run import Floats

INTERVAL = 3.0
"""Half the width of a Monte Carlo interval, in standard errors."""


def standard_errors(value: Floats) -> Floats:
    """The standard error at each time: 0 without replicates, NaN where it can't be told."""
    if len(value) == 1:
        return np.zeros(value.shape[1])
    with np.errstate(invalid="ignore"):
        deviations = np.where(value[1:] == value[0], 0.0, value[1:] - value[0])
    errors: Floats = np.sqrt(np.mean(deviations**2, axis=0))
    return errors


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float = 0.0

    @classmethod
    def of(cls, value: Floats) -> "Estimate":
        return cls(float(value[0, 0]), float(standard_errors(value)[0]))

    @property
    def interval(self) -> tuple[float, float]:
        if not np.isfinite(self.error) or np.isnan(self.value):
            return -np.inf, np.inf
        return self.value - INTERVAL * self.error, self.value + INTERVAL * self.error
