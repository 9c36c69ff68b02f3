"""One study's part of the report: its results, and the pieces that its chapter can include."""

from __future__ import annotations

import json
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from epiclaims.analysis.measures import parse_measure
from epiclaims.analysis.outcomes import Results
from epiclaims.claims import verdicts
from epiclaims.claims.verdicts import Checked
from epiclaims.errors import Place
from epiclaims.figures import wording
from epiclaims.figures.catalogue import diagrams_of, figures_of
from epiclaims.report.anchors import Anchors
from epiclaims.study.claim_schema import ClaimSpec
from epiclaims.study.load import Study
from epiclaims.tables.layout import Layout

_SETTINGS = ("until", "samples", "seed", "draws")


@dataclass(frozen=True)
class Piece:
    """Something to include, such as `figure-outbreak`."""

    kind: str
    name: str = ""

    def __str__(self) -> str:
        return f"{self.kind}-{self.name}" if self.name else self.kind


@dataclass(frozen=True, eq=False)
class Entry:
    """A claim as the report shows it."""

    claim: Checked
    correction: Checked | None
    number: str
    """Its chapter and its position there, as in 2.14, or 2.14a for a part or a remark."""
    anchor: str
    deciding: Checked
    """Of the parts of its statement, the one with the worst verdict. Mostly the claim itself."""
    foretold: bool
    """Whether anything was written for its expected verdict: a chapter, or `expect` itself."""
    spec: ClaimSpec

    @property
    def rows(self) -> list[Checked]:
        return [self.claim, *filter(None, [self.correction])]

    @property
    def parent(self) -> str:
        return self.claim.part_of or self.claim.remark_on

    @property
    def kind(self) -> str:
        return kind_of(self.claim)

    @property
    def joint_kind(self) -> str:
        return kind_of(self.deciding)

    @property
    def surprises(self) -> bool:
        """A verdict that nobody foretold is just a verdict, though it fails the build."""
        return self.foretold and any(row.fails for row in self.rows)


def kind_of(claim: Checked) -> str:
    """The class that colours a claim."""
    return f"if-{claim.verdict}" if claim.what_if else claim.verdict


class StudyReport:
    def __init__(self, study: Study, layout: Layout, anchors: Anchors) -> None:
        self.study = study
        self.layout = layout
        self.results = Results(study, layout)
        self.anchor = anchors.take(f"sec-{study.name}")
        self.figures = figures_of(study)
        rows = verdicts.load(layout.verdicts(study.name))
        self.claims = {row.id: row for row in rows if not row.corrects}
        self.corrections = {row.corrects: row for row in rows if row.corrects}
        self.specs = {spec.id: spec for spec in study.spec.claims}
        self.anchors = {piece: anchors.take(self.label(piece)) for piece in pieces_of(study)}
        self._take = anchors.take

    def label(self, piece: Piece) -> str:
        """What a chapter calls a piece in a cross-reference or link."""
        study = self.study.name
        match piece.kind:
            case "figure":
                return f"fig-{study}-{piece.name}"
            case "flows":
                return f"fig-{study}-{piece}"
            case "claim" | "model" | "notes":
                return f"{piece.kind}-{study}-{piece.name}"
        return f"tbl-{study}-{piece}"

    def pieces(self, kind: str) -> list[Piece]:
        return [piece for piece in self.anchors if piece.kind == kind]

    def table_anchor(self, name: str) -> str:
        """For a table that comes with a piece, and has no label of its own."""
        return self._take(f"tbl-{self.study.name}-{name}")

    def scenario_title(self, name: str) -> str:
        return self.study.spec.scenarios[name].title or name

    def model_title(self, model: str) -> str:
        return self.study.model_of(self.scenarios_using(model)[0])[0].title or model

    def swept(self, scenario: str) -> Collection[str]:
        """The names that a scenario sweeps, over several values or over one."""
        return self.study.spec.scenarios[scenario].sweep.keys()

    def unit(self, claim: Checked) -> str:
        """The unit of time of a claim's one number, if it is a time."""
        spec = self.specs[claim.id]
        if spec.equals is None or not spec.measure or not spec.scenario or spec.across:
            return ""
        scenario = self.results.scenario(spec.scenario)
        measure = parse_measure(spec.measure, scenario, Place(""), spec.values)
        unit = wording.unit_of(measure, scenario)
        return unit if unit == scenario.model.spec.time_unit else ""

    def scenarios_using(self, model: str) -> list[str]:
        return [name for name, spec in self.study.spec.scenarios.items() if spec.model == model]

    @cached_property
    def theory(self) -> dict[str, list[dict[str, str]]]:
        text = self.layout.theory(self.study.name).read_text(encoding="utf-8")
        return dict(json.loads(text))

    @cached_property
    def notes(self) -> dict[str, list[str]]:
        """What to look at in the model or the method: each note, with its scenarios.

        A fit's notes go with its estimates, and unbalanced terms with their equations.
        """
        found: dict[str, list[str]] = {}
        for name, spec in self.study.spec.scenarios.items():
            scenario = self.results.scenario(name)
            notes = scenario.notes[bool(scenario.model.unbalanced) :]
            if not spec.fit and (self.layout.details(self.study.name, name) / "notes.csv").exists():
                notes += [note for each in self.results.outcomes(name) for note in each.notes]
            for note in dict.fromkeys(notes):
                found.setdefault(note, []).append(name)
        return found

    def why_outdated(self, piece: Piece) -> set[str]:
        """Why prose about a piece may no longer be true: `what-if`, `unexpected`, or nothing."""
        changed = self.study.changed_scenarios
        match piece.kind:
            case "claim":
                rows = filter(None, (self.claims[piece.name], self.corrections.get(piece.name)))
                return {"what-if" if r.what_if else "unexpected" for r in rows if not r.stands}
            case "figure":
                changed &= set(self.figures[piece.name].scenarios())
            case "fit":
                changed &= {piece.name}
            case "model" | "theory":
                changed = {c.scenario for c in self.study.changes if c.name not in _SETTINGS}
                changed &= set(self.scenarios_using(piece.name))
            case "flows" | "claims":
                return set()
        return {"what-if"} if changed else set()


def pieces_of(study: Study) -> list[Piece]:
    scenarios = study.spec.scenarios
    models = [scenarios[name].model for name in diagrams_of(study).values()]
    return [
        *(Piece(kind, model) for model in models for kind in ("model", "flows", "theory")),
        *(Piece("figure", name) for name in figures_of(study)),
        *(Piece("fit", name) for name, spec in scenarios.items() if spec.fit),
        *(Piece("claim", claim.id) for claim in study.spec.claims),
        *map(Piece, ("claims", "scenarios", "notes")),
    ]
