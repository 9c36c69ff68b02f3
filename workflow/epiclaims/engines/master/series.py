"""One step of the master equation by uniformisation, in machine code.

Over a step scaled to 0 ≤ s ≤ 1, let the generator be Q(s) = Σ Q_j s^j, and let `jumps` be at least
the largest rate of leaving a state. Then exp(jumps·s)·p(s) has a Taylor series whose k-th term is
v_k jumps^k / k!, where v_0 = p(0) and

    v_{k+1} = (1 + Q_0 / jumps) v_k + Σ_{j ≥ 1} k! / ((k - j)! jumps^j) (Q_j / jumps) v_{k-j}.

So p(1) is the mean of v_k over a Poisson k. With constant rates nothing is ever subtracted.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims.engines.compiler.code import REAL, WHOLE, Array, Code, Operand, Value
from epiclaims.engines.compiler.machine import Kernel
from epiclaims.engines.master.space import Ints
from epiclaims.model.run import Floats

_LANES = 8
_LOG_TAIL = 32.0  # at the least
_NEGLIGIBLE = 1e-70  # flushed to zero, since subnormal numbers are slow
_RADII = 1 + np.geomspace(1e-3, 30, 60)


class Stencil:
    """Which state feeds which, for some flows on a set of states.

    A flow mostly feeds a block of `_LANES` states from as many consecutive ones, which are read as
    one vector. The *stray* links that fit no such pattern are listed one by one.
    """

    def __init__(self, targets: Ints) -> None:
        """`targets` is by (flow, state), with -1 where the flow does not lead into the set."""
        self.flows, self.size = targets.shape
        self.width = (self.size // _LANES + 1) * _LANES
        sources = np.full((self.flows, self.width), -self.width - _LANES)
        for row, ends in zip(sources, targets, strict=True):
            row[ends] = np.arange(self.size)
        sources[:, -1] = -self.width - _LANES
        starts = sources - np.arange(self.width) % _LANES
        first = reduce(np.maximum, (starts[:, lane::_LANES] for lane in range(_LANES)))
        self.starts = np.where(first > -_LANES, first, 0)
        in_line = starts == np.repeat(first, _LANES, axis=1)
        self._sources = np.where(in_line & (sources >= 0), sources, self.size)
        flows, ends = np.nonzero(~in_line & (sources >= 0))
        self._strays = flows, sources[flows, ends], ends

    def matrices(self, rates: Floats, flows: Sequence[int]) -> list[NDArray[Any]]:
        """Generators for rates by (flow, generator, state): each state's own weight and then its
        sources', the strays' weights, and the strays' sources and ends."""
        weights = _aligned(rates.shape[1], len(flows) + 1, self.width)
        weights[:, 0, : self.size] = -rates.sum(axis=0)
        padded = np.zeros((rates.shape[1], self.size + 1))
        for row, flow in enumerate(flows):
            padded[:, :-1] = rates[row]
            weights[:, row + 1] = padded.take(self._sources[flow], axis=1)
        kinds, sources, ends = (part[np.isin(self._strays[0], flows)] for part in self._strays)
        strays = rates[np.searchsorted(flows, kinds), :, sources].T
        return [weights, strays.copy(), np.column_stack([sources, ends])]


class Series:
    """The step for `rates` by (flow, state), plus `drift` by (varying flow, power - 1, state).

    Both are in jumps a step. The terms that are left out come to far less than `loss`.
    """

    def __init__(
        self, stencil: Stencil, rates: Floats, varying: list[int], drift: Floats, loss: float
    ) -> None:
        self._stencil, self._varying, self._lags = stencil, tuple(varying), drift.shape[1]
        powers = np.arange(self._lags) + 2
        growth = 2 * np.abs(drift).sum(axis=0).max(axis=1) / powers
        jumps = max(float(rates.sum(axis=0).max()), 1 + growth.sum())
        # Cauchy's estimate of the series' tail, on the best of some circles.
        exponent = jumps * (_RADII - 1) + (_RADII[:, None] ** powers) @ growth
        tail = max(_LOG_TAIL, 6 - math.log(loss))
        self._terms = math.ceil(((exponent + tail) / np.log(_RADII)).min())
        self._jumps, self._chances = jumps, _poisson(jumps, self._terms)
        factors = (np.arange(self._terms)[:, None] - np.arange(self._lags)) / jumps
        self._scales = np.cumprod(factors, axis=1)
        self._steady = stencil.matrices(rates[:, None] / jumps, range(stencil.flows))
        self._steady[0][0, 0] = np.maximum(1 + self._steady[0][0, 0], 0.0)
        self._drift = stencil.matrices(drift / jumps, varying)
        self.work = self._terms * (self._steady[0].size + self._drift[0].size)

    def apply(self, start: Floats, power: int | None = None) -> Floats:
        """p(1), or for a `power` the integral of s^power · p(s) over the step."""
        weights = self._chances if power is None else _occupancy(self._jumps, self._terms, power)
        stencil = self._stencil
        history, result = _aligned(self._lags + 2, stencil.width), _aligned(stencil.width)
        history[0, : stencil.size] = start
        kernel = _kernel(stencil.flows, self._varying)
        common = weights, self._scales, history, result, stencil.starts
        steady, drift = ((*parts, len(parts[2])) for parts in (self._steady, self._drift))
        kernel(self._terms, self._lags, stencil.width, *common, *steady, *drift)
        return result[: stencil.size]


def _aligned(*shape: int) -> Floats:
    """Zeros that begin on a cache line, with more on both sides for a block to overhang into."""
    size = math.prod(shape)
    zeros = np.zeros(size + 2 * _LANES + 8)[_LANES:]
    return zeros[-zeros.ctypes.data % 64 // 8 :][:size].reshape(shape)


def _poisson(mean: float, count: int) -> Floats:
    """Built outwards from the mode, so that nothing underflows or loses digits."""
    mode = int(mean)
    below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
    chances = np.concatenate([below, [1.0], np.cumprod(mean / np.arange(mode + 1, count))])
    return np.asarray(chances / chances.sum())


def _occupancy(mean: float, count: int, power: int) -> Floats:
    """For each k, the integral from 0 to 1 of s^power times the Poisson chance of k at mean·s."""
    from scipy.special import gammainc, poch

    after = np.arange(count) + 1.0
    return np.asarray(poch(after, power) / mean ** (power + 1) * gammainc(after + power, mean))


@lru_cache(maxsize=32)
def _kernel(flows: int, varying: tuple[int, ...]) -> Kernel:
    code = Code()
    terms, lags, width = (code.argument(WHOLE) for _ in range(3))
    chances, scales, history, result = (code.array_argument(REAL) for _ in range(4))
    starts = code.array_argument(WHOLE)
    steady, drift = (_Matrices(code, kinds, starts, width) for kinds in (range(flows), varying))

    def vector(k: Value) -> Array:
        """`history` is a ring of the latest v_k."""
        return _from(history, code.value(WHOLE, 0, f"urem {k}, {(lags + 2).text}") * width)

    with code.each(terms) as k:
        old, new, chance = vector(k), vector(k + 1), chances[k]
        with code.each(steady.blocks) as block:
            first = block * _LANES
            own, total = old.at(first, _LANES).value, steady.product(0, old, block)
            new.at(first, _LANES).set((abs(total) > _NEGLIGIBLE).choose(total, 0))
            _add(result, first, own, chance)
        steady.add_strays(0, old, new, 1)
        with code.each(k.at_most(lags)) as lag:
            older, scale = vector(k - lag - 1), scales[k * lags + lag]
            with code.each(drift.blocks) as block:
                _add(new, block * _LANES, drift.product(lag, older, block), scale)
            drift.add_strays(lag, older, new, scale)
    return Kernel(code)


class _Matrices:
    """What `Stencil.matrices` gives, as a kernel's arguments."""

    def __init__(self, code: Code, flows: Sequence[int], starts: Array, width: Value) -> None:
        self._flows, self._starts, self._width = flows, starts, width
        self._weights, self._strays = code.array_argument(REAL), code.array_argument(REAL)
        self._links, self._stray_count = code.array_argument(WHOLE), code.argument(WHOLE)
        self.blocks = width >> int(math.log2(_LANES))

    def product(self, matrix: Operand, vector: Array, block: Value) -> Value:
        """One block of a matrix times `vector`, less the strays."""
        first = block * _LANES
        weights = _from(self._weights, self._width * matrix * (len(self._flows) + 1))
        total = weights.at(first, _LANES).value * vector.at(first, _LANES).value
        for row, flow in enumerate(self._flows, start=1):
            weight = _from(weights, self._width * row).at(first, _LANES).value
            sources = vector.at(_from(self._starts, self.blocks * flow)[block], _LANES).value
            total = weight.apply("fmuladd", sources, total)
        return total

    def add_strays(self, matrix: Operand, old: Array, new: Array, scale: Operand) -> None:
        with self._width.code.each(self._stray_count) as stray:
            weight = self._strays[self._stray_count * matrix + stray] * scale
            _add(new, self._links[stray * 2 + 1], old[self._links[stray * 2]], weight)


def _from(array: Array, index: Value) -> Array:
    return Array(array.at(index).address, array.kind)


def _add(array: Array, index: Value, values: Value, factor: Value) -> None:
    place = array.at(index, values.width)
    place.set(values.apply("fmuladd", factor, place.value))
