"""Conserved totals, and the compartments that stay free once they are reduced away."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epiclaims.analysis.theory.structure import Structure, scatter
from epiclaims.model.run import Floats

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Reduction:
    free: list[int]
    """The compartments that determine the dynamics: the infected ones by preference."""
    counters: list[int]
    """Compartments that no total fixes and no rate reads, such as cumulative cases."""
    basis: Floats
    """(compartment, free): how the state moves with each free compartment."""
    laws: dict[int, Floats]
    """For each compartment that a total fixes, the weights of that total."""
    closed: list[Floats]
    """The populations whose size is conserved, as weights of 0 and 1."""

    @cached_property
    def whole(self) -> list[Floats]:
        """Independent totals with whole weights, populations first. Those of the other laws, such
        as γ / (γ + μ), hold only at these parameter values."""
        laws = [law for law in self.laws.values() if (law == law.round()).all()]
        weights = np.array([*self.closed, *laws]).reshape(-1, len(self.basis)).T
        return [weights[:, i] for i in _independent(weights, weights, range(weights.shape[-1]))]


def reduce(
    structure: Structure, start: Floats, sizes: Floats, rates: Callable[[Floats], Floats]
) -> Reduction:
    """Find the totals from the net changes at scattered states.

    Stoichiometry alone would miss a total that the rates keep, as when births balance deaths.
    """
    width, groups = len(start), structure.populations
    steady = groups @ start > 0
    while True:
        # Births of mu * N, with N a number, keep the total only where it equals N.
        states = scatter(2 * width + 6, width) * sizes
        for group in groups[steady]:
            states *= np.where(group, (group @ start / (states @ group))[:, None], 1.0)
        net, gross = _changes(structure, rates(states))
        kept = np.all(np.abs(net @ groups.T) <= _ROUNDING * gross @ groups.T, axis=0)
        if kept[steady].all():
            break
        steady &= kept

    dynamic = structure.dynamic
    order = sorted(range(width), key=lambda i: (not structure.is_infected[i], not dynamic[i]))
    independent = _independent(net, gross, order)
    fixed = [index for index in range(width) if index not in independent]
    basis = np.eye(width)[:, independent]
    if fixed and independent:
        norms = np.linalg.norm(net[:, independent], axis=0)
        weights = np.linalg.lstsq(net[:, independent] / norms, net[:, fixed])[0].T / norms
        basis[fixed] = np.where(np.abs(weights - weights.round()) < 1e-6, weights.round(), weights)
    laws = np.eye(width)
    laws[:, independent] -= basis
    return Reduction(
        free=[index for index in independent if dynamic[index]],
        counters=[index for index in independent if not dynamic[index]],
        basis=basis[:, dynamic[independent]],
        laws={index: laws[index] for index in fixed},
        closed=[group for group in groups[kept] if group @ structure.is_individual],
    )


def _changes(structure: Structure, rates: Floats) -> tuple[Floats, Floats]:
    """Net and gross changes. A flow that samples can't vouch for counts as independent."""
    changes = structure.stoichiometry
    unsure = structure.piecewise | ~np.isfinite(rates).all(axis=0)
    rates = np.where(unsure, 0.0, rates)
    rates = np.vstack([rates, np.eye(len(changes))[unsure] * (np.abs(rates).max() or 1.0)])
    rates /= np.abs(rates).max() or 1.0
    return rates @ changes, np.abs(rates) @ np.abs(changes)


def _independent(net: Floats, gross: Floats, order: Sequence[int]) -> list[int]:
    """The columns that are no combination of earlier ones, by Gram–Schmidt."""
    chosen: list[int] = []
    axes = np.empty((len(order), len(net)))
    noise = _ROUNDING * np.linalg.norm(gross, axis=0)
    for index in order:
        rest, earlier = net[:, index], axes[: len(chosen)]
        for _ in range(2):
            rest = rest - (earlier @ rest) @ earlier
        if (length := np.linalg.norm(rest)) > noise[index]:
            axes[len(chosen)] = rest / length
            chosen.append(index)
    return sorted(chosen)
