"""Knowing our results by their content, in a folder of format 1 that has no ledger."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

from epiclaims.files import file_hash
from epiclaims.tables.layout import Layout

# For each kind of file, a pattern for its name and one that is found in its content.
_SIGNATURES = {
    r"claims\.csv": (
        rb"\Astudy,id,section,says,stated,computed,tolerance,verdict,expected,what_if,"
        rb"standard_error,corrects,ours,note(,miss,hint,[a-z_,]+)?\r?\n"
    ),
    r"provenance\.json": rb'\A\{\s+"format": 1,\s+"epiclaims": ',
    r"report\.(html|pdf)": rb"What made this report",
    r"logs/.+\.log": rb"\A[^\n]+: exit status \d+, [\d.]+ s\n",
    r"[^/]+/figures/[^/]+\.svg": (
        rb'version="1.1"><rect width="100%" height="100%" fill="#fff"/><|<dc:title>epiclaims<'
    ),
}
_PLACES = (
    "claims.csv", "provenance.json", "report.*", "logs/**/*.log",
    "*/tables/*.csv", "*/details/*/*", "*/figures/*",
)  # fmt: skip


def results(layout: Layout) -> Iterator[Path]:
    for pattern in _PLACES:
        yield from (path for path in layout.root.glob(pattern) if is_result(layout, path))


def is_result(layout: Layout, path: Path) -> bool:
    if path.is_symlink() or not path.is_file() or not os.access(path, os.R_OK):
        return False
    name = path.relative_to(layout.root).as_posix()
    if (digest := _member(layout.provenance, "tables").get(name)) and digest == file_hash(path):
        return True
    if (size := _sizes(layout, name.partition("/")[0]).get(name)) is not None:
        return size == path.stat().st_size
    if match := re.fullmatch(r"([^/]+/figures/[^/]+?)\.(png|csv|slider\.json)", name):
        return is_result(layout, layout.root / f"{match[1]}.svg")
    if match := re.fullmatch(r"([^/]+)/details/([^/]+)/[^/]+\.npz", name):
        return is_result(layout, layout.table(match[1], match[2]))
    return any(
        re.fullmatch(names, name) and re.search(content, path.read_bytes())
        for names, content in _SIGNATURES.items()
    )


def is_working_folder(layout: Layout) -> bool:
    """Whether `.work` is absent, empty or ours."""
    work = layout.work
    marks = ("lock", "receipts", "*/receipts", "*/shards", "home/.cache", "home/.config")
    ours = any(any(work.glob(mark)) for mark in marks) or is_result(layout, layout.provenance)
    # A build empties the scratch folder, and makes it only once there is a ledger.
    return (ours and not any(layout.scratch.glob("*"))) or not any(work.glob("*"))


def _sizes(layout: Layout, study: str) -> dict[str, object]:
    """The sizes of a study's files, and of the shared ones, as the first release noted them."""
    folders = (layout.work / "receipts", layout.work / study / "receipts")
    lists = (_member(path, "files") for folder in folders for path in folder.glob("*.json"))
    return {name: size for sizes in lists for name, size in sizes.items()}


def _member(path: Path, key: str) -> dict[str, object]:
    try:
        return dict(json.loads(path.read_bytes())[key])
    except (OSError, ValueError, KeyError, TypeError):
        return {}
