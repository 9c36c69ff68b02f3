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

    @property
    def ledger(self) -> Path:
        """The record of which files here epiclaims wrote."""
        return self.root / ".epiclaims"

    @property
    def baseline(self) -> "Layout":
        """Where the scenarios that an override changed are stored without it."""
        return Layout(self.work / "baseline")

    @property
    def lock(self) -> Path:
        return self.work / "lock"

    @property
    def stamp(self) -> Path:
        """Renewed as a build starts. Snakemake names it as the reason to rerun a job."""
        return self.work / "fingerprint-changed"

    @property
    def passed(self) -> Path:
        """Written when a build has no unexpected verdict."""
        return self.work / "passed.txt"

    @property
    def scratch(self) -> Path:
        """For what no later build needs, should this one be killed."""
        return self.work / "scratch"

    def verdicts(self, study: str) -> Path:
        return self.work / "verdicts" / f"{study}.json"

    def theory(self, study: str) -> Path:
        return self.work / "theory" / f"{study}.json"

    def log(self, *names: str) -> Path:
        return self.root.joinpath("logs", *names[:-1], f"{names[-1]}.log")
