"""What each column of data measures, and the model's value for it at any times."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from epiclaims import engines
from epiclaims.errors import InputError, Place, suggest
from epiclaims.model.evaluate import evaluate
from epiclaims.model.expressions import Expr, names
from epiclaims.model.flows import ARROW, Model, flow_sides
from epiclaims.model.parser import parse
from epiclaims.model.run import Floats, Run

_BRACKETED = re.compile(r"\(([^()]*)\)")


@dataclass(frozen=True)
class Series:
    name: str
    expr: Expr
    counters: dict[str, list[int]]
    """For each name in `expr` that stands for an incidence, the flows that it counts."""
    times: Floats
    since: Floats
    """When the period that each incidence covers begins."""
    values: Floats


def parse_observed(text: str, model: Model, place: Place) -> tuple[Expr, dict[str, list[int]]]:
    """An expression in which a name stands for each `(A -> B)`, and the flows of those names."""
    counters: dict[str, list[int]] = {}

    def counter(match: re.Match[str]) -> str:
        if not ARROW.search(match[1]):
            return match[0]
        sides = flow_sides(match[1].strip(), model.compartments, place)
        flows = [i for i, flow in enumerate(model.flows) if (flow.takes, flow.gives) == sides]
        if not flows:
            hint = suggest(match[1].strip(), [flow.label for flow in model.flows])
            raise InputError(f"the model has no flow {match[1].strip()}", place, hint)
        name = f"flow{flows[0]}"
        while name in model.names:
            name += "_"
        counters[name] = flows
        return f" {name} "

    is_flow = len(ARROW.findall(text)) == 1 and not re.search(r"[*/(]", text)
    plain = _BRACKETED.sub(counter, f"({text})" if is_flow else text)
    if ARROW.search(plain):
        hint = "write it as in rho * (S -> I)"
        raise InputError("a flow inside an expression needs brackets of its own", place, hint)
    expr = parse(plain, model.names | counters.keys(), place, "what is observed")
    return model.expand(expr, place), counters


@dataclass(frozen=True, eq=False)
class _RunAt(Run):
    """A run whose output times need not be evenly spaced."""

    chosen: Floats

    @cached_property
    def times(self) -> Floats:
        return self.chosen


class Predictor:
    """The model's values for all the observations, series after series."""

    def __init__(self, model: Model, series: list[Series]) -> None:
        self._series = series
        self._counters = {name: flows for s in series for name, flows in s.counters.items()}
        self._times = np.unique(np.concatenate([t for s in series for t in (s.times, s.since)]))
        self._reads = set().union(*(names(s.expr) for s in series))
        # A counter is a further compartment that its flows fill and no rate reads.
        flows = list(model.flows)
        for name, counted in self._counters.items():
            for index in counted:
                flows[index] = replace(flows[index], gives=flows[index].gives | {name: 1})
        compartments = (*model.compartments, *self._counters)
        self._model = replace(model, compartments=compartments, flows=tuple(flows))

    def __call__(self, run: Run) -> Floats:
        # rk2 cuts a step short at each output time, so it must keep those of the stored table.
        times = np.union1d(self._times, run.times) if run.spec.traits.clock == "dt" else self._times
        parts = {field.name: getattr(run, field.name) for field in fields(Run)}
        parts |= {"model": self._model, "initial": run.initial + (0.0,) * len(self._counters)}
        counting = _RunAt(**parts, chosen=times)
        states = engines.solve(counting).columns["value"]
        known = dict(zip(self._model.compartments, states.T, strict=True))
        known |= counting.parameter_series() if run.events else run.parameters
        known["t"] = times
        return np.concatenate([self._values(series, known, times) for series in self._series])

    def _values(self, series: Series, known: Mapping[str, float | Floats], times: Floats) -> Floats:
        now, before = np.searchsorted(times, series.times), np.searchsorted(times, series.since)
        values = {}
        for name in self._reads:
            column = np.broadcast_to(known[name], times.shape)
            values[name] = column[now] - column[before] if name in self._counters else column[now]
        return np.broadcast_to(evaluate(series.expr, values), now.shape)
