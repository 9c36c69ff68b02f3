"""The kinds that draw values against time, a swept name or a count."""

from dataclasses import replace

import numpy as np
from matplotlib.ticker import MaxNLocator

from epiclaims.figures import wording
from epiclaims.figures.chart import Chart, Look, Panel, Shape
from epiclaims.figures.kinds.common import (
    element,
    estimate,
    finite,
    new_chart,
    new_panel,
    over_time,
    time_label,
    value_label,
)
from epiclaims.figures.layers import multiple_of
from epiclaims.figures.looks import Looks
from epiclaims.figures.palette import GREY
from epiclaims.figures.plan import SPREAD_LINES, PanelPlan, Plan, Trace
from epiclaims.model.expressions import show
from epiclaims.model.run import Floats
from epiclaims.study.methods import DETERMINISTIC

_BANDS = {"sd": "± 1 SD", "quantiles": "Central 95%"}
_MOST_STEPS = 60
_MOST_SAMPLES = 100
_MOST_BARS = 500


def series(plan: Plan) -> Chart:
    panels = []
    for planned in plan.panels:
        x_label = time_label(planned.traces[0].layer.scenario)
        panel = new_panel(plan, planned, x_label, _y_label(plan, planned), tight="x")
        looks = Looks(plan, planned, stepped=_is_stepped(plan))
        panel.keys = looks.keys()
        for trace in planned.traces:
            look, outcome = looks.of(trace), trace.outcomes[0]
            times, method = outcome.run.times, outcome.run.spec.method
            values = over_time(outcome, trace.quantity.expr, panel)
            if method not in DETERMINISTIC and looks.lines <= SPREAD_LINES:
                _add_spread(plan, planned, panel, trace, look)
            role = "value" if method in DETERMINISTIC else "mean"
            panel.elements.append(element(trace, role, "line", look, times, values))
        panels.append(panel)
    return new_chart(plan, panels)


def _is_stepped(plan: Plan) -> bool:
    """Whether a map's steps are few enough to be shown one by one."""
    start, end = plan.x_range or (0, np.inf)
    runs = [outcome.run for layer in plan.layers for outcome in layer.outcomes]
    steps = [min(run.until, end) - max(run.keep_from, start) for run in runs]
    maps = all(run.spec.traits.is_map and run.every == 1 for run in runs)
    return maps and max(steps) <= _MOST_STEPS and sum(steps) <= 5 * _MOST_STEPS


def _add_spread(plan: Plan, planned: PanelPlan, panel: Panel, trace: Trace, look: Look) -> None:
    outcome = trace.outcomes[0]
    multiple = multiple_of(trace.quantity.expr, outcome.scenario)
    if multiple is None:
        return
    name, times = multiple[0], outcome.run.times
    factor = over_time(outcome, multiple[1])
    index = outcome.run.model.compartments.index(name)
    columns = {key: values[:, index] for key, values in outcome.columns.items()}
    hue = (
        look.colour if len({t.quantity.label for p in plan.panels for t in p.traces}) < 2 else GREY
    )

    if stored := outcome.detail("trajectories"):
        paths = stored["value"][stored["compartment"] == name]
        samples = stored["sample"][stored["compartment"] == name]
        numbers = np.unique(samples)[:_MOST_SAMPLES]
        faint = Look(look.colour, 0.45, opacity=min(0.55, 1.1 / np.sqrt(len(numbers))))
        for number in numbers:
            values = paths[samples == number] * factor
            sample = element(trace, "sample", "line", faint, times, values, part=int(number))
            panel.elements.append(sample)
        panel.keys.setdefault("Single runs", Look(hue, 0.5, opacity=0.6))

    # A second band of the same hue would only muddy the first.
    rivals = [
        other
        for other in planned.traces
        if other.quantity.expr == trace.quantity.expr
        and all(other.point.get(swept, value) == value for swept, value in trace.point.items())
        and not other.layer.scenario.spec.traits.deterministic
    ]
    if plan.spec.band == "none" or rivals[0] is not trace:
        return
    low, high = columns["q025"], columns["q975"]
    if plan.spec.band == "sd":
        low, high = np.maximum(columns["mean"] - columns["sd"], 0), columns["mean"] + columns["sd"]
        if outcome.run.model.closed:
            high = np.minimum(high, outcome.columns["mean"].sum(axis=1))
    wash = Look(look.colour, 0, opacity=0.2, filled=True)
    middle, ends = columns["mean"] * factor, {"low": low * factor, "high": high * factor}
    panel.elements.append(element(trace, "band", "band", wash, times, middle, **ends))
    panel.keys.setdefault(_BANDS[plan.spec.band], replace(wash, colour=hue))


def sweep(plan: Plan) -> Chart:
    (name,) = plan.axes
    panels = []
    for planned in plan.panels:
        panel = new_panel(plan, planned, wording.symbol(name), _y_label(plan, planned))
        looks = Looks(plan, planned)
        panel.keys = looks.keys()
        for trace in planned.traces:
            look = looks.of(trace)
            outcomes = sorted(trace.outcomes, key=lambda outcome: outcome.point.get(name, 0))
            estimates = [estimate(outcome, trace.quantity.expr, panel) for outcome in outcomes]
            y = np.array([e.value for e in estimates])
            if name not in outcomes[0].point:
                level = element(trace, "level", "rule", look, np.array([np.nan]), y)
                panel.elements.append(level)
                continue
            x = np.array([outcome.point[name] for outcome in outcomes])
            errors = finite([e.error for e in estimates])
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
        panel = new_panel(plan, planned, wording.symbol(name), _y_label(plan, planned), tight="x")
        looks = Looks(plan, planned)
        panel.keys = looks.keys()
        for trace in planned.traces:
            outcomes = sorted(trace.outcomes, key=lambda outcome: outcome.point[name])
            states = [np.unique(over_time(o, trace.quantity.expr, panel)) for o in outcomes]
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
    rows = (table["compartment"] == show(trace.quantity.expr)) & (table["time"] == trace.point["t"])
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


def _y_label(plan: Plan, planned: PanelPlan) -> str:
    titled = plan.spec.panels == "show" and planned.title == planned.traces[0].quantity.label
    return value_label([trace.quantity for trace in planned.traces], titled)
