"""What-if changes: `--set` and the configuration's `overrides`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from pydantic import ValidationError

from epiclaims.errors import InputError, Place, suggest
from epiclaims.study.load import Change, Study, read_study
from epiclaims.study.schema import RangeSpec, ScenarioSpec


@dataclass(frozen=True)
class Override:
    key: str
    """`NAME`, `STUDY.NAME` or `STUDY.SCENARIO.NAME`."""
    value: str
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
    return replace(study, spec=spec, changes=tuple(changes))


def baseline_of(study: Study) -> Study | None:
    """The study without its overrides, or None if they changed nothing."""
    return read_study(study.path) if study.changes else None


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


def _values(study: Study, scenario: str) -> dict[str, str]:
    """The present value of each name that an override can set in a scenario."""
    spec = study.spec.scenarios[scenario]
    settings = {"until": spec.until}
    if spec.traits.sampled:
        settings |= {"samples": str(spec.samples), "seed": str(spec.seed)}
    swept = {
        name: f"{sweep.start} to {sweep.to}" if isinstance(sweep, RangeSpec) else ", ".join(sweep)
        for name, sweep in spec.sweep.items()
    }
    return settings | study.model_of(scenario)[0].parameters | spec.parameters | swept


def _keys(study: Study, scenario: str) -> set[str]:
    scopes = ("", f"{study.name}.", f"{study.name}.{scenario}.")
    return {scope + name for name in _values(study, scenario) for scope in scopes}


def _apply(
    study: Study, scenario: str, spec: ScenarioSpec, override: Override
) -> tuple[ScenarioSpec, Change] | None:
    name, value = override.name, override.value
    before, note = _values(study, scenario)[name], ""
    data = spec.model_dump(by_alias=True, exclude_unset=True)
    if name in spec.sweep:
        data["sweep"][name] = [value]
        note = "the sweep shrinks to this one value, which claims and figures now pick"
    elif name in spec.parameters or name in study.model_of(scenario)[0].parameters:
        data["parameters"] = spec.parameters | {name: value}
    else:
        data[name] = value
    if spec.fit and name in spec.fit.parameters:
        before, note = "fitted", "it is held at this value and no longer fitted"
        data["fit"] = spec.fit.without(name)
    if _same(before, value):
        return None
    try:
        return ScenarioSpec.model_validate(data), Change(scenario, name, before, value, note)
    except ValidationError as error:
        cause = f"the override '{override}' is not valid: {error.errors()[0]['msg']}"
        raise InputError(cause, override.place) from None


def _same(before: str, after: str) -> bool:
    if before.isdigit() and after.isdigit():
        return before.lstrip("0") == after.lstrip("0")
    try:
        return float(before) == float(after)
    except ValueError:
        return before.split() == after.split()
