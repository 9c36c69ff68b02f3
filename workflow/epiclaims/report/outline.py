"""The order of a chapter: what its author placed, then whatever is left."""

from __future__ import annotations

from dataclasses import dataclass, field

from epiclaims.errors import InputError, suggest
from epiclaims.report.anchors import Anchors
from epiclaims.report.chapter import Chapter, Node, Section, Shortcode, nodes, words
from epiclaims.report.dossier import Dossier, Entry, Piece, pieces_of
from epiclaims.study.load import Study

_FEW_CLAIMS = 6


@dataclass
class Added:
    """A section that the report adds to a chapter."""

    title: str
    anchor: str
    pieces: list[Piece] = field(default_factory=list)


def includes(chapter: Chapter, study: Study) -> dict[Shortcode, Piece]:
    """The piece that each include of a chapter names."""
    folder = f"_generated/{study.name}/"
    known = {f"{folder}{piece}.qmd": piece for piece in pieces_of(study)}
    found: dict[Shortcode, Piece] = {}
    for shortcode in (s for s in chapter.shortcodes if s.kind == "include"):
        target = shortcode.target
        if target not in known:
            cause = f"unknown include '{target}'"
            if not target.startswith(folder):
                cause = f"a chapter can include only its own study's pieces, from {folder}"
            raise InputError(cause, shortcode.place, suggest(target, known))
        if known[target] in found.values():
            raise InputError(f"'{known[target]}' is included twice", shortcode.place)
        found[shortcode] = known[target]
    return found


class Outline:
    def __init__(
        self, dossier: Dossier, chapter: Chapter | None, number: int, anchors: Anchors
    ) -> None:
        self.dossier = dossier
        self.chapter = chapter
        self.included = includes(chapter, dossier.study) if chapter else {}
        self.labels = {f"sec-{dossier.study.name}": dossier.anchor}
        """The anchor for each label that a chapter may refer to."""
        self.node_anchors: dict[int, str] = {}
        if chapter:
            self._label_nodes(chapter, anchors)
        plan = self._leftovers() if chapter else self._generated()
        self.added = [
            Added(title, anchors.take(f"{dossier.anchor}-{title.lower()}"), pieces)
            for title, pieces in plan
            if pieces
        ]
        self.pieces = [*self.included.values(), *(p for part in self.added for p in part.pieces)]
        single = {piece.name for piece in self.pieces if piece.kind == "claim"}
        self.tabled = [name for name in dossier.claims if name not in single]
        self.entries = self._entries(number)
        for piece in [*self.pieces, *dossier.pieces("claim")]:
            if self._has_anchor(piece):
                self.labels[dossier.label(piece)] = dossier.anchors[piece]

    def _has_anchor(self, piece: Piece) -> bool:
        if piece.kind == "theory":
            return bool(self.dossier.theory.get(piece.name))
        return bool(self.tabled) if piece.kind == "claims" else piece.kind not in ("model", "notes")

    def _generated(self) -> list[tuple[str, list[Piece]]]:
        dossier = self.dossier
        models = [p for p in dossier.anchors if p.kind in ("model", "flows", "theory")]
        claims = dossier.pieces("claim")
        if len(claims) > _FEW_CLAIMS:
            notable = [piece for piece in claims if self._notable(piece)]
            claims = notable + [Piece("claims")] * (len(notable) < len(claims))
        return [
            ("The models" if len(dossier.pieces("model")) > 1 else "The model", models),
            ("Results", [Piece("scenarios"), *dossier.pieces("figure"), *dossier.pieces("fit")]),
            ("Claims", claims),
            ("Notes on the computation", [Piece("notes")] * bool(dossier.notes)),
        ]

    def _notable(self, piece: Piece) -> bool:
        claim = self.dossier.claims[piece.name]
        return claim.verdict != "confirmed" or "unexpected" in self.dossier.doubts(piece)

    def _leftovers(self) -> list[tuple[str, list[Piece]]]:
        dossier, placed = self.dossier, set(self.included.values())
        plan = [
            ("Further results", [*dossier.pieces("figure"), *dossier.pieces("fit")]),
            ("Further claims", [Piece("claims")] * bool(set(dossier.pieces("claim")) - placed)),
            ("Notes on the computation", [Piece("notes")] * bool(dossier.notes)),
        ]
        return [(title, [p for p in pieces if p not in placed]) for title, pieces in plan]

    def _entries(self, chapter: int) -> dict[str, Entry]:
        dossier, order = self.dossier, list[str]()
        for piece in self.pieces:
            order += {"claim": [piece.name], "claims": self.tabled}.get(piece.kind, [])
        return {
            name: Entry(
                dossier.claims[name],
                dossier.corrections.get(name),
                f"{chapter}.{position}",
                dossier.anchors[Piece("claim", name)],
            )
            for position, name in enumerate(order, 1)
        }

    def _label_nodes(self, chapter: Chapter, anchors: Anchors) -> None:
        title = chapter.sections[0].heading
        for node in (node for section in chapter.sections for node in labelled(section)):
            prefix, label = "sec" if node["t"] == "Header" else "tbl", label_of(node)
            if label and not label.startswith(f"{prefix}-"):
                place = chapter.find(f"#{label}")
                raise InputError(f"this label should start with '{prefix}-'", place)
            if node is title:
                anchor = self.dossier.anchor
            elif label in self.labels:
                raise InputError(f"the label '{label}' is used twice", chapter.find(f"#{label}"))
            else:
                made_up = "-".join([prefix, self.dossier.study.name, *words(node)[:8]]).lower()
                anchor = anchors.take(label or made_up)
            self.node_anchors[id(node)] = anchor
            if label:
                self.labels[label] = anchor


def labelled(section: Section) -> list[Node]:
    """The headings and captioned tables of a section."""
    return [
        node
        for node in nodes([section.heading, section.blocks])
        if node["t"] == "Header" or (node["t"] == "Table" and node["c"][1][1])
    ]


def label_of(node: Node) -> str:
    return str(node["c"][1 if node["t"] == "Header" else 0][0])
