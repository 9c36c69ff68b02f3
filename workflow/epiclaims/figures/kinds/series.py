"""Values over time, with their spread and events."""

from contextlib import suppress
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from epiclaims.analysis.measures import Context
from epiclaims.analysis.outcomes import Outcome
from epiclaims.errors import Undefined
from epiclaims.figures import wording
from epiclaims.figures.chart import Chart, Element, Look, Panel
from epiclaims.figures.kinds.common import (
    element,
    finite,
    new_chart,
    new_panel,
    over_time,
    time_label,
    y_label_of,
)
from epiclaims.figures.layers import multiple_of
from epiclaims.figures.looks import Looks
from epiclaims.figures.needs import is_ensemble
from epiclaims.figures.palette import GREY
from epiclaims.figures.plan import SPREAD_LINES, PanelPlan, Plan, Trace
from epiclaims.model.expressions import FUNCTIONS, Call, Expr, Name, Number, names, walk
from epiclaims.model.flows import group_of, plain_name
from epiclaims.model.run import Floats

_BANDS = {"sd": "± 1 SD", "quantiles": "Central 95%"}
_EVENT = Look(GREY, 0.5, opacity=0.5)
_CENTRAL = (0.025, 0.975)
_OF_A_RUN = (*FUNCTIONS, "total", "integral")
_FLAT = 50
"""A series this many times smaller than another is lost in its panel."""
_SMOOTH = 241
_MOST_EVENTS = 24
_MOST_STEPS = 60
_MOST_SAMPLES = 100


def series(plan: Plan) -> Chart:
    panels = []
    for planned in plan.panels:
        x_label = time_label(planned.traces[0].layer.scenario)
        panel = new_panel(plan, planned, x_label, y_label_of(plan, planned), tight="x")
        looks = Looks(plan, planned, stepped=_is_stepped(plan))
        panel.keys = looks.keys()
        for trace in planned.traces:
            look, outcome = looks.of(trace), trace.outcomes[0]
            times, values = _curve(plan, trace, panel)
            if (ensemble := is_ensemble(outcome.scenario)) and looks.lines <= SPREAD_LINES:
                _add_spread(plan, planned, panel, trace, look)
            role = "mean" if ensemble else "value"
            panel.elements.append(element(trace, role, "line", look, times, values))
        _close_in(plan, planned, panel)
        if plan.spec.events:
            _add_events(planned, panel)
        panels.append(panel)
    return new_chart(plan, panels)


def _curve(plan: Plan, trace: Trace, panel: Panel) -> tuple[Floats, Floats]:
    """At the output times or, beside the values of claims, on the solution that they read."""
    outcome, run = trace.outcomes[0], trace.outcomes[0].run
    solved = outcome.is_single and run.spec.traits.clock == "continuous"
    if solved and any(mark.legend for mark in plan.spec.marks):
        events = [time for time in _event_times(outcome) if run.keep_from < time <= run.until]
        between = np.linspace(run.keep_from, run.until, _SMOOTH * (len(run.times) < _SMOOTH))
        after = np.unique(np.concatenate([run.times, between, events]))
        places = np.searchsorted(after, events)
        times = np.insert(after, places, events)
        before = np.insert(np.zeros(len(after), bool), places, True)
        with suppress(Undefined):
            return times, finite(Context(outcome).at(times, before).series(trace.expr)[0])
    return run.times, over_time(outcome, trace.expr, panel)


def split_by_size(plan: Plan) -> Plan:
    """A panel for each population, and more where some series would lie flat beside the others."""
    (whole,) = plan.panels
    peaks: dict[Expr, float] = {}
    for trace in whole.traces:
        values = np.nan_to_num(over_time(trace.outcomes[0], trace.expr))
        peaks[trace.quantity.expr] = max(peaks.get(trace.quantity.expr, 0), np.abs(values).max())
    populations = wording.populations(plan.layers[0].scenario.model)
    homes: dict[int, list[Expr]] = {}
    for expr in sorted(peaks, key=peaks.__getitem__, reverse=True):
        read = {plain_name(name) for name in names(expr)}
        home = next((i for i, each in enumerate(populations) if read & each), 0)
        homes.setdefault(home if len(populations) <= 3 else 0, []).append(expr)
    panels = []
    for home in sorted(homes):
        cuts = _cuts([peaks[expr] for expr in homes[home]], 2 if len(homes) == 1 else 1)
        for start, end in pairwise([0, *cuts, None]):
            shown = homes[home][start:end]
            traces = [trace for trace in whole.traces if trace.quantity.expr in shown]
            panels.append(replace(whole, traces=traces))
    return replace(plan, panels=panels)


def _cuts(peaks: list[float], most: int) -> tuple[int, ...]:
    """Where best to part some falling sizes, as seldom as leaves none of them flat."""
    sizes = np.log([peak for peak in peaks if peak > 0] or [1])

    def shortfalls(cuts: tuple[int, ...]) -> Floats:
        return np.concatenate([part[0] - part for part in np.split(sizes, cuts)])

    for count in range(most + 1):
        best = min(combinations(range(1, len(sizes)), count), key=lambda c: shortfalls(c).sum())
        if shortfalls(best).max() < np.log(_FLAT):
            break
    return best


def _close_in(plan: Plan, planned: PanelPlan, panel: Panel) -> None:
    """Where stated values crowd into the start of a run, show just that."""
    times, run = np.array([mark.x[0] for mark in panel.marked]), planned.traces[0].outcomes[0].run
    if wording.STATED in panel.marks and len(times) > 2 and not (plan.x_range or plan.spec.log_x):
        end = run.keep_from + 1.5 * (times.max() - run.keep_from)
        if run.keep_from < end < run.until / 3:
            panel.x = replace(panel.x, span=(run.keep_from, end))


def _add_events(planned: PanelPlan, panel: Panel) -> None:
    """If they are few, and at the same times for every line."""
    outcomes = dict.fromkeys(trace.outcomes[0] for trace in planned.traces)
    timetables = {tuple(_event_times(outcome)) for outcome in outcomes}
    if len(timetables) == 1 and len(times := timetables.pop()) <= _MOST_EVENTS:
        for time in filter(None, times):
            x, y = np.array([[time], [np.nan]])
            panel.elements.append(Element("event", "rule", _EVENT, x, y, behind=True))
            panel.marks["Event"] = _EVENT


def _event_times(outcome: Outcome) -> list[float]:
    if outcome.run.triggers and outcome.is_single:
        return list(outcome.trajectory.events)
    return sorted({event.time for event in outcome.run.events})


def _is_stepped(plan: Plan) -> bool:
    """Whether a map's steps are few enough to be shown one by one."""
    start, end = plan.x_range or (0, np.inf)
    runs = [outcome.run for layer in plan.layers for outcome in layer.outcomes]
    steps = [min(run.until, end) - max(run.keep_from, start) for run in runs]
    maps = all(run.spec.traits.is_map and run.every == 1 for run in runs)
    return maps and max(steps) <= _MOST_STEPS and sum(steps) <= 5 * _MOST_STEPS


def _add_spread(plan: Plan, planned: PanelPlan, panel: Panel, trace: Trace, look: Look) -> None:
    outcome, times = trace.outcomes[0], trace.outcomes[0].run.times
    several = len({t.quantity.label for p in plan.panels for t in p.traces}) > 1
    hue = GREY if several or len({t.group for t in planned.traces}) > 1 else look.colour
    runs = {} if plan.changes else _single_runs(trace)  # they would pass for the baseline
    for number, values in runs.items():
        faint = Look(look.colour, 0.45, opacity=min(0.55, 1.1 / np.sqrt(len(runs))))
        panel.elements.append(element(trace, "sample", "line", faint, times, values, part=number))
        panel.keys.setdefault("Single runs", Look(hue, 0.5, opacity=0.6))

    # A second band of the same hue would only muddy the first.
    first = next(
        other
        for other in planned.traces
        if other.expr == trace.expr
        and all(other.point.get(swept, value) == value for swept, value in trace.point.items())
        and is_ensemble(other.layer.scenario)
    )
    band = plan.spec.band_of(outcome.scenario.spec.vary)
    if band == "none" or first is not trace:
        return
    middle, low, high = _band(trace, band)
    if not np.isnan(low + high).all():
        wash = Look(look.colour, 0, opacity=0.2, filled=True)
        panel.elements.append(
            element(trace, "band", "band", wash, times, middle, low=low, high=high)
        )
        panel.keys.setdefault(_BANDS[band], replace(wash, colour=hue))


def _single_runs(trace: Trace) -> dict[int, Floats]:
    outcome = trace.outcomes[0]
    stored, multiple = outcome.detail("trajectories"), multiple_of(trace.expr, outcome.scenario)
    if not stored or not multiple:
        return {}
    name, times = multiple[0], outcome.run.times
    rows = stored["compartment"] == plain_name(name)
    if group := group_of(name):
        rows &= np.char.replace(stored["group"].astype(str), ".0", "") == group.replace(".0", "")
    samples, values = stored["sample"][rows], stored["value"][rows]
    factor = over_time(outcome, multiple[1])
    return {
        int(number): values[samples == number].reshape(len(times), -1).sum(axis=1) * factor
        for number in np.unique(samples)[:_MOST_SAMPLES]
    }


def _band(trace: Trace, band: str) -> tuple[Floats, Floats, Floats]:
    """Its middle and its ends, which are NaN unless the run recorded the spread."""
    outcome, model = trace.outcomes[0], trace.layer.scenario.model
    multiple = multiple_of(trace.expr, outcome.scenario)
    subject, factor = (Name(multiple[0]), multiple[1]) if multiple else (trace.expr, Number(1))
    middle = over_time(outcome, subject)
    if any(isinstance(node, Call) and node.name not in _OF_A_RUN for node in walk(subject)):
        low = high = middle * np.nan
    elif band == "quantiles":
        low, high = (over_time(outcome, Call("quantile", (subject, Number(q)))) for q in _CENTRAL)
    else:
        low, high = middle + np.outer([-1, 1], over_time(outcome, Call("sd", (subject,))))
        if multiple:
            low = np.maximum(low, 0)
        if multiple and model.closed:
            high = np.minimum(high, outcome.columns["mean"].sum(axis=1))
    scale = over_time(outcome, factor)
    return middle * scale, low * scale, high * scale
