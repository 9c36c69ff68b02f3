"""Finding the best parameters: local descents from the given start and from others around it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from epiclaims.analysis.fit.losses import LeastSquares
from epiclaims.model.run import Floats

_REACH = 28.0  # how far a position may go: about a billion times the start
_STEP = 1e-6
_ITERATIONS = 100
_RADII = np.log([10.0, 1e3, 30.0, 1e6])  # the factor that each round's starts spread over


class Axes:
    """Positions for the search: logarithmic in a parameter's size, yet linear through zero."""

    def __init__(self, start: Floats, low: Floats, high: Floats) -> None:
        self.bounds = low, high
        inside = np.clip(start, low, high)
        size = np.where(inside != 0, np.abs(inside), np.minimum(high - low, 1.0))
        self._unit = np.where((low < 0) & (high > 0), size, size / 1e3)
        self.low = np.maximum(np.arcsinh(low / self._unit), -_REACH)
        self.high = np.minimum(np.arcsinh(high / self._unit), _REACH)
        self.start = np.clip(np.arcsinh(inside / self._unit), self.low, self.high)

    def values(self, position: Floats) -> Floats:
        return np.asarray(np.clip(self._unit * np.sinh(position), *self.bounds))

    def stretch(self, position: Floats) -> Floats:
        """The change in each value for a unit change in its position."""
        return np.asarray(self._unit * np.cosh(position))


@dataclass(frozen=True)
class Point:
    position: Floats
    mean: Floats
    dispersion: float
    cost: float
    converged: bool = True


class Surface:
    """The cost over the positions. `predict` gives NaN where the model has no solution."""

    def __init__(self, predict: Callable[[Floats], Floats], loss: LeastSquares, axes: Axes) -> None:
        self.loss, self.axes, self._predict = loss, axes, predict
        self._last: tuple[bytes, Floats] | None = None

    def mean(self, position: Floats) -> Floats:
        if self._last is None or self._last[0] != position.tobytes():
            self._last = position.tobytes(), self._predict(self.axes.values(position))
        return self._last[1]

    def at(self, position: Floats) -> Point:
        mean = self.mean(position)
        if not np.isfinite(mean).all():
            return Point(position, mean, math.inf, math.inf)
        dispersion = self.loss.dispersion(mean)
        return Point(position, mean, dispersion, self.loss.cost(mean, dispersion))

    def slopes(
        self, function: Callable[[Floats], Floats], position: Floats, free: list[int]
    ) -> Floats:
        """Forward differences, or backward ones at a bound or where the model fails."""
        here = function(position)
        slopes = np.zeros((len(here), len(free)))
        for column, index in enumerate(free):
            for step in (_STEP, -_STEP):
                moved = position.copy()
                moved[index] += step
                if self.axes.low[index] <= moved[index] <= self.axes.high[index]:
                    change = (function(moved) - here) / step
                    if np.isfinite(change).all():
                        slopes[:, column] = change
                        break
        return slopes

    def descend(self, position: Floats, tolerance: float, held: int | None = None) -> Point:
        """The nearest minimum, fitting the parameters and the dispersion in turn."""
        point = self.at(position)
        free = [index for index in range(len(position)) if index != held]
        if not free or math.isinf(point.cost):
            return point
        # Far from the data a fitted dispersion is so small that it flattens the surface.
        dispersion = point.dispersion if held is not None else max(point.dispersion, 1.0)
        for _ in range(20):
            point = self._solve(point.position, dispersion, free, tolerance)
            settled = self.loss.cost(point.mean, dispersion) - point.cost <= 100 * tolerance
            if settled:
                break
            dispersion = point.dispersion
        return point

    def _solve(self, start: Floats, dispersion: float, free: list[int], tolerance: float) -> Point:
        low, high = self.axes.low[free], self.axes.high[free]
        origin = np.clip(start[free], low + 1e-9 * (high - low), high - 1e-9 * (high - low))

        def placed(offset: Floats) -> Floats:
            position = start.copy()
            position[free] = origin + offset - 1
            return position

        def residuals(position: Floats) -> Floats:
            return self.loss.residuals(self.mean(position), dispersion)

        # The solver's first step is as long as its starting vector, so that is made of ones.
        ones = np.ones(len(free))
        if not np.isfinite(residuals(placed(ones))).all():
            return self.at(start)
        result = least_squares(
            lambda offset: residuals(placed(offset)),
            ones,
            lambda offset: self.slopes(residuals, placed(offset), free),
            bounds=(low - origin + 1, high - origin + 1),
            ftol=tolerance,
            xtol=1e-10,
            gtol=1e-15,
            max_nfev=_ITERATIONS,
        )
        point = self.at(placed(result.x))
        return Point(point.position, point.mean, point.dispersion, point.cost, result.status > 0)


def minima(surface: Surface) -> list[Point]:
    """Local minima, the lowest first. The search ends once two descents agree on the lowest."""
    axes, size = surface.axes, len(surface.axes.start)
    found = [surface.descend(axes.start, 1e-6)]
    if not size:
        return found
    count = 8 + 8 * size
    for turn, radius in enumerate(_RADII):
        low = np.maximum(axes.start - radius, axes.low)
        high = np.minimum(axes.start + radius, axes.high)
        shares = _spread(size, turn * count, count)
        tried = sorted((surface.at(low + s * (high - low)) for s in shares), key=_cost)
        found += [surface.descend(point.position, 1e-6) for point in tried[: 1 + size // 2]]
        best, *others = found = sorted(found, key=_cost)
        if any(np.abs(other.position - best.position).max() < 0.01 for other in others):
            break
    return found


def _cost(point: Point) -> float:
    return point.cost


def _spread(size: int, first: int, count: int) -> Floats:
    """Evenly scattered points of the unit cube, by the generalised golden ratio."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (size + 1))
    steps = ratio ** -np.arange(1.0, size + 1)
    return np.asarray((0.5 + np.outer(np.arange(first + 1, first + count + 1), steps)) % 1)
