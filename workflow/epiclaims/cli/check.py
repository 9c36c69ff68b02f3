"""`epiclaims check`: tables and verdicts in one process."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path

from rich.console import Console
from rich.text import Text

from epiclaims.analysis.outcomes import Results
from epiclaims.claims import verdicts
from epiclaims.claims.judge import check_study
from epiclaims.claims.junit import write_junit
from epiclaims.claims.verdicts import Checked
from epiclaims.cli.main import all_cores
from epiclaims.cli.options import build_from, sole_use
from epiclaims.errors import InputError, Place, printable
from epiclaims.files import require_replaceable
from epiclaims.pipeline.build import Build
from epiclaims.pipeline.ledger import Ledger
from epiclaims.pipeline.provenance import write_provenance
from epiclaims.pipeline.stages import simulate_study
from epiclaims.pipeline.summary import change_lines, evidence, summary
from epiclaims.pipeline.validation import validate_study

_COLOURS = {"confirmed": "green", "refuted": "magenta", "inconclusive": "yellow"}
_MOST_NOTES = 10  # for one scenario's runs


def main(options: Namespace) -> int:
    build = build_from(options)
    layout, ledger = build.layout, Ledger(build.layout)
    studies = [validate_study(study, layout) for study in build.studies]
    if options.junit:
        _require_free_junit(options.junit, build)
    console = Console(soft_wrap=True, markup=False, highlight=False, emoji=False)
    for line in change_lines(build):
        console.print(line)
    claims: list[Checked] = []
    with sole_use(build, lambda: ledger.require_free(build.outputs(), build.inputs())):
        for results in studies:
            simulate_study(results, options.cores or all_cores())
            checked = check_study(results)
            _print_claims(console, checked)
            claims += checked
            for note in _notes(results):
                console.print(printable(note))
        with ledger.writing():
            verdicts.write_table(layout.claims, claims)
            write_provenance(build, renderer=None)
    if options.junit:
        write_junit(options.junit, claims)
    console.print(summary(claims))
    return int(any(claim.fails for claim in claims))


def _require_free_junit(path: Path, build: Build) -> None:
    others = (*build.inputs(), *build.outputs(), *build.report_outputs(), build.layout.root)
    if path.resolve() in {other.resolve() for other in others}:
        cause = "this is an input or a result, so it can't be the JUnit file too"
        raise InputError(cause, Place(str(path)))
    require_replaceable(path, lambda content: b'<testsuites name="epiclaims"' in content[:100])


def _notes(results: Results) -> Iterator[str]:
    """What each model and each scenario's runs have to say, once."""
    study = results.study
    scenarios = [results.scenario(name) for name in study.spec.scenarios]
    of_models = [(s.spec.model, note) for s in scenarios for note in s.notes]
    for model, note in dict.fromkeys(of_models):
        yield f"note: {study.name}, model {model}: {note}"
    for scenario in scenarios:
        notes = (note for outcome in results.outcomes(scenario.name) for note in outcome.notes)
        for note in list(dict.fromkeys(notes))[:_MOST_NOTES]:
            kind = "warning" if scenario.spec.fit else "note"
            yield f"{kind}: {study.name}/{scenario.name}: {note}"


def _print_claims(console: Console, claims: Sequence[Checked]) -> None:
    width = max((len(f"{claim.study}/{claim.id}") for claim in claims), default=0)
    for claim in claims:
        mark = "what-if" if claim.what_if else "FAIL" if claim.fails else "ok"
        console.print(
            Text.assemble(
                (f"{mark:8}", "bold red" if claim.fails else "dim"),
                (f"{claim.verdict:13}", _COLOURS[claim.verdict]),
                f"{claim.study}/{claim.id}".ljust(width + 2),
                evidence(claim),
            )
        )
        if claim.hint:
            console.print(Text(f"{'':21}hint: {printable(claim.hint)}", "dim"))
