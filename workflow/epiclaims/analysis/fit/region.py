"""The values that fit about as well as the estimates, where the data can't identify them.

Such a fit often has a long valley with several hollows, so this searches more widely than the fit
did. It is slow, and is run only for a claim whose verdict may turn on it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epiclaims.analysis.fit.observed import Predictor
from epiclaims.analysis.fit.problem import problem_of
from epiclaims.analysis.fit.search import ROUGH, Point, Surface, minima, swapped
from epiclaims.analysis.fit.summary import surface_of
from epiclaims.analysis.fit.uncertainty import STRIDE, Profile, curvature
from epiclaims.model.run import Run

_MOST_SWAPS = 15


@dataclass(frozen=True)
class Region:
    profiles: list[dict[str, float]]
    """Points along every parameter's profile, and other minima, within the likelihood threshold."""
    axes: list[dict[str, float]]
    """Where the cost reaches the threshold along each principal axis: both ways, in turn."""


def region_of(run: Run) -> Region:
    """`run` has the estimates."""
    problem = problem_of(run.origin)
    names = problem.spec.parameters
    predictor = Predictor(problem.trial.model, problem.series, problem.start_at)
    surface = surface_of(problem, predictor, run.origin.run(run.point))
    axes = surface.axes
    with np.errstate(all="ignore"):
        best = surface.at(axes.position(np.array([run.parameters[name] for name in names])))
        surface, principal = surface.rough(best), curvature(surface, best).axes
        profile = Profile(surface, best, insists=False)
        profile.intervals()
        starts = [*swapped(axes, best.position)][:_MOST_SWAPS] + [
            p.position for p in profile.beyond()
        ]
        found = minima(surface) + [surface.descend(start, ROUGH) for start in starts]
        profile.inside += [p for p in found if p.cost < best.cost + surface.threshold(best)]
        profile.intervals()
        ends = _axis_ends(surface, best, principal)

    def named(points: list[Point]) -> list[dict[str, float]]:
        return [dict(zip(names, axes.values(p.position).tolist(), strict=True)) for p in points]

    return Region(named(profile.inside), named(ends))


def _axis_ends(surface: Surface, best: Point, principal: np.ndarray) -> list[Point]:
    threshold, axes = surface.threshold(best), surface.axes
    steps = 2 * np.repeat(principal, 2, axis=0) * np.resize([1, -1], (2 * len(principal), 1))
    steps /= np.maximum(np.abs(steps).max(axis=1, keepdims=True, initial=0) / STRIDE, 1)
    ends = [best] * len(steps)
    for _ in range(6):
        tried = surface.survey(np.clip(best.position + steps, axes.low, axes.high))
        heights = np.sqrt([max(point.cost - best.cost, 0) / threshold for point in tried])
        ends = [new if h < 1.05 else old for old, new, h in zip(ends, tried, heights, strict=True)]
        steps /= np.clip(heights, 0.8, 4)[:, None]
    return ends
