"""What a quantity can't pass in any run, as the flows and events alone show."""

from __future__ import annotations

import math
from functools import lru_cache

from epiclaims.analysis.conservation import conserved_terms, is_conserved
from epiclaims.model.expressions import Call, Expr, Name, Number, operation
from epiclaims.model.intervals import Interval, combine, enclose
from epiclaims.model.requests import is_measure
from epiclaims.model.run import Run

Flows = frozenset[int] | None
"""Those that can fire; by default, all."""

_ANYTHING = (-math.inf, math.inf)
_NOT_NEGATIVE = (0.0, math.inf)
_MOST_STEPS = 20_000  # of the rates' program, in the search for the flows that can fire


def limits_of(expr: Expr, run: Run, flows: Flows = None) -> Interval:
    """The least and the greatest that an expression can be, in any run at any time."""
    model = run.model
    if isinstance(expr, Number):
        return expr.value, expr.value
    if not run.spec.vary and (terms := conserved_terms(expr, run)):
        return sum(terms), sum(terms)
    if isinstance(expr, Name):
        if expr.name in model.compartments:
            return _of_compartments(run, flows)[expr.name]
        if expr.name in model.totals:
            low, high = limits_of(model.totals[expr.name], run, flows)
            return low, high if model.counters else min(high, _population(run))
        if expr.name in model.derived:
            return limits_of(model.derived[expr.name], run, flows)
        return _NOT_NEGATIVE if expr.name == "t" else _ANYTHING
    if not is_measure(expr):
        ends, *others = (limits_of(arg, run, flows) for arg in expr.args)
        variadic = operation(expr) in ("min", "max")
        for rest in [[other] for other in others] if variadic else [others]:
            ends = combine(operation(expr), [ends, *rest])
        return float(ends[0]), float(ends[1])
    assert isinstance(expr, Call)
    if expr.name in (
        "max",
        "min",
        "final",
        "at",
        "average",
        "during",
        "previous",
        "mean",
        "quantile",
    ):
        return limits_of(expr.args[0], run, flows)
    if expr.name in ("ever", "always", "prob"):
        low, high = combine("!=", [limits_of(expr.args[0], run, flows), (0.0, 0.0)])
        return float(low), float(high)
    if expr.name == "total" and flows is not None and isinstance(expr.args[0], Name):
        return 0.0, 0.0 if flows.isdisjoint(model.flows_like(expr.args[0].name)) else math.inf
    times = ("argmax", "argmin", "crossing", "first")
    return _NOT_NEGATIVE if expr.name in (*times, "total", "swing", "sd") else _ANYTHING


@lru_cache(maxsize=16)
def possible_flows(run: Run) -> Flows:
    """All but the flows whose rates stay 0, as with no infected or a parameter of 0."""
    program, flows = run.model.rate_program, frozenset[int]()
    known: dict[str, Interval] = {"t": (0.0, run.until)}
    for name, value in run.parameters.items():
        known[name] = (-1e100, 1e100) if name in run.varying else (value, value)
    for _ in range(_MOST_STEPS // (len(program.steps) + 1)):
        counts = {
            n: (low, min(high, 2.0**52)) for n, (low, high) in _of_compartments(run, flows).items()
        }
        rates = enclose(program, known | counts)
        if (found := frozenset(i for i, (_, high) in enumerate(rates) if high > 0)) <= flows:
            return flows
        flows |= found
    return None


@lru_cache(maxsize=16)
def _of_compartments(run: Run, flows: Flows) -> dict[str, Interval]:
    model, changes = run.model, run.origin.schedule.changes
    if run.spec.vary:
        either = _ANYTHING if run.spec.allow_negative else _NOT_NEGATIVE
        return dict.fromkeys(model.compartments, either)
    falling = {name for change in changes for name in change.sets}
    rising = set(falling)
    for index, flow in enumerate(model.flows):
        for name, step in flow.net.items() if flows is None or index in flows else ():
            (rising if step > 0 else falling).add(name)
    for move in (move for change in changes for move in change.moves):
        falling.add(model.compartments[move.source])
        rising.add("" if move.target is None else model.compartments[move.target])
    most = dict.fromkeys(model.individuals, _population(run))
    return {
        name: (
            0.0 if name in falling else start,
            most.get(name, math.inf) if name in rising else start,
        )
        for name, start in zip(model.compartments, run.initial, strict=True)
    }


def _population(run: Run) -> float:
    """The most individuals that there can be."""
    individuals = dict.fromkeys(run.model.individuals, 1.0)
    if run.spec.vary or not is_conserved(individuals, run.origin):
        return math.inf
    start = zip(run.model.compartments, run.initial, strict=True)
    return sum(count for name, count in start if name in individuals)
