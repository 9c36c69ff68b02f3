"""Sums of compartments that nothing can change, and which so have no sampling error."""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from epiclaims.model.expressions import Expr, Name, Number, Op
from epiclaims.model.flows import Model, plain_name
from epiclaims.model.run import Run
from epiclaims.model.scenario import Scenario

Weights = Mapping[str, float]
"""A coefficient for each compartment, and under "" a constant term."""


@lru_cache(maxsize=256)
def is_fixed_total(name: str, scenario: Scenario) -> bool:
    """Whether a name is the automatic `N`, or a group's, and nothing can change it."""
    if name not in scenario.model.totals or plain_name(name) != "N":
        return False
    weights = dict.fromkeys(members_of(name, scenario.model), 1.0)
    return is_conserved(weights, scenario) or _births_match_deaths(weights, scenario)


@lru_cache(maxsize=256)
def members_of(total: str, model: Model) -> list[str]:
    """The compartments that one of the model's `totals` sums."""
    read = model.program([Name(total)]).inputs
    return [name for name in model.compartments if name in read]


def is_conserved(weights: Weights, scenario: Scenario) -> bool:
    """Whether every flow and every event keeps a weighted sum as it is."""
    for flow in scenario.model.flows:
        terms = [weights.get(name, 0.0) * count for name, count in flow.net.items()]
        if abs(sum(terms)) > 1e-14 * sum(map(abs, terms)):
            return False
    return _events_keep(weights, scenario)


def _events_keep(weights: Weights, scenario: Scenario) -> bool:
    names = scenario.model.compartments
    for change in scenario.schedule.changes:
        if any(weights.get(name) for name in change.sets):
            return False
        for move in change.moves:
            target = 0.0 if move.target is None else weights.get(names[move.target], 0.0)
            if weights.get(names[move.source], 0.0) != target:
                return False
    return True


def _births_match_deaths(counted: Weights, scenario: Scenario) -> bool:
    """Whether the rates keep the number of individuals constant, whatever the parameters."""
    model = scenario.model
    if not scenario.spec.traits.deterministic or not _events_keep(counted, scenario):
        return False
    draw = np.random.default_rng(0).uniform
    values = {name: np.exp(draw(-7, 7, 64)) for name in sorted(model.rate_program.inputs)}
    gains = [sum(n for name, n in flow.net.items() if name in counted) for flow in model.flows]
    terms = np.broadcast_arrays(*map(np.multiply, gains, model.rate_program.evaluate(values)))
    return bool((np.abs(np.sum(terms, axis=0)) <= 1e-14 * np.abs(terms).sum(axis=0)).all())


def conserved_terms(expr: Expr, run: Run) -> list[float] | None:
    """The terms of a sum at time 0, if it keeps that value throughout every run or draw."""
    terms = _first_terms(expr, run)
    if terms is None or not run.spec.vary:
        return terms
    other = run.varied({name: 1.001 * run.parameters[name] + 1e-9 for name in run.spec.vary})
    moved = _first_terms(expr, other)
    return terms if moved and math.isclose(sum(moved), sum(terms), rel_tol=1e-14) else None


def _first_terms(expr: Expr, run: Run) -> list[float] | None:
    weights = _weights(expr, run)
    if weights is None or not is_conserved(weights, run.origin):
        return None
    start = dict(zip(run.model.compartments, run.initial, strict=True)) | {"": 1.0}
    return [weight * start[name] for name, weight in weights.items()]


def _weights(expr: Expr, run: Run) -> Weights | None:
    """None unless the expression is linear in the compartments."""
    match expr:
        case Number(value):
            return {"": value}
        case Name(name) if name in run.model.derived:
            return _weights(run.model.derived[name], run)
        case Name(name) if name in run.model.compartments:
            return {name: 1.0}
        case Name(name) if name in run.parameters and name not in run.varying:
            return {"": run.parameters[name]}
        case Op("neg", (operand,)):
            return _weights(Op("-", (Number(0.0), operand)), run)
        case Op("+" | "-" | "*" | "/" as op, (left, right)):
            first = _weights(left, run)
            second = first and _weights(right, run)
            return _combined(op, first, second) if first and second else None
    return None


def _combined(op: str, first: Weights, second: Weights) -> Weights | None:
    if op in "+-":
        total = defaultdict(float, first)
        for name, weight in second.items():
            total[name] += weight if op == "+" else -weight
        return total
    if op == "*" and first.keys() == {""}:
        first, second = second, first
    if second.keys() != {""} or not second[""]:
        return None
    factor = second[""] if op == "*" else 1 / second[""]
    return {name: weight * factor for name, weight in first.items()}
