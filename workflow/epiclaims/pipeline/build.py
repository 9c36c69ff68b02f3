"""A build: the configured studies, and the files that it reads and writes."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

from pydantic import BaseModel

from epiclaims.errors import InputError
from epiclaims.figures.catalogue import diagrams_of, figures_of
from epiclaims.study.config import Config, place_in
from epiclaims.study.load import Study, find_study, read_study
from epiclaims.study.model_schema import FileSpec
from epiclaims.study.overrides import Override, override_study, require_matches
from epiclaims.tables.layout import Layout


class Build:
    """Studies are read when first asked for, since most jobs need only one."""

    def __init__(self, config: Config, config_files: Sequence[Path] = ()) -> None:
        self.config = config
        self.config_files = config_files
        self.layout = Layout(Path(config.out))
        self.style = Path(config.figure_style) if config.figure_style else None
        self._studies: dict[str, Study] = {}
        self.paths: dict[str, Path] = {}
        for entry in config.studies:
            path = find_study(entry, place_in(config_files, "studies", entry))
            other = self.paths.setdefault(path.stem, path)
            if not other.samefile(path):
                raise InputError(f"{other} and {path} would share the folder '{path.stem}'")
        if not self.paths:
            raise InputError("there is no study to build", hint="list some under 'studies'")

    @cached_property
    def overrides(self) -> list[Override]:
        return [
            Override(key, value, place_in(self.config_files, "overrides", key))
            for key, value in self.config.overrides.items()
        ]

    def study(self, name: str) -> Study:
        if name not in self._studies:
            self._studies[name] = override_study(read_study(self.paths[name]), self.overrides)
        return self._studies[name]

    def baseline(self, name: str) -> Study:
        """The study without overrides."""
        return self.study(name).baseline or self.study(name)

    @cached_property
    def studies(self) -> list[Study]:
        studies = [self.study(name) for name in self.paths]
        require_matches(studies, self.overrides)
        return studies

    def settings(self, folder: Path) -> Config:
        """The configuration as a process that works in `folder` must be given it."""
        update = {
            "studies": [str(path.parent.resolve() / path.name) for path in self.paths.values()],
            "out": os.path.relpath(self.layout.root.resolve(), folder.resolve()),
            "figure_style": self.style and str(self.style.resolve()),
        }
        return self.config.model_copy(update=update)

    def inputs(self) -> Iterator[Path]:
        """The files that `check` reads."""
        yield from self.config_files
        for study in self.studies:
            yield study.path
            for version in filter(None, (study, study.baseline)):
                yield from (p for name in study.spec.scenarios for p in data_files(version, name))

    def report_inputs(self) -> list[Path]:
        """The further files that figures and the report read."""
        from epiclaims.report.sources import chapter_files, report_sources

        chapters = [path for study in self.studies for path in chapter_files(study)]
        return [*report_sources(), *chapters, *filter(None, [self.style])]

    def outputs(self) -> Iterator[Path]:
        """The files that `check` writes, or whose names it may need."""
        yield from (self.layout.claims, self.layout.provenance)
        for study in self.studies:
            for name in study.spec.scenarios:
                yield self.layout.table(study.name, name)
                yield self.layout.details(study.name, name) / "notes.csv"
                yield from detail_files(self.layout, study.name, name)

    def report_outputs(self) -> Iterator[Path]:
        """The further files that the workflow may write."""
        layout = self.layout
        yield from map(layout.log, ("claims_table", "provenance", "verdict"))
        for name in ("html", "pdf"):
            yield from (layout.report(f".{name}"), layout.log("report", name))
        for study in self.studies:
            yield layout.log(study.name, "claims")
            yield from (layout.log(study.name, "simulate", name) for name in study.spec.scenarios)
            yield from (layout.log(study.name, "baseline", s) for s in study.changed_scenarios)
            for name in (*figures_of(study), *diagrams_of(study)):
                yield layout.log(study.name, "figure", name)
                for suffix in (".svg", ".png", ".csv", ".slider.json"):
                    yield layout.figure(study.name, name, suffix)


def data_files(study: Study, scenario: str) -> list[Path]:
    """The files that a scenario reads: matrices, series, and the data of its fit."""
    spec, model = study.spec.scenarios[scenario], study.model_of(scenario)[0]
    paths = [study.path.parent / name for name in _file_names([model, spec])]
    return list(dict.fromkeys([*paths, *([spec.fit.data_path(study.path)] if spec.fit else [])]))


def _file_names(value: object) -> Iterator[str]:
    if isinstance(value, FileSpec):
        yield value.file
    elif isinstance(value, BaseModel):
        yield from _file_names(vars(value))
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _file_names(inner)


def detail_files(layout: Layout, study: str, scenario: str) -> list[Path]:
    """The files in a scenario's folder of details that would be read as its results."""
    paths = layout.details(study, scenario).glob("[!.]*")
    return sorted(path for path in paths if path.suffix in (".csv", ".npz"))
