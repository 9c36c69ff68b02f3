"""A model: compartments, the flows between them, and the definitions of its parameters."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from epiclaims.errors import InputError, Place, suggest
from epiclaims.model.expressions import Expr, Number, Op, names, substitute, total, walk
from epiclaims.model.parser import parse, too_large
from epiclaims.model.program import Program
from epiclaims.model.size import model_terms
from epiclaims.study.reader import Source
from epiclaims.study.schema import ModelSpec

ARROW = re.compile(r"[-−–—]+>|→|⟶")
_TERM = re.compile(r"([1-9][0-9]{0,5})?\s*\*?\s*(\w+)")


@dataclass(frozen=True)
class Flow:
    label: str
    """As in `S -> I`."""
    takes: dict[str, int]
    gives: dict[str, int]
    written: Expr
    """The rate as the user wrote it, with `N` and derived quantities by name."""
    rate: Expr
    """The rate in terms of `t`, the compartments and the constant parameters alone."""
    place: Place


@dataclass(frozen=True)
class Definition:
    expr: Expr
    place: Place


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    spec: ModelSpec
    compartments: tuple[str, ...]
    infected: tuple[str, ...]
    flows: tuple[Flow, ...]
    definitions: dict[str, Definition]
    """Every parameter as written, each after those it uses."""
    derived: dict[str, Expr]
    """Names that vary with time or state, `N` among them unless it is declared, written out."""

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The constant parameters, each after those it uses."""
        return tuple(name for name in self.definitions if name not in self.derived)

    @cached_property
    def stoichiometry(self) -> tuple[tuple[int, ...], ...]:
        """What each flow (row) adds to each compartment (column)."""
        return tuple(
            tuple(flow.gives.get(name, 0) - flow.takes.get(name, 0) for name in self.compartments)
            for flow in self.flows
        )

    @cached_property
    def rates(self) -> tuple[Expr, ...]:
        return tuple(flow.rate for flow in self.flows)

    def program(self, exprs: Iterable[Expr]) -> Program:
        """Expressions about the model as a program of `t`, compartments and constant parameters."""
        return Program.of(exprs, self.derived)

    @cached_property
    def rate_program(self) -> Program:
        """The rate of each flow."""
        return self.program(flow.written for flow in self.flows)

    @cached_property
    def net_program(self) -> Program:
        """Each compartment's rate of change: its flows, added in their order."""
        net: dict[str, Expr] = {}
        for flow in self.flows:
            for name in flow.takes | flow.gives:
                if count := flow.gives.get(name, 0) - flow.takes.get(name, 0):
                    rate = flow.written
                    term = rate if abs(count) == 1 else Op("*", (Number(abs(count)), rate))
                    if name in net:
                        net[name] = Op("+" if count > 0 else "-", (net[name], term))
                    else:
                        net[name] = term if count > 0 else Op("neg", (term,))
        return self.program(net.get(name, Number(0.0)) for name in self.compartments)

    @cached_property
    def names(self) -> frozenset[str]:
        """All that an expression about this model may read."""
        return frozenset(["t", *self.compartments, *self.definitions, *self.derived])

    @property
    def terms(self) -> int:
        """The size of the rates and derived quantities, written out."""
        return sum(map(_count, [*self.rates, *self.derived.values()]))

    @property
    def closed(self) -> bool:
        """Whether every flow keeps the total constant."""
        return all(sum(change) == 0 for change in self.stoichiometry)

    @property
    def reads_time(self) -> bool:
        return any("t" in names(rate) for rate in self.rates)

    def expand(self, expr: Expr, place: Place | None = None) -> Expr:
        """`expr` with `N` and the derived quantities written out."""
        return _expand(expr, self.derived, place)


def build_model(
    name: str,
    spec: ModelSpec,
    source: Source,
    replacements: Mapping[str, tuple[str, Place]] | None = None,
) -> Model:
    """Parse and check a model, with some parameters' texts replaced or added."""
    path = ("models", name)
    compartments = tuple(spec.compartments)
    for index, compartment in enumerate(compartments):
        if compartment in compartments[:index]:
            place = source.at(*path, "compartments", index)
            raise InputError(f"the compartment '{compartment}' is listed twice", place)
    for index, compartment in enumerate(spec.infected or []):
        check_compartment(compartment, compartments, source.at(*path, "infected", index))
    infected = tuple(c for c in compartments if c in (spec.infected or ["I"]))

    texts = {p: (text, source.at(*path, "parameters", p)) for p, text in spec.parameters.items()}
    texts |= replacements or {}
    known = {"t", "N", *compartments, *texts}
    definitions = {}
    for parameter, (text, place) in texts.items():
        if parameter in compartments:
            hint = "give a compartment's first value under 'initial'"
            raise InputError(f"'{parameter}' is both a parameter and a compartment", place, hint)
        expr = parse(text, known, place, f"the parameter {parameter}")
        definitions[parameter] = Definition(expr, place)
    definitions = _in_order(definitions)

    terms = model_terms()
    derived = {} if "N" in (*compartments, *definitions) else {"N": total(compartments)}
    for parameter, definition in definitions.items():
        if any(n == "t" or n in compartments or n in derived for n in names(definition.expr)):
            derived[parameter] = _expand(definition.expr, derived, definition.place)
            terms.spend(_count(derived[parameter]), definition.place)

    flows = []
    for index, item in enumerate(spec.flows):
        ((arrow, text),) = item.items()
        takes, gives = flow_sides(arrow, compartments, source.key(*path, "flows", index, arrow))
        label = f"{_side_label(takes)} -> {_side_label(gives)}".strip()
        place = source.at(*path, "flows", index, arrow)
        written = parse(text, known, place, f"the rate of {label}")
        flows.append(Flow(label, takes, gives, written, _expand(written, derived, place), place))
        terms.spend(_count(flows[-1].rate), place)
    return Model(name, spec, compartments, infected, tuple(flows), definitions, derived)


def check_compartment(name: str, compartments: tuple[str, ...], place: Place) -> None:
    if name not in compartments:
        raise InputError(f"unknown compartment '{name}'", place, suggest(name, compartments))


def _expand(expr: Expr, derived: Mapping[str, Expr], place: Place | None) -> Expr:
    expanded = substitute(expr, derived)
    if excess := too_large(expanded):
        raise InputError(f"with derived quantities written out, this has {excess}", place)
    return expanded


def _count(expr: Expr) -> int:
    return sum(1 for _ in walk(expr))


def _in_order(definitions: dict[str, Definition]) -> dict[str, Definition]:
    uses = {name: sorted(names(d.expr) & definitions.keys()) for name, d in definitions.items()}
    try:
        return {name: definitions[name] for name in TopologicalSorter(uses).static_order()}
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise InputError(
            f"circular parameters: {' -> '.join(cycle)}",
            definitions[cycle[0]].place,
            "give one of them a number",
        ) from None


def flow_sides(
    arrow: str, compartments: tuple[str, ...], place: Place
) -> tuple[dict[str, int], dict[str, int]]:
    hint = "write 'A -> B', '-> A', 'A ->' or '2 A -> B + C'"
    texts = [text.strip() for text in ARROW.split(arrow)]
    if len(texts) != 2 or not any(texts):
        raise InputError(f"'{arrow}' is not a flow", place, hint)
    sides: tuple[dict[str, int], dict[str, int]] = ({}, {})
    for side, text in zip(sides, texts, strict=True):
        for term in text.split("+") if text else []:
            match = _TERM.fullmatch(term.strip())
            if not match:
                raise InputError(f"'{arrow}' is not a flow", place, hint)
            spot = place.narrow(match[2], 0, len(match[2]))
            check_compartment(match[2], compartments, spot)
            side[match[2]] = side.get(match[2], 0) + int(match[1] or 1)
    return sides


def _side_label(side: dict[str, int]) -> str:
    return " + ".join(name if count == 1 else f"{count} {name}" for name, count in side.items())
