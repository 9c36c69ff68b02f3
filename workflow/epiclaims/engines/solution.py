"""What an engine returns for one run."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims.model.evaluate import evaluate
from epiclaims.model.flows import Model, group_of, plain_name
from epiclaims.model.requests import QUANTILES as QUANTILES
from epiclaims.model.run import Floats, Run

Table = dict[str, NDArray[Any]]
"""Columns of equal length, of numbers or of text."""

BATCHES = 32
TAIL = 0.00135
"""The chance that the truth lies beyond one end of an interval: that of three standard errors."""


@dataclass
class Solution:
    columns: dict[str, Floats]
    """Arrays of (output time, reported row): `value`, or else `mean`, `sd` and the `QUANTILES`."""

    details: dict[str, Table] = field(default_factory=dict)
    """Further tables by name, with these columns:

    - `series`: time, series, mean, sd. Each of the run's observables, time varying slowest. One
      that is a single number for each run has one row, at `until`.
    - `quantiles`: time, series, level, value, low, high. Those that were requested, each with
      the ends of its confidence interval.
    - `extremes`: time, series, least, greatest. Over the runs, of compartments and observables.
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


def by_time(run: Run, series: Iterable[tuple[str, Any]], *columns: str) -> Table:
    """A table of named series, each given as its columns. A single value stands at `until`."""
    names, values = zip(*series, strict=True)
    lengths = [len(each[0]) for each in values]
    times = np.concatenate([run.times[-length:] for length in lengths])
    order = np.argsort(times, kind="stable")
    table = {"time": times, "series": np.repeat(names, lengths)}
    table |= {key: np.concatenate([each[i] for each in values]) for i, key in enumerate(columns)}
    return {key: column[order] for key, column in table.items()}


def labelled(model: Model, rows: NDArray[Any]) -> Table:
    """The columns that name some of `model.reported`, given by their positions."""
    labels = {"compartment": plain_name, **({"group": group_of} if model.groups else {})}
    return {key: np.array([*map(label, model.reported)])[rows] for key, label in labels.items()}


def levels_of(run: Run) -> list[tuple[str, float]]:
    """Each requested quantile's series and level. One that is no share is left out."""
    levels = ((text, float(evaluate(p, run.parameters))) for text, p in run.requests.quantiles)
    return list(dict.fromkeys((text, level) for text, level in levels if 0 < level < 1))
