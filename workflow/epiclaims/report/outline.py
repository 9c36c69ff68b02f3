"""The order of a chapter: what its author placed, then whatever is left."""

from __future__ import annotations

from dataclasses import dataclass, field
from string import ascii_lowercase

from epiclaims.claims.verdicts import Checked
from epiclaims.errors import InputError, suggest
from epiclaims.report import markdown as md
from epiclaims.report.anchors import Anchors
from epiclaims.report.chapter import Chapter, Node, Section, Shortcode, nodes, words
from epiclaims.report.study_report import Entry, Piece, StudyReport, pieces_of
from epiclaims.study.load import Study

_FEW_CLAIMS = 6
_LONG_FORMULAS = 200  # characters of TeX, which a cell of the table is too narrow for
_PREFIXES = {"Header": "sec", "Table": "tbl", "Image": "fig"}
_WORST_FIRST = ("refuted", "inconclusive", "confirmed")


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
        self, report: StudyReport, chapter: Chapter | None, number: int, anchors: Anchors
    ) -> None:
        self.report = report
        self.chapter = chapter
        self.included = includes(chapter, report.study) if chapter else {}
        self.labels = {f"sec-{report.study.name}": report.anchor}
        """The anchor for each label that a chapter may refer to."""
        self.node_anchors: dict[int, str] = {}
        if chapter:
            self._label_nodes(chapter, anchors)
        plan = self._leftovers() if chapter else self._generated()
        self.added = [
            Added(title, anchors.take(f"{report.anchor}-{title.lower()}"), pieces)
            for title, pieces in plan
            if pieces
        ]
        self.pieces = [*self.included.values(), *(p for part in self.added for p in part.pieces)]
        single = {piece.name for piece in self.pieces if piece.kind == "claim"}
        self.tabled = [name for name in report.claims if name not in single]
        self.entries = self._entries(number)
        self.tabled = [name for name in self.entries if name not in single]
        self.link = md.link(md.escape(report.study.label), report.anchor)
        for piece in [*self.pieces, *report.pieces("claim")]:
            if self._has_anchor(piece):
                self.labels[report.label(piece)] = report.anchors[piece]

    def _has_anchor(self, piece: Piece) -> bool:
        if piece.kind == "theory":
            return bool(self.report.theory.get(piece.name))
        return bool(self.tabled) if piece.kind == "claims" else piece.kind not in ("model", "notes")

    def _generated(self) -> list[tuple[str, list[Piece]]]:
        report = self.report
        models = [p for p in report.anchors if p.kind in ("model", "flows")]
        claims = report.pieces("claim")
        if len(claims) > _FEW_CLAIMS:
            notable = [piece for piece in claims if self._notable(piece)]
            claims = notable + [Piece("claims")] * (len(notable) < len(claims))
        return [
            ("The models" if len(report.pieces("model")) > 1 else "The model", models),
            ("Parameters and scenarios", [Piece("scenarios")]),
            ("Results", [*report.pieces("figure"), *report.pieces("fit")]),
            ("Claims", claims),
            ("Thresholds and equilibria", list(filter(self._has_anchor, report.pieces("theory")))),
            ("Notes on the computation", [Piece("notes")] * bool(report.notes)),
        ]

    def _notable(self, piece: Piece) -> bool:
        claim = self.report.claims[piece.name]
        if claim.what_if:
            return not claim.pinned and (claim.baseline or claim).verdict != claim.verdict
        if sum(map(len, claim.latex.values())) > _LONG_FORMULAS:
            return True
        return claim.verdict != "confirmed" or "unexpected" in self.report.why_outdated(piece)

    def _leftovers(self) -> list[tuple[str, list[Piece]]]:
        report, placed = self.report, set(self.included.values())
        plan = [
            ("Further results", [*report.pieces("figure"), *report.pieces("fit")]),
            ("Further claims", [Piece("claims")] * bool(set(report.pieces("claim")) - placed)),
            ("Notes on the computation", [Piece("notes")] * bool(report.notes)),
        ]
        return [(title, [p for p in pieces if p not in placed]) for title, pieces in plan]

    def _entries(self, chapter: int) -> dict[str, Entry]:
        report, order = self.report, list[str]()
        for piece in self.pieces:
            order += {"claim": [piece.name], "claims": self.tabled}.get(piece.kind, [])
        related: dict[str, list[Checked]] = {}
        for claim in report.claims.values():
            related.setdefault(claim.part_of or claim.remark_on, []).append(claim)
        # A statement is numbered where it, or one of its parts, first comes.
        statements = dict.fromkeys(
            claim.part_of or claim.id
            for claim in map(report.claims.__getitem__, order)
            if not claim.remark_on
        )
        entries = {}
        for position, name in enumerate(statements, 1):
            family = [report.claims[name], *related.get(name, [])]
            parts = [claim for claim in family if not claim.remark_on]
            worst = min(parts, key=lambda c: (not c.what_if, _WORST_FIRST.index(c.verdict)))
            for index, claim in enumerate(family):
                entries[claim.id] = Entry(
                    claim,
                    report.corrections.get(claim.id),
                    f"{chapter}.{position}{_letters(index)}",
                    report.anchors[Piece("claim", claim.id)],
                    deciding=claim if claim.remark_on else worst,
                    foretold=bool(self.chapter) or claim.expected != "confirmed",
                    spec=report.specs[claim.id],
                )
        return entries

    def related(self, entry: Entry) -> list[Entry]:
        return [other for other in self.entries.values() if other.parent == entry.claim.id]

    def _label_nodes(self, chapter: Chapter, anchors: Anchors) -> None:
        title = chapter.sections[0].heading
        for node in (node for section in chapter.sections for node in labelled(section)):
            prefix, label = _PREFIXES[node["t"]], label_of(node)
            if label and not label.startswith(f"{prefix}-"):
                place = chapter.find(f"#{label}")
                raise InputError(f"this label should start with '{prefix}-'", place)
            if node is title:
                anchor = self.report.anchor
            elif label in self.labels:
                raise InputError(f"the label '{label}' is used twice", chapter.find(f"#{label}"))
            else:
                made_up = "-".join([prefix, self.report.study.name, *words(node)[:8]]).lower()
                anchor = anchors.take(label or made_up)
            self.node_anchors[id(node)] = anchor
            if label:
                self.labels[label] = anchor


def _letters(index: int) -> str:
    """Nothing, then a to z, then aa and so on."""
    return _letters((index - 1) // 26) + ascii_lowercase[(index - 1) % 26] if index else ""


def labelled(section: Section) -> list[Node]:
    """The headings of a section, and its tables and images that have captions."""
    return [
        node
        for node in nodes([section.heading, section.blocks])
        if node["t"] == "Header"
        or (node["t"] == "Table" and node["c"][1][1])
        or (node["t"] == "Image" and node["c"][1])
    ]


def label_of(node: Node) -> str:
    return str(node["c"][1 if node["t"] == "Header" else 0][0])
