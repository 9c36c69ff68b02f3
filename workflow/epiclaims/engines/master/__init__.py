"""The master equation: the exact distribution over a model's states, at each output time."""

import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims.engines.chunks import Progress
from epiclaims.engines.master.distribution import Distribution
from epiclaims.engines.master.rates import Rates
from epiclaims.engines.solution import QUANTILES, Solution, Table
from epiclaims.errors import Undefined
from epiclaims.model.evaluate import evaluate
from epiclaims.model.intervals import surge_times, switch_times
from epiclaims.model.run import Run

_LEVELS = np.array(list(QUANTILES.values())) - 1e-12  # a tie goes to the lower count


def solve(run: Run) -> Solution:
    with closing(Progress(run.label, run.until, "t = {:.4g} of {:g}")) as progress:
        distribution = Distribution(run, progress.reach)
        solution = _record(run, distribution)
    solution.scalars["truncation_error()"] = distribution.lost
    if distribution.truncated:
        solution.notes.append(
            f"The state space of {run.label} was truncated, which changes no probability by "
            f"more than {distribution.lost:.1e}."
        )
    if run.requests.extinction_time:
        from epiclaims.engines.master.extinction import extinction_time

        try:
            solution.scalars["extinction_time()"] = extinction_time(run)
        except Undefined as reason:
            solution.notes.append(f"extinction_time() has no value in {run.label}: {reason}.")
    return solution


def _record(run: Run, distribution: Distribution) -> Solution:
    names, observables = run.model.compartments, run.requests.observables
    columns = np.empty((2 + len(QUANTILES), len(run.times), len(names)))
    series = np.empty((2, len(run.times), len(observables)))
    spreads: list[Table] = []
    for row, parameters in _visit(run, distribution):
        time, chances = run.times[row], distribution.chances / distribution.chances.sum()
        for column, counts in enumerate(distribution.states):
            low = counts.min()
            if counts.max() - low < 4 * len(counts):
                shares = np.bincount(counts - low, chances)
                values = low + np.arange(len(shares))
            else:
                values, positions = np.unique(counts, return_inverse=True)
                shares = np.bincount(positions, chances)
            quantiles = values[np.searchsorted(np.cumsum(shares), _LEVELS)]
            columns[:, row, column] = *_moments(values, shares), *quantiles
            if row in run.distributions:
                spreads.append(_spread(time, names[column], values[shares > 0], shares[shares > 0]))
        known = {**parameters, **dict(zip(names, distribution.states, strict=True)), "t": time}
        for column, expr in enumerate(observables.values()):
            series[:, row, column] = _moments(evaluate(expr, known), chances)
    solution = Solution(dict(zip(("mean", "sd", *QUANTILES), columns, strict=True)))
    if observables:
        solution.details["series"] = {
            "time": np.repeat(run.times, len(observables)),
            "series": np.tile(list(observables), len(run.times)),
            "mean": series[0].ravel(),
            "sd": series[1].ravel(),
        }
    if spreads:
        table = {key: np.concatenate([part[key] for part in spreads]) for key in spreads[0]}
        solution.details["distributions"] = table
    return solution


def _visit(run: Run, distribution: Distribution) -> Iterator[tuple[int, Mapping[str, float]]]:
    """Bring the distribution to each output time, and give its row and the parameters then."""
    row = 0
    for start, end, parameters, event in run.stages():
        rates = Rates(run, parameters, start, end)
        stop = np.searchsorted(run.times, end * (1 - 1e-14)) if event else len(run.times)
        for right, smooth in _pieces(rates):
            while row < stop and run.times[row] <= right:
                distribution.advance(rates, float(run.times[row]), smooth)
                yield row, parameters
                row += 1
            distribution.advance(rates, right, smooth)
        if event:
            distribution.apply(event)


def _pieces(rates: Rates) -> Iterator[tuple[float, tuple[float, float]]]:
    """The end of each stretch with no switch or hidden surge, and where its rates may be read."""
    exprs, parameters, start, end = rates.model.rates, rates.parameters, rates.start, rates.end
    if not rates.varying or start == end:
        yield end, (start, end)
        return
    switches = switch_times(exprs, parameters, start, end, rates.run.place("model"))
    for left, right in pairwise([start, *switches, end]):
        margin = min(32 * math.ulp(right), (right - left) / 2)
        smooth = left + margin, right - margin
        for cut in (*surge_times(exprs, parameters, *smooth), right):
            yield cut, smooth


def _moments(values: NDArray[Any], chances: NDArray[Any]) -> tuple[float, float]:
    """Mean and sd. Measured from the likeliest value, a constant has exactly no spread."""
    values = np.broadcast_to(values, chances.shape)
    origin = values[chances.argmax()]
    with np.errstate(all="ignore"):
        offsets = np.where(chances > 0, values - origin, 0.0)
        shift = np.einsum("i,i", chances, offsets)
        offsets -= shift
        return origin + shift, math.sqrt(np.einsum("i,i,i", chances, offsets, offsets))


def _spread(time: float, compartment: str, counts: NDArray[Any], chances: NDArray[Any]) -> Table:
    return {
        "time": np.full(len(counts), time),
        "compartment": np.full(len(counts), compartment),
        "count": counts,
        "probability": chances,
    }
