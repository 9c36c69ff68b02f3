"""Rendering the report in one format."""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from epiclaims.errors import InputError
from epiclaims.files import replacing
from epiclaims.report import embedded
from epiclaims.report.chapter import Chapter
from epiclaims.report.figure_files import embed_data
from epiclaims.report.renderers import RenderError, run
from epiclaims.report.staging import stage
from epiclaims.study.load import Study
from epiclaims.tables.layout import Layout

_TARGETS = {".html": "html", ".pdf": "typst"}
# Both renderers only warn of these, and leave a mark in the text.
_UNRESOLVED = re.compile(
    r"Unknown var \S+ specified|Unable to resolve crossref \S+|Citeproc: citation \S+ not found"
)
_BAD_MATHS = re.compile(r"Could not convert TeX math (.*), rendering as TeX")


def render(studies: Sequence[Study], layout: Layout, suffix: str, renderer: str) -> None:
    """Write `report.html` or `report.pdf` whole, or leave it as it was."""
    folder = (layout.scratch / f"render-{_TARGETS[suffix]}").absolute()
    shutil.rmtree(folder, ignore_errors=True)
    try:
        chapters = stage(studies, layout, folder, renderer, interactive=suffix == ".html")
        _check(render_project(folder, _TARGETS[suffix], renderer), chapters)
        with replacing(layout.report(suffix)) as scratch:
            shutil.move(folder / f"index{suffix}", scratch)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def render_project(folder: Path, target: str, renderer: str) -> str:
    """Render a staged project in place. Returns the renderer's warnings."""
    if renderer == "quarto":
        command = ["quarto", "render", "index.qmd", "--to", target, "--no-execute"]
        warnings = run(command, folder).stderr
    else:
        warnings = embedded.render(folder, target)
    if unresolved := _UNRESOLVED.findall(warnings):
        raise RenderError(f"the report's sources are not whole: {'; '.join(unresolved)}")
    if target == "html":
        embed_data(folder / "index.html")
    return warnings


def _check(warnings: str, chapters: Sequence[Chapter]) -> None:
    for formula in _BAD_MATHS.findall(warnings):
        for chapter in chapters:
            if place := chapter.formula_at(formula):
                hint = "check its braces and the names of its commands"
                raise InputError("this formula can't be typeset", place, hint)
