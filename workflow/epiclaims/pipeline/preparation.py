"""What comes before the first job: refusing bad input."""

import os
import time
from pathlib import Path

from epiclaims.errors import InputError
from epiclaims.files import write_text
from epiclaims.pipeline import fingerprints
from epiclaims.pipeline.build import Build, data_files
from epiclaims.pipeline.ledger import Ledger
from epiclaims.study.load import Study

VALIDATED = "EPICLAIMS_VALIDATED"
"""Holds the configuration that `epiclaims run` has validated, so the Snakefile need not."""


def unchecked_studies(build: Build) -> list[Study]:
    """The studies that have changed since their claims were checked, and so may be unsound."""
    ledger, verdicts = Ledger(build.layout), build.layout.verdicts
    return [
        s for s in build.studies if not ledger.current(verdicts(s.name), fingerprints.claims(s))
    ]


def validate(build: Build, data_may_follow: bool = False) -> None:
    """Refuse bad input. In another workflow, a rule may have yet to make a study's data file."""
    for study in unchecked_studies(build):
        from epiclaims.pipeline.validation import validate_study

        data = (path for name in study.spec.scenarios for path in data_files(study, name))
        if not data_may_follow or all(path.exists() for path in data):
            validate_study(study, build.layout)
    if build.style:
        from epiclaims.figures.style import read_style

        read_style(build.style)
    fingerprints.report(build)  # finds a missing chapter or renderer


def require_free(build: Build) -> None:
    """Refuse to go on if a whole build would replace an input, or a file that is not ours."""
    inputs = [*build.inputs(), *build.report_inputs()]
    Ledger(build.layout).require_free([*build.outputs(), *build.report_outputs()], inputs)


def in_words(error: InputError | OSError) -> tuple[int, str]:
    """The exit status and the message for bad input, or for a refusal by the system."""
    if isinstance(error, InputError):
        return 2, str(error)
    return 4, f"{error.filename or 'epiclaims'}: {error.strerror or error}"


def renew(stamp: Path) -> None:
    """Snakemake compares checksums as well as dates, so the content must be new too."""
    write_text(stamp, f"{time.time()}\n")


def make_older(path: Path, than: Path) -> None:
    """Mend the date of an outdated result that came from a machine whose clock is ahead."""
    if path.exists() and path.stat().st_mtime >= (limit := than.stat().st_mtime):
        os.utime(path, (limit - 2, limit - 2))
