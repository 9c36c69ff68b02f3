"""`epiclaims check`: tables and verdicts in one process."""

from argparse import Namespace
from collections.abc import Sequence

from rich.console import Console
from rich.text import Text

from epiclaims.claims import verdicts
from epiclaims.claims.judge import check_study
from epiclaims.claims.junit import write_junit
from epiclaims.claims.verdicts import Checked
from epiclaims.cli.options import build_from, sole_use
from epiclaims.errors import printable
from epiclaims.pipeline import stages
from epiclaims.pipeline.build import Job
from epiclaims.pipeline.provenance import write_provenance
from epiclaims.pipeline.receipts import Receipts
from epiclaims.pipeline.rollback import undone_on_bad_input
from epiclaims.pipeline.summary import change_lines, evidence, summary
from epiclaims.pipeline.validation import validate_study

_COLOURS = {"confirmed": "green", "refuted": "magenta", "inconclusive": "yellow"}


def main(options: Namespace) -> int:
    build = build_from(options)
    layout, receipts = build.layout, Receipts(build)
    studies = [validate_study(study, layout) for study in build.studies]
    console = Console(soft_wrap=True, markup=False, highlight=False, emoji=False)
    for line in change_lines(build):
        console.print(line)
    claims: list[Checked] = []
    with sole_use(build), undone_on_bad_input(build):
        for results in studies:
            for job in build.simulations(results.study.name):
                if not receipts.current(job):
                    receipts.void(job)
                    receipts.issue(job, stages.simulate(build, job, options.cores, []))
            checked = check_study(results)
            _print_claims(console, checked)
            claims += checked
            for name, spec in results.study.spec.scenarios.items():
                notes = (note for outcome in results.outcomes(name) for note in outcome.notes)
                for note in list(dict.fromkeys(notes))[:10]:
                    kind = "warning" if spec.fit else "note"
                    console.print(printable(f"{kind}: {results.study.name}/{name}: {note}"))
        receipts.void(Job("claims_table"))
        verdicts.write_table(layout.claims, claims)
        receipts.void(Job("provenance"))
        write_provenance(build, renderer=None)
    if options.junit:
        write_junit(options.junit, claims)
    console.print(summary(claims))
    return int(any(claim.fails for claim in claims))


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
