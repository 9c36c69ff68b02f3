"""A probability distribution that moves through time on the states where it has weight.

Each step runs on the likely states and some layers around them. The outermost layer absorbs, and
what reaches it is counted as lost. So every probability is a lower bound, and falls short of the
truth by no more than `lost`.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from epiclaims import limits
from epiclaims.engines.master.rates import NODES, Rates, polynomials
from epiclaims.engines.master.series import Series, Stencil
from epiclaims.engines.master.space import (
    Flags,
    Ints,
    Space,
    capacity,
    explore,
    grows,
    keys_of,
    too_large,
)
from epiclaims.errors import InputError
from epiclaims.model.run import Floats, Run

LOSS = 1e-11
"""The probability that a whole run may lose, by default."""
_RATE_ERROR = 1e-11  # of a rate's polynomial, as a share of the fastest state's rates
_SMALL_SPACE = 20_000
_STEP_WORK = 1e9  # in multiplications, so that Ctrl-C is heard
_STEP_JUMPS = 1e5
_OVERHEAD = 1e6  # a step's cost in Python, in multiplications
_REVIEW = 1e9  # the work between looks at how much is left
_PATIENCE = 50  # reviews in a row that may foresee too much, since a fast phase can pass


class Distribution:
    def __init__(
        self, run: Run, report: Callable[[float], None], integrands: int, loss: float
    ) -> None:
        self.run, self.loss = run, loss
        self.time = 0.0
        self.states: Ints = np.array(run.initial, dtype=np.int64)[:, None]
        self.chances: Floats = np.ones(1)
        self.lost = 0.0
        self.areas = np.zeros(integrands)
        """The integral so far of the mean of each of the rates' integrands."""
        self.work = 0.0
        """The multiplications so far, roughly."""
        self.truncated = False
        """Whether the model has ever had more states than were laid out."""
        self._report = report
        self._space: Space | None = None
        self._region: _Region | None = None
        self._members: Ints = np.zeros(1, dtype=np.int64)
        self._layers, self._length = 16, math.inf
        self._travel, self._spare = 0, 3  # layers that a step crosses, and layers to add to that
        self._work, self._reviewed, self._pace, self._warnings = 0.0, 0.0, math.inf, 0

    def likely_states(self) -> tuple[Ints, Floats]:
        likely = self._likely(self.loss * 1e-3)
        return self.states[:, likely], self.chances[likely]

    def replace(self, states: Ints, chances: Floats) -> None:
        """Jump to other states, which need not be distinct. What `chances` lack is lost."""
        self.lost += max(float(self.chances.sum() - chances.sum()), 0.0)
        _, first, merged = np.unique(keys_of(states), return_index=True, return_inverse=True)
        self.states = states[:, first]
        self.chances = np.asarray(np.bincount(merged, chances), dtype=float)
        self._space = self._region = None

    def forget_rates(self) -> None:
        self._region = None

    def advance(self, rates: Rates, end: float, smooth: tuple[float, float]) -> None:
        """Move on to `end`, reading the rates only at times within `smooth`."""
        while self.time < end:
            steps = math.ceil((end - self.time) / self._length - 1e-9)
            stop = end if steps <= 1 else self.time + (end - self.time) / steps
            self._try_step(rates, max(stop, math.nextafter(self.time, end)), smooth)
            self._report(self.time)
            self._review()

    def _try_step(self, rates: Rates, stop: float, smooth: tuple[float, float]) -> None:
        """Step to `stop`, or else change what kept the step from being accurate."""
        length = stop - self.time
        allowed = self.loss * max(length / self.run.until, 1e-6)
        region = self._region = self._region or self._surround(rates, allowed)
        times = np.clip(self.time + length * NODES, *smooth)
        self._work += _OVERHEAD
        if not region.read(times):
            self._space = self._region = None
            return
        jumps = region.speed * length
        most = min(_STEP_JUMPS, _STEP_WORK / region.size / (len(rates.moving) + 1))
        shortest = length <= 64 * math.ulp(stop)
        series = None if jumps > most else region.series(times, length, shortest, self.loss)
        heights = None if series is None else rates.heights(self.states, times, shortest)
        if series is None or heights is None:
            if shortest:
                raise self._too_long()
            self._length = length * min(0.5, most / max(jumps, 1.0))
            return
        after = series.apply(self.chances)
        self._work += series.work
        self.work += series.work + _OVERHEAD
        if after[region.faulty].sum() > allowed / 4:
            worst = np.argmax(after * region.faulty)
            raise rates.fault(self.states[:, worst], times)
        leak = float(np.abs(after[region.absorbing]).sum())
        if leak > allowed / 2:
            self._widen(region, length)
            return
        for power in range(heights.shape[1]):
            stay = np.where(region.absorbing, 0.0, series.apply(self.chances, power))
            self.areas += length * (heights[:, power][:, stay != 0] @ stay[stay != 0])
        after[region.absorbing] = 0.0
        self.time, self.chances, self.lost = stop, np.maximum(after, 0.0), self.lost + leak
        if not region.wasteful:
            self._length = max(self._length, length * (1.2 if rates.varying else 1.5))
        self._retune(region, leak / allowed, allowed)

    def _widen(self, region: _Region, length: float) -> None:
        if not region.steps and region.wasteful:
            self._length = length / 2
        elif not region.steps:
            self._layers *= 2
        self._region = None

    def _retune(self, region: _Region, share: float, allowed: float) -> None:
        """Keep a region until it nearly leaks, or the distribution has left much of it."""
        likely = self._likely(allowed)
        region.steps += 1
        if region.steps == 1:
            self._travel = int(region.depths[likely].max())
        if share > 0.1:
            self._spare += 2 if region.steps < 8 else 0
        elif likely.sum() < 0.85 * region.core:
            self._spare = max(3, self._spare - 1)
        elif self._wanted() > 0.7 * region.layers or region.size < 1.1 * likely.sum():
            return
        self._region, self._layers = None, self._wanted()

    def _wanted(self) -> int:
        return min(self._spare + self._travel * 3 // 2, 2 * self._layers)

    def _likely(self, allowed: float) -> Flags:
        return self.chances > allowed / 2 / min(len(self.chances), 4000)

    def _surround(self, rates: Rates, allowed: float) -> _Region:
        likely = self._likely(allowed)
        self.lost += float(self.chances[~likely].sum())
        if self._space is None:
            self._space = self._explore(rates, self.states[:, likely])
            core = self._space.seeds
        else:
            core = self._members[likely]
        region = _Region(self._space, core, self._layers, rates)
        chances = np.zeros(region.size)
        chances[np.searchsorted(region.members, core)] = self.chances[likely]
        self._members, self.states, self.chances = region.members, region.states, chances
        return region

    def _explore(self, rates: Rates, seeds: Ints) -> Space:
        model, limit = self.run.model, capacity(self.run.model)
        space = None
        if not grows(model):
            space = explore(model, seeds, rates.fires, limit)
        elif not self.truncated:
            space = explore(model, seeds, rates.fires, min(limit, _SMALL_SPACE))
        if space is None and grows(model):
            reach = (self._layers + 1) * np.abs(model.stoichiometry).max(axis=0)
            margin = reach + np.ptp(seeds, axis=1) // (2 * len(seeds) ** 2)
            space = explore(model, seeds, rates.fires, limit, margin[:, None])
        if space is None:
            raise too_large(self.run, seeds, self.time)
        self.truncated |= not space.whole
        self._work += 300 * space.targets.size
        return space

    def _review(self) -> None:
        if self._work < _REVIEW:
            return
        pace = self._work / max(self.time - self._reviewed, math.ulp(self.run.until))
        too_slow = pace * (self.run.until - self.time) > limits.MASTER_WORK
        self._warnings = self._warnings + 1 if too_slow else 0
        running_away = self._warnings > 1 and self.truncated and pace > self._pace
        if running_away or self._warnings > _PATIENCE:
            raise self._too_long()
        self._work, self._reviewed, self._pace = 0.0, self.time, pace

    def _too_long(self) -> InputError:
        why = "the rates are too fast for so long a run"
        if grows(self.run.model):
            why += ", or the population grows without bound"
        return InputError(
            f"at t = {self.time:g}, on {len(self.chances):,} states, the master equation of "
            f"{self.run.label} is set to pass the limit of {limits.MASTER_WORK:.0e} "
            f"operations: {why}",
            self.run.place("until"),
            "lower 'until', or use 'method: gillespie'",
        )


class _Region:
    """The states that some steps run on, with their rates."""

    def __init__(self, space: Space, core: Ints, layers: int, rates: Rates) -> None:
        self.members, self.depths = space.around(core, layers)
        self.layers = layers
        self.states = space.states.take(self.members, axis=1)
        self.size, self.core, self.steps = len(self.members), len(core), 0
        self.wasteful = self.size > 2 * self.core + _SMALL_SPACE // 2
        """Whether shorter steps, which need fewer layers, would cost less."""
        local = np.full(len(space) + 1, -1)
        local[self.members] = np.arange(self.size)
        targets = local[space.targets.take(self.members, axis=1)]
        self._rates, self._unlinked, self._stencil = rates, targets < 0, Stencil(targets)
        self._steady = np.zeros(targets.shape)
        self._steady_faults = np.zeros(self.size, dtype=bool)
        for flow in set(rates.moving) - set(rates.varying):
            values, faulty = rates.read(flow, self.states, np.zeros(1))
            self._steady[flow] = values[0]
            self._steady_faults |= faulty[0]
        self._varying = np.zeros((len(rates.varying), len(NODES), self.size))
        self._last: tuple[float, Series] | None = None

    def read(self, times: Floats) -> bool:
        """Read the rates for a step, and say whether the space has every state they lead to."""
        if self._last:
            return True
        self.faulty, peak = self._steady_faults.copy(), self._steady.copy()
        for row, flow in enumerate(self._rates.varying):
            self._varying[row], faulty = self._rates.read(flow, self.states, times)
            self.faulty |= faulty.any(axis=0)
            peak[flow] = self._varying[row].max(axis=0)
        self.absorbing = (self.depths == self.layers) | self.faulty
        peak *= ~self.absorbing
        self.speed = float(peak.sum(axis=0).max())
        return not (self._unlinked & (peak > 0)).any()

    def series(self, times: Floats, length: float, shortest: bool, loss: float) -> Series | None:
        """The step over the times last read, or None if the rates change too much in it."""
        if self._last and math.isclose(self._last[0], length, rel_tol=1e-13):
            return self._last[1]
        varying, scale = self._rates.varying, length * ~self.absorbing
        jumps = self._steady * scale
        if not varying:
            self._last = length, Series(self._stencil, jumps, [], np.zeros((0, 0, self.size)), loss)
            return self._last[1]
        values, tolerance = self._varying * scale, _RATE_ERROR * (self.speed * length + 0.01)
        if shortest:
            powers = values.mean(axis=1, keepdims=True)
        elif (
            self._rates.hidden_jump(self.states, times[0], times[-1]) * length > tolerance
            or (fitted := polynomials(values, tolerance)) is None
            or np.abs(fitted[:, 1:]).sum(axis=(0, 1)).max() > 5  # terms would start to cancel
        ):
            return None
        else:
            powers = fitted
        jumps[varying] = powers[:, 0]
        return Series(self._stencil, jumps, varying, powers[:, 1:], loss)
