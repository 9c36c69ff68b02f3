"""A what-if's figure has the same figure without the overrides drawn faintly behind it."""

from dataclasses import replace
from itertools import product

import numpy as np

from epiclaims.figures import wording
from epiclaims.figures.chart import Chart, Element, Look, Panel
from epiclaims.figures.layers import settings_text
from epiclaims.figures.palette import GREY
from epiclaims.figures.plan import PanelPlan, Plan, Trace, rounded

_OPACITY = 0.3
_RESULTS = (
    "value", "mean", "estimate", "level", "orbit", "probability", "state", "fitted", "map",
    "index", "stable", "unstable",
)  # fmt: skip
"""The roles that are drawn again. Bands, single runs and nullclines would only muddy the rest."""


def matched(baseline: Plan, plan: Plan) -> Plan:
    """The baseline's traces in the what-if's panels, which are fewer if a sweep was pinned."""
    pinned = {change.name for change in plan.changes}
    if plan.spec.kind == "distribution" and "until" in pinned:
        pinned.add("t")

    def identity(trace: Trace, of: Plan) -> tuple[object, ...]:
        point = ((n, rounded(value)) for n, value in trace.point.items() if n not in pinned)
        position = [quantity is trace.quantity for quantity in trace.layer.quantities].index(True)
        return of.layers.index(trace.layer), position, *point

    panels = []
    for panel in plan.panels:
        wanted = {identity(trace, plan) for trace in panel.traces}
        found = {t: p for p in baseline.panels for t in p.traces if identity(t, baseline) in wanted}
        own = [p for p in baseline.panels if found.keys() <= set(p.traces)]
        traces = [*found][:1] if plan.spec.kind == "fit" else [*found]
        panels.append(PanelPlan("", traces, own[0].marks if own else []))
    return replace(baseline, panels=panels, x_range=None, y_range=None)


def add_baseline(chart: Chart, before: Chart, plan: Plan) -> None:
    changed = {change.scenario for change in plan.changes}
    for panel, old in zip(chart.panels, before.panels, strict=True):
        lines = [e for e in old.elements if e.role in _RESULTS and e.scenario in changed]
        if not lines:
            continue
        now = [(e.x[0], e.y[0]) for e in panel.elements if e.role == "mark"]
        marks = [
            replace(e, series=e.series + " (baseline)" * bool(e.series and not old.marks))
            for e in old.elements
            if e.role == "mark"
            and not any(np.allclose((e.x[0], e.y[0]), at, 1e-6, 0, equal_nan=True) for at in now)
        ]
        faint = [_faint(element, old, panel) for element in (*lines, *marks)]
        if plan.spec.kind == "series":  # a shorter run is not stretched to the baseline's length
            end = max(trace.outcomes[0].run.until for p in plan.panels for trace in p.traces)
            faint = [e.part_of(~(e.x > end)) for e in faint if not e.x[0] > end]
        panel.elements[:0] = faint
        panel.y = replace(panel.y, percent=old.y.percent)
        first = faint[0].look if faint else Look()
        hues = {element.look.colour for element in lines}
        look = replace(first, colour=first.colour if len(hues) == 1 else GREY, dash=())
        if panel.keys.keys() <= panel.marks.keys():
            solid = next(e.look for e in panel.elements if e.role in _RESULTS)
            panel.keys = {f"With {settings_text(plan.changes)}": solid} | panel.keys
        panel.keys[_name(plan, lines)] = replace(look, size=max(look.size, 3.5), opacity=_OPACITY)
        panel.keys |= {
            f"{name} (baseline)": replace(look, opacity=2 * _OPACITY)
            for name, look in old.marks.items()
            if name not in panel.marks and marks
        }


def beside_baseline(chart: Chart, before: Chart, plan: Plan) -> Chart:
    """Coloured cells have no room behind them, so the baseline gets panels of its own."""
    panels = []
    for name, part in ((settings_text(plan.changes), chart), ("Baseline", before)):
        for panel in part.panels:
            panel.title = (
                panel.title if name in panel.title else f"{name}: {panel.title}".strip(": ")
            )
            if part is before:
                panel.elements = [
                    replace(e, role="baseline") if e.cells is not None else e
                    for e in panel.elements
                ]
            panels.append(panel)
    columns = chart.columns or (len(chart.panels) if 1 < len(chart.panels) <= 4 else None)
    return replace(chart, panels=panels, columns=columns, aspect=max(chart.aspect or 0, 0.85))


def _name(plan: Plan, lines: list[Element]) -> str:
    """With the values that the changed names have in these lines, if that is short."""
    values: dict[str, dict[str, None]] = {}
    for change, line in product(plan.changes, lines):
        if change.scenario == line.scenario and change.name not in plan.axes:
            swept = line.point.get(change.name)
            value = change.before if swept is None else wording.exact(float(swept))
            values.setdefault(wording.symbol(change.name), {})[value] = None
    text = "; ".join(f"{name} = {', '.join(each)}" for name, each in values.items())
    plain = 0 < len(text) <= 30 and "fitted" not in text and "{" not in text
    return f"Baseline ({text})" if plain else "Baseline"


def _faint(element: Element, old: Panel, new: Panel) -> Element:
    is_mark = element.role == "mark"
    look = replace(element.look, opacity=_OPACITY * (2 if is_mark else 1))
    look = replace(look, width=min(look.width, 1.1))
    role = "mark" if is_mark else "baseline"
    element = replace(element, role=role, look=look, low=None, high=None)
    if old.y.categories and element.shape != "rule":  # a tornado's bars may have changed places
        rows = np.rint(element.y).astype(int)
        places = {name: row for row, name in enumerate(new.y.categories)}
        moved = np.array([places.get(old.y.categories[row], np.nan) for row in rows])
        element = replace(element, y=element.y - rows + moved)
    if element.shape == "bars":
        return replace(
            element, shape="scatter", look=Look(GREY, 0, marker="|", size=9, hollow=True)
        )
    return element
