"""Verdicts as JUnit XML, for a paper's continuous integration."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from epiclaims.claims.verdicts import Checked
from epiclaims.errors import printable
from epiclaims.files import write_text


def write_junit(path: Path, claims: Sequence[Checked]) -> None:
    """A suite for each study. An unexpected verdict is a failure, and a what-if is skipped."""
    root = Element("testsuites", _totals("epiclaims", claims))
    for study, group in groupby(claims, key=lambda claim: claim.study):
        members = list(group)
        skipped = str(sum(claim.what_if for claim in members))
        suite = SubElement(root, "testsuite", _totals(study, members), skipped=skipped)
        for claim in members:
            case = SubElement(suite, "testcase", classname=study, name=claim.id)
            lines = [claim.says, f"stated: {claim.stated}", f"computed: {claim.computed}"]
            lines += [claim.note, claim.hint, claim.place]
            text = "\n".join(printable(line) for line in lines if line)
            if claim.what_if:
                SubElement(case, "skipped", message=f"what-if: {claim.verdict}")
            if claim.fails:
                message = f"{claim.verdict}, expected {claim.expected}"
                SubElement(case, "failure", message=message).text = text
            else:
                SubElement(case, "system-out").text = text
    indent(root)
    write_text(path, f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, "unicode")}\n')


def _totals(name: str, claims: Sequence[Checked]) -> dict[str, str]:
    return {
        "name": name,
        "tests": str(len(claims)),
        "failures": str(sum(claim.fails for claim in claims)),
        "errors": "0",
    }
