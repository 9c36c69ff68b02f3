"""What each kind of figure needs of its scenarios."""

import math
from itertools import product

from epiclaims.analysis.measures import parse_measure
from epiclaims.analysis.measures.language import measure_of
from epiclaims.analysis.outcomes import Outcome
from epiclaims.errors import InputError, suggest
from epiclaims.figures.layers import Layer, LayerReader
from epiclaims.model.expressions import Call, names, show, walk
from epiclaims.model.scenario import Scenario
from epiclaims.model.values import constant
from epiclaims.study.figure_schema import KIND_KEYS, FigureSpec

_STORED = {"distribution": "distributions", "lattice": "snapshots", "fit": "fit"}
_MOST_BARS = 60


def check_needs(reader: LayerReader, layers: list[Layer]) -> None:
    kind = reader.spec.kind
    for layer in layers:
        scenario, fault = layer.scenario, None
        if kind in _STORED and not getattr(scenario.spec, _STORED[kind]):
            fault = f"has no '{_STORED[kind]}'"
        elif kind == "cobweb":
            fault = _cobweb_fault(scenario)
        elif kind == "equilibria":
            _require_states(reader, layer)
        if fault:
            cause = f"a {kind} figure can't be drawn: the scenario '{scenario.name}' {fault}"
            raise InputError(cause, reader.place("kind"))


def _require_states(reader: LayerReader, layer: Layer) -> None:
    for quantity in filter(None, (*layer.quantities, layer.across)):
        expr = quantity.expr
        if expr != Call("R0", ()) and ("t" in names(expr) or any(map(measure_of, walk(expr)))):
            place = reader.place("x" if quantity is layer.across else "show")
            hint = "use compartments and parameters, or R0() alone"
            raise InputError(f"{show(expr)} has no value at an equilibrium", place, hint)


def _cobweb_fault(scenario: Scenario) -> str | None:
    model = scenario.model
    if not scenario.spec.traits.is_map:
        return "does not use the method difference"
    if len(model.compartments) - model.closed > 1:
        return "has more than one free compartment"
    if model.reads_time or scenario.spec.events:
        return "changes its rule over time"
    if any(run.every != 1 for run in scenario.runs):
        return "does not store every step"
    return None


def chosen_groups(reader: LayerReader, layers: list[Layer]) -> list[str]:
    spec = reader.spec
    known = list(dict.fromkeys(g for layer in layers for g in layer.scenario.model.groups))
    if spec.groups and not known:
        raise InputError("the model has no groups", reader.place("groups"))
    if not spec.groups or (spec.groups == ["all"] and "all" not in known):
        wanted = spec.groups or (spec.panels == "group" and spec.kind in KIND_KEYS["groups"])
        return known if wanted else []
    for index, group in enumerate(spec.groups):
        if group not in known:
            place = reader.place("groups", index)
            raise InputError(f"unknown group '{group}'", place, suggest(group, [*known, "all"]))
    return list(dict.fromkeys(spec.groups))


def followed_parameter(reader: LayerReader, layers: list[Layer]) -> str:
    """The parameter of `over`."""
    (name,) = reader.spec.over
    place = reader.place("over", name)
    for scenario in (layer.scenario for layer in layers):
        if name not in scenario.model.parameters:
            cause = f"'{name}' is no constant parameter of the scenario '{scenario.name}'"
            raise InputError(cause, place, suggest(name, scenario.model.parameters))
        if reader.spec.kind == "sweep" and is_ensemble(scenario):
            cause = f"'over' needs one trajectory, and the scenario '{scenario.name}' has many"
            raise InputError(cause, place, f"give the scenario a 'sweep' of {name}")
    return name


def index_of(spec: FigureSpec, scenario: Scenario) -> str:
    return spec.index or ("prcc" if scenario.spec.vary else "elasticity")


def tornado_parameters(reader: LayerReader, layers: list[Layer]) -> list[str]:
    spec, first = reader.spec, layers[0].scenario
    index, model = index_of(spec, first), first.model
    plain = [name for name in model.parameters if not names(model.definitions[name].expr)]
    usual = [*first.spec.vary] if index != "elasticity" else plain[:_MOST_BARS]
    parameters = list(dict.fromkeys(spec.parameters or usual or model.parameters))
    for layer, (position, name) in product(layers, enumerate(parameters)):
        place = reader.place("parameters", position) if spec.parameters else reader.place("index")
        for quantity in layer.quantities:
            parse_measure(f"{index}({show(quantity.expr)}, {name})", layer.scenario, place)
    for position, mark in enumerate(spec.marks):
        if mark.y is not None or (mark.of and mark.of not in parameters):
            cause = "a tornado's mark has an 'x', and may be 'of' one of its parameters"
            hint = suggest(mark.of, parameters) if mark.of else ""
            raise InputError(cause, reader.place("marks", position), hint)
    return parameters


def is_ensemble(scenario: Scenario) -> bool:
    """Whether it has a spread: over random runs, or over draws of its parameters."""
    return not scenario.spec.traits.deterministic or bool(scenario.spec.vary)


def stored_times(reader: LayerReader, outcome: Outcome) -> list[float]:
    """The times of the distributions or snapshots that a figure picks from a run."""
    run, spec = outcome.run, reader.spec
    indices = run.snapshots if spec.kind == "lattice" else run.distributions
    stored = [float(run.times[index]) for index in indices]
    picked = []
    for index, text in enumerate(spec.times):
        place = reader.place("times", index)
        wanted = constant(text, place, "the time")
        picked.append(min(stored, key=lambda time: abs(time - wanted)))
        if not reader.changed and not math.isclose(picked[-1], wanted, rel_tol=1e-9):
            cause = f"the scenario '{run.scenario}' stores no {spec.kind} at time {text}"
            raise InputError(cause, place, f"add it to its '{_STORED[spec.kind]}'")
    return list(dict.fromkeys(picked)) or stored
