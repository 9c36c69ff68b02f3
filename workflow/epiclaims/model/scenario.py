"""A scenario: its model, its sweep, and the run at each point of it."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from epiclaims import limits
from epiclaims.errors import InputError, Place, Undefined, suggest
from epiclaims.model.build import build_model
from epiclaims.model.expressions import Expr, Name, names
from epiclaims.model.flows import Definition, Model, check_compartment, plain_name
from epiclaims.model.groups import Known, transposed_note
from epiclaims.model.parser import parse
from epiclaims.model.program import Program
from epiclaims.model.requests import requests_for
from epiclaims.model.run import Floats, Run, index_of
from epiclaims.model.schedule import Schedule
from epiclaims.model.size import (
    Allowance,
    check_scenario_size,
    check_study_size,
    model_terms,
    sweep_size,
)
from epiclaims.model.values import Locate, ValueReader, literal, not_finite, rows_of
from epiclaims.model.values import constant as constant
from epiclaims.model.values import finite as finite
from epiclaims.study.load import Study
from epiclaims.study.model_schema import Value, formulas
from epiclaims.study.reader import Key
from epiclaims.study.schema import RangeSpec

Columns = Mapping[str, Any]
"""For each name, a number, or an array with an entry for each run."""


class Scenario:
    def __init__(self, study: Study, name: str) -> None:
        self.study = study
        self.name = name
        self.spec = study.spec.scenarios[name]
        self._overridden = {c.name: c for c in study.changes if c.scenario == name}
        self._settings: dict[tuple[Key, ...], Program] = {}
        self._programs: dict[frozenset[str], Program] = {}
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

    def _key(self, *path: Key) -> Place:
        return self.study.source.key("scenarios", self.name, *path)

    @cached_property
    def runs(self) -> list[Run]:
        """A run for each point of the sweep, with the last name varying fastest."""
        _ = self.rows
        runs = self._runs(self._grid, {}, self.size)
        self._check_parameters_are_used()
        _ = self.rounded
        return runs

    def run(self, point: dict[str, float], fixed: Mapping[str, float] | None = None) -> Run:
        """The run at `point`, with the parameters in `fixed` held at other values."""
        return self._runs(point, fixed or {}, 1)[0]

    def runs_at(self, point: dict[str, float], fixed: Columns) -> list[Run]:
        """As `run`, for each row of some arrays."""
        return self._runs(point, fixed, max(map(np.size, fixed.values()), default=1))

    def resolve(self, pinned: Columns) -> tuple[dict[str, Any], Floats]:
        """Every constant parameter, and the first states by (run, compartment), with no `Run`."""
        parameters = self._parameters(pinned)
        for name, values in parameters.items():
            if not (np.isfinite(values).all() if values.ndim else math.isfinite(values)):
                bad = np.extract(~np.isfinite(values), values)[0]
                raise not_finite(bad, self.model.definitions[name].place, f"the parameter {name}")
        return parameters, self._initial(parameters, max(map(np.size, pinned.values()), default=1))

    @cached_property
    def rows(self) -> float:
        """How many rows the sweep stores, checked against the limits before any run is built."""
        spec, values = self.spec, self._parameters(self._grid)
        texts = {"until": spec.until, "every": spec.every, "keep_from": spec.keep_from}
        until, every, keep_from, dt = (
            np.broadcast_to(self._setting(text, key).evaluate(values)[0], self.size)
            for key, text in (texts | {"dt": spec.dt or "1"}).items()
        )
        # What is not valid is left for `run` to explain.
        valid = np.isfinite(until) & (every > 0) & (keep_from >= 0) & (dt > 0)
        with np.errstate(all="ignore"):
            times = float(np.sum(np.maximum(until - keep_from, 0) / every + 1, where=valid))
            steps = float(np.sum(until / dt, where=valid))
        rows = times * len(self.model.reported) * max(1, min(spec.trajectories, 10**9))
        stepped = spec.traits.deterministic and spec.traits.clock != "continuous"
        check_scenario_size(rows, steps if stepped else 0, self.place)
        return rows

    @cached_property
    def notes(self) -> list[str]:
        """What the author of the study should look at, each a full sentence."""
        model, first = self.model, self.runs[0]
        start = {**first.parameters, **dict(zip(model.compartments, first.initial, strict=True))}
        return [*model.notes, *filter(None, [transposed_note(model, start | {"t": 0.0})])]

    @cached_property
    def rounded(self) -> dict[str, float]:
        """For each parameter that is `rounded`, half a unit of its last written digit."""
        model, found = self.model, {}
        spec, source = self.study.model_of(self.name)
        listings: list[tuple[list[str], Mapping[str, Value], Locate]] = [
            (spec.rounded, spec.parameters, partial(source.at, "models", self.spec.model)),
            (self.spec.rounded, spec.parameters | self.spec.parameters, self.place),
        ]
        for listed, declared, at in listings:
            for index, name in enumerate(listed):
                if name not in declared:
                    cause = f"unknown parameter '{name}'"
                    raise InputError(cause, at("rounded", index), suggest(name, declared))
                written = _by_name(name, declared[name], model.groups)
                if name not in self._overridden and not any(map(literal, written.values())):
                    cause = f"{name} is not written as a number, so it has no last digit"
                    raise InputError(cause, at("rounded", index), "list the numbers that it reads")
                value = self.spec.parameters.get(name, declared[name])
                for member, text in _by_name(name, value, model.groups).items():
                    if number := literal(text):
                        found[member] = number[1]
        free = self._free
        return {n: half for n, half in found.items() if n in model.parameters and n not in free}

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

    @property
    def _free(self) -> set[str]:
        """The parameters that take their values from a sweep, from draws or from a fit."""
        spec = self.spec
        return {*spec.sweep, *spec.vary, *(spec.fit.parameters if spec.fit else ())}

    def _model(self) -> Model:
        spec, source = self.study.model_of(self.name)
        values: dict[str, tuple[Value, Locate]] = {
            p: (value, partial(self.place, "parameters", p))
            for p, value in self.spec.parameters.items()
        }
        # A swept parameter is a plain number, whatever the model defines it as.
        values |= {p: ("0", partial(self.place, "sweep", p)) for p in self.spec.sweep}
        changed = self._free | {plain_name(n) for event in self.spec.events for n in event.set}
        return build_model(self.spec.model, spec, source, values, changed, self._folder)

    @property
    def _folder(self) -> Path:
        return self.study.path.parent

    def _sweep_values(self, name: str) -> list[float]:
        sweep, context = self.spec.sweep[name], f"the sweep of {name}"
        place = self.place("sweep", name)
        if name in (
            "time",
            "compartment",
            "value",
            "mean",
            "sd",
            *["group"] * bool(self.model.groups),
        ):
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

    @cached_property
    def _grid(self) -> Columns:
        grid = np.array(list(itertools.product(*self.sweep.values())))
        return dict(zip(self.sweep, grid.T, strict=True))

    @cached_property
    def schedule(self) -> Schedule:
        model = self.model
        reader = ValueReader(Known(model.compact.names, model.groups), model.groups, self._folder)
        at, key = partial(self.place, "events"), partial(self._key, "events")
        return Schedule(self.spec.events, model, reader, at, key)

    def _runs(self, point: Columns, fixed: Columns, count: int) -> list[Run]:
        """Many runs at once: every expression is evaluated on whole columns."""
        spec, source, model = self.spec, self.study.source, self.model
        parameters, initial = self.resolve({**point, **fixed})

        def value(text: str, *path: Key) -> list[float]:
            return np.broadcast_to(self._value(text, parameters, *path), count).tolist()  # type: ignore[no-any-return]

        def positive(text: str, key: str) -> list[float]:
            if (least := min(values := value(text, key))) <= 0:
                raise InputError(f"'{key}' must be more than 0, not {least:g}", self.place(key))
            return values

        until, every = positive(spec.until, "until"), positive(spec.every, "every")
        keep_from = value(spec.keep_from, "keep_from")
        if min(keep_from) < 0:
            raise InputError("'keep_from' can't be negative", self.place("keep_from"))
        if np.greater(keep_from, until).any() and "until" not in self._overridden:
            raise InputError("'keep_from' comes after 'until'", self.place("keep_from"))
        with np.errstate(over="ignore"):
            check_scenario_size((np.subtract(until, keep_from) / every).max(), 0, self.place)
        dt = [None] * count if spec.dt is None else positive(spec.dt, "dt")
        rows = rows_of(parameters, count)
        timetables: Any = [((), ())] * count
        if spec.events:
            held, label = dict.fromkeys(fixed, True), f"scenario '{self.name}'"
            timetables = self.schedule.timetables(parameters, rows, until, value, held, label)
        columns = (
            rows_of(point, count), rows_of(fixed, count), rows, initial.tolist(), until, every,
            keep_from, dt, timetables,
        )  # fmt: skip
        runs = [
            Run(
                self.name, spec, source, model, at, values, tuple(state), end, spacing,
                min(start, end), step, events, (), (), self.requests, triggers, pinned, self,
            )
            for at, pinned, values, state, end, spacing, start, step, (events, triggers)
            in zip(*columns, strict=True)
        ]  # fmt: skip
        if spec.distributions or spec.snapshots:
            return [
                replace(
                    run,
                    distributions=self._indices("distributions", spec.distributions, run),
                    snapshots=self._indices("snapshots", spec.snapshots, run),
                )
                for run in runs
            ]
        return runs

    def _parameters(self, pinned: Columns) -> dict[str, Any]:
        model, key = self.model, frozenset(pinned)
        if key not in self._programs:
            for name in sorted(key & model.written_out):
                raise Undefined(
                    f"{name} was written out to pair the equations' terms, so it can't be varied "
                    "alone; vary the parameters that define it"
                )
            exprs = {n: model.definitions[n].expr for n in model.parameters if n not in key}
            self._programs[key] = Program.of(map(Name, model.parameters), exprs)
        return dict(zip(model.parameters, self._programs[key].evaluate(pinned), strict=True))

    def _read(self, value: Value, *path: Key) -> Definition:
        """A value that may read only the constant parameters."""
        model, at = self.model, partial(self.place, *path)
        for text in formulas(value) if "N" in model.totals else ():
            if "N" in map(plain_name, names(parse(text, None, at()))):
                cause = "N is the sum of the compartments, so it can't be used here"
                raise InputError(cause, at(), "declare N under 'parameters'")
        reader = ValueReader(
            Known(model.compact.parameters, model.groups), model.groups, self._folder
        )
        definition = reader.read(value, at, _describe(path), lambda _: parse("0"))
        if definition.series:
            raise InputError(f"{_describe(path)} can't be a series", at())
        return definition

    def _setting(self, text: str, *path: Key) -> Program:
        if path not in self._settings:
            expr = self._read(text, *path).expr
            if groups := self.model.grouping:
                expr = groups.as_total(expr, self.model.parameters, self.place(*path))
            self._settings[path] = Program.of([expr])
        return self._settings[path]

    def _value(self, text: str, parameters: Columns, *path: Key) -> Any:
        (values,) = self._setting(text, *path).evaluate(parameters)
        for bad in np.extract(~np.isfinite(values), values)[:1]:
            raise not_finite(bad, self.place(*path), _describe(path))
        is_time = path[0] in ("until", "every", "events")
        if is_time and self.spec.traits.clock == "unit" and np.any(values % 1):
            cause = f"{self.spec.method} takes steps of 1, so {_describe(path)} must be whole"
            raise InputError(cause, self.place(*path))
        return values

    @cached_property
    def _starts(self) -> tuple[list[int], Program]:
        """The compartments that have an initial value, and those values. Stages fill from 1."""
        model = self.model
        exprs: dict[str, Expr] = {}
        for name, value in self.spec.initial.items():
            check_compartment(name, model.compact.compartments, self._key("initial", name))
            given = self._read(value, "initial", name)
            if groups := model.grouping:
                entries = groups.by_group(given.expr, given.place, _describe(("initial", name)))
                exprs.update(zip(groups.members(name), entries, strict=True))
            else:
                exprs[name] = given.expr
        return [model.reported[name][0] for name in exprs], Program.of(exprs.values())

    def _initial(self, parameters: Columns, count: int) -> Floats:
        indices, program = self._starts
        states = np.zeros((count, len(self.model.compartments)))
        for index, values in zip(indices, program.evaluate(parameters), strict=True):
            states[:, index] = values
        faulty = ~(states >= 0) | np.isinf(states)
        whole = not self.spec.traits.deterministic
        if whole and not faulty.any():
            faulty = (abs(states - states.round()) > 1e-9 * np.maximum(states, 1)) | (
                states > 2**52
            )
        if faulty.any():
            row, index = np.argwhere(faulty)[0]
            name, value = self.model.compartments[index], states[row, index]
            path = "initial", plain_name(name)
            if not math.isfinite(value):
                raise not_finite(value, self.place(*path), _describe(path))
            fault = f"but {self.spec.method} counts whole individuals, up to 2^52"
            cause = f"{name} starts at {value:.10g}, {'which is negative' if value < 0 else fault}"
            raise InputError(cause, self.place(*path))
        return (states.round() if whole else states) + 0.0

    def _indices(self, key: str, texts: list[str], run: Run) -> tuple[int, ...]:
        indices = set()
        for position, text in enumerate(texts):
            time = float(self._value(text, run.parameters, key, position))
            index = index_of(run.times, min(time, run.until) if self._overridden else time)
            if index is None:
                raise InputError(f"{time:g} is not an output time", self.place(key, position))
            indices.add(index)
        return tuple(sorted(indices))

    def _check_parameters_are_used(self) -> None:
        """A name that the scenario adds and nothing reads is a slip for one of the model's."""
        spec, model = self.spec, self.model.spec
        added = {key: list(getattr(spec, key)) for key in ("parameters", "sweep", "vary")}
        values: list[Value] = [
            *(model.parameters | spec.parameters).values(),
            *(rate for flow in model.flows for rate in flow.values()),
            *model.equations.values(),
            *spec.initial.values(),
            *(change.before for change in self._overridden.values()),
            *(spec.until, spec.every, spec.keep_from, spec.dt or ""),
            spec.distributions + spec.snapshots,
        ]
        for event in spec.events:
            values += [*event.set.values(), *event.move.values()]
            values += filter(None, (event.at, event.every, event.until, event.when))
        if spec.fit:
            values += [*spec.fit.observe.values(), getattr(spec.fit, "start_at", None) or ""]
        used = set(re.findall(r"\w+", " ".join(t for value in values for t in formulas(value))))
        for key, listed in added.items():
            for name in listed:
                if name not in used and name not in model.parameters:
                    raise InputError(
                        f"unknown parameter '{name}': the model lacks it and nothing uses it",
                        self._key(key, name),
                        suggest(name, model.parameters),
                    )


def _by_name(name: str, value: Value, groups: tuple[str, ...]) -> dict[str, str]:
    """The text of a parameter, or of its entry for each group."""
    if isinstance(value, list):
        value = {g: text for g, text in zip(groups, value, strict=False) if isinstance(text, str)}
    if isinstance(value, dict):
        return {f"{name}[{group}]": text for group, text in value.items()}
    return {name: value} if isinstance(value, str) else {}


def _describe(path: tuple[Key, ...]) -> str:
    match path:
        case ("initial", name):
            return f"the initial value of {name}"
        case ("events", _, key):
            return "the event's time" if key == "at" else f"the event's '{key}'"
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
