"""The expression tree: its nodes, and ways to search, rewrite and print it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce

from epiclaims.model.operators import OPERATORS

COMPARISONS = tuple(name for name, each in OPERATORS.items() if each.logical and each.switch)
LOGIC = tuple(name for name, each in OPERATORS.items() if each.logical and not each.switch)
FUNCTIONS = {
    name: (each.arity, 100 if each.variadic else each.arity)
    for name, each in OPERATORS.items()
    if each.arity and not each.precedence
}
"""Each mathematical function, with the least and the most arguments that it takes."""
PRECEDENCE = {name: each.precedence for name, each in OPERATORS.items() if each.precedence}
PRECEDENCE["@"] = PRECEDENCE["*"]  # the matrix product, which is gone once groups are written out


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Name:
    name: str
    offset: int = field(default=0, compare=False, repr=False)


@dataclass(frozen=True)
class Op:
    """An operator of `PRECEDENCE`. `if` takes (condition, then, otherwise).

    Comparisons and logic give 1 or 0, and any value but 0 counts as true.
    """

    op: str
    args: tuple[Expr, ...]


@dataclass(frozen=True)
class Call:
    """A function of `FUNCTIONS` or, in a claim or figure, a measure."""

    name: str
    args: tuple[Expr, ...]
    offset: int = field(default=0, compare=False, repr=False)


Expr = Number | Name | Op | Call


def operation(expr: Op | Call) -> str:
    return expr.op if isinstance(expr, Op) else expr.name


def children(expr: Expr) -> tuple[Expr, ...]:
    return expr.args if isinstance(expr, Op | Call) else ()


def walk(expr: Expr) -> Iterator[Expr]:
    """Every node, parents first and left to right."""
    stack = [expr]
    while stack:
        node = stack.pop()
        yield node
        stack += reversed(children(node))


def names(expr: Expr) -> set[str]:
    return {node.name for node in walk(expr) if isinstance(node, Name)}


def depth(expr: Expr) -> int:
    levels, level = 0, [expr]
    while level:
        levels, level = levels + 1, [child for node in level for child in children(node)]
    return levels


def substitute(expr: Expr, values: Mapping[str, Expr]) -> Expr:
    match expr:
        case Name(name):
            return values.get(name, expr)
        case Op(op, args):
            return Op(op, tuple(substitute(arg, values) for arg in args))
        case Call(name, args, offset):
            return Call(name, tuple(substitute(arg, values) for arg in args), offset)
    return expr


def added(terms: Sequence[Expr]) -> Expr:
    """The sum of some terms, balanced when it is long so that the tree stays shallow."""
    if len(terms) > 16:
        return Op("+", (added(terms[: len(terms) // 2]), added(terms[len(terms) // 2 :])))

    def add(left: Expr, term: Expr) -> Expr:
        is_loss = isinstance(term, Op) and term.op == "neg"
        return Op("-", (left, *children(term))) if is_loss else Op("+", (left, term))

    return reduce(add, terms) if terms else Number(0.0)


def total(terms: Sequence[str]) -> Expr:
    return added([Name(term) for term in terms])


def show(expr: Expr, within: int = 0) -> str:
    """Text that parses back to the same tree, with no needless brackets."""
    match expr:
        case Number(value):
            return repr(value).removesuffix(".0")
        case Name(name):
            return f"({name})" if within and "->" in name else name
        case Call(name, args):
            return f"{name}({', '.join(show(arg) for arg in args)})"
    rank = PRECEDENCE[expr.op]
    match expr.op, expr.args:
        case "if", (test, then, otherwise):
            text = f"{show(then, rank + 1)} if {show(test, rank + 1)} else {show(otherwise, rank)}"
        case "neg" | "not", (operand,):
            text = ("-" if expr.op == "neg" else "not ") + show(operand, rank)
        case "^", (base, power):
            text = f"{show(base, rank + 1)}^{show(power, rank)}"
        case op, (left, right):
            text = f"{show(left, rank + (op in COMPARISONS))} {op} {show(right, rank + 1)}"
    return f"({text})" if rank < within else text
