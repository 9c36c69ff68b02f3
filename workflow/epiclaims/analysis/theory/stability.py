"""An equilibrium's eigenvalues and kind. An ODE needs Re λ < 0, and a map |1 + λ| < 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epiclaims.analysis.theory.system import System
from epiclaims.errors import Undefined
from epiclaims.model.run import Floats


@dataclass(frozen=True)
class Stability:
    jacobian: Floats
    """Of the flows, in the free compartments. A map's step has the identity plus this."""
    eigenvalues: NDArray[np.complex128]
    """The least stable first."""
    margins: Floats
    """For each eigenvalue: above 0 if it is unstable, and exactly 0 if it is marginal."""
    is_map: bool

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
        leading = self.eigenvalues[0]
        shape = "spiral" if leading.imag else "node"
        if self.margins[0] > 0 > self.margins[-1] and not leading.imag:
            return "saddle"
        flips = self.is_map and not leading.imag and leading.real < -1
        stable = "stable" if self.margins[0] < 0 else "unstable"
        return f"{stable} {shape}" + (", alternating" if flips else "")


def stability(system: System, state: Floats) -> Stability:
    if not system.reduction.free:
        raise Undefined("nothing in this model changes, so it has no eigenvalues")
    gradients = system.gradients(state)
    jacobian = system.reduce(gradients)
    rounding = 1e-12 * (np.abs(system.stoichiometry.T) @ np.abs(gradients)).diagonal().max()
    values = np.linalg.eigvals(jacobian).astype(complex)
    values.real[np.abs(values.real) <= rounding] = 0
    # Rounding splits a double eigenvalue by about its square root.
    values.imag[np.abs(values.imag) <= 1e-7 * np.abs(values) + rounding] = 0
    margins = np.abs(1 + values) - 1 if system.is_map else values.real.copy()
    margins[np.abs(margins) <= rounding] = 0
    order = np.lexsort((-values.imag, -margins))
    return Stability(jacobian, values[order], margins[order], system.is_map)
