"""What each kind of figure needs of its scenarios."""

import math

from epiclaims.analysis.outcomes import Outcome
from epiclaims.errors import InputError
from epiclaims.figures.layers import Layer, LayerReader
from epiclaims.model.scenario import Scenario, constant

_STORED = {"distribution": "distributions", "lattice": "snapshots", "fit": "fit"}


def check_needs(reader: LayerReader, layers: list[Layer]) -> None:
    kind = reader.spec.kind
    for layer in layers:
        scenario, fault = layer.scenario, None
        if kind in _STORED and not getattr(scenario.spec, _STORED[kind]):
            fault = f"has no '{_STORED[kind]}'"
        elif kind == "cobweb":
            fault = _cobweb_fault(scenario)
        if fault:
            cause = f"a {kind} figure can't be drawn: the scenario '{scenario.name}' {fault}"
            raise InputError(cause, reader.place("kind"))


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
