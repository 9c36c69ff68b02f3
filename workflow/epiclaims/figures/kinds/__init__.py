"""From a plan and the stored tables to a chart, with a function for each kind of figure."""

from collections.abc import Callable

from epiclaims.figures.baseline import add_baseline, beside_baseline, matched
from epiclaims.figures.chart import Chart
from epiclaims.figures.kinds import curves, equilibria, fit, grids, planes, series, tornado
from epiclaims.figures.plan import Plan

_KINDS: dict[str, Callable[[Plan], Chart]] = {
    "series": series.series,
    "sweep": curves.sweep,
    "bifurcation": curves.bifurcation,
    "distribution": curves.distribution,
    "phase": planes.phase,
    "cobweb": planes.cobweb,
    "lattice": grids.lattice,
    "map": grids.parameter_map,
    "fit": fit.fit,
    "tornado": tornado.tornado,
    "equilibria": equilibria.equilibria,
}


def chart_of(plan: Plan, baseline: Plan | None = None) -> Chart:
    """`baseline` is the plan of the same figure without the overrides."""
    kind = _KINDS[plan.spec.kind]
    if plan.by_size:
        plan = series.split_by_size(plan)
    chart = kind(plan)
    if baseline and plan.has_cells:
        return beside_baseline(chart, kind(baseline), plan)
    if baseline:
        add_baseline(chart, kind(matched(baseline, plan)), plan)
    return chart
