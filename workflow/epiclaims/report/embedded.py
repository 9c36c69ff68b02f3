"""The embedded renderer: as much of Quarto as the report uses, from pandoc and Typst."""

import json
import re
from pathlib import Path
from typing import Any

import yaml

from epiclaims.report.renderers import RenderError, pandoc, run

_SHORTCODE = re.compile(r"\{\{< (include|var) (\S+) >\}\}")
_METADATA = ("lang", "bibliography", "link-citations")
_PANDOC_OPTIONS = (
    "from", "template", "toc", "toc-depth", "embed-resources", "html-math-method", "wrap",
)  # fmt: skip


def render(folder: Path, target: str) -> str:
    """Make `index.html` or `index.pdf` of the project in `folder`. Returns the warnings."""
    project = yaml.safe_load((folder / "_quarto.yml").read_text(encoding="utf-8"))
    variables = json.loads((folder / "_variables.yml").read_text(encoding="utf-8"))
    options = project | project["format"][target]
    text = _expand((folder / "index.qmd").read_text(encoding="utf-8"), folder, variables)
    defaults = {key: options[key] for key in _PANDOC_OPTIONS if key in options} | {
        "to": "typst-citations" if target == "typst" else target,
        "output-file": "index.typ" if target == "typst" else "index.html",
        "standalone": True,
        "metadata": {key: options[key] for key in _METADATA if key in options},
        "filters": ["assets/crossref.lua", *(f["path"] for f in options["filters"]), "citeproc"],
    }
    (folder / "pandoc.yaml").write_text(json.dumps(defaults), encoding="utf-8")
    warnings = run([pandoc(), "--data-dir=.", "--defaults=pandoc.yaml"], folder, text).stderr
    if target == "typst":
        _compile(folder)
    return warnings


def _expand(text: str, folder: Path, variables: dict[str, Any]) -> str:
    def expansion(shortcode: re.Match[str]) -> str:
        kind, target = shortcode.groups()
        if kind == "include":
            return _expand((folder / target).read_text(encoding="utf-8"), folder, variables)
        group, _, key = target.partition(".")
        if key not in variables.get(group, {}):
            raise RenderError(f"unknown variable '{target}' in the report's sources")
        return str(variables[group][key])

    return _SHORTCODE.sub(expansion, text)


def _compile(folder: Path) -> None:
    import typst

    try:
        typst.compile(str(folder / "index.typ"), output=str(folder / "index.pdf"), root=str(folder))
    except typst.TypstError as error:
        raise RenderError(f"Typst failed:\n{getattr(error, 'diagnostic', error)}") from None
