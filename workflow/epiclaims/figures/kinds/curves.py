"""The kinds that draw values against a parameter or a count."""

from dataclasses import replace

import numpy as np
from matplotlib.ticker import MaxNLocator

from epiclaims.figures import wording
from epiclaims.figures.chart import Chart, Look, Shape
from epiclaims.figures.kinds.common import (
    element,
    estimates,
    new_chart,
    new_panel,
    over_time,
    value_label,
    varied,
    y_label_of,
)
from epiclaims.figures.looks import Looks
from epiclaims.figures.plan import Plan, Trace
from epiclaims.model.expressions import show
from epiclaims.model.run import Floats

_POINTS_OVER = 81
_MOST_BARS = 500


def sweep(plan: Plan) -> Chart:
    (name,) = plan.axes
    panels = []
    for planned in plan.panels:
        panel = new_panel(plan, planned, wording.symbol(name), y_label_of(plan, planned))
        looks = Looks(plan, planned)
        panel.keys = looks.keys()
        for trace in planned.traces:
            look = looks.of(trace)
            if plan.over:
                x = (np.geomspace if plan.spec.log_x else np.linspace)(*plan.over, _POINTS_OVER)
                x = np.union1d(x, [e.x[0] for e in panel.marked if x[0] < e.x[0] < x[-1]])
                outcome = trace.outcomes[0]
                y = np.array([varied(outcome, name, at, trace.expr, panel).value for at in x])
                panel.elements.append(element(trace, "value", "line", look, x, y))
                continue
            outcomes = sorted(trace.outcomes, key=lambda outcome: outcome.point.get(name, 0))
            y, errors = estimates(outcomes, trace.expr, panel)
            if name not in outcomes[0].point:
                level = element(trace, "level", "rule", look, np.array([np.nan]), y)
                panel.elements.append(level)
                continue
            x = np.array([outcome.point[name] for outcome in outcomes])
            if (errors > 0).any():
                look = replace(look, marker=look.marker or "o", size=3.0, width=min(look.width, 1))
                ends = {"low": y - errors, "high": y + errors}
                panel.elements.append(element(trace, "estimate", "line", look, x, y, **ends))
                continue
            if len(x) <= 15 and not look.marker:
                look = replace(look, marker="o", size=3.0)
            panel.elements.append(element(trace, "value", "line", look, x, y))
        panels.append(panel)
    return new_chart(plan, panels)


def bifurcation(plan: Plan) -> Chart:
    (name,) = plan.axes
    panels = []
    for planned in plan.panels:
        panel = new_panel(plan, planned, wording.symbol(name), y_label_of(plan, planned), tight="x")
        looks = Looks(plan, planned)
        panel.keys = looks.keys()
        for trace in planned.traces:
            outcomes = sorted(trace.outcomes, key=lambda outcome: outcome.point[name])
            states = [np.unique(over_time(o, trace.expr, panel)) for o in outcomes]
            x = np.repeat([o.point[name] for o in outcomes], [len(s) for s in states])
            size = float(np.clip(300 / len(outcomes), 0.7, 3))
            look = Look(looks.of(trace).colour, 0, marker="o", size=size)
            panel.elements.append(
                element(trace, "state", "scatter", look, x, np.concatenate(states))
            )
        panels.append(panel)
    return new_chart(plan, panels, aspect=0.5 if len(panels) == 1 else None)


def distribution(plan: Plan) -> Chart:
    traces = [trace for planned in plan.panels for trace in planned.traces]
    stored = {trace: _visible(trace, plan.spec.log_y) for trace in traces}
    counts = np.concatenate([counts for counts, _ in stored.values()])
    span = plan.x_range or (counts.min(), counts.max())
    breadth = 1.0 if span[1] - span[0] <= _MOST_BARS else _bin_width(*span)
    y_label = "Probability" + f" in bins of {wording.exact(breadth)}" * (breadth > 1)
    panels = []
    for planned in plan.panels:
        x_label = value_label([trace.quantity for trace in planned.traces])
        panel = new_panel(plan, planned, x_label, y_label)
        looks = Looks(plan, planned)
        panel.keys = looks.keys()
        for trace in planned.traces:
            x, y = _binned(*stored[trace], breadth)
            look = replace(looks.of(trace), width=min(looks.of(trace).width, 0.9))
            shape: Shape = "histogram" if look.width else "line"
            panel.elements.append(element(trace, "probability", shape, look, x, y, breadth=breadth))
        panels.append(panel)
    return new_chart(plan, panels)


def _bin_width(low: float, high: float) -> float:
    """A round and whole width, for 100 bins at most."""
    edges = MaxNLocator(100, steps=[1, 2, 2.5, 5, 10], integer=True).tick_values(low, high)
    return float(edges[1] - edges[0])


def _visible(trace: Trace, log: bool) -> tuple[Floats, Floats]:
    """Counts and their probabilities, without the tails that are too thin to see."""
    table = trace.outcomes[0].detail("distributions")
    rows = (table["compartment"] == show(trace.expr)) & (table["time"] == trace.point["t"])
    counts, chances = table["count"][rows], table["probability"][rows]
    seen = counts[chances >= chances.max() * (1e-8 if log else 1e-5)]
    inside = (counts >= seen.min()) & (counts <= seen.max())
    return counts[inside], chances[inside]


def _binned(counts: Floats, chances: Floats, breadth: float) -> tuple[Floats, Floats]:
    """Each bin's middle and probability, with the empty bins that border a full one."""
    index = counts // breadth
    bins = np.unique(np.clip([index - 1, index, index + 1], index.min(), index.max()))
    totals = np.bincount(np.searchsorted(bins, index), chances, len(bins)).astype(float)
    return bins * breadth + (breadth - 1) / 2, totals
