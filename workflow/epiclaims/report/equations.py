"""A model's equations, written from its flows."""

from collections.abc import Sequence

from epiclaims.model.expressions import PRECEDENCE, Expr, Name, names, total
from epiclaims.model.flows import Flow, Model
from epiclaims.model.latex import Namer, latex, symbol
from epiclaims.model.scenario import Scenario
from epiclaims.report import markdown as md

_TERMS_A_LINE = 4


def equations(scenarios: Sequence[Scenario]) -> str:
    """The model of some scenarios, in each form that their methods give it."""
    model, methods = scenarios[0].model, {scenario.spec.traits for scenario in scenarios}
    systems = []
    if any(method.is_map for method in methods):
        systems.append(("In steps of one time unit", difference(model)))
    if any(method.deterministic and not method.is_map for method in methods):
        systems.append(("In continuous time", differential(model)))
    if not systems:
        systems.append(("", [_event(flow) for flow in model.flows]))
    parts = []
    for lead, rows in systems:
        aligned = r"\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}"
        parts += [f"{lead}\\:" * (len(systems) > 1), md.maths(aligned, display=True)]
    if definitions := _definitions(model, [scenario.model for scenario in scenarios]):
        parts.append(f"where {md.listed(definitions)}\\.")
    return md.div(parts, "equations")


def differential(model: Model) -> list[str]:
    return [
        rf"\frac{{d{symbol(name)}}}{{dt}} &= {_sum([], model, index, symbol)}"
        for index, name in enumerate(model.compartments)
    ]


def difference(model: Model) -> list[str]:
    def now(name: str) -> str:
        varies = name in model.compartments or (name in model.derived and name != "N")
        return _at(name, "t") if varies else symbol(name)

    return [
        f"{_at(name, 't+1')} &= {_sum([now(name)], model, index, now)}"
        for index, name in enumerate(model.compartments)
    ]


def _at(name: str, time: str) -> str:
    text = symbol(name)
    return f"{text[:-1]},{time}}}" if "_{" in text else f"{text}_{{{time}}}"


def _sum(first: list[str], model: Model, compartment: int, name: Namer) -> str:
    terms = list(first)
    for flow, change in zip(model.flows, model.stoichiometry, strict=True):
        if count := change[compartment]:
            rate = latex(flow.written, name, PRECEDENCE["*"])
            sign = "- " if count < 0 else "+ " if terms else ""
            terms.append(sign + (rf"{abs(count)} \cdot " if abs(count) > 1 else "") + rate)
    lines = [" ".join(terms[i : i + _TERMS_A_LINE]) for i in range(0, len(terms), _TERMS_A_LINE)]
    return r" \\ &\quad ".join(lines) or "0"


def _event(flow: Flow) -> str:
    takes, gives = (
        " + ".join(f"{count if count > 1 else ''}{symbol(name)}" for name, count in side.items())
        or r"\emptyset"
        for side in (flow.takes, flow.gives)
    )
    return rf"{takes} &\to {gives} &&\quad\text{{at rate}}\quad {latex(flow.written)}"


def _definitions(model: Model, variants: Sequence[Model]) -> list[str]:
    """The names in the rates that every scenario defines by the same formula."""
    defined: dict[str, Expr] = {}
    wanted = set().union(*(names(flow.written) for flow in model.flows))
    for name, definition in reversed(model.definitions.items()):
        others = (variant.definitions.get(name) for variant in variants)
        shared = all(other and other.expr == definition.expr for other in others)
        if name in wanted and shared and names(definition.expr):
            defined[name] = definition.expr
            wanted |= names(definition.expr)
    if "N" in wanted and "N" in model.derived and "N" not in model.definitions:
        defined["N"] = total(model.compartments)
    return [md.maths(f"{latex(Name(name))} = {latex(expr)}") for name, expr in defined.items()]
