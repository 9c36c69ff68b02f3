"""What each rule does. A stage imports its own libraries, since every job is a new process."""

import json
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

from epiclaims.analysis.outcomes import Results
from epiclaims.figures.catalogue import diagrams_of, figures_of
from epiclaims.files import replacing, write_text
from epiclaims.model.scenario import Scenario
from epiclaims.pipeline import fingerprints, shards
from epiclaims.pipeline.build import Build, detail_files
from epiclaims.pipeline.ledger import Ledger
from epiclaims.tables.layout import Layout
from epiclaims.tables.store import write_scenario


def simulate(
    ledger: Ledger, scenario: Scenario, into: Layout, threads: int, pieces: Sequence[Path] = ()
) -> None:
    """Store a scenario's tables among the results or, for a what-if, in the baseline's folder."""
    study, name = scenario.study.name, scenario.name
    fingerprint = fingerprints.simulation(scenario.study, name)
    # Tables are copied from the results when an override comes, and back when it goes.
    other = ledger.layout.baseline if into == ledger.layout else ledger.layout
    if stored := ledger.current(other.table(study, name), fingerprint):
        solutions = []
    elif pieces and all(piece.stat().st_size for piece in pieces):
        solutions = shards.merge_shards(pieces, scenario)
    else:
        solutions = shards.solve_all(scenario, threads)
    with ledger.writing(into.table(study, name), fingerprint):
        for path in filter(ledger.owns, detail_files(into, study, name)):
            path.unlink()
        if not stored:
            write_scenario(into, scenario, solutions)
        for path in stored:
            with replacing(into.root / path.relative_to(other.root)) as scratch:
                shutil.copyfile(path, scratch)


def shard(
    ledger: Ledger, scenario: Scenario, path: Path, part: tuple[int, int], threads: int
) -> None:
    """Simulate a shard. It is left empty where the whole scenario's tables can be copied."""
    fingerprint = fingerprints.simulation(scenario.study, scenario.name)
    places = (ledger.layout, ledger.layout.baseline)
    if any(
        ledger.current(p.table(scenario.study.name, scenario.name), fingerprint) for p in places
    ):
        write_text(path, "")
    else:
        shards.write_shard(path, scenario, *part, threads)


def simulate_study(results: Results, threads: int, names: Iterable[str] | None = None) -> None:
    """In this process, bring all or some scenarios' tables, and their baselines, up to date."""
    study, layout, ledger = results.study, results.layout, Ledger(results.layout)
    for name in study.spec.scenarios if names is None else names:
        wanted = [(results.scenario(name), layout)]
        if study.baseline and name in study.changed_scenarios:
            wanted.insert(0, (Scenario(study.baseline, name), layout.baseline))
        for scenario, into in wanted:
            fingerprint = fingerprints.simulation(scenario.study, name)
            if not ledger.current(into.table(study.name, name), fingerprint):
                simulate(ledger, scenario, into, threads)


def build_study(build: Build, study: str) -> None:
    """In this process, all of one study that the report reads."""
    results = Results(build.study(study), build.layout)
    simulate_study(results, threads=1)
    for name in (*figures_of(results.study), *diagrams_of(results.study)):
        figure(build, study, name)
    claims(build, study)


def figure(build: Build, study: str, name: str) -> None:
    from epiclaims.figures import draw

    results = Results(build.study(study), build.layout)
    path = build.layout.figure(study, name, ".svg")
    with Ledger(build.layout).writing(path, fingerprints.figure(build, study, name)):
        is_diagram = name in diagrams_of(results.study)
        (draw.draw_diagram if is_diagram else draw.draw)(results, name, build.style)


def claims(build: Build, study: str) -> None:
    from epiclaims.analysis.theory.summary import summarise
    from epiclaims.claims import verdicts
    from epiclaims.claims.judge import check_study

    layout, results = build.layout, Results(build.study(study), build.layout)
    with Ledger(layout).writing(layout.verdicts(study), fingerprints.claims(results.study)):
        verdicts.save(layout.verdicts(study), check_study(results))
        write_text(layout.theory(study), json.dumps(summarise(results), indent=1))


def claims_table(build: Build) -> None:
    from epiclaims.claims import verdicts
    from epiclaims.pipeline.summary import stored_claims

    with Ledger(build.layout).writing(build.layout.claims, fingerprints.findings(build)):
        verdicts.write_table(build.layout.claims, stored_claims(build))


def provenance(build: Build) -> None:
    from epiclaims.pipeline.provenance import write_provenance
    from epiclaims.report import renderers

    renderer = renderers.choose(build.config.renderer)
    with Ledger(build.layout).writing(build.layout.provenance, fingerprints.report(build)):
        write_provenance(build, {"name": renderer, "version": renderers.version(renderer)})


def report(build: Build, name: str) -> None:
    from epiclaims.report.build import render
    from epiclaims.report.renderers import choose

    layout, suffix = build.layout, f".{name}"
    with Ledger(layout).writing(layout.report(suffix), fingerprints.report(build)):
        render(build.studies, layout, suffix, choose(build.config.renderer))
