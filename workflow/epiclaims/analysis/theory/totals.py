"""Conserved totals, and the compartments that stay free once they are reduced away."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from epiclaims.analysis.theory.derivatives import tape_of
from epiclaims.model.flows import Model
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


@lru_cache(maxsize=32)
def populations(model: Model) -> Floats:
    """A row of 0 and 1 for each set of compartments that individuals move between."""
    labels = np.arange(len(model.compartments))
    for change in model.stoichiometry:
        if sum(change) == 0 and (linked := labels[np.flatnonzero(change)]).size:
            labels[np.isin(labels, linked)] = linked.min()
    return np.array([labels == label for label in sorted(set(labels))], dtype=float)


@lru_cache(maxsize=32)
def scatter(count: int, width: int) -> Floats:
    """Fixed points in general position, between 0.1 and 1."""
    return np.random.default_rng(0).uniform(0.1, 1.0, (count, width))


def reduce(
    model: Model, start: Floats, sizes: Floats, rates: Callable[[Floats], Floats]
) -> Reduction:
    """Find the totals from the net changes at scattered states.

    Stoichiometry alone would miss a total that the rates keep, as when births balance deaths.
    """
    width, groups = len(start), populations(model)
    steady = groups @ start > 0
    while True:
        # Births of mu * N, with N a number, keep the total only where it equals N.
        states = scatter(2 * width + 6, width) * sizes
        for group in groups[steady]:
            states *= np.where(group, (group @ start / (states @ group))[:, None], 1.0)
        net, gross = _changes(model, rates(states))
        kept = np.all(np.abs(net @ groups.T) <= _ROUNDING * gross @ groups.T, axis=0)
        if kept[steady].all():
            break
        steady &= kept

    matters = matter(model)
    order = sorted(
        range(width), key=lambda i: (model.compartments[i] not in model.infected, not matters[i])
    )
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
        free=[index for index in independent if matters[index]],
        counters=[index for index in independent if not matters[index]],
        basis=basis[:, matters[independent]],
        laws={index: laws[index] for index in fixed},
    )


def matter(model: Model) -> NDArray[np.bool_]:
    """Which compartments are infected or read by a rate."""
    infected = np.array([name in model.infected for name in model.compartments])
    return np.asarray(tape_of(model).reads | infected)


def _changes(model: Model, rates: Floats) -> tuple[Floats, Floats]:
    """Net and gross changes. A flow that samples can't vouch for counts as independent."""
    changes = np.array(model.stoichiometry, dtype=float)
    unsure = tape_of(model).piecewise | ~np.isfinite(rates).all(axis=0)
    rates = np.where(unsure, 0.0, rates)
    rates = np.vstack([rates, np.eye(len(changes))[unsure] * (np.abs(rates).max() or 1.0)])
    rates /= np.abs(rates).max() or 1.0
    return rates @ changes, np.abs(rates) @ np.abs(changes)


def _independent(net: Floats, gross: Floats, order: list[int]) -> list[int]:
    """The columns that are no combination of earlier ones, by Gram–Schmidt."""
    chosen: list[int] = []
    axes = np.empty((len(net), 0))
    noise = _ROUNDING * np.linalg.norm(gross, axis=0)
    for index in order:
        rest = net[:, index]
        for _ in range(2):
            rest = rest - axes @ (rest @ axes)
        if (length := np.linalg.norm(rest)) > noise[index]:
            chosen.append(index)
            axes = np.column_stack([axes, rest / length])
    return sorted(chosen)
