"""States at which every flow balances, by Newton's method from many starts at once."""

import numpy as np

from epiclaims.analysis.theory.system import System
from epiclaims.model.run import Floats

_ITERATIONS = 60
_EMPTY = 1e-11


def newton(system: System, starts: Floats, per_head_of: list[int] | None = None) -> Floats:
    """The equilibria that the starts converge to, a row for each start that does.

    Dividing the equations of `per_head_of` by their total removes the roots where it is 0.
    """
    free, basis = system.reduction.free, system.reduction.basis
    heads = per_head_of or []
    rows = [position for position, index in enumerate(free) if index in heads]
    states, active = system.with_totals(starts), np.arange(len(starts))
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS // (1 + bool(heads)) if free else 0):
            net, jacobians = system.linearise(states[active])
            if rows:
                per_head = net[:, rows] / states[active][:, heads].sum(axis=1, keepdims=True)
                jacobians[:, rows] -= per_head[:, :, None] * basis[heads].sum(axis=0)
            going = np.isfinite(jacobians).all(axis=(1, 2)) & np.isfinite(net).all(axis=1)
            active, steps = active[going], solve_each(jacobians[going], -net[going]) @ basis.T
            states[active] += steps
            active = active[(np.abs(steps) > 1e-13 * system.sizes(states[active])).any(axis=1)]
            if not active.size:
                break
        tidy = emptied(system, states)
    exact = system.at_rest(tidy)
    if exact.all():
        return tidy
    return np.where(exact[:, None], tidy, states)[exact | system.at_rest(states)]


def at_odds(system: System, starts: Floats, odds: Floats) -> tuple[Floats, Floats]:
    """States of rest with these ratios of infected to susceptible, and the factor on the rates of
    infection that each needs. An endemic equilibrium lies on their curve where the factor is 1.

    The factor is NaN where no such state was found.
    """
    structure, free, basis = system.structure, system.reduction.free, system.reduction.basis
    changes, states = system.stoichiometry[:, free], system.with_totals(starts)
    ratios = (structure.cases - odds[:, None] * structure.susceptible) / system.sizes(system.start)
    scales, active = np.ones((len(states), 1)), np.arange(len(states))
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS // 3):
            now, factors = states[active], np.where(structure.contacts, scales[active], 1.0)
            rates, gradients = system.rates(now), structure.gradients(system.values, now)
            matrices = np.zeros((len(now), len(free) + 1, len(free) + 1))
            matrices[:, :-1, :-1] = system.reduce(gradients * factors[..., None])
            matrices[:, :-1, -1] = (rates * structure.contacts) @ changes
            matrices[:, -1, :-1] = ratios[active] @ basis
            net = np.column_stack([(rates * factors) @ changes, (ratios[active] * now).sum(axis=1)])
            going = np.isfinite(matrices).all(axis=(1, 2)) & np.isfinite(net).all(axis=1)
            scales[active[~going]] = np.nan
            active, steps = active[going], solve_each(matrices[going], -net[going])
            moves = np.hstack([steps[:, :-1] @ basis.T, steps[:, -1:]])
            shares = np.nan_to_num(moves / np.hstack([states[active], scales[active]]))
            shares = shares[:, np.append(system.dynamic, True)]
            moves /= np.maximum(-shares.min(axis=1, keepdims=True) / 0.99, 1.0)  # stay above 0
            states[active] += moves[:, :-1]
            scales[active] += moves[:, -1:]
            if not (active := active[np.abs(shares).max(axis=1) > 1e-3]).size:
                break
    scales[active] = np.nan
    return states, scales[:, 0]


def emptied(system: System, states: Floats) -> Floats:
    """`states` with 0 for what is only rounding, or the last trace of a decay."""
    return np.where(np.abs(states) < _EMPTY * system.sizes(states), 0.0, states)


def solve_each(matrices: Floats, vectors: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.solve(matrices, vectors[..., None])[..., 0], dtype=float)
    except np.linalg.LinAlgError:
        return np.asarray((np.linalg.pinv(matrices) @ vectors[..., None])[..., 0])
