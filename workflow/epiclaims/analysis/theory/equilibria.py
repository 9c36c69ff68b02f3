"""The endemic equilibria, stable or not."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

import numpy as np

from epiclaims.analysis.theory.disease_free import disease_free, require_infected, uninfected
from epiclaims.analysis.theory.orbits import milestones
from epiclaims.analysis.theory.reproduction import has_rivals, reproduction_number
from epiclaims.analysis.theory.roots import at_odds, newton
from epiclaims.analysis.theory.settling import settle
from epiclaims.analysis.theory.stability import stability
from epiclaims.analysis.theory.structure import scatter
from epiclaims.analysis.theory.system import Equilibrium, System
from epiclaims.errors import Undefined
from epiclaims.model.run import Floats

_STARTS = 48
_FEWEST_STARTS = 4
_NONE = "no endemic equilibrium was found at these parameter values"


@lru_cache(maxsize=64)
def endemic_equilibria(system: System) -> list[Equilibrium]:
    """All that were found, from the most infected down."""
    require_infected(system)
    found = _occupied(system, system.infected)
    if len(found) > 2 and sum(_is_degenerate(system, state) for state in found) > 2:
        raise Undefined("the endemic equilibria form a line, so they can't be counted")
    if not found and system.scales_freely and not system.reduction.laws:
        raise Undefined("the population grows or shrinks, so only its shares could come to rest")
    return [Equilibrium(system, state) for state in found]


@lru_cache(maxsize=64)
def endemic(system: System) -> Equilibrium:
    require_infected(system)
    return Equilibrium(system, occupied(system, system.infected))


def nth_endemic(system: System, position: float) -> Equilibrium:
    found = endemic_equilibria(system)
    if position < 1 or position % 1:
        raise Undefined("the endemic equilibria are counted from 1, the most infected")
    if position > len(found):
        count = "is 1 endemic equilibrium" if len(found) == 1 else f"are {len(found)} endemic ones"
        raise Undefined(f"there {count} at these parameter values" if found else _NONE)
    return found[int(position) - 1]


def occupied(system: System, compartments: list[int]) -> Floats:
    """The equilibrium at which `compartments` are not all empty, and none is negative.

    Of several: the one that the start leads to as an ODE, or else the fullest, stable if possible.
    """
    found = _occupied(system, compartments)
    if not found:
        raise Undefined(_NONE)
    if len(found) == 1:
        return found[0]
    if (reached := _reached(system, compartments)) is not None:
        return reached
    return next((state for state in found if _is_stable(system, state)), found[0])


def _occupied(system: System, compartments: list[int]) -> list[Floats]:
    if _burns_out(system):
        return []
    if not len(starts := _starts(system, compartments)):
        return []
    roots = newton(system, starts, per_head_of=compartments)
    found = [root for root in _distinct(system, roots) if _is_occupied(system, root, compartments)]
    if not found and not _resists_infection(system):
        found = [root for root in [_reached(system, compartments)] if root is not None]
    weights = 1 / system.sizes(system.start)[compartments]
    weights *= system.structure.cases[compartments] + 1e-12
    return sorted(found, key=lambda state: -state[compartments] @ weights)


def _burns_out(system: System) -> bool:
    """Whether every infection ends and nothing replaces the susceptible, as in SIR."""
    structure = system.structure
    rates = system.rates(scatter(1, len(system.start)) * system.sizes(system.start))[0]
    refills = (system.stoichiometry @ structure.susceptible > 0) & (
        (rates != 0) | structure.piecewise
    )
    if structure.susceptible.any() and not refills.any() and rates.min() >= 0:
        with suppress(Undefined):
            return reproduction_number(uninfected(system), structure.contacts).value > 0
    return False


def _reached(system: System, compartments: list[int]) -> Floats | None:
    flow = System(system.run, system.values, system.start)
    flow.is_map = False
    with suppress(Undefined):
        root = settle(flow, milestones(flow, flow.start))
        return root if _is_occupied(system, root, compartments) else None
    return None


def _resists_infection(system: System) -> bool:
    with suppress(Undefined):
        return _is_stable(system, disease_free(system).state)
    return False


def _is_stable(system: System, state: Floats) -> bool:
    with suppress(Undefined):
        return stability(system, state).growth <= 0
    return False


def _is_degenerate(system: System, state: Floats) -> bool:
    with suppress(Undefined):
        return bool((stability(system, state).eigenvalues == 0).any())
    return False


def _starts(system: System, compartments: list[int]) -> Floats:
    """States along the curve on which the equilibria lie, and scattered ones for any off it."""
    if (count := min(system.structure.batch, _STARTS)) < _FEWEST_STARTS:
        raise Undefined("the model is too large to search for its equilibria")
    odds = np.exp(2 * np.sinh(np.linspace(-2.5, 2.5, count) * (count / _STARTS) ** 0.25))
    scattered = _scattered(system, compartments, np.geomspace(4, 1e-3, count // 2), 3)
    if not system.structure.cases.any() or len(system.reduction.free) == 1:
        return scattered
    states, factors = at_odds(system, _scattered(system, compartments, odds, 1), odds)
    with np.errstate(all="ignore"):
        logs = np.log(factors)
    # Equilibria lie where the factor passes 1, and perhaps where it turns near 1, or past an end.
    turns = np.diff(np.diff(logs) > 0) & (np.abs(logs[1:-1]) < 0.5)
    cells = np.flatnonzero(np.diff(logs > 0) | (np.convolve(turns, [1, 1]) > 0))
    shares = np.linspace(0, 1, 2 + count // 7)[:, None, None]
    between = states[cells] + shares * (states[cells + 1] - states[cells])
    ends = [i for i, j in ((0, 1), (-1, -2)) if abs(logs[i]) < max(abs(logs[j]), 1e-3)]
    ends = [i for i in ends if i or abs(logs[0]) < 30 * abs(logs[1] - logs[0]) + 1e-3]
    with suppress(Undefined):
        if np.isfinite(logs).all() and not (system.structure.piecewise.any() or has_rivals(system)):
            return np.vstack([*between, states[ends]])
    return np.vstack([*between, states, scattered])


def _scattered(system: System, compartments: list[int], weights: Floats, power: int) -> Floats:
    """States of the population's size, with these weights on some compartments."""
    groups, sizes = system.structure.populations, system.sizes(system.start)
    states = scatter(len(weights), len(sizes)) ** power
    states[:, compartments] *= weights[:, None]
    with suppress(Undefined):  # births and deaths may set a size that is far from the start's
        sizes = system.sizes(uninfected(system).state)
    states *= sizes / (states @ groups.T @ groups)
    counters = system.reduction.counters
    states[:, counters] = system.start[counters]
    return states


def _distinct(system: System, roots: Floats) -> Iterator[Floats]:
    while len(roots):
        yield roots[0]
        apart = np.abs(roots - roots[0]) > 1e-7 * system.sizes(roots[0])
        roots = roots[apart[:, system.dynamic].any(axis=1)]


def _is_occupied(system: System, state: Floats, compartments: list[int]) -> bool:
    shares = state / system.sizes(state)
    return bool(shares[compartments].max() > 1e-10 and state[system.dynamic].min() >= 0)
