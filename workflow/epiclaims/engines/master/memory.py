"""Measures of each run, made functions of the state by adding counts that remember the past.

A counter remembers how often some flows have fired. A record remembers the greatest value that a
sum of compartments has had, or whether a condition has held: a flow that would break the record is
split off from the rest, and raises it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epiclaims.engines.master.space import Ints
from epiclaims.model.evaluate import evaluate
from epiclaims.model.expressions import Call, Expr, Name, Number, Op, names, show, substitute
from epiclaims.model.flows import Flow
from epiclaims.model.requests import (
    as_barrier,
    indicator,
    is_measure,
    measures_in,
    weights_of,
    without_windows,
)
from epiclaims.model.run import Run

_ZERO = Number(0.0)


@dataclass(frozen=True)
class Record:
    of: Expr
    weights: dict[str, float] | None
    """Of the compartments that it sums. A condition has none."""
    start: float
    end: float


class Memory:
    """What one observable must remember."""

    def __init__(self, run: Run, observable: Expr) -> None:
        self._run = run
        self.counters: dict[str, tuple[int, ...]] = {}
        self.records: dict[str, Record] = {}
        self.observable = self._lowered(observable)
        """The same, as a function of the longer state."""

    def run(self) -> Run:
        """The run with the counters and records as further compartments."""
        model, added = self._run.model, (*self.counters, *self.records)
        flows = [
            replace(flow, gives=flow.gives | {n: 1 for n, of in self.counters.items() if i in of})
            for i, flow in enumerate(model.flows)
        ]
        for name in self.records:
            flows = [part for flow in flows for part in self._split(flow, name)]
        model = replace(model, compartments=(*model.compartments, *added), flows=tuple(flows))
        return replace(self._run, model=model, initial=(*self._run.initial, *[0.0] * len(added)))

    @property
    def edges(self) -> set[float]:
        return {time for record in self.records.values() for time in (record.start, record.end)}

    def open_at(self, time: float) -> dict[str, float]:
        """As further parameters, whether each record can be broken just after a time."""
        return {_open(n): float(r.start <= time < r.end) for n, r in self.records.items()}

    def updated(self, states: Ints, values: Mapping[str, Any], begun: set[str]) -> Ints:
        """The states with each record brought up to date, as at the start or after an event."""
        model, states = self._run.model, states.copy()
        first = len(states) - len(self.records)
        known = {**values, **dict(zip(model.compartments, states, strict=False))}
        for row, (name, record) in enumerate(self.records.items(), start=first):
            if record.start <= values["t"] <= record.end:
                now = evaluate(record.of, known)
                states[row] = np.maximum(states[row], now) if name in begun else now
                begun.add(name)
        return states

    def _lowered(self, expr: Expr) -> Expr:
        if not measures_in(expr):
            return expr
        expr = as_barrier(expr, self._run.model)
        assert isinstance(expr, Op | Call)
        if not isinstance(expr, Call) or not is_measure(expr):
            return replace(expr, args=tuple(map(self._lowered, expr.args)))
        model, name = self._run.model, show(expr).replace("->", "to")
        if expr.name == "final":
            return self._lowered(expr.args[0])
        if expr.name == "total":
            self.counters[name] = model.flows_like(show(expr.args[0]))
            return Name(name)
        x, windows = without_windows(expr.args[0])
        edges = [[float(evaluate(edge, self._run.parameters)) for edge in w] for w in windows]
        start, end = (
            max([float(self._run.times[0]), *(w[0] for w in edges)]),
            min((w[1] for w in edges), default=None),
        )
        end = self._run.until if end is None else end
        if not start <= end <= self._run.until:
            return Number(np.nan)
        opposite = {"min": "neg", "always": "not"}.get(expr.name)
        is_condition = expr.name in ("ever", "always")
        x = Op(opposite, (x,)) if opposite else indicator(x) if is_condition else x
        weights = None if is_condition else weights_of(x, model)
        self.records[name] = Record(model.expand(x), weights, start, end)
        return Op(opposite, (Name(name),)) if opposite else Name(name)

    def _split(self, flow: Flow, name: str) -> Iterator[Flow]:
        record = self.records[name]
        moves = {c: step for c, step in flow.net.items() if c in names(record.of)}
        most = int(bool(moves))
        if record.weights is not None:
            most = int(sum(record.weights.get(c, 0) * step for c, step in moves.items()))
        if most <= 0:
            yield flow
            return
        shifted = {c: Op("+", (Name(c), Number(float(step)))) for c, step in moves.items()}
        excess = Call("max", (Op("-", (substitute(record.of, shifted), Name(name))), _ZERO))
        gain = Op("*", (Name(_open(name)), excess))
        for step in range(most + 1):
            rate = Op("if", (Op("==", (gain, Number(float(step)))), flow.written, _ZERO))
            yield replace(flow, gives=flow.gives | ({name: step} if step else {}), written=rate)


def _open(record: str) -> str:
    return f"{record} is open"
