"""What each rule does. A stage imports its own libraries, since every job is a new process."""

import json
from collections.abc import Sequence
from pathlib import Path

from epiclaims.analysis.outcomes import Results
from epiclaims.files import write_text
from epiclaims.model.scenario import Scenario
from epiclaims.pipeline import shards
from epiclaims.pipeline.build import Build, Job
from epiclaims.tables.store import write_scenario


def simulate(build: Build, job: Job, threads: int, pieces: Sequence[Path]) -> list[Path]:
    scenario = Scenario(build.study(job.study), job.name)
    if pieces:
        solutions = shards.merge_shards(pieces, scenario)
    else:
        solutions = [shards.solve(scenario, run, threads) for run in scenario.runs]
    return write_scenario(build.layout, scenario, solutions)


def figure(build: Build, job: Job) -> list[Path]:
    from epiclaims.figures.draw import draw

    return draw(Results(build.study(job.study), build.layout), job.name)


def diagrams(build: Build, job: Job) -> list[Path]:
    from epiclaims.figures.draw import draw_diagrams

    return draw_diagrams(Results(build.study(job.study), build.layout))


def claims(build: Build, job: Job) -> list[Path]:
    from epiclaims.analysis.theory.summary import summarise
    from epiclaims.claims import verdicts
    from epiclaims.claims.judge import check_study

    results = Results(build.study(job.study), build.layout)
    verdicts.save(build.layout.verdicts(job.study), check_study(results))
    write_text(build.layout.theory(job.study), json.dumps(summarise(results), indent=1))
    return build.outputs(job)


def claims_table(build: Build, job: Job) -> list[Path]:
    from epiclaims.claims import verdicts
    from epiclaims.pipeline.summary import stored_claims

    verdicts.write_table(build.layout.claims, stored_claims(build))
    return build.outputs(job)


def provenance(build: Build, job: Job) -> list[Path]:
    from epiclaims.pipeline.provenance import write_provenance
    from epiclaims.report import renderers

    renderer = renderers.choose(build.config.renderer)
    write_provenance(build, {"name": renderer, "version": renderers.version(renderer)})
    return build.outputs(job)


def report(build: Build, job: Job) -> list[Path]:
    from epiclaims.report.build import render
    from epiclaims.report.renderers import choose

    render(build.studies, build.layout, f".{job.name}", choose(build.config.renderer))
    return build.outputs(job)
