"""Each model's theory as rows for the report."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial

import sympy

from epiclaims.analysis.outcomes import Results
from epiclaims.analysis.theory import clock, equilibria
from epiclaims.analysis.theory.algebra import NoClosedForm, Term, attempt, to_tree
from epiclaims.analysis.theory.reproduction import reproduction_number
from epiclaims.analysis.theory.stability import stability
from epiclaims.analysis.theory.symbolic import Symbolic
from epiclaims.analysis.theory.system import System, first_system
from epiclaims.errors import Undefined
from epiclaims.model.expressions import walk
from epiclaims.model.latex import latex, symbol
from epiclaims.model.run import Floats, Run

Row = dict[str, str]

_STUDY_SECONDS = 30.0
_MODEL_SECONDS = 10.0
_FORMULA_SECONDS = 2.0
_MOST_CELLS = 50_000
_MOST_LISTED = 8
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
    def __init__(self, system: System) -> None:
        self.system, self.names = system, system.model.compartments

    @cached_property
    def algebra(self) -> Symbolic:
        return Symbolic(self.system)

    def rows(self) -> Iterator[Row]:
        yield from _or_why("R₀", self._threshold)
        yield from self._totals()
        if self.system.tape.cells > _MOST_CELLS:
            raise Undefined("the model is too large to summarise; a claim can still measure them")
        yield from self._jacobian()
        for title, find in (
            ("Disease-free", equilibria.disease_free),
            ("Endemic", equilibria.endemic),
        ):
            yield from _or_why(f"{title} equilibrium", partial(self._equilibrium, title, find))

    def _threshold(self) -> Iterator[Row]:
        value = _number(reproduction_number(self.system))
        yield _row("R₀", _try(lambda: self._closed(self.algebra.reproduction_number())), value)

    def _totals(self) -> Iterator[Row]:
        def equation(index: int) -> str:
            weights = self.system.reduction.laws[index]
            total, size = self.algebra.totals[index]
            if set(weights) <= {0, 1}:
                members = (symbol(n) for n, w in zip(self.names, weights, strict=True) if w)
                return f"{' + '.join(members)} = {_typeset(size)}"
            return f"{_typeset(total)} = {_typeset(size)}"

        for index, law in list(self.system.reduction.laws.items())[:_MOST_LISTED]:
            formula = _try(partial(equation, index))
            members = [name for name, weight in zip(self.names, law, strict=True) if weight]
            note = "" if formula else f"of {_listed(members)}"
            yield _row("Conserved total", formula, _number(law @ self.system.start), note)

    def _jacobian(self) -> Iterator[Row]:
        def matrix() -> str:
            general = self.algebra.jacobian(self.system.start)
            return _matrix(general + sympy.eye(general.rows) * int(self.system.is_map))

        free = [self.names[index] for index in self.system.reduction.free]
        if free and not self.system.tape.piecewise.any() and (formula := _try(matrix)):
            of = "of one step, " if self.system.is_map else ""
            yield _row("Jacobian", formula, note=f"{of}in {_listed(free)}")

    def _equilibrium(self, title: str, find: Callable[[System], Floats]) -> Iterator[Row]:
        system, state = self.system, find(self.system)
        shown = [i for i, still in enumerate(system.still(state[None])[0]) if still]
        shown = [i for i in shown if i not in system.reduction.counters or not state[i]]

        def formulas() -> str:
            solved = self.algebra.equilibrium(state)
            terms = {self.names[i]: solved.get(self.algebra.state[i]) for i in shown}
            lines = [f"{{{symbol(n)}}}^* &= {_typeset(t)}" for n, t in terms.items() if t]
            return _lines(lines) if None not in terms.values() else ""

        value = _listed(f"{self.names[i]} = {_number(state[i])}" for i in shown)
        try:
            found = stability(system, state)
        except Undefined as reason:
            yield _row(f"{title} equilibrium", _try(formulas), value, str(reason))
            return
        yield _row(f"{title} equilibrium", _try(formulas), value, found.kind)

        def eigenvalues() -> str:
            texts = []
            for real, imaginary in self.algebra.eigenvalues(state):
                turn = rf" \pm i\,{self._closed(imaginary)}" if imaginary != 0 else ""
                texts.append(self._closed(real + int(system.is_map)) + turn)
            if sum(map(len, texts)) < 60:
                return r",\quad ".join(texts)
            return _lines([f"& {text}" for text in texts])

        def jacobian() -> str:
            matrix = self.algebra.jacobian_at(state)
            if matrix.has(*self.algebra.state):
                raise NoClosedForm
            return "J = " + _matrix(matrix + sympy.eye(matrix.rows) * int(system.is_map))

        values = (_complex(z + system.is_map) for z in found.eigenvalues if z.imag >= 0)
        formula = _try(eigenvalues) or _try(jacobian)
        word = "multipliers" if system.is_map else "eigenvalues"
        yield _row(f"{title} {word}", formula, _listed(values))

    def _closed(self, term: Term) -> str:
        if term.has(*self.algebra.state):
            raise NoClosedForm
        return _typeset(term)


def _or_why(quantity: str, rows: Callable[[], Iterator[Row]]) -> list[Row]:
    try:
        return list(rows())
    except Undefined as reason:
        return [_row(quantity, note=str(reason))]


def _try(formula: Callable[[], str]) -> str:
    with suppress(Undefined), attempt(_FORMULA_SECONDS):
        return formula()
    return ""


def _typeset(term: Term) -> str:
    tree = to_tree(term)
    if sum(1 for _ in walk(tree)) > _WIDEST:
        raise NoClosedForm
    return latex(tree)


def _matrix(matrix: Term) -> str:
    if matrix.rows == 1:
        return _typeset(matrix[0, 0])
    widths = [max(len([*walk(to_tree(e))]) for e in column) for column in matrix.T.tolist()]
    if sum(widths) > _WIDEST:
        raise NoClosedForm
    rows = (r" \quad & ".join(map(_typeset, row)) for row in matrix.tolist())
    return r"\begin{pmatrix}" + r" \\ ".join(rows) + r"\end{pmatrix}"


def _lines(rows: list[str]) -> str:
    if len(rows) < 2:
        return "".join(rows).replace("&", "").strip()
    return r"\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}"


def _number(value: float) -> str:
    text = f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value + 0.0:.4g}"
    return text.replace("e-0", "e-").replace("-", "−")


def _complex(value: complex) -> str:
    return _number(value.real) + (f" ± {_number(value.imag)}i" if value.imag else "")


def _listed(items: Iterable[str]) -> str:
    texts = list(items)
    return ", ".join(texts[:_MOST_LISTED]) + (", …" if len(texts) > _MOST_LISTED else "")
