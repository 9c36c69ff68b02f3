"""The basic reproduction number, by the next-generation matrix."""

import numpy as np

from epiclaims.analysis.theory.equilibria import uninfected
from epiclaims.analysis.theory.system import System
from epiclaims.errors import Undefined
from epiclaims.model.run import Floats


def split_changes(system: System) -> tuple[Floats, Floats]:
    """Of (infected compartment, flow): what is new infection, and what is transition or loss.

    A flow makes new infections if it raises the number in the infected compartments.
    """
    changes = system.stoichiometry[:, system.infected]
    new = np.where(changes.sum(axis=1, keepdims=True) > 0, np.maximum(changes, 0), 0.0)
    return new.T, (new - changes).T


def reproduction_number(system: System) -> float:
    """The spectral radius of F V⁻¹ at the disease-free state."""
    state = uninfected(system)
    if state.min() < 0 or (system.susceptible.any() and not state[system.susceptible].any()):
        where = system.describe(state)
        raise Undefined(f"even without the disease, the susceptible run out: {where}")
    gradients = system.gradients(state)[:, system.infected]
    new_infections, transitions = (part @ gradients for part in split_changes(system))
    exits = np.linalg.eigvals(transitions)
    if exits.real.min() <= 1e-13 * np.abs(exits).max():
        raise Undefined("an infection never ends in this model, so R₀ has no finite value")
    if system.is_map and transitions.diagonal().max() > 1 + 1e-12:
        raise Undefined("more leave an infected compartment in one step than are in it")
    if new_infections.min() < 0:
        raise Undefined("a rate of new infections falls as infection appears")
    generation = np.linalg.solve(transitions.T, new_infections.T)
    return float(np.abs(np.linalg.eigvals(generation)).max())
