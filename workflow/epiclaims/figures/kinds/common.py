"""What the kinds share: values with gaps, axis labels and marks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from epiclaims.analysis.estimates import Estimate
from epiclaims.analysis.measures import Context
from epiclaims.analysis.outcomes import Outcome
from epiclaims.errors import Undefined
from epiclaims.figures import wording
from epiclaims.figures.chart import Axis, Chart, Element, Look, Panel, Shape
from epiclaims.figures.layers import Quantity
from epiclaims.figures.palette import DASHES, INK
from epiclaims.figures.plan import PanelPlan, Plan, Trace
from epiclaims.model.expressions import Expr
from epiclaims.model.run import Floats
from epiclaims.model.scenario import Scenario

_RULE = Look("#555555", width=0.7, dash=DASHES["dashed"])
_SPOT = Look(INK, width=0, marker="D", size=4.2)


def finite(values: Any) -> Floats:
    """`values` with a gap for anything infinite."""
    return np.where(np.isfinite(values), values, np.nan)


def over_time(outcome: Outcome, expr: Expr, panel: Panel | None = None) -> Floats:
    try:
        return finite(Context(outcome).series(expr)[0])
    except Undefined as reason:
        if panel:
            panel.note = str(reason)
        return np.full(len(outcome.run.times), np.nan)


def estimate(outcome: Outcome, expr: Expr, panel: Panel | None = None) -> Estimate:
    """A one-number measure, which is NaN where it is undefined or infinite."""
    try:
        value = Estimate.of(Context(outcome, in_time=False).value(expr))
    except Undefined as reason:
        if panel:
            panel.note = str(reason)
        return Estimate(np.nan)
    return value if np.isfinite(value.value) else Estimate(np.nan)


def element(
    trace: Trace, role: str, shape: Shape, look: Look, x: Floats, y: Floats, **more: Any
) -> Element:
    label = ": ".join(filter(None, (trace.layer.label, trace.quantity.label)))
    return Element(role, shape, look, x, y, label, trace.layer.scenario.name, trace.point, **more)


def time_label(scenario: Scenario) -> str:
    return wording.with_unit("Time", wording.time_unit(scenario))


def value_label(quantities: Sequence[Quantity], titled: bool = False) -> str:
    """The axis for some quantities. `titled` says that the panel's title names them already."""
    units = {quantity.unit for quantity in quantities}
    unit = units.pop() if len(units) == 1 else ""
    alike = len({quantity.label for quantity in quantities}) == 1
    if alike and not (titled and unit):
        return quantities[0].axis_label
    if len({quantity.expr for quantity in quantities}) == 1 and not titled:
        return wording.with_unit(wording.heading(quantities[0].expr), unit)
    return wording.capital(unit) or "Value"


def new_panel(plan: Plan, planned: PanelPlan, x: str, y: str, tight: str = "") -> Panel:
    """A panel with its marks, and the figure's own labels and ranges in place of the defaults."""
    spec = plan.spec
    panel = Panel(
        planned.title,
        Axis(spec.x_label or x, plan.x_range, spec.log_x, "x" in tight, spec.kind == "phase"),
        Axis(spec.y_label or y, plan.y_range, spec.log_y, "y" in tight, from_zero=True),
    )
    for mark in planned.marks:
        places = {
            tuple(None if e is None else estimate(outcome, e).value for e in (mark.x, mark.y)): 0
            for outcome in mark.outcomes
        }
        for place in places:
            if not np.isnan([value for value in place if value is not None]).any():
                at_x, at_y = np.array(place, dtype=float)[:, None]
                shape: Shape = "rule" if None in place else "spot"
                look = _RULE if shape == "rule" else _SPOT
                # Under an override, a mark past the end of the run must not stretch the axes.
                behind = plan.changed and mark.by_hand
                mark_element = Element("mark", shape, look, at_x, at_y, mark.label, behind=behind)
                panel.elements.append(mark_element)
    return panel


def new_chart(plan: Plan, panels: list[Panel], aspect: float | None = None) -> Chart:
    for panel in panels:
        panel.elements = [e for e in panel.elements if not _is_stranded(e, panel)]
        if plan.x_range and plan.spec.kind in ("series", "sweep", "bifurcation"):
            panel.elements = [_cropped(element, *plan.x_range) for element in panel.elements]
    return Chart(panels, plan.spec.columns, aspect, own_legends=plan.spec.panels == "layers")


def _cropped(element: Element, low: float, high: float) -> Element:
    """Without what lies outside the range, but for a point that a line leaves towards."""
    if element.shape in ("rule", "spot"):
        return element
    start, end = np.searchsorted(element.x, low, "right"), np.searchsorted(element.x, high)
    kept = slice(max(start - 1, 0), end + 1)
    if element.shape == "scatter":
        kept = slice(np.searchsorted(element.x, low), np.searchsorted(element.x, high, "right"))
    columns = {key: getattr(element, key) for key in ("x", "y", "low", "high")}
    return replace(element, **{key: v[kept] for key, v in columns.items() if v is not None})


def _is_stranded(mark: Element, panel: Panel) -> bool:
    if mark.role != "mark" or not mark.behind:
        return False
    drawn = (element.x for element in panel.elements if element.role != "mark")
    return not np.isnan(mark.x[0]) and not any((x >= mark.x[0]).any() for x in drawn)
