"""The text of each chapter, without the prose that the results no longer support."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from epiclaims.errors import InputError, suggest
from epiclaims.report import markdown as md
from epiclaims.report.anchors import slug
from epiclaims.report.bibliography import Bibliography
from epiclaims.report.chapter import Chapter, Section, Shortcode
from epiclaims.report.figure_files import FigureFiles
from epiclaims.report.images import read_image
from epiclaims.report.outline import Outline, label_of, labelled
from epiclaims.report.prose import Prose
from epiclaims.report.sources import image_of
from epiclaims.report.study_report import Piece
from epiclaims.study.load import bundled_studies

_OUTDATED = {
    "unexpected": "a verdict that it rests on is not the expected one",
    "what-if": "an override has changed the results that it describes",
    "elsewhere": "a claim elsewhere in this chapter has changed its verdict",
    "absent": "it draws on a study that is not in this report",
}
_NOUNS = {"sec": "a section", "fig": "a figure", "tbl": "a table"}


def include(anchor: str) -> str:
    return f"{{{{< include _generated/{anchor}.qmd >}}}}"


class Chapters:
    """Writes the chapters, which may refer to each other."""

    def __init__(self, outlines: Sequence[Outline], figure_files: FigureFiles) -> None:
        self.outlines = outlines
        self.figure_files = figure_files
        self.bibliography = Bibliography()
        self.variables: dict[str, dict[str, str]] = {}
        """The numbers that the chapters use, by claim and key."""
        self.numbers = {
            f"{outline.report.study.name}.{name}.{key}": (outline, name, key)
            for outline in outlines
            for name, claim in outline.report.claims.items()
            for key in claim.numbers
        }
        present = {outline.report.study.name for outline in outlines}
        self._names = sorted({*present, *bundled_studies()}, key=len, reverse=True)
        self._present = present

    def text(self, outline: Outline) -> str:
        report, chapter = outline.report, outline.chapter
        title = md.heading(1, md.escape(report.study.title), report.anchor)
        parts = []
        if chapter:
            prose = Prose(chapter, _Targets(self, outline, chapter), outline.node_anchors)
            parts = [self._section(outline, prose, section) for section in chapter.sections]
            if heading := chapter.sections[0].heading:
                title = prose.block(heading)
        for added in outline.added:
            parts.append(md.heading(2, added.title, added.anchor))
            parts += [include(report.anchors[piece]) for piece in added.pieces]
        document = report.study.spec.document
        source = md.div([md.escape(document)], "source") if document else ""
        return md.blocks(title, source, *parts)

    def _section(self, outline: Outline, prose: Prose, section: Section) -> str:
        chapter, causes = prose.chapter, self._why_outdated(outline, prose.chapter, section)
        parts, withheld = [], False
        for block in section.blocks:
            if shortcode := chapter.include_in(block):
                parts.append(include(outline.report.anchors[outline.included[shortcode]]))
                continue
            text = prose.block(block)  # even if it is withheld, so that its mistakes are found
            if causes and block["t"] != "Header":
                withheld = True
            else:
                parts.append(text)
        # A what-if says once, on its first page, that such text is left out.
        if withheld and (causes != {"what-if"} or not parts):
            reasons = causes - {"elsewhere"} or causes
            why = md.listed([text for cause, text in _OUTDATED.items() if cause in reasons])
            parts.insert(0, md.div([f"The text of this section is left out: {why}."], "withheld"))
        if section.heading and section is not chapter.sections[0]:
            parts.insert(0, prose.block(section.heading))
        return md.blocks(*parts)

    def _why_outdated(self, outline: Outline, chapter: Chapter, section: Section) -> set[str]:
        shortcodes = list(chapter.shortcodes_in([section.heading, section.blocks]))
        causes = self._unnamed_changes(outline, chapter) if shortcodes else set()
        for shortcode in shortcodes:
            if piece := outline.included.get(shortcode):
                tabled = outline.tabled if piece.kind == "claims" else []
                for touched in (piece, *(Piece("claim", name) for name in tabled)):
                    causes |= outline.report.why_outdated(touched)
            elif shortcode.target in self.numbers:
                owner, claim, _ = self.numbers[shortcode.target]
                causes |= owner.report.why_outdated(Piece("claim", claim))
            else:
                causes.add("absent")
        return causes

    def _unnamed_changes(self, outline: Outline, chapter: Chapter) -> set[str]:
        """Why claims that no section names have changed their verdicts. Any may rest on them."""
        used = (self.numbers.get(shortcode.target) for shortcode in chapter.shortcodes)
        named = {claim for owner, claim, _ in filter(None, used) if owner is outline}
        named |= {piece.name for piece in outline.included.values() if piece.kind == "claim"}
        rows = (row for name, e in outline.entries.items() if name not in named for row in e.rows)
        return {"what-if" if r.what_if else "elsewhere" for r in rows if r.verdict != r.expected}

    @cached_property
    def withheld(self) -> set[str]:
        """The anchors that go with the prose that is left out."""
        return {
            outline.node_anchors[id(node)]
            for outline in self.outlines
            if outline.chapter
            for section in outline.chapter.sections
            if self._why_outdated(outline, outline.chapter, section)
            for node in labelled(section)
            if label_of(node) and all(node is not kept for kept in _headings(section))
        }

    def absent(self, label: str, separator: str) -> str | None:
        """The bundled study that `label` starts with, if this report leaves that study out."""
        owner = next(
            (n for n in self._names if f"{label}{separator}".startswith(n + separator)), None
        )
        return None if owner in self._present else owner


def _headings(section: Section) -> list[object]:
    return [section.heading, *(block for block in section.blocks if block["t"] == "Header")]


class _Targets:
    def __init__(self, chapters: Chapters, outline: Outline, chapter: Chapter) -> None:
        self.chapters, self.chapter, self.study = chapters, chapter, outline.report.study
        self.labels = {
            slug(label): anchor
            for owner in (*chapters.outlines, outline)
            for label, anchor in owner.labels.items()
        }

    def variable(self, shortcode: Shortcode) -> str:
        numbers, target = self.chapters.numbers, shortcode.target
        if target not in numbers:
            if self.chapters.absent(target, "."):
                return "…"
            cause = f"unknown variable '{target}'"
            raise InputError(cause, shortcode.place, suggest(target, numbers))
        owner, claim, key = numbers[target]
        entry = owner.entries[claim]
        self.chapters.variables.setdefault(entry.anchor, {})[slug(key)] = entry.claim.numbers[key]
        # The span keeps a value's digits from joining the Markdown around it.
        return md.span(f"{{{{< var {entry.anchor}.{slug(key)} >}}}}", "value")

    def reference(self, label: str) -> str:
        kind, _, rest = label.partition("-")
        if anchor := self._anchor(label, "@"):
            return f"[@{anchor}]"
        if study := self.chapters.absent(rest, "-"):
            noun = "the chapter" if rest == study else _NOUNS[kind.lower()]
            return f"{noun} of the study *{md.escape(study)}* \\(not in this report\\)"
        return f"{_NOUNS[kind.lower()]} that is left out"

    def link(self, content: str, label: str) -> str:
        anchor = self._anchor(label, "#")
        return md.link(content, anchor) if anchor else content

    def _anchor(self, label: str, sign: str) -> str | None:
        """None for what exists, but not in this report."""
        anchor = self.labels.get(slug(label))
        if anchor is None and not self.chapters.absent(label.partition("-")[2], "-"):
            place = self.chapter.find(sign + label, label[1:])
            cause = f"unknown cross-reference '{sign}{label}'"
            raise InputError(cause, place, suggest(label, self.labels))
        return None if anchor in self.chapters.withheld else anchor

    def citation(self, key: str) -> str:
        known = self.chapters.bibliography.references(self.study)
        if key not in known:
            other = suggest(key, known)
            if not self.study.spec.bibliography and not other.startswith("did you"):
                other = "name your .bib file in the study, under 'bibliography'"
            hint = f"for the sign itself write \\@; otherwise {other}"
            raise InputError(f"unknown citation '@{key}'", self.chapter.find(f"@{key}", key), hint)
        return f"@{self.chapters.bibliography.cite(known[key])}"

    def image(self, address: str, alt: str) -> str:
        place = self.chapter.find(address, "![")
        path = image_of(self.study, Path(self.chapter.file), address, place)
        return self.chapters.figure_files.image(*read_image(path, place), alt)
