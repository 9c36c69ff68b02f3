"""A scenario: its model, its sweep, and the run at each point of it."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from epiclaims import limits
from epiclaims.errors import InputError, Place, suggest
from epiclaims.model.evaluate import evaluate
from epiclaims.model.expressions import Expr, Number, names, substitute
from epiclaims.model.flows import Model, build_model, check_compartment
from epiclaims.model.parser import parse
from epiclaims.model.requests import requests_for
from epiclaims.model.run import Event, Run, index_of
from epiclaims.model.size import (
    Allowance,
    check_scenario_size,
    check_study_size,
    model_terms,
    sweep_size,
)
from epiclaims.study.load import Study
from epiclaims.study.reader import Key
from epiclaims.study.schema import RangeSpec


def constant(text: str, place: Place | None = None, context: str = "this value") -> float:
    """The value of an expression that uses no names."""
    return finite(parse(text, (), place, context), {}, place, context)


def finite(expr: Expr, values: Mapping[str, float], place: Place | None, context: str) -> float:
    value = float(evaluate(expr, values))
    if not math.isfinite(value):
        what = "not a number (NaN)" if math.isnan(value) else "infinite, or too large to compute"
        raise InputError(f"{context} is {what}", place)
    return value


class Scenario:
    def __init__(self, study: Study, name: str) -> None:
        self.study = study
        self.name = name
        self.spec = study.spec.scenarios[name]
        self._overridden = {c.name: c for c in study.changes if c.scenario == name}
        self._parsed: dict[tuple[Key, ...], tuple[Expr, Place]] = {}
        self.model = self._model()
        self.size = sweep_size(self.spec, self.place)
        self.sweep = {name: self._sweep_values(name) for name in self.spec.sweep}
        self.requests = requests_for(study, name, self.model)

    def place(self, *path: Key) -> Place:
        """Where a value comes from: the study file, or the override that replaced it."""
        key = path[1] if path[0] in ("parameters", "sweep") and path[1:] else path[0]
        if change := self._overridden.get(str(key)):
            return Place(f"the override {change.name}={change.after}")
        return self.study.source.at("scenarios", self.name, *path)

    @cached_property
    def runs(self) -> list[Run]:
        """A run for each point of the sweep, with the last name varying fastest."""
        _ = self.rows
        points = itertools.product(*self.sweep.values())
        runs = [self.run(dict(zip(self.sweep, values, strict=True))) for values in points]
        self._check_parameters_are_used()
        return runs

    @cached_property
    def rows(self) -> float:
        """How many rows the sweep stores, checked against the limits before any run is built."""
        spec = self.spec
        grid = np.array(list(itertools.product(*self.sweep.values())))
        values = dict(zip(self.sweep, grid.T, strict=True))
        for name in self.model.parameters:
            if name not in values:
                values[name] = evaluate(self.model.definitions[name].expr, values)
        texts = {"until": spec.until, "every": spec.every, "keep_from": spec.keep_from}
        until, every, keep_from, dt = (
            np.broadcast_to(evaluate(self._expr(text, values, key)[0], values), self.size)
            for key, text in (texts | {"dt": spec.dt or "1"}).items()
        )
        # What is not valid is left for `run` to explain.
        valid = np.isfinite(until) & (every > 0) & (keep_from >= 0) & (dt > 0)
        with np.errstate(all="ignore"):
            times = float(np.sum(np.maximum(until - keep_from, 0) / every + 1, where=valid))
            steps = float(np.sum(until / dt, where=valid))
        rows = times * len(self.model.compartments) * max(1, min(spec.trajectories, 10**9))
        check_scenario_size(
            rows,
            steps if spec.traits.deterministic and spec.traits.clock != "continuous" else 0,
            self.place,
        )
        return rows

    def run(self, point: dict[str, float], fixed: Mapping[str, float] | None = None) -> Run:
        """The run at `point`, with the parameters in `fixed` held at other values."""
        spec, pinned = self.spec, point | dict(fixed or {})
        parameters = self._resolve(pinned)
        until = self._positive("until", spec.until, parameters)
        every = self._positive("every", spec.every, parameters)
        keep_from = self._value(spec.keep_from, parameters, "keep_from")
        if keep_from < 0:
            raise InputError("'keep_from' can't be negative", self.place("keep_from"))
        if keep_from > until and "until" not in self._overridden:
            raise InputError("'keep_from' comes after 'until'", self.place("keep_from"))
        check_scenario_size((until - keep_from) / every, 0, self.place)
        run = Run(
            scenario=self.name,
            spec=spec,
            source=self.study.source,
            model=self.model,
            point=point,
            parameters=parameters,
            initial=self._initial(parameters),
            until=until,
            every=every,
            keep_from=min(keep_from, until),
            dt=None if spec.dt is None else self._positive("dt", spec.dt, parameters),
            events=self._events(pinned, parameters, until),
            distributions=(),
            snapshots=(),
            requests=self.requests,
        )
        if spec.distributions or spec.snapshots:
            distributions = self._indices("distributions", spec.distributions, run)
            snapshots = self._indices("snapshots", spec.snapshots, run)
            run = replace(run, distributions=distributions, snapshots=snapshots)
        return run

    def select(self, where: Mapping[str, str], place: Place) -> list[int]:
        """The positions in `runs` of the sweep points that `where` picks."""
        picked = {}
        for name, text in where.items():
            if name not in self.sweep:
                cause = f"the scenario '{self.name}' does not sweep '{name}'"
                raise InputError(cause, place, suggest(name, self.sweep))
            wanted, values = constant(text, place, f"the value of {name}"), self.sweep[name]
            if name not in self._overridden:
                picked[name] = min(values, key=lambda value: abs(value - wanted))
                if not math.isclose(picked[name], wanted, rel_tol=1e-9):
                    cause = f"the sweep of '{self.name}' has no point {name} = {text}"
                    raise InputError(cause, place, f"the nearest is {picked[name]:.10g}")
        return [i for i, run in enumerate(self.runs) if picked.items() <= run.point.items()]

    def _model(self) -> Model:
        spec, source = self.study.model_of(self.name)
        texts = {p: (text, self.place("parameters", p)) for p, text in self.spec.parameters.items()}
        # A swept parameter is a plain number, whatever the model defines it as.
        texts |= {p: ("0", self.place("sweep", p)) for p in self.spec.sweep}
        return build_model(self.spec.model, spec, source, texts)

    def _sweep_values(self, name: str) -> list[float]:
        sweep, context = self.spec.sweep[name], f"the sweep of {name}"
        place = self.place("sweep", name)
        if name in ("time", "compartment", "value", "mean", "sd"):
            raise InputError(f"'{name}' can't be swept: the table has a column of that name", place)
        if isinstance(sweep, RangeSpec):
            start, end = constant(sweep.start, place, context), constant(sweep.to, place, context)
            steps = max(sweep.count - 1, 1)
            inexact = ((start * (steps - k) + end * k) / steps for k in range(sweep.count))
            values = [float(f"{value:.14g}") for value in inexact]
        else:
            values = [
                constant(text, self.place("sweep", name, index), context)
                for index, text in enumerate(sweep)
            ]
        if len(set(values)) < len(values):
            raise InputError(f"{context} holds a value twice", place)
        return values

    def _resolve(self, pinned: Mapping[str, float]) -> dict[str, float]:
        values: dict[str, float] = {}
        for name in self.model.parameters:
            definition = self.model.definitions[name]
            if name in pinned:
                values[name] = float(pinned[name])
            else:
                context = f"the parameter {name}"
                values[name] = finite(definition.expr, values, definition.place, context)
        return values

    def _expr(self, text: str, known: Collection[str], *path: Key) -> tuple[Expr, Place]:
        if path not in self._parsed:
            place = self.place(*path)
            if (
                "N" in self.model.derived
                and "N" not in known
                and "N" in names(parse(text, None, place))
            ):
                cause = "N is the sum of the compartments, so it can't be used here"
                raise InputError(cause, place, "declare N under 'parameters'")
            self._parsed[path] = parse(text, known, place, _describe(path)), place
        return self._parsed[path]

    def _value(self, text: str, parameters: Mapping[str, float], *path: Key) -> float:
        expr, place = self._expr(text, self.model.parameters, *path)
        value = finite(expr, parameters, place, _describe(path))
        is_time = path[0] in ("until", "every") or path[0] == "events"
        if is_time and self.spec.traits.clock == "unit" and not value.is_integer():
            cause = f"{self.spec.method} takes steps of 1, so {_describe(path)} must be whole"
            raise InputError(cause, place)
        return value

    def _positive(self, key: str, text: str, parameters: Mapping[str, float]) -> float:
        value = self._value(text, parameters, key)
        if value <= 0:
            raise InputError(f"'{key}' must be more than 0, not {value:g}", self.place(key))
        return value

    def _initial(self, parameters: Mapping[str, float]) -> tuple[float, ...]:
        state = dict.fromkeys(self.model.compartments, 0.0)
        for name, text in self.spec.initial.items():
            if name not in state:
                place = self.study.source.key("scenarios", self.name, "initial", name)
                check_compartment(name, self.model.compartments, place)
            value, fault = self._value(text, parameters, "initial", name), ""
            if value < 0:
                fault = "which is negative"
            elif not self.spec.traits.deterministic:
                if abs(value - round(value)) > 1e-9 * max(1, value) or value > 2**52:
                    fault = f"but {self.spec.method} counts whole individuals, up to 2^52"
                else:
                    value = float(round(value))
            if fault:
                cause = f"{name} starts at {value:.10g}, {fault}"
                raise InputError(cause, self.place("initial", name))
            state[name] = value + 0.0
        return tuple(state.values())

    def _events(
        self, pinned: Mapping[str, float], parameters: dict[str, float], until: float
    ) -> tuple[Event, ...]:
        model, pinned, events = self.model, dict(pinned), []
        times = [
            self._value(event.at, parameters, "events", index, "at")
            for index, event in enumerate(self.spec.events)
        ]
        for index in sorted(range(len(times)), key=times.__getitem__):
            time, assignments = times[index], {}
            if time < 0:
                raise InputError("an event can't come before time 0", self.place("events", index))
            before = parameters | {"t": time}
            for name, text in self.spec.events[index].set.items():
                path = ("events", index, "set", name)
                if name in model.compartments:
                    expr, place = self._expr(text, model.names, *path)
                    numbers = {key: Number(value) for key, value in before.items()}
                    expr = substitute(model.expand(expr, place), numbers)
                    assignments[model.compartments.index(name)] = expr
                elif name in model.parameters:
                    expr, place = self._expr(text, before.keys(), *path)
                    pinned[name] = finite(expr, before, place, _describe(path))
                else:
                    raise InputError(
                        f"'{name}' is neither a compartment nor a constant parameter",
                        self.study.source.key("scenarios", self.name, *path),
                        suggest(name, [*model.compartments, *model.parameters]),
                    )
            parameters = self._resolve(pinned)
            if time <= until:
                events.append(Event(time, parameters, assignments, self.place("events", index)))
        return tuple(events)

    def _indices(self, key: str, texts: list[str], run: Run) -> tuple[int, ...]:
        indices = set()
        for position, text in enumerate(texts):
            time = self._value(text, run.parameters, key, position)
            index = index_of(run.times, min(time, run.until) if self._overridden else time)
            if index is None:
                raise InputError(f"{time:g} is not an output time", self.place(key, position))
            indices.add(index)
        return tuple(sorted(indices))

    def _check_parameters_are_used(self) -> None:
        """A name that the scenario adds and nothing reads is a slip for one of the model's."""
        model = self.model
        exprs = [flow.written for flow in model.flows]
        exprs += [definition.expr for definition in model.definitions.values()]
        exprs += [expr for expr, _ in self._parsed.values()]
        used = set(model.spec.parameters).union(*map(names, exprs))
        texts = [change.before for change in self._overridden.values()]
        texts += self.spec.fit.observe.values() if self.spec.fit else []
        used.update(re.findall(r"\w+", " ".join(texts)))
        for key, added in (("parameters", self.spec.parameters), ("sweep", self.spec.sweep)):
            for name in added:
                if name not in used:
                    raise InputError(
                        f"unknown parameter '{name}': the model lacks it and nothing uses it",
                        self.study.source.key("scenarios", self.name, key, name),
                        suggest(name, model.spec.parameters),
                    )


def _describe(path: tuple[Key, ...]) -> str:
    match path:
        case ("initial", name):
            return f"the initial value of {name}"
        case ("events", _, "set", name):
            return f"the event's value of {name}"
        case ("events", *_):
            return "the event's time"
    return f"'{path[0]}'"


def build_scenarios(study: Study) -> dict[str, Scenario]:
    """Every scenario of a study, with every model and run checked."""
    check_study_size(study)
    scenarios, terms = {}, model_terms()
    rows = Allowance(limits.STUDY_ROWS, "rows in all its tables", "raise 'every' or 'keep_from'")
    for name in study.spec.scenarios:
        scenarios[name] = scenario = Scenario(study, name)
        terms.spend(scenario.model.terms, scenario.place("model"))
        rows.spend(scenario.rows, scenario.place("until"))
    for name in sorted(study.spec.models.keys() - {s.spec.model for s in scenarios.values()}):
        model = build_model(name, study.spec.models[name], study.source)
        terms.spend(model.terms, study.source.at("models", name))
    for scenario in scenarios.values():
        _ = scenario.runs
    return scenarios
