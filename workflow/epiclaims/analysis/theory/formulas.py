"""A stated formula against the one derived from the flows.

Numbers refute a formula and algebra proves it. Where algebra gives no proof, agreement at
scattered parameter values stands in, and the note says so.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, product
from typing import Any

import numpy as np
import sympy

from epiclaims.analysis.estimates import Estimate
from epiclaims.analysis.measures.context import Context, Log, Reading
from epiclaims.analysis.measures.registry import measure_of
from epiclaims.analysis.outcomes import Unstored
from epiclaims.analysis.theory import equilibria
from epiclaims.analysis.theory.algebra import NoClosedForm, Term, attempt, to_sympy, to_tree
from epiclaims.analysis.theory.disease_free import disease_free, uninfected
from epiclaims.analysis.theory.forcing import last_system
from epiclaims.analysis.theory.polynomials import factored
from epiclaims.analysis.theory.reproduction import has_rivals, reproduction_number
from epiclaims.analysis.theory.settling import attractor
from epiclaims.analysis.theory.stability import stability
from epiclaims.analysis.theory.structure import scatter
from epiclaims.analysis.theory.symbolic import Symbolic
from epiclaims.analysis.theory.system import System, first_system
from epiclaims.errors import InputError, Undefined
from epiclaims.model.expressions import Call, Expr, Name, Number, Op, children, names, show, walk
from epiclaims.model.latex import latex, number
from epiclaims.model.run import Floats, Run

_SECONDS = 5.0
_PROBES = 12
_SPREAD = 0.05
_AGREE = 1e-7
_FAR = (2.0, 0.5, 8.0, 0.125, 64.0, 1 / 64)
_MOST_FOLLOWED = 24
_LONGEST = 120  # nodes in a derived formula that is worth showing
_OF_EQUILIBRIA = ("R0", "equilibrium", "endemic", "disease_free", "spiral_frequency")
_R0 = Call("R0", ())
_SAME_THRESHOLD = (
    "it is not R0(), but it passes 1 where R0() does, so it may follow another convention; "
    "if no 'new_infections' gives it, claim the threshold with 'holds'"
)
_SEARCHED = ("doubling", "elasticity", "threshold", "optimum", "given")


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
    log = Log()
    contexts = [Context(Unstored(run), log=log) for run in runs]
    sides = _Sides(measured, stated)
    first = sides.values(contexts[0])[0].value
    found = Comparison(None, f"{first:.6g}", "", latex(stated), number(float(f"{first:.6g}")))
    proved = False
    with suppress(Undefined), attempt(_SECONDS):
        algebra = Symbolic(first_system(contexts[0].run))
        term = _derive(algebra, measured)
        if abs(algebra.number(term) - first) <= 10 * _AGREE * abs(first) + 1e-13:
            tree = to_tree(term)
            if sum(1 for _ in walk(tree)) <= _LONGEST:
                found = replace(found, derived=show(tree), derived_latex=latex(tree))
            proved = algebra.vanishes(term - _derive(algebra, stated))
    same, note = _test(contexts, sides, proved)
    if same is False:
        for convention in {each: None for options in log.alternatives[:8] for each in options()}:
            reading = Reading(convention=convention)
            others = [Context(Unstored(run), reading=reading) for run in runs]
            with suppress(Undefined):
                if _test(others, sides, False)[0]:
                    return replace(found, same=convention.confirms or None, note=convention.note)
        if measured == _R0 and _shares_threshold(contexts[0], sides):
            return replace(found, same=None, note=_SAME_THRESHOLD)
    return replace(found, same=same, note=note)


def _test(contexts: Sequence[Context], sides: _Sides, proved: bool) -> tuple[bool | None, str]:
    for context in contexts:
        if difference := sides.difference(context):
            return False, f"in {context.run.label}, {difference}"
    notes, agreed, counterexample = [], 0, ""
    for values, context in () if proved else _nearby(contexts, sides):
        with suppress(Undefined):
            if difference := sides.difference(context):
                where = ", ".join(f"{name} = {value:.4g}" for name, value in values.items())
                where = where if len(values) <= _MOST_FOLLOWED else "nearby values"
                counterexample = counterexample or f"at {where}, {difference}"
            agreed += not difference
    # No coincidence survives random moves, so agreement at some means it holds on one side.
    if counterexample and agreed < 2:
        return False, f"it holds at the scenario's values, but {counterexample}"
    if not proved:
        if agreed < _PROBES // 3 and not counterexample:
            return None, "it holds here, but could not be tested at other values"
        notes.append(
            f"checked by numbers and not by algebra, at {agreed} nearby sets of parameter values"
        )
        zeros = [
            name for name in sides.read(contexts[0].run) if not contexts[0].run.parameters[name]
        ]
        notes += [f"with {', '.join(zeros)} left at 0"] * (0 < len(zeros) <= 8)
    if counterexample or _has_pieces(contexts[0].run, sides):
        if limits := [*islice(_limits(contexts[0], sides), 4)]:
            notes.insert(0, f"it holds on one side of a max, min or if: {' and '.join(limits)}")
        elif counterexample:
            notes.insert(0, f"it holds on one side of a max, min or if, and not {counterexample}")
    return True, "; ".join(notes)


@dataclass(frozen=True)
class _Sides:
    measured: Expr
    stated: Expr

    def values(self, context: Context) -> tuple[Estimate, Estimate]:
        true, claimed = (
            context.single(_in_parameters(side, context.run))
            for side in (self.measured, self.stated)
        )
        if not math.isfinite(true.value):
            raise Undefined(f"{show(self.measured)} has no finite value in {context.run.label}")
        if not (true.is_certain and claimed.is_certain) and not math.isnan(claimed.value):
            raise Undefined("; ".join(true.causes + claimed.causes))
        return true, claimed

    def difference(self, context: Context) -> str:
        """In words; nothing if the two agree."""
        sides = self.values(context)
        (true, claimed), noise = (each.value for each in sides), sum(e.noise[0] for e in sides)
        if abs(true - claimed) <= _AGREE * min(abs(true), abs(claimed)) + noise + 1e-13:
            return ""
        digits = next((n for n in (4, 6) if f"{true:.{n}g}" != f"{claimed:.{n}g}"), 9)
        return f"the formula gives {claimed:.{digits}g} and the model {true:.{digits}g}"

    def read(self, run: Run) -> list[str]:
        """The independent parameters that the rates or the two sides depend on."""
        model = run.model
        read = {*model.rate_program.inputs, *names(self.measured), *names(self.stated)}
        free = []
        for name in reversed(model.parameters):
            uses = set() if name in run.fixed else names(model.definitions[name].expr)
            if name in read:
                read |= uses
                free += [] if uses else [name]
        return free[::-1]


def _in_parameters(expr: Expr, run: Run) -> Expr:
    """`expr` with N, and what changes with time, as at the start."""
    if isinstance(expr, Name) and expr.name not in run.parameters:
        if expr.name in (timed := first_system(run).timed):
            return Number(timed[expr.name])
        if expr.name != "N" or "N" not in run.model.totals:
            raise Undefined(f"a formula is in the constant parameters, and {expr.name} is not one")
        return Number(float(first_system(run).structure.is_individual @ run.initial))
    if isinstance(expr, Call) and measure_of(expr) and expr.name not in _SEARCHED:
        if not expr.name.startswith(_OF_EQUILIBRIA):
            raise Undefined(f"{expr.name}() has no formula to derive; compare it with 'equals'")
        return expr
    if isinstance(expr, Name | Number):
        return expr
    return replace(expr, args=tuple(_in_parameters(arg, run) for arg in children(expr)))


def _derive(algebra: Symbolic, expr: Expr) -> Term:
    term = to_sympy(expr, partial(_closed_form, algebra))
    if term.has(*algebra.state):
        raise NoClosedForm
    return min(factored(term), term, key=sympy.count_ops) if term.is_rational_function() else term


def _closed_form(algebra: Symbolic, node: Name | Call) -> Term:
    system, run = algebra.system, algebra.system.run
    if isinstance(node, Name):
        return algebra.lookup(node)
    if node.name == "R0":
        return algebra.reproduction_number()
    if node.name == "elasticity" and isinstance(name := node.args[1], Name):
        term, symbol = _derive(algebra, node.args[0]), algebra.lookup(name)
        term = algebra.written_out(term, name.name)
        return sympy.diff(term, symbol) * symbol / term
    if node.name.startswith("endemic") and len(node.args) == (node.name == "endemic"):
        state = equilibria.endemic(system).state
    elif node.name.startswith("disease_free"):
        state = disease_free(system).state
    elif node.name not in ("equilibrium", "spiral_frequency"):
        raise NoClosedForm
    elif (
        last_system(run) is not system
        or stability(system, attractor(system).state).kind == "marginal"
    ):
        raise NoClosedForm  # where the orbit ends may then depend on the way there
    else:
        state = attractor(system).state
    if node.args:
        term = to_sympy(run.model.expand(node.args[0]), algebra.lookup)
        return term.xreplace(algebra.equilibrium(state))
    values = stability(system, state, node.name != "spiral_frequency").eigenvalues
    if node.name.endswith("growth"):
        return algebra.eigenvalue(state, values[values.real.argmax()])[0]
    if node.name.endswith("multiplier"):
        real, imaginary = algebra.eigenvalue(state, values[np.abs(1 + values).argmax()])
        return sympy.sqrt((1 + real) ** 2 + imaginary**2)
    return algebra.eigenvalue(state, values[0])[1]


def _nearby(
    contexts: Sequence[Context], sides: _Sides
) -> Iterator[tuple[dict[str, float], Context]]:
    """Runs with each independent parameter moved a little, on the same side of the threshold."""
    tried = 0
    for index in range(4 * _PROBES):
        context = contexts[index % _PROBES * len(contexts) // _PROBES]
        free = _movable(context.run, sides)
        spread = _SPREAD / 8 ** (index // (2 * _PROBES))  # less, where few of the moves are valid
        shifts = (scatter(4 * _PROBES, len(free))[index] - 0.55) / 0.45 * spread
        values = {n: context.run.parameters[n] * (1 + s) for n, s in zip(free, shifts, strict=True)}
        if (moved := _moved(context, values)) is not None:
            yield values, moved
            if (tried := tried + 1) == _PROBES:
                return


def _movable(run: Run, sides: _Sides) -> list[str]:
    """All that are read, but for zeros, switches, and the names of populations' sizes."""
    program, held = run.model.rate_program, set(_sizes(run))
    for step in program.steps:
        if step.operator in ("==", "!="):
            held |= program.giving([step.name]).inputs
    return [name for name in sides.read(run) if run.parameters[name] and name not in held]


def _moved(context: Context, values: dict[str, float]) -> Context | None:
    """With some parameters at other values, unless that is invalid or crosses the threshold."""
    run = context.run
    # Some methods take only whole counts and times.
    whole = {n: v if run.parameters[n] % 1 else float(round(v)) for n, v in values.items()}
    for tried in (values, whole):
        with suppress(InputError, Undefined):
            system = first_system(run.varied(tried))
            moved = context.varied(tried | {n: size(system) for n, size in _sizes(run).items()})
            return moved if _spreads(moved.run) == _spreads(run) else None
    return None


def _sizes(run: Run) -> dict[str, Callable[[System], float]]:
    """The parameters that stand for a population's size, each with how to find that size."""
    system = first_system(run)
    states: tuple[Callable[[System], Floats], ...] = (
        lambda each: uninfected(each).state,
        lambda each: each.start,
        lambda each: each.start * ~each.structure.is_infected,
    )

    def size(state: Callable[[System], Floats], members: Any, each: System) -> float:
        return float(state(each) @ members)

    found: dict[str, Callable[[System], float]] = {}
    for members in (*system.structure.populations, system.structure.is_individual):
        for measure in (partial(size, state, members) for state in states):
            with suppress(Undefined):
                if name := system.named_size(measure(system)):
                    found.setdefault(name, measure)
    return found


def _spreads(run: Run) -> bool | None:
    with suppress(Undefined):
        return reproduction_number(uninfected(first_system(run))).value > 1 + 1e-12
    return None


def _shares_threshold(context: Context, sides: _Sides) -> bool:
    """Whether a formula is 1 wherever R₀ is, in a model whose new infections are open to choice."""
    from scipy.optimize import brentq

    structure = first_system(context.run).structure
    by_contact = (structure.contacts == structure.infects).all()
    if by_contact or structure.model.new_infections is not None:
        return False

    def excess(side: int, near: Context, name: str, power: float) -> float:
        moved = near.varied({name: near.run.parameters[name] * 2**power})
        return sides.values(moved)[side].value - 1

    met = []
    for values, near in islice(_nearby([context], sides), 3):
        for name, far in product(values, (-12, 12)):
            with suppress(Undefined, InputError, ValueError):
                power = brentq(partial(excess, 0, near, name), 0, far, xtol=1e-12)
                agree = excess(0, near, name, 0) * excess(1, near, name, 0) > 0
                met.append(agree and abs(excess(1, near, name, power)) < 1e-6)
                break
    return len(met) == 3 and all(met)


def _has_pieces(run: Run, sides: _Sides) -> bool:
    """Whether either side may be another formula elsewhere."""
    model, system = run.model, first_system(run)
    exprs = [sides.measured, sides.stated, *(each.expr for each in model.definitions.values())]
    nodes = [node for e in (*exprs, *(f.written for f in model.flows)) for node in walk(e)]
    calls = {node.name for node in nodes if isinstance(node, Call)}
    if calls & {"min", "max"} or any(isinstance(n, Op) and n.op == "if" for n in nodes):
        return True
    with suppress(Undefined):
        return has_rivals(system)
    return False


def _limits(context: Context, sides: _Sides) -> Iterator[str]:
    """How far each parameter alone can move before the formula fails."""

    def fails(name: str, value: float) -> bool:
        with suppress(Undefined):
            moved = _moved(context, {name: value})
            return moved is not None and bool(sides.difference(moved))
        return False

    for name in _movable(context.run, sides)[:_MOST_FOLLOWED]:
        inside = context.run.parameters[name]
        outside = next((inside * far for far in _FAR if fails(name, inside * far)), None)
        if outside is not None:
            for _ in range(20):
                middle = (inside + outside) / 2
                inside, outside = (inside, middle) if fails(name, middle) else (middle, outside)
            yield f"for {name} {'up' if outside > inside else 'down'} to {inside:.3g}"
