"""Ratios of polynomials in sympy's sparse form, which is far quicker than its general one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, reduce
from typing import Any

import sympy
from sympy.polys.fields import FracField

from epiclaims.analysis.theory.algebra import NoClosedForm, Term

Polynomial = Any
Ratio = Any

_MOST_TERMS = 200
_MOST_TO_FACTOR = 30
_BALANCED = 1e-9


def ratios(terms: Sequence[Term]) -> list[Ratio]:
    """The terms in one field. A part such as exp(x) counts as a variable of its own."""
    if any(term.has(sympy.nan, sympy.zoo) for term in terms):
        raise NoClosedForm
    variables = {variable for term in terms for variable in _variables(term)}
    field = FracField(sorted(variables, key=sympy.default_sort_key) or [sympy.Dummy()], sympy.ZZ)
    known = dict(zip(field.symbols, field.ring.gens, strict=True))

    def convert(term: Term) -> tuple[Polynomial, Polynomial]:
        if term in known:
            return known[term], field.ring.one
        if term.is_Rational:
            return field.ring(term.p), field.ring(term.q)
        if term.is_Pow:
            above, below = convert(term.base)[:: 1 if term.exp > 0 else -1]
            return above ** abs(int(term.exp)), below ** abs(int(term.exp))
        return reduce(_sum if term.is_Add else _product, map(convert, term.args))

    pairs = [convert(term) for term in terms]
    if not all(below for _, below in pairs):
        raise NoClosedForm
    return [field.new(*pair) for pair in pairs]


def is_zero(term: Term) -> bool:
    return not ratios([term])[0]


@lru_cache(maxsize=1024)
def factored(term: Term) -> Term:
    """As one fraction in its lowest terms, factored."""
    return as_term(ratios([term])[0])


def as_term(ratio: Ratio) -> Term:
    if not ratio:
        return sympy.S.Zero
    above, below = ([f.as_expr() for f in factors(part)] for part in (ratio.numer, ratio.denom))
    coefficient, rest = sympy.Mul(sympy.Dummy(), *above, *(1 / f for f in below)).as_coeff_Mul()
    parts = [part for part in sympy.Mul.make_args(rest) if not part.is_Dummy]
    # Left to itself, sympy would multiply a number into a lone bracket.
    return sympy.Mul(coefficient, *parts, evaluate=abs(coefficient) == 1 or len(parts) != 1)


def factors(polynomial: Polynomial) -> Iterator[Polynomial]:
    """Factors, with repeats. Most are told apart by their variables, which takes only a gcd."""
    if len(polynomial) > _MOST_TERMS:
        raise NoClosedForm
    ring = polynomial.ring
    content, polynomial = polynomial.primitive()
    if polynomial.LC < 0:
        content, polynomial = -content, -polynomial
    yield ring(content)
    degrees = polynomial.degrees()
    for variable in (x for x, degree in zip(ring.gens, degrees, strict=True) if degree):
        coefficients = _coefficients(polynomial, variable)
        common = reduce(lambda a, b: a.gcd(b), sorted(filter(None, coefficients), key=len))
        if not coefficients[0] and polynomial != variable:
            common = variable
        if not common.is_ground:
            yield from factors(common)
            yield from factors(polynomial.exquo(common))
            return
    if 1 in degrees or polynomial.is_ground or len(polynomial) > _MOST_TO_FACTOR:
        yield polynomial
    else:
        sign, parts = polynomial.factor_list()
        yield from (ring(sign), *(part for part, power in parts for _ in range(power)))


class Elimination:
    """Equations solved one unknown at a time, on the branch through a known numeric solution."""

    def __init__(
        self, equations: Sequence[Term], unknowns: Sequence[Term], number: Callable[[Term], complex]
    ) -> None:
        converted = ratios([*unknowns, *equations])
        self._field = converted[0].field
        self._unknowns = [ratio.numer for ratio in converted[: len(unknowns)]]
        self._solved = dict(zip(unknowns, converted, strict=False))
        self._pending = [ratio.numer for ratio in converted[len(unknowns) :]]
        if any(v.has(*unknowns) and v not in unknowns for v in self._field.symbols):
            raise NoClosedForm
        self._values = [number(variable).real for variable in self._field.symbols]

    def solve(self, vanishes: Callable[[Term], bool], empty: Sequence[Term]) -> dict[Term, Term]:
        """Each unknown that the equations fix. Where they leave a choice, `empty` ones are 0."""
        while self._pending:
            self._step(vanishes)
        for unknown in empty:
            if self._is_open(self._solved[unknown].numer):
                self._pending = [self._solved[unknown].numer]
                self._step(vanishes)
        return {
            unknown: as_term(ratio)
            for unknown, ratio in self._solved.items()
            if not self._is_open(ratio.numer * ratio.denom)
        }

    def _step(self, vanishes: Callable[[Term], bool]) -> None:
        branches = []
        for equation in filter(None, self._pending):
            zeros = [f for f in factors(equation) if self._is_balanced(f)]
            if any(not self._is_open(f) and vanishes(f.as_expr()) for f in zeros):
                continue
            if not any(map(self._is_open, zeros)):
                raise NoClosedForm
            branches.append(min(filter(self._is_open, zeros), key=len))
        choices = [
            ((self._is_open(slope), len(branch), -position), unknown, -constant, slope)
            for branch in branches
            for position, unknown in enumerate(self._unknowns)
            if branch.degree(unknown) == 1
            for constant, slope in [_coefficients(branch, unknown)]
            if not self._is_balanced(slope)
        ]
        self._pending = []
        if not branches:
            return
        if not choices:
            raise NoClosedForm
        _, unknown, above, below = min(choices, key=lambda choice: choice[0])

        def substitute(polynomial: Polynomial) -> Ratio:
            parts = _coefficients(polynomial, unknown)
            degree = len(parts) - 1
            terms = (
                c * (above**k if k else 1) * below ** (degree - k) for k, c in enumerate(parts)
            )
            return self._field.new(sum(terms), below**degree)

        self._pending = [substitute(branch).numer for branch in branches]
        for symbol, ratio in self._solved.items():
            if ratio.numer.degree(unknown) > 0 or ratio.denom.degree(unknown) > 0:
                if not (denominator := substitute(ratio.denom)):
                    raise NoClosedForm
                self._solved[symbol] = substitute(ratio.numer) / denominator

    def _is_open(self, polynomial: Polynomial) -> bool:
        return any(polynomial.degree(unknown) > 0 for unknown in self._unknowns)

    def _is_balanced(self, polynomial: Polynomial) -> bool:
        """Whether the terms cancel at the numeric solution."""
        terms = [
            int(coefficient) * math.prod(map(pow, self._values, powers))
            for powers, coefficient in polynomial.terms()
        ]
        return bool(abs(sum(terms)) <= _BALANCED * sum(map(abs, terms)))


def _coefficients(polynomial: Polynomial, variable: Polynomial) -> list[Polynomial]:
    degree = max(polynomial.degree(variable), 0)
    return [polynomial.coeff_wrt(variable, power) for power in range(degree + 1)]


def _variables(term: Term) -> Iterator[Term]:
    if term.is_Add or term.is_Mul:
        for arg in term.args:
            yield from _variables(arg)
    elif term.is_Pow and term.exp.is_Integer:
        yield from _variables(term.base)
    elif not term.is_Rational:
        yield term


def _sum(a: tuple[Polynomial, Polynomial], b: tuple[Polynomial, Polynomial]) -> Ratio:
    return (a[0] + b[0], a[1]) if a[1] == b[1] else (a[0] * b[1] + b[0] * a[1], a[1] * b[1])


def _product(a: tuple[Polynomial, Polynomial], b: tuple[Polynomial, Polynomial]) -> Ratio:
    return a[0] * b[0], a[1] * b[1]
