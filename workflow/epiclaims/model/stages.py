"""Stages as a transformation of a model: an Erlang stay of the same mean for an exponential one.

All enter the first stage and leave from the last, so each exit keeps its share. A move to the same
compartment of another group, such as ageing, keeps the stage.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from epiclaims.errors import InputError
from epiclaims.model.expressions import Expr, Name, Number, Op, added, total
from epiclaims.model.flows import Flow, Model, plain_name


def with_stages(model: Model) -> Model:
    counts = {name: model.spec.stages.get(plain_name(name), 1) for name in model.compartments}
    stages = {
        name: tuple(f"{name}.{number}" for number in range(1, count + 1))
        for name, count in counts.items()
        if count > 1
    }

    def written_out(compartments: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(stage for name in compartments for stage in stages.get(name, (name,)))

    exits: dict[str, list[Flow]] = {name: [] for name in stages}
    flows = [each for flow in model.flows for each in _flows(flow, stages, model, exits)]
    for name, leaving in exits.items():
        if leaving:
            pace = _product(Number(float(len(stages[name]))), added([f.written for f in leaving]))
            for here, after in zip(stages[name], stages[name][1:], strict=False):
                flows.append(
                    Flow({here: 1}, {after: 1}, _product(pace, Name(here)), leaving[0].place)
                )
    return replace(
        model,
        compartments=written_out(model.compartments),
        flows=tuple(flows),
        totals={name: total(members) for name, members in stages.items()} | model.totals,
        infected=written_out(model.infected),
        counters=written_out(model.counters),
        unexpanded=model.compact,
    )


def _flows(
    flow: Flow, stages: Mapping[str, tuple[str, ...]], model: Model, exits: dict[str, list[Flow]]
) -> Iterator[Flow]:
    """What a flow becomes. One that ends a stay is added to `exits`, with its rate per head."""
    net = flow.net
    takes = {name: n for name, n in flow.takes.items() if name not in stages}
    gives = {name: n for name, n in flow.gives.items() if name not in stages}
    entered = {name: net[name] for name in flow.gives if name in stages and net.get(name, 0) > 0}
    left = [name for name in flow.takes if name in stages and net.get(name, 0) < 0]
    if not left:
        gives |= {stages[name][0]: n for name, n in entered.items()}
        yield Flow(takes, gives, flow.written, flow.place)
        return
    source, each = left[0], _per_head(flow.written, left[0], model.derived)
    if each is None or len(left) > 1 or net[source] < -1:
        cause = f"{source} has stages, so {flow.label} must take one at a time, at a rate per head"
        raise InputError(cause, flow.place, f"write its rate as a multiple of {plain_name(source)}")
    if any(plain_name(name) == plain_name(source) for name in entered):
        for index, here in enumerate(stages[source]):
            same = {
                stages[name][index if plain_name(name) == plain_name(source) else 0]: n
                for name, n in entered.items()
            }
            yield Flow({here: 1} | takes, same | gives, _product(each, Name(here)), flow.place)
        return
    exits[source].append(replace(flow, written=each))
    last, count = stages[source][-1], Number(float(len(stages[source])))
    gives |= {stages[name][0]: n for name, n in entered.items()}
    yield Flow({last: 1} | takes, gives, _product(_product(count, each), Name(last)), flow.place)


def _per_head(rate: Expr, name: str, derived: Mapping[str, Expr]) -> Expr | None:
    """The rate with one factor of `name` taken out, if it has one."""

    def inner(expr: Expr) -> Expr | None:
        return _per_head(expr, name, derived)

    match rate:
        case Number(0):
            return rate
        case Name(other):
            return (
                Number(1.0)
                if other == name
                else inner(derived[other])
                if other in derived
                else None
            )
        case Op("*", (left, right)):
            if (rest := inner(right)) is not None:
                return _product(left, rest)
            return None if (rest := inner(left)) is None else _product(rest, right)
        case Op("^", (base, Number(power))) if power > 1 and base == Name(name):
            return Op("^", (base, Number(power - 1)))
        case Op("/" | "+" | "-" | "neg" | "if" as op, args):
            positions = {"/": (0,), "if": (1, 2)}.get(op, range(len(args)))
            parts = [inner(arg) if index in positions else arg for index, arg in enumerate(args)]
            return None if None in parts else Op(op, tuple(filter(None, parts)))
    return None


def _product(left: Expr, right: Expr) -> Expr:
    one = Number(1.0)
    return right if left == one else left if right == one else Op("*", (left, right))
