"""Expressions with measures in them, parsed and checked before anything is run."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from epiclaims.analysis.conservation import is_fixed_total
from epiclaims.analysis.measures.registry import MEASURES, Fault, Measure, measure_of
from epiclaims.errors import InputError, Place, suggest
from epiclaims.model.expressions import FUNCTIONS, Call, Expr, Name, children, show, walk
from epiclaims.model.parser import parse
from epiclaims.model.scenario import Scenario


def parse_measure(
    text: str, scenario: Scenario | None, place: Place | None, named: Collection[str] = ()
) -> Expr:
    """Parse and check an expression about a scenario and some named values."""
    functions = FUNCTIONS | {name: (m.required, len(m.kinds)) for name, m in MEASURES.items()}
    functions |= {"min": (1, 100), "max": (1, 100)}
    if scenario is None:
        expr = parse(text, {*named, "t"}, place, "the measure", functions)
    else:
        expr = scenario.model.parse(text, place, "the measure", named, functions)
    for node in (node for node in walk(expr) if isinstance(node, Call)):
        if (called := measure_of(node)) and (fault := _fault(node, called, scenario)):
            spot = place.narrow(text, node.offset, len(node.name)) if place else None
            raise InputError(fault[0], spot, fault[1])
    return expr


def _fault(call: Call, called: Measure, scenario: Scenario | None) -> Fault | None:
    if scenario is None:
        return None if "series" in called.kinds else (f"{call.name}() needs a 'scenario'", "")
    model, spec, methods = scenario.model, scenario.spec, called.methods
    if methods is not None and not (methods(spec) if callable(methods) else spec.method in methods):
        hint = methods.__doc__ if callable(methods) else f"it needs one of: {', '.join(methods)}"
        return f"{call.name}() has no meaning for the method {spec.method}", hint or ""
    choices: dict[str, Collection[str]] = {
        "compartment": {*model.reported, *model.compact.compartments},
        "parameter": model.parameters,
    }
    for kind, arg in zip(called.kinds, call.args, strict=False):
        if kind in choices and show(arg) not in choices[kind]:
            return f"{call.name}() takes a {kind}'s name", suggest(show(arg), choices[kind])
        if kind == "flow" and not (isinstance(arg, Name) and "->" in arg.name):
            return f"{call.name}() takes a flow", f"as in {model.compact.flows[0].label}"
        if kind == "state" and any(map(measure_of, walk(arg))):
            return f"{call.name}() can't hold another measure", ""
        if kind == "number" and is_series(arg, scenario):
            return f"{call.name}() needs one number where it has {show(arg)}", ""
    return called.check(call, scenario) if called.check else None


def is_series(
    expr: Expr, scenario: Scenario | None, named: Mapping[str, bool] | None = None
) -> bool:
    """Whether an expression changes over time. `named` says so for each named value."""
    if isinstance(expr, Call) and (called := measure_of(expr)):
        series = called.series
        return scenario is None or series(expr, scenario) if callable(series) else series
    if not isinstance(expr, Name):
        return any(is_series(child, scenario, named) for child in children(expr))
    if named and expr.name in named:
        return named[expr.name]
    if scenario is None or is_fixed_total(expr.name, scenario):
        return expr.name == "t"
    model = scenario.model
    return "->" in expr.name or (expr.name in model.names and expr.name not in model.parameters)
