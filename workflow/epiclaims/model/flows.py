"""A model: compartments, the flows between them, and the definitions of its parameters."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from epiclaims.errors import InputError, Place, suggest
from epiclaims.model.expressions import (
    FUNCTIONS,
    Expr,
    Name,
    Number,
    Op,
    added,
    names,
    show,
    substitute,
    walk,
)
from epiclaims.model.parser import ARROW, INDEX, parse, without_gaps
from epiclaims.model.program import Program
from epiclaims.study.model_schema import ModelSpec

if TYPE_CHECKING:
    from epiclaims.model.groups import Groups

Side = dict[str, int]
"""How many of each compartment a flow takes, or gives."""

_TERM = re.compile(rf"([1-9][0-9]{{0,5}})?\s*\*?\s*(\w+(?:{INDEX})?)")


@dataclass(frozen=True)
class Flow:
    takes: Side
    gives: Side
    written: Expr
    """The rate, with `N` and derived quantities by name."""
    place: Place

    @property
    def label(self) -> str:
        """As in `S -> I`."""
        return f"{_side_label(self.takes)} -> {_side_label(self.gives)}".strip()

    @property
    def net(self) -> Side:
        """What it adds to each compartment that it changes."""
        return _net(self.takes, self.gives)


@dataclass(frozen=True)
class Series:
    times: tuple[float, ...]
    values: tuple[Expr, ...]
    between: str
    notes: tuple[str, ...] = ()
    """On how its file was read."""


@dataclass(frozen=True)
class Definition:
    expr: Expr
    place: Place
    series: Series | None = None
    """What `expr` stands for, if it was given as a table over time."""


@dataclass(frozen=True, eq=False)
class Model:
    """Groups and stages are written out, as compartments such as `S[child]` and `I[child].2`."""

    name: str
    spec: ModelSpec
    compartments: tuple[str, ...]
    flows: tuple[Flow, ...]
    definitions: dict[str, Definition]
    """Every parameter, each after those it uses."""
    totals: dict[str, Expr] = field(default_factory=dict)
    """Sums of compartments: `N` unless it is declared, and those over groups and stages."""
    infected: tuple[str, ...] = ()
    counters: tuple[str, ...] = ()
    """The compartments that count events, and not individuals."""
    unbalanced: tuple[Flow, ...] = ()
    """For a model of equations, its terms without a partner."""
    equations: dict[str, Expr] = field(default_factory=dict)
    """The right side of each equation as written, if the model was given so."""
    written_out: frozenset[str] = frozenset()
    """Parameters that the flows no longer read, as equations were paired by their definitions."""
    population_note: str = ""
    """What the automatic `N` sums, where that may not be what was meant."""
    new_infections: tuple[int, ...] | None = None
    """The flows that the study counts as new infections, if it says."""
    grouping: Groups | None = None
    unexpanded: Model | None = None

    @property
    def compact(self) -> Model:
        """The model as written, without its groups and stages. It is for showing, not running."""
        return self.unexpanded or self

    @property
    def groups(self) -> tuple[str, ...]:
        return self.grouping.labels if self.grouping else ()

    @cached_property
    def reported(self) -> dict[str, tuple[int, ...]]:
        """The rows of a table, such as `I` or `I[child]`, each with the compartments it sums."""
        rows: dict[str, list[int]] = {}
        for index, name in enumerate(self.compartments):
            rows.setdefault(unstaged_name(name), []).append(index)
        return {name: tuple(members) for name, members in rows.items()}

    @cached_property
    def derived(self) -> dict[str, Expr]:
        """Names that vary with time or state, `totals` among them, each after those it reads."""
        derived, varying = dict(self.totals), {"t", *self.compartments, *self.totals}
        for name, definition in self.definitions.items():
            if not varying.isdisjoint(
                form for n in names(definition.expr) for form in (n, plain_name(n))
            ):
                derived[name] = definition.expr
                varying.add(name)
        return derived

    @property
    def notes(self) -> list[str]:
        """What the author of the study should look at, each a full sentence."""
        compact = self.compact
        notes = [note for d in compact.definitions.values() if d.series for note in d.series.notes]
        if terms := "; ".join(f"{flow.label}: {show(flow.written)}" for flow in self.unbalanced):
            notes.append(
                "These terms of the equations have no partner, so they are births and deaths: "
                f"{terms}."
            )
        exprs = [
            *(f.written for f in compact.flows),
            *(d.expr for d in compact.definitions.values()),
        ]
        if self.population_note and any("N" in map(plain_name, names(expr)) for expr in exprs):
            notes.append(self.population_note)
        return notes

    @property
    def terms(self) -> int:
        """The size of the model as written, with its derived quantities written out."""
        compact = self.compact
        return sum(1 for flow in compact.flows for _ in walk(compact.expand(flow.written)))

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The constant parameters, each after those it uses."""
        return tuple(name for name in self.definitions if name not in self.derived)

    @cached_property
    def names(self) -> frozenset[str]:
        """All that an expression about this model may read."""
        return frozenset(["t", *self.compartments, *self.definitions, *self.derived])

    @cached_property
    def stoichiometry(self) -> tuple[tuple[int, ...], ...]:
        """What each flow (row) adds to each compartment (column)."""
        nets = (flow.net for flow in self.flows)
        return tuple(tuple(net.get(name, 0) for name in self.compartments) for net in nets)

    @property
    def closed(self) -> bool:
        """Whether every flow keeps the sum of all compartments constant."""
        return all(sum(flow.net.values()) == 0 for flow in self.flows)

    @cached_property
    def individuals(self) -> tuple[str, ...]:
        """The compartments that the automatic `N` sums."""
        counters = set(self.counters)
        return tuple(name for name in self.compartments if name not in counters)

    @property
    def reads_time(self) -> bool:
        return "t" in self.rate_program.inputs

    def program(self, exprs: Iterable[Expr]) -> Program:
        """Expressions about the model as a program of `t`, compartments and constant parameters."""
        return Program.of(map(self._with_flow_rates, exprs), self.derived)

    @cached_property
    def rate_program(self) -> Program:
        """The rate of each flow."""
        return Program.of((flow.written for flow in self.flows), self.derived)

    @cached_property
    def net_program(self) -> Program:
        """Each compartment's rate of change."""
        return Program.of(self.net_rates(self.flows).values(), self.derived)

    def net_rates(self, flows: Iterable[Flow]) -> dict[str, Expr]:
        """What some flows add to each compartment, summed in their order."""
        terms: dict[str, list[Expr]] = {name: [] for name in self.compartments}
        for flow in flows:
            for name, count in flow.net.items():
                term = flow.written
                term = term if abs(count) == 1 else Op("*", (Number(float(abs(count))), term))
                terms[name].append(term if count > 0 else Op("neg", (term,)))
        return {name: added(each) for name, each in terms.items()}

    def expand(self, expr: Expr, place: Place | None = None) -> Expr:
        """`expr` as one tree, with derived quantities written out. To compute, use `program`."""
        return substitute(self._with_flow_rates(expr), self._inlined)

    @cached_property
    def _inlined(self) -> dict[str, Expr]:
        inlined: dict[str, Expr] = {}
        for name, expr in self.derived.items():
            inlined[name] = substitute(expr, inlined)
        return inlined

    def parse(
        self,
        text: str,
        place: Place | None = None,
        context: str = "the expression",
        named: Collection[str] = (),
        functions: Mapping[str, tuple[int, int]] = FUNCTIONS,
    ) -> Expr:
        """An expression about the whole model, in which a bare compartment is its total.

        It may also read the names in `named`, and a flow such as `S -> I` as an argument.
        """
        flows = [name for name in names(parse(text, None, place, context)) if "->" in name]
        for flow in flows:
            self.flows_like(flow, place)
        known = {*self.names, *named, *flows}
        if self.grouping is None:
            return parse(text, known, place, context, functions)
        return self.grouping.parse_total(text, known, place, context, functions)

    def in_group(self, expr: Expr, group: str) -> Expr:
        """`expr` for one group: `I / N` as `I[child] / N[child]`."""
        own = {n: f"{n}[{group}]" for n in names(expr) if f"{n}[{group}]" in self.names}
        return substitute(expr, {name: Name(member) for name, member in own.items()})

    def flows_like(self, arrow: str, place: Place | None = None) -> tuple[int, ...]:
        """The flows that `S -> I` names: in every group and stage, and whatever counts them."""
        takes, gives = flow_sides(arrow, [*self.reported, *self.compact.compartments], place)
        rename = unstaged_name if "[" in arrow else plain_name
        sides = [(_renamed(f.takes, rename), _renamed(f.gives, rename)) for f in self.flows]
        uncounted = set(map(rename, self.counters)) - gives.keys()
        nets = [{n: k for n, k in _net(*each).items() if n not in uncounted} for each in sides]
        wanted = _net(takes, gives)
        found = [
            i for i, net in enumerate(nets) if net == wanted != {} or sides[i] == (takes, gives)
        ]
        if not found:
            hint = suggest(arrow, {flow.label for flow in self.compact.flows})
            raise InputError(f"the model has no flow {arrow}", place, hint)
        return tuple(found)

    def rate_of(self, arrow: str) -> Expr:
        return added([self.flows[index].written for index in self.flows_like(arrow)])

    def _with_flow_rates(self, expr: Expr) -> Expr:
        rates = {name: self.rate_of(name) for name in names(expr) if "->" in name}
        return substitute(expr, rates) if rates else expr


def unstaged_name(name: str) -> str:
    """`I[child]`, from `I[child].2`."""
    return name if name.endswith("]") else name.rpartition(".")[0] or name


def plain_name(name: str) -> str:
    """`I`, from `I[child].2`."""
    return name.partition("[")[0].partition(".")[0]


def group_of(name: str) -> str:
    """`child`, from `I[child].2`."""
    return name.partition("[")[2].partition("]")[0]


def check_compartment(name: str, compartments: Collection[str], place: Place | None) -> None:
    if name not in compartments:
        raise InputError(f"unknown compartment '{name}'", place, suggest(name, compartments))


def flow_sides(arrow: str, compartments: Collection[str], place: Place | None) -> tuple[Side, Side]:
    hint = "write 'A -> B', '-> A', 'A ->' or '2 A -> B + C'"
    texts = [text.strip() for text in ARROW.split(arrow)]
    if len(texts) != 2 or not any(texts):
        raise InputError(f"'{arrow}' is not a flow", place, hint)
    sides: tuple[Side, Side] = ({}, {})
    for side, text in zip(sides, texts, strict=True):
        for term in re.split(r"\+(?![^\[\]]*\])", text) if text else []:
            match = _TERM.fullmatch(term.strip())
            if not match:
                raise InputError(f"'{arrow}' is not a flow", place, hint)
            name = without_gaps(match[2])
            check_compartment(
                name, compartments, place and place.narrow(match[2], 0, len(match[2]))
            )
            side[name] = side.get(name, 0) + int(match[1] or 1)
    return sides


def _side_label(side: Side) -> str:
    return " + ".join(name if count == 1 else f"{count} {name}" for name, count in side.items())


def _net(takes: Side, gives: Side) -> Side:
    changes = {name: gives.get(name, 0) - takes.get(name, 0) for name in takes | gives}
    return {name: change for name, change in changes.items() if change}


def _renamed(side: Side, rename: Callable[[str], str]) -> Side:
    counts: Counter[str] = Counter()
    for name, count in side.items():
        counts[rename(name)] += count
    return dict(counts)
