"""What a model's flows mean for one site of a lattice."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from epiclaims.errors import InputError
from epiclaims.model.evaluate import evaluate
from epiclaims.model.expressions import Expr, Name, Number, Op, children, names
from epiclaims.model.flows import Flow, Model
from epiclaims.model.run import Run

SITES = "all sites"
"""The name, which no model can have, of the number of sites."""


def near(compartment: str) -> str:
    """The name of what a compartment's count would be if everywhere were like the neighbours."""
    return f"near {compartment}"


@dataclass(frozen=True)
class SiteFlow:
    index: int
    """Among the model's flows."""
    source: int
    target: int
    rate: Expr
    """For one site in the source compartment."""
    sees: tuple[int, ...]
    """The compartments that it counts among the neighbours. Only an infection has any."""


def site_flows(run: Run) -> tuple[SiteFlow, ...]:
    model = run.model
    ends = {
        index: _ends(flow, change, run)
        for index, (flow, change) in enumerate(zip(model.flows, model.stoichiometry, strict=True))
        if any(change)
    }
    whole = {index: _with_sites(model.expand(model.flows[index].written), model) for index in ends}
    local = {index: _localised(whole[index], ends[index][0], model) for index in ends}
    sees = {
        index: [name for name in model.infected if near(name) in names(rate)]
        for index, rate in local.items()
    }
    unprompted = [ends[index] for index in ends if not sees[index]]
    flows = []
    for index, (source, target) in ends.items():
        flow, rate = model.flows[index], whole[index]
        if not model.infected and names(rate) & set(model.compartments) - {source}:
            cause = f"on a lattice, {flow.label} needs to know which compartments are infected"
            raise InputError(cause, flow.place, "list them under 'infected' in the model")
        infects = bool(sees[index]) and _leads_to_infected(target, source, unprompted, model)
        if infects and source in model.infected:
            infects = _vanishes_without(sees[index], flow, run)
        if infects and source not in names(rate):
            cause = f"on a lattice, the rate of the infection {flow.label} must read {source}"
            raise InputError(cause, flow.place, f"write it as {source} times a rate per person")
        rate = local[index] if infects else rate
        each = _divided(rate, source) or Op("/", (rate, Name(source)))
        position = model.compartments.index
        seen = tuple(map(position, sees[index])) if infects else ()
        flows.append(SiteFlow(index, position(source), position(target), each, seen))
    return tuple(flows)


def _ends(flow: Flow, change: tuple[int, ...], run: Run) -> tuple[str, str]:
    if sum(change):
        what = "births" if sum(change) > 0 else "deaths"
        hint = "use 'method: gillespie'"
        if what == "deaths":
            hint = f"send the dead to a compartment of their own, or {hint}"
        cause = f"a lattice needs a closed model, with one person a site, but {flow.label} has"
        raise InputError(f"{cause} {what}", flow.place, hint)
    if sum(map(abs, change)) != 2:
        cause = f"{flow.label} moves several people at once, which has no meaning on a lattice"
        raise InputError(cause, flow.place, "write flows that move one person, as in 'A -> B'")
    return run.model.compartments[change.index(-1)], run.model.compartments[change.index(1)]


def _terms(expr: Expr) -> Iterator[Expr]:
    if isinstance(expr, Op) and expr.op == "+":
        for arg in expr.args:
            yield from _terms(arg)
    else:
        yield expr


def _with_sites(expr: Expr, model: Model) -> Expr:
    """`expr` with the sum of all compartments as the constant that it is."""
    terms = list(_terms(expr))
    if len(terms) == len(model.compartments) and set(terms) == set(map(Name, model.compartments)):
        return Name(SITES)
    if isinstance(expr, Name | Number):
        return expr
    return replace(expr, args=tuple(_with_sites(arg, model) for arg in children(expr)))


def _localised(expr: Expr, source: str, model: Model, divides: bool = False) -> Expr:
    """`expr` with the infected counted nearby, except in a head count such as `S + I + R`."""
    if isinstance(expr, Name) and expr.name in model.infected and expr.name != source:
        return Name(near(expr.name))
    terms = {term.name for term in _terms(expr) if isinstance(term, Name)}
    healthy = terms.intersection(model.compartments).difference(model.infected)
    if isinstance(expr, Name | Number) or source in healthy or (divides and healthy):
        return expr
    quotient = isinstance(expr, Op) and expr.op == "/"
    args = (
        _localised(arg, source, model, divides or (quotient and position == 1))
        for position, arg in enumerate(expr.args)
    )
    return replace(expr, args=tuple(args))


def _leads_to_infected(
    target: str, source: str, unprompted: Collection[tuple[str, str]], model: Model
) -> bool:
    """Whether `target` is infected, or becomes so with no further contact, as the exposed do."""
    reached = {target}
    while more := {b for a, b in unprompted if a in reached and b != source} - reached:
        reached |= more
    return not reached.isdisjoint(model.infected)


def _vanishes_without(others: Collection[str], flow: Flow, run: Run) -> bool:
    """Tells a second infection of the infected from, say, admission to a ward that may be full."""
    state = {name: float(name not in others) for name in run.model.compartments}
    return all(
        evaluate(run.model.expand(flow.written), {**parameters, **state, "t": time}) == 0
        for start, end, parameters, _ in run.stages()
        for time in (start, end)
    )


def _divided(expr: Expr, name: str) -> Expr | None:
    """`expr` with a factor `name` cancelled, if it plainly has one."""
    match expr:
        case Name() if expr.name == name:
            return Number(1.0)
        case Number(0.0):
            return expr
        case Op("neg", (inner,)) if part := _divided(inner, name):
            return Op("neg", (part,))
        case Op("*" | "/" as op, (left, right)):
            if part := _divided(left, name):
                return Op(op, (part, right))
            if op == "*" and (part := _divided(right, name)):
                return Op(op, (left, part))
        case Op("+" | "-" | "if" as op, (*test, left, right)):
            first, second = _divided(left, name), _divided(right, name)
            if first and second:
                return Op(op, (*test, first, second))
    return None
