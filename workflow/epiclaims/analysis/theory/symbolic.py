"""Closed forms of the theory. The numeric answer picks the root, factor or piece that is meant."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property
from itertools import compress

import numpy as np
import sympy
from sympy.polys.matrices import DomainMatrix

from epiclaims.analysis.theory.algebra import NoClosedForm, Term, exact, to_sympy
from epiclaims.analysis.theory.equilibria import uninfected
from epiclaims.analysis.theory.polynomials import Elimination, as_term, factored, is_zero, ratios
from epiclaims.analysis.theory.reproduction import reproduction_number, split_changes
from epiclaims.analysis.theory.stability import stability
from epiclaims.analysis.theory.system import System
from epiclaims.model.expressions import Call, Name, names
from epiclaims.model.parser import parse
from epiclaims.model.run import Floats

_MOST_FREE = 6
_MOST_CELLS = 3000

Solved = dict[Term, Term]
"""An expression in the parameters for each compartment's symbol."""


class Symbolic:
    def __init__(self, system: System) -> None:
        if system.tape.cells > _MOST_CELLS or len(system.reduction.free) > _MOST_FREE:
            raise NoClosedForm
        self.system, self.model = system, system.model
        self.state = [sympy.Symbol(name, real=True) for name in self.model.compartments]
        self.values = dict(system.run.parameters)
        if "N" in self.model.derived and "N" not in self.model.definitions:
            self.values["N"] = float(system.start.sum())
        self._solved: dict[bytes, Solved | None] = {}

    def lookup(self, node: Name | Call) -> Term:
        if isinstance(node, Name) and node.name in self.model.compartments:
            return self.state[self.model.compartments.index(node.name)]
        if isinstance(node, Call) or node.name not in self.values:
            raise NoClosedForm
        return sympy.Symbol(node.name, real=True, positive=self.values[node.name] > 0 or None)

    def vanishes(self, term: Term) -> bool:
        """Whether a term is 0 for all values, once derived parameters are written out."""
        if is_zero(term):
            return True
        for name in reversed(self.model.parameters):
            expr, symbol = self.model.definitions[name].expr, self.lookup(Name(name))
            if names(expr) and term.has(symbol):
                term = term.xreplace({symbol: to_sympy(expr, self.lookup)})
        return is_zero(term)

    @cached_property
    def totals(self) -> dict[int, tuple[Term, Term]]:
        """For each compartment that a total fixes: that sum, and what it equals."""
        return {index: self._total(law) for index, law in self.system.reduction.laws.items()}

    def equilibrium(self, state: Floats) -> Solved:
        """The equilibrium at `state`, for any parameter values."""
        if state.tobytes() not in self._solved:
            self._solved[state.tobytes()] = None  # so that a failure is not tried again
            net = compress(self._net(state), self.system.matters)
            counters = self.system.reduction.counters
            laws = [i for i, law in self.system.reduction.laws.items() if not law[counters].any()]
            held = [self.totals[index][0] - self.totals[index][1] for index in laws]
            self._solved[state.tobytes()] = self._solve([*held, *net], state)
        if (solved := self._solved[state.tobytes()]) is None:
            raise NoClosedForm
        return solved

    def reproduction_number(self) -> Term:
        system, state = self.system, uninfected(self.system)
        try:
            at = self.equilibrium(state)
        except NoClosedForm:
            at = self._shares(state)
        infected = [self.state[index] for index in system.infected]
        gradients = _at(sympy.Matrix(self._rates(state)).jacobian(infected), at)
        new, leaving = (sympy.Matrix(m.astype(int)) * gradients for m in split_changes(system))
        inverse = _inverse(leaving)
        rows = [row for row in range(len(infected)) if any(new.row(row))]
        generation = (new * inverse).extract(rows, rows).applyfunc(factored)
        return self._eigenvalue(generation, reproduction_number(system))[0] if rows else exact(0)

    def jacobian(self, state: Floats) -> Term:
        """The reduced Jacobian as a function of the free compartments, in the piece at `state`."""
        fixed = {self.state[i]: self.state[i] - a + b for i, (a, b) in self.totals.items()}
        free, net = self.system.reduction.free, self._net(state)
        reduced = sympy.Matrix([net[index].xreplace(fixed) for index in free])
        return reduced.jacobian([self.state[index] for index in free])

    def jacobian_at(self, state: Floats) -> Term:
        return _at(self.jacobian(state), self.equilibrium(state))

    def eigenvalue(self, state: Floats, value: complex) -> tuple[Term, Term]:
        """The real and imaginary parts of the eigenvalue that has this value here."""
        return self._eigenvalue(self.jacobian_at(state), value)

    def eigenvalues(self, state: Floats) -> list[tuple[Term, Term]]:
        """Each real eigenvalue, and one of each conjugate pair."""
        matrix, values = self.jacobian_at(state), stability(self.system, state).eigenvalues
        return [self._eigenvalue(matrix, value) for value in values if value.imag >= 0]

    def number(self, term: Term, state: Floats | None = None) -> complex:
        values = {self.lookup(Name(name)): value for name, value in self.values.items()}
        values |= {} if state is None else dict(zip(self.state, state.tolist(), strict=True))
        result = term.xreplace({key: sympy.Float(value) for key, value in values.items()})
        return complex(result) if result.is_finite and result.is_number else complex(math.nan)

    def _total(self, law: Floats) -> tuple[Term, Term]:
        weights = [sympy.Rational(Fraction(w).limit_denominator(1000)) for w in law.tolist()]
        total = sum(w * x for w, x in zip(weights, self.state, strict=True))
        implicit = "N" in self.values and "N" not in self.model.definitions
        if implicit and (law == 1).all() and not math.isclose(self.values["N"], 1):
            return total, self.lookup(Name("N"))
        run = self.system.run
        texts = (run.spec.initial.get(name, "0") for name in self.model.compartments)
        starts = (to_sympy(parse(text, run.parameters), self.lookup) for text in texts)
        size = sympy.expand(sum(w * x for w, x in zip(weights, starts, strict=True)))
        named = self.system.named_total(law)
        return total, self.lookup(Name(named)) if named else size

    def _rates(self, state: Floats) -> list[Term]:
        inside = state + (state == 0) * 1e-60 * self.system.sizes(state)
        near = self.values | dict(zip(self.model.compartments, inside.tolist(), strict=True))
        near["t"] = 0.0  # only a branch that is not taken can read it
        return [to_sympy(rate, self.lookup, near) for rate in self.model.rates]

    def _net(self, state: Floats) -> list[Term]:
        return list(sympy.Matrix(self.model.stoichiometry).T * sympy.Matrix(self._rates(state)))

    def _shares(self, state: Floats) -> Solved:
        """The disease-free shares of a population that grows or shrinks."""
        if not self.system.scales_freely:
            raise NoClosedForm
        counted = np.flatnonzero(self.system.matters)
        net = self._net(state)
        total, growth = sum(self.state[i] for i in counted), sum(net[i] for i in counted)
        diluted = (net[index] - self.state[index] * growth for index in counted)
        return self._solve([total - 1, *diluted], state / state[counted].sum())

    def _solve(self, equations: list[Term], state: Floats) -> Solved:
        if not state[self.system.infected].any():
            equations = [*(self.state[index] for index in self.system.infected), *equations]
        elimination = Elimination(equations, self.state, lambda term: self.number(term, state))
        return elimination.solve(self.vanishes, list(compress(self.state, state == 0)))

    def _eigenvalue(self, matrix: Term, value: complex) -> tuple[Term, Term]:
        candidates = []
        for block in matrix.strongly_connected_components():
            part = matrix.extract(block, block)
            if len(block) == 1:
                candidates.append((part[0, 0], sympy.S.Zero))
            elif len(block) == 2:
                candidates += self._pair(part)
        for real, imaginary in candidates:
            found = self.number(real) + 1j * self.number(imaginary)
            if abs(found - value) <= 1e-7 * abs(value) + 1e-14:
                return real, imaginary
        raise NoClosedForm

    def _pair(self, matrix: Term) -> list[tuple[Term, Term]]:
        (a, b), (c, d) = matrix.tolist()
        half, zero = factored((a + d) / 2), sympy.S.Zero
        if is_zero(a * d - b * c):
            return [(factored(a + d), zero), (zero, zero)]
        square = factored((a - d) / 2) ** 2 + factored(b * c)
        if self.number(square).real < 0:
            return [(half, sympy.sqrt(factored(a * d - b * c) - half**2, evaluate=False))]
        scale, rest = factored(square).as_coeff_Mul()
        powers = rest.as_powers_dict() if rest != 1 else {}
        if scale >= 0 and all(power % 2 == 0 for power in powers.values()):
            root = sympy.sqrt(scale) * sympy.Mul(*(f ** (n // 2) for f, n in powers.items()))
            return [(factored(half + sign * root), zero) for sign in (1, -1)]
        return [(half + sign * sympy.sqrt(square, evaluate=False), zero) for sign in (1, -1)]


def _inverse(matrix: Term) -> Term:
    entries, size = ratios(list(matrix)), matrix.rows
    rows = [entries[first : first + size] for first in range(0, len(entries), size)]
    inverse = DomainMatrix(rows, matrix.shape, entries[0].field.to_domain()).inv()
    return sympy.Matrix([[as_term(entry) for entry in row] for row in inverse.to_list()])


def _at(matrix: Term, solved: Solved) -> Term:
    return matrix.xreplace(solved).applyfunc(factored)
