"""A stated formula against the one derived from the flows.

Numbers refute a formula and algebra proves it. Where algebra gives no proof, agreement at
scattered parameter values stands in, and the note says so.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import sympy

from epiclaims.analysis.theory import equilibria
from epiclaims.analysis.theory.algebra import NoClosedForm, Term, attempt, to_sympy, to_tree
from epiclaims.analysis.theory.polynomials import factored
from epiclaims.analysis.theory.quantities import BY_MEASURE
from epiclaims.analysis.theory.settling import attractor
from epiclaims.analysis.theory.stability import stability
from epiclaims.analysis.theory.symbolic import Symbolic
from epiclaims.analysis.theory.system import first_system, vary
from epiclaims.analysis.theory.totals import scatter
from epiclaims.errors import Undefined
from epiclaims.model.evaluate import apply
from epiclaims.model.expressions import FUNCTIONS, Call, Expr, Name, Number, Op, names, show, walk
from epiclaims.model.latex import latex, number
from epiclaims.model.run import Run

_SECONDS = 5.0
_PROBES = 12
_SPREAD = 0.05
_AGREE = 1e-7
_WITHOUT_FORMULA = ("period", "lyapunov")


@dataclass(frozen=True)
class Comparison:
    same: bool | None
    derived: str
    """The derived formula or, failing that, the value at the first run."""
    note: str
    stated_latex: str
    derived_latex: str


def compare(runs: Sequence[Run], measured: Expr, stated: Expr) -> Comparison:
    """Whether `stated` equals `measured` at the runs and for all parameter values around them."""
    first = _finite(runs[0], measured)
    found = Comparison(None, f"{first:.6g}", "", latex(stated), number(float(f"{first:.6g}")))
    proved = False
    with suppress(Undefined), attempt(_SECONDS):
        algebra = Symbolic(first_system(runs[0]))
        term = _derive(algebra, measured)
        if _agree(algebra.number(term), first):
            tree = to_tree(term)
            found = replace(found, derived=show(tree), derived_latex=latex(tree))
            proved = algebra.vanishes(term - _derive(algebra, stated))
    for run in runs:
        if difference := _difference(run, measured, stated):
            return replace(found, same=False, note=f"in {run.label}, {difference}")
    if proved:
        return replace(found, same=True)

    agreed = 0
    for values, run in _nearby(runs):
        with suppress(Undefined):
            if difference := _difference(run, measured, stated):
                read = _read(run, stated) | _read(run, *run.model.rates)
                where = ", ".join(f"{n} = {v:.4g}" for n, v in values.items() if n in read)
                note = f"it holds at the scenario's values, but at {where}, {difference}"
                return replace(found, same=False, note=note)
            agreed += 1
    if agreed < _PROBES // 3:
        return replace(found, note="it holds here, but could not be tested at other values")
    note = f"checked by numbers and not by algebra, at {agreed} nearby sets of parameter values"
    return replace(found, same=True, note=note)


def _agree(a: complex, b: complex) -> bool:
    return abs(a - b) <= _AGREE * min(abs(a), abs(b)) + 1e-13


def _difference(run: Run, measured: Expr, stated: Expr) -> str:
    true, claimed = _finite(run, measured), _value(run, stated)
    if _agree(true, claimed):
        return ""
    digits = next((n for n in (4, 6) if f"{true:.{n}g}" != f"{claimed:.{n}g}"), 9)
    return f"the formula gives {claimed:.{digits}g} and the model {true:.{digits}g}"


def _finite(run: Run, expr: Expr) -> float:
    if not math.isfinite(value := _value(run, expr)):
        raise Undefined(f"{show(expr)} has no finite value in {run.label}")
    return value


def _value(run: Run, expr: Expr) -> float:
    match expr:
        case Number(value):
            return value
        case Name(name) if name in run.parameters:
            return run.parameters[name]
        case Name("N") if "N" in run.model.derived and "N" not in run.model.definitions:
            return sum(run.initial)
        case Name(name):
            raise Undefined(f"a formula is in the constant parameters, and {name} is not one")
        case Call("doubling", (parameter, n)):
            return BY_MEASURE["doubling"](run, show(parameter), _value(run, n))
        case Call(name, args) if name in BY_MEASURE and name not in _WITHOUT_FORMULA:
            return BY_MEASURE[name](run, *map(show, args))
        case Call(name, args) if name not in FUNCTIONS or len(args) < FUNCTIONS[name][0]:
            raise Undefined(f"{name}() has no formula to derive; compare it with 'equals'")
    operation = expr.name if isinstance(expr, Call) else expr.op
    return float(apply(operation, *(_value(run, arg) for arg in expr.args)))


def _derive(algebra: Symbolic, expr: Expr) -> Term:
    term = to_sympy(expr, partial(_closed_form, algebra))
    if term.has(*algebra.state):
        raise NoClosedForm
    return factored(term) if term.is_rational_function() else term


def _closed_form(algebra: Symbolic, node: Name | Call) -> Term:
    system = algebra.system
    if isinstance(node, Name) or node.name == "doubling":
        return algebra.lookup(node)
    if node.name == "R0":
        return algebra.reproduction_number()
    if node.name.startswith("endemic"):
        state = equilibria.endemic(system)
    elif node.name.startswith("disease_free"):
        state = equilibria.disease_free(system)
    elif system.run.events or stability(system, state := attractor(system)).margins[0] == 0:
        raise NoClosedForm  # where the orbit ends may then depend on the way there
    if node.args:
        unknown = algebra.lookup(Name(show(node.args[0])))
        return algebra.equilibrium(state).get(unknown, unknown)
    values = stability(system, state).eigenvalues
    if node.name.endswith("growth"):
        return algebra.eigenvalue(state, values[values.real.argmax()])[0]
    if node.name.endswith("multiplier"):
        real, imaginary = algebra.eigenvalue(state, values[np.abs(1 + values).argmax()])
        return sympy.sqrt((1 + real) ** 2 + imaginary**2)
    return algebra.eigenvalue(state, values[0])[1]


def _read(run: Run, *exprs: Expr) -> set[str]:
    """The names that the expressions depend on, through derived parameters too."""
    read = {node.name for expr in exprs for node in walk(expr) if isinstance(node, Name)}
    for name in reversed(run.model.parameters):
        read |= names(run.model.definitions[name].expr) if name in read else set()
    return read


def _nearby(runs: Sequence[Run]) -> Iterator[tuple[dict[str, float], Run]]:
    """Runs with each independent parameter moved a little, on the same side of the threshold."""
    model = runs[0].model
    free = [name for name in model.parameters if not names(model.definitions[name].expr)]
    nodes = (node for rate in model.rates for node in walk(rate) if isinstance(node, Op))
    switches = {name for node in nodes if node.op in ("==", "!=") for name in names(node)}
    free = [name for name in free if name not in switches]
    for index, shifts in enumerate((scatter(_PROBES, len(free)) - 0.55) / 0.45 * _SPREAD):
        run = runs[index * len(runs) // _PROBES]
        if run.events or not free:
            return
        with suppress(Undefined):
            system = first_system(run)
            held = {system.named_total(law) for law in system.reduction.laws.values()}
            least = min((abs(value) for value in run.parameters.values() if value), default=1.0)
            values = {
                name: run.parameters[name] * (1 + shift) or least * abs(shift)
                for name, shift in zip(free, shifts.tolist(), strict=True)
                if name not in held
            }
            moved = vary(run, values)
            if _spreads(moved) == _spreads(run):
                yield values, moved


def _spreads(run: Run) -> bool | None:
    with suppress(Undefined):
        return BY_MEASURE["R0"](run) > 1 + 1e-12
    return None
