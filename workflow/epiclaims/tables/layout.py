"""Where each result lives under the output folder."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Layout:
    root: Path

    def table(self, study: str, scenario: str) -> Path:
        return self.root / study / "tables" / f"{scenario}.csv"

    def details(self, study: str, scenario: str) -> Path:
        """The folder of a scenario's further tables."""
        return self.root / study / "details" / scenario

    def figure(self, study: str, name: str, suffix: str) -> Path:
        return self.root / study / "figures" / f"{name}{suffix}"

    @property
    def claims(self) -> Path:
        return self.root / "claims.csv"

    @property
    def provenance(self) -> Path:
        return self.root / "provenance.json"

    def report(self, suffix: str) -> Path:
        return self.root / f"report{suffix}"

    @property
    def work(self) -> Path:
        """Intermediate files. Deleting them loses nothing but time."""
        return self.root / ".work"

    def verdicts(self, study: str) -> Path:
        return self.work / study / "verdicts.json"

    def theory(self, study: str) -> Path:
        return self.work / study / "theory.json"

    def shards(self, study: str, scenario: str) -> Path:
        return self.work / study / "shards" / scenario

    def log(self, *names: str) -> Path:
        return self.root.joinpath("logs", *names[:-1], f"{names[-1]}.log")
