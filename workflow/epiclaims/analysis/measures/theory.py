"""Measures derived from the model's flows. `difference` is a map; other methods are their ODE."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from operator import attrgetter
from typing import TypeVar

import numpy as np

from epiclaims.analysis.estimates import Estimate
from epiclaims.analysis.measures.context import Context, Convention
from epiclaims.analysis.measures.registry import measure
from epiclaims.analysis.theory import clock, conventions, cycles, equilibria, forcing, reproduction
from epiclaims.analysis.theory.disease_free import disease_free as disease_free_state
from epiclaims.analysis.theory.disease_free import uninfected
from epiclaims.analysis.theory.doubling import find_doubling
from epiclaims.analysis.theory.settling import attractor
from epiclaims.analysis.theory.stability import spectral
from epiclaims.analysis.theory.structure import evaluate, scatter, structure_of
from epiclaims.analysis.theory.system import Equilibrium, System, first_system
from epiclaims.errors import Undefined
from epiclaims.model.expressions import Expr, Name, names, show
from epiclaims.model.run import Floats, Run

T = TypeVar("T")

SECONDS = 20.0
_limited = clock.limit(SECONDS)
_GROWTH, _MULTIPLIER = attrgetter("growth"), attrgetter("multiplier")
_MOST_MOMENTS = 32


@measure("R0", anytime=True)
@_limited
def r0(context: Context) -> Estimate:
    """The basic reproduction number, by the next-generation matrix."""

    def number(system: System) -> Estimate:
        other = _alternative(context, lambda: conventions.other_numbers(system, context.in_time))
        return other or reproduction.reproduction_number(uninfected(system))

    if context.in_time:
        moments, position = _moments(context)
        if len(moments["t"]) > _MOST_MOMENTS:
            system = _system(context.run, _row(moments, 0))
            flows = _alternative(context, lambda: conventions.other_splits(system))
            if found := reproduction.reproduction_numbers(system, moments, flows):
                return found[position]
    return _following_time(context, number)


@measure("Reff", series=True, anytime=True)
@_limited
def reff(context: Context) -> Estimate:
    """The effective reproduction number, at the state and the rates of each moment."""
    run, system = context.run, first_system(context.run)
    flows = _alternative(context, lambda: conventions.other_splits(system))
    values = _changing(context)

    def at(states: Floats) -> Floats:
        return reproduction.effective_numbers(system, values, states, flows)

    if context.source.is_single:
        numbers = at(context.states())
        read = [
            Name(run.model.compartments[i]) for i in np.flatnonzero(system.structure.susceptible)
        ]
        sources = [context.over_time(name) for name in read[:8]]
        relative = np.max([e.noise / np.maximum(e.values, 1e-300) for e in sources], 0, initial=0)
        return Estimate(numbers, numbers * (4 * np.minimum(relative, 1e-6) + 1e-12))
    if run.spec.vary:
        raise Undefined("Reff() is for one set of parameters, and this scenario draws many")
    parts = [context.over_time(Name(name)) for name in run.model.compartments]
    rows = np.stack(np.broadcast_arrays(*(part.rows for part in parts)), axis=2)
    found = Estimate.of(np.array([at(states) for states in rows]), 1e-12)
    if not any(part.core for part in parts):
        return found
    ends = [part.core or (part.values, part.values) for part in parts]
    reach = np.stack([np.maximum(high - low, 0) for low, high in ends], axis=1)
    shifts = np.sign(scatter(4, len(parts)) - 0.55)
    error = np.max([np.abs(at(rows[0] + reach * each) - found.values) for each in shifts], axis=0)
    cause = next(part.causes[-1] for part in parts if part.core)
    return found.widened(error, error, cause)


@measure("equilibrium", "state")
@_limited
def equilibrium(context: Context, x: Expr) -> Estimate:
    """The value at the stable equilibrium that the start leads to, after any events."""
    return attractor(forcing.last_system(context.run)).estimate(x)


@measure("endemic", "state", "number", anytime=True)
@_limited
def endemic(context: Context, x: Expr, k: Expr | None = None) -> Estimate:
    """The value at the endemic equilibrium, stable or not; or at the k-th most infected."""
    return _following_time(context, lambda system: _endemic(context, system, k).estimate(x))


@measure("endemic_count", anytime=True)
@_limited
def endemic_count(context: Context) -> Estimate:
    """How many endemic equilibria there are, stable or not."""
    return _following_time(context, lambda s: Estimate(len(equilibria.endemic_equilibria(s))))


@measure("disease_free", "state", anytime=True)
@_limited
def disease_free(context: Context, x: Expr) -> Estimate:
    """The value at the disease-free equilibrium, stable or not."""
    return _following_time(context, lambda system: disease_free_state(system).estimate(x))


@measure("endemic_growth", "number", anytime=True)
@_limited
def endemic_growth(context: Context, k: Expr | None = None) -> Estimate:
    """The largest real part of an eigenvalue at the endemic equilibrium. An ODE needs below 0."""
    return _following_time(context, lambda s: spectral(_endemic(context, s, k), _GROWTH))


@measure("disease_free_growth", anytime=True)
@_limited
def disease_free_growth(context: Context) -> Estimate:
    """The largest real part of an eigenvalue at the disease-free equilibrium."""
    return _following_time(context, lambda s: spectral(disease_free_state(s), _GROWTH, True))


@measure("endemic_multiplier", "number", anytime=True)
@_limited
def endemic_multiplier(context: Context, k: Expr | None = None) -> Estimate:
    """The spectral radius of a step of 1 at the endemic equilibrium. A map needs below 1."""
    return _following_time(context, lambda s: spectral(_endemic(context, s, k), _MULTIPLIER))


@measure("disease_free_multiplier", anytime=True)
@_limited
def disease_free_multiplier(context: Context) -> Estimate:
    """The spectral radius of a step of 1 at the disease-free equilibrium."""
    return _following_time(context, lambda s: spectral(disease_free_state(s), _MULTIPLIER, True))


@measure("spiral_frequency")
@_limited
def spiral_frequency(context: Context) -> Estimate:
    """The angular frequency at which the orbit spirals into its equilibrium; 0 for a node."""
    return spectral(attractor(forcing.last_system(context.run)), attrgetter("frequency"))


@measure("period", "compartment")
@_limited
def period(context: Context, compartment: Expr) -> Estimate:
    """The length of the cycle that the start leads to, also under periodic forcing."""
    run, model = context.run, context.run.model
    parts = names(model.expand(compartment))
    members = [index for index, name in enumerate(model.compartments) if name in parts]
    if not forcing.is_forced(run):
        return cycles.period(forcing.last_system(run), members)
    rows = [row for row, own in enumerate(model.reported.values()) if own[0] in members]
    return forcing.forced_period(run, rows)


@measure("lyapunov")
@_limited
def lyapunov(context: Context) -> Estimate:
    """The largest Lyapunov exponent of the orbit from the start. Above 0 means chaos."""
    return cycles.lyapunov(forcing.last_system(context.run))


@measure("doubling", "parameter", "number", methods=("difference",))
@_limited
def doubling(context: Context, parameter: Expr, n: Expr) -> Estimate:
    """The parameter's value at the n-th period doubling, searched for from its value here."""
    return find_doubling(context.run, show(parameter), context.number(n))


def _alternative(context: Context, options: Callable[[], dict[str, T]]) -> T | None:
    return context.alternative(
        lambda: {Convention(n, n == conventions.SEED): each for n, each in options().items()}
    )


def _endemic(context: Context, system: System, k: Expr | None) -> Equilibrium:
    def others() -> dict[str, Equilibrium]:
        found = []
        with suppress(Undefined):
            found = equilibria.endemic_equilibria(system)
        note = "it holds at another of the endemic equilibria; name it, as in endemic(I, {})"
        return {note.format(k): each for k, each in enumerate(found, 1) if found[1:]}

    if k is not None:
        return equilibria.nth_endemic(system, context.number(k))
    return _alternative(context, others) or equilibria.endemic(system)


def _following_time(context: Context, quantity: Callable[[System], Estimate]) -> Estimate:
    """At time 0 or, inside a measure over time, with the rates of each moment."""
    if not context.in_time:
        return quantity(first_system(context.run))
    moments, position = _moments(context)
    systems = (_system(context.run, _row(moments, row)) for row in range(len(moments["t"])))
    return Estimate.joined([*map(quantity, systems)])[position]


def _changing(context: Context) -> dict[str, Floats]:
    """`t`, and the parameters that events change, at each of the context's times."""
    inside = replace(context, named={})
    varying = sorted(context.run.varying)
    return {"t": context.times} | {name: inside.over_time(Name(name)).values for name in varying}


def _moments(context: Context) -> tuple[dict[str, Floats], np.ndarray]:
    """`_changing` at one time for each distinct set of rates, and which of them each time has."""
    run, values = context.run, _changing(context)
    timed = evaluate(structure_of(run).forcing, run.parameters | values, len(context.times))
    changed = [column for name, column in values.items() if name != "t"]
    table = np.column_stack([np.zeros(len(timed)), timed, *changed])
    _, first, position = np.unique(table, axis=0, return_index=True, return_inverse=True)
    moments = {name: column[first] for name, column in values.items()}
    return moments | {"t": moments["t"] * bool(timed.size)}, position.ravel()


def _row(moments: dict[str, Floats], row: int) -> tuple[tuple[str, float], ...]:
    return tuple((name, float(column[row])) for name, column in moments.items())


@lru_cache(maxsize=256)
def _system(run: Run, values: tuple[tuple[str, float], ...]) -> System:
    return System(run, dict(values))
