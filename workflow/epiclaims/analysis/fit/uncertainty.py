"""Standard errors from the Fisher information, and intervals from the profile of the loss."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from epiclaims.analysis.fit.search import Point, Surface
from epiclaims.model.run import Floats

_COLLINEAR = 1e-5  # a singular value that differences of the solver's output can't tell from 0
_FAR = math.log(1e4)  # an interval that reaches this factor past the estimate is open


class Improved(Exception):
    """A profile has found a better fit than the one that it started from."""

    def __init__(self, point: Point) -> None:
        self.point = point


@dataclass(frozen=True)
class Curvature:
    """The cost's shape about its minimum, in the search's positions."""

    covariance: Floats
    idle: list[int]
    """Parameters that change nothing observed."""
    tied: list[int]
    """Parameters whose effect the others can undo."""


def curvature(surface: Surface, best: Point, freedom: int) -> Curvature:
    size = len(best.position)
    slopes = surface.slopes(surface.mean, best.position, range(size), central=True)
    slopes /= np.sqrt(surface.loss.variance(best.mean, best.dispersion, freedom))[:, None]
    lengths = np.linalg.norm(slopes, axis=0)
    active = np.flatnonzero(lengths)
    _, singular, directions = np.linalg.svd(slopes[:, active] / lengths[active], False)
    firm = singular > _COLLINEAR
    tied = active[np.linalg.norm(directions[~firm], axis=0) > 0.01]
    root = directions[firm] / singular[firm, None] / lengths[active]
    covariance = np.zeros((size, size))
    covariance[np.ix_(active, active)] = root.T @ root
    return Curvature(covariance, np.flatnonzero(lengths == 0).tolist(), tied.tolist())


def interval_end(
    surface: Surface, best: Point, shape: Curvature, index: int, side: int, allowance: float
) -> float:
    """The value, below (`side` -1) or above (+1) the estimate, at which the cost has risen by
    `allowance` with the other parameters fitted anew. Failing that, the parameter's bound."""
    axes, centre = surface.axes, best.position[index]
    edge = (axes.low if side < 0 else axes.high)[index]
    bound = float(axes.bounds[side > 0][index])
    room = abs(edge - centre)
    if math.isinf(bound):
        room = min(room, _FAR + max(0.0, -side * centre))
    variance = shape.covariance[index, index]
    drift = side * shape.covariance[index] / variance

    # `height` is the root of the rise as a share of the allowance: linear for a linear model.
    inner, near, near_height = best, 0.0, 0.0
    far, far_height = math.inf, math.inf
    distance = min(2 * math.sqrt(variance), 0.5, room)
    for attempt in range(40):
        guess = np.clip(inner.position + drift * (distance - near), axes.low, axes.high)
        plain = inner.position.copy()
        guess[index] = plain[index] = centre + side * distance
        start = min(guess, plain, key=lambda position: surface.at(position).cost)
        point = surface.descend(start, 1e-6, held=index)
        if point.cost < best.cost - 0.01 * allowance:
            raise Improved(point)
        height = math.sqrt(max(point.cost - best.cost, 0.0) / allowance)
        if abs(height - 1) < 1e-4:
            break
        if height > 1:
            far, far_height = distance, height
        elif distance >= room:
            return bound
        else:
            drift = (point.position - inner.position) / (distance - near)
            inner, near, near_height = point, distance, height
        if math.isinf(far):
            distance = min(distance / max(height, 0.25) * (1 + 0.01 * attempt**2), room)
        elif far - near < 1e-5 * far:
            break
        elif (attempt % 3 == 2 and abs(height - 1) > 0.05) or math.isinf(far_height):
            distance = (near + far) / 2
        else:
            distance = near + (far - near) * (1 - near_height) / (far_height - near_height)
    return float(axes.values(point.position)[index])
