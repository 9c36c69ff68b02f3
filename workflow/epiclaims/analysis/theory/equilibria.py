"""The disease-free and the endemic equilibrium, stable or not."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

import numpy as np

from epiclaims.analysis.theory.orbits import Field, Integrator, field_of
from epiclaims.analysis.theory.roots import emptied, newton
from epiclaims.analysis.theory.settling import settle
from epiclaims.analysis.theory.system import System
from epiclaims.analysis.theory.totals import populations, scatter
from epiclaims.errors import Undefined
from epiclaims.model.run import Floats

_STARTS = 8


def disease_free(system: System) -> Floats:
    """Where the population comes to rest if no one is ever infected."""
    state = uninfected(system)
    if not system.at_rest(state[None])[0]:
        raise Undefined("without the disease the population grows or shrinks, and never rests")
    return state


@lru_cache(maxsize=64)
def uninfected(system: System) -> Floats:
    """The disease-free equilibrium or, if only its shares settle, those at the start's size."""
    _require_infected(system)
    state = _before_infection(system)
    _require_no_imports(system, state)
    if system.at_rest(state[None])[0]:
        return state
    field = _without_infection(system, field_of(system))
    if system.scales_freely:
        field = _in_shares(system, field)
    before = state
    try:
        for reached in Integrator(system, field).milestones(state):
            reached[system.infected] = 0
            if (np.abs(reached - before) <= 1e-9 * system.sizes(reached))[system.matters].all():
                state = emptied(system, reached)
                break
            before = reached
        else:
            raise Undefined("the population does not settle")
    except Undefined as reason:
        raise Undefined(f"there is no disease-free equilibrium: {reason}") from None
    _require_no_imports(system, state)
    for root in newton(system, state[None]):
        if (np.abs(root - state) <= 1e-6 * system.sizes(state)).all():
            return np.asarray(root)
    if not system.scales_freely:
        raise Undefined("there is no disease-free equilibrium: the population drifts")
    return state


@lru_cache(maxsize=64)
def endemic(system: System) -> Floats:
    """The equilibrium with infection. Of several, the one that the start leads to as an ODE."""
    _require_infected(system)
    return occupied(system, system.infected)


def occupied(system: System, compartments: list[int]) -> Floats:
    """The equilibrium at which `compartments` are not all empty, and none is negative."""
    roots = newton(system, _starts(system, compartments), per_head_of=compartments)
    distinct = list(_distinct(system, roots))
    found = [root for root in distinct if _is_occupied(system, root, compartments)]
    if len(found) == 1:
        return found[0]
    if len(roots) < _STARTS or len(distinct) > 1:
        with suppress(Undefined):
            flow = System(system.run)
            flow.is_map = False
            root = settle(flow, Integrator(flow).milestones(flow.start))
            if _is_occupied(system, root, compartments):
                return root
    if found:
        raise Undefined("there are several endemic equilibria, and the start leads to none")
    raise Undefined("no endemic equilibrium was found at these parameter values")


def value_at(system: System, state: Floats, compartment: str) -> float:
    index = system.model.compartments.index(compartment)
    if not system.matters[index] and not system.still(state[None])[0, index]:
        raise Undefined(f"{compartment} keeps changing while the other compartments rest")
    return float(state[index]) + 0.0


def _require_infected(system: System) -> None:
    if not system.infected:
        raise Undefined("the model names no 'infected' compartments")


def _require_no_imports(system: System, state: Floats) -> None:
    arrivals = system.rates(state[None])[0] @ system.stoichiometry[:, system.infected]
    if not np.isfinite(arrivals).all():
        raise Undefined(f"a rate has no value at {system.describe(state)}")
    if arrivals.any():
        raise Undefined(
            "there is no disease-free state: infection is imported, "
            "or a compartment is missing from 'infected'"
        )


def _before_infection(system: System) -> Floats:
    """The start, with the infected and all who come after them back among the susceptible."""
    changes, susceptible, state = system.stoichiometry, system.susceptible, system.start.copy()
    feeds = (changes < 0).T.astype(float) @ (changes > 0) > 0

    def trace_back(index: int) -> Floats:
        sources = np.arange(len(state)) == index
        while (earlier := feeds[:, sources & ~susceptible].any(axis=1) & ~sources).any():
            sources |= earlier
        return np.asarray(sources)

    for index in np.flatnonzero((state > 0) & ~susceptible):
        sources = trace_back(int(index))
        if sources[system.infected].any():
            homes = sources & susceptible
            shares = homes * system.start if (homes * system.start).any() else homes * 1.0
            counts_cases = not system.matters[index] and changes[system.infects, index].any()
            if homes.any() and not counts_cases:
                state += state[index] * shares / shares.sum()
            state[index] = 0
    return state


def _without_infection(system: System, field: Field) -> Field:
    healthy = [index not in system.infected for index in range(len(system.start))]

    def kept(values: list[float]) -> list[float]:
        return [value if keep else 0.0 for value, keep in zip(values, healthy, strict=True)]

    return lambda state: kept(field(kept(state)))


def _in_shares(system: System, field: Field) -> Field:
    """The field with the growth of the whole population taken out."""

    def diluted(state: list[float]) -> list[float]:
        slope, counted = np.array(field(state)), np.array(state) * system.matters
        growth = slope @ system.matters / (counted.sum() or 1.0)
        return list((slope - growth * counted).tolist())

    return diluted


def _starts(system: System, compartments: list[int]) -> Floats:
    """Scattered states of the start's size, from heavily to barely infected."""
    groups = populations(system.model)
    states = scatter(_STARTS, len(system.start)).copy()
    states[:, compartments] *= np.geomspace(4, 1e-3, _STARTS)[:, None]
    states *= system.sizes(system.start) / (states @ groups.T @ groups)
    counters = system.reduction.counters
    states[:, counters] = system.start[counters]
    return states


def _distinct(system: System, roots: Floats) -> Iterator[Floats]:
    while len(roots):
        yield roots[0]
        roots = roots[(np.abs(roots - roots[0]) > 1e-7 * system.sizes(roots[0])).any(axis=1)]


def _is_occupied(system: System, state: Floats, compartments: list[int]) -> bool:
    shares = state / system.sizes(state)
    return bool(shares[compartments].max() > 1e-10 and state[system.matters].min() >= 0)
