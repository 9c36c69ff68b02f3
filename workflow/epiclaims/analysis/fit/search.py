"""Finding the best parameters: local descents from the given start and from others around it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
from scipy.optimize import least_squares

from epiclaims.analysis.fit.losses import LeastSquares
from epiclaims.engines.deterministic.integrator import TOLERANCE
from epiclaims.model.run import Floats

_REACH = 28.0  # how far a position may go: about a billion times the start
_ITERATIONS = 100
_LOOSE = (1e-7, 1e-9)  # the solver's tolerances for searching
ROUGH = 1e-4  # a relative gain in cost that is not worth a step while minima are compared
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

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.mean) - len(self.position)


@dataclass
class Surface:
    """The cost over the positions. Where the model has no solution, its means are NaN."""

    predict: Callable[[Floats, float], Floats]
    """From rows of the parameters' values and a tolerance, rows of means."""
    linearise: Callable[[Floats, float], tuple[Floats, Floats]]
    """From one such row, the means and their Jacobian."""
    loss: LeastSquares
    axes: Axes
    tolerance: float = TOLERANCE
    _recent: dict[bytes, tuple[Floats, Floats]] = field(default_factory=dict, init=False)

    def rough(self, best: Point | None = None) -> Surface:
        """Solved less accurately, but so that it makes no difference near `best`."""
        for tolerance in _LOOSE:
            surface = replace(self, tolerance=tolerance)
            if best is None:
                return surface
            variance = self.loss.variance(best.mean, best.dispersion, best.degrees_of_freedom)
            if np.sum((surface.at(best.position).mean - best.mean) ** 2 / variance) < 1e-6:
                return surface
        return self

    def linearised(self, position: Floats) -> tuple[Floats, Floats]:
        """The means, and their derivatives by position."""
        if (key := position.tobytes()) not in self._recent:
            mean, jacobian = self.linearise(self.axes.values(position), self.tolerance)
            jacobian = np.where(np.isfinite(jacobian), jacobian, 0.0) * self.axes.stretch(position)
            self._recent = dict([*self._recent.items()][-3:]) | {key: (mean, jacobian)}
        return self._recent[key]

    def at(self, position: Floats) -> Point:
        return self._point(position, self.linearised(position)[0])

    def survey(self, positions: Iterable[Floats]) -> list[Point]:
        """Many points, solved side by side."""
        rows = np.array([*positions])
        means = self.predict(self.axes.values(rows), self.tolerance) if len(rows) else ()
        return [self._point(row, mean) for row, mean in zip(rows, means, strict=True)]

    def threshold(self, best: Point) -> float:
        """How far the cost rises from its least at the ends of a parameter's interval."""
        return self.loss.likelihood_threshold(best.cost, best.degrees_of_freedom)

    def _point(self, position: Floats, mean: Floats) -> Point:
        if not np.isfinite(mean).all():
            return Point(position, mean, math.inf, math.inf)
        dispersion = self.loss.dispersion(mean)
        return Point(position, mean, dispersion, self.loss.cost(mean, dispersion))

    def _residuals(self, position: Floats, dispersion: float) -> Floats:
        return self.loss.residuals(self.linearised(position)[0], dispersion)

    def _jacobian(self, position: Floats, dispersion: float) -> Floats:
        mean, jacobian = self.linearised(position)
        return self.loss.derivatives(mean, dispersion)[:, None] * jacobian

    def polish(self, point: Point, slack: float) -> Point:
        """Gauss-Newton steps too short for the cost to judge through the solver's rounding."""
        for _ in range(5):
            position = point.position
            free = np.flatnonzero((self.axes.low < position) & (position < self.axes.high)).tolist()
            residuals, moved = self._residuals(position, point.dispersion), position.copy()
            jacobian = self._jacobian(position, point.dispersion)[:, free]
            moved[free] -= np.linalg.lstsq(jacobian, residuals, rcond=1e-6)[0]
            length = np.abs(moved - position).max(initial=0)
            if not 1e-9 < length < 1e-3:
                break
            after = self.at(np.clip(moved, self.axes.low, self.axes.high))
            if after.cost > point.cost + slack:
                break
            point = after
        return point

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
            position[free] = origin + (offset - 1)
            return position

        # The solver's first step is as long as its starting vector, so that is made of ones.
        ones = np.ones(len(free))
        if not np.isfinite(self._residuals(placed(ones), dispersion)).all():
            return self.at(start)
        result = least_squares(
            lambda offset: self._residuals(placed(offset), dispersion),
            ones,
            lambda offset: self._jacobian(placed(offset), dispersion)[:, free],
            bounds=(low - origin + 1, high - origin + 1),
            ftol=tolerance,
            xtol=1e-10,
            gtol=1e-15,
            max_nfev=_ITERATIONS,
        )
        return self.at(placed(result.x))


def minima(surface: Surface) -> list[Point]:
    """Local minima, the lowest first. The search ends once two descents agree on the lowest."""
    axes, size = surface.axes, len(surface.axes.start)
    found = [surface.descend(axes.start, ROUGH)]
    if not size:
        return found
    count = 8 + 8 * size
    for turn, radius in enumerate(_RADII):
        low = np.maximum(axes.start - radius, axes.low)
        high = np.minimum(axes.start + radius, axes.high)
        shares = _spread(size, turn * count, count)
        tried = sorted(surface.survey(low + shares * (high - low)), key=_cost)
        found += [surface.descend(point.position, ROUGH) for point in tried[: 1 + size // 2]]
        best, *others = found = sorted(found, key=_cost)
        if any(_agree(surface, best, other) for other in others):
            break
    swaps = sorted(surface.survey(swapped(axes, found[0].position)), key=_cost)
    return sorted(found + [surface.descend(p.position, ROUGH) for p in swaps[:1]], key=_cost)


def _agree(surface: Surface, best: Point, other: Point) -> bool:
    """Whether two descents ended at one point, or on one ridge. Where nothing happens in the
    model the cost is level too, so a ridge counts only if it follows the data."""
    if np.abs(other.position - best.position).max() < 0.01:
        return True
    observed = surface.loss.observed
    follows = np.mean((observed - best.mean) ** 2) < observed.var() / 4
    return bool(follows and other.cost - best.cost < surface.threshold(best) / 4)


def swapped(axes: Axes, position: Floats) -> Iterator[Floats]:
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
