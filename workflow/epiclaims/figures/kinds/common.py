"""What the kinds share: values with gaps, axis labels and marks."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from epiclaims.analysis.estimates import Estimate
from epiclaims.analysis.measures import Context
from epiclaims.analysis.measures.language import measure_of
from epiclaims.analysis.outcomes import Outcome
from epiclaims.errors import InputError, Undefined
from epiclaims.figures import wording
from epiclaims.figures.chart import Axis, Chart, Element, Look, Panel, Shape
from epiclaims.figures.layers import Quantity
from epiclaims.figures.palette import DASHES, INK
from epiclaims.figures.plan import Mark, PanelPlan, Plan, Trace
from epiclaims.model.expressions import Call, Expr, Op, walk
from epiclaims.model.run import Floats
from epiclaims.model.scenario import Scenario

_BETWEEN_ROWS = (
    "max",
    "min",
    "argmax",
    "argmin",
    "crossing",
    "ever",
    "always",
    "total",
    "integral",
)
_MANY = 32
_SIDE_BY_SIDE = 256
_MARKS = [
    (Look("#555555", 0.7, DASHES[dash]), Look(INK, 0, marker=marker, size=4.2, hollow=hollow))
    for dash, marker, hollow in (
        ("dashed", "D", False),
        ("dotted", "o", True),
        ("dash-dot", "s", True),
    )
]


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


def varied(outcome: Outcome, name: str, value: float, expr: Expr, panel: Panel) -> Estimate:
    """As `estimate`, with a parameter at another value, at which the model may not run."""
    try:
        return estimate(outcome.varied({name: value}), expr, panel)
    except (InputError, Undefined) as reason:
        panel.note = getattr(reason, "cause", str(reason))
        return Estimate(np.nan)


def estimate(outcome: Outcome, expr: Expr, panel: Panel | None = None) -> Estimate:
    """A one-number measure, which is NaN where it is undefined or infinite."""
    try:
        value = Context(outcome, in_time=False).estimate(expr)
    except Undefined as reason:
        if panel:
            panel.note = str(reason)
        return Estimate(np.nan)
    return value if np.isfinite(value.value) else Estimate(np.nan)


def estimates(
    outcomes: Sequence[Outcome], expr: Expr, panel: Panel | None = None
) -> tuple[Floats, Floats]:
    """As `estimate`, for the points of a sweep: their values, and their standard errors."""
    if len(outcomes) >= _MANY and outcomes[0].is_single:
        return _at_once(outcomes, expr, panel), np.zeros(len(outcomes))
    found = [estimate(outcome, expr, panel) for outcome in outcomes]
    return np.array([each.value for each in found]), finite([each.error for each in found])


def _at_once(outcomes: Sequence[Outcome], expr: Expr, panel: Panel | None) -> Floats:
    """Arithmetic on whole columns, and runs that are read between their rows side by side."""
    from epiclaims.analysis.measures.many import Runs

    values = np.full(len(outcomes), np.nan)
    measures = {node.name for node in walk(expr) if isinstance(node, Call) and measure_of(node)}
    if isinstance(expr, Op) and expr.op == "if":  # the branch not taken may be slow, or undefined
        test = _at_once(outcomes, expr.args[0], panel)
        for taken, branch in zip((abs(test) > 0, test == 0), expr.args[1:], strict=True):
            values[taken] = _at_once(list(compress(outcomes, taken)), branch, panel)
    elif measures and (measures.isdisjoint(_BETWEEN_ROWS) or any(o.run.fixed for o in outcomes)):
        values[:] = [estimate(outcome, expr, panel).value for outcome in outcomes]
    else:
        for start in range(0, len(outcomes), _SIDE_BY_SIDE):
            runs = Runs([outcome.run for outcome in outcomes[start : start + _SIDE_BY_SIDE]])
            values[start : start + _SIDE_BY_SIDE] = finite(runs.numbers(expr))
            if panel and runs.reason:
                panel.note = runs.reason
    return values


def element(
    trace: Trace, role: str, shape: Shape, look: Look, x: Floats, y: Floats, **more: Any
) -> Element:
    label = ": ".join(filter(None, (trace.layer.label, trace.quantity.label)))
    point = trace.point | ({"group": trace.group} if trace.group else {})
    return Element(role, shape, look, x, y, label, trace.layer.scenario.name, point, **more)


def time_label(scenario: Scenario) -> str:
    return wording.with_unit("Time", wording.time_unit(scenario))


def value_label(quantities: Sequence[Quantity], titled: bool = False) -> str:
    """The axis for some quantities. `titled` says that the panel's title names them already."""
    units = {quantity.unit for quantity in quantities}
    unit = units.pop() if len(units) == 1 else ""
    alike = len({quantity.label for quantity in quantities}) == 1
    if alike and titled and not unit:
        text = wording.heading(quantities[0].expr)
        return text if text != quantities[0].label and len(text) <= 20 else ""
    if alike and not titled:
        return quantities[0].axis_label
    if len({quantity.expr for quantity in quantities}) == 1 and not titled:
        return wording.with_unit(wording.heading(quantities[0].expr), unit)
    return wording.capital(unit) or "Value"


def y_label_of(plan: Plan, planned: PanelPlan) -> str:
    titled = plan.spec.panels == "show" and planned.title == planned.traces[0].quantity.label
    titled |= plan.by_size and len(plan.panels) > 1  # by its legend
    return value_label([trace.quantity for trace in planned.traces], titled)


def new_panel(plan: Plan, planned: PanelPlan, x: str, y: str, tight: str = "") -> Panel:
    """A panel with its marks, and the figure's own labels and ranges in place of the defaults."""
    spec, shown = plan.spec, {trace.quantity.expr for trace in planned.traces}
    own = plan.by_size or (spec.panels == "show" and any(mark.of for mark in spec.marks))
    panel = Panel(
        planned.title,
        Axis(spec.x_label or x, plan.x_range, spec.log_x, "x" in tight, spec.kind == "phase"),
        Axis(spec.y_label or y, plan.y_range, spec.log_y, "y" in tight, from_zero=True, own=own),
    )
    for mark in planned.marks:
        if mark.of is None or mark.of in shown:
            add_mark(plan, panel, mark)
    levels = [mark.series for mark in panel.marked if mark.series and not np.isnan(mark.y[0])]
    if levels and wording.STATED in panel.marks and spec.kind in ("series", "sweep"):
        percent = all(re.search(r"\d ?%", label) for label in levels)  # as the paper has them
        panel.y = replace(panel.y, percent=percent, margin=0.16)
    return panel


def add_mark(plan: Plan, panel: Panel, mark: Mark) -> None:
    """Once for each value that it takes in the panel."""
    legends = list(dict.fromkeys(each.legend for each in plan.spec.marks))
    rule, spot = _MARKS[legends.index(mark.legend) % len(_MARKS)]
    places = {
        tuple(None if e is None else estimate(outcome, e).value for e in (mark.x, mark.y)): 0
        for outcome in mark.outcomes
    }
    for place in places:
        if np.isnan([value for value in place if value is not None]).any():
            continue
        x, y = np.array(place, dtype=float)[:, None]
        shape: Shape = "rule" if None in place else "spot"
        # Under an override, a mark past the end of the run must not stretch the axes.
        behind = bool(plan.changes) and mark.by_hand
        look = rule if shape == "rule" else spot
        panel.elements.append(Element("mark", shape, look, x, y, mark.label, behind=behind))
        if mark.legend:
            alike = [each for each in plan.spec.marks if each.legend == mark.legend]
            spots = [each.y is not None and each.x is not None for each in alike]
            spots = [bool(each.of) for each in alike] if plan.spec.kind == "tornado" else spots
            key = rule if not any(spots) else spot
            panel.marks[mark.legend] = (
                key if all(spots) else replace(key, width=0.7, dash=rule.dash)
            )


def new_chart(plan: Plan, panels: list[Panel], aspect: float | None = None) -> Chart:
    told: dict[str, Look] = {}
    for panel in sorted(panels, key=lambda panel: len(panel.keys)):
        new = {name: look for name, look in panel.marks.items() if name not in told}
        panel.keys |= new if plan.own_legends else panel.marks
        told |= new
        panel.elements = [e for e in panel.elements if not _is_stranded(e, panel)]
        if plan.x_range and plan.spec.kind in ("series", "sweep", "bifurcation"):
            panel.elements = [_cropped(element, *plan.x_range) for element in panel.elements]
    return Chart(panels, plan.spec.columns, aspect, own_legends=plan.own_legends)


def _cropped(element: Element, low: float, high: float) -> Element:
    """Without what lies outside the range, but for a point that a line leaves towards."""
    if element.shape in ("rule", "spot"):
        return element
    start, end = np.searchsorted(element.x, low, "right"), np.searchsorted(element.x, high)
    kept = slice(max(start - 1, 0), end + 1)
    if element.shape == "scatter":
        kept = slice(np.searchsorted(element.x, low), np.searchsorted(element.x, high, "right"))
    return element.part_of(kept)


def _is_stranded(mark: Element, panel: Panel) -> bool:
    if mark.role != "mark" or not mark.behind:
        return False
    drawn = (element.x for element in panel.elements if element.role != "mark")
    return not np.isnan(mark.x[0]) and not any((x >= mark.x[0]).any() for x in drawn)
