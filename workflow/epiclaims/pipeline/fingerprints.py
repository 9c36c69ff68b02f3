"""A hash of all that a result depends on: its part of the study, its files and the code."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from functools import cache, lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from epiclaims import resources
from epiclaims.errors import InputError, Place
from epiclaims.figures.catalogue import diagrams_of, figures_of
from epiclaims.files import file_hash
from epiclaims.model.scenario import Scenario
from epiclaims.pipeline.build import Build, data_files
from epiclaims.study.load import Study

_NUMERICAL = ("numpy", "scipy", "llvmlite", "mpmath")
_AFTER_TABLES = ("claims/", "figures/", "report/")
# For each kind of work, the parts of the package that can't affect it and the libraries that can.
SOFTWARE = {
    "simulation": (("analysis/", *_AFTER_TABLES), _NUMERICAL),
    "fit": (("analysis/theory/", "analysis/measures/", *_AFTER_TABLES), _NUMERICAL),
    "draws": (_AFTER_TABLES, (*_NUMERICAL, "sympy")),
    "claims": (("figures/", "report/"), (*_NUMERICAL, "sympy")),
    "figure": (("report/",), (*_NUMERICAL, "sympy", "matplotlib")),
    "report": ((), (*_NUMERICAL, "sympy", "matplotlib", "pypandoc-binary", "typst")),
}


@cache
def _code() -> dict[str, str]:
    root = resources.PACKAGE
    files = (path for path in root.rglob("*") if path.suffix in (".py", ".yaml", ".mplstyle"))
    return {path.relative_to(root).as_posix(): file_hash(path) for path in sorted(files)}


@cache
def software(work: str) -> str:
    unrelated, libraries = SOFTWARE[work]
    unrelated = ("cli/", "project/", "sbml/", *unrelated)
    code = [digest for name, digest in _code().items() if not name.startswith(unrelated)]
    return _digest(code, [_version(library) for library in libraries])


_version = cache(version)


def _digest(*content: Any) -> str:
    return hashlib.sha256(json.dumps(content, default=str).encode()).hexdigest()[:20]


def _contents(paths: Iterable[Path | None]) -> list[str | None]:
    return [file_hash(path) if path and path.is_file() else None for path in paths]


def _data(study: Study) -> list[str | None]:
    return _contents({path: 0 for name in study.spec.scenarios for path in data_files(study, name)})


def simulation(study: Study, name: str) -> str:
    """Empty while a data file is missing, which another workflow's rule may have yet to make."""
    data = _contents(data_files(study, name))
    return _digest(definition(study, name), data) if all(data) else ""


@lru_cache(maxsize=1024)
def definition(study: Study, name: str) -> str:
    """Of a simulation, but for its data files."""
    spec, model = study.spec.scenarios[name], study.model_of(name)[0]
    # Claims and figures can add to what a run must record, unless it is one known curve.
    one_curve = spec.traits.deterministic and not spec.vary
    asked = {} if one_curve else vars(Scenario(study, name).requests)
    return _digest(
        software("draws" if spec.vary else "fit" if spec.fit else "simulation"),
        spec.model_dump(exclude={"title", "model"}),
        model.model_dump(exclude={"title", "time_unit", "unit"}),
        [list(request) if isinstance(request, dict) else request for request in asked.values()],
    )


def scenario_with(build: Build, study: str, name: str, key: str) -> Scenario:
    """The scenario, with or without the overrides, whose definition is a shard's key."""
    for candidate in (build.study(study), build.baseline(study)):
        if definition(candidate, name) == key:
            return Scenario(candidate, name)
    raise InputError("the study was changed during the build", Place(str(build.paths[study])))


def figure(build: Build, study_name: str, name: str) -> str:
    study = build.study(study_name)
    if scenario := diagrams_of(study).get(name):
        drawn: Any = study.model_of(scenario)[0]
    else:
        spec = figures_of(study)[name]
        drawn = [spec.model_dump(exclude={"caption", "alt"})]
        for scenario in spec.scenarios():
            model = study.model_of(scenario)[0]
            changes = [change for change in study.changes if change.scenario == scenario]
            title = study.spec.scenarios[scenario].title
            drawn += [simulation(study, scenario), changes, title, model.time_unit, model.unit]
            drawn.append(simulation(build.baseline(study_name), scenario))
    return _digest(software("figure"), drawn, _contents([build.style]))


def claims(study: Study) -> str:
    """Verdicts name the file and the line of each claim, so they depend on all of the study."""
    text = study.source.lines
    return _digest(software("claims"), study.path.resolve(), text, study.changes, _data(study))


def findings(build: Build) -> str:
    return _digest([claims(study) for study in build.studies])


def report(build: Build) -> str:
    from epiclaims.report.renderers import choose

    settings = build.config.model_dump(exclude={"out", "studies", "figure_style"})
    sources = _contents(build.report_inputs())
    return _digest(
        software("report"), findings(build), settings, sources, choose(build.config.renderer)
    )
