"""A hash of all that a job's result depends on: its part of the study, its inputs and the code."""

from __future__ import annotations

import hashlib
import json
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from epiclaims import resources
from epiclaims.figures.catalogue import diagrams_of, figures_of
from epiclaims.model.scenario import Scenario
from epiclaims.pipeline.build import Build, Job
from epiclaims.study.load import Study

# The parts of the package that can't affect a stage, and the libraries that can.
_UNRELATED = {
    "simulate": ("claims", "figures", "report"),
    "figure": ("claims", "report"),
    "diagrams": ("claims", "report"),
    "claims": ("figures", "report"),
}
_LIBRARIES = {
    "simulate": ("numpy", "scipy"),
    "figure": ("matplotlib",),
    "diagrams": ("matplotlib",),
    "claims": ("sympy",),
    "report": ("pypandoc-binary", "typst"),
}


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@cache
def _code() -> dict[tuple[str, ...], str]:
    files = (*resources.PACKAGE.rglob("*.py"), *resources.PACKAGE.glob("study/*.yaml"))
    return {path.relative_to(resources.PACKAGE).parts: file_hash(path) for path in sorted(files)}


@cache
def software(stage: str) -> str:
    """A hash of the code and the libraries that can affect a stage."""
    unrelated = ("cli", "project", *_UNRELATED.get(stage, ()))
    code = [digest for parts, digest in _code().items() if parts[0] not in unrelated]
    return _digest([code, [version(library) for library in _LIBRARIES.get(stage, ())]])


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, default=str).encode()).hexdigest()[:20]


class Fingerprints:
    def __init__(self, build: Build) -> None:
        self.build = build
        self._known: dict[Job, str] = {}

    def of(self, job: Job) -> str:
        if job not in self._known:
            inputs = [self.of(needed) for needed in self.build.needs(job)]
            self._known[job] = _digest([str(job), software(job.stage), self._part(job), inputs])
        return self._known[job]

    def _part(self, job: Job) -> Any:
        build = self.build
        match job.stage:
            case "simulate":
                return _scenario(build.study(job.study), job.name)
            case "figure":
                study = build.study(job.study)
                figure = figures_of(study)[job.name]
                changes = [c for c in study.changes if c.scenario in figure.scenarios()]
                models = [study.model_of(name)[0] for name in figure.scenarios()]
                titles = [study.spec.scenarios[name].title for name in figure.scenarios()]
                drawn = figure.model_dump(exclude={"caption", "alt"})
                return drawn, changes, titles, [(m.time_unit, m.unit) for m in models]
            case "diagrams":
                study = build.study(job.study)
                return [(name, study.model_of(s)[0]) for name, s in diagrams_of(study).items()]
            case "claims":
                study = build.study(job.study)
                lines = [study.source.at("claims", i).line for i in range(len(study.spec.claims))]
                return study.spec.claims, study.changes, lines, study.path.resolve()
            case "provenance":
                from epiclaims.report.renderers import choose

                files = {name: file_hash(path) for name, path in build.paths.items()}
                settings = build.config.model_dump(exclude={"out", "studies"})
                return files, settings, choose(build.config.renderer)
            case "report":
                from epiclaims.report.sources import chapter_of, report_sources

                sources = [*report_sources(), *filter(None, map(chapter_of, build.studies))]
                return [file_hash(path) for path in sources]
        return None


def _scenario(study: Study, name: str) -> Any:
    scenario = Scenario(study, name)
    spec, model = scenario.spec, scenario.model.spec
    data = spec.fit.data_path(study.path) if spec.fit else None
    return (
        spec.model_dump(exclude={"title", "model"}),
        model.model_dump(exclude={"title", "time_unit", "unit"}),
        [*scenario.requests.observables, scenario.requests.extinction_time],
        file_hash(data) if data and data.is_file() else None,
    )
