"""A fit with its data read and every input checked."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from epiclaims.analysis.fit.observed import Series, parse_observed
from epiclaims.errors import InputError, Place, suggest
from epiclaims.model.expressions import Name, names
from epiclaims.model.parser import parse
from epiclaims.model.run import Floats
from epiclaims.model.scenario import Scenario, constant
from epiclaims.study.data import Data, read_data
from epiclaims.study.data.dates import spelt
from epiclaims.study.fit_schema import SINCE_LAST_ROW, FitSpec

_INFINITY = re.compile(r"([+−-]?)\s*(\.?inf|infinity|∞)", flags=re.IGNORECASE)


@dataclass(frozen=True)
class Problem:
    spec: FitSpec
    scenario: Scenario
    trial: Scenario
    """The scenario ending at the last observation, wherever its own `until` is."""
    series: list[Series]
    bounds: dict[str, tuple[float, float]]
    """Only those that the study states."""
    notes: list[str]


@lru_cache(maxsize=4)
def problem_of(scenario: Scenario) -> Problem:
    spec = scenario.spec.fit
    assert spec is not None
    place = partial(scenario.place, "fit")
    _check_parameters(scenario, spec)
    bounds = {name: _bounds(ends, place("bounds", name)) for name, ends in spec.bounds.items()}
    observed = {
        name: parse_observed(text, scenario.model, place("observe", name))
        for name, text in spec.observe.items()
    }
    counts_flows = any(counters for _, counters in observed.values())
    if spec.period is not None and not counts_flows:
        raise InputError(
            "'period' is for a flow's incidence, and none is observed", place("period")
        )

    path = spec.data_path(scenario.study.path)
    data = read_data(spec, path, place, scenario.model.spec.time_unit)
    times, notes = np.array(data.times), list(data.notes)
    since = _period_starts(spec, data, place("period")) if counts_flows else times
    if data.first_date:
        lead = "one period before " if counts_flows else ""
        notes.append(f"Time 0 is {lead}{spelt(data.first_date)}; set 'start' to choose another.")
        times, since = times - since[0], since - since[0]
    _check_times(scenario, data, times, since)

    series = []
    for name, (expr, counters) in observed.items():
        _check_values(spec, data, name, isinstance(expr, Name))
        values, begins = np.array(data.columns[name]), since if counters else times
        present = ~np.isnan(values)
        if early := np.count_nonzero(present & (begins < 0)):
            notes.append(f"The fit leaves out {early} of the values of {name} as before time 0.")
        used = present & (begins >= 0)
        series.append(Series(name, expr, counters, times[used], begins[used], values[used]))

    count = sum(len(s.values) for s in series)
    needed = len(spec.parameters) + 1 + (spec.loss == "negative-binomial")
    last = max((float(s.times[-1]) for s in series if len(s.times)), default=0.0)
    if count < needed or last == 0:
        cause = f"this fit needs {needed} or more observations, some after time 0, and has {count}"
        raise InputError(cause, place("data"))
    if last > (until := min(run.until for run in scenario.runs)):
        notes.append(
            f"The fit uses the data up to time {last:g}, though the run ends at {until:g}."
        )
    return Problem(spec, scenario, _ending_at(scenario, last), series, bounds, notes)


def _check_parameters(scenario: Scenario, spec: FitSpec) -> None:
    model, moving = scenario.model, set(spec.parameters)
    for index, name in enumerate(spec.parameters):
        place = scenario.place("fit", "parameters", index)
        if name in model.compartments:
            hint = f"declare a parameter {name}0, use it under 'initial', and fit that"
            raise InputError(f"'{name}' is a compartment, not a parameter", place, hint)
        if name in model.derived:
            hint = "fit the constants that it is made of"
            raise InputError(f"'{name}' changes with time or state", place, hint)
        if name not in model.parameters:
            raise InputError(f"unknown parameter '{name}'", place, suggest(name, model.parameters))
        if name in scenario.sweep:
            raise InputError(f"'{name}' can't be both swept and fitted", place)
    for name in model.parameters:
        if names(model.definitions[name].expr) & moving:
            moving.add(name)
    for key in ("until", "every", "keep_from"):
        place = scenario.place(key)
        if names(parse(getattr(scenario.spec, key), place=place)) & moving:
            raise InputError(f"'{key}' can't depend on a fitted parameter", place)


def _bounds(ends: list[str], place: Place) -> tuple[float, float]:
    def value(text: str) -> float:
        if match := _INFINITY.fullmatch(text.strip()):
            return math.inf if match[1] in ("", "+") else -math.inf
        return constant(text, place, "the bound")

    low, high = map(value, ends)
    if low >= high:
        hint = "to hold a parameter fixed, leave it out of the fit"
        raise InputError("the lower bound must be below the upper one", place, hint)
    return low, high


def _period_starts(spec: FitSpec, data: Data, place: Place) -> Floats:
    """When the count in each row began."""
    times = np.array(data.times)
    gaps = np.diff(times)
    if spec.period not in (None, SINCE_LAST_ROW):
        period = constant(str(spec.period), place, "'period'")
        if period <= 0:
            raise InputError("'period' must be more than 0", place)
        since = times - period
    elif not len(gaps):
        raise InputError("one row can't show what its count covers", place, "add 'period'")
    elif spec.period is None and np.ptp(gaps) > 1e-6 * gaps.min():
        raise InputError(
            "the rows are unevenly spaced, so it is unclear what time this count covers",
            data.place(int(np.argmax(gaps > gaps.min() * (1 + 1e-6))) + 1),
            f"add 'period: {gaps.min():g}' or 'period: {SINCE_LAST_ROW}' under 'fit'",
        )
    else:
        since = np.append(times[0] - gaps[0], times[:-1])
    return np.where(np.abs(since) < 1e-6 * (times - since), 0.0, since)


def _check_times(scenario: Scenario, data: Data, times: Floats, since: Floats) -> None:
    until = max(run.until for run in scenario.runs)
    overridden = any(
        c.name == "until" and c.scenario == scenario.name for c in scenario.study.changes
    )
    if times[-1] <= 0 or (times[0] > until and not overridden):
        cause = f"the data span the times {times[0]:g} to {times[-1]:g}, and the run 0 to {until:g}"
        raise InputError(cause, data.place(0), "set 'start' under 'fit' to the data's time 0")
    if scenario.spec.traits.is_map:
        for index in np.flatnonzero((times % 1 != 0) | (since % 1 != 0))[:1]:
            cause = "difference takes steps of 1, so times and periods must be whole"
            raise InputError(cause, data.place(int(index)), "use the method ode")


def _check_values(spec: FitSpec, data: Data, name: str, is_amount: bool) -> None:
    column = data.columns[name]
    whole = all(value.is_integer() for value in column if not math.isnan(value))
    one_negative = len({value for value in column if value < 0}) == 1
    for index, value in enumerate(column):
        is_code = value in (-99, -999, -9999, -99999) or (value in (-1, -9) and whole)
        if is_code and is_amount and one_negative:
            hint = f"if so, add 'missing: {value:g}' under 'fit'; "
            hint += f"if not, observe 1 * ({spec.observe[name]})"
            cause = f"{value:g} looks like a code for a missing value"
            raise InputError(cause, data.place(index, name), hint)
        if spec.loss != "least-squares" and (value < 0 or value % 1 > 0):
            cause = f"the loss {spec.loss} is for counts, and {value:g} is not one"
            raise InputError(cause, data.place(index, name), "use 'loss: least-squares'")
        if abs(value) > 1e100:
            raise InputError(f"{value:g} is too large to fit", data.place(index, name))


def _ending_at(scenario: Scenario, last: float) -> Scenario:
    study, changes = scenario.study, {"until": repr(last), "keep_from": "0"}
    if scenario.spec.traits.clock != "dt":
        changes["every"] = repr(last)
    spec = study.spec.model_copy(
        update={"scenarios": {scenario.name: scenario.spec.model_copy(update=changes)}}
    )
    trial = Scenario(replace(study, spec=spec), scenario.name)
    _ = trial.rows  # checks the limit on steps
    return trial
