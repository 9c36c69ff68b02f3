"""What a scenario declares of its parameters: their sweeps, their rounding, and any it adds."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import partial

from epiclaims.errors import InputError, suggest
from epiclaims.model.values import Locate, constant, literal
from epiclaims.study.load import Study
from epiclaims.study.model_schema import ModelSpec, Value, formulas
from epiclaims.study.schema import RangeSpec, ScenarioSpec

_COLUMNS = ("time", "compartment", "value", "mean", "sd")


def sweep_values(spec: ScenarioSpec, grouped: bool, at: Locate) -> dict[str, list[float]]:
    found = {}
    for name, sweep in spec.sweep.items():
        context, place = f"the sweep of {name}", at("sweep", name)
        if name in _COLUMNS or (grouped and name == "group"):
            raise InputError(f"'{name}' can't be swept: the table has a column of that name", place)
        if isinstance(sweep, RangeSpec):
            start, end = constant(sweep.start, place, context), constant(sweep.to, place, context)
            steps = max(sweep.count - 1, 1)
            inexact = ((start * (steps - k) + end * k) / steps for k in range(sweep.count))
            values = [float(f"{value:.14g}") for value in inexact]
        else:
            values = [constant(text, at("sweep", name, i), context) for i, text in enumerate(sweep)]
        if len(set(values)) < len(values):
            raise InputError(f"{context} holds a value twice", place)
        found[name] = values
    return found


def rounded_digits(
    study: Study, scenario: str, groups: tuple[str, ...], place: Locate
) -> dict[str, float]:
    """For each parameter that is `rounded`, half a unit of its last written digit."""
    spec, found = study.spec.scenarios[scenario], {}
    model, source = study.model_of(scenario)
    overridden = {change.name for change in study.changes if change.scenario == scenario}
    listings: list[tuple[list[str], Mapping[str, Value], Locate]] = [
        (model.rounded, model.parameters, partial(source.at, "models", spec.model)),
        (spec.rounded, model.parameters | spec.parameters, place),
    ]
    for listed, declared, at in listings:
        for index, name in enumerate(listed):
            if name not in declared:
                cause = f"unknown parameter '{name}'"
                raise InputError(cause, at("rounded", index), suggest(name, declared))
            written = _by_name(name, declared[name], groups)
            if name not in overridden and not any(map(literal, written.values())):
                cause = f"{name} is not written as a number, so it has no last digit"
                raise InputError(cause, at("rounded", index), "list the numbers that it reads")
            value = spec.parameters.get(name, declared[name])
            for member, text in _by_name(name, value, groups).items():
                if number := literal(text):
                    found[member] = number[1]
    return found


def _by_name(name: str, value: Value, groups: tuple[str, ...]) -> dict[str, str]:
    """The text of a parameter, or of its entry for each group."""
    if isinstance(value, list):
        value = {g: text for g, text in zip(groups, value, strict=False) if isinstance(text, str)}
    if isinstance(value, dict):
        return {f"{name}[{group}]": text for group, text in value.items()}
    return {name: value} if isinstance(value, str) else {}


def check_parameters_are_used(study: Study, scenario: str, model: ModelSpec) -> None:
    """A name that a scenario adds and nothing reads is a slip for one of the model's."""
    spec = study.spec.scenarios[scenario]
    values: list[Value] = [
        *(model.parameters | spec.parameters).values(),
        *(rate for flow in model.flows for rate in flow.values()),
        *model.equations.values(),
        *spec.initial.values(),
        *(change.before for change in study.changes if change.scenario == scenario),
        *(spec.until, spec.every, spec.keep_from, spec.dt or ""),
        spec.distributions + spec.snapshots,
    ]
    for event in spec.events:
        values += [*event.set.values(), *event.move.values()]
        values += filter(None, (event.at, event.every, event.until, event.when))
    values += [texts for each in spec.vary.values() for texts in each.values()]
    if spec.fit:
        values += [*spec.fit.observe.values(), spec.fit.start_at or ""]
    used = set(re.findall(r"\w+", " ".join(text for value in values for text in formulas(value))))
    for key in ("parameters", "sweep", "vary"):
        for name in getattr(spec, key):
            if name not in used and name not in model.parameters:
                raise InputError(
                    f"unknown parameter '{name}': the model lacks it and nothing uses it",
                    study.source.key("scenarios", scenario, key, name),
                    suggest(name, model.parameters),
                )
