"""The population that a first case would meet."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from epiclaims.analysis.estimates import ROUNDING
from epiclaims.analysis.theory.orbits import Field, milestones
from epiclaims.analysis.theory.roots import emptied, newton
from epiclaims.analysis.theory.structure import Structure, reachable, scatter
from epiclaims.analysis.theory.system import Equilibrium, System
from epiclaims.errors import Undefined
from epiclaims.model.expressions import Name, Op, added, total
from epiclaims.model.flows import plain_name
from epiclaims.model.run import Floats


def disease_free(system: System) -> Equilibrium:
    """Where the population comes to rest if no one is ever infected."""
    found = uninfected(system)
    if not system.at_rest(found.state[None])[0]:
        raise Undefined(
            "without the disease the population grows, shrinks or ages, and never rests"
        )
    return found


@lru_cache(maxsize=64)
def uninfected(system: System) -> Equilibrium:
    """The disease-free equilibrium or, if only its shares settle, those at the start's size.

    A population that only grows older would end in its last group, so it is taken as it starts.
    """
    state = before_infection(system)
    require_no_infection(system, state)
    if system.at_rest(state[None])[0] or _only_ages(system, state):
        return Equilibrium(system, state, 8 * ROUNDING * state)
    before = state
    try:
        for reached in milestones(system, state, _healthy(system.structure, system.scales_freely)):
            still = np.abs(reached - before) <= 1e-10 * system.sizes(reached)
            # A slow drift looks still over a short time.
            if still[system.dynamic].all() and (
                found := _polished(system, emptied(system, reached))
            ):
                return found
            before = reached
        raise Undefined("the population does not settle")
    except Undefined as reason:
        fix = "for R₀ at the start, measure at(Reff(), 0)"
        raise Undefined(f"there is no disease-free equilibrium: {reason}; {fix}") from None


def _only_ages(system: System, state: Floats) -> bool:
    """Whether all that happens is that some move on to another group, and never come back."""
    changes = system.stoichiometry[system.rates(state[None])[0] != 0]
    names = np.array([*map(plain_name, system.model.compartments)])
    if any(len(set(names[change != 0])) > 1 or change.sum() for change in changes):
        return False
    moves = (changes < 0).T @ (changes > 0)
    return bool((moves & ~reachable(moves).T).any())


def _polished(system: System, state: Floats) -> Equilibrium | None:
    require_no_infection(system, state)
    sizes = system.sizes(state)
    for root in newton(system, state[None]):
        if (np.abs(root - state) <= 1e-6 * sizes).all():
            return Equilibrium(system, root)
    net, gross = (each[0] for each in system.turnover(state[None]))
    balanced = np.abs(net - growth_rate(system, state) * state) <= 1e-9 * gross
    if system.scales_freely and (balanced | (state == 0))[system.dynamic].all():
        return Equilibrium(system, state, 1e-9 * state)
    return None


def growth_rate(system: System, state: Floats) -> float:
    """Of the whole population, per head."""
    net = system.rates(state[None])[0] @ system.stoichiometry
    return float(net @ system.dynamic / (state @ system.dynamic or 1.0))


def require_infected(system: System) -> None:
    if not system.infected:
        raise Undefined("no infection was found among the flows; list the model's 'infected'")


def before_infection(system: System) -> Floats:
    """The start, with the infected and all who come after them back among the susceptible."""
    require_infected(system)
    structure = system.structure
    anywhere = scatter(1, len(system.start)) * system.sizes(system.start)
    usual, without = system.rates(np.vstack([anywhere, anywhere * ~structure.is_infected]))
    # Traced contacts are not infected, but without infection there would be none.
    brought = (system.stoichiometry[(usual != 0) & (without == 0)] > 0).any(axis=0)
    brought &= structure.homes.any(axis=1) & ~structure.susceptible
    after = (structure.origins @ (brought | structure.is_infected)) & ~structure.susceptible
    state: Floats = returned(system, system.start[None], after)[0]
    return state


def returned(system: System, states: Floats, leaving: np.ndarray) -> Floats:
    """`states`, with those in some compartments back where they were susceptible."""
    structure = system.structure
    homes = structure.homes * (leaving & structure.is_individual)[:, None]
    shares = np.where((homes @ system.start > 0)[:, None], homes * system.start, homes)
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
    return np.asarray(states * ~leaving + states @ shares)


def require_no_infection(system: System, state: Floats) -> None:
    """Refuse imports, and a list of `infected` that leaves out a compartment that feeds them."""
    structure, names = system.structure, system.model.compartments
    others = np.flatnonzero(~structure.is_infected)
    probes = np.tile(state, (len(others) + 1, 1))
    probes[np.arange(1, len(others) + 1), others] += 1e-3 * system.sizes(state)[others]
    rates = system.rates(probes)
    arrivals = rates @ system.stoichiometry[:, system.infected]
    if not np.isfinite(arrivals[0]).all():
        raise Undefined(f"a rate has no value at {system.describe(state)}")
    if arrivals[0].any():
        flow = system.model.flows[int(np.argmax(rates[0] * structure.infects != 0))]
        raise Undefined(
            f"there is no disease-free state, as {flow.label} runs with no one infected: "
            "a compartment is missing from 'infected', or infection is imported; "
            "turn imports off, as in given(R0(), imports, 0)"
        )
    for index in others[(arrivals[1:] > 0).any(axis=1)]:
        if _can_fill(structure)[index]:
            raise Undefined(f"{names[index]} feeds infection, so add it to the model's 'infected'")


@lru_cache(maxsize=32)
def _can_fill(structure: Structure) -> np.ndarray:
    """The compartments that a flow adds to, which reads an infected one or one so filled."""
    program, gains = structure.program, structure.stoichiometry > 0
    reads = [np.isin(program.outputs, [*program.reading([name])]) for name in structure.names]
    return np.asarray(reachable(np.array(reads) @ gains)[structure.infected].any(axis=0))


@lru_cache(maxsize=32)
def _healthy(structure: Structure, in_shares: bool) -> Field:
    """The ODE with no one infected and, `in_shares`, with the population's growth taken out."""
    model = structure.model
    nets = {n: net for n, net in model.net_rates(model.flows).items() if n not in model.infected}
    counted = [
        n for n, is_dynamic in zip(structure.names, structure.dynamic, strict=True) if is_dynamic
    ]
    if in_shares and (counted := [name for name in counted if name in nets]):
        growth = Op("/", (added([nets[name] for name in counted]), total(counted)))
        nets |= {n: Op("-", (nets[n], Op("*", (growth, Name(n))))) for n in counted}
    return Field(model.program(nets.values()), dict.fromkeys(model.infected, 0.0))
