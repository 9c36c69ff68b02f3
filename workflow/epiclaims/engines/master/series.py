"""One step of the master equation by uniformisation, in machine code.

Over a step scaled to 0 ≤ s ≤ 1, let the generator be Q(s) = Σ Q_j s^j, and let `jumps` be at least
the largest rate of leaving a state. Then exp(jumps·s)·p(s) has a Taylor series whose k-th term is
v_k jumps^k / k!, where v_0 = p(0) and

    v_{k+1} = (1 + Q_0 / jumps) v_k + Σ_{j ≥ 1} k! / ((k - j)! jumps^j) (Q_j / jumps) v_{k-j}.

So p(1) is the mean of v_k over a Poisson k. With constant rates nothing is ever subtracted.
"""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from epiclaims.engines.master.space import Ints
from epiclaims.model.run import Floats

_LANES = 4
_LOG_TAIL = 34.0
_NEGLIGIBLE = 1e-200  # flushed to zero, since subnormal numbers are slow
_RADII = 1 + np.geomspace(1e-3, 30, 60)

_INT, _SMALL, _REAL = ir.IntType(64), ir.IntType(32), ir.DoubleType()
_VECTOR = ir.VectorType(_REAL, _LANES)


class Stencil:
    """Which state feeds which, for some flows on a set of states."""

    def __init__(self, targets: Ints) -> None:
        """`targets` is by (flow, state), with -1 where the flow does not lead into the set."""
        self.flows, self.size = targets.shape
        # At least one spare state, always empty, stands for every missing source.
        self.width = (self.size // _LANES + 1) * _LANES
        self.sources = np.full((self.flows, self.width), self.size, dtype=np.int32)
        for sources, row in zip(self.sources, targets, strict=True):
            sources[row] = np.arange(self.size)
        self.sources[:, -1] = self.size
        first = self.sources[:, ::_LANES]
        in_line = np.ones(first.shape, dtype=bool)
        for lane in range(1, _LANES):
            in_line &= self.sources[:, lane::_LANES] == first + lane
        self.starts = np.where(in_line, first, -1).astype(np.int32)

    def weights(self, rates: Floats, flows: list[int]) -> Floats:
        """For rates by (flow, state), each state's own weight and then each of its sources'."""
        weights = np.zeros((len(flows) + 1, self.width))
        weights[0, : self.size] = -rates.sum(axis=0)
        for row, flow in enumerate(flows):
            np.append(rates[row], 0.0).take(self.sources[flow], out=weights[row + 1], mode="clip")
        return weights


class Series:
    """The step for `rates` by (flow, state), plus `drift` by (varying flow, power - 1, state).

    Both are in jumps a step.
    """

    def __init__(self, stencil: Stencil, rates: Floats, varying: list[int], drift: Floats) -> None:
        self._stencil, self._varying = stencil, tuple(varying)
        powers = np.arange(2, drift.shape[1] + 2)
        growth = 2 * np.abs(drift).sum(axis=0).max(axis=1) / powers
        jumps = max(float(rates.sum(axis=0).max()), 1 + growth.sum())
        # Cauchy's estimate of the series' tail, on the best of some circles.
        exponent = jumps * (_RADII - 1) + (_RADII[:, None] ** powers) @ growth
        self._terms = math.ceil(((exponent + _LOG_TAIL) / np.log(_RADII)).min())
        self._chances = _poisson(jumps, self._terms)
        lags = np.arange(len(powers))
        self._scales = np.cumprod((np.arange(self._terms)[:, None] - lags) / jumps, axis=1)
        self._weights = stencil.weights(rates / jumps, list(range(stencil.flows)))
        self._weights[0] = np.maximum(1 + self._weights[0], 0.0)
        self._drift = np.array([stencil.weights(drift[:, lag] / jumps, varying) for lag in lags])
        self.work = self._terms * stencil.width * (len(rates) + 1 + len(lags) * (len(varying) + 1))

    def apply(self, start: Floats) -> Floats:
        stencil, lags = self._stencil, len(self._drift)
        history, result = np.zeros((lags + 2, stencil.width)), np.zeros(stencil.width)
        history[0, : stencil.size] = start
        arrays = self._chances, self._scales, self._weights, self._drift, history, result
        addresses = [array.ctypes.data for array in (*arrays, stencil.sources, stencil.starts)]
        _kernel(stencil.flows, self._varying)(self._terms, lags, stencil.width, *addresses)
        return result[: stencil.size]


def _poisson(mean: float, count: int) -> Floats:
    """Built outwards from the mode, so that nothing underflows or loses digits."""
    mode = int(mean)
    below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
    chances = np.concatenate([below, [1.0], np.cumprod(mean / np.arange(mode + 1, count))])
    return np.asarray(chances / chances.sum())


@lru_cache(maxsize=32)
def _kernel(flows: int, varying: tuple[int, ...]) -> Callable[..., None]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_default_triple().create_target_machine(
        cpu=llvm.get_host_cpu_name(), features=llvm.get_host_cpu_features().flatten(), jit=True
    )
    module = llvm.parse_assembly(str(_Writer(flows, varying).module))
    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 3, *[ctypes.c_void_p] * 8)
    function: Any = signature(engine.get_function_address("series"))
    function.engine = engine
    return function  # type: ignore[no-any-return]


class _Writer:
    """The recurrence, `_LANES` states at a time. `history` is a ring of the latest v_k."""

    def __init__(self, flows: int, varying: tuple[int, ...]) -> None:
        self.module = ir.Module()
        types = [_INT] * 3 + [_REAL.as_pointer()] * 6 + [_SMALL.as_pointer()] * 2
        function = ir.Function(self.module, ir.FunctionType(ir.VoidType(), types), "series")
        terms, lags, self.width, chances, scales, weights, drift, history, result = function.args[
            :9
        ]
        self.sources, self.starts = function.args[9:]
        self.code = code = ir.IRBuilder(function.append_basic_block())
        self.blocks = code.udiv(self.width, _INT(_LANES))

        def vector(index: Any) -> Any:
            return self.row(history, code.urem(index, code.add(lags, _INT(2))))

        with self.loop(terms) as k:
            old, new = vector(k), vector(code.add(k, _INT(1)))
            chance = self.spread(code.load(code.gep(chances, [k])))
            with self.loop(self.blocks) as block:
                own, total = self.product(weights, tuple(range(flows)), old, block)
                tiny = code.and_(
                    code.fcmp_ordered("<", total, _VECTOR(_NEGLIGIBLE)),
                    code.fcmp_ordered(">", total, _VECTOR(-_NEGLIGIBLE)),
                )
                code.store(code.select(tiny, _VECTOR(0.0), total), self.at(new, block), align=8)
                self.accumulate(self.at(result, block), chance, own)
            with self.loop(code.select(code.icmp_signed("<", k, lags), k, lags)) as lag:
                older = vector(code.sub(code.sub(k, lag), _INT(1)))
                scale = self.spread(code.load(code.gep(scales, [code.add(code.mul(k, lags), lag)])))
                matrix = self.row(drift, code.mul(lag, _INT(len(varying) + 1)))
                with self.loop(self.blocks) as block:
                    _, total = self.product(matrix, varying, older, block)
                    self.accumulate(self.at(new, block), scale, total)
        code.ret_void()

    def product(self, weights: Any, flows: tuple[int, ...], vector: Any, block: Any) -> Any:
        """A block of `vector`, and the same block of the matrix times `vector`."""
        code = self.code
        own = code.load(self.at(vector, block), align=8)
        total = code.fmul(own, code.load(self.at(weights, block), align=8))
        for row, flow in enumerate(flows, start=1):
            weight = code.load(self.at(self.row(weights, _INT(row)), block), align=8)
            total = self.add_product(total, weight, self.gather(flow, vector, block))
        return own, total

    def gather(self, flow: int, vector: Any, block: Any) -> Any:
        code = self.code
        slot = code.add(code.mul(self.blocks, _INT(flow)), block)
        start = code.sext(code.load(code.gep(self.starts, [slot])), _INT)
        in_line = code.icmp_signed(">=", start, _INT(0))
        with code.if_else(in_line, likely=True) as (together, apart):
            with together:
                address = code.bitcast(code.gep(vector, [start]), _VECTOR.as_pointer())
                loaded = code.load(address, align=8), code.block
            with apart:
                sources, lanes = code.gep(self.sources, [code.mul(slot, _INT(_LANES))]), _VECTOR(0)
                for lane in range(_LANES):
                    source = code.load(code.gep(sources, [_INT(lane)]))
                    value = code.load(code.gep(vector, [source]))
                    lanes = code.insert_element(lanes, value, _SMALL(lane))
                picked = lanes, code.block
        values = code.phi(_VECTOR)
        values.add_incoming(*loaded)
        values.add_incoming(*picked)
        return values

    def accumulate(self, address: Any, factor: Any, values: Any) -> None:
        total = self.add_product(self.code.load(address, align=8), factor, values)
        self.code.store(total, address, align=8)

    def add_product(self, total: Any, left: Any, right: Any) -> Any:
        product = self.code.fmul(left, right, flags=["contract"])
        return self.code.fadd(total, product, flags=["contract"])

    def spread(self, value: Any) -> Any:
        first = self.code.insert_element(_VECTOR(0), value, _SMALL(0))
        return self.code.shuffle_vector(first, first, ir.VectorType(_SMALL, _LANES)(0))

    def row(self, matrix: Any, index: Any) -> Any:
        return self.code.gep(matrix, [self.code.mul(index, self.width)])

    def at(self, vector: Any, block: Any) -> Any:
        address = self.code.gep(vector, [self.code.mul(block, _INT(_LANES))])
        return self.code.bitcast(address, _VECTOR.as_pointer())

    @contextmanager
    def loop(self, count: Any) -> Iterator[Any]:
        code, before = self.code, self.code.block
        test, body, after = (code.append_basic_block() for _ in range(3))
        code.branch(test)
        code.position_at_end(test)
        index = code.phi(_INT)
        index.add_incoming(_INT(0), before)
        code.cbranch(code.icmp_signed("<", index, count), body, after)
        code.position_at_end(body)
        yield index
        index.add_incoming(code.add(index, _INT(1)), code.block)
        code.branch(test)
        code.position_at_end(after)
