"""Expression trees to sympy and back. No text crosses in either direction."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy

from epiclaims.analysis.theory import clock
from epiclaims.errors import Undefined
from epiclaims.model import evaluate
from epiclaims.model.expressions import FUNCTIONS, Call, Expr, Name, Number, Op, operation
from epiclaims.model.operators import OPERATORS, Operator
from epiclaims.model.program import Program

Term = Any
"""A sympy expression or matrix."""

_HIGHEST_POWER = 12
_FUNCTIONS: dict[str, Callable[..., Term]] = {
    name: getattr(sympy, each.sympy) if isinstance(each.sympy, str) else each.sympy
    for name, each in OPERATORS.items()
    if each.sympy
}
_CALLS = {function: name for name, function in _FUNCTIONS.items() if name in FUNCTIONS}


class NoClosedForm(Undefined):
    def __init__(self) -> None:
        super().__init__("no closed form was found")


@contextmanager
def attempt(seconds: float) -> Iterator[None]:
    """Algebra within a time limit. What sympy can't do raises `Undefined`."""
    try:
        with clock.interrupting(seconds):
            yield
    except (sympy.polys.polyerrors.BasePolynomialError, ArithmeticError, RecursionError):
        raise NoClosedForm from None


def to_sympy(expr: Expr, lookup: Callable[[Name | Call], Term]) -> Term:
    """An expression with no pieces. `lookup` gives names and measures."""
    if isinstance(expr, Number):
        return exact(expr.value)
    if isinstance(expr, Name) or (isinstance(expr, Call) and expr.name not in _FUNCTIONS):
        return lookup(expr)
    return _applied(operation(expr), [to_sympy(arg, lookup) for arg in expr.args])


def pieces(program: Program, inputs: Mapping[str, tuple[Term, float]]) -> list[Term]:
    """A program's outputs, each in the piece that is in force where its inputs have some values."""

    def apply(operator: Operator, args: list[tuple[Term, float]]) -> tuple[Term, float]:
        terms, values = zip(*args, strict=True)
        value = float(evaluate.apply(operator.name, *values))
        if operator.sympy:
            return _applied(operator.name, terms), value
        match operator.name:
            case "if":
                return args[1 if values[0] else 2]
            case "min" | "max":
                return args[int(values[0] != value)]
            case "mod":
                return terms[0] - terms[1] * exact(round((values[0] - value) / values[1])), value
        if not (operator.logical or operator.switch):
            raise NoClosedForm
        return exact(value), value

    return [term for term, _ in program.run(inputs, apply, lambda number: (exact(number), number))]


def _applied(name: str, args: Sequence[Term]) -> Term:
    # Exact powers such as 9^9^9 take time that no limit can interrupt.
    if name not in _FUNCTIONS or (name == "^" and args[1].is_number and not _is_modest(*args)):
        raise NoClosedForm
    return _FUNCTIONS[name](*args)


def _is_modest(base: Term, power: Term) -> bool:
    numbers = base.atoms(sympy.Rational) | power.atoms(sympy.Rational)
    inner = [abs(p.exp) for p in base.atoms(sympy.Pow) if p.exp.is_number]
    small = all(max(abs(n.p), n.q) < 10**40 for n in numbers)
    return small and power.is_real is True and abs(power) * max([1, *inner]) <= _HIGHEST_POWER


def exact(value: float) -> Term:
    """The decimal that was written, and not the binary fraction that stands for it."""
    if not math.isfinite(value):
        raise NoClosedForm
    return sympy.pi if value == math.pi else sympy.Rational(Fraction(repr(float(value))))


def to_tree(term: Term) -> Expr:
    """A tree that reads well: one fraction bar, and what is added before what is taken away."""
    if term.is_Symbol:
        return Name(term.name)
    if term.is_Add:
        first, *rest = sorted(term.as_ordered_terms(), key=lambda t: (_is_negative(t), t != 1))
        tree = to_tree(first)
        for part in rest:
            sign, size = ("-", -part) if _is_negative(part) else ("+", part)
            tree = Op(sign, (tree, to_tree(size)))
        return tree
    if term.is_Rational and term.q > 4 and 10**12 % term.q == 0 and term > 0:
        return Number(float(term))
    if term.is_Mul or term.is_Rational or (term.is_Pow and term.exp.is_negative):
        return _product(term)
    if term.is_Pow and term.exp == sympy.S.Half:
        return Call("sqrt", (to_tree(term.base),))
    if term.is_Pow:
        return Op("^", (to_tree(term.base), to_tree(term.exp)))
    if term.func in _CALLS:
        return Call(_CALLS[term.func], (to_tree(term.args[0]),))
    if term.is_number and term.is_real:
        return Number(float(term))
    raise NoClosedForm


def _is_negative(term: Term) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)


def _reading_order(factor: Term) -> tuple[bool, bool]:
    """Rates, then populations, then brackets: β S (1 − p)."""
    base = factor.as_base_exp()[0]
    return not base.is_Symbol, base.is_Symbol and base.name[0].isupper()


def _product(term: Term) -> Expr:
    coefficient, rest = term.as_coeff_Mul(rational=True)
    factors = [] if rest == 1 else sorted(rest.as_ordered_factors(), key=_reading_order)
    for index, factor in enumerate(factors):
        if coefficient < 0 and factor.is_Add and any(map(_is_negative, factor.args)):
            coefficient, factors[index] = -coefficient, -factor
    below = [1 / f for f in factors if f.is_Pow and f.exp.is_negative]
    above = [f for f in factors if not (f.is_Pow and f.exp.is_negative)]

    def multiplied(number: int, parts: list[Term]) -> Expr:
        trees = [Number(float(number))] * (number != 1 or not parts) + [*map(to_tree, parts)]
        return reduce(lambda left, right: Op("*", (left, right)), trees)

    if max(abs(coefficient.p), coefficient.q) > 10**300:
        raise NoClosedForm
    tree = multiplied(abs(coefficient.p), above)
    if below or coefficient.q != 1:
        tree = Op("/", (tree, multiplied(coefficient.q, below)))
    return Op("neg", (tree,)) if coefficient < 0 else tree
