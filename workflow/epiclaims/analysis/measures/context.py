"""The evaluation of an expression with measures in it, to a number or a series with its error."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from epiclaims.analysis.conservation import conserved_terms, is_fixed_total, members_of
from epiclaims.analysis.estimates import (
    ROUNDING,
    Estimate,
    apply,
    compare,
    difference,
    exactly,
    truth,
)
from epiclaims.analysis.interpolation import interpolate
from epiclaims.analysis.measures import solution
from epiclaims.analysis.measures.registry import Measure, measure_of
from epiclaims.analysis.measures.solution import Moments
from epiclaims.analysis.outcomes import Outcome
from epiclaims.analysis.support import limits_of
from epiclaims.errors import Undefined
from epiclaims.model.expressions import (
    COMPARISONS,
    Call,
    Expr,
    Name,
    Number,
    Op,
    names,
    operation,
    show,
    total,
)
from epiclaims.model.run import Floats, Run

T = TypeVar("T")

_PLAIN_NOISE = 1e-12  # of a measure that gives no error of its own


@dataclass(frozen=True)
class Convention:
    """Another standard way to define a measure."""

    note: str
    """A clause for a claim that is met only so. It says how to declare the convention."""
    confirms: bool = False
    """Whether such a claim is confirmed. Otherwise it is inconclusive."""


@dataclass(frozen=True)
class Reading:
    """How measures read a run. A verdict is tried under several readings."""

    stored_only: bool = False
    """Whether nothing is seen between the output times, or between the points of a sweep."""
    longer: int = 1
    """How many times its length a run is followed for, in search of an extreme."""
    convention: Convention | None = None
    """The alternative that is in force: see `Context.alternative`."""
    solver_error: bool = False
    """Whether the solver's error is measured, by solving again, or only assumed."""


AS_WRITTEN = Reading()


@dataclass
class Log:
    """What an evaluation found, beside its value."""

    notes: dict[str, None] = field(default_factory=dict)
    between_rows: bool = False
    """Whether a measure looked between the output times."""
    between_points: bool = False
    """Whether `across` looked between the points of a sweep."""
    cut_short: dict[Outcome, None] = field(default_factory=dict)
    """The runs in which an extreme lies at `until`."""
    witnesses: dict[Expr, float] = field(default_factory=dict)
    """For a condition, the first time that refutes `always` of it or bears out `ever`."""
    alternatives: list[Callable[[], Mapping[Convention, Any]]] = field(default_factory=list)


@dataclass(frozen=True)
class NamedSeries:
    """A series of another run, which can be read at any time that its own can."""

    outcome: Outcome
    expr: Expr


@dataclass(frozen=True)
class Context:
    """What an expression is evaluated against."""

    outcome: Outcome | None
    named: Mapping[str, Estimate | NamedSeries] = field(default_factory=dict)
    in_time: bool = True
    """On inside a measure over time. Otherwise a parameter means its value at time 0."""
    moments: Moments | None = None
    """The times that a series is wanted at, if not the output times."""
    reading: Reading = AS_WRITTEN
    log: Log = field(default_factory=Log)
    _known: dict[Expr, Estimate] = field(default_factory=dict)

    @property
    def source(self) -> Outcome:
        if self.outcome is None:
            raise Undefined("this needs a scenario")
        return self.outcome

    @property
    def run(self) -> Run:
        return self.source.run

    @property
    def outcomes(self) -> list[Outcome]:
        """Its own, and those of its named series."""
        others = (each.outcome for each in self.named.values() if isinstance(each, NamedSeries))
        return list(dict.fromkeys(filter(None, (self.outcome, *others))))

    @property
    def times(self) -> Floats:
        return self.output_times if self.moments is None else self.moments.times

    @property
    def output_times(self) -> Floats:
        first, *others = (outcome.run.times for outcome in self.outcomes or [self.source])
        if not all(np.array_equal(first, other) for other in others):
            raise Undefined("the series that this claim compares have different output times")
        return first

    @property
    def numbers(self) -> list[Estimate]:
        """Its named numbers, and the one-number measures that it has evaluated."""
        return [e for e in (*self.named.values(), *self._known.values()) if isinstance(e, Estimate)]

    def estimate(self, expr: Expr) -> Estimate:
        """With a column for each of `times`, or just one if it does not change."""
        if isinstance(expr, Number):
            return exactly(expr.value)
        if isinstance(expr, Name):
            return self._lookup(expr.name)
        if called := measure_of(expr):
            return self._measured(expr, called)
        op = operation(expr)
        if op in COMPARISONS:
            return self._compared(op, expr)
        if op == "if":
            test = truth(self.estimate(expr.args[0]))
            if test.is_certain and test.rows.size == 1:  # the branch not taken may be undefined
                return self.estimate(expr.args[1 if test.value else 2])
            return apply(op, test, *map(self.estimate, expr.args[1:]))
        if op in ("+", "-") and (constant := self._conserved(expr)):
            return constant
        return apply(op, *map(self.estimate, expr.args))

    def over_time(self, expr: Expr) -> Estimate:
        """With a column for each of `times`."""
        return self.estimate(expr).spread(len(self.times))

    def single(self, expr: Expr) -> Estimate:
        """One number, with the parameters of time 0."""
        return replace(self, in_time=False, moments=None).estimate(expr)

    def value(self, expr: Expr) -> Floats:
        """The rows of `estimate`."""
        rows: Floats = self.estimate(expr).rows
        return rows

    def series(self, expr: Expr) -> Floats:
        """The rows of `over_time`."""
        rows: Floats = self.over_time(expr).rows
        return rows

    def number(self, expr: Expr) -> float:
        return self.single(expr).value

    def parameters(self) -> dict[str, Floats]:
        """Each constant parameter: one value, or one for each of `times` if an event changes it."""
        return {name: self._parameter(name).values for name in self.run.parameters}

    def states(self) -> Floats:
        """By (time, compartment), at each of `times`. For a stochastic method, the means."""
        if self.source.is_single:
            return (self.moments or Moments.of(self.times)).read(self.source.trajectory.at)
        columns = [self._of_model(name).values for name in self.run.model.compartments]
        return np.stack(columns, axis=1)

    def at(self, times: Any, before: Any = False) -> Context:
        """At other times: just after any event there, unless `before`."""
        return replace(self, in_time=True, moments=Moments.of(times, before))

    def on(self, outcome: Outcome) -> Context:
        """The same reading of another run."""
        return replace(self, outcome=outcome, _known={})

    def varied(self, values: Mapping[str, float]) -> Context:
        """With some parameters at other values. The run is solved only if a measure reads it."""
        return self.on(self.source.varied(values))

    def note(self, text: str) -> None:
        """Add a clause to the note of the claim, whatever its verdict."""
        self.log.notes[text] = None

    def alternative(self, options: Callable[[], Mapping[Convention, T]]) -> T | None:
        """The value under another standard convention, if one is being tried.

        `options` gives the value under each. It is called only for a claim that is refuted.
        """
        if self.reading.convention:
            return options().get(self.reading.convention)
        self.log.alternatives.append(options)
        return None

    def _measured(self, call: Any, called: Measure) -> Estimate:
        series = called.series
        if series(call, self.source.scenario) if callable(series) else series:
            if called.anytime or self.moments is None:
                return self._call(call, called, replace(self, in_time=True))
            rows = self._call(call, called, replace(self, in_time=True, moments=None))
            return self._between_rows(rows, show(call), "series" not in called.kinds)
        if called.anytime and self.in_time:
            return self._call(call, called, self)
        if call not in self._known:
            inner = replace(self, in_time="series" in called.kinds, moments=None)
            self._known[call] = self._call(call, called, inner)
        return self._known[call]

    def _call(self, call: Call, called: Measure, inner: Context) -> Estimate:
        return Estimate.of(called.function(inner, *call.args), _PLAIN_NOISE)

    def _between_rows(self, rows: Estimate, label: str, is_smooth: bool) -> Estimate:
        if rows.rows.shape[1] == 1 and len(self.output_times) > 1:
            return rows
        assert self.moments is not None
        on_rows = self.moments.rows(self.output_times)
        if on_rows is not None and not (is_smooth and self.moments.before.any()):
            return rows[on_rows]
        if not is_smooth:
            raise Undefined(f"{label} has values only at the output times")
        times = self.times * np.where(self.moments.before, 1 - 1e-12, 1.0)
        return interpolate(rows, self.output_times, times, solution.jumps(self.run))

    def _compared(self, op: str, expr: Call | Op) -> Estimate:
        """At many times, any one may decide a claim: so the bounds must hold at all at once."""
        gap = self._conserved(Op("-", expr.args)) or difference(*map(self.estimate, expr.args))
        if gap.is_certain:
            return compare(op, gap.off_its_limit(self.times) if gap.rows.size > 1 else gap)
        found = compare(op, gap, gap.band())
        if found.is_certain or np.isnan(gap.values).any() or not self._is_of_runs(expr):
            return found
        low, high = limits_of(expr, self.run)  # no sample is needed to know that I >= 0
        return Estimate(low) if low == high else found

    def _is_of_runs(self, expr: Expr) -> bool:
        """Whether it reads only this context's own sample or distribution."""
        return not (self.outcome is None or self.outcome.is_single or names(expr) & {*self.named})

    def _conserved(self, expr: Expr) -> Estimate | None:
        terms = conserved_terms(expr, self.run) if self._is_of_runs(expr) else None
        return None if terms is None else Estimate(sum(terms), 4 * ROUNDING * sum(map(abs, terms)))

    def _lookup(self, name: str) -> Estimate:
        found = self.named.get(name)
        if isinstance(found, NamedSeries):
            return replace(self.on(found.outcome), named={}, in_time=True).estimate(found.expr)
        if found is not None:
            return found
        if name == "t":
            return Estimate.of(self.times[None], ROUNDING)
        return self._of_model(name)

    def _of_model(self, name: str) -> Estimate:
        outcome, run, model = self.source, self.run, self.run.model
        own = replace(self, named={}, _known={}) if self.named else self
        if name in run.parameters:
            return self._parameter(name)
        if is_fixed_total(name, outcome.scenario):
            start = dict(zip(model.compartments, run.initial, strict=True))
            return Estimate.of(sum(start[each] for each in members_of(name, model)), 4 * ROUNDING)
        if "->" in name:
            return own.estimate(model.rate_of(name))
        is_recorded = (
            not outcome.is_single and name in model.totals and name in run.requests.observables
        )
        if is_recorded or name in model.reported or name in model.compartments:
            if outcome.is_single:
                return solution.compartment(outcome, name, self.moments, self.reading.solver_error)
            mean = own.estimate(Call("mean", (Name(name),)))
            solved = (
                solution.with_solver_error(mean.values, None, self.times) if run.spec.vary else mean
            )
            return replace(mean, noise=np.maximum(mean.noise, solved.noise))

        if name in model.totals:
            members = members_of(name, model)
            rows = [
                r for r, parts in model.reported.items() if model.compartments[parts[0]] in members
            ]
            return own.estimate(total(rows))
        return replace(own, in_time=True).estimate(model.derived[name])

    def _parameter(self, name: str) -> Estimate:
        run = self.run
        if not self.in_time or name not in run.varying:
            return exactly(run.parameters[name])
        if run.triggers and not self.source.is_single:
            return self.estimate(Call("mean", (Name(name),)))
        return solution.parameter(self.source, name, self.moments or Moments.of(self.times))
