"""A checked claim, and the files that hold verdicts."""

from __future__ import annotations

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from epiclaims.files import write_text
from epiclaims.study.claim_schema import Verdict
from epiclaims.tables.csvfile import write_csv

COLUMNS = (
    "study", "id", "section", "says", "stated", "computed", "tolerance", "verdict", "expected",
    "what_if", "standard_error", "corrects", "ours", "note", "miss", "hint", "baseline",
    "baseline_verdict", "part_of", "remark_on",
)  # fmt: skip


@dataclass(frozen=True)
class Checked:
    """A claim or a correction, with its evidence and verdict."""

    study: str
    id: str
    section: str
    says: str
    test: str
    """`equals`, `holds` or `formula`."""
    stated: str
    """The value, condition or formula as the study wrote it."""
    computed: float | str | None
    """For `equals`, the number in full; for the other tests, `evidence` as one text."""
    tolerance: float | None
    verdict: Verdict
    expected: Verdict
    what_if: bool
    standard_error: float | None = None
    corrects: str = ""
    """For a correction, the id of its claim."""
    ours: bool = False
    note: str = ""
    """Why the verdict is inconclusive, or what else the numbers don't show."""
    evidence: list[tuple[str, str]] = field(default_factory=list)
    """What was measured, each with its rounded value and any standard error."""
    numbers: dict[str, str] = field(default_factory=dict)
    """For prose: `computed`, `stated`, `correction` and each named value, rounded."""
    latex: dict[str, str] = field(default_factory=dict)
    """For a formula: the `stated` and the `derived` one, typeset."""
    reason: str = ""
    """Empty unless the claim and its correction both `stand`; so is `headline`."""
    headline: str = ""
    scenarios: list[str] = field(default_factory=list)
    place: str = ""
    miss: float | None = None
    """If refuted: how far the computed number lies above the stated one, as a share of that."""
    hint: str = ""
    """If refuted: the usual slips that would meet the statement, a sentence each."""
    findings: list[str] = field(default_factory=list)
    """The evidence as sentences, with expressions and labels in backticks."""
    baseline: Checked | None = None
    """For a what-if: the same claim without the overrides."""
    pinned: bool = False
    """Whether it is about another value of an overridden name, and so was not judged."""
    part_of: str = ""
    remark_on: str = ""

    @property
    def fails(self) -> bool:
        return self.verdict != self.expected and not self.what_if

    @property
    def stands(self) -> bool:
        """Whether prose written for the expected verdict is still true."""
        return self.verdict == self.expected and not self.what_if


def count(claims: Iterable[Checked]) -> Counter[str]:
    """Statements by verdict, or as `what-if`. Corrections and remarks are no statements."""
    parts = defaultdict(list)
    for claim in claims:
        if not claim.corrects and not claim.remark_on:
            parts[claim.study, claim.part_of or claim.id].append(claim)
    return Counter(map(joint_verdict, parts.values()))


def joint_verdict(parts: Iterable[Checked]) -> str:
    """Of a statement that is checked in parts: the worst of theirs, or `what-if`."""
    found = ("what-if" if part.what_if else part.verdict for part in parts)
    return min(found, key=("what-if", "refuted", "inconclusive", "confirmed").index)


def save(path: Path, claims: Sequence[Checked]) -> None:
    write_text(path, json.dumps([asdict(claim) for claim in claims], indent=1))


def load(path: Path) -> list[Checked]:
    return [_checked(fields) for fields in json.loads(path.read_text(encoding="utf-8"))]


def _checked(fields: dict[str, Any]) -> Checked:
    baseline = fields.pop("baseline", None)
    return Checked(**fields, baseline=baseline and _checked(baseline))


def write_table(path: Path, claims: Iterable[Checked]) -> None:
    write_csv(path, COLUMNS, map(_row, claims))


def _row(claim: Checked) -> list[Any]:
    before = claim.baseline
    cells = vars(claim) | {
        "baseline": before.computed if before else None,
        "baseline_verdict": before.verdict if before else "",
    }
    return [cells[key] for key in COLUMNS]
