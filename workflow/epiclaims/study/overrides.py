"""What-if changes: `--set` and the configuration's `overrides`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import yaml
from pydantic import ValidationError

from epiclaims.errors import InputError, Place, suggest
from epiclaims.study import reader
from epiclaims.study.load import Change, Study
from epiclaims.study.schema import ScenarioSpec


@dataclass(frozen=True)
class Override:
    key: str
    """`NAME`, `STUDY.NAME` or `STUDY.SCENARIO.NAME`."""
    value: str
    """An expression or, in YAML's brackets, a list, matrix, series, file or distribution."""
    place: Place | None = None

    @classmethod
    def parse(cls, text: str) -> Override:
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise InputError(f"'{text}' is no override", hint="write [STUDY.[SCENARIO.]]NAME=VALUE")
        return cls(key, value)

    @property
    def name(self) -> str:
        return self.key.rpartition(".")[2]

    def __str__(self) -> str:
        return f"{self.key}={self.value}"


def override_keys(studies: Iterable[Study]) -> set[str]:
    """Every key that would match something in these studies."""
    return {key for study in studies for name in study.spec.scenarios for key in _keys(study, name)}


def require_matches(studies: Iterable[Study], overrides: Sequence[Override]) -> None:
    keys = override_keys(studies) if overrides else set()
    for override in overrides:
        if override.key not in keys:
            alike = [key for key in keys if key.count(".") == override.key.count(".")]
            raise InputError(
                f"the override '{override}' matches nothing in the chosen studies",
                override.place,
                suggest(override.key, alike or keys),
            )


def override_study(study: Study, overrides: Sequence[Override]) -> Study:
    """Apply those overrides that reach this study. The narrowest wins, and then the last."""
    if not overrides:
        return study
    scenarios, changes = dict(study.spec.scenarios), list(study.changes)
    ordered = sorted(overrides, key=lambda override: override.key.count("."))
    for name in scenarios:
        keys = _keys(study, name)
        for override in {o.name: o for o in ordered if o.key in keys}.values():
            changed = _apply(study, name, scenarios[name], override)
            if changed:
                scenarios[name] = changed[0]
                changes.append(changed[1])
    spec = study.spec.model_copy(update={"scenarios": scenarios})
    baseline = (study.baseline or study) if changes else None
    return replace(study, spec=spec, changes=tuple(changes), baseline=baseline)


def pinned_values(study: Study, scenario: str) -> list[Change]:
    """The changes that have wiped out what set a scenario apart from its model's first one.

    A scenario `slow` with its own β is about that β, so its claims say nothing of the β that an
    override gives every scenario. An override that names only this scenario is taken as meant,
    unless it replaces a formula such as γ = β/σ, and so leaves a sweep of σ without effect.
    """
    baseline, pinned = study.baseline, []
    if baseline is None:
        return []
    scenarios = baseline.spec.scenarios
    own = scenarios[scenario]
    for change in study.changes:
        name = change.name
        if change.scenario != scenario or change.note:
            continue
        before, after = (set(re.findall(r"\w+", text)) for text in (change.before, change.after))
        if (before - after) & own.sweep.keys():
            pinned.append(change)
        elif name in own.parameters:
            peers = (n for n, s in scenarios.items() if s.model == own.model)
            first = next(n for n in peers if name in _parameters(baseline, n))
            usual, now = _parameters(baseline, first)[name], _values(study, first)[name]
            if not _same(as_text(usual), change.before) and _same(as_text(now), change.after):
                pinned.append(change)
    return pinned


def as_text(value: Any) -> str:
    """A value of any form as an override writes it."""
    if isinstance(value, str):
        return value
    return yaml.dump(
        value,
        Dumper=_Dumper,
        default_flow_style=True,
        sort_keys=False,
        allow_unicode=True,
        width=2**30,
    ).splitlines()[0]


class _Dumper(yaml.SafeDumper):
    """A study's reader takes every scalar as text, so numbers need no quotes."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012


@contextmanager
def naming_overrides(study: Study, scenario: str | None = None) -> Iterator[None]:
    """Add the overrides in force to an error in a file, since the file alone may be sound."""
    try:
        yield
    except InputError as error:
        changes = [change for change in study.changes if scenario in (None, change.scenario)]
        if not changes or not error.place or not error.place.line:
            raise
        settings = ", ".join(dict.fromkeys(f"{c.name}={c.after}" for c in changes))
        raise InputError(
            f"{error.cause} (overridden: {settings})", error.place, error.hint
        ) from None


def _parameters(study: Study, scenario: str) -> dict[str, Any]:
    model, spec = study.model_of(scenario)[0], study.spec.scenarios[scenario]
    written = (
        part.model_dump(include={"parameters"}, exclude_unset=True) for part in (model, spec)
    )
    return {name: value for part in written for name, value in part.get("parameters", {}).items()}


def _values(study: Study, scenario: str) -> dict[str, Any]:
    """The present value of each name that an override can set in a scenario."""
    spec = study.spec.scenarios[scenario]
    settings = ["until"]
    settings += ["samples", "seed"] if spec.traits.sampled else []
    settings += ["draws", "seed"] if spec.vary else []
    written = spec.model_dump(include={"sweep", "vary"}, by_alias=True, exclude_unset=True)
    swept = {
        name: ", ".join(sweep) if isinstance(sweep, list) else f"{sweep['from']} to {sweep['to']}"
        for name, sweep in written.get("sweep", {}).items()
    }
    values = {name: str(getattr(spec, name)) for name in settings}
    return {**values, **_parameters(study, scenario), **swept, **written.get("vary", {})}


def _keys(study: Study, scenario: str) -> set[str]:
    scopes = ("", f"{study.name}.", f"{study.name}.{scenario}.")
    return {scope + name for name in _values(study, scenario) for scope in scopes}


def _apply(
    study: Study, scenario: str, spec: ScenarioSpec, override: Override
) -> tuple[ScenarioSpec, Change] | None:
    name, value = override.name, _read(override)
    before, after, note = as_text(_values(study, scenario)[name]), as_text(value), ""
    data = spec.model_dump(by_alias=True, exclude_unset=True)
    if name in spec.sweep:
        if not isinstance(value, str):
            cause = f"'{name}' is swept in the scenario '{scenario}', so it takes one value"
            raise InputError(f"the override '{override}' is not valid: {cause}", override.place)
        data["sweep"][name] = [value]
        note = "the sweep shrinks to this one value"
    elif name in spec.vary and isinstance(value, str):
        data["vary"][name] = {"uniform": [value, value]}
        note = "every draw takes this one value"
    elif name in spec.vary:
        data["vary"][name] = value
    elif name in _parameters(study, scenario):
        data["parameters"] = data.get("parameters", {}) | {name: value}
    else:
        data[name] = value
    if spec.fit and name in spec.fit.parameters:
        before, note = "fitted", "it is held at this value and no longer fitted"
        data["fit"] = spec.fit.without(name)
    if _same(before, after):
        return None
    try:
        return ScenarioSpec.model_validate(data), Change(scenario, name, before, after, note)
    except ValidationError as error:
        cause = f"the override '{override}' is not valid: {error.errors()[0]['msg']}"
        raise InputError(cause, override.place) from None


def _read(override: Override) -> Any:
    if not override.value.lstrip().startswith(("[", "{")):
        return override.value
    try:
        return reader.parse(override.value, "").data
    except InputError as error:
        cause = f"the override '{override}' is not valid: {error.cause}"
        raise InputError(cause, override.place, error.hint) from None


def _same(before: str, after: str) -> bool:
    if before.isdigit() and after.isdigit():
        return before.lstrip("0") == after.lstrip("0")
    try:
        return float(before) == float(after)
    except ValueError:
        return before.split() == after.split()
