"""The other standard ways to define R₀, each with a note that says how to ask for it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from epiclaims.analysis.estimates import Estimate
from epiclaims.analysis.theory.disease_free import (
    before_infection,
    growth_rate,
    require_no_infection,
    returned,
    uninfected,
)
from epiclaims.analysis.theory.forcing import disease_free_cycle, forcing_period
from epiclaims.analysis.theory.reproduction import Split, radii, reproduction_number
from epiclaims.analysis.theory.structure import Mask
from epiclaims.analysis.theory.system import Equilibrium, System
from epiclaims.errors import Undefined
from epiclaims.model.expressions import names
from epiclaims.model.flows import Flow, group_of, plain_name
from epiclaims.model.parser import parse
from epiclaims.model.run import Floats
from epiclaims.study.model_schema import formulas

SEED = (
    "it holds if the first cases are not counted in the population; "
    "under 'initial', take them out of the susceptible"
)
_START = (
    "it holds for the population at the start, and R0() is for the one that it would settle to "
    "without the disease; for the start, measure at(Reff(), 0)"
)
_IMMUNE = (
    "it holds if those who start immune stay so, and R0() counts them as susceptible; "
    "for the start, measure at(Reff(), 0)"
)
_UNPROTECTED = (
    "it holds if no one is protected, and R0() counts the vaccinated; "
    "measure it in a scenario without vaccination"
)
_SHARES = (
    "it holds as the threshold for the share infected, and R0() is that for the number, in a "
    "population that grows or shrinks; write the model in shares"
)
_AVERAGED = (
    "it holds with the rates averaged over their period, and R0() takes those of time 0; "
    "measure it in a scenario without the forcing"
)
_PERIODIC = (
    "it holds for the number over the whole period of the seasons or pulses, and R0() takes the "
    "rates of time 0; to check the threshold, claim that the infection grows or dies out"
)
_AT_ONCE = "it holds after the events at time 0, and R0() is before them; measure at(R0(), 0)"
_CHAIN = "it holds for the scheme's own steps, and R0() is that of its ODE; use a smaller 'dt'"
_PHASES = 2048


def other_splits(system: System) -> dict[str, Mask]:
    """Other sets of flows to count as new infections, unless the study has said which."""
    structure, flows = system.structure, system.model.flows
    if system.model.new_infections is not None:
        return {}
    contacts = structure.contacts
    choices = [("with shedding, or birth into infection, as a transition", contacts)]
    for population in structure.populations:
        hosts = {plain_name(n) for n in np.compress(population, structure.names)}
        own = np.array([not hosts.isdisjoint(map(plain_name, flow.net)) for flow in flows])
        own &= contacts if (own & contacts).any() else structure.infects
        choices.append(("over the whole cycle, as from host to host", own))
    found: dict[bytes, tuple[str, Mask]] = {}
    for how, chosen in choices:
        if chosen.any() and (chosen != structure.infects).any():
            arrows = dict.fromkeys(_arrow(flows[index]) for index in np.flatnonzero(chosen))
            fix = f"to mean that, give the model 'new_infections: [{', '.join(arrows)}]'"
            found.setdefault(chosen.tobytes(), (f"it holds if R₀ is counted {how}; {fix}", chosen))
    return dict(found.values())


def other_numbers(system: System, in_time: bool) -> dict[str, Estimate]:
    """R₀ under each convention that gives it a value."""
    found: dict[str, Estimate] = {}
    for note, number in _conventions(system):
        with suppress(Undefined):
            found |= (
                {} if in_time and note in (_AVERAGED, _PERIODIC, _AT_ONCE) else {note: number()}
            )
    return found


def _conventions(system: System) -> Iterator[tuple[str, Callable[[], Estimate]]]:
    def at(state: Floats) -> Estimate:
        require_no_infection(system, state)
        return reproduction_number(Equilibrium(system, state, 1e-14 * state))

    for note, flows in other_splits(system).items():
        yield note, partial(reproduction_number, uninfected(system), flows)
    structure, start = system.structure, system.start
    if _is_seeded_on_top(system):
        seedless = System(system.run, system.values, start * ~structure.is_infected)
        yield SEED, lambda: reproduction_number(uninfected(seedless))
    yield _START, lambda: at(before_infection(system))
    yield _IMMUNE, lambda: at(returned(system, start[None], structure.is_infected)[0])
    yield _UNPROTECTED, lambda: at(_unprotected(system))
    if system.scales_freely:
        settled = uninfected(system)
        yield (
            _SHARES,
            lambda: reproduction_number(settled, None, growth_rate(system, settled.state)),
        )
    for event in [each for each in system.run.events if each.time == 0][-1:]:
        after = System(system.run, event.parameters)
        yield _AT_ONCE, partial(lambda later: reproduction_number(uninfected(later)), after)
    if system.chain_step:
        yield _CHAIN, partial(_of_the_chain, system)
    yield _AVERAGED, partial(_averaged, system)
    yield _PERIODIC, partial(_periodic, system)


def _unprotected(system: System) -> Floats:
    """The disease-free population, with each group wholly in its first susceptible compartment."""
    structure, state = system.structure, uninfected(system).state.copy()
    groups = np.array([*map(group_of, structure.names)])
    populations = structure.populations > 0
    # Those who are vaccinated at birth, and for life, are joined to the rest by no flow.
    apart = populations[~(populations @ (structure.susceptible | structure.is_infected))]
    for population in populations | apart.any(axis=0) & structure.is_individual:
        for members in (population & (groups == group) for group in set(groups[population])):
            for first in np.flatnonzero(members & structure.susceptible)[:1]:
                state[members], state[first] = 0.0, state[members].sum()
    return state


def _of_the_chain(system: System) -> Estimate:
    """In a step, a share 1 − exp(−r dt) leaves, and not r dt."""
    split, gradients = Split.of(system), system.gradients(uninfected(system).state, system.infected)
    leaving = np.maximum((split.transition @ gradients).diagonal() * system.chain_step, 1e-300)
    slowed = np.where(split.new.sum(axis=0)[:, None] > 0, 1.0, -np.expm1(-leaving) / leaving)
    return Estimate.of(radii(system, split, (gradients * slowed)[None]), 1e-11)


def _averaged(system: System) -> Estimate:
    state, period = uninfected(system).state, forcing_period(system)
    count = min(_PHASES, 4 * system.structure.batch)
    values = system.values | {"t": period * (np.arange(count) + 0.5) / count}
    gradients = system.structure.gradients(values, np.tile(state, (count, 1)), system.infected)
    mean = gradients.mean(axis=0, keepdims=True)
    return Estimate.of(radii(system, Split.of(system), mean), 1e-11)


def _periodic(system: System) -> Estimate:
    """The number that, dividing F, leaves infection as it was after a period (Bacaër's R₀)."""
    from scipy import optimize

    if system.is_map or len(system.infected) > 20:
        raise Undefined("the periodic R₀ is not found for this model")
    period, values = disease_free_cycle(system.run, uninfected(system).state, _PHASES)
    states = np.transpose([values.pop(name) for name in system.structure.names])
    states += (states == 0) * 1e-100 * system.sizes(states)
    gradients, split = system.structure.gradients(values, states, system.infected), Split.of(system)
    new, transitions = (
        each @ gradients * period / _PHASES for each in (split.new, split.transition)
    )

    def growth(log_number: float) -> float:
        # Each phase's matrix exponential, as 1,024 trapezoidal steps.
        half, unit = (new * np.exp(-log_number) - transitions) / 2048, np.eye(new.shape[1])
        steps, scale = np.linalg.matrix_power(np.linalg.solve(unit - half, unit + half), 1024), 0.0
        while len(steps) > 1:
            sizes = np.abs(steps).max(axis=(1, 2), keepdims=True)
            steps, scale = (steps / sizes)[1::2] @ (steps / sizes)[::2], scale + np.log(sizes).sum()
        return float(scale + np.log(np.abs(np.linalg.eigvals(steps[0])).max()))

    near = np.log(radii(system, split, gradients.mean(axis=0, keepdims=True))[0] or 1.0)
    try:
        return Estimate.of(
            float(np.exp(optimize.brentq(growth, near - 3, near + 3, xtol=1e-9))), 1e-6
        )
    except ValueError:
        raise Undefined("the periodic R₀ is not found for this model") from None


def _is_seeded_on_top(system: System) -> bool:
    """Whether the first cases are added to the population: S = 1000 or S₀, and not 999 or N − 1."""
    structure, start = system.structure, system.start
    sources = {plain_name(name) for name in np.compress(structure.susceptible, structure.names)}
    given = system.run.spec.initial
    texts = [text for name in sources & given.keys() for text in formulas(given[name])]
    if any(names(parse(text)) for text in texts):
        return not any(re.search("(?<![0-9.][eE])[-−]", text) for text in texts)
    people = start * structure.is_individual * structure.homes.any(axis=1)
    return _digits(people[~structure.is_infected].sum()) < _digits(people.sum())


def _digits(number: float) -> int:
    """How many significant digits it takes to write."""
    return len(f"{number:.13e}".partition("e")[0].replace(".", "").rstrip("0"))


def _arrow(flow: Flow) -> str:
    takes, gives = ({plain_name(c): n for c, n in s.items()} for s in (flow.takes, flow.gives))
    return Flow(takes, gives, flow.written, flow.place).label
