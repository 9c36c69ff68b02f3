"""Reproduction numbers, by the next-generation matrix F V⁻¹."""

from __future__ import annotations

from collections.abc import Callable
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
    gradients, split = system.gradients(state, system.infected), Split.of(system, flows)
    return _with_noise(at, radii(system, split, gradients[None], dilution=dilution))


def reproduction_numbers(system: System, values: Values, flows: Mask | None) -> Estimate | None:
    """R₀ for arrays of times and parameters, unless they move the disease-free state."""
    at, structure, count = uninfected(system), system.structure, len(values["t"])
    reproduction_number(at, flows)
    states = np.tile(at.state, (count, 1))
    net = structure.rates({**system.values, **values}, states) @ system.stoichiometry
    own, gross = system.turnover(at.state[None])
    if not (np.abs(net - own) <= 1e-11 * gross)[:, system.dynamic].all():
        return None

    def gradients(part: Values, rows: Floats, changing: Mask) -> Floats:
        return structure.gradients(part, rows, system.infected, changing)

    return _with_noise(at, _over_time(system, values, states, flows, gradients))


def effective_numbers(system: System, values: Values, states: Floats, flows: Mask | None) -> Floats:
    """The reproduction number at states with infection, were they to stay as they are.

    Each rate is shared among the infected who cause it, so this is 1 at an endemic equilibrium.
    """
    require_no_infection(system, before_infection(system))
    structure, infected = system.structure, system.infected
    leaves = (system.stoichiometry[:, infected] < 0) & ~structure.infects[:, None]

    def per_head(part: Values, rows: Floats, changing: Mask) -> Floats:
        sizes, own = system.sizes(rows), leaves[changing]
        # Who causes a flow shows where no one is infected, and every total is as it is now.
        healthy = returned(system, rows, structure.is_infected) + 1e-100 * sizes
        exact = structure.gradients(part, rows, infected, changing)
        exact = np.maximum(exact, 0)  # a case that only adds to N causes nothing
        shares = np.abs(structure.gradients(part, healthy, infected, changing))
        shares = np.where(shares.max(axis=2, keepdims=True) > 1e-50, shares, exact)
        shares = np.where(own.any(axis=1, keepdims=True), own, shares)
        with np.errstate(all="ignore"):
            load, most = (shares @ each[:, infected, None] for each in (rows, sizes))
            shares *= structure.rates(part, rows)[:, changing, None] / load
        return np.where(load > 1e-10 * most, shares, exact)

    return _over_time(system, values, np.maximum(states, 0.0), flows, per_head)


def _over_time(
    system: System,
    values: Values,
    states: Floats,
    flows: Mask | None,
    gradients: Callable[[Values, Floats, Mask], Floats],
) -> Floats:
    """Most flows are a constant rate per head, so `gradients` is asked only about the others."""
    structure, split, width = system.structure, Split.of(system, flows), len(system.infected)
    changing = structure.changing(values.keys()) & system.stoichiometry[:, system.infected].any(1)
    states = states + (states == 0) * 1e-100 * system.sizes(states)
    steady = structure.gradients(system.values, states[:1], system.infected, ~changing)[0]
    rows = max(changing.sum(), width if split.transition[:, changing].any() else 1)
    size, found = max(1, 4_000_000 // (rows * width)), []
    for part in (slice(first, first + size) for first in range(0, len(states), size)):
        now = system.values | {name: column[part] for name, column in values.items()}
        found.append(radii(system, split, gradients(now, states[part], changing), changing, steady))
    return np.concatenate(found)


def radii(
    system: System,
    split: Split,
    gradients: Floats,
    changing: Mask | None = None,
    steady: Floats | None = None,
    dilution: float = 0.0,
) -> Floats:
    """The spectral radius of F V⁻¹, from each of some gradients by (flow, infected compartment).

    If they are only those of the `changing` flows, `steady` has the rest.
    """

    def matrices(weights: Floats) -> Floats:
        if changing is None or steady is None:
            return weights @ gradients
        fixed = (weights[:, ~changing] @ np.nan_to_num(steady))[None]
        return fixed + weights[:, changing] @ gradients if weights[:, changing].any() else fixed

    if not np.isfinite(gradients).all():
        raise Undefined("a rate has no derivative by the number infected")
    gradients = np.where(np.abs(gradients) < 1e-50, 0.0, gradients)
    entries = np.asarray(split.new.any(axis=1))
    new, transitions = matrices(split.new[entries]), matrices(split.transition)
    if new.min(initial=0.0) < 0:
        raise Undefined("a rate of new infections falls as infection appears")
    infects = np.eye(len(entries))[:, entries] @ new.any(axis=0) > 0
    stages = transmitting(infects, np.asarray(transitions.any(axis=0)))
    if not stages.any():
        return np.zeros(len(gradients))
    unit = np.eye(stages.sum())
    new, enter = new[:, stages[entries]][:, :, stages], unit[:, entries[stages]]
    transitions = transitions[:, stages][:, :, stages] + dilution * unit
    exits = np.diagonal(transitions, axis1=1, axis2=2).max(axis=1)
    if system.is_map and exits.max() > 1 + 1e-12:
        raise Undefined("more leave an infected compartment in one step than are in it")
    system.require_short_steps(exits.max())
    try:
        stays = np.linalg.solve(transitions, enter[None])
    except np.linalg.LinAlgError:
        raise Undefined(_never_ends(system)) from None
    longest = np.abs(stays).max(axis=(1, 2))
    if (stays.min(axis=(1, 2)) < -1e-9 * longest).any() or (longest * exits > 1e13).any():
        raise Undefined(_never_ends(system))
    found = _perron_roots(new @ stays)
    if (transitions * (1 - unit) > 0).any():  # otherwise they agree by a theorem
        _cross_check(found, enter @ new - transitions)
    return np.broadcast_to(found, len(gradients)).copy()


def _perron_roots(matrices: Floats) -> Floats:
    """Spectral radii. For many large matrices the power method is far quicker, where it closes."""
    found = np.full(len(matrices), np.nan)
    if len(matrices) > 1 and matrices.shape[1] > 8 and matrices.min() >= 0:
        vectors = np.ones((*matrices.shape[:2], 1))
        with np.errstate(all="ignore"):
            for _ in range(12):
                for _ in range(16):
                    vectors, before = matrices @ vectors, vectors
                low, high = (vectors / before).min(axis=(1, 2)), (vectors / before).max(axis=(1, 2))
                found = np.where(high - low <= 1e-13 * high, high, np.nan)  # the root lies between
                if not np.isnan(found).any():
                    break
                vectors /= vectors.max(axis=1, keepdims=True)
    rest = np.isnan(found)
    found[rest] = np.abs(np.linalg.eigvals(matrices[rest])).max(axis=1)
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


def _cross_check(numbers: Floats, jacobians: Floats) -> None:
    """R₀ > 1 must mean that infection grows."""
    growth = np.linalg.eigvals(jacobians).real.max(axis=1)
    if ((numbers - 1) * growth < -1e-9 * np.abs(jacobians).max()).any():
        raise Undefined(
            "the next-generation matrix disagrees with the stability of the disease-free state; "
            "check the model's 'infected' and 'new_infections'"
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
