"""An equilibrium's eigenvalues and kind. An ODE needs Re λ < 0, and a map |1 + λ| < 1."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epiclaims.analysis.estimates import ROUNDING, Estimate
from epiclaims.analysis.theory.structure import scatter
from epiclaims.analysis.theory.system import Equilibrium, System
from epiclaims.errors import Undefined
from epiclaims.model.run import Floats


@dataclass(frozen=True)
class Stability:
    eigenvalues: NDArray[np.complex128]
    """Of the reduced Jacobian, the least stable first. A map's multipliers are 1 plus these."""
    margins: Floats
    """For each eigenvalue: above 0 if it is unstable, and exactly 0 if it is marginal."""
    is_map: bool
    rounding: float

    @property
    def growth(self) -> float:
        return float(self.eigenvalues.real.max())

    @property
    def multiplier(self) -> float:
        return float(np.abs(1 + self.eigenvalues).max())

    @property
    def frequency(self) -> float:
        """Radians a unit of time, or a step, by which the leading mode turns."""
        leading = self.eigenvalues[0]
        return abs(float(np.angle(1 + leading) if self.is_map and leading.imag else leading.imag))

    @property
    def kind(self) -> str:
        if self.margins[0] == 0:
            return "marginal"
        leading, stable = self.eigenvalues[0], "stable" if self.margins[0] < 0 else "unstable"
        if len(self.eigenvalues) > 2:  # the shapes are those of the plane
            return stable + (", oscillating" if leading.imag else "")
        shape = "spiral" if leading.imag else "node"
        if self.margins[0] > 0 > self.margins[-1] and not leading.imag:
            return "saddle"
        flips = self.is_map and not leading.imag and leading.real < -1
        return f"{stable} {shape}" + (", alternating" if flips else "")


def stability(system: System, state: Floats, across: bool = False) -> Stability:
    """With `across`, a disease-free state has no eigenvalue for a move to another such state.

    In SIR, any split between S and R is at rest. That says nothing of whether infection grows.
    """
    free = system.reduction.free
    if not free:
        raise Undefined("nothing in this model changes, so it has no eigenvalues")
    gradients = system.gradients(state)
    jacobian = system.reduce(gradients)
    rounding = 1e-12 * np.einsum("fc,fc->c", np.abs(system.stoichiometry), np.abs(gradients)).max()
    system.require_short_steps(-jacobian.diagonal().min())
    values = np.linalg.eigvals(jacobian).astype(complex)
    healthy = ~system.structure.is_infected[free]
    if across and not healthy.all() and not state[system.infected].any():
        idle = np.abs(np.linalg.eigvals(jacobian[healthy][:, healthy])) <= rounding
        values = values[np.argsort(np.abs(values))[idle.sum() :]]
    values.real[np.abs(values.real) <= rounding] = 0
    # Rounding splits a double eigenvalue by about its square root.
    values.imag[np.abs(values.imag) <= 1e-7 * np.abs(values) + rounding] = 0
    margins = np.abs(1 + values) - 1 if system.is_map else values.real.copy()
    margins[np.abs(margins) <= rounding] = 0
    order = np.lexsort((-values.imag, -margins))
    return Stability(values[order], margins[order], system.is_map, float(rounding))


def spectral(at: Equilibrium, read: Callable[[Stability], float], across: bool = False) -> Estimate:
    """A number from the eigenvalues. Its error is how far it moves as the state does by its own."""
    found, noise = stability(at.system, at.state, across), 0.0
    for signs in np.sign(scatter(2, len(at.state)) - 0.55):
        moved = stability(at.system, at.state + signs * at.error, across)
        noise = max(noise, 2 * abs(read(moved) - read(found)))
    return Estimate(read(found), noise + found.rounding + 4 * ROUNDING * abs(read(found)))
