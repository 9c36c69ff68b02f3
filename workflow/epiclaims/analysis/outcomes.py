"""A study's stored results, one outcome for each run."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from epiclaims.engines.solution import BATCHES, Table
from epiclaims.errors import InputError, Place, Undefined, suggest
from epiclaims.model.run import Floats, Run
from epiclaims.model.scenario import Scenario
from epiclaims.study.load import Study
from epiclaims.tables.layout import Layout
from epiclaims.tables.store import Stored


class Outcome:
    """A run and what was stored of it."""

    def __init__(self, stored: Stored, index: int) -> None:
        self.scenario = stored.scenario
        self._stored = stored
        self._index = index
        self._planned = stored.scenario.runs[index]
        self.point = self._planned.point

    @cached_property
    def run(self) -> Run:
        """The run, with any fitted parameters at their estimates."""
        fit = self._planned.spec.fit
        if fit is None:
            return self._planned
        fitted = {name: self.scalars[f"fitted({name})"] for name in fit.parameters}
        return self.scenario.run(self.point, fitted)

    @property
    def columns(self) -> dict[str, Floats]:
        return self._stored.columns[self._index]

    def detail(self, name: str) -> Table:
        return self._stored.detail(name, self._planned)

    @cached_property
    def scalars(self) -> dict[str, float]:
        table = self.detail("scalars")
        return {str(n): float(v) for n, v in zip(*table.values(), strict=True)}

    @property
    def notes(self) -> list[str]:
        return [str(note) for note in self.detail("notes").get("note", [])]

    def mean(self, series: str) -> Floats:
        """A compartment or observable over time, with replicates (see `analysis.estimates`)."""
        index, mean, sd = self._statistics(series)
        if not self.run.spec.traits.sampled:
            return mean[None]
        samples = self.run.spec.samples
        error = sd / np.sqrt(samples) if samples > 1 else np.full_like(mean, np.nan)
        if index >= len(self.run.model.compartments):
            # An event seen in no trajectory, or in all: three errors make the rule of three.
            error = np.where((sd == 0) & (self.run.times > 0), 1 / samples, error)
        return _with_replicates(mean, self._batches[0, :, :, index] - mean, error)

    def sd(self, series: str) -> Floats:
        index, _, sd = self._statistics(series)
        if not self.run.spec.traits.sampled:
            return sd[None]
        squares = self._batches[1, :, :, index]
        with np.errstate(all="ignore"):
            # Batches smaller than the whole tell the error of the variance, whatever the shape.
            error = np.sqrt(squares.var(axis=0) / (len(squares) - 1)) / (2 * sd)
        return _with_replicates(sd, squares - squares.mean(axis=0), np.where(sd == 0, 0.0, error))

    @cached_property
    def _batches(self) -> Floats:
        return self._stored.batches(self._index)

    def _statistics(self, series: str) -> tuple[int, Floats, Floats]:
        compartments, observables = self.run.model.compartments, self.run.requests.observables
        if series in compartments:
            index = compartments.index(series)
            if "value" in self.columns:
                return index, self.columns["value"][:, index], np.zeros(len(self.run.times))
            return index, self.columns["mean"][:, index], self.columns["sd"][:, index]
        if series not in observables:
            raise Undefined(f"'{series}' was not recorded in {self.run.label}")
        table = self.detail("series")
        rows = table["series"] == series
        index = len(compartments) + list(observables).index(series)
        return index, table["mean"][rows], table["sd"][rows]


def _with_replicates(estimate: Floats, pattern: Floats, error: Floats) -> Floats:
    """Replicates that vary together as the batches do, each time by its standard error."""
    deviations = np.zeros((BATCHES, len(estimate)))
    deviations[: len(pattern)] = pattern
    flat = np.abs(deviations).max(axis=0) <= 1e-12 * np.abs(estimate)
    deviations[:, flat] = (-1.0) ** np.arange(BATCHES)[:, None]
    deviations *= error / np.sqrt(np.mean(deviations**2, axis=0))
    return np.vstack([estimate, estimate + deviations])


class Results:
    """The way in to a study's scenarios and their stored outcomes. Nothing is read until used."""

    def __init__(
        self, study: Study, layout: Layout, scenarios: Mapping[str, Scenario] | None = None
    ) -> None:
        self.study = study
        self.layout = layout
        self._scenarios = dict(scenarios or {})
        self._outcomes: dict[str, list[Outcome]] = {}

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
            stored = Stored(self.layout, scenario)
            self._outcomes[name] = [Outcome(stored, i) for i in range(len(scenario.runs))]
        picked = scenario.select(where or {}, place or scenario.place("sweep"))
        return [self._outcomes[name][index] for index in picked]
