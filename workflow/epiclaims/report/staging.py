"""The Quarto project for one render: the shared sources, and all that the results add."""

import json
import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from epiclaims import resources
from epiclaims.claims import verdicts
from epiclaims.report import evidence, findings, provenance, tables
from epiclaims.report import markdown as md
from epiclaims.report.anchors import Anchors
from epiclaims.report.chapter import Chapter
from epiclaims.report.chapters import Chapters, include
from epiclaims.report.dossier import Dossier, Piece
from epiclaims.report.equations import equations
from epiclaims.report.exhibits import Exhibits
from epiclaims.report.outline import Outline
from epiclaims.report.sources import chapter_of, report_sources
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
    chapters, exhibits = Chapters(outlines), Exhibits(folder, interactive)

    texts = {}
    for outline in outlines:
        texts[outline.dossier.anchor] = chapters.text(outline)
        for piece in outline.pieces:
            texts[outline.dossier.anchors[piece]] = _piece(outline, piece, exhibits)
    references = md.blocks(
        md.heading(1, "References", "sec-references", "unnumbered"), md.div([], anchor="refs")
    )
    texts |= {
        "title": _titles(studies),
        "changes": findings.changes(outlines),
        "findings": findings.findings(outlines),
        "chapters": md.blocks(*(include(outline.dossier.anchor) for outline in outlines)),
        "methods": provenance.methods(studies),
        "reading": provenance.reading(studies),
        "provenance": provenance.build_table(studies, layout, renderer),
        "references": references if chapters.cited else "",
        "all-claims": findings.all_claims(outlines) if interactive else "",
    }
    for name, text in texts.items():
        (generated / f"{name}.qmd").write_text(f"{text}\n", encoding="utf-8")

    if interactive:
        rows = (row for study in studies for row in verdicts.load(layout.verdicts(study.name)))
        verdicts.write_table(generated / layout.claims.name, rows)
        exhibits.offer("sec-all-claims", generated / layout.claims.name, layout.claims.name)
        exhibits.write_data()
    _write_variables(folder / "_variables.yml", chapters.variables)
    return [outline.chapter for outline in outlines if outline.chapter]


def _outlines(studies: Sequence[Study], layout: Layout, anchors: Anchors) -> list[Outline]:
    dossiers = [Dossier(study, layout, anchors) for study in studies]
    paths = map(chapter_of, studies)
    return [
        Outline(dossier, Chapter(path) if path else None, number, anchors)
        for number, (dossier, path) in enumerate(zip(dossiers, paths, strict=True), 1)
    ]


def _piece(outline: Outline, piece: Piece, exhibits: Exhibits) -> str:
    dossier, name = outline.dossier, piece.name
    anchor = dossier.anchors[piece]
    match piece.kind:
        case "model":
            system = equations([dossier.results.scenario(s) for s in dossier.scenarios_using(name)])
            if outline.chapter or len(dossier.pieces("model")) == 1:
                return system
            return md.blocks(md.div([tables.model_name(dossier, name)], "group"), system)
        case "flows":
            return exhibits.figure(dossier, str(piece), anchor)
        case "figure":
            return exhibits.figure(dossier, name, anchor)
        case "theory":
            return tables.theory_table(dossier, name, anchor)
        case "fit":
            return tables.fit_table(dossier, name, anchor)
        case "scenarios":
            return tables.scenarios_table(dossier, anchor)
        case "notes":
            return tables.notes_list(dossier)
        case "claim":
            return evidence.card(outline.entries[name])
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
        title, subtitle = studies[0].title, "Recomputed and checked, claim by claim"
    return md.blocks(md.div([md.escape(title)], "title"), md.div([subtitle], "subtitle"))


def _write_variables(path: Path, variables: dict[str, dict[str, str]]) -> None:
    """Quarto reads each value as Markdown. JSON is YAML too, and quotes the numbers."""
    escaped = {
        group: {key: md.escape(value) for key, value in values.items()}
        for group, values in variables.items()
    }
    path.write_text(json.dumps(escaped, indent=1, ensure_ascii=False), encoding="utf-8")
