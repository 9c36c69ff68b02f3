"""Closed forms of the theory. The numeric answer picks the root, factor or piece that is meant."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import combinations, compress, product

import numpy as np
import sympy
from sympy.polys.matrices import DomainMatrix

from epiclaims.analysis.theory.algebra import NoClosedForm, Term, exact, pieces, to_sympy
from epiclaims.analysis.theory.disease_free import uninfected
from epiclaims.analysis.theory.polynomials import Elimination, as_term, factored, is_zero, ratios
from epiclaims.analysis.theory.reproduction import Split, reproduction_number, transmitting
from epiclaims.analysis.theory.stability import stability
from epiclaims.analysis.theory.system import System
from epiclaims.model.expressions import Call, Name, names
from epiclaims.model.program import Program
from epiclaims.model.run import Floats

_MOST_FREE = 6
_MOST_COMPARTMENTS = 24
_MOST_STEPS = 600

Solved = dict[Term, Term]
"""An expression in the parameters for each compartment's symbol."""


class Symbolic:
    def __init__(self, system: System) -> None:
        if len(system.start) > _MOST_COMPARTMENTS or system.structure.program.steps[_MOST_STEPS:]:
            raise NoClosedForm
        self.system, self.model = system, system.model
        self.state = [sympy.Symbol(name, real=True) for name in self.model.compartments]
        series = {n: v for n, v in system.timed.items() if self.model.definitions[n].series}
        self.values = system.run.parameters | series
        if "N" in self.model.totals:
            self.values["N"] = float(system.start @ system.structure.is_individual)
        self._solved: dict[bytes, Solved | None] = {}

    def lookup(self, node: Name | Call) -> Term:
        if isinstance(node, Name) and node.name in self.model.compartments:
            return self.state[self.model.compartments.index(node.name)]
        if isinstance(node, Call) or node.name not in self.values:
            raise NoClosedForm
        return sympy.Symbol(node.name, real=True, positive=self.values[node.name] > 0 or None)

    def vanishes(self, term: Term) -> bool:
        """Whether a term is 0 for all values, once derived parameters are written out."""
        return is_zero(term) or is_zero(self.written_out(term))

    def written_out(self, term: Term, but: str = "") -> Term:
        """With each derived parameter replaced by its definition."""
        for name in reversed(self.model.parameters):
            expr, symbol = self.model.definitions[name].expr, self.lookup(Name(name))
            if names(expr) and term.has(symbol) and name not in (but, *self.system.run.fixed):
                term = term.xreplace({symbol: to_sympy(expr, self.lookup)})
        return term

    def total(self, weights: Floats) -> tuple[Term, Term]:
        """A conserved sum with whole weights, and what it equals."""
        system, whole = self.system, [int(weight) for weight in weights]
        total = sum(w * x for w, x in zip(whole, self.state, strict=True))
        everyone = "N" in self.model.totals and (weights == system.structure.is_individual).all()
        if everyone and not math.isclose(self.values["N"], 1):
            return total, self.lookup(Name("N"))
        if named := system.named_size(float(weights @ system.start)):
            return total, self.lookup(Name(named))
        return total, sympy.expand(sum(w * x for w, x in zip(whole, self._starts, strict=True)))

    def equilibrium(self, state: Floats) -> Solved:
        """The equilibrium at `state`, for any parameter values."""
        system = self.system
        if state.tobytes() not in self._solved:
            self._solved[state.tobytes()] = None  # so that a failure is not tried again
            if state[system.infected].any() and len(system.reduction.free) > _MOST_FREE:
                raise NoClosedForm
            counted = state * np.isin(range(len(state)), system.reduction.counters)
            totals = (self.total(w) for w in system.reduction.whole if not (w * counted).any())
            net = compress(self._net(state), system.dynamic)
            self._solved[state.tobytes()] = self._solve([*(a - b for a, b in totals), *net], state)
        if (solved := self._solved[state.tobytes()]) is None:
            raise NoClosedForm
        return solved

    def reproduction_number(self) -> Term:
        """The spectral radius of F V⁻¹: as a sum over the stages, where that is shorter."""
        matrix, stages = generations(*self.next_generation(self.disease_free()))
        if not matrix:
            return exact(0)
        radius = self._eigenvalue(matrix, reproduction_number(uninfected(self.system)).value)[0]
        return min(radius, sympy.Add(*stages), key=sympy.count_ops) if stages else radius

    def disease_free(self) -> Solved:
        state = uninfected(self.system).state
        try:
            return self.equilibrium(state)
        except NoClosedForm:
            return self._shares(state)

    def next_generation(self, at: Solved) -> tuple[Term, Term]:
        """F and V, in the compartments that pass infection on."""
        system, split = self.system, Split.of(self.system)
        rates = sympy.Matrix(self._rates(uninfected(system).state))
        gradients = _at(rates.jacobian([self.state[index] for index in system.infected]), at)
        parts = [sympy.Matrix(m.astype(int)) * gradients for m in (split.new, split.transition)]
        used = (np.array(part.tolist()) != 0 for part in parts)
        stages = np.flatnonzero(transmitting(*used)).tolist()
        return parts[0].extract(stages, stages), parts[1].extract(stages, stages)

    def jacobian(self, state: Floats) -> Term:
        """The reduced Jacobian as a function of the free compartments, in the piece at `state`."""
        reduction, net = self.system.reduction, self._net(state)
        if len(reduction.free) > _MOST_FREE:
            raise NoClosedForm
        fixed = {}
        for index, law in reduction.laws.items():
            if self.system.dynamic[index]:
                if (law != law.round()).any():
                    raise NoClosedForm
                total, size = self.total(law)
                fixed[self.state[index]] = self.state[index] - total + size
        reduced = sympy.Matrix([net[index].xreplace(fixed) for index in reduction.free])
        return reduced.jacobian([self.state[index] for index in reduction.free])

    def jacobian_at(self, state: Floats) -> Term:
        return _at(self.jacobian(state), self.equilibrium(state))

    def eigenvalue(self, state: Floats, value: complex) -> tuple[Term, Term]:
        """The real and imaginary parts of the eigenvalue that has this value here."""
        return self._eigenvalue(self.jacobian_at(state), value)

    def eigenvalues(self, state: Floats) -> list[tuple[Term, Term]]:
        """Each real eigenvalue, and one of each conjugate pair."""
        matrix, values = self.jacobian_at(state), stability(self.system, state, True).eigenvalues
        return [self._eigenvalue(matrix, value) for value in values if value.imag >= 0]

    def number(self, term: Term, state: Floats | None = None) -> complex:
        values = {self.lookup(Name(name)): value for name, value in self.values.items()}
        values |= {} if state is None else dict(zip(self.state, state.tolist(), strict=True))
        result = term.xreplace({key: sympy.Float(value) for key, value in values.items()})
        return complex(result) if result.is_finite and result.is_number else complex(math.nan)

    @cached_property
    def _starts(self) -> list[Term]:
        """The first values, in the parameters that they are written in."""
        model = self.model
        pinned = frozenset(model.parameters) - model.written_out
        program = self.system.run.origin.start.program(pinned)
        return self._pieces(program.giving(program.outputs[len(model.parameters) :]), {})

    def _rates(self, state: Floats) -> list[Term]:
        inside = state + (state == 0) * 1e-60 * self.system.sizes(state)
        near = dict(zip(self.model.compartments, inside.tolist(), strict=True))
        derived = {n: e for n, e in self.model.derived.items() if n == "N" or n not in self.values}
        return self._pieces(Program.of((f.written for f in self.model.flows), derived), near)

    def _pieces(self, program: Program, state: dict[str, float]) -> list[Term]:
        inputs = {n: (self.lookup(Name(n)), value) for n, value in (self.values | state).items()}
        return pieces(program, inputs | {"t": (exact(0), 0.0)})

    def _net(self, state: Floats) -> list[Term]:
        return list(sympy.Matrix(self.model.stoichiometry).T * sympy.Matrix(self._rates(state)))

    def _shares(self, state: Floats) -> Solved:
        """The disease-free shares of a population that grows or shrinks."""
        if not self.system.scales_freely:
            raise NoClosedForm
        counted = np.flatnonzero(self.system.dynamic)
        net = self._net(state)
        total, growth = sum(self.state[i] for i in counted), sum(net[i] for i in counted)
        diluted = (net[index] - self.state[index] * growth for index in counted)
        return self._solve([total - 1, *diluted], state / state[counted].sum())

    def _solve(self, equations: list[Term], state: Floats) -> Solved:
        if not state[self.system.infected].any():
            none = {self.state[index]: sympy.S.Zero for index in self.system.infected}
            equations = [*none, *(each.xreplace(none) for each in equations)]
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


def generations(new: Term, leaving: Term) -> tuple[Term, list[Term]]:
    """F V⁻¹ among the compartments that new cases enter.

    If all cases are shared among those alike, it is one number, and comes with each stage's part.
    """
    rows = [row for row in range(new.rows) if any(new.row(row))]
    stays = _inverse(leaving) if rows else leaving
    pairs = product(rows[1:], combinations(range(new.cols), 2))
    if rows and all(
        is_zero(new[rows[0], j] * new[i, k] - new[rows[0], k] * new[i, j]) for i, (j, k) in pairs
    ):
        parts = [factored((stays[j, :] * new[:, j])[0]) for j in range(new.cols) if any(new.col(j))]
        return sympy.Matrix([factored(sympy.Add(*parts))]), parts
    return (new * stays).extract(rows, rows).applyfunc(factored), []


def _inverse(matrix: Term) -> Term:
    entries, size = ratios(list(matrix)), matrix.rows
    rows = [entries[first : first + size] for first in range(0, len(entries), size)]
    inverted = DomainMatrix(rows, matrix.shape, entries[0].field.to_domain()).inv()
    return sympy.Matrix([[as_term(entry) for entry in row] for row in inverted.to_list()])


def _at(matrix: Term, solved: Solved) -> Term:
    return matrix.xreplace(solved).applyfunc(factored)
