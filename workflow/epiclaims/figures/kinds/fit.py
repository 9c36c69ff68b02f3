"""A fit: for each observed series, the data with the fitted curve, and the residuals below."""

from dataclasses import replace

import numpy as np

from epiclaims.analysis.fit.observed import parse_observed
from epiclaims.figures import wording
from epiclaims.figures.chart import Axis, Chart, Element, Look, Panel
from epiclaims.figures.kinds.common import new_panel, over_time, time_label
from epiclaims.figures.looks import hue_of
from epiclaims.figures.palette import GREY, INK, spare_colours
from epiclaims.figures.plan import PanelPlan, Plan
from epiclaims.model.expressions import Name
from epiclaims.study.fit_schema import FitSpec

_DATA = Look(INK, 0, marker="o", size=3.4)
_ZERO = Element("zero", "rule", Look(GREY, 0.6), np.array([np.nan]), np.zeros(1))


def fit(plan: Plan) -> Chart:
    spec = plan.layers[0].scenario.spec.fit
    assert spec
    panels = [
        panel
        for planned in plan.panels
        for column, text in spec.observe.items()
        for panel in _pair(plan, planned, column, text)
    ]
    if len({panel.keys[_name(spec)] for panel in panels if panel.keys}) > 1:
        panels[0].keys[_name(spec)] = Look(GREY)
    return Chart(panels, plan.spec.columns)


def _name(spec: FitSpec | None) -> str:
    """Overrides may have left nothing to fit."""
    return "Fitted model" if spec and spec.parameters else "Model"


def _pair(plan: Plan, planned: PanelPlan, column: str, text: str) -> tuple[Panel, Panel]:
    (trace,) = planned.traces
    outcome, scenario = trace.outcomes[0], trace.layer.scenario
    model, table = scenario.model, outcome.detail("residuals")
    rows = {key: values[table["series"] == column] for key, values in table.items()}
    expr, counters = parse_observed(text, model, scenario.place("fit"))
    if counters:
        # An incidence has a value only for the period of each row.
        x, y = rows["time"], rows["fitted"]
        flow = model.flows[next(iter(counters.values()))[0]]
        hue: str | None = hue_of(Name([*flow.gives, *flow.takes][0]), model)
    else:
        stored = over_time(outcome, expr)
        x, firsts = np.unique(np.concatenate([rows["time"], outcome.run.times]), return_index=True)
        y, hue = np.concatenate([rows["fitted"], stored])[firsts], hue_of(expr, model)
    curve, about = Look(hue or spare_colours()[0]), (column, scenario.name, trace.point)

    unit = wording.count_unit(scenario) if counters else wording.unit_of(expr, scenario)
    name = column.replace("_", " ")
    label = wording.with_unit(wording.capital(name) if len(name) > 2 else name, unit)
    panel = new_panel(plan, planned, time_label(scenario), label)
    panel.keys = {"Data": _DATA, _name(scenario.spec.fit): curve}
    dots = replace(_DATA, size=3.4 if len(rows["time"]) <= 60 else 2.0)
    panel.elements += [
        Element("fitted", "line", curve, x, y, *about),
        Element("observed", "line", dots, rows["time"], rows["observed"], *about),
    ]
    residuals = Element("residual", "line", dots, rows["time"], rows["residual"], *about)
    return panel, Panel("", panel.x, Axis("Residual", centred=True), [_ZERO, residuals], strip=True)
