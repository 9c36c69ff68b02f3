"""Branches of equilibria along a parameter: solid where stable, and dashed where not."""

from dataclasses import replace

import numpy as np

from epiclaims.errors import InputError, Undefined
from epiclaims.figures import wording
from epiclaims.figures.chart import Chart, Look, Panel
from epiclaims.figures.kinds.common import element, finite, new_chart, new_panel, y_label_of
from epiclaims.figures.looks import Looks
from epiclaims.figures.palette import DASHES, GREY
from epiclaims.figures.plan import PanelPlan, Plan


def equilibria(plan: Plan) -> Chart:
    assert plan.over
    low, high = plan.over
    panels = [_panel(plan, planned) for planned in plan.panels]
    # Far beyond the last endemic state there is only a flat line to see.
    endemic = [e for p in panels for e in p.elements if e.point.get("equilibrium") == "endemic"]
    marks = [mark for panel in panels for mark in panel.marked] * bool(endemic)
    end = np.nanmax(np.concatenate([[low], *(each.x for each in (*endemic, *marks))]))
    free = not (plan.x_range or plan.changes or plan.spec.x or plan.spec.log_x)
    if free and low < end < low + (high - low) / 2:
        plan = replace(plan, over=(low, low + 1.3 * (end - low)))
        panels = [_panel(plan, planned) for planned in plan.panels]
    return new_chart(plan, panels)


def _panel(plan: Plan, planned: PanelPlan) -> Panel:
    from epiclaims.analysis.theory.branches import branches

    assert plan.over
    (name,), across = plan.axes, plan.layers[0].across
    x_label = across.axis_label if across else wording.symbol(name)
    panel = new_panel(plan, planned, x_label, y_label_of(plan, planned))
    looks = Looks(plan, planned)
    panel.keys = {label: replace(look, dash=()) for label, look in looks.keys().items()}
    for trace in planned.traces:
        colour = looks.of(trace).colour
        try:
            for part, branch in enumerate(branches(trace.outcomes[0].run, name, *plan.over)):
                role = "stable" if branch.stable else "unstable"
                look = Look(colour, dash=DASHES["solid" if branch.stable else "dashed"])
                x = branch.evaluate(across.expr) if across else branch.values
                y = branch.evaluate(trace.expr)
                line = element(trace, role, "line", look, finite(x), finite(y), part=part)
                state = "endemic" if branch.endemic else "disease-free"
                panel.elements.append(replace(line, point={**line.point, "equilibrium": state}))
                key = look if len(planned.traces) == 1 else replace(look, colour=GREY)
                panel.keys[role.capitalize()] = key
        except (InputError, Undefined) as reason:
            panel.note = getattr(reason, "cause", str(reason))
    return panel
