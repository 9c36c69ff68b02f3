"""What each column of data measures, and the model's value for it at any times."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epiclaims.engines.deterministic.sensitivity import Named, derivatives_at, values_at
from epiclaims.errors import InputError, Place
from epiclaims.model.expressions import Expr
from epiclaims.model.flows import Model
from epiclaims.model.parser import ARROW
from epiclaims.model.program import Program, tangent
from epiclaims.model.run import Floats, Run

_BRACKETED = re.compile(r"(\btotal\s*)?\(([^()]*)\)")
_TOTAL = "total_"

Counters = dict[str, tuple[int, ...]]
"""For each name that stands for an incidence or a `total`, the flows that it counts."""


@dataclass(frozen=True)
class Series:
    name: str
    expr: Expr
    counters: Counters
    differenced: frozenset[str]
    """The counters that are read over each row's period, and not since time 0."""
    times: Floats
    since: Floats
    """When each row's period begins."""
    values: Floats


def parse_observed(text: str, model: Model, place: Place) -> tuple[Expr, Counters]:
    """An expression in which a name stands for each `(A -> B)` and each `total(A -> B)`."""
    counters: Counters = {}

    def counter(match: re.Match[str]) -> str:
        if not ARROW.search(match[2]):
            return match[0]
        flows = model.flows_like(match[2].strip(), place)
        name = f"{_TOTAL * bool(match[1])}flow{'_'.join(map(str, sorted({flows[0], flows[-1]})))}"
        while name in model.names or counters.get(name, flows) != flows:
            name += "_"
        counters[name] = flows
        return f" {name} "

    is_flow = len(ARROW.findall(text)) == 1 and not re.search(r"[*/(]", text)
    plain = _BRACKETED.sub(counter, f"({text})" if is_flow else text)
    if ARROW.search(plain):
        hint = "write it as in rho * (S -> I)"
        raise InputError("a flow inside an expression needs brackets of its own", place, hint)
    return model.parse(plain, place, "what is observed", counters), counters


def incidences(counters: Counters) -> frozenset[str]:
    return frozenset(name for name in counters if not name.startswith(_TOTAL))


class Predictor:
    """The model's values for all the observations, series after series.

    `start_at` gives what to add to the series' times, where that differs between runs.
    """

    def __init__(self, model: Model, series: list[Series], start_at: Program | None) -> None:
        self._series, self._start_at = series, start_at
        self._counted = {name: flows for s in series for name, flows in s.counters.items()}
        self._times = np.unique(np.concatenate([t for s in series for t in (s.times, s.since)]))
        self._rows = [self._times.searchsorted([s.times, s.since]) for s in series]
        self._programs = [model.program([s.expr]) for s in series]
        self._derivatives = [program.derivative(program.inputs) for program in self._programs]
        self._model = model

    def offset(self, run: Run) -> float:
        return float(self._start_at.evaluate(run.parameters)[0]) if self._start_at else 0.0

    def means(self, runs: Sequence[Run], tolerance: float) -> Floats:
        """By (run, observation)."""
        if self._start_at and len(runs) > 1:
            return np.concatenate([self.means([run], tolerance) for run in runs])
        known = values_at(runs, self._model_times(runs[0])[1:], self._counted, tolerance)
        parts = [
            np.broadcast_to(p.evaluate(self._read(known, k))[0], (len(runs), len(s.times)))
            for k, (s, p) in enumerate(zip(self._series, self._programs, strict=True))
        ]
        return np.concatenate(parts, axis=1)

    def linearised(self, run: Run, names: Sequence[str], tolerance: float) -> tuple[Floats, Floats]:
        """The means, and their derivatives by (observation, name)."""
        times = self._model_times(run)
        known, derivatives = derivatives_at(run, names, times, self._counted, tolerance)
        if self._start_at:
            derivatives = self._with_moving_times(known, derivatives)
        known, derivatives = ({n: v[..., 1:] for n, v in d.items()} for d in (known, derivatives))
        means, jacobians = [], []
        for k, (series, program) in enumerate(zip(self._series, self._derivatives, strict=True)):
            tangents = {tangent(name): rows for name, rows in self._read(derivatives, k).items()}
            mean, jacobian = program.evaluate(self._read(known, k) | tangents)
            means.append(np.broadcast_to(mean, len(series.times)))
            jacobians.append(np.broadcast_to(jacobian, (len(names), len(series.times))))
        return np.concatenate(means), np.concatenate(jacobians, axis=1).T

    def _model_times(self, run: Run) -> Floats:
        """Time 0, and then the series' times. Before time 0 the model stands still."""
        return np.append(0.0, np.clip(self._times + self.offset(run), 0.0, run.until))

    def _read(self, known: Named, index: int) -> Named:
        """What one series reads, at its rows."""
        (now, before), differenced = self._rows[index], self._series[index].differenced
        values = {name: known[name][..., now] for name in self._programs[index].inputs}
        for name in differenced & values.keys():
            values[name] = values[name] - known[name][..., before]
        return values

    def _with_moving_times(self, known: Named, derivatives: Named) -> Named:
        """A change in `start_at` also moves every observation along the solution."""
        assert self._start_at
        model, inputs = self._model, self._start_at.inputs
        first: dict[str, Any] = {name: known[name][0] for name in inputs}
        first |= {tangent(name): derivatives[name][:, :1] for name in inputs}
        shift = self._start_at.derivative(inputs).evaluate(first)[1] * (known["t"] > 0)
        rates = model.rate_program.evaluate(known)
        speeds = dict(zip(model.compartments, model.net_program.evaluate(known), strict=True))
        speeds |= {name: sum(rates[i] for i in flows) for name, flows in self._counted.items()}
        speeds["t"] = 1.0
        return {name: rows + shift * speeds.get(name, 0.0) for name, rows in derivatives.items()}
