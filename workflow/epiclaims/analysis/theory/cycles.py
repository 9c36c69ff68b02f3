"""What an orbit does when it does not rest: its period and its Lyapunov exponent."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from epiclaims.analysis.estimates import INTERVAL, Estimate
from epiclaims.analysis.theory.orbits import integrate, stretches, time_scale
from epiclaims.analysis.theory.settling import attractor
from epiclaims.analysis.theory.stability import spectral, stability
from epiclaims.analysis.theory.structure import scatter
from epiclaims.analysis.theory.system import System
from epiclaims.errors import Undefined
from epiclaims.model.run import Floats

LONGEST = 1024
_CHAOS_STEPS = 8192
_CHAOS_EXPONENT = 0.01
_BATCHES = 32
_AVERAGED = "the exponent is an average over a finite stretch of the orbit"


def period(system: System, members: list[int]) -> Estimate:
    """The steps, or for an ODE the time, after which a sum of compartments repeats for good."""
    for index in set(members) & set(system.reduction.counters):
        name = system.model.compartments[index]
        raise Undefined(f"{name} only counts what has happened, so it does not repeat")
    if not system.is_map:
        return _limit_cycle(system)
    orbit, repeats = _long_run(system)
    exponent = _exponent(system, orbit, repeats).value
    if repeats and exponent > 1e-9:
        raise Undefined("the start lands exactly on an unstable equilibrium or cycle")
    if not repeats and exponent > _CHAOS_EXPONENT:
        raise Undefined(f"the orbit is chaotic, with a Lyapunov exponent of {exponent:.2g}")
    if not repeats:
        raise Undefined(f"the orbit settles on no cycle of up to {LONGEST} steps")
    shares = orbit[:, members].sum(axis=1) / system.sizes(orbit[0])[members].max()
    return Estimate(len(_shortest(shares[:, None])))


def lyapunov(system: System) -> Estimate:
    """The largest Lyapunov exponent: how fast, per step or unit of time, near orbits part."""
    if system.is_map:
        return _exponent(system, *_long_run(system))
    try:
        rest = attractor(system)
    except Undefined:
        _limit_cycle(system)
        return Estimate(0.0)  # along a stable cycle, a lead in phase neither grows nor fades
    return spectral(rest, lambda found: found.growth)


def step_matrices(system: System, orbit: Floats) -> Iterator[Floats]:
    """The reduced Jacobian of a map's step along an orbit, in batches that fit in memory."""
    batch = system.structure.batch
    for first in range(0, len(orbit), batch):
        jacobians = system.linearise(orbit[first : first + batch])[1]
        if not np.isfinite(jacobians).all():
            raise Undefined("a rate has no derivative somewhere on the orbit")
        yield jacobians + np.eye(jacobians.shape[1])


@lru_cache(maxsize=4)
def _long_run(system: System) -> tuple[Floats, bool]:
    """One turn of a map's final cycle and True, or else a late stretch of its orbit and False."""
    if not system.reduction.free:
        raise Undefined("nothing in this model changes")
    orbit = system.start[None]
    for orbit in stretches(system, system.start):
        shares = (orbit[-2 * LONGEST :] / system.sizes(orbit[-1]))[:, system.dynamic]
        returns = np.abs(shares[-2 : -2 - len(shares) // 2 : -1] - shares[-1]).max(axis=1) < 1e-12
        if returns.any():
            turn = len(_shortest(shares[-1 - int(returns.argmax()) :]))
            if turn > 1:
                return orbit[-turn:], True
            # A trough between waves looks as still as an equilibrium.
            with suppress(Undefined):
                return attractor(system).state[None], True
            if (orbit[-1] == orbit[-2]).all():
                return orbit[-1:], True
        if len(orbit) == _CHAOS_STEPS:
            with suppress(Undefined):
                if _exponent(system, orbit, False).value > _CHAOS_EXPONENT:
                    return orbit, False
                return attractor(system).state[None], True
    if len(orbit) < _CHAOS_STEPS:
        raise Undefined("the model is too large to follow for long enough")
    return orbit[-4 * _CHAOS_STEPS :], False


def _shortest(turn: Floats) -> Floats:
    """The least part of a cycle that repeats. A dying alternation passes for a double cycle."""
    lengths = (length for length in range(1, len(turn) + 1) if len(turn) % length == 0)
    return turn[: next(n for n in lengths if np.abs(turn - np.roll(turn, n, axis=0)).max() < 1e-7)]


def _exponent(system: System, orbit: Floats, repeats: bool) -> Estimate:
    if len(orbit) == 1:
        multiplier = stability(system, orbit[0]).multiplier
        if multiplier <= 1e-14:
            return Estimate(-math.inf)
        return Estimate(math.log(multiplier), 1e-12 / multiplier)
    width = len(system.reduction.free)
    carried, gains = np.eye(width) if repeats else scatter(width, 1), []
    for matrices in step_matrices(system, orbit):
        if width == 1:
            gains += np.abs(matrices).ravel().tolist()
            continue
        for matrix in matrices:
            gains.append(np.abs(carried := matrix @ carried).max())
            carried /= gains[-1] or 1.0
    if repeats and width > 1:
        gains[-1] *= np.abs(np.linalg.eigvals(carried)).max()
    if not all(gains):
        return Estimate(-math.inf)
    logs = np.log(gains)
    if repeats:
        return Estimate(logs.mean(), 1e-9)
    batches = [part.mean() for part in np.array_split(logs, _BATCHES)]
    error = INTERVAL * np.std(batches, ddof=1) / math.sqrt(_BATCHES)
    return Estimate(logs.mean()).widened(error, error, _AVERAGED)


@lru_cache(maxsize=64)
def _limit_cycle(system: System) -> Estimate:
    """The time that an ODE's orbit takes to come back to the same state."""
    state, span = system.start, 16 * time_scale(system, system.start)
    ahead, before = span, math.nan
    with suppress(Undefined):
        for _ in range(60):
            times = np.linspace(0.0, span, 2049)
            path = integrate(system, state, times)
            shares = path / system.sizes(path[-1]) * system.dynamic
            ranges = np.ptp(shares[1024:], axis=0)
            if ranges.max() < 1e-7:
                with suppress(Undefined):
                    attractor(system)
                    break
            index, state = int(ranges.argmax()), path[-1]
            level = path[1024:, index].mean()
            rises = np.flatnonzero((path[:-1, index] < level) & (path[1:, index] >= level))
            if not 9 <= len(rises) <= 40:
                span *= 2 if len(rises) < 9 else 0.5
                continue
            found = _return_time(system, path, times[1], index, rises)
            if abs(found - before) < 1e-7 * found:
                return Estimate(found, 4 * abs(found - before) + 1e-9 * found)
            before, ahead = found, max(2 * ahead, span) if math.isnan(found) else span
            state = integrate(system, state, np.array([0.0, ahead]))[-1]
    where = system.describe(attractor(system).state)
    raise Undefined(f"the orbit settles at {where}, so it has no period")


def _return_time(system: System, path: Floats, spacing: float, index: int, rises: Any) -> float:
    """The time between equal states at which a compartment rises past its mean."""
    level, sizes = path[1024:, index].mean(), system.sizes(path[-1])
    swing, passes = np.ptp(path[1024:, index]) / sizes[index], []
    for row in rises[::-1][:9] if swing > 1e-6 else ():
        delay = spacing * (level - path[row, index]) / (path[row + 1, index] - path[row, index])
        for _ in range(5):
            state = integrate(system, path[row], np.array([0.0, delay]))[-1]
            slope = system.rates(state[None])[0] @ system.stoichiometry[:, index]
            delay += (level - state[index]) / slope if slope > 0 else 0.0
            delay = min(max(delay, 1e-9 * spacing), spacing)
        passes.append((row * spacing + delay, state / sizes * system.dynamic))
        if passes[1:] and np.abs(passes[-1][1] - passes[0][1]).max() < 1e-7 * swing:
            return float(passes[0][0] - passes[-1][0])
    return math.nan
