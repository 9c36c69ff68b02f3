"""A fit: for each observed series, the data with the fitted curve, and the residuals below."""

from dataclasses import replace

import numpy as np

from epiclaims.figures import wording
from epiclaims.figures.chart import Axis, Chart, Element, Look, Panel
from epiclaims.figures.kinds.common import new_panel, time_label
from epiclaims.figures.palette import GREY, INK, compartment_colours
from epiclaims.figures.plan import Plan

_DATA = Look(INK, 0, marker="o", size=3.4)


def fit(plan: Plan) -> Chart:
    pairs = []
    for planned in plan.panels:
        (trace,) = planned.traces
        outcome, scenario = trace.outcomes[0], trace.layer.scenario
        table = outcome.detail("residuals")
        observed = list(dict.fromkeys(table["series"].tolist()))
        for name in observed:
            rows = {key: column[table["series"] == name] for key, column in table.items()}
            y_label = wording.with_unit(name, scenario.model.spec.unit)
            panel = new_panel(plan, planned, time_label(scenario), y_label)
            curve = Look(compartment_colours(("I",))["I"])
            about = (name, scenario.name, trace.point)
            panel.elements += [
                Element("fitted", "line", curve, rows["time"], rows["fitted"], *about),
                Element("observed", "line", _DATA, rows["time"], rows["observed"], *about),
            ]
            panel.keys = {"Data": _DATA, "Fitted model": curve}
            zero = Element("zero", "rule", Look(GREY, 0.6), np.array([np.nan]), np.zeros(1))
            look = replace(_DATA, size=2.8)
            residuals = Element("residual", "line", look, rows["time"], rows["residual"], *about)
            pairs.append(
                (panel, Panel("", panel.x, Axis("Residual"), [zero, residuals], strip=True))
            )
    return Chart([panel for pair in pairs for panel in pair], plan.spec.columns)
