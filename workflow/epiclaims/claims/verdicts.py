"""A checked claim, and the files that hold verdicts."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from epiclaims.files import write_text
from epiclaims.study.claim_schema import Verdict
from epiclaims.tables.csvfile import write_csv

COLUMNS = (
    "study", "id", "section", "says", "stated", "computed", "tolerance", "verdict", "expected",
    "what_if", "standard_error", "corrects", "ours", "note",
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

    @property
    def fails(self) -> bool:
        return self.verdict != self.expected and not self.what_if

    @property
    def stands(self) -> bool:
        """Whether prose written for the expected verdict is still true."""
        return self.verdict == self.expected and not self.what_if


def count(claims: Iterable[Checked]) -> Counter[str]:
    """Claims by verdict, or as `what-if`. Corrections are part of their claims."""
    return Counter("what-if" if c.what_if else c.verdict for c in claims if not c.corrects)


def save(path: Path, claims: Sequence[Checked]) -> None:
    write_text(path, json.dumps([asdict(claim) for claim in claims], indent=1))


def load(path: Path) -> list[Checked]:
    return [Checked(**fields) for fields in json.loads(path.read_text(encoding="utf-8"))]


def write_table(path: Path, claims: Iterable[Checked]) -> None:
    write_csv(path, COLUMNS, ([getattr(claim, key) for key in COLUMNS] for claim in claims))
