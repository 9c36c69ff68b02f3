"""Reproduction numbers, by the next-generation matrix F V⁻¹."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epiclaims.analysis.estimates import ROUNDING, Estimate
from epiclaims.analysis.theory.disease_free import (
    before_infection,
    require_no_infection,
    returned,
    uninfected,
)
from epiclaims.analysis.theory.structure import Mask, Values, reachable
from epiclaims.analysis.theory.system import Equilibrium, System
from epiclaims.errors import Undefined
from epiclaims.model.run import Floats


@dataclass(frozen=True)
class Split:
    """What each flow adds to each infected compartment as new infection, and takes by transition.

    Both are by (infected compartment, flow), so that times the rates' gradients they are F and V.
    """

    new: Floats
    transition: Floats

    @classmethod
    def of(cls, system: System, flows: Mask | None = None) -> Split:
        """With these flows as new infections. By default they are those that the study declares,
        or else all that raise the number in the infected compartments."""
        changes = system.stoichiometry[:, system.infected]
        if flows is None and (declared := system.model.new_infections) is not None:
            flows = np.isin(range(len(changes)), declared)
            if not (changes[flows] > 0).any():
                raise Undefined("no flow under 'new_infections' adds to an infected compartment")
        flows = system.structure.infects if flows is None else flows
        new = np.maximum(changes, 0) * flows[:, None]
        return cls(new.T, (new - changes).T)


def reproduction_number(
    at: Equilibrium, flows: Mask | None = None, dilution: float = 0
) -> Estimate:
    """At a state without infection. `dilution` is a further loss per head from every stage."""
    system, state = at.system, at.state
    susceptible = system.structure.susceptible
    if state.min() < 0 or (susceptible.any() and not state[susceptible].any()):
        raise Undefined(
            f"even without the disease, the susceptible run out: {system.describe(state)}; "
            "for the start, measure at(Reff(), 0)"
        )
    gradients = system.gradients(state, system.infected)[None]
    return _with_noise(at, radii(system, gradients, Split.of(system, flows), dilution))


def reproduction_numbers(
    system: System, values: Values, flows: Mask | None = None
) -> Estimate | None:
    """R₀ for arrays of times and parameters, unless they move the disease-free state."""
    at, structure, count = uninfected(system), system.structure, len(values["t"])
    reproduction_number(at, flows)
    states = np.tile(at.state, (count, 1))
    net = structure.rates({**system.values, **values}, states) @ system.stoichiometry
    own, gross = system.turnover(at.state[None])
    if not (np.abs(net - own) <= 1e-11 * gross)[:, system.dynamic].all():
        return None
    states += (at.state == 0) * 1e-100 * system.sizes(at.state)
    found = [
        radii(system, structure.gradients(part, rows, system.infected), Split.of(system, flows))
        for part, rows in _batches(system, values, states)
    ]
    return _with_noise(at, np.concatenate(found))


def effective_numbers(system: System, values: Values, states: Floats, flows: Mask | None) -> Floats:
    """The reproduction number at states with infection, were they to stay as they are.

    Each rate is shared among the infected who cause it, so this is 1 at an endemic equilibrium.
    """
    require_no_infection(system, before_infection(system))
    structure, infected, split = system.structure, system.infected, Split.of(system, flows)
    leaves = (system.stoichiometry[:, infected] < 0) & ~structure.infects[:, None]
    found = []
    for part, rows in _batches(system, values, np.maximum(states, 0.0)):
        sizes = system.sizes(rows)
        rows = rows + (rows == 0) * 1e-100 * sizes
        exact = structure.gradients(part, rows, infected)
        # Who causes a flow shows where no one is infected, and every total is as it is now.
        healthy = returned(system, rows, structure.is_infected) + 1e-100 * sizes
        shares = np.abs(structure.gradients(part, healthy, infected))
        shares = np.where(shares.max(axis=2, keepdims=True) > 1e-50, shares, np.maximum(exact, 0))
        shares = np.where(leaves.any(axis=1, keepdims=True), leaves, shares)
        with np.errstate(all="ignore"):
            load, most = (shares @ each[:, infected, None] for each in (rows, sizes))
            per_head = shares * structure.rates(part, rows)[..., None] / load
        found.append(radii(system, np.where(load > 1e-10 * most, per_head, exact), split))
    return np.concatenate(found)


def radii(system: System, gradients: Floats, split: Split, dilution: float = 0.0) -> Floats:
    """The spectral radius of F V⁻¹, from each of some gradients by (flow, infected compartment)."""
    if not np.isfinite(gradients).all():
        raise Undefined("a rate has no derivative by the number infected")
    gradients = np.where(np.abs(gradients) < 1e-50, 0.0, gradients)
    new, transitions = split.new @ gradients, split.transition @ gradients
    if new.min() < 0:
        raise Undefined("a rate of new infections falls as infection appears")
    stages = transmitting(*(np.asarray(part.any(axis=0)) for part in (new, transitions)))
    new, transitions = (part[:, stages][:, :, stages] for part in (new, transitions))
    transitions += dilution * np.eye(stages.sum())
    if not (entries := new.any(axis=(0, 2))).any():
        return np.zeros(len(gradients))
    exits = np.diagonal(transitions, axis1=1, axis2=2)
    if system.is_map and exits.max() > 1 + 1e-12:
        raise Undefined("more leave an infected compartment in one step than are in it")
    try:
        stays = np.linalg.solve(transitions, np.eye(stages.sum())[None, :, entries])
    except np.linalg.LinAlgError:
        raise Undefined(_never_ends(system)) from None
    longest = np.abs(stays).max(axis=(1, 2))
    if (stays.min(axis=(1, 2)) < -1e-9 * longest).any() or (
        longest * exits.max(axis=1) > 1e13
    ).any():
        raise Undefined(_never_ends(system))
    found: Floats = np.abs(np.linalg.eigvals(new[:, entries] @ stays)).max(axis=1)
    _cross_check(found, new, transitions)
    return found


def transmitting(new: Mask, transitions: Mask) -> Mask:
    """The infected compartments that a case can reach, and from which it can cause another."""
    leads = reachable(transitions)  # from a column to a row
    return np.asarray(leads[new.any(axis=0)].any(axis=0) & leads[:, new.any(axis=1)].any(axis=1))


def has_rivals(system: System) -> bool:
    """Whether R₀ is the greater of several numbers, as with strains that spread apart."""
    gradients, split = system.gradients(uninfected(system).state, system.infected), Split.of(system)
    new, transitions = split.new @ gradients != 0, split.transition @ gradients != 0
    stages = transmitting(new, transitions)
    return not reachable(new | transitions)[stages][:, stages].all()


def _cross_check(numbers: Floats, new: Floats, transitions: Floats) -> None:
    """R₀ > 1 must mean that infection grows. It surely does unless a transition runs backwards."""
    backwards = (transitions * (1 - np.eye(new.shape[1])) > 0).any(axis=(1, 2))
    if backwards.any():
        jacobians, numbers = (new - transitions)[backwards], numbers[backwards]
        growth = np.linalg.eigvals(jacobians).real.max(axis=1)
        if ((numbers - 1) * growth < -1e-9 * np.abs(jacobians).max()).any():
            raise Undefined(
                "the next-generation matrix disagrees with the stability of the disease-free "
                "state; check the model's 'infected' and 'new_infections'"
            )


def _never_ends(system: System) -> str:
    if system.model.new_infections is not None:
        return "an infection never ends, or it sustains itself without the 'new_infections'"
    return "an infection never ends in this model, so R₀ has no finite value"


def _with_noise(at: Equilibrium, numbers: Floats) -> Estimate:
    read = (at.state > 0) & at.system.dynamic
    relative = np.max(at.error[read] / at.state[read], initial=0.0)
    rounding = (128 + 16 * len(at.system.infected)) * ROUNDING
    return Estimate(numbers[None], numbers * (2 * relative + rounding))


def _batches(system: System, values: Values, states: Floats) -> Iterator[tuple[Values, Floats]]:
    size = system.structure.batch
    for part in (slice(first, first + size) for first in range(0, len(states), size)):
        sliced = {name: each[part] for name, each in values.items() if np.size(each) > 1}
        yield {**system.values, **values, **sliced}, states[part]
