"""Groups as a transformation of a model: every compartment, list and flow is written out for each.

An expression spreads to an array of plain ones: one by one for a number, a column for a value by
group, or a square for a matrix. A column meets a matrix row by row, since a row is "this group".
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims import limits
from epiclaims.errors import InputError, Place
from epiclaims.model.evaluate import apply
from epiclaims.model.expressions import (
    Call,
    Expr,
    Name,
    Number,
    Op,
    added,
    names,
    operation,
    show,
    total,
    walk,
)
from epiclaims.model.flows import Definition, Flow, Model, Side, group_of
from epiclaims.model.operators import OPERATORS
from epiclaims.model.parser import parse
from epiclaims.model.size import Allowance
from epiclaims.model.values import ARRAY_FUNCTIONS
from epiclaims.study.model_schema import ModelSpec

Exprs = NDArray[Any]


def labels_of(spec: ModelSpec, place: Place) -> tuple[str, ...]:
    if isinstance(spec.groups, int):
        return tuple(str(number) for number in range(1, spec.groups + 1))
    labels = tuple(spec.groups or ())
    for index, label in enumerate(labels):
        if label in labels[:index]:
            raise InputError(f"the group '{label}' is listed twice", place)
        if not 0 < len(label) <= 40 or any(c in label for c in ("[", "]", "(", ")", ",", "->")):
            hint = "use up to 40 characters, without brackets, commas or arrows"
            raise InputError(f"'{label}' can't name a group", place, hint)
    return labels


class Known(Collection[str]):
    """Some names, each also with one or two groups in brackets."""

    def __init__(self, plain: Collection[str], labels: Sequence[str]) -> None:
        self._plain, self._labels = plain, labels

    def __contains__(self, name: object) -> bool:
        if name in self._plain:
            return True
        plain, _, indices = str(name).partition("[")
        labels = indices[:-1].split("][") if indices else []
        return plain in self._plain and all(label in self._labels for label in labels)

    def __iter__(self) -> Any:
        yield from self._plain
        yield from (f"{name}[{label}]" for name in self._plain for label in self._labels[:20])

    def __len__(self) -> int:
        return len(self._plain) * (1 + len(self._labels[:20]))


class Groups:
    def __init__(self, labels: tuple[str, ...]) -> None:
        self.labels = labels
        self.arrays: dict[str, Exprs] = {}
        """What each name stands for, unless it is a single number."""
        what = "terms with its groups written out"
        self._terms = Allowance(limits.GROUPED_TERMS, what)

    def members(self, name: str) -> list[str]:
        return [f"{name}[{label}]" for label in self.labels]

    def spread(self, expr: Expr, place: Place) -> Exprs:
        match expr:
            case Name(name) if name in self.arrays:
                return self.arrays[name]
            case Name(name) if "[" in name:
                return self._indexed(name, place)
            case Name() | Number():
                return _array([[expr]])
        args, count = [self.spread(arg, place) for arg in expr.args], len(self.labels)
        self._terms.spend(max((arg.size for arg in args), default=1), place)
        match operation(expr):
            case "list" if {arg.shape for arg in args} <= {(1, 1), (count, 1)}:
                if all(isinstance(row, Call) and row.name == "list" for row in expr.args):
                    return np.hstack(args).T
                return _array([[arg.flat[i % arg.size]] for i, arg in enumerate(args)])
            case "transpose":
                return args[0].T
            case "sum":
                return _array([[added(list(args[0].flat))]])
            case "radius" if args[0].shape == (count, count):
                return _array([[_folded(Call("radius", tuple(args[0].flat)))]])
            case "@" if count == 1 or (args[0].size > 1 and len(args[1]) == count):
                return self._product(args[0], args[1], place)
            case "list" | "radius" | "@":
                shapes = " and ".join(self.describe(arg) for arg in args[:2])
                raise InputError(f"{show(expr)[:80]} can't be worked out from {shapes}", place)
        shape = np.broadcast_shapes(*(arg.shape for arg in args))
        nodes = [replace(expr, args=each) for each in np.broadcast(*args, _array([[None]]))]
        nodes = [replace(node, args=node.args[:-1]) for node in nodes]
        return _array([[*map(_folded, nodes)] if min(shape) > 1 else nodes]).reshape(shape)

    def by_group(self, expr: Expr, place: Place, what: str) -> list[Expr]:
        """An expression for each group, from one that is a number or a value by group."""
        values = self.spread(expr, place)
        if values.shape[1] > 1:
            cause = f"{what} is {self.describe(values)}, and should be a value for each group"
            raise InputError(cause, place, "apply a matrix with @, as in C @ (I / N)")
        return list(np.broadcast_to(values, (len(self.labels), 1)).flat)

    def entries(self, name: str, values: Exprs) -> dict[str, Expr]:
        """Each entry of a list or matrix, under its own name."""
        if values.shape[1] == 1 or len(values) == 1:
            return dict(zip(self.members(name), values.flat, strict=True))
        cells = (cell for row in self.members(name) for cell in self.members(row))
        return dict(zip(cells, values.flat, strict=True))

    def describe(self, values: Exprs) -> str:
        rows, columns = values.shape
        if columns == 1:
            return "one number" if rows == 1 else f"a list of {rows}"
        return f"a {rows} × {columns} matrix"

    def parse_total(
        self,
        text: str,
        known: Collection[str],
        place: Place | None,
        context: str,
        functions: Mapping[str, tuple[int, int]],
    ) -> Expr:
        """As `Model.parse`. Inside `sum` and `radius`, a name has a value for each group."""
        anything = Known({*known, *self.arrays}, self.labels)
        expr = parse(text, anything, place, context, {**ARRAY_FUNCTIONS, **functions})
        return self.as_total(expr, known, place or Place(context))

    def as_total(self, expr: Expr, known: Collection[str], place: Place) -> Expr:
        if isinstance(expr, Number) or (isinstance(expr, Name) and expr.name in known):
            return expr
        if isinstance(expr, Name) or operation(expr) in (*ARRAY_FUNCTIONS, "@"):
            for call in (node for node in walk(expr) if isinstance(node, Call)):
                if call.name not in OPERATORS and call.name not in ARRAY_FUNCTIONS:
                    raise InputError(f"{show(expr)} can't hold a measure", place, "put it outside")
            values = self.spread(expr, place)
            if values.size > 1:
                cause = f"{show(expr)} is {self.describe(values)}, where one number is needed"
                raise InputError(cause, place, f"pick a group, as in [{self.labels[0]}], or sum(…)")
            return values.item()  # type: ignore[no-any-return]
        return replace(expr, args=tuple(self.as_total(arg, known, place) for arg in expr.args))

    def _indexed(self, name: str, place: Place) -> Exprs:
        plain, _, indices = name.partition("[")
        values = self.arrays.get(plain, _array([[Name(plain)]]))
        for label in indices[:-1].split("]["):
            if values.size < len(self.labels) or plain not in self.arrays:
                raise InputError(f"{name} has more groups in brackets than {plain} has", place)
            index = self.labels.index(label)
            values = (values if len(values) > 1 else values.T)[index, :, None]
        return values

    def _product(self, left: Exprs, right: Exprs, place: Place) -> Exprs:
        flipped = left.shape[1] == 1
        rows = left.T if flipped else left
        self._terms.spend(rows.size * right.shape[1], place)

        def dot(row: Exprs, column: Exprs) -> Expr:
            pairs = (each for each in zip(row, column, strict=True) if Number(0.0) not in each)
            return added([_folded(Op("*", each)) for each in pairs])

        result = _array([[dot(row, column) for column in right.T] for row in rows])
        return result.T if flipped else result


def _array(rows: Sequence[Sequence[Any]]) -> Exprs:
    return np.array(rows, dtype=object)


def _folded(expr: Op | Call) -> Expr:
    """A matrix of plain numbers stays one, and is not thousands of parameters."""
    numbers = [arg.value for arg in expr.args if isinstance(arg, Number)]
    if len(numbers) == len(expr.args) and np.isfinite(value := apply(operation(expr), *numbers)):
        return Number(float(value))
    return expr


def with_groups(model: Model, labels: tuple[str, ...], changed: Collection[str]) -> Model:
    """The model written out by group. The entries of a matrix in `changed` stay parameters."""
    groups = Groups(labels)

    def declare(name: str) -> None:
        groups.arrays[name] = _array([[Name(member)] for member in groups.members(name)])

    def written_out(compartments: Sequence[str]) -> tuple[str, ...]:
        return tuple(member for name in compartments for member in groups.members(name))

    totals: dict[str, Expr] = {}
    for name in model.compartments:
        declare(name)
        totals[name] = total(tuple(groups.members(name)))
    if "N" in model.totals:
        declare("N")
        for label in labels:
            totals[f"N[{label}]"] = total(tuple(f"{c}[{label}]" for c in model.individuals))
        totals["N"] = total(tuple(groups.members("N")))

    definitions: dict[str, Definition] = {}
    for name, definition in model.definitions.items():
        values, place = groups.spread(definition.expr, definition.place), definition.place
        listed = isinstance(definition.expr, Call) and definition.expr.name == "list"
        if values.size == 1 and not listed:
            definitions[name] = replace(definition, expr=values.item())
            continue
        entries, inline = (
            groups.entries(name, values),
            min(values.shape) > 1 and name not in changed,
        )
        kept = {key: e for key, e in entries.items() if not (inline and isinstance(e, Number))}
        definitions |= {key: Definition(expr, place) for key, expr in kept.items()}
        cells = [Name(key) if key in kept else expr for key, expr in entries.items()]
        groups.arrays[name] = _array([cells]).reshape(values.shape)
        if name == "N":
            definitions[name] = Definition(added(cells), place)

    return replace(
        model,
        compartments=written_out(model.compartments),
        flows=tuple(each for flow in model.flows for each in _flows(flow, groups)),
        definitions=definitions,
        totals=totals,
        infected=written_out(model.infected),
        counters=written_out(model.counters),
        grouping=groups,
        unexpanded=model,
    )


def sides_by_group(takes: Side, gives: Side, labels: Sequence[str]) -> dict[int, tuple[Side, Side]]:
    """A flow's sides in each group, or only in the first group that it names."""
    named = [group_of(name) for name in (*takes, *gives) if "[" in name]

    def within(side: Side, label: str) -> Side:
        return {(name if "[" in name else f"{name}[{label}]"): n for name, n in side.items()}

    chosen = named[:1] or labels
    return {labels.index(each): (within(takes, each), within(gives, each)) for each in chosen}


def _flows(flow: Flow, groups: Groups) -> list[Flow]:
    rates = groups.by_group(flow.written, flow.place, f"the rate of {flow.label}")
    sides = sides_by_group(flow.takes, flow.gives, groups.labels)
    return [Flow(*sides[index], rates[index], flow.place) for index in sides]


def transposed_note(model: Model, values: Mapping[str, float]) -> str:
    """A warning if a matrix of contacts is reciprocal only when turned. `values` is the start."""
    groups, compact = model.grouping, model.compact
    if groups is None:
        return ""
    exprs = [*(f.written for f in compact.flows), *(d.expr for d in compact.definitions.values())]
    nodes = [node for expr in exprs for node in walk(expr) if isinstance(node, Op | Call)]
    turned = {n for e in nodes if operation(e) in ("transpose", "@") for n in names(e.args[-1])}
    sizes = np.zeros((len(groups.labels), 1))
    for name in model.individuals:
        sizes[groups.labels.index(group_of(name))] += values[name]
    for name, cells in groups.arrays.items():
        given = compact.definitions.get(name)
        is_data = given and isinstance(given.expr, Call) and given.expr.name == "list"
        if is_data and min(cells.shape) > 1 and name not in turned:
            matrix = np.reshape(model.program(cells.flat).evaluate(values), cells.shape)
            as_given, when_turned = _imbalance(sizes * matrix), _imbalance(sizes * matrix.T)
            if as_given > max(0.05, 3 * when_turned):
                return (
                    f"The matrix {name} looks transposed: with these group sizes, contacts between "
                    f"two groups differ by {as_given:.0%} as given, and by {when_turned:.0%} when "
                    f"turned. Row i should hold the contacts of one person of group i; if the "
                    f"columns do, write transpose({name})."
                )
    return ""


def _imbalance(contacts: NDArray[np.float64]) -> float:
    between = contacts - np.diag(np.diag(contacts))
    return float(np.abs(between - between.T).sum() / (np.abs(between).sum() or 1.0))
