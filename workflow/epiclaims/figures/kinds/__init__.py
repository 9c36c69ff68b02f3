"""From a plan and the stored tables to a chart, with a function for each kind of figure."""

from collections.abc import Callable

from epiclaims.figures.chart import Chart
from epiclaims.figures.kinds import curves, fit, grids, planes
from epiclaims.figures.plan import Plan

_KINDS: dict[str, Callable[[Plan], Chart]] = {
    "series": curves.series,
    "sweep": curves.sweep,
    "bifurcation": curves.bifurcation,
    "distribution": curves.distribution,
    "phase": planes.phase,
    "cobweb": planes.cobweb,
    "lattice": grids.lattice,
    "map": grids.parameter_map,
    "fit": fit.fit,
}


def chart_of(plan: Plan) -> Chart:
    return _KINDS[plan.spec.kind](plan)
