"""The master equation: the exact distribution over a model's states, at each output time."""

import math
from contextlib import closing, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims.engines.chunks import Progress
from epiclaims.engines.master.distribution import LOSS
from epiclaims.engines.master.memory import Memory
from epiclaims.engines.master.walk import Walk
from epiclaims.engines.solution import QUANTILES, Solution, Table, by_time, labelled, levels_of
from epiclaims.errors import InputError, Undefined
from epiclaims.model.expressions import Call, Expr
from epiclaims.model.requests import is_series, measures_in
from epiclaims.model.run import Floats, Run

# A small model is solved again, more finely, if a probability that is asked for is rare.
_RARE, _FINE_LOSS, _LITTLE_WORK = 1e-5, 1e-40, 1e9
_TIE = 1e-12  # a quantile at a tie is the lower value


def solve(run: Run) -> Solution:
    solution, work = _solve(run, LOSS)
    series = solution.details.get("series")
    if series and work < _LITTLE_WORK and not run.model.reads_time:
        asked = np.isin(series["series"], run.requests.chances) & (series["time"] > 0)
        if (series["mean"][asked] < _RARE).any():
            with suppress(InputError):
                solution = _solve(run, _FINE_LOSS)[0]
    if run.requests.extinction_time:
        from epiclaims.engines.master.extinction import extinction_time

        try:
            solution.scalars["extinction_time()"] = extinction_time(run)
        except Undefined as reason:
            solution.notes.append(f"extinction_time() has no value in {run.label}: {reason}.")
    return solution


def _solve(run: Run, loss: float) -> tuple[Solution, float]:
    """A solution that loses at most about `loss` of the probability, and the work it took."""
    observables, summary = run.requests.observables, _Summary(run)
    # The mean of an integral or a total needs no memory: it is the integral of a mean.
    areas = {
        text: expr.args[0]
        for text, expr in observables.items()
        if isinstance(expr, Call) and expr.name in ("integral", "total")
        if text not in run.requests.spreads
    }
    plain = {text: expr for text, expr in observables.items() if not measures_in(expr)}
    with closing(Progress(run.label, run.until, "t = {:.4g} of {:g}")) as progress:
        walk = Walk(run, progress.reach, loss, integrands=[*areas.values()])
        solution = _record(run, walk, summary, plain, [*areas])
        solution.notes += walk.rounding.notes(run)
        solved = [walk.distribution]
        for text in sorted(observables.keys() - plain.keys() - areas.keys()):
            memory = Memory(run, observables[text])
            walk = Walk(run, progress.reach, loss, memory)
            try:
                _record_each_run(run, walk, summary, text, memory.observable)
                solved.append(walk.distribution)
            except InputError as error:
                solution.notes.append(f"{text} could not be followed: {error.cause}.")
    solution.details |= summary.tables()
    lost = max(*(distribution.lost for distribution in solved), loss if loss < LOSS else 0.0)
    solution.scalars["truncation_error()"] = lost
    if solved[0].truncated:
        solution.notes.append(
            f"The state space of {run.label} was truncated, which changes no probability by "
            f"more than {lost:.1e}."
        )
    return solution, sum(distribution.work for distribution in solved)


class _Summary:
    """The observables' means and sds, and the quantiles that were requested."""

    def __init__(self, run: Run) -> None:
        self._run, self._levels = run, levels_of(run)
        self.lengths = dict.fromkeys(run.model.reported, len(run.times))
        for text, expr in run.requests.observables.items():
            self.lengths[text] = len(run.times) if is_series(expr, run.model) else 1
        self.moments = {t: np.full((2, self.lengths[t]), np.nan) for t in run.requests.observables}
        self._quantiles = {key: np.full(self.lengths[key[0]], np.nan) for key in self._levels}

    def add(self, text: str, row: int, values: Any, chances: Floats) -> None:
        if text in self.moments:
            self.moments[text][:, row] = _moments(values, chances)
        for key in (key for key in self._levels if key[0] == text):
            distinct, positions = np.unique(np.broadcast_to(values, chances.shape), False, True)
            below = np.cumsum(np.bincount(positions, chances))
            self._quantiles[key][row] = distinct[np.searchsorted(below[:-1], key[1] - _TIE)]

    def tables(self) -> dict[str, Table]:
        run, tables = self._run, {}
        if self.moments:
            tables["series"] = by_time(run, self.moments.items(), "mean", "sd")
        if self._quantiles:
            rows = ((t, (np.full(len(q), p), q, q, q)) for (t, p), q in self._quantiles.items())
            tables["quantiles"] = by_time(run, rows, "level", "value", "low", "high")
        return tables


def _record(
    run: Run, walk: Walk, summary: _Summary, observables: dict[str, Expr], areas: list[str]
) -> Solution:
    model, distribution = run.model, walk.distribution
    program, levels = model.program(observables.values()), np.array([*QUANTILES.values()]) - _TIE
    columns = np.empty((2 + len(QUANTILES), len(run.times), len(model.reported)))
    spreads: list[Table] = []

    def visit(row: int, known: dict[str, Any]) -> None:
        chances = distribution.chances / distribution.chances.sum()
        for column, (name, stages) in enumerate(model.reported.items()):
            values, shares = _marginal(sum(distribution.states[i] for i in stages), chances)
            quantiles = values[np.searchsorted(np.cumsum(shares), levels)]
            columns[:, row, column] = *_moments(values, shares), *quantiles
            summary.add(name, row, values, shares)
            if row in run.distributions:
                rows = np.full(np.count_nonzero(shares), column)
                time, some = np.full(len(rows), run.times[row]), shares > 0
                spread = {"count": values[some], "probability": shares[some]}
                spreads.append({"time": time, **labelled(model, rows), **spread})
        for text, values in zip(observables, program.evaluate(known), strict=True):
            summary.add(text, row, values, chances)
        for text, area in zip(areas, distribution.areas, strict=True):
            summary.moments[text][0, row] = area

    walk.follow(visit)
    solution = Solution(dict(zip(("mean", "sd", *QUANTILES), columns, strict=True)))
    if spreads:
        table = {key: np.concatenate([part[key] for part in spreads]) for key in spreads[0]}
        solution.details["distributions"] = table
    return solution


def _record_each_run(run: Run, walk: Walk, summary: _Summary, text: str, expr: Expr) -> None:
    """`expr` is the observable `text`, as a function of the state and what the walk remembers."""
    program, distribution = run.model.program([expr]), walk.distribution
    skipped = len(run.times) - summary.lengths[text]

    def visit(row: int, known: dict[str, Any]) -> None:
        if row >= skipped:
            chances = distribution.chances / distribution.chances.sum()
            summary.add(text, row - skipped, program.evaluate(known)[0], chances)

    walk.follow(visit)


def _marginal(counts: Any, chances: Floats) -> tuple[NDArray[Any], NDArray[Any]]:
    """The values that a count takes, in order, and their chances."""
    low = counts.min()
    if counts.max() - low < 4 * len(counts):
        shares = np.bincount(counts - low, chances)
        return low + np.arange(len(shares)), shares
    values, positions = np.unique(counts, return_inverse=True)
    return values, np.bincount(positions, chances)


def _moments(values: NDArray[Any], chances: NDArray[Any]) -> tuple[float, float]:
    """Mean and sd. Measured from the likeliest value, a constant has exactly no spread."""
    values = np.broadcast_to(values, chances.shape)
    origin = values[chances.argmax()]
    with np.errstate(all="ignore"):
        offsets = np.where(chances > 0, values - origin, 0.0)
        shift = np.einsum("i,i", chances, offsets)
        offsets -= shift
        return origin + shift, math.sqrt(np.einsum("i,i,i", chances, offsets, offsets))
