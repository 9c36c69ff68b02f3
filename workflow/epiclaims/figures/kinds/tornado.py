"""A tornado: a bar for each parameter's sensitivity index, the longest first."""

from dataclasses import replace

import numpy as np

from epiclaims.figures import wording
from epiclaims.figures.chart import Axis, Chart, Element, Look, Panel
from epiclaims.figures.kinds.common import add_mark, element, estimate, new_chart, new_panel
from epiclaims.figures.looks import Looks
from epiclaims.figures.needs import index_of
from epiclaims.figures.palette import GREY, WHITE, mix
from epiclaims.figures.plan import PanelPlan, Plan
from epiclaims.model.expressions import Call, Name, Number, show

_ZERO = Element("zero", "rule", Look(GREY, 0.6), np.zeros(1), np.array([np.nan]))


def tornado(plan: Plan) -> Chart:
    return new_chart(plan, [_panel(plan, planned) for planned in plan.panels])


def _panel(plan: Plan, planned: PanelPlan) -> Panel:
    traces, index = planned.traces, index_of(plan.spec, plan.layers[0].scenario)
    words = {trace.quantity.words for trace in traces}
    label = wording.capital(wording.INDICES[index]) + (
        f" {'with' if index == 'prcc' else 'of'} {words.pop()}" if len(words) == 1 else ""
    )
    panel = new_panel(plan, planned, label, "")
    found = [
        [estimate(t.outcomes[0], Call(index, (t.expr, Name(p))), panel) for p in plan.parameters]
        for t in traces
    ]
    values = np.array([[each.value for each in row] for row in found])
    errors = np.array([[each.error for each in row] for row in found])
    sizes = np.abs(np.nan_to_num(values)).max(axis=0)
    order = np.argsort(-sizes.round(9), kind="stable")
    if not plan.spec.parameters and index == "elasticity" and sizes.any():
        order = order[sizes[order] > 1e-6 * sizes.max()]
    rows = [plan.parameters[position] for position in order]
    panel.y = Axis(plan.spec.y_label, categories=tuple(map(wording.symbol, rows)), own=True)

    panel.x = replace(panel.x, margin=0.07 * any(mark.label for mark in planned.marks))
    looks, breadth = Looks(plan, planned), 0.72 / len(traces)
    panel.keys = {name: _filled(look) for name, look in looks.keys().items()}
    offsets = (np.arange(len(traces)) - (len(traces) - 1) / 2) * breadth
    for trace, x, error, offset in zip(
        traces, values[:, order], errors[:, order], offsets, strict=True
    ):
        ends = {"low": x - error, "high": x + error} if index != "elasticity" else {}
        look, y = _filled(looks.of(trace)), np.arange(len(rows)) + offset
        panel.elements.append(element(trace, "index", "bars", look, x, y, breadth=breadth, **ends))
    panel.elements.append(_ZERO)
    for mark in planned.marks:
        for trace, offset in zip(traces, offsets, strict=True):
            if mark.of and show(mark.of) in rows and trace.outcomes[0] in mark.outcomes:
                y_mark = Number(rows.index(show(mark.of)) + offset)
                add_mark(plan, panel, replace(mark, y=y_mark, outcomes=trace.outcomes))
    return panel


def _filled(look: Look) -> Look:
    """Light enough for marks and error bars to show on it."""
    return Look(mix(look.colour, WHITE, 0.35), 0, filled=True)
