"""A fit with its data read and every input checked."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from epiclaims.analysis.fit.observed import Series, incidences, parse_observed
from epiclaims.errors import InputError, Place, suggest
from epiclaims.model.expressions import Name
from epiclaims.model.program import Program
from epiclaims.model.run import Floats
from epiclaims.model.scenario import Scenario
from epiclaims.model.values import constant
from epiclaims.study.data import Data, read_data
from epiclaims.study.data.dates import spelt
from epiclaims.study.fit_schema import SINCE_LAST_ROW, FitSpec, infinity

_MANY_ROWS = 8  # so many in rising order are unlikely to be new cases


@dataclass(frozen=True)
class Problem:
    spec: FitSpec
    scenario: Scenario
    trial: Scenario
    """The scenario ending at the last observation, wherever its own `until` is."""
    series: list[Series]
    start_at: Program | None
    """What is yet to be added to the series' times, if it is fitted or swept."""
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
    for name in [name for name in spec.cumulative if not observed[name][1]][:1]:
        cause = f"the rises of '{name}' are an incidence, and {spec.observe[name]} is none"
        hint = "observe a flow, as in S -> I; or, to compare the totals, leave out 'cumulative'"
        raise InputError(cause, place("observe", name), hint)
    counted = [n for n in observed if incidences(observed[n][1]) and n not in spec.cumulative]
    if spec.period is not None and not counted:
        cause = "'period' is for a flow's incidence, and none is observed"
        raise InputError(cause + " but as a running total" * bool(spec.cumulative), place("period"))

    path = spec.data_path(scenario.study.path)
    by_period = any(counters for _, counters in observed.values())
    data = read_data(spec, path, place, scenario.model.spec.time_unit, by_period)
    times, notes = np.array(data.times), list(data.notes)
    since = _period_starts(spec, data, place("period")) if counted else times
    start_at, shift = _start_at(scenario, spec)
    if data.first_date and "start_at" not in spec.model_fields_set:
        lead = "one period before " if by_period else ""
        notes.append(f"Time 0 is {lead}{spelt(data.first_date)}; set 'start' to choose another.")
        shift = -since[0] if counted else times[1:2].sum() * by_period
    fixed = 0.0 if start_at else shift
    _check_times(scenario, data, times + shift, since + shift)

    series = []
    for name, (expr, counters) in observed.items():
        values = _checked_values(spec, data, name, isinstance(expr, Name), notes)
        if name in counted:
            notes += _only_rises(name, values)
        differenced = frozenset(counters) if name in spec.cumulative else incidences(counters)
        begins = np.array(data.since.get(name, since if differenced else times)) + fixed
        begins[np.abs(begins) < 1e-6 * (times + fixed - begins)] = 0.0
        present = ~np.isnan(values)
        early = present & ((times if start_at else begins) < 0)
        if early.any():
            before = "'start'" if start_at else "time 0"
            notes.append(
                f"The fit leaves out {early.sum()} of the values of {name} as before {before}."
            )
        rows = (column[present & ~early] for column in (times + fixed, begins, values))
        series.append(Series(name, expr, counters, differenced, *rows))

    count = sum(len(s.values) for s in series)
    needed = len(spec.parameters) + 1 + (spec.loss == "negative-binomial")
    last = max((float(s.times[-1]) for s in series if len(s.times)), default=0.0)
    if count < needed or last == 0:
        cause = f"this fit needs {needed} or more observations, some after time 0, and has {count}"
        raise InputError(cause, place("data"))
    if not start_at and last > (until := min(run.until for run in scenario.runs)):
        notes.append(
            f"The fit uses the data up to time {last:g}, though the run ends at {until:g}; "
            "'end' leaves out later rows."
        )
    trial = _ending_at(scenario, f"{last!r} + ({spec.start_at})" if start_at else repr(last))
    return Problem(spec, scenario, trial, series, start_at, bounds, notes)


def _check_parameters(scenario: Scenario, spec: FitSpec) -> None:
    model = scenario.model
    for index, name in enumerate(spec.parameters):
        place = scenario.place("fit", "parameters", index)
        if name in model.compact.compartments:
            hint = f"declare a parameter {name}0, use it under 'initial', and fit that"
            raise InputError(f"'{name}' is a compartment, not a parameter", place, hint)
        if name in model.derived:
            hint = "fit the constants that it is made of"
            raise InputError(f"'{name}' changes with time or state", place, hint)
        if name not in model.parameters and name in model.compact.definitions:
            hint = f"name the entries to fit, as in {name}: [1, {name}2, {name}3], and fit those"
            raise InputError(f"'{name}' has a value for each group", place, hint)
        if name not in model.parameters:
            hint = suggest(name, model.compact.parameters)
            raise InputError(f"unknown parameter '{name}'", place, hint)
        if name in scenario.sweep:
            raise InputError(f"'{name}' can't be both swept and fitted", place)
    scenario.require_fixed_times(spec.parameters, "fitted")


def _bounds(ends: list[str], place: Place) -> tuple[float, float]:
    low, high = (infinity(text) or constant(text, place, "the bound") for text in ends)
    if low >= high:
        hint = "to hold a parameter fixed, leave it out of the fit"
        raise InputError("the lower bound must be below the upper one", place, hint)
    return low, high


def _start_at(scenario: Scenario, spec: FitSpec) -> tuple[Program | None, float]:
    """Its program, if it differs between runs, and its value in the first."""
    place, model = scenario.place("fit", "start_at"), scenario.model
    program = model.program([model.parse(spec.start_at, place, "'start_at'")])
    if not program.inputs <= set(model.parameters):
        raise InputError("'start_at' may read only constant parameters", place)
    value = float(program.evaluate(scenario.runs[0].parameters)[0])
    if not math.isfinite(value):
        raise InputError("'start_at' is not a finite number", place)
    if scenario.spec.traits.is_map and program.inputs & scenario.following(spec.parameters):
        cause = "difference takes steps of 1, so 'start_at' can't be fitted"
        raise InputError(cause, place, "sweep it, or use the method ode")
    moves = program.inputs & scenario.following([*spec.parameters, *scenario.sweep])
    return program if moves else None, value


def _period_starts(spec: FitSpec, data: Data, place: Place) -> Floats:
    """When the count in each row began."""
    times = np.array(data.times)
    gaps = np.diff(times)
    if spec.period not in (None, SINCE_LAST_ROW):
        period = constant(str(spec.period), place, "'period'")
        if period <= 0:
            raise InputError("'period' must be more than 0", place)
        return np.asarray(times - period)
    if not len(gaps):
        raise InputError("one row can't show what its count covers", place, "add 'period'")
    if spec.period is None and np.ptp(gaps) > 1e-6 * gaps.min():
        hint = (
            f"if each counts all since the row before, add 'period: {SINCE_LAST_ROW}' under 'fit'"
        )
        # Only rows that are absent from an even spacing tell what the period is.
        steps = gaps / gaps.min()
        if np.allclose(steps, steps.round(), rtol=1e-6) and np.median(steps) < 1.5:
            hint += f"; if the counts of absent rows are lost, 'period: {gaps.min():.10g}'"
        raise InputError(
            "the rows are unevenly spaced, so it is unclear what time this count covers",
            data.place(int(np.argmax(np.abs(gaps / gaps[0] - 1) > 5e-7)) + 1),
            hint,
        )
    return np.append(times[0] - gaps[0], times[:-1])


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


def _checked_values(
    spec: FitSpec, data: Data, name: str, is_amount: bool, notes: list[str]
) -> Floats:
    """A column, with NaN for what can't be used."""
    column = np.array(data.columns[name])
    fractional, negative = column % 1 > 0, column < 0

    def refuse(faulty: np.ndarray, cause: str, hint: str = "") -> None:
        for index in np.flatnonzero(faulty)[:1]:
            texts = (text.replace("VALUE", f"{column[index]:g}") for text in (cause, hint))
            raise InputError(next(texts), data.place(int(index), name), next(texts))

    refuse(np.abs(column) > 1e100, "VALUE is too large to fit")
    if spec.loss != "least-squares":
        cause = f"the loss {spec.loss} is for counts, and VALUE is not one"
        refuse(fractional, cause, "use 'loss: least-squares'")
        if negative.any():
            line = data.place(int(negative.argmax()), name).line
            notes.append(
                f"The fit leaves out {negative.sum()} of the values of {name} as negative, the "
                f"first on line {line}: a count can't be."
            )
        return np.where(negative, np.nan, column)
    if is_amount and len(set(column[negative])) == 1:
        codes = [-99, -999, -9999, -99999, *([] if fractional.any() else [-1, -9])]
        hint = "to leave it out, add 'missing: VALUE' under 'fit'; "
        hint += f"to keep it, observe 1 * ({spec.observe[name]})"
        refuse(np.isin(column, codes), "VALUE looks like a code for a missing value", hint)
    return column


def _only_rises(name: str, values: Floats) -> list[str]:
    """A warning for a running total that is fitted as new cases. A few revisions may be in it."""
    steps = np.diff(values[~np.isnan(values)])
    if (steps > 0).sum() + 1 < _MANY_ROWS or (steps < 0).sum() > 0.03 * (steps > 0).sum():
        return []
    return [
        f"The column {name} only rises. If it is a running total, add 'cumulative: [{name}]' "
        "under 'fit': it is being fitted as new cases."
    ]


def _ending_at(scenario: Scenario, last: str) -> Scenario:
    study, changes = scenario.study, {"until": last, "keep_from": "0"}
    if scenario.spec.traits.clock != "dt":
        changes["every"] = last
    spec = study.spec.model_copy(
        update={"scenarios": {scenario.name: scenario.spec.model_copy(update=changes)}}
    )
    trial = Scenario(replace(study, spec=spec), scenario.name)
    _ = trial.rows  # checks the limit on steps
    return trial
