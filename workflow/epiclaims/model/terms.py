"""Expressions multiplied out into terms, so that equal terms are found however they are written."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Mapping
from fractions import Fraction
from functools import reduce

from epiclaims.errors import Undefined
from epiclaims.model.expressions import Expr, Name, Number, Op, added, names, operation

Term = tuple[tuple[int, int], ...]
"""A product of factors: the index of each in its `Expander`, and its power."""
Polynomial = dict[Term, Fraction]
"""A sum of terms, each with its coefficient."""

MOST_TERMS = 2_000


def plus(*parts: Polynomial) -> Polynomial:
    result: Polynomial = {}
    for part in parts:
        for term, coefficient in part.items():
            result[term] = result.get(term, 0) + coefficient
    return {term: coefficient for term, coefficient in result.items() if coefficient}


def scaled(polynomial: Polynomial, by: Fraction | int) -> Polynomial:
    return {term: coefficient * by for term, coefficient in polynomial.items() if by}


def divides(part: Term, term: Term) -> bool:
    """Whether `term` is `part` times further factors."""
    powers = dict(term)
    return part != term and all(powers.get(index, 0) / power >= 1 for index, power in part)


def _times(left: Term, right: Term, sign: int = 1) -> Term:
    powers = dict(left)
    for index, power in right:
        powers[index] = powers.get(index, 0) + sign * power
    return tuple(sorted(item for item in powers.items() if item[1]))


class Expander:
    """`state` names what reads the compartments. The names in `written_out` are replaced."""

    def __init__(self, state: Collection[str], written_out: Mapping[str, Expr]) -> None:
        self._state, self._written_out = state, written_out
        self._factors: list[Expr] = []
        self._reads: list[set[str]] = []
        self._indices: dict[Hashable, int] = {}
        self._named: dict[str, Polynomial] = {}

    def expand(self, expr: Expr) -> Polynomial:
        match expr:
            case Number(value):
                return {(): Fraction(repr(value))} if value else {}
            case Name(name) if name in self._written_out:
                if name not in self._named:
                    self._named[name] = self.expand(self._written_out[name])
                return self._named[name]
            case Name(name):
                return self._factor(name, expr)
            case Op("+" | "-" as sign, (left, right)):
                return plus(self.expand(left), scaled(self.expand(right), 1 if sign == "+" else -1))
            case Op("neg", (operand,)):
                return scaled(self.expand(operand), -1)
            case Op("*", (left, right)):
                return self._product(self._as_factor(left), self._as_factor(right))
            case Op("/", (left, right)):
                return self._product(self._as_factor(left), self._power(right, -1))
            case Op("^", (base, Number(power))) if power in range(1, 9):
                return self._power(base, int(power))
        args = tuple(frozenset(self.expand(arg).items()) for arg in expr.args)
        return self._factor((operation(expr), args), expr)

    def state_part(self, term: Term) -> Term:
        return tuple(item for item in term if self._reads[item[0]])

    def reads(self, term: Term) -> set[str]:
        """The names of the state in a term's numerator."""
        return set().union(*(self._reads[index] for index, power in term if power > 0))

    def tree(self, polynomial: Polynomial) -> Expr:
        """An expression that reads well: common factors drawn out, and gains before losses."""
        first, *others = polynomial
        if not others:
            return self._written(first, polynomial[first])
        common = tuple(
            item for item in first if all(item in t or divides((item,), t) for t in others)
        )
        parts = [(_times(term, common, -1), each) for term, each in polynomial.items()]
        gains = [self._written(term, each) for term, each in parts if each > 0]
        losses = [self._written(term, -each) for term, each in parts if each < 0]
        rest = added(gains) if gains else Op("neg", (losses.pop(),))
        if len(losses) > 16:
            losses = [added(losses)]
        rest = reduce(lambda left, right: Op("-", (left, right)), losses, rest)
        return self._written(common, Fraction(1), rest)

    def _written(self, term: Term, coefficient: Fraction, bracket: Expr | None = None) -> Expr:
        def factors(sign: int, of_state: bool) -> list[Expr]:
            chosen = [
                (self._factors[i], n * sign) for i, n in term if bool(self._reads[i]) == of_state
            ]
            return [f if n == 1 else Op("^", (f, Number(float(n)))) for f, n in chosen if n > 0]

        try:
            size = abs(coefficient)
            decimal = Fraction(repr(float(size))) == size or size.denominator > 2**53
            top, bottom = (float(size), 1.0) if decimal else map(float, size.as_integer_ratio())
        except OverflowError:
            raise Undefined("a number in it is too large") from None
        inner = [] if bracket is None else [bracket]
        early = (
            [] if bracket is None or not names(bracket).isdisjoint(self._state) else [inner.pop()]
        )
        above = [Number(top)] * (top != 1) + factors(1, False) + early + factors(1, True) + inner
        below = [Number(bottom)] * (bottom != 1) + factors(-1, False) + factors(-1, True)
        result = _multiplied(above or [Number(1.0)])
        result = Op("/", (result, _multiplied(below))) if below else result
        return Op("neg", (result,)) if coefficient < 0 else result

    def _factor(self, key: Hashable, expr: Expr) -> Polynomial:
        if key not in self._indices:
            self._indices[key] = len(self._factors)
            self._factors.append(expr)
            self._reads.append(names(expr).intersection(self._state))
        return {((self._indices[key], 1),): Fraction(1)}

    def _whole(self, polynomial: Polynomial, expr: Expr) -> Polynomial:
        return self._factor(frozenset(polynomial.items()), expr)

    def _as_factor(self, expr: Expr) -> Polynomial:
        """A chance such as 1 − exp(−βI) stays whole: its two parts are no flows of their own."""
        polynomial = self.expand(expr)
        curved = any(
            coefficient < 0 and self._reads[index] and not isinstance(self._factors[index], Name)
            for term, coefficient in polynomial.items()
            for index, _ in term
        )
        return self._whole(polynomial, expr) if curved and polynomial.get((), 0) > 0 else polynomial

    def _power(self, expr: Expr, power: int) -> Polynomial:
        if isinstance(expr, Op) and expr.op in ("*", "/"):
            right = power if expr.op == "*" else -power
            return self._product(self._power(expr.args[0], power), self._power(expr.args[1], right))
        polynomial = self.expand(expr)
        ((term, each),) = (
            polynomial if len(polynomial) == 1 else self._whole(polynomial, expr)
        ).items()
        if (each.numerator * each.denominator).bit_length() > 2_000:
            raise Undefined("a number in it is too large")
        return {tuple((index, n * power) for index, n in term): each**power}

    def _product(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if len(left) * len(right) > MOST_TERMS:
            raise Undefined(f"multiplied out, it passes the limit of {MOST_TERMS:,} terms")
        return plus(*({_times(a, b): x * y} for a, x in left.items() for b, y in right.items()))


def _multiplied(factors: Iterable[Expr]) -> Expr:
    return reduce(lambda left, right: Op("*", (left, right)), factors)
