"""Expressions with measures in them: the registry, checking before a run, and evaluation after."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar

import numpy as np

from epiclaims.analysis.outcomes import Outcome
from epiclaims.errors import InputError, Place, Undefined, suggest
from epiclaims.model.evaluate import apply
from epiclaims.model.expressions import (
    FUNCTIONS,
    Call,
    Expr,
    Name,
    Number,
    Op,
    children,
    show,
    walk,
)
from epiclaims.model.parser import parse
from epiclaims.model.run import Floats, Run
from epiclaims.model.scenario import Scenario

Kind = Literal["series", "number", "state", "compartment", "parameter"]
"""What an argument may be. A `state` is an expression without measures."""
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Measure:
    function: Callable[..., Any]
    """Takes a `Context` and each argument's tree. Its docstring is its reference entry."""
    kinds: tuple[Kind, ...]
    required: int
    series: bool
    """Whether the result changes over time."""
    methods: Collection[str] | None
    """The methods it has a meaning for; `None` for all."""


MEASURES: dict[str, Measure] = {}


def measure(
    name: str, *kinds: Kind, series: bool = False, methods: Collection[str] | None = None
) -> Callable[[Function], Function]:
    """Register a measure. It returns a float or a value, or raises `Undefined` with the reason."""

    def register(function: Function) -> Function:
        arguments = list(inspect.signature(function).parameters.values())[1:]
        required = sum(argument.default is argument.empty for argument in arguments)
        MEASURES[name] = Measure(function, kinds, required, series, methods)
        return function

    return register


def measure_of(expr: Expr) -> Measure | None:
    """The measure that a node calls. `max(a, b)` is the function and `max(x)` the measure."""
    if not isinstance(expr, Call) or (expr.name in FUNCTIONS and len(expr.args) > 1):
        return None
    return MEASURES.get(expr.name)


def parse_measure(
    text: str, scenario: Scenario | None, place: Place | None, named: Collection[str] = ()
) -> Expr:
    """Parse and check an expression about a scenario and some named values."""
    functions = FUNCTIONS | {name: (m.required, len(m.kinds)) for name, m in MEASURES.items()}
    functions |= {"min": (1, 100), "max": (1, 100)}
    known = {*named, *(scenario.model.names if scenario else ["t"])}
    expr = parse(text, known, place, "the measure", functions)
    for node in walk(expr):
        if isinstance(node, Call) and (fault := _fault(node, scenario)):
            spot = place.narrow(text, node.offset, len(node.name)) if place else None
            raise InputError(fault[0], spot, fault[1])
    return expr


def _fault(call: Call, scenario: Scenario | None) -> tuple[str, str] | None:
    called = measure_of(call)
    if called is None:
        return None
    if scenario is None:
        return None if "series" in called.kinds else (f"{call.name}() needs a 'scenario'", "")
    model, method = scenario.model, scenario.spec.method
    if called.methods is not None and method not in called.methods:
        hint = f"it needs one of: {', '.join(called.methods)}"
        return f"{call.name}() has no meaning for the method {method}", hint
    choices = {"compartment": model.compartments, "parameter": model.parameters}
    for kind, arg in zip(called.kinds, call.args, strict=False):
        if kind in choices and show(arg) not in choices[kind]:
            return f"{call.name}() takes a {kind}'s name", suggest(show(arg), choices[kind])
        if kind == "state" and any(map(measure_of, walk(arg))):
            return f"{call.name}() can't hold another measure", ""
        if kind == "number" and is_series(arg, scenario):
            return f"{call.name}() needs one number where it has {show(arg)}", ""
    return None


def is_series(
    expr: Expr, scenario: Scenario | None, named: Mapping[str, bool] | None = None
) -> bool:
    """Whether an expression changes over time. `named` says so for each named value."""
    if called := measure_of(expr):
        return called.series
    if not isinstance(expr, Name):
        return any(is_series(child, scenario, named) for child in children(expr))
    if named and expr.name in named:
        return named[expr.name]
    if scenario is None or _fixed_total(expr.name, scenario):
        return expr.name == "t"
    return expr.name in scenario.model.names and expr.name not in scenario.model.parameters


def _fixed_total(name: str, scenario: Scenario) -> bool:
    model = scenario.model
    implicit = name == "N" and name in model.derived and name not in model.definitions
    reset = any(key in model.compartments for event in scenario.spec.events for key in event.set)
    return implicit and model.closed and not reset


@dataclass(frozen=True)
class Context:
    """What an expression is evaluated against. Values are as in `analysis.estimates`."""

    outcome: Outcome | None
    named: Mapping[str, Floats] = field(default_factory=dict)
    named_times: Floats | None = None
    """The output times of any named series."""
    in_time: bool = True
    """Off at the top of a claim, where a parameter means its value before any event."""
    never: float = np.inf
    """The time given to what does not happen within the run."""

    @property
    def source(self) -> Outcome:
        if self.outcome is None:
            raise Undefined("this needs a scenario")
        return self.outcome

    @property
    def run(self) -> Run:
        return self.source.run

    @property
    def times(self) -> Floats:
        return self.run.times if self.named_times is None else self.named_times

    def value(self, expr: Expr) -> Floats:
        """A value of (replicate, time), with one column if it does not change."""
        if isinstance(expr, Number):
            return np.array([[expr.value]])
        if isinstance(expr, Name):
            return self._lookup(expr.name)
        if called := measure_of(expr):
            inner = replace(self, in_time=True)
            result = np.asarray(called.function(inner, *expr.args), dtype=float)
            return result if result.ndim == 2 else result.reshape(-1, 1)
        if isinstance(expr, Op) and expr.op == "if":
            test = self.value(expr.args[0])
            if test.size == 1:  # the branch not taken may be undefined
                return self.value(expr.args[1 if test.item() else 2])
        args = [self.value(arg) for arg in expr.args]
        if len({arg.shape[1] for arg in args} - {1}) > 1:
            raise Undefined(f"the series in {show(expr)} have different output times")
        return np.asarray(apply(expr.name if isinstance(expr, Call) else expr.op, *args))

    def series(self, expr: Expr) -> Floats:
        """A value with a column for every output time."""
        value = self.value(expr)
        if value.shape[1] not in (1, len(self.times)):
            raise Undefined(f"{show(expr)} has other output times than the named series")
        return np.broadcast_to(value, (len(value), len(self.times)))

    def number(self, expr: Expr) -> float:
        return float(self.value(expr)[0, 0])

    def never_as(self, time: float) -> Context:
        named = {name: np.where(value == np.inf, time, value) for name, value in self.named.items()}
        return replace(self, named=named, never=time)

    def _lookup(self, name: str) -> Floats:
        if name in self.named:
            return self.named[name]
        if name == "t":
            return self.times[None]
        run = self.run
        if name in run.model.compartments:
            return self.source.mean(name)
        if _fixed_total(name, self.source.scenario):
            return np.array([[sum(run.initial)]])
        if name in run.model.derived:
            return Context(self.outcome).value(run.model.derived[name])
        changing = self.in_time and run.events
        return np.atleast_2d((run.parameter_series() if changing else run.parameters)[name])
