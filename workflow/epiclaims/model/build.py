"""From a model as a study writes it to one that can be run."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from epiclaims import limits
from epiclaims.errors import InputError, Place
from epiclaims.model import roles
from epiclaims.model.equations import pair
from epiclaims.model.expressions import Call, Expr, Name, Op, children, names, total, walk
from epiclaims.model.flows import Definition, Flow, Model, check_compartment, flow_sides, plain_name
from epiclaims.model.groups import Known, labels_of, with_groups
from epiclaims.model.size import model_terms
from epiclaims.model.stages import with_stages
from epiclaims.model.values import Locate, ValueReader
from epiclaims.study.model_schema import ModelSpec, Value
from epiclaims.study.reader import Source

_DERIVATIVE = re.compile(r"d\s*(\w+)(?:\(t\))?\s*/\s*dt|(\w+)\s*['′’](?:\(t\))?|(\w+)")


def build_model(
    name: str,
    spec: ModelSpec,
    source: Source,
    replacements: Mapping[str, tuple[Value, Locate]] | None = None,
    changed: Collection[str] = (),
    folder: Path | None = None,
) -> Model:
    """Parse and check a model, with some parameters replaced or added.

    `changed` has the parameters that will take other values: by a sweep, a fit, draws or an event.
    """
    at = partial(source.at, "models", name)
    labels = labels_of(spec, at("groups"))
    equations = _equation_keys(spec, partial(source.key, "models", name, "equations"))
    compartments = _compartments(spec, equations, len(labels) or 1, at)
    values: dict[str, tuple[Value, Locate]] = {
        p: (value, partial(at, "parameters", p)) for p, value in spec.parameters.items()
    }
    values.update(replacements or {})
    known = Known({"t", "N", *compartments, *values}, labels)
    reader = ValueReader(known, labels, folder or Path(source.file).parent, spec.time_unit)
    definitions = _definitions(values, compartments, reader)
    model = Model(name, spec, compartments, (), definitions)

    if equations:
        written = {
            c: _equation(c, spec.equations[key], at("equations", key), reader)
            for c, key in equations.items()
        }
        pairing = pair({c: written[c] for c in compartments if c in written}, definitions, changed)
        if not pairing.flows:
            raise InputError("every equation is 0", at("equations"))
        model = replace(
            model,
            equations={c: each.expr for c, each in written.items()},
            flows=pairing.flows,
            unbalanced=pairing.unbalanced,
            written_out=pairing.written_out,
        )
    else:
        model = replace(model, flows=tuple(_flows(model, source, reader)))
    model = _with_roles(model, changed)

    if labels:
        model = with_groups(model, labels, changed)
    if spec.stages:
        model = with_stages(model)
    _check_arithmetic(model)
    if spec.new_infections is not None:
        found = (
            model.flows_like(a, at("new_infections", i)) for i, a in enumerate(spec.new_infections)
        )
        model = replace(model, new_infections=tuple(sorted(set().union(*found))))
    return model


def _equation_keys(spec: ModelSpec, at: Locate) -> dict[str, str]:
    """The key of each compartment's equation."""
    keys: dict[str, str] = {}
    for key in spec.equations:
        match = _DERIVATIVE.fullmatch(key.strip())
        name = "".join(filter(None, match.groups())) if match else ""
        if (
            not name.isidentifier()
            or len(name) > 64
            or name in ("t", "and", "or", "not", "if", "else")
        ):
            hint = "write the compartment as S, dS/dt or S', then a colon and its rate of change"
            raise InputError(f"'{key}' is not the left side of an equation", at(key), hint)
        if keys.setdefault(name, key) != key:
            raise InputError(f"{name} has two equations", at(key))
        if spec.compartments:
            check_compartment(name, spec.compartments, at(key))
    return keys


def _compartments(
    spec: ModelSpec, equations: Collection[str], groups: int, at: Locate
) -> tuple[str, ...]:
    compartments = tuple(spec.compartments or equations)
    for index, name in enumerate(compartments):
        if name in compartments[:index]:
            raise InputError(f"the compartment '{name}' is listed twice", at("compartments", index))
        if equations and name not in equations:
            raise InputError(f"{name} has no equation", at("compartments", index))
    for index, name in enumerate(spec.infected or []):
        check_compartment(name, compartments, at("infected", index))
    for key, named in ("stages", spec.stages), ("unit", spec.unit):
        for name in named if isinstance(named, dict) else ():
            check_compartment(name, compartments, at(key, name))
    count = groups * sum(spec.stages.get(name, 1) for name in compartments)
    if count > limits.COMPARTMENTS:
        cause = (
            f"groups and stages make {count:,} compartments; the limit is {limits.COMPARTMENTS:,}"
        )
        raise InputError(cause, at("stages" if spec.stages else "groups"))
    return compartments


def _definitions(
    values: Mapping[str, tuple[Value, Locate]], compartments: tuple[str, ...], reader: ValueReader
) -> dict[str, Definition]:
    """Every parameter, each after those it uses."""
    definitions = {}
    for name, (value, at) in values.items():
        if name in compartments:
            hint = "give a compartment's first value under 'initial'"
            raise InputError(f"'{name}' is both a parameter and a compartment", at(), hint)
        definitions[name] = reader.read(value, at, f"the parameter {name}")
    uses = {
        name: sorted(definitions.keys() & map(plain_name, names(definition.expr)))
        for name, definition in definitions.items()
    }
    try:
        return {name: definitions[name] for name in TopologicalSorter(uses).static_order()}
    except CycleError as error:
        cycle = error.args[1][::-1]
        cause = f"circular parameters: {' -> '.join(cycle)}"
        raise InputError(cause, definitions[cycle[0]].place, "give one of them a number") from None


def _equation(name: str, text: str, place: Place, reader: ValueReader) -> Definition:
    """As papers do, an equation may write S(t) for S."""
    plain = re.sub(r"(\w+)\(t\)", lambda m: m[1] + "   " if m[1] in reader.known else m[0], text)
    return Definition(reader.formula(plain, place, f"the equation of {name}"), place)


def _flows(model: Model, source: Source, reader: ValueReader) -> list[Flow]:
    flows, sides = [], Known(model.compartments, reader.groups)
    for index, item in enumerate(model.spec.flows):
        ((arrow, text),) = item.items()
        path = "models", model.name, "flows", index, arrow
        flow = Flow(*flow_sides(arrow, sides, source.key(*path)), Name("t"), source.at(*path))
        flows.append(
            replace(flow, written=reader.formula(text, flow.place, f"the rate of {flow.label}"))
        )
    return flows


def _with_roles(model: Model, changed: Collection[str]) -> Model:
    def counted(model: Model) -> Model:
        declared = "N" in (*model.compartments, *model.definitions)
        return replace(model, totals={} if declared else {"N": total(model.individuals)})

    model = counted(model)
    _check_size(model)
    model = counted(replace(model, counters=roles.counters(roles.one_group(model))))
    if model.spec.infected:
        infected = tuple(name for name in model.compartments if name in model.spec.infected)
    else:
        infected = roles.infected(roles.one_group(model), changed)
    model = replace(model, infected=infected)
    return replace(model, population_note=roles.population_note(roles.one_group(model)))


def _check_size(model: Model) -> None:
    """Refuse what would be too much for algebra, with every derived quantity written out."""
    sizes: dict[str, tuple[int, int]] = {}

    def size(expr: Expr) -> tuple[int, int]:
        if isinstance(expr, Name) and expr.name in sizes:
            return sizes[expr.name]
        if isinstance(expr, Op) and expr.op == "@" and model.spec.groups is None:
            raise InputError("@ is the matrix product, which needs 'groups'", place)
        parts = [size(child) for child in children(expr)]
        return 1 + sum(nodes for nodes, _ in parts), 1 + max((d for _, d in parts), default=0)

    terms = model_terms()
    entries = [(n, d.expr, d.place) for n, d in model.definitions.items() if d.series is None]
    for name, expr, place in [*entries, *(("", f.written, f.place) for f in model.flows)]:
        nodes, depth = size(expr)
        if name in model.derived or not name:
            excess = f"nesting past the limit of {limits.EXPRESSION_DEPTH} levels"
            if nodes > limits.EXPRESSION_NODES:
                excess = f"more than the limit of {limits.EXPRESSION_NODES:,} terms"
            if nodes > limits.EXPRESSION_NODES or depth > limits.EXPRESSION_DEPTH:
                raise InputError(f"with derived quantities written out, this has {excess}", place)
            sizes[name] = nodes, depth
            terms.spend(nodes, place)


def _check_arithmetic(model: Model) -> None:
    """A spectral radius is worked out once, and not at every step."""
    derived = [model.definitions[name] for name in model.derived if name in model.definitions]
    varying = [*((d.expr, d.place) for d in derived), *((f.written, f.place) for f in model.flows)]
    for expr, place in varying if model.groups else ():
        if any(isinstance(node, Call) and node.name == "radius" for node in walk(expr)):
            hint = "give it a parameter of its own, which reads neither t nor a compartment"
            raise InputError("radius() is for constant parameters", place, hint)
