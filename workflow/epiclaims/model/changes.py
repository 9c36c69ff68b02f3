"""An event's `set` and `move`, read and written out over groups and stages."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from epiclaims.errors import InputError, Place, suggest
from epiclaims.model.events import Change, Move
from epiclaims.model.expressions import Call, Expr, Name, Number, Op
from epiclaims.model.flows import Model, flow_sides, plain_name
from epiclaims.model.groups import Known, sides_by_group
from epiclaims.model.parser import without_gaps
from epiclaims.model.values import Locate, ValueReader, literal
from epiclaims.study.model_schema import Value
from epiclaims.study.schema import EventSpec


def read_change(
    spec: EventSpec, model: Model, reader: ValueReader, at: Locate, key: Locate
) -> Change:
    """`at` and `key` say where a value and a key of the event stand."""
    sets: dict[str, Expr] = {}
    for name, value in spec.set.items():
        target, locate = without_gaps(name), partial(at, "set", name)
        settable = [*model.compact.compartments, *model.compact.parameters]
        if target not in Known(settable, model.groups):
            cause = f"'{name}' is neither a compartment nor a constant parameter"
            raise InputError(cause, key("set", name), suggest(name, settable))
        for member, expr in _new_values(target, value, model, reader, locate).items():
            if member in sets:
                raise InputError(f"this event sets {member} twice", key("set", name))
            sets |= _over_stages(member, expr, model)
    moves = [
        move
        for arrow, share in spec.move.items()
        for move in _moves(
            arrow, share, model, reader, partial(at, "move", arrow), key("move", arrow)
        )
    ]
    moved = {model.compartments[i] for m in moves for i in (m.source, m.target) if i is not None}
    for name in sorted(moved & sets.keys()):
        raise InputError(f"this event both sets and moves {name}", at(), "make it two events")
    return Change(model, sets, tuple(moves), at())


def _new_values(
    target: str, value: Value, model: Model, reader: ValueReader, at: Locate
) -> dict[str, Expr]:
    context, groups = f"the event's value of {target}", model.grouping
    definition = reader.read(value, at, context, lambda group: Name(f"{target}[{group}]"))
    expr, place = definition.expr, definition.place
    if definition.series:
        raise InputError("an event sets a value, not a series", place, "put it under 'parameters'")
    if groups is None:
        return {target: expr}
    cells = groups.spread(Name(target), place)
    if target not in groups.arrays and target in model.parameters and "[" not in target:
        return {target: groups.as_total(expr, model.names, place)}
    values = groups.spread(expr, place)
    if cells.size == 1 and values.shape[1] == 1 and "[" in target:
        group = target.partition("[")[2].partition("]")[0]
        values = values[[groups.labels.index(group) % len(values)]]
    if np.broadcast_shapes(cells.shape, values.shape) != cells.shape:
        cause = f"{context} is {groups.describe(values)}, but {target} is {groups.describe(cells)}"
        raise InputError(cause, place)
    pairs = zip(cells.flat, np.broadcast_to(values, cells.shape).flat, strict=True)
    return {cell.name: each for cell, each in pairs if each != cell or cells.size == 1}


def _over_stages(name: str, value: Expr, model: Model) -> dict[str, Expr]:
    """A loss is shared among the stages, and a gain enters the first."""
    stages = [model.compartments[index] for index in model.reported.get(name, ())]
    if len(stages) < 2:
        return {name: value}
    before = Name(name)
    kept = Op("if", (Op("<", (value, before)), Op("/", (value, before)), Number(1.0)))
    sets: dict[str, Expr] = {stage: Op("*", (Name(stage), kept)) for stage in stages}
    gain = Call("max", (Op("-", (value, before)), Number(0.0)))
    return sets | {stages[0]: Op("+", (sets[stages[0]], gain))}


def _moves(
    arrow: str, share: Value, model: Model, reader: ValueReader, at: Locate, key: Place
) -> Iterator[Move]:
    takes, gives = flow_sides(arrow, Known(model.compact.compartments, model.groups), key)
    if sum(takes.values()) != 1 or sum(gives.values()) > 1:
        cause = f"'{arrow}' can't be a move"
        raise InputError(cause, key, "write 'A -> B', or 'A ->' to remove them")
    context = f"the share of {arrow}"
    expr = reader.read(_as_fractions(share), at, context, lambda _: Number(0.0)).expr
    sides, shares = {0: (takes, gives)}, [expr]
    if model.grouping:
        sides = sides_by_group(takes, gives, model.groups)
        shares = model.grouping.by_group(expr, at(), context)
    for group, ((source,), targets) in sides.items():
        for stage, index in enumerate(model.reported[source]):
            entered = [
                model.reported[name][stage if plain_name(name) == plain_name(source) else 0]
                for name in targets
            ]
            yield Move(index, next(iter(entered), None), shares[group])


def _as_fractions(share: Value) -> Value:
    def fraction(text: str) -> str:
        number = literal(text)
        return repr(number[0]) if number else text

    if isinstance(share, dict):
        return {group: fraction(text) for group, text in share.items()}
    if isinstance(share, list):
        return [fraction(each) if isinstance(each, str) else each for each in share]  # type: ignore[return-value]
    return fraction(share) if isinstance(share, str) else share
