"""A scenario: its model, its sweep, and the run at each point of it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from epiclaims import limits
from epiclaims.errors import InputError, Place, suggest
from epiclaims.model.build import build_model
from epiclaims.model.declared import check_parameters_are_used, rounded_digits, sweep_values
from epiclaims.model.draws import central_values
from epiclaims.model.expressions import names
from epiclaims.model.flows import Model, plain_name
from epiclaims.model.groups import transposed_note
from epiclaims.model.parser import parse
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
from epiclaims.model.start import Columns, Start
from epiclaims.model.values import Locate, constant, rows_of
from epiclaims.study.load import Study
from epiclaims.study.model_schema import Value
from epiclaims.study.reader import Key


class Scenario:
    def __init__(self, study: Study, name: str) -> None:
        self.study = study
        self.name = name
        self.spec = study.spec.scenarios[name]
        self._overridden = {c.name: c for c in study.changes if c.scenario == name}
        self.model = self._model()
        self.start = Start(self.spec, self.model, study.path.parent, self.place, self._key)
        self.size = sweep_size(self.spec, self.place)
        self.sweep = sweep_values(self.spec, bool(self.model.groups), self.place)
        self.requests = requests_for(study, name, self.model)

    def place(self, *path: Key) -> Place:
        """Where a value comes from: the study file, or the override that replaced it."""
        key = path[1] if path[0] in ("parameters", "sweep", "vary") and path[1:] else path[0]
        if change := self._overridden.get(str(key)):
            return Place(f"the override {change.name}={change.after}")
        return self.study.source.at("scenarios", self.name, *path)

    def _key(self, *path: Key) -> Place:
        return self.study.source.key("scenarios", self.name, *path)

    @cached_property
    def runs(self) -> list[Run]:
        """A run for each point of the sweep, with the last name varying fastest."""
        _ = self.rows
        centre = central_values(self, self._grid) if self.spec.vary else {}
        runs = self._runs(self._grid, centre, self.size)
        check_parameters_are_used(self.study, self.name, self.model.spec)
        _ = self.rounded
        return runs

    def run(
        self,
        point: dict[str, float],
        fixed: Mapping[str, float] | None = None,
        until: float | None = None,
    ) -> Run:
        """The run at `point`, with `fixed` parameters at other values, perhaps to another end."""
        return self._runs(point, fixed or {}, 1, until)[0]

    def runs_at(
        self, point: dict[str, float], fixed: Columns, until: float | None = None
    ) -> list[Run]:
        """As `run`, for each row of some arrays."""
        return self._runs(point, fixed, max(map(np.size, fixed.values()), default=1), until)

    def resolve(self, pinned: Columns) -> tuple[dict[str, Any], Floats]:
        """Every constant parameter, and the first states by (run, compartment), with no `Run`."""
        return self.start.resolve(pinned)

    @cached_property
    def rows(self) -> float:
        """How many rows the sweep stores, checked against the limits before any run is built."""
        spec, values = self.spec, self.start.parameters(self._grid)
        texts = {"until": spec.until, "every": spec.every, "keep_from": spec.keep_from}
        until, every, keep_from, dt = (
            np.broadcast_to(self.start.setting(text, key).evaluate(values)[0], self.size)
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
        found = rounded_digits(self.study, self.name, self.model.groups, self.place)
        free = self._free
        return {n: h for n, h in found.items() if n in self.model.parameters and n not in free}

    def following(self, parameters: Iterable[str]) -> set[str]:
        """Some parameters, and the constant ones whose definitions read them."""
        moving = set(parameters)
        for name in self.model.parameters:
            if names(self.model.definitions[name].expr) & moving:
                moving.add(name)
        return moving

    def require_fixed_times(self, parameters: Iterable[str], kind: str) -> None:
        """Refuse output times that change with some parameters."""
        moving = self.following(parameters)
        for key in ("until", "every", "keep_from"):
            if names(parse(getattr(self.spec, key), place=self.place(key))) & moving:
                raise InputError(f"'{key}' can't depend on a {kind} parameter", self.place(key))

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
        added = [p for p in self.spec.vary if p not in values and p not in spec.parameters]
        values |= {p: ("1", partial(self.place, "vary", p)) for p in added}
        changed = self._free | {plain_name(n) for event in self.spec.events for n in event.set}
        return build_model(self.spec.model, spec, source, values, changed, self.study.path.parent)

    @cached_property
    def _grid(self) -> Columns:
        grid = np.array(list(itertools.product(*self.sweep.values())))
        return dict(zip(self.sweep, grid.T, strict=True))

    @cached_property
    def schedule(self) -> Schedule:
        model, reader = self.model, self.start.reader(self.model.compact.names)
        at, key = partial(self.place, "events"), partial(self._key, "events")
        return Schedule(self.spec.events, model, reader, at, key)

    def _runs(
        self, point: Columns, fixed: Columns, count: int, last: float | None = None
    ) -> list[Run]:
        """Many runs at once: every expression is evaluated on whole columns."""
        spec, source, model = self.spec, self.study.source, self.model
        parameters, initial = self.resolve({**point, **fixed})

        def value(text: str, *path: Key) -> list[float]:
            return np.broadcast_to(self.start.value(text, parameters, *path), count).tolist()  # type: ignore[no-any-return]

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
        until = until if last is None else [last] * count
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
        if last is None and (spec.distributions or spec.snapshots):
            return [
                replace(
                    run,
                    distributions=self._indices("distributions", spec.distributions, run),
                    snapshots=self._indices("snapshots", spec.snapshots, run),
                )
                for run in runs
            ]
        return runs

    def _indices(self, key: str, texts: list[str], run: Run) -> tuple[int, ...]:
        indices = set()
        for position, text in enumerate(texts):
            time = float(self.start.value(text, run.parameters, key, position))
            index = index_of(run.times, min(time, run.until) if self._overridden else time)
            if index is None:
                raise InputError(f"{time:g} is not an output time", self.place(key, position))
            indices.add(index)
        return tuple(sorted(indices))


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
