"""The equilibrium that an orbit converges to.

Newton's method supplies the digits, and the orbit shows which root is meant.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np

from epiclaims.analysis.theory.orbits import milestones, stretches
from epiclaims.analysis.theory.roots import emptied, newton
from epiclaims.analysis.theory.stability import stability
from epiclaims.analysis.theory.system import Equilibrium, System
from epiclaims.errors import Undefined
from epiclaims.model.run import Floats

_ARRIVED = 1e-10
_LINEAR = 1e-4
_NEAR = 2e-2
_RESTLESS = "the orbit does not settle: it cycles or is chaotic"


@lru_cache(maxsize=64)
def attractor(system: System) -> Equilibrium:
    """The stable equilibrium that the start leads to."""
    states = _map_milestones(system) if system.is_map else milestones(system, system.start)
    return Equilibrium(system, settle(system, states))


def settle(system: System, states: Iterable[Floats]) -> Floats:
    """The limit of states taken at doubling times, if it is not unstable."""
    gaps: list[float] = []
    before, known, margin = system.start, None, None
    for state in states:
        root = _root_near(system, state)
        stuck, before = np.array_equal(state[system.dynamic], before[system.dynamic]), state
        if root is None:
            gaps, known = [], None
            continue
        if known is None or _gap(system, root, known) > 10 * _ARRIVED:
            gaps, known, margin = [], root, _margin(system, root)
        gaps.append(_gap(system, state, root))
        if margin is not None and margin > 0:
            if stuck and gaps[-1] < _ARRIVED:
                where = system.describe(root)
                raise Undefined(f"the start leads to an unstable equilibrium, {where}")
        elif len(gaps) > 1 and gaps[-1] <= gaps[-2] + 1e-14:
            inside = np.abs(state - root) <= _LINEAR * (np.abs(root) + _LINEAR * system.sizes(root))
            attracts = margin is not None and margin < 0 and not system.reduction.counters
            if gaps[-1] < _ARRIVED or (attracts and inside.all()):
                return root
            if margin == 0 and _closing(gaps) and not system.reduction.counters:
                return root
    if known is not None and margin is not None and margin < 0 and _closing(gaps):
        return known
    raise Undefined("the orbit does not settle: it may drift, cycle, or approach too slowly")


def _map_milestones(system: System) -> Iterator[Floats]:
    swing = np.inf
    for orbit in stretches(system, system.start):
        yield orbit[-1]
        tail = orbit[len(orbit) // 2 :] / system.sizes(orbit[-1])
        earlier, swing = swing, np.abs(np.diff(tail[:, system.dynamic], axis=0)).max(initial=0.0)
        if len(orbit) >= 4096 and swing > max(1e-3, 0.99 * earlier):
            raise Undefined(_RESTLESS)


def _root_near(system: System, state: Floats) -> Floats | None:
    tidy = emptied(system, state[None])
    # Where everyone has died, I / N has no value, but the orbit has its limit all the same.
    died_out = state[system.dynamic].any() and not tidy[0, system.dynamic].any()
    roots = tidy if died_out or system.at_rest(tidy)[0] else newton(system, state[None])
    return roots[0] if len(roots) else None


def _margin(system: System, root: Floats) -> float | None:
    """None where the rates have a kink, so that only the orbit can tell."""
    try:
        return float(stability(system, root).margins[0])
    except Undefined:
        return None


def _gap(system: System, state: Floats, root: Floats) -> float:
    return float((np.abs(state - root) / system.sizes(root))[system.dynamic].max(initial=0.0))


def _closing(gaps: list[float]) -> bool:
    """Whether the distance falls at least as a power of time, as it does at a threshold."""
    steady = len(gaps) > 3 and all(b < 0.8 * a for a, b in pairwise(gaps[-4:]))
    return steady and gaps[-1] < _NEAR
