"""Standard errors from the Fisher information, and intervals from the profile of the loss."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from epiclaims.analysis.fit.search import ROUGH, Point, Surface
from epiclaims.model.run import Floats

_COLLINEAR = 1e-5  # a singular value that differences of the solver's output can't tell from 0
STRIDE = 1.5  # the longest step of a profile, in positions
_EDGE = 1e-3  # a position this near a bound is held there
_DAMPING = 0.01
_HOLLOWS, _APART = 4, 0.5  # how many are sought, and how far from each other, in positions
_FAR = math.log(1e4)  # an interval that reaches this factor past the estimate is open


class Improved(Exception):
    """A profile has found a better fit than the one that it started from."""

    def __init__(self, point: Point) -> None:
        self.point = point


@dataclass(frozen=True)
class Curvature:
    """The cost's shape about its minimum, in the search's positions."""

    axes: Floats
    """By row, the principal axes that the data fix, each one standard error long."""
    idle: list[int]
    """Parameters that change nothing observed."""
    tied: list[int]
    """Parameters whose effect the others can undo."""

    @property
    def covariance(self) -> Floats:
        return self.axes.T @ self.axes


def _weighted_jacobian(surface: Surface, point: Point, best: Point) -> Floats:
    """Of the means by position, in standard deviations of the observations."""
    variance = surface.loss.variance(best.mean, best.dispersion, best.degrees_of_freedom)
    return np.asarray(surface.linearised(point.position)[1] / np.sqrt(variance)[:, None])


def curvature(surface: Surface, best: Point) -> Curvature:
    jacobian = _weighted_jacobian(surface, best, best)
    lengths = np.linalg.norm(jacobian, axis=0)
    active = np.flatnonzero(lengths)
    _, singular, directions = np.linalg.svd(jacobian[:, active] / lengths[active], False)
    firm = singular > _COLLINEAR
    tied = active[np.linalg.norm(directions[~firm], axis=0) > 0.01]
    axes = np.zeros((firm.sum(), len(lengths)))
    axes[:, active] = directions[firm] / singular[firm, None] / lengths[active]
    return Curvature(axes, np.flatnonzero(lengths == 0).tolist(), tied.tolist())


def _levels_off(rises: list[float]) -> bool:
    """Whether a profile has come to its limit, as it does where a rate is as good as infinite.

    Beyond that the equations are only stiffer.
    """
    is_dying_out = len(rises) == 3 and rises[0] > 3 * rises[1] > 9 * rises[2]
    return is_dying_out and rises[2] < 0.02 < rises[0]


class Profile:
    """The values of each parameter at which the cost, with the others fitted anew, stays within
    the likelihood threshold of the least."""

    def __init__(self, surface: Surface, best: Point, insists: bool = True) -> None:
        """If it `insists` that `best` is so, a better point raises `Improved`."""
        self._surface, self._best, self._insists = surface, best, insists
        self._threshold = surface.threshold(best)
        self.inside = [best]
        """Every point that was found within the threshold."""
        self._reached = dict.fromkeys(product(range(len(best.position)), (-1, 1)), -math.inf)
        self._last: dict[tuple[int, int], Point] = {}

    def intervals(self) -> Floats:
        """The lower ends and the upper ends. One that the data leave open is the bound."""
        axes = self._surface.axes
        reached = self._reached
        self._walk_all()
        if self._insists:
            self._try_hollows()
        if math.inf in reached.values():  # a long valley may dip under the threshold again
            self.inside += [point for point in self.beyond() if self._height(point) < 1]
            self._walk_all()
        ends = np.array(axes.bounds)
        for (index, side), distance in reached.items():
            if math.isfinite(distance):
                values = axes.values(self._best.position + side * distance)
                ends[int(side > 0), index] = values[index]
        return ends

    def _walk_all(self) -> None:
        # A curved valley can take one parameter's walk past where another's ended.
        for index, side in [*self._reached] * 2:
            start = self._furthest(index, side)
            is_past = self._distance(start, index, side) > 1.01 * self._reached[index, side]
            if is_past and start is not self._last.get((index, side)):
                self._reached[index, side] = self._walk(start, index, side)
                self._last[index, side] = self._furthest(index, side)

    def _try_hollows(self) -> None:
        """A long valley may have several. Descend from its lowest points that lie well apart."""
        tried = [self._best.position]
        for point in sorted(self.inside, key=lambda point: point.cost):
            is_apart = np.abs(point.position - tried).max(axis=1, initial=0).min() > _APART
            if is_apart and len(tried) <= _HOLLOWS:
                tried.append(point.position)
                self._height(self._surface.descend(point.position, ROUGH))

    def beyond(self) -> list[Point]:
        """Each profile at one point well past each end of its interval."""
        starts = []
        for (index, side), distance in self._reached.items():
            if math.isfinite(distance):
                point = self._furthest(index, side)
                position = point.position[index] + side * min(2 * distance, STRIDE)
                position = np.clip(position, self._surface.axes.low, self._surface.axes.high)[index]
                starts.append(self._refit(point, self._tangent(point, index)[0], index, position))
        return starts

    def _furthest(self, index: int, side: int) -> Point:
        return max(self.inside, key=lambda point: side * point.position[index])

    def _distance(self, point: Point, index: int, side: int) -> float:
        return float(side * (point.position - self._best.position)[index])

    def _height(self, point: Point) -> float:
        """The root of the rise in cost, as a share of the threshold: linear for a linear model."""
        if self._insists and point.cost < self._best.cost - 0.01 * self._threshold:
            raise Improved(point)
        return math.sqrt(max(point.cost - self._best.cost, 0.0) / self._threshold)

    def _walk(self, inner: Point, index: int, side: int) -> float:
        """How far from the estimate the height reaches 1, going outwards from `inner`."""
        axes, centre = self._surface.axes, self._best.position[index]
        room = abs((axes.low if side < 0 else axes.high)[index] - centre)
        if math.isinf(bound := axes.bounds[side > 0][index]):
            room = min(room, _FAR + max(0.0, -side * centre))
        near, near_height = self._distance(inner, index, side), self._height(inner)
        far = far_height = math.inf
        rises: list[float] = []  # over the last whole strides
        tangent, steepness = self._tangent(inner, index)
        distance = near + 2 / max(steepness, 4)
        for attempt in range(40):
            if near >= room - 1e-9:
                return math.inf
            distance = min(distance, room)
            point = self._refit(inner, tangent, index, centre + side * distance)
            height = self._height(point)
            if abs(height - 1) < 0.005:  # so close that one more secant step needs no checking
                self.inside.append(point)
                is_apart = abs(height - near_height) > 0.005
                slope = (height - near_height) / (distance - near) if is_apart else 1 / distance
                return distance + (1 - height) / slope
            if height > 1:
                far, far_height = distance, height
            else:
                if far_height > 2 and height - near_height < (1 - near_height) / 10:
                    far = math.inf  # no rise leads up to it, so that descent may have gone astray
                is_stride = distance - near > 0.99 * STRIDE
                rises = [*rises[-2:], abs(height - near_height)] if is_stride else []
                tangent = self._tangent(point, index)[0]
                inner, near, near_height = point, distance, height
                self.inside.append(point)
                if height < 0.9 and math.isinf(bound) and _levels_off(rises):
                    return math.inf
            if math.isinf(far):
                distance = min(near / max(height, 0.25) * (1 + 0.01 * attempt**2), near + STRIDE)
            elif far - near < 1e-3 * far:
                break
            elif far_height > 3 or (attempt % 3 == 2 and abs(height - 1) > 0.05):
                distance = (near + far) / 2
            else:
                distance = near + (far - near) * (1 - near_height) / (far_height - near_height)
        return far

    def _tangent(self, point: Point, index: int) -> tuple[Floats, float]:
        """How the positions follow one along its profile, and how fast the residuals change."""
        axes, position = self._surface.axes, point.position
        jacobian = _weighted_jacobian(self._surface, point, self._best)
        free = (axes.low + _EDGE < position) & (position < axes.high - _EDGE)
        free[index], tangent = False, np.eye(len(position))[index]
        # What the data hardly feel is better left where it is.
        others = jacobian[:, free]
        damped = others.T @ others + _DAMPING * np.eye(free.sum())
        tangent[free] = -np.linalg.lstsq(damped, others.T @ jacobian[:, index])[0]
        return tangent, float(np.linalg.norm(jacobian @ tangent))

    def _refit(self, inner: Point, tangent: Floats, index: int, position: float) -> Point:
        surface = self._surface
        plain = inner.position.copy()
        guess = np.clip(
            plain + tangent * (position - plain[index]), surface.axes.low, surface.axes.high
        )
        guess[index] = plain[index] = position
        start = surface.at(guess)
        if start.cost > self._best.cost + 4 * self._threshold:
            start = min(start, *surface.survey([plain]), key=lambda point: point.cost)
        return surface.descend(start.position, 1e-4, held=index)
