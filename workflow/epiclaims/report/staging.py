"""The Quarto project for one render: the shared sources, and all that the results add."""

import json
import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from epiclaims import resources
from epiclaims.claims import verdicts
from epiclaims.report import evidence, findings, provenance, tables, what_if
from epiclaims.report import markdown as md
from epiclaims.report.anchors import Anchors
from epiclaims.report.chapter import Chapter
from epiclaims.report.chapters import Chapters, include
from epiclaims.report.equations import equations
from epiclaims.report.figure_files import FigureFiles
from epiclaims.report.outline import Outline
from epiclaims.report.settings import settings
from epiclaims.report.sources import chapter_of, report_sources
from epiclaims.report.study_report import Piece, StudyReport
from epiclaims.study.load import Study
from epiclaims.tables.layout import Layout


def stage(
    studies: Sequence[Study], layout: Layout, folder: Path, renderer: str, interactive: bool
) -> list[Chapter]:
    """Fill the empty `folder`. Returns the written chapters that went into it."""
    generated = folder / "_generated"
    generated.mkdir(parents=True)
    (folder / "assets").mkdir()
    reserved = [*findings.ANCHORS, "sec-references"]
    for source in report_sources():
        shutil.copyfile(source, folder / source.relative_to(resources.REPORT))
        if source.suffix == ".qmd":
            reserved += re.findall(r"\{#([\w-]+)", source.read_text(encoding="utf-8"))
    outlines = _outlines(studies, layout, Anchors(reserved))
    figure_files = FigureFiles(folder, interactive)
    chapters = Chapters(outlines, figure_files)

    texts = {}
    for outline in outlines:
        texts[outline.report.anchor] = chapters.text(outline)
        for piece in outline.pieces:
            texts[outline.report.anchors[piece]] = _piece(outline, piece, figure_files)
    references = md.blocks(
        md.heading(1, "References", "sec-references", "unnumbered"), md.div([], anchor="refs")
    )
    texts |= {
        "title": _titles(studies),
        "changes": what_if.opening(outlines),
        "findings": findings.findings(outlines, interactive),
        "chapters": md.blocks(*(include(outline.report.anchor) for outline in outlines)),
        "methods": provenance.methods(studies),
        "provenance": provenance.build_table(studies, layout, renderer),
        "references": references if chapters.bibliography.cited else "",
    }
    for name, text in texts.items():
        (generated / f"{name}.qmd").write_text(f"{text}\n", encoding="utf-8")

    if interactive:
        rows = (row for study in studies for row in verdicts.load(layout.verdicts(study.name)))
        verdicts.write_table(generated / layout.claims.name, rows)
        figure_files.offer("sec-all-claims", generated / layout.claims.name, layout.claims.name)
        figure_files.write_data()
    chapters.bibliography.write(generated / "references.json")
    _write_variables(folder / "_variables.yml", chapters.variables)
    return [outline.chapter for outline in outlines if outline.chapter]


def _outlines(studies: Sequence[Study], layout: Layout, anchors: Anchors) -> list[Outline]:
    reports = [StudyReport(study, layout, anchors) for study in studies]
    paths = map(chapter_of, studies)
    return [
        Outline(report, Chapter(path) if path else None, number, anchors)
        for number, (report, path) in enumerate(zip(reports, paths, strict=True), 1)
    ]


def _piece(outline: Outline, piece: Piece, figure_files: FigureFiles) -> str:
    report, name = outline.report, piece.name
    anchor = report.anchors[piece]
    match piece.kind:
        case "model":
            system = equations([report.results.scenario(s) for s in report.scenarios_using(name)])
            introduced = outline.chapter and not report.study.changes
            if introduced or len(report.pieces("model")) == 1:
                return system
            return md.blocks(md.div([md.escape(report.model_title(name))], "group"), system)
        case "flows":
            return figure_files.figure(report, str(piece), anchor)
        case "figure":
            return figure_files.figure(report, name, anchor)
        case "theory":
            return tables.theory_table(report, name, anchor)
        case "fit":
            return tables.fit_table(report, name, anchor)
        case "scenarios":
            return settings(report, anchor)
        case "notes":
            return tables.notes_list(report)
        case "claim":
            return evidence.card(outline.entries[name], outline.related(outline.entries[name]))
    if not outline.tabled:
        return ""
    table = evidence.claims_table(outline.entries[claim] for claim in outline.tabled)
    which = "The other" if len(outline.tabled) < len(outline.entries) else "The"
    return md.div([md.captioned(table, f"{which} claims of this chapter\\.", anchor)], "claims")


def _titles(studies: Sequence[Study]) -> str:
    """Not as front matter, where Quarto expands shortcodes again after it has unescaped them."""
    title = "Epidemic models, claim by claim"
    subtitle = f"{len(studies)} studies, recomputed from their equations"
    if len(studies) == 1:
        title = studies[0].title
        document = studies[0].spec.document
        subtitle = (
            f"A check of {document}" if document else "Recomputed and checked, claim by claim"
        )
    if question := what_if.title(studies):
        title, subtitle = (
            question,
            ". ".join([title, *[studies[0].spec.document] * (len(studies) == 1)]).strip(". "),
        )
    return md.blocks(md.div([md.escape(title)], "title"), md.div([md.escape(subtitle)], "subtitle"))


def _write_variables(path: Path, variables: dict[str, dict[str, str]]) -> None:
    """Quarto reads each value as Markdown. JSON is YAML too, and quotes the numbers."""
    escaped = {
        group: {key: md.escape(value) for key, value in values.items()}
        for group, values in variables.items()
    }
    path.write_text(json.dumps(escaped, indent=1, ensure_ascii=False), encoding="utf-8")
