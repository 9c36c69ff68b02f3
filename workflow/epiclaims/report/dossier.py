"""What the report knows of one study, and the pieces that its chapter can include."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cached_property

from epiclaims.analysis.outcomes import Results
from epiclaims.claims import verdicts
from epiclaims.claims.verdicts import Checked
from epiclaims.figures.catalogue import diagrams_of, figures_of
from epiclaims.report.anchors import Anchors
from epiclaims.study.load import Study
from epiclaims.tables.layout import Layout

_SETTINGS = ("until", "samples", "seed")


@dataclass(frozen=True)
class Piece:
    """Something to include, such as `figure-outbreak`."""

    kind: str
    name: str = ""

    def __str__(self) -> str:
        return f"{self.kind}-{self.name}" if self.name else self.kind


@dataclass(frozen=True)
class Entry:
    """A claim as the report shows it."""

    claim: Checked
    correction: Checked | None
    number: str
    """Its chapter and its position there, as in 2.14."""
    anchor: str

    @property
    def rows(self) -> list[Checked]:
        return [self.claim, *filter(None, [self.correction])]

    @property
    def kind(self) -> str:
        return "what-if" if self.claim.what_if else self.claim.verdict

    @property
    def fails(self) -> bool:
        return any(row.fails for row in self.rows)


class Dossier:
    def __init__(self, study: Study, layout: Layout, anchors: Anchors) -> None:
        self.study = study
        self.layout = layout
        self.results = Results(study, layout)
        self.anchor = anchors.take(f"sec-{study.name}")
        self.figures = figures_of(study)
        rows = verdicts.load(layout.verdicts(study.name))
        self.claims = {row.id: row for row in rows if not row.corrects}
        self.corrections = {row.corrects: row for row in rows if row.corrects}
        self.anchors = {piece: anchors.take(self.label(piece)) for piece in pieces_of(study)}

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

    def scenarios_using(self, model: str) -> list[str]:
        return [name for name, spec in self.study.spec.scenarios.items() if spec.model == model]

    @cached_property
    def theory(self) -> dict[str, list[dict[str, str]]]:
        text = self.layout.theory(self.study.name).read_text(encoding="utf-8")
        return dict(json.loads(text))

    @cached_property
    def notes(self) -> dict[str, list[str]]:
        """What the methods remarked, by scenario. A fit's remarks go with its estimates."""
        noted = [
            name
            for name, spec in self.study.spec.scenarios.items()
            if not spec.fit and (self.layout.details(self.study.name, name) / "notes.csv").exists()
        ]
        return {
            name: list(dict.fromkeys(n for o in self.results.outcomes(name) for n in o.notes))
            for name in noted
        }

    def doubts(self, piece: Piece) -> set[str]:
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
