"""Each model's theory as rows for the report. Names in their text stand in backticks."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from itertools import groupby

import numpy as np
import sympy

from epiclaims.analysis.outcomes import Results
from epiclaims.analysis.theory import clock
from epiclaims.analysis.theory.algebra import NoClosedForm, Term, attempt, to_tree
from epiclaims.analysis.theory.disease_free import disease_free, uninfected
from epiclaims.analysis.theory.equilibria import endemic_equilibria
from epiclaims.analysis.theory.forcing import varies
from epiclaims.analysis.theory.reproduction import has_rivals, reproduction_number
from epiclaims.analysis.theory.stability import Stability, stability
from epiclaims.analysis.theory.symbolic import Symbolic, generations
from epiclaims.analysis.theory.system import System, first_system
from epiclaims.errors import Undefined
from epiclaims.model.expressions import walk
from epiclaims.model.flows import plain_name
from epiclaims.model.latex import latex, symbol
from epiclaims.model.run import Floats, Run

Row = dict[str, str]

_STUDY_SECONDS = 30.0
_MODEL_SECONDS = 10.0
_FORMULA_SECONDS = 2.0
_MOST_COMPARTMENTS = 120
_MOST_LISTED = 8
_MOST_IN_A_MATRIX = 4
_WIDEST = 48  # nodes in one line of a formula


def summarise(results: Results) -> dict[str, list[Row]]:
    """For each model in use, its theory at the first run of the first scenario that uses it."""
    runs: dict[str, Run] = {}
    for name, spec in results.study.spec.scenarios.items():
        if spec.model not in runs:
            first = results.outcomes(name)[0].run if spec.fit else results.scenario(name).runs[0]
            runs[spec.model] = first
    seconds = min(_MODEL_SECONDS, _STUDY_SECONDS / len(runs))
    return {model: describe(run, seconds) for model, run in runs.items()}


def describe(run: Run, seconds: float = _MODEL_SECONDS) -> list[Row]:
    rows: list[Row] = []
    try:
        with clock.limit(seconds):
            for row in _Summary(first_system(run)).rows():
                rows.append(row)
    except Undefined as reason:
        rows.append(_row("Equilibria" if rows else "R₀ and equilibria", note=str(reason)))
    return [row | {"scenario": run.scenario} for row in rows]


def _row(quantity: str, latex: str = "", value: str = "", note: str = "") -> Row:
    return {"quantity": quantity, "latex": latex, "value": value, "note": note}


class _Summary:
    """Groups and stages are summed, so that the table is in the names of the model as written."""

    def __init__(self, system: System) -> None:
        self.system, self.names = system, system.model.compartments
        self.plain = np.array([*map(plain_name, self.names)])

    @cached_property
    def algebra(self) -> Symbolic:
        if self.system.model.groups:
            raise NoClosedForm
        return Symbolic(self.system)

    def rows(self) -> Iterator[Row]:
        system = self.system
        if system.infected:
            yield from _or_why("R₀", self._threshold)
        yield from self._totals()
        if varies(system):
            raise Undefined("a rate changes with time")
        if len(self.names) > _MOST_COMPARTMENTS:
            raise Undefined("the model is too large to summarise; a claim can still measure them")
        yield from self._jacobian()
        if system.infected:
            yield from _or_why("Disease-free equilibrium", self._disease_free)
            yield from _or_why("Endemic equilibrium", self._endemic)

    def _threshold(self) -> Iterator[Row]:
        system, notes = self.system, []
        value = _number(reproduction_number(uninfected(system)).value)
        if len(infected := dict.fromkeys(self.plain[system.infected])) > 1:
            notes.append(f"with {_listed(map(_named, infected))} as infected")
        later = []
        for event in system.run.events[: 4 * _MOST_LISTED]:
            with suppress(Undefined):
                after = System(system.run, event.parameters | {"t": event.time})
                later.append(_number(reproduction_number(uninfected(after)).value))
        if later := [number for number, _ in groupby([value, *later])][1:]:
            notes.append(f"at time 0, and after the events {_listed(later)}")
        elif varies(system) or system.run.varying:
            notes.append("at time 0")
        formula = ""
        if not has_rivals(system):
            formula = _try(lambda: self._closed(self.algebra.reproduction_number()))
        formula = formula or _try(self._abbreviated) or r"\rho\left(F\,V^{-1}\right)"
        yield _row("R₀", formula, value, "; ".join(notes))

    def _abbreviated(self) -> str:
        """R₀ as papers print a long one: with r for each total rate of leaving, and S* for the
        disease-free state where that has no short form."""
        algebra, state = self.algebra, uninfected(self.system).state
        at = {x: sympy.S.Zero for x, value in zip(algebra.state, state, strict=True) if not value}
        with suppress(NoClosedForm):
            at |= {x: term for x, term in algebra.disease_free().items() if _width(term) < 8}
        new, leaving = algebra.next_generation(at)
        stem = next(c for c in "rkqwz" if not any(n.startswith(c + "_") for n in algebra.values))
        rates: dict[Term, Term] = {}
        for index in range(leaving.rows):
            if (rate := sympy.expand(leaving[index, index])).is_Add:
                name = sympy.Symbol(f"{stem}_{len(rates) + 1}", positive=True)
                leaving[index, index] = rates.setdefault(rate, name)
        matrix, stages = generations(new, leaving)
        if stages:
            lines = ["R_0 &= " + " + ".join(map(self._starred, stages))]
        elif matrix.rows == 2 and not any(matrix.diagonal()):
            lines = [r"R_0 &= \sqrt{K_{12} K_{21}}"]
            lines += [f"K_{{{i + 1}{2 - i}}} &= {self._starred(matrix[i, 1 - i])}" for i in (0, 1)]
        elif matrix.is_upper or matrix.is_lower:
            lines = [rf"R_0 &= \max\left({', '.join(map(self._starred, matrix.diagonal()))}\right)"]
        else:
            lines = [rf"R_0 &= \rho{_matrix(matrix, self._starred)}"]
        used = [(name, rate) for rate, name in rates.items() if matrix.has(name)]
        return _lines([*lines, *(f"{_typeset(a)} &= {self._starred(b)}" for a, b in used)])

    def _totals(self) -> Iterator[Row]:
        system = self.system
        whole = [w for w in system.reduction.whole if not w[~system.structure.is_individual].any()]
        alike: dict[tuple[tuple[str, float], ...], list[Floats]] = {}
        for weights in (
            whole if len(self.names) == len(set(self.plain)) else system.reduction.closed
        ):
            terms = {str(n): float(w) for n, w in zip(self.plain, weights, strict=True) if w}
            alike.setdefault(tuple(terms.items()), []).append(weights)
        for parts, each in list(alike.items())[:_MOST_LISTED]:
            signs = {1: "+", -1: "-"}
            texts = [f"{signs.get(int(w), f'{w:+g}')} {symbol(name)}" for name, w in parts]
            texts = texts if len(texts) <= 12 else [*texts[:3], r"+ \cdots", texts[-1]]
            size = _try(partial(lambda w: _typeset(self.algebra.total(w)[1]), each[0]))
            formula = " ".join(texts).removeprefix("+ ") + (f" = {size}" if size else "")
            note = "and that of each group" if 1 < len(each) == len(system.model.groups) else ""
            yield _row("Conserved total", formula, _number(np.sum(each @ system.start)), note)

    def _jacobian(self) -> Iterator[Row]:
        def matrix() -> str:
            general = self.algebra.jacobian(self.system.start)
            return _matrix(general + sympy.eye(general.rows) * int(self.system.is_map), _typeset)

        free = [_named(self.names[index]) for index in self.system.reduction.free]
        smooth = not self.system.structure.piecewise.any()
        if 0 < len(free) <= _MOST_IN_A_MATRIX and smooth and (formula := _try(matrix)):
            of = "of one step, " if self.system.is_map else ""
            yield _row("Jacobian", formula, note=f"{of}in {_listed(free)}")

    def _disease_free(self) -> Iterator[Row]:
        return self._equilibrium("Disease-free", "", disease_free(self.system).state)

    def _endemic(self) -> Iterator[Row]:
        found = endemic_equilibria(self.system)
        if not found:
            yield _row("Endemic equilibrium", note="none at these parameter values")
        for position, each in enumerate(found[:4], 1):
            yield from self._equilibrium("Endemic", f" {position}" * (len(found) > 1), each.state)

    def _equilibrium(self, title: str, number: str, state: Floats) -> Iterator[Row]:
        system = self.system
        shown = system.still(state[None])[0] & system.structure.is_individual
        shown[system.reduction.counters] &= state[system.reduction.counters] == 0
        if len(set(self.plain)) > _MOST_IN_A_MATRIX and title != "Endemic":
            shown &= state != 0
        rest = "; the rest are 0" * bool((~shown & (state == 0) & system.dynamic).any())

        def formulas() -> str:
            solved, indices = self.algebra.equilibrium(state), np.flatnonzero(shown)
            terms = {self.names[i]: solved.get(self.algebra.state[i]) for i in indices}
            lines = [f"{_star(name)} &= {_typeset(term)}" for name, term in terms.items() if term]
            return _lines(lines) if None not in terms.values() else ""

        sums = {name: state[self.plain == name].sum() for name in self.plain[shown]}
        value = _listed((f"{_named(n)} = {_number(v)}" for n, v in sums.items()), 12) + rest
        try:
            found = stability(system, state, across=True)
        except Undefined as reason:
            yield _row(f"{title} equilibrium{number}", _try(formulas), value, str(reason))
            return
        kind = found.kind if found.eigenvalues[1:].size else found.kind.replace(" node", "")
        yield _row(f"{title} equilibrium{number}", _try(formulas), value, kind)
        yield self._eigenvalues(title, number, state, found)

    def _eigenvalues(self, title: str, number: str, state: Floats, found: Stability) -> Row:
        shift = int(self.system.is_map)

        def eigenvalues() -> str:
            texts = []
            for real, imaginary in self.algebra.eigenvalues(state):
                turn = rf" \pm i\,{self._closed(imaginary)}" if imaginary != 0 else ""
                texts.append(self._closed(real + shift) + turn)
            if sum(map(len, texts)) < 60:
                return r",\quad ".join(texts)
            return _lines([f"& {text}" for text in texts])

        def jacobian() -> str:
            matrix = self.algebra.jacobian_at(state)
            return "J = " + _matrix(matrix + sympy.eye(matrix.rows) * shift, self._closed)

        small = len(self.system.reduction.free) <= _MOST_IN_A_MATRIX
        formula = (_try(eigenvalues) or _try(jacobian)) if small else ""
        values = [_complex(z + shift) for z in found.eigenvalues if z.imag >= 0]
        note = "the least stable first" if len(values) > _MOST_IN_A_MATRIX else ""
        word = "multipliers" if shift else "eigenvalues"
        return _row(f"{title} {word}{number}", formula, _listed(values, _MOST_IN_A_MATRIX), note)

    def _closed(self, term: Term) -> str:
        if term.has(*self.algebra.state):
            raise NoClosedForm
        return _typeset(term)

    def _starred(self, term: Term) -> str:
        return _typeset(term, lambda name: _star(name) if name in self.names else symbol(name))


def _or_why(quantity: str, rows: Callable[[], Iterator[Row]]) -> list[Row]:
    try:
        return list(rows())
    except Undefined as reason:
        return [_row(quantity, note=str(reason))]


def _try(formula: Callable[[], str]) -> str:
    with suppress(Undefined), attempt(_FORMULA_SECONDS):
        return formula()
    return ""


def _width(term: Term) -> int:
    return sum(1 for _ in walk(to_tree(term)))


def _typeset(term: Term, name: Callable[[str], str] = symbol) -> str:
    if _width(term) > _WIDEST:
        raise NoClosedForm
    return latex(to_tree(term), name)


def _matrix(matrix: Term, typeset: Callable[[Term], str]) -> str:
    if matrix.rows == 1:
        return typeset(matrix[0, 0])
    if sum(max(map(_width, column)) for column in matrix.T.tolist()) > _WIDEST:
        raise NoClosedForm
    rows = (r" \quad & ".join(map(typeset, row)) for row in matrix.tolist())
    return r"\begin{pmatrix}" + r" \\ ".join(rows) + r"\end{pmatrix}"


def _lines(rows: list[str]) -> str:
    if len(rows) < 2:
        return "".join(rows).replace("&", "", 1).strip()
    return r"\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}"


def _star(name: str) -> str:
    return f"{{{symbol(name)}}}^*"


def _named(name: str) -> str:
    return f"`{name}`"


def _number(value: float) -> str:
    text = f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value + 0.0:.4g}"
    return text.replace("e-0", "e-").replace("-", "−")


def _complex(value: complex) -> str:
    return _number(value.real) + (f" ± {_number(value.imag)}i" if value.imag else "")


def _listed(items: Iterable[str], most: int = _MOST_LISTED) -> str:
    texts = list(items)
    return ", ".join(texts[:most]) + (", …" if len(texts) > most else "")
