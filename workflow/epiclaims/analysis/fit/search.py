"""Finding the best parameters: local descents from the given start and from others around it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.optimize import least_squares

from epiclaims.analysis.fit.losses import LeastSquares
from epiclaims.model.run import Floats

_REACH = 28.0  # how far a position may go: about a billion times the start
_FORWARD_STEP = 1e-6
_CENTRAL_STEP = 1e-4
_ITERATIONS = 100
_ROUGH = 1e-4  # a relative gain in cost that is not worth a step while minima are compared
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
        self.start = self.position(inside)

    def position(self, values: Floats) -> Floats:
        return np.asarray(np.clip(np.arcsinh(values / self._unit), self.low, self.high))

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
        self,
        function: Callable[[Floats], Floats],
        position: Floats,
        free: Sequence[int],
        central: bool = False,
    ) -> Floats:
        """Finite differences, which are one-sided at a bound or where the model fails."""
        here, step = function(position), _CENTRAL_STEP if central else _FORWARD_STEP
        slopes = np.zeros((len(here), len(free)))
        for column, index in enumerate(free):
            sides = []
            for change in (step, -step):
                moved = position.copy()
                moved[index] += change
                if self.axes.low[index] <= moved[index] <= self.axes.high[index]:
                    slope = (function(moved) - here) / change
                    sides += [slope] if np.isfinite(slope).all() else []
                if sides and not central:
                    break
            slopes[:, column] = sum(sides) / max(len(sides), 1)
        return slopes

    def polish(self, point: Point, slack: float) -> Point:
        """Gauss-Newton steps too short for the cost to judge through the solver's rounding."""
        for _ in range(5):
            position, residuals = point.position, self._residuals(point.dispersion)
            free = np.flatnonzero((self.axes.low < position) & (position < self.axes.high)).tolist()
            here, moved = residuals(position), position.copy()
            slopes = self.slopes(residuals, position, free, central=True)
            moved[free] -= np.linalg.lstsq(slopes, here, rcond=1e-6)[0]
            length = np.abs(moved - position).max(initial=0)
            if not 1e-9 < length < 1e-3:
                break
            after = self.at(np.clip(moved, self.axes.low, self.axes.high))
            if after.cost > point.cost + slack:
                break
            point = replace(after, converged=point.converged)
        return point

    def _residuals(self, dispersion: float) -> Callable[[Floats], Floats]:
        return lambda position: self.loss.residuals(self.mean(position), dispersion)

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

        residuals = self._residuals(dispersion)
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
        return replace(self.at(placed(result.x)), converged=result.status > 0)


def minima(surface: Surface) -> list[Point]:
    """Local minima, the lowest first. The search ends once two descents agree on the lowest."""
    axes, size = surface.axes, len(surface.axes.start)
    found = [surface.descend(axes.start, _ROUGH)]
    if not size:
        return found
    count = 8 + 8 * size
    for turn, radius in enumerate(_RADII):
        low = np.maximum(axes.start - radius, axes.low)
        high = np.minimum(axes.start + radius, axes.high)
        shares = _spread(size, turn * count, count)
        tried = sorted((surface.at(low + s * (high - low)) for s in shares), key=_cost)
        found += [surface.descend(point.position, _ROUGH) for point in tried[: 1 + size // 2]]
        best, *others = found = sorted(found, key=_cost)
        if any(_agree(surface.loss, best, other) for other in others):
            break
    swaps = sorted(map(surface.at, _swapped(axes, found[0].position)), key=_cost)
    return sorted(found + [surface.descend(p.position, _ROUGH) for p in swaps[:1]], key=_cost)


def _agree(loss: LeastSquares, best: Point, other: Point) -> bool:
    """Whether two descents ended at one point, or on one ridge. Where nothing happens in the
    model the cost is level too, so a ridge counts only if it follows the data."""
    if np.abs(other.position - best.position).max() < 0.01:
        return True
    follows = np.mean((loss.observed - best.mean) ** 2) < loss.observed.var() / 4
    allowance = loss.allowance(best.cost, len(best.mean) - len(best.position))
    return bool(follows and other.cost - best.cost < allowance / 4)


def _swapped(axes: Axes, position: Floats) -> Iterator[Floats]:
    """Two rates in a chain, such as those of latency and recovery, often fit as well exchanged."""
    for first, second in combinations(range(len(position)), 2):
        values = axes.values(position)
        values[[first, second]] = values[[second, first]]
        yield axes.position(values)


def _cost(point: Point) -> float:
    return point.cost


def _spread(size: int, first: int, count: int) -> Floats:
    """Evenly scattered points of the unit cube, by the generalised golden ratio."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (size + 1))
    steps = ratio ** -np.arange(1.0, size + 1)
    return np.asarray((0.5 + np.outer(np.arange(first + 1, first + count + 1), steps)) % 1)
