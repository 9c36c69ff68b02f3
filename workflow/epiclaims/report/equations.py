"""A model's equations: as the study prints them, or else written from its flows."""

import re
from collections.abc import Iterator, Sequence

from epiclaims.model.expressions import PRECEDENCE, Call, Expr, Name, Number, Op, names, walk
from epiclaims.model.flows import Flow, Model, group_of, plain_name
from epiclaims.model.latex import Namer, latex, symbol
from epiclaims.model.scenario import Scenario
from epiclaims.report import markdown as md
from epiclaims.report.indices import Indices

_LINE = 50  # signs of a right side that fit on one line
_FEW = 8


def equations(scenarios: Sequence[Scenario]) -> str:
    """The model of some scenarios, in each form that their methods give it."""
    system = System(scenarios[0].model)
    model, methods = system.model, {scenario.spec.traits for scenario in scenarios}
    forms = []
    if any(method.is_map for method in methods):
        forms.append(("In steps of one time unit", system.difference()))
    if any((method.deterministic or model.equations) and not method.is_map for method in methods):
        forms.append(("In continuous time", system.differential()))
    if not forms or (model.equations and not all(method.deterministic for method in methods)):
        forms.append(("As random events", [*map(system.event, system.general)]))
    parts = []
    for lead, rows in forms:
        parts += [f"{lead}\\:" * (len(forms) > 1), _aligned(rows)]
    defined = system.defined([scenario.model.compact for scenario in scenarios])
    parts += _where([(system.latex(Name(name)), system.latex(e)) for name, e in defined.items()])
    parts.append(md.escape(" ".join(_structure(scenarios[0].model, system))))
    if system.particular:
        more = len(system.particular) - _FEW
        parts += [
            "These flows, of single groups, are added to the above\\:",
            _aligned([*map(system.event, system.particular[:_FEW])]),
            f"There are {more:,} more in the study file\\." * (more > 0),
        ]
    return md.div([*parts, _unbalanced(system)], "equations")


class System:
    """A model as written, with an index for its groups and without its stages."""

    def __init__(self, model: Model) -> None:
        self.model, self.indices = model.compact, Indices(model)
        self.general = [flow for flow in self.model.flows if "[" not in flow.label]
        self.particular = [flow for flow in self.model.flows if "[" in flow.label]

    def differential(self) -> list[str]:
        return [
            rf"\frac{{d{self.latex(Name(name))}}}{{dt}} &= {self._sum([], name, self._symbol)}"
            for name in self.model.compartments
        ]

    def difference(self) -> list[str]:
        def now(name: str) -> str:
            plain, model = plain_name(name), self.model
            varies = plain in model.compartments or (plain in model.derived and plain != "N")
            return symbol(name, "t" * varies)

        rows = []
        for name in self.model.compartments:
            after = self.latex(Name(name), lambda each: symbol(each, "t+1"))
            rows.append(f"{after} &= {self._sum([self.latex(Name(name), now)], name, now)}")
        return rows

    def event(self, flow: Flow) -> str:
        group = next(filter(None, map(group_of, [*flow.takes, *flow.gives])), "")
        takes, gives = (
            " + ".join(f"{n if n > 1 else ''}{self.latex(Name(c), group=group)}" for c, n in side)
            or r"\emptyset"
            for side in (flow.takes.items(), flow.gives.items())
        )
        rate = self.latex(flow.written, group=group)
        return rf"{takes} &\to {gives} &&\quad\text{{at rate}}\quad {rate}"

    def defined(self, variants: Sequence[Model]) -> dict[str, Expr]:
        """The names in the equations that every scenario defines by the same formula."""
        model, defined = self.model, {}
        shown = model.equations.values() or [flow.written for flow in model.flows]
        wanted = {plain_name(name) for expr in shown for name in names(expr)}
        for name, definition in reversed(model.definitions.items()):
            expr, others = definition.expr, (variant.definitions.get(name) for variant in variants)
            is_table = definition.series or (isinstance(expr, Call) and expr.name == "list")
            shared = all(other and other.expr == expr for other in others)
            if name in wanted and shared and names(expr) and not is_table:
                defined[name] = expr
                wanted |= set(map(plain_name, names(expr)))
        defined = {n: defined[n] for n in [*model.spec.parameters, *defined] if n in defined}
        return defined | {name: expr for name, expr in model.totals.items() if name in wanted}

    def latex(self, expr: Expr, name: Namer | None = None, within: int = 0, group: str = "") -> str:
        return latex(self.indices.entry(expr, group), name or self._symbol, within)

    def _symbol(self, name: str) -> str:
        definition = self.model.definitions.get(name)
        return symbol(name) + "(t)" * bool(definition and definition.series)

    def _sum(self, first: list[str], compartment: str, name: Namer) -> str:
        lines = list(first)
        for count, term in self._terms(compartment):
            sign = "- " if count < 0 else "+ " if lines else ""
            text = sign + (rf"{abs(count)} \cdot " if abs(count) > 1 else "")
            text += self.latex(term, name, PRECEDENCE["*"])
            if lines and _width(lines[-1] + text) <= _LINE:
                text = f"{lines.pop()} {text}"
            lines.append(text)
        return r" \\ &\quad ".join(lines) or "0"

    def _terms(self, compartment: str) -> list[tuple[int, Expr]]:
        if self.model.equations:
            return _summands(self.model.equations[compartment])
        nets = ((flow.net.get(compartment, 0), flow.written) for flow in self.general)
        return [(count, rate) for count, rate in nets if count]


def _summands(expr: Expr) -> list[tuple[int, Expr]]:
    """A sum's terms in their order, each with its sign. Brackets stay as they are written."""
    match expr:
        case Op("+" | "-" as op, (left, right)):
            return [*_summands(left), (1 if op == "+" else -1, right)]
        case Op("neg", (inner,)):
            return [(-1, inner)]
        case Op("*" | "/" as op, (left, right)) if len(terms := _summands(left)) == 1:
            return [(terms[0][0], Op(op, (terms[0][1], right)))]
    return [] if expr == Number(0.0) else [(1, expr)]


def _width(text: str) -> int:
    plain = re.sub(r"\\(left|right|text|frac|,)|[{}_^ ]", "", text)
    return len(re.sub(r"\\[a-zA-Z]+", "x", plain))


def _aligned(rows: Sequence[str]) -> str:
    return md.maths(r"\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}", display=True)


def _where(definitions: list[tuple[str, str]]) -> list[str]:
    if len(definitions) > 3 or any(_width(right) > 20 for _, right in definitions):
        return ["where", _aligned([f"{left} &= {right}" for left, right in definitions])]
    inline = [md.maths(f"{left} = {right}") for left, right in definitions]
    return [f"where {md.listed(inline)}\\."] if inline else []


def _structure(model: Model, system: System) -> Iterator[str]:
    if groups := list(model.groups):
        named = md.listed(groups) if len(groups) <= _FEW else f"{groups[0]} to {groups[-1]}"
        count = md.plural(len(groups), "group")
        yield f"An index runs over {count}{f': {named}' * isinstance(model.spec.groups, list)}."
    formulas = (definition.expr for definition in system.model.definitions.values())
    if any(isinstance(e, Call) and e.name == "radius" for each in formulas for e in walk(each)):
        yield "ρ of a matrix is its spectral radius."
    if stages := [f"{name} into {n:,} stages" for name, n in model.spec.stages.items() if n > 1]:
        yield (
            f"The computation splits {md.listed(stages)}, so that a stay has an Erlang "
            "distribution, with the mean that these rates give."
        )
    if counters := list(system.model.counters):
        verb = "count events, and are" if len(counters) > 1 else "counts events, and is"
        yield f"{md.listed(counters)} {verb} no part of the population."


def _unbalanced(system: System) -> str:
    """The terms with no partner. A misprint shows here, beside the true births and deaths."""
    items = []
    for flow in system.model.unbalanced:
        changes = [
            f"{word} {md.listed([md.maths(system.latex(Name(name))) for name in side])}"
            for word, side in (("leaves", flow.takes), ("enters", flow.gives))
            if side
        ]
        items.append(f"{md.maths(system.latex(flow.written))} {' and '.join(changes)}")
    lead = "**Terms with no partner** in another equation are read as births and deaths\\:"
    return md.div([f"{lead} {'; '.join(items)}\\."], "note") if items else ""
