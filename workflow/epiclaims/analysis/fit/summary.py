"""Running a fit, and putting what it found into tables, scalars and warnings."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from epiclaims import engines
from epiclaims.analysis.fit import UNIDENTIFIED
from epiclaims.analysis.fit.losses import DISPERSIONS, LEAST_MEAN, LOSSES
from epiclaims.analysis.fit.observed import Predictor
from epiclaims.analysis.fit.problem import Problem
from epiclaims.analysis.fit.search import Axes, Point, Surface, minima
from epiclaims.analysis.fit.uncertainty import Curvature, Improved, Profile, curvature
from epiclaims.engines.solution import Solution, Table
from epiclaims.errors import InputError
from epiclaims.model.run import Floats, Run

_RESTARTS = 5
_WIDE = 10  # an interval whose ends differ by this factor says little


@dataclass(frozen=True)
class _Estimate:
    name: str
    value: float
    error: float
    low: float
    high: float


def fitted_solution(problem: Problem, run: Run) -> Solution:
    names = problem.spec.parameters
    predictor = Predictor(problem.trial.model, problem.series, problem.start_at)
    surface = surface_of(problem, predictor, run)
    with np.errstate(all="ignore"):
        found = minima(surface.rough())
        if math.isinf(found[0].cost):
            raise _no_solution(problem, predictor, run, surface)
        best, shape, estimates = _refine(surface, found[0], names)
    values = {estimate.name: estimate.value for estimate in estimates}
    fitted = problem.scenario.run(run.point, values)
    solution = engines.solve(fitted)
    solution.details["residuals"] = _residuals(problem, best, predictor.offset(fitted))
    solution.details["estimates"] = {
        "parameter": np.array(names, dtype=str),
        "estimate": np.array([e.value for e in estimates]),
        "standard_error": np.array([e.error for e in estimates]),
        "low": np.array([e.low for e in estimates]),
        "high": np.array([e.high for e in estimates]),
    }
    solution.scalars |= {f"fitted({name})": value for name, value in values.items()}
    solution.scalars |= _goodness(problem, surface, best)
    unidentified = [
        *_identification(surface, shape, estimates),
        *_rivals(surface, best, found, estimates),
    ]
    if unidentified:
        solution.scalars[UNIDENTIFIED] = 1.0
    solution.notes += [
        *unidentified,
        *_on_bounds(surface, estimates),
        *_misfits(problem, surface, best),
        *problem.notes,
    ]
    return solution


def surface_of(problem: Problem, predictor: Predictor, run: Run) -> Surface:
    names = problem.spec.parameters
    observed = np.concatenate([series.values for series in problem.series])
    nothing = np.full_like(observed, np.nan)

    def runs(rows: Floats) -> list[Run]:
        return problem.trial.runs_at(run.point, dict(zip(names, rows.T, strict=True)))

    def predict(rows: Floats, tolerance: float) -> Floats:
        try:
            return predictor.means(runs(rows), tolerance)
        except InputError:  # one run fails them all, so find it by halving
            if len(rows) == 1:
                return nothing[None]
            return np.concatenate([predict(half, tolerance) for half in np.array_split(rows, 2)])

    def linearise(values: Floats, tolerance: float) -> tuple[Floats, Floats]:
        if not names:
            return predict(values[None], tolerance)[0], np.empty((len(observed), 0))
        try:
            trial = problem.trial.run(run.point, dict(zip(names, values.tolist(), strict=True)))
            return predictor.linearised(trial, names, tolerance)
        except InputError:
            return nothing, np.zeros((len(observed), len(names)))

    start = np.array([run.parameters[name] for name in names])
    bounds = [
        problem.bounds.get(name, (0.0 if value >= 0 else -math.inf, math.inf))
        for name, value in zip(names, start, strict=True)
    ]
    axes = Axes(start, *np.reshape(bounds, (-1, 2)).T)
    return Surface(predict, linearise, LOSSES[problem.spec.loss](observed), axes)


def _no_solution(problem: Problem, predictor: Predictor, run: Run, surface: Surface) -> InputError:
    """Why the model fails at the start, as it did at every other point tried."""
    start = dict(zip(problem.spec.parameters, surface.axes.values(surface.axes.start), strict=True))
    try:
        predictor.means([problem.trial.run(run.point, start)], surface.tolerance)
    except InputError as error:
        return error
    cause = f"what is observed is infinite or not a number in {run.label}, at every value tried"
    return InputError(cause, run.place("fit", "observe"))


def _refine(
    surface: Surface, point: Point, names: list[str]
) -> tuple[Point, Curvature, list[_Estimate]]:
    """Polish a minimum and profile it, starting again if a profile finds a lower one."""
    for _ in range(_RESTARTS):
        best = _settle(surface, surface.descend(point.position, 1e-10))
        shape = curvature(surface, best)
        try:
            intervals = Profile(surface.rough(best), best).intervals()
        except Improved as improved:
            point = improved.point
        else:
            return best, shape, _estimates(surface, best, shape, names, intervals)
    values = surface.axes.values(point.position).tolist()
    unknown = [_Estimate(n, v, *[math.nan] * 3) for n, v in zip(names, values, strict=True)]
    return point, shape, unknown


def _settle(surface: Surface, best: Point) -> Point:
    """Polish a minimum, first putting on a bound what the solver has left just inside it."""
    axes, position = surface.axes, best.position
    for edge in (axes.low, axes.high):
        position = np.where(np.abs(position - edge) < 1e-4, edge, position)
    moved = surface.at(position)
    slack = 1e-6 * surface.threshold(best)
    return surface.polish(moved if moved.cost <= best.cost + slack else best, slack)


def _estimates(
    surface: Surface, best: Point, shape: Curvature, names: list[str], intervals: Floats
) -> list[_Estimate]:
    values = surface.axes.values(best.position)
    for ends in surface.axes.bounds:
        values = np.where(np.isclose(values, ends, rtol=1e-12, atol=0), ends, values)
    errors = np.sqrt(shape.covariance.diagonal()) * surface.axes.stretch(best.position)
    errors[shape.idle + shape.tied] = math.inf
    rows = np.array([values, errors, *intervals]).T
    return [_Estimate(name, *row) for name, row in zip(names, rows.tolist(), strict=True)]


def _residuals(problem: Problem, best: Point, offset: float) -> Table:
    observed = np.concatenate([series.values for series in problem.series])
    return {
        "time": np.concatenate([series.times for series in problem.series]) + offset,
        "series": np.array([series.name for series in problem.series for _ in series.times]),
        "observed": observed,
        "fitted": best.mean,
        "residual": observed - best.mean,
    }


def _goodness(problem: Problem, surface: Surface, best: Point) -> dict[str, float]:
    loss = surface.loss
    squares = float(np.sum((loss.observed - best.mean) ** 2))
    spread = sum(float(s.values.var()) * len(s.values) for s in problem.series if len(s.values))
    likelihood = loss.log_likelihood(best.mean, best.dispersion)
    scalars = {
        "rss()": squares,
        "rmse()": math.sqrt(squares / len(best.mean)),
        "r_squared()": 1 - squares / spread if spread else math.nan,
        "log_likelihood()": likelihood,
        "aic()": 2 * (len(best.position) + loss.nuisance) - 2 * likelihood,
    }
    return scalars | ({"dispersion()": best.dispersion} if math.isfinite(best.dispersion) else {})


def _identification(
    surface: Surface, shape: Curvature, estimates: list[_Estimate]
) -> Iterator[str]:
    if any(math.isnan(e.low) for e in estimates):
        yield "The search stopped before it settled. Give it better starting values or bounds."
    if shape.tied:
        *others, last = (estimates[index].name for index in shape.tied)
        yield (
            f"The data can't identify {', '.join(others)} and {last} separately: a change in one "
            "can be made up for by the rest. Hold one of them fixed."
        )
    for index, e in enumerate(estimates):
        low, high = (float(ends[index]) for ends in surface.axes.bounds)
        span = f"its 95% interval runs from {e.low:.3g} to {e.high:.3g}".replace("inf", "infinity")
        if index in shape.tied:
            continue
        if index in shape.idle:
            yield f"The data can't identify {e.name}: nothing observed changes with it."
        elif math.isinf(e.high - e.low) or (e.low, e.high) == (low, high):
            yield f"The data can't identify {e.name}: {span}."
        elif e.value in (low, high):
            continue
        elif e.low == low or e.high == high:
            yield f"The data can't identify {e.name} on one side: {span}, and ends at a bound."
        elif 0 < _WIDE * e.low < e.high:
            yield f"The data identify {e.name} only weakly: {span}."


def _on_bounds(surface: Surface, estimates: list[_Estimate]) -> Iterator[str]:
    for e, *bounds in zip(estimates, *surface.axes.bounds, strict=True):
        if e.value in bounds and math.isfinite(e.error):
            yield (
                f"The estimate of {e.name} sits on its bound of {e.value:g}, so the bound sets it "
                "and not the data, and its standard error means little."
            )


def _rivals(
    surface: Surface, best: Point, found: list[Point], estimates: list[_Estimate]
) -> Iterator[str]:
    """Another minimum that is about as good, but lies outside the intervals."""
    limit = best.cost + 0.9 * surface.threshold(best)
    for point in found:
        pairs = list(zip(estimates, surface.axes.values(point.position), strict=True))
        if point.cost < limit and any(v < e.low or v > e.high for e, v in pairs):
            values = ", ".join(f"{e.name} = {value:.4g}" for e, value in pairs)
            yield (
                f"The data can't identify one best fit: {values} fits about as well, and the "
                "intervals leave it out. Set 'bounds' to choose."
            )
            return


def _misfits(problem: Problem, surface: Surface, best: Point) -> Iterator[str]:
    loss, kind = surface.loss, problem.spec.loss
    if kind != "least-squares" and ((best.mean < LEAST_MEAN) & (loss.observed > 0)).any():
        yield "The fitted model predicts none where some were counted, which distorts the fit."
    elif kind == "poisson":
        variance = loss.variance(best.mean, best.dispersion, best.degrees_of_freedom)
        pearson = float(np.sum((loss.observed - best.mean) ** 2 / variance))
        if chdtrc(best.degrees_of_freedom, pearson) < 0.001:
            yield (
                f"The counts' variance about the fit is {pearson / best.degrees_of_freedom:.3g} "
                "times a Poisson's, so the intervals are too narrow. If the model does follow "
                "their shape, try 'loss: negative-binomial'."
            )
    if kind == "negative-binomial" and best.dispersion > DISPERSIONS[1] / 100:
        yield "The counts scatter no more than a Poisson's: the dispersion has no upper limit."
