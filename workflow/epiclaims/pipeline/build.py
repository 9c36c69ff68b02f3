"""A build: the configured studies, and the jobs that turn them into a report."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from epiclaims.errors import InputError
from epiclaims.figures.catalogue import figures_of
from epiclaims.study.config import Config, place_in
from epiclaims.study.load import Study, find_study, read_study
from epiclaims.study.overrides import Override, override_study, require_matches
from epiclaims.tables.layout import Layout


@dataclass(frozen=True)
class Job:
    stage: str
    """The name of its rule."""
    study: str = ""
    name: str = ""
    """The scenario, the figure or the report's format."""

    def __str__(self) -> str:
        return f"{self.stage} {'/'.join(filter(None, (self.study, self.name)))}".strip()


_REPORTS = (Job("report", name="html"), Job("report", name="pdf"))


class Build:
    """Studies are read when first asked for, since most jobs need only one."""

    def __init__(self, config: Config, config_files: Sequence[Path] = ()) -> None:
        self.config = config
        self.layout = Layout(Path(config.out))
        self._files = config_files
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
            Override(key, value, place_in(self._files, "overrides", key))
            for key, value in self.config.overrides.items()
        ]

    def study(self, name: str) -> Study:
        if name not in self._studies:
            self._studies[name] = override_study(read_study(self.paths[name]), self.overrides)
        return self._studies[name]

    @cached_property
    def studies(self) -> list[Study]:
        studies = [self.study(name) for name in self.paths]
        require_matches(studies, self.overrides)
        return studies

    def simulations(self, study: str) -> list[Job]:
        return [Job("simulate", study, name) for name in self.study(study).spec.scenarios]

    def drawings(self, study: str) -> list[Job]:
        figures = [Job("figure", study, name) for name in figures_of(self.study(study))]
        return [*figures, Job("diagrams", study)]

    def needs(self, job: Job) -> list[Job]:
        """The jobs whose results `job` reads."""
        match job.stage:
            case "figure":
                scenarios = figures_of(self.study(job.study))[job.name].scenarios()
                return [Job("simulate", job.study, name) for name in dict.fromkeys(scenarios)]
            case "claims":
                return self.simulations(job.study)
            case "claims_table":
                return [Job("claims", name) for name in self.paths]
            case "provenance":
                return [job for name in self.paths for job in self.simulations(name)]
            case "report":
                drawings = [job for name in self.paths for job in self.drawings(name)]
                return [*drawings, *self.needs(Job("claims_table")), Job("provenance")]
            case "verdict":
                return [Job("claims_table"), *_REPORTS]
        return []

    def jobs(self) -> Iterator[Job]:
        for study in self.studies:
            yield from self.simulations(study.name)
            yield from self.drawings(study.name)
            yield Job("claims", study.name)
        yield from (Job("claims_table"), Job("provenance"), *_REPORTS, Job("verdict"))

    def outputs(self, job: Job) -> list[Path]:
        """The files that a job always writes. Its receipt lists any others."""
        layout = self.layout
        return {
            "simulate": [layout.table(job.study, job.name)],
            "figure": [layout.figure(job.study, job.name, s) for s in (".svg", ".png", ".csv")],
            "claims": [layout.verdicts(job.study), layout.theory(job.study)],
            "claims_table": [layout.claims],
            "provenance": [layout.provenance],
            "report": [layout.report(f".{job.name}")],
        }.get(job.stage, [])

    def receipt(self, job: Job) -> Path:
        return self.layout.work / job.study / "receipts" / f"{job.stage}-{job.name or 'all'}.json"

    def settings(self, folder: Path) -> Config:
        """The configuration as a process that works in `folder` must be given it."""
        studies = [str(path.resolve()) for path in self.paths.values()]
        out = os.path.relpath(self.layout.root.resolve(), folder.resolve())
        return self.config.model_copy(update={"studies": studies, "out": out})
