"""A study's stored results, one outcome for each run."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

from epiclaims import engines
from epiclaims.analysis.conservation import is_conserved
from epiclaims.engines.solution import Solution, Table
from epiclaims.errors import InputError, Place, Undefined, suggest
from epiclaims.model.run import Floats, Run
from epiclaims.model.scenario import Scenario
from epiclaims.study.load import Study
from epiclaims.tables.layout import Layout
from epiclaims.tables.store import Stored

if TYPE_CHECKING:
    from epiclaims.engines.deterministic.trajectory import Trajectory


_MOST_STEPS = 200_000  # or output times


class Outcome:
    """A run and what was stored of it."""

    def __init__(self, stored: Stored, index: int) -> None:
        self.scenario = stored.scenario
        self._stored = stored
        self._index = index
        self._planned = stored.scenario.runs[index]
        self.point = self._planned.point
        self.is_single = self.scenario.spec.traits.deterministic and not self.scenario.spec.vary
        """Whether it is one trajectory, and no distribution over runs or draws."""

    @cached_property
    def run(self) -> Run:
        """The run, with any fitted parameters at their estimates."""
        fit = self._planned.spec.fit
        if fit is None:
            return self._planned
        fitted = {name: self.scalars[f"fitted({name})"] for name in fit.parameters}
        return self.scenario.run(self.point, fitted)

    @property
    def trajectory(self) -> Trajectory:
        """The solution at every time, if it `is_single`."""
        from epiclaims.engines.deterministic.trajectory import trajectory

        return trajectory(self.run)

    @property
    def step(self) -> float:
        """The length of the method's steps: 0 in continuous time."""
        return self.run.dt or float(self.run.spec.traits.clock == "unit")

    def varied(self, values: Mapping[str, float]) -> Outcome:
        """With some parameters at other values. It is solved when it is first read."""
        return Unstored(self.run.varied(values), self)

    def at_point(self, values: Mapping[str, float]) -> Outcome:
        """The stored one at another point of the sweep, for those of the names that it sweeps."""
        point = {name: values.get(name, value) for name, value in self.point.items()}
        points = [run.point for run in self.scenario.runs]
        if point not in points:
            raise Undefined(f"the sweep of '{self.scenario.name}' has no such point")
        return Outcome(self._stored, points.index(point))

    @lru_cache(maxsize=16)  # noqa: B019
    def finer(self, rows: int) -> Outcome:
        """With about so many output times, or one for each step, if a distribution has fewer."""
        run = self.run
        parts = int(rows * run.every / max(run.until - run.keep_from, run.every))
        every = max(run.every / max(parts, 1), self.step)
        return (
            self if self.is_single or every >= run.every else self.with_settings(every=repr(every))
        )

    def may_follow(self, factor: int) -> bool:
        """Whether it is little work to go on for some times its length."""
        step = min(self.run.every, self.step or math.inf)
        spec = self.scenario.spec
        individuals = dict.fromkeys(self.run.model.individuals, 1.0)
        is_bounded = spec.traits.deterministic or is_conserved(individuals, self.scenario)
        is_cheap = self.is_single or (
            is_bounded and factor <= 8 and factor * spec.sample_size <= 80_000
        )
        return is_cheap and factor * self.run.until / step <= _MOST_STEPS

    def with_settings(self, **keys: Any) -> Outcome:
        """With some keys of the scenario replaced, as in `until="400"`."""
        scenario = _with_settings(self.scenario, tuple(keys.items()))
        return Unstored(scenario.run(self.point, self.run.fixed), self)

    @lru_cache(maxsize=16)  # noqa: B019 (the few that it keeps alive are soon needed again)
    def longer(self, factor: int) -> Outcome:
        """Followed for some times its length."""
        run = self.run
        return Unstored(run.origin.run(run.point, run.fixed, until=run.until * factor), self)

    @property
    def columns(self) -> dict[str, Floats]:
        return self._stored.columns[self._index]

    @cached_property
    def batches(self) -> Floats:
        return self._stored.batches(self._index)

    def detail(self, name: str) -> Table:
        return self._stored.detail(name, self._planned)

    @cached_property
    def scalars(self) -> dict[str, float]:
        table = self.detail("scalars")
        return {str(n): float(v) for n, v in zip(*table.values(), strict=True)}

    @property
    def notes(self) -> list[str]:
        return [str(note) for note in self.detail("notes").get("note", [])]


class Unstored(Outcome):
    """A run that is solved when it is first read. It keeps the fit of `original`, if any."""

    def __init__(
        self,
        run: Run,
        original: Outcome | None = None,
        solved: Callable[[], Trajectory] | None = None,
    ) -> None:
        self.scenario, self.point, self.run = run.origin, run.point, run
        self._fitted = original if run.spec.fit else None
        self._solved = solved
        is_drawn = bool(run.spec.vary) and original is not None and not original.is_single
        self.is_single = run.spec.traits.deterministic and not is_drawn

    @cached_property
    def trajectory(self) -> Trajectory:
        return self._solved() if self._solved else super().trajectory

    @cached_property
    def solution(self) -> Solution:
        if self.run.spec.vary and not self.is_single:
            from epiclaims.analysis.draws import solve

            return solve(self.run)
        return engines.solve(self.run)

    @property
    def columns(self) -> dict[str, Floats]:
        return self.solution.columns

    @cached_property
    def batches(self) -> Floats:
        assert self.solution.batches is not None
        return self.solution.batches

    def detail(self, name: str) -> Table:
        return self._fitted.detail(name) if self._fitted else self.solution.details.get(name, {})

    @cached_property
    def scalars(self) -> dict[str, float]:
        return (self._fitted or self.solution).scalars

    @property
    def notes(self) -> list[str]:
        return (self._fitted or self.solution).notes


@lru_cache(maxsize=32)
def _with_settings(scenario: Scenario, keys: tuple[tuple[str, Any], ...]) -> Scenario:
    study, spec = scenario.study, scenario.spec.model_copy(update=dict(keys))
    scenarios = study.spec.scenarios | {scenario.name: spec}
    changed = replace(study, spec=study.spec.model_copy(update={"scenarios": scenarios}))
    return Scenario(changed, scenario.name)


class Results:
    """The way in to a study's scenarios and their stored outcomes. Nothing is read until used."""

    def __init__(
        self, study: Study, layout: Layout, scenarios: Mapping[str, Scenario] | None = None
    ) -> None:
        self.study = study
        self.layout = layout
        self._scenarios = dict(scenarios or {})
        self._outcomes: dict[str, list[Outcome]] = {}
        self._layouts: dict[str, Layout] = {}

    @cached_property
    def baseline(self) -> Results | None:
        """The results of the study without its overrides, if it has any."""
        if self.study.baseline is None:
            return None
        baseline = Results(self.study.baseline, self.layout)
        baseline._layouts = dict.fromkeys(self.study.changed_scenarios, self.layout.baseline)
        return baseline

    def scenario(self, name: str, place: Place | None = None) -> Scenario:
        if name not in self.study.spec.scenarios:
            hint = suggest(name, self.study.spec.scenarios)
            raise InputError(f"unknown scenario '{name}'", place, hint)
        if name not in self._scenarios:
            self._scenarios[name] = Scenario(self.study, name)
        return self._scenarios[name]

    def outcomes(
        self, name: str, where: Mapping[str, str] | None = None, place: Place | None = None
    ) -> list[Outcome]:
        """The outcomes at the sweep points that `where` picks; by default, all."""
        scenario = self.scenario(name, place)
        if name not in self._outcomes:
            stored = Stored(self._layouts.get(name, self.layout), scenario)
            self._outcomes[name] = [Outcome(stored, i) for i in range(len(scenario.runs))]
        picked = scenario.select(where or {}, place or scenario.place("sweep"))
        return [self._outcomes[name][index] for index in picked]
