"""Keeping earlier results as they were when a build meets bad input halfway."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from epiclaims.errors import InputError
from epiclaims.pipeline.build import Build


@contextmanager
def undone_on_bad_input(build: Build) -> Iterator[None]:
    """Put back every result that the block replaced, if it raises an `InputError`.

    Results are always replaced whole, so a hard link is enough to hold on to the old ones.
    """
    layout = build.layout
    store = layout.work / ".earlier"
    shutil.rmtree(store, ignore_errors=True)
    store.mkdir()
    folders = [root / name for root in (layout.root, layout.work) for name in build.paths]
    folders = [f / part for f in folders for part in ("tables", "details", "figures", "receipts")]
    files = [path for folder in (*folders, layout.work / "receipts") for path in folder.rglob("*")]
    files += [layout.claims, layout.provenance, layout.report(".html"), layout.report(".pdf")]
    files += [path(name) for name in build.paths for path in (layout.verdicts, layout.theory)]
    kept = {path: store / str(index) for index, path in enumerate(files) if path.is_file()}
    for path, link in kept.items():
        _hold(path, link)
    try:
        yield
    except InputError:
        for path, link in kept.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            link.replace(path)
        raise
    finally:
        shutil.rmtree(store, ignore_errors=True)


def _hold(path: Path, link: Path) -> None:
    try:
        os.link(path, link)
    except OSError:
        shutil.copy2(path, link)
