"""Finding a study, reading it, and looking up its models."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

from epiclaims import limits, resources
from epiclaims.errors import InputError, Place, suggest
from epiclaims.files import read_text
from epiclaims.study import reader
from epiclaims.study.fields import Strict, validate
from epiclaims.study.reader import Source
from epiclaims.study.schema import ModelSpec, StudySpec


@dataclass(frozen=True)
class Change:
    """What one override did to one scenario."""

    scenario: str
    name: str
    before: str
    after: str
    note: str = ""
    """Set where more than a value changed: a sweep or a fit was replaced."""


@dataclass(frozen=True, eq=False)
class Study:
    """A study file that fits the schema, with any overrides applied."""

    name: str
    path: Path
    spec: StudySpec
    source: Source
    changes: tuple[Change, ...] = ()
    baseline: Study | None = None
    """The study without its overrides, if it has any."""

    @property
    def title(self) -> str:
        return self.spec.title or self.name

    @property
    def label(self) -> str:
        return self.spec.label or self.title

    @property
    def bundled(self) -> bool:
        return self.path.resolve().parent == resources.STUDIES.resolve()

    @property
    def changed_scenarios(self) -> set[str]:
        return {change.scenario for change in self.changes}

    def model_of(self, scenario: str) -> tuple[ModelSpec, Source]:
        """A scenario's model, and the file that defines it."""
        name = self.spec.scenarios[scenario].model
        if name in self.spec.models:
            return self.spec.models[name], self.source
        models, source = library()
        if name in models:
            return models[name], source
        raise InputError(
            f"unknown model '{name}'",
            self.source.at("scenarios", scenario, "model"),
            suggest(name, [*self.spec.models, *models]),
        )


class _Library(Strict):
    models: dict[str, ModelSpec]


@cache
def library() -> tuple[dict[str, ModelSpec], Source]:
    path = Path(__file__).with_name("library.yaml")
    source = reader.parse(path.read_text(encoding="utf-8"), str(path))
    return validate(_Library, source).models, source


def bundled_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(resources.STUDIES.glob("*.yaml"))}


def find_study(study: str | os.PathLike[str], place: Place | None = None) -> Path:
    """The file that `study` means: a path, or else the name of a bundled study."""
    path, bundled = Path(study), bundled_studies()
    if path.is_file():
        return path
    if str(study) in bundled:
        return bundled[str(study)]
    inside = sorted(path.glob("*.yaml")) if path.is_dir() else []
    hint = f"name the file, such as {inside[0]}" if inside else suggest(str(study), bundled)
    raise InputError(f"'{study}' is neither a file nor a bundled study", place, hint)


def read_study(study: str | os.PathLike[str]) -> Study:
    path = find_study(study)
    if not re.fullmatch(r"\w[\w .()+,'&-]*", path.stem):
        raise InputError(
            "this file's name can't name a folder of results",
            Place(str(path)),
            "use letters, digits, spaces, '-' and '_'",
        )
    return parse_study(path, read_text(path, limits.STUDY_BYTES))


@lru_cache(maxsize=64)
def parse_study(path: Path, text: str) -> Study:
    source = reader.parse(text, str(path))
    if source.data is None:
        raise InputError("the file is empty", Place(str(path), 1))
    return Study(path.stem, path, validate(StudySpec, source), source)
