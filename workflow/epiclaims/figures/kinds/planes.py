"""The kinds that draw state against state: phase portraits and cobwebs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from epiclaims.analysis.outcomes import Outcome
from epiclaims.figures import wording
from epiclaims.figures.chart import Chart, Element, Look, Panel
from epiclaims.figures.kinds.common import (
    element,
    estimate,
    finite,
    new_chart,
    new_panel,
    over_time,
)
from epiclaims.figures.kinds.grids import zeros_of
from epiclaims.figures.layers import Layer, multiple_of
from epiclaims.figures.looks import Looks
from epiclaims.figures.palette import DASHES, GREY, INK, compartment_colours, darken
from epiclaims.figures.plan import PanelPlan, Plan, Trace
from epiclaims.model.expressions import Call, Name, names
from epiclaims.model.flows import Model, plain_name
from epiclaims.model.run import Floats, Run

_EDGE = Look("#999999", width=0.7)
_EQUILIBRIUM = Look(INK, width=0, marker="o", size=5.0)
_GRID = 161


def phase(plan: Plan) -> Chart:
    panels = [_portrait(plan, planned) for planned in plan.panels]
    return new_chart(plan, panels, aspect=0.85)


def _portrait(plan: Plan, planned: PanelPlan) -> Panel:
    first = planned.traces[0]
    assert first.layer.across
    panel = new_panel(plan, planned, first.layer.across.axis_label, first.quantity.axis_label)
    outcomes = [trace.outcomes[0] for trace in planned.traces if trace.layer is first.layer]
    starts = _start_names(first.layer) if len(outcomes) > 4 else []
    looks = Looks(plan, planned, alike=starts)
    panel.keys = looks.keys()
    for trace in planned.traces:
        assert trace.layer.across
        look, outcome = looks.of(trace), trace.outcomes[0]
        look = replace(look, width=min(look.width, 0.7 if len(outcomes) > 4 else 1.2))
        x, y = (over_time(outcome, q.expr, panel) for q in (trace.layer.across, trace.quantity))
        panel.elements.append(element(trace, "orbit", "orbit", look, x, y))
    if len({_rule(outcome.run) for outcome in outcomes}) == 1:
        _add_structure(plan, panel, first, outcomes)
    return panel


def _start_names(layer: Layer) -> list[str]:
    """The swept names that no rate depends on, which only move the start."""
    model = layer.scenario.model
    read = set(model.rate_program.inputs)
    for name in reversed(model.parameters):
        read |= names(model.definitions[name].expr) if name in read else set()
    return [name for name in layer.scenario.sweep if name not in read]


def _rule(run: Run) -> tuple[float, ...]:
    """All that the flow field depends on."""
    read = run.model.rate_program.inputs
    total = float(f"{sum(run.initial):.10g}") if run.model.closed else 0.0
    return (total, *(value for name, value in run.parameters.items() if name in read))


def _add_structure(plan: Plan, panel: Panel, trace: Trace, outcomes: list[Outcome]) -> None:
    """The feasible triangle, the nullclines and the equilibria, as far as the plane has them."""
    assert trace.layer.across
    run, model = outcomes[0].run, trace.layer.scenario.model
    axes = [multiple_of(q.expr, trace.layer.scenario) for q in (trace.layer.across, trace.quantity)]
    if not (axes[0] and axes[1]) or axes[0][0] == axes[1][0] or run.spec.events:
        return
    pair = (axes[0][0], axes[1][0])
    if not set(pair) <= set(model.compartments):  # a total of groups or stages fixes no rates
        return
    scale = np.array([estimate(outcomes[0], axis[1]).value for axis in axes if axis])
    total, rest = sum(run.initial), [name for name in model.compartments if name not in pair]
    if not (scale > 0).all():
        return
    if model.closed and len(rest) == 1:
        x, y = np.array([[0, total, 0, 0], [0, 0, total, 0]]) * scale[:, None]
        wide = len(outcomes) > 1
        panel.elements.append(Element("boundary", "line", _EDGE, x, y, behind=not wide))
    if model.reads_time:
        return
    if plan.spec.nullclines:
        orbits = [e for e in panel.elements if e.role == "orbit"]
        reach = np.nanmax([(np.nanmax(e.x), np.nanmax(e.y)) for e in orbits], axis=0) / scale
        reach = np.full(2, total) if model.closed else 1.1 * reach
        for index, name, piece in _nullclines(run, pair, reach):
            colour = darken(
                compartment_colours(model.compact.compartments)[plain_name(name)],
                0.6 * (name == pair[1]),
            )
            look = Look(colour, 1.0, DASHES["dashed" if name == pair[0] else "dash-dot"])
            label = f"{wording.symbol(name)} nullcline"
            x, y = piece * scale[:, None]
            line = Element("nullcline", "line", look, x, y, label, part=index, behind=True)
            panel.elements.append(line)
            panel.keys[label] = look
    ends = _unlike_ends(outcomes, pair)
    levels = [Call("equilibrium", (Name(name),)) for name in pair]
    found = np.array([[estimate(outcome, level).value for level in levels] for outcome in ends])
    found = found[~np.isnan(found).any(axis=1)]
    _, distinct = np.unique(np.round(found / (total or 1), 6), axis=0, return_index=True)
    if len(distinct):
        x, y = found[distinct].T * scale[:, None]
        panel.elements.append(Element("equilibrium", "line", _EQUILIBRIUM, x, y, "Equilibrium"))
        panel.keys["Equilibrium"] = _EQUILIBRIUM


def _unlike_ends(outcomes: list[Outcome], pair: tuple[str, str]) -> list[Outcome]:
    """One of the orbits that end in each part of the plane: finding an equilibrium is slow."""
    ends = np.array([[over_time(o, Name(name))[-1] for name in pair] for o in outcomes])
    size = max(sum(outcomes[0].run.initial), np.abs(ends).max(), 1e-300)
    _, kept = np.unique(np.round(20 * ends / size), axis=0, return_index=True)
    return [outcomes[index] for index in kept[:12]]


def _nullclines(
    run: Run, pair: tuple[str, str], reach: Floats
) -> Iterator[tuple[int, str, Floats]]:
    """Pieces of the curves on which one of the pair stands still, but for the axes themselves."""
    model = run.model
    along = np.linspace(1e-9, 1, _GRID)
    x, y = np.meshgrid(along * reach[0], along * reach[1])
    state = {pair[0]: x, pair[1]: y}
    rest = [name for name in model.compartments if name not in pair]
    if model.closed and not rest:
        return
    outside = np.zeros(x.shape, dtype=bool)
    if model.closed and len(rest) == 1:
        state[rest[0]] = sum(run.initial) - x - y
        outside = state[rest[0]] < -1e-6 * sum(run.initial)
    for name in pair:
        change = net_change(model, name, run.parameters | state)
        if change is not None:
            pieces = zeros_of(x[0], y[:, 0], np.where(outside, np.nan, change))
            yield from ((index, name, piece) for index, piece in enumerate(pieces))


def net_change(model: Model, name: str, values: Mapping[str, float | Floats]) -> Floats | None:
    """Inflow less outflow of a compartment, if `values` holds all that they read."""
    program = model.program([model.net_rates(model.flows)[name]])
    if not program.inputs <= values.keys():
        return None
    with np.errstate(all="ignore"):
        return finite(program.evaluate(values)[0])


def cobweb(plan: Plan) -> Chart:
    panels = []
    for planned in plan.panels:
        quantity = planned.traces[0].quantity
        now, then = (f"{quantity.label} at step {step}" for step in ("t", "t + 1"))
        panel = new_panel(plan, planned, now, then, tight="xy")
        looks = Looks(plan, planned)
        drawn, reach = set(), 0.0
        for trace in planned.traces:
            outcome = trace.outcomes[0]
            states = over_time(outcome, quantity.expr, panel)[: plan.spec.steps + 1]
            corners = np.repeat(states, 2)
            look = replace(looks.of(trace), width=0.6)
            panel.elements.append(element(trace, "path", "line", look, corners[:-1], corners[1:]))
            start = replace(look, width=0, marker="o")
            panel.elements.append(element(trace, "start", "line", start, states[:1], states[:1]))
            if _rule(outcome.run) not in drawn:
                drawn.add(_rule(outcome.run))
                x, y = _one_step(trace, states)
                panel.elements.append(element(trace, "map", "line", Look(INK, 1.1), x, y))
                reach = max(reach, x[-1])
        diagonal, ends = Look(GREY, 0.7, DASHES["dashed"]), np.array([0, reach])
        panel.elements.append(Element("diagonal", "line", diagonal, ends, ends))
        if plan.y_range is None:
            panel.y = replace(panel.y, span=plan.x_range or ((0, reach) if reach > 0 else None))
        path = looks.keys() or {"Path": replace(look, width=1.0)}
        panel.keys = {"One step": Look(INK, 1.1), "No change": diagonal, **path}
        panels.append(panel)
    return new_chart(plan, panels, aspect=1.0)


def _one_step(trace: Trace, states: Floats) -> tuple[Floats, Floats]:
    outcome, model = trace.outcomes[0], trace.layer.scenario.model
    multiple = multiple_of(trace.quantity.expr, outcome.scenario)
    assert multiple
    name, scale = multiple[0], estimate(outcome, multiple[1]).value or np.nan
    total = sum(outcome.run.initial)
    now = np.linspace(0, total if model.closed else 1.1 * np.nanmax(states) / scale, 201)
    state = {other: now if other == name else total - now for other in model.compartments}
    change = net_change(model, name, outcome.run.parameters | state)
    assert change is not None
    return now * scale, (now + change) * scale
