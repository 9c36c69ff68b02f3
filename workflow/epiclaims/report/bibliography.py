"""The references that chapters cite: the report's own, and those of a study's `.bib` file."""

import json
import re
import subprocess
from pathlib import Path
from typing import Any

from epiclaims import limits, resources
from epiclaims.errors import InputError, Place
from epiclaims.files import read_text
from epiclaims.report.renderers import RenderError, read_with_pandoc
from epiclaims.report.sources import bibliography_of
from epiclaims.study.load import Study

Reference = dict[str, Any]

# A stranger's entry keeps only what a reference list prints.
_FIELDS = (
    "type", "author", "editor", "translator", "issued", "accessed", "title", "container-title",
    "collection-title", "edition", "volume", "issue", "number", "page", "publisher",
    "publisher-place", "genre", "version", "DOI", "URL",
)  # fmt: skip


class Bibliography:
    def __init__(self) -> None:
        self.cited: list[Reference] = []
        self._files: dict[Path, dict[str, Reference]] = {}

    def references(self, study: Study) -> dict[str, Reference]:
        """What a study's chapter may cite, by key. Its own entries come first."""
        known: dict[str, Reference] = {}
        for path in filter(None, [resources.REPORT / "references.bib", bibliography_of(study)]):
            if path not in self._files:
                self._files[path] = _read(path)
            known |= self._files[path]
        return known

    def cite(self, reference: Reference) -> str:
        """A key for the report, in which two studies may use one key for different works."""
        if reference not in self.cited:
            self.cited.append(reference)
        return f"work{self.cited.index(reference) + 1}"

    def write(self, path: Path) -> None:
        entries = [reference | {"id": self.cite(reference)} for reference in self.cited]
        path.write_text(json.dumps(entries, indent=1, ensure_ascii=False), encoding="utf-8")


def _read(path: Path) -> dict[str, Reference]:
    text = read_text(path, limits.BIBLIOGRAPHY_BYTES)
    try:
        entries = read_with_pandoc(text, "biblatex", "csljson")
    except (RenderError, subprocess.TimeoutExpired) as error:
        line = re.search(r"line ([0-9]+)", str(error))
        place = Place(str(path), int(line[1]) if line else 0)
        hint = "look for a missing comma or brace"
        raise InputError("the bibliography can't be read as BibTeX", place, hint) from None
    return {entry["id"]: _printed(entry) for entry in entries}


def _printed(entry: Reference) -> Reference:
    kept = {field: entry[field] for field in _FIELDS if field in entry}
    if not re.match(r"https?://", kept.get("URL", "")):
        kept.pop("URL", None)
    return kept
