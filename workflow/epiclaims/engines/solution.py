"""What an engine returns for one run."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from epiclaims.model.run import Floats

Table = dict[str, NDArray[Any]]
"""Columns of equal length, of numbers or of text."""

QUANTILES = {"q025": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q975": 0.975}
BATCHES = 32


@dataclass
class Solution:
    columns: dict[str, Floats]
    """Arrays of (output time, compartment): `value`, or else `mean`, `sd` and the `QUANTILES`."""

    details: dict[str, Table] = field(default_factory=dict)
    """Further tables by name, with these columns:

    - `series`: time, series, mean, sd. Each of the run's observables, time varying slowest.
    - `trajectories`: sample, time, compartment, value.
    - `distributions`: time, compartment, count, probability.
    - `snapshots`: time, row, column, compartment.
    - `estimates` and `residuals`, from a fit.
    """

    scalars: dict[str, float] = field(default_factory=dict)
    """Single numbers, each named as the measure that reads it: `extinction_time()`."""

    batches: Floats | None = None
    """For standard errors: (2, batch, output time, series). Trajectory k is in batch k mod
    `BATCHES`, empty batches are left out, and the series are the compartments and then the
    observables. Row 0 holds each batch's mean, and row 1 its mean squared distance from the
    overall mean. A very long table has fewer batches, by a power of two."""

    notes: list[str] = field(default_factory=list)
    """Warnings for the reader, each a full sentence."""
