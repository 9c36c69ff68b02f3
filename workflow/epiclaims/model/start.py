"""What is known before a run: its constant parameters, its first state, and its settings."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from epiclaims.errors import InputError, Undefined
from epiclaims.model.expressions import Expr, Name, Number, names
from epiclaims.model.flows import Definition, Model, check_compartment, plain_name
from epiclaims.model.groups import Known
from epiclaims.model.parser import parse
from epiclaims.model.program import Program
from epiclaims.model.run import Floats
from epiclaims.model.values import Locate, ValueReader, not_finite
from epiclaims.study.model_schema import Value, formulas
from epiclaims.study.reader import Key
from epiclaims.study.schema import ScenarioSpec

Columns = Mapping[str, Any]
"""For each name, a number, or an array with an entry for each run."""


class Start:
    """`at` and `key` say where a value and a key of the scenario stand."""

    def __init__(
        self, spec: ScenarioSpec, model: Model, folder: Path, at: Locate, key: Locate
    ) -> None:
        self._spec, self._model, self._folder, self._at, self._key = spec, model, folder, at, key
        self._settings: dict[tuple[Key, ...], Program] = {}
        self._programs: dict[frozenset[str], Program] = {}

    def program(self, pinned: frozenset[str]) -> Program:
        """From the `pinned` parameters to all constant ones, and then every first value."""
        model = self._model
        if pinned not in self._programs:
            for name in sorted(pinned & model.written_out):
                raise Undefined(
                    f"{name} was written out to pair the equations' terms, so it can't be varied "
                    "alone; vary the parameters that define it"
                )
            exprs = {n: model.definitions[n].expr for n in model.parameters if n not in pinned}
            self._programs[pinned] = Program.of([*map(Name, model.parameters), *self._first], exprs)
        return self._programs[pinned]

    def parameters(self, pinned: Columns) -> dict[str, Any]:
        """Every constant parameter, unchecked."""
        values = self.program(frozenset(pinned)).evaluate(pinned)
        return dict(zip(self._model.parameters, values, strict=False))

    def resolve(self, pinned: Columns) -> tuple[dict[str, Any], Floats]:
        """Every constant parameter, and the first states by (run, compartment)."""
        model, results = self._model, self.program(frozenset(pinned)).evaluate(pinned)
        parameters = dict(zip(model.parameters, results, strict=False))
        for name, values in parameters.items():
            if not (np.isfinite(values).all() if np.ndim(values) else math.isfinite(values)):
                bad = np.extract(~np.isfinite(values), values)[0]
                raise not_finite(bad, model.definitions[name].place, f"the parameter {name}")
        states = np.empty((max(map(np.size, pinned.values()), default=1), len(model.compartments)))
        for index, values in enumerate(results[len(parameters) :]):
            states[:, index] = values
        return parameters, self._checked(states)

    def reader(self, known: Collection[str]) -> ValueReader:
        groups = self._model.groups
        return ValueReader(Known(known, groups), groups, self._folder)

    def setting(self, text: str, *path: Key) -> Program:
        """A key such as `until`, as a program of the constant parameters."""
        if path not in self._settings:
            expr = self._read(text, *path).expr
            if groups := self._model.grouping:
                expr = groups.as_total(expr, self._model.parameters, self._at(*path))
            self._settings[path] = Program.of([expr])
        return self._settings[path]

    def value(self, text: str, parameters: Columns, *path: Key) -> Any:
        """The checked value of a setting."""
        (values,) = self.setting(text, *path).evaluate(parameters)
        for bad in np.extract(~np.isfinite(values), values)[:1]:
            raise not_finite(bad, self._at(*path), _describe(path))
        is_time = path[0] in ("until", "every", "events")
        if is_time and self._spec.traits.clock == "unit" and np.any(values % 1):
            cause = f"{self._spec.method} takes steps of 1, so {_describe(path)} must be whole"
            raise InputError(cause, self._at(*path))
        return values

    def _read(self, value: Value, *path: Key) -> Definition:
        """A value that may read only the constant parameters."""
        model, at = self._model, partial(self._at, *path)
        for text in formulas(value) if "N" in model.totals else ():
            if "N" in map(plain_name, names(parse(text, None, at()))):
                cause = "N is the sum of the compartments, so it can't be used here"
                raise InputError(cause, at(), "declare N under 'parameters'")
        reader = self.reader(model.compact.parameters)
        definition = reader.read(value, at, _describe(path), lambda _: Number(0.0))
        if definition.series:
            raise InputError(f"{_describe(path)} can't be a series", at())
        return definition

    @cached_property
    def _first(self) -> list[Expr]:
        """Each compartment's first value. Of several stages, the first has it all."""
        model = self._model
        first: list[Expr] = [Number(0.0)] * len(model.compartments)
        for name, value in self._spec.initial.items():
            check_compartment(name, model.compact.compartments, self._key("initial", name))
            given = self._read(value, "initial", name)
            members, entries = [name], [given.expr]
            if groups := model.grouping:
                members = groups.members(name)
                entries = groups.by_group(given.expr, given.place, _describe(("initial", name)))
            for member, entry in zip(members, entries, strict=True):
                first[model.reported[member][0]] = entry
        return first

    def _checked(self, states: Floats) -> Floats:
        faulty, whole = ~(states >= 0) | np.isinf(states), not self._spec.traits.deterministic
        if self._spec.allow_negative and not whole:
            faulty = ~np.isfinite(states)
        if whole and not faulty.any():
            faulty = abs(states - states.round()) > 1e-9 * np.maximum(states, 1)
            faulty |= states > 2**52
        if faulty.any():
            row, index = np.argwhere(faulty)[0]
            name, value = self._model.compartments[index], states[row, index]
            path = "initial", plain_name(name)
            if not math.isfinite(value):
                raise not_finite(value, self._at(*path), _describe(path))
            fault = f"but {self._spec.method} counts whole individuals, up to 2^52"
            cause = f"{name} starts at {value:.10g}, {'which is negative' if value < 0 else fault}"
            raise InputError(cause, self._at(*path))
        return (states.round() if whole else states) + 0.0


def _describe(path: tuple[Key, ...]) -> str:
    match path:
        case ("initial", name):
            return f"the initial value of {name}"
        case ("events", _, key):
            return "the event's time" if key == "at" else f"the event's '{key}'"
    return f"'{path[0]}'"
