"""From printed equations to flows: a loss that matches a gain becomes a flow.

Each term of each equation goes into exactly one flow, so the ODE is always the one written.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations

from epiclaims.errors import InputError, Place, Undefined
from epiclaims.model.expressions import Expr, Name, Op, names, walk
from epiclaims.model.flows import Definition, Flow, Model, plain_name
from epiclaims.model.terms import Expander, Polynomial, Term, divides, plus, scaled

Column = dict[str, Fraction]
"""A term's coefficient in each equation that has it."""
Sides = tuple[tuple[str, ...], tuple[str, ...]]
"""What a flow takes, and what it gives."""

_COUNTER_NAME = re.compile(r"(?i)c(_|\d|$)|cum|inc|tot|case|count|report")


@dataclass(frozen=True)
class Pairing:
    flows: tuple[Flow, ...]
    unbalanced: tuple[Flow, ...]
    """Those of the flows that make or lose individuals."""
    written_out: frozenset[str]
    """The constant parameters that were replaced by their definitions, to find partners."""


def pair(
    equations: Mapping[str, Definition],
    definitions: Mapping[str, Definition],
    keep: Collection[str] = (),
) -> Pairing:
    """Flows for some equations. The parameters in `keep` are never written out.

    A shorthand such as r = γ + μ is written out only if more terms then find a partner.
    """
    state = state_names(equations, definitions)
    shorthands = {
        name: each.expr
        for name, each in definitions.items()
        if name not in keep and _is_shorthand(each.expr, equations)
    }
    best = _pair(equations, state, {})
    if shorthands and best[0] and len(equations) * len(shorthands) < 2_000:
        try:
            trial = _pair(equations, state, shorthands)
            for name in list(shorthands) if trial[0] < best[0] else ():
                fewer = {key: expr for key, expr in shorthands.items() if key != name}
                if (other := _pair(equations, state, fewer))[0] <= trial[0]:
                    shorthands, trial = fewer, other
            if trial[0] < best[0]:
                return Pairing(*trial[1:], frozenset(shorthands.keys() - state))
        except InputError:
            pass  # too long when written out
    return Pairing(*best[1:], frozenset())


def paired_flows(model: Model) -> tuple[Flow, ...]:
    """A model's flows, with those that have only one side paired as the terms of equations are."""
    alone = [flow for flow in model.flows if not (flow.takes and flow.gives)]
    place = model.flows[0].place
    equations = {name: Definition(net, place) for name, net in model.net_rates(alone).items()}
    totals = {name: Definition(expr, place) for name, expr in model.totals.items()}
    paired = pair(equations, totals | model.definitions, model.parameters).flows
    return (*(flow for flow in model.flows if flow.takes and flow.gives), *paired)


def state_names(compartments: Collection[str], definitions: Mapping[str, Definition]) -> set[str]:
    """The compartments, and every name that reads one."""
    state = {*compartments, *({"N"} - definitions.keys())}
    for name, definition in definitions.items():
        if not state.isdisjoint(map(plain_name, names(definition.expr))):
            state.add(name)
    return state


def columns_of(polynomials: Mapping[str, Polynomial]) -> dict[Term, Column]:
    columns: dict[Term, Column] = defaultdict(dict)
    for name, polynomial in polynomials.items():
        for term, coefficient in polynomial.items():
            columns[term][name] = coefficient
    return dict(columns)


def counters_of(polynomials: Mapping[str, Polynomial], expander: Expander) -> list[str]:
    """The compartments that only count what other compartments gain, as C does in S -> I + C."""
    rest, order = dict(polynomials), list(polynomials)
    read = set().union(*(expander.reads(t) for each in rest.values() for t in each))
    gaining = [
        name
        for name, each in rest.items()
        if each and all(n > 0 or any(divides(p, t) for p in each) for t, n in each.items())
    ]
    # Of two that could each be the counter, it is the one unread, the one so named, or the later.
    gaining.sort(key=lambda n: (n in read, not _COUNTER_NAME.match(n), -order.index(n)))
    for name in gaining:
        others = columns_of({key: each for key, each in rest.items() if key != name})
        named = name not in read and bool(_COUNTER_NAME.match(name))
        if all(_repeats(t, n, others, expander, named) for t, n in rest[name].items()):
            del rest[name]
    return [name for name in order if name not in rest]


def _repeats(
    term: Term, gain: Fraction, others: dict[Term, Column], expander: Expander, named: bool
) -> bool:
    """Whether a gain is a flow between other compartments, or a multiple of one."""
    related = [term] if term in others else [
        other
        for other in others
        if expander.state_part(other) == expander.state_part(term) != ()
        and (divides(other, term) or divides(term, other))
    ]  # fmt: skip
    sign = gain if term in others else 1
    if any(sum(others[other].values()) * sign < 0 for other in related):
        return False
    moves = any(min(others[each].values()) < 0 < max(others[each].values()) for each in related)
    return moves or (named and bool(expander.reads(term) - {"N"}))


def _is_shorthand(expr: Expr, compartments: Collection[str]) -> bool:
    nodes = list(walk(expr))
    is_total = all(
        (isinstance(node, Op) and node.op == "+")
        or (isinstance(node, Name) and node.name in compartments)
        for node in nodes
    )
    return isinstance(expr, Op | Name) and bool(names(expr)) and not is_total and len(nodes) < 200


def _pair(
    equations: Mapping[str, Definition], state: set[str], written_out: Mapping[str, Expr]
) -> tuple[int, tuple[Flow, ...], tuple[Flow, ...]]:
    """How many terms have no partner, the flows, and those of them that don't balance."""
    expander, polynomials = Expander(state, written_out), {}
    as_written: dict[frozenset[tuple[Term, Fraction]], Expr] = {}
    place: Place | None = None
    try:
        parts: list[tuple[str, Polynomial]] = []
        for name, equation in equations.items():
            place = equation.place
            polynomials[name] = expander.expand(equation.expr)
            for part in _summands(equation.expr):
                parts.append((name, expander.expand(part)))
                as_written.setdefault(frozenset(parts[-1][1].items()), part)
        counters = counters_of(polynomials, expander)
        rest = {name: each for name, each in polynomials.items() if name not in counters}
        gains = _take_limited_gains(parts, rest, expander)
        rates = _rates(rest, expander) + gains
        for name in counters:
            _attach(name, polynomials[name], rates)
        flows, unbalanced, strays = [], [], 0
        for (takes, gives), polynomial in rates:
            place = equations[(takes or gives)[0]].place
            rate = as_written.get(frozenset(polynomial.items())) or expander.tree(polynomial)
            flows.append(Flow(dict.fromkeys(takes, 1), dict.fromkeys(gives, 1), rate, place))
            if not takes or len(takes) != len(set(gives) - set(counters)):
                unbalanced.append(flows[-1])
                strays += len(polynomial)
    except Undefined as fault:
        raise InputError(f"this equation can't be taken apart: {fault}", place) from None
    return strays, tuple(flows), tuple(unbalanced)


def _take_limited_gains(
    parts: list[tuple[str, Polynomial]], polynomials: dict[str, Polynomial], expander: Expander
) -> list[tuple[Sides, Polynomial]]:
    """Take out each gain such as βI(1 − I) that has no partner. It is one flow, as written."""
    columns, found = columns_of(polynomials), []
    for name, part in parts:
        gains = [expander.state_part(term) for term, each in part.items() if each > 0]
        losses = [expander.state_part(term) for term, each in part.items() if each < 0]
        if (
            losses
            and all(columns.get(term) == {name: each} for term, each in part.items())
            and all(any(gain and divides(gain, loss) for gain in gains) for loss in losses)
        ):
            found.append((name, part))
            polynomials[name] = plus(polynomials[name], scaled(part, -1))
    return [(((), (name,)), part) for name, part in found]


def _summands(expr: Expr) -> Iterator[Expr]:
    """The parts of a sum without their signs."""
    match expr:
        case Op("+" | "-" | "neg", args):
            for arg in args:
                yield from _summands(arg)
        case Op("*" | "/" as op, (left, right)) if isinstance(left, Op) and left.op not in "+-":
            yield from (Op(op, (part, right)) for part in _summands(left))
        case _:
            yield expr


def _rates(
    polynomials: Mapping[str, Polynomial], expander: Expander
) -> list[tuple[Sides, Polynomial]]:
    """Each flow's sides and rate. Terms are taken simplest first, so that β comes before pβ."""
    columns = columns_of(polynomials)
    rates: dict[tuple[Sides, Term], Polynomial] = {}
    origins: dict[Term, tuple[str | None, Term]] = {}
    for term in sorted(columns, key=lambda term: sum(abs(power) for _, power in term)):
        column, reads = columns[term], expander.reads(term)
        losers = [n for n in column if column[n] < 0 and not _is_share(n, term, columns, expander)]
        parents = [
            other
            for other in origins
            if _refines(other, term, column, expander)
            and any(columns[other].get(name, 0) * each < 0 for name, each in column.items())
        ]
        if births := _births_shared(term, columns, origins, expander):
            losers, parents = [], births
        if losers or not parents:
            source = max(losers, key=lambda name: name in reads, default=None)
            origins[term] = source, expander.state_part(term)
        else:
            origins[term] = max((origins[other] for other in parents), key=lambda o: bool(o[0]))
        source, family = origins[term]
        for sides, coefficient in _split(column, source, bool(losers), reads):
            key = sides, () if all(sides) else family
            rates[key] = plus(rates.get(key, {}), {term: coefficient})
    order = {name: index for index, name in enumerate(polynomials)}
    found = [
        (sides, rate) if max(rate.values()) > 0 else ((sides[1], sides[0]), scaled(rate, -1))
        for (sides, _), rate in rates.items()
        if rate
    ]
    return sorted(found, key=lambda f: (not all(f[0]), [order[n] for side in f[0] for n in side]))


def _births_shared(
    term: Term, columns: dict[Term, Column], earlier: Collection[Term], expander: Expander
) -> list[Term]:
    """The births of which a term sends some elsewhere, as pI does in μ(N − pI)."""
    column, reads = columns[term], expander.reads(term)
    losers = [name for name, each in column.items() if each < 0]
    if len(losers) != 1 or losers[0] in reads or not reads or sum(column.values()) != 0:
        return []
    return [
        other
        for other in earlier
        if columns[other].get(losers[0], 0) > 0 < min(columns[other].values())
        and (rate := tuple(item for item in other if item not in expander.state_part(other)))
        and divides(rate, term)
    ]


def _refines(part: Term, term: Term, column: Column, expander: Expander) -> bool:
    """Whether a term may be the other half of a bracket, as pβSI is of βSI in (1 − p)βSI."""
    state, balanced = expander.state_part(part), sum(column.values()) == 0
    if state == expander.state_part(term):
        return divides(part, term) and (part != state or balanced)
    return divides(part, term) and part != state and balanced


def _is_share(name: str, term: Term, columns: dict[Term, Column], expander: Expander) -> bool:
    """Whether a negative term only takes a share off one of the same equation's gains."""
    return any(
        column.get(name, 0) > 0 and _refines(other, term, columns[term], expander)
        for other, column in columns.items()
    )


def _split(
    column: Column, source: str | None, is_loss: bool, reads: set[str]
) -> Iterator[tuple[Sides, Fraction]]:
    """One term's part in each flow."""
    rest = dict(column)
    if source is not None:
        left = -rest.pop(source, Fraction(0))
        takes = tuple(name for name, each in column.items() if each == -left)
        gives = tuple(name for name, each in column.items() if each == left)
        if gives and len(takes + gives) == len(column) > 2 and reads.issuperset(takes):
            yield (takes, gives), left
            return
        for name, gain in list(rest.items()):
            if not is_loss or 0 < gain <= left:
                yield ((source,), (name,)), rest.pop(name)
                left -= gain
        yield ((source,), ()), left
    for name, each in rest.items():
        yield (((name,), ()), -each) if each < 0 and is_loss else (((), (name,)), each)


def _attach(counter: str, gains: Polynomial, rates: list[tuple[Sides, Polynomial]]) -> None:
    """Add a counter to the flows that it counts, or else give it a flow of its own."""
    near = [i for i, (_, rate) in enumerate(rates) if any(t in rate for t in gains)]
    near += [i for i, (_, r) in enumerate(rates) if any(t in rates[j][1] for j in near for t in r)]
    near = list(dict.fromkeys(near))[:10]
    for size in range(1, len(near) + 1):
        for chosen in combinations(near, size):
            if plus(*(rates[index][1] for index in chosen)) == gains:
                for index in chosen:
                    (takes, gives), rate = rates[index]
                    rates[index] = (takes, (*gives, counter)), rate
                return
    rates.append((((), (counter,)), gains))
