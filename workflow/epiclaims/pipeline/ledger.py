"""The ledger of an output folder: which files epiclaims wrote there, and what from.

It has a record for each file, made before the file takes its name, so it stays true after a kill.
It lies with the results, since `check`, `run` and `snakemake` all write to one folder.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from epiclaims import files
from epiclaims.errors import InputError, Place
from epiclaims.files import file_hash, not_ours
from epiclaims.pipeline import recognition
from epiclaims.tables.layout import Layout

_HINT = "move or delete it, or choose another output folder"
_README = "epiclaims records here which files it wrote, so that it replaces no others.\n"
_START = 64  # bytes by which a table that was cut short is known


class Ledger:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._readme = layout.ledger / "README"

    def owns(self, path: Path) -> bool:
        """Whether nothing of anyone else's is lost if `path` is replaced."""
        if path.is_relative_to(self.layout.work) or not os.path.lexists(path):
            return True
        if path.is_symlink() or not path.is_file():
            return False
        record = self._read(path)
        if file_hash(path) in record.get("sha256", []):
            return True
        if not self._readme.exists():
            return recognition.is_result(self.layout, path)
        return bool(record) and _is_cut_short(path, record)

    def require_free(self, outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
        """Refuse to go on if writing `outputs` would harm an input, or a file that is not ours."""
        layout, outputs = self.layout, list(outputs)
        written = {os.path.realpath(path) for path in outputs}
        for path in inputs:
            real = Path(os.path.realpath(path))
            if str(real) in written or real.is_relative_to(os.path.realpath(layout.work)):
                cause = "this is an input, and a result would take its place"
                raise InputError(cause, Place(str(path)), "rename it, or choose another folder")
        files.require_folders([*outputs, layout.stamp, self._readme])
        if not self._readme.exists() and not recognition.is_working_folder(layout):
            raise not_ours(layout.work, _HINT)
        for path in outputs:
            if not self.owns(path):
                raise not_ours(path, _HINT)

    def open(self) -> None:
        """Start the ledger, with any results that are in the folder already."""
        if not self._readme.exists():
            for path in recognition.results(self.layout):
                self._enter(path, path)
            files.write_text(self._readme, _README)

    def recorded(self) -> dict[Path, Path]:
        """Each file that has a record, with that record's own path."""
        ledger = self.layout.ledger
        records = ledger.rglob("*.json")
        return {self.layout.root / r.relative_to(ledger).with_suffix(""): r for r in records}

    @contextmanager
    def writing(self, result: Path | None = None, fingerprint: str = "") -> Iterator[None]:
        """Record each file that the block writes and, if it ends well, what `result` came from."""
        root, written = self.layout.root, {}

        def enter(path: Path, scratch: Path) -> None:
            if path.is_relative_to(root) and not path.is_relative_to(self.layout.scratch):
                if not self.owns(path):
                    raise not_ours(path, _HINT)
                written[path.relative_to(root).as_posix()] = self._enter(path, scratch)

        token = files.before_replacing.set(enter)
        try:
            yield
        finally:
            files.before_replacing.reset(token)
        if result:
            kept = {name: digest for name, digest in written.items() if (root / name).exists()}
            self._write(result, self._read(result) | {"fingerprint": fingerprint, "files": kept})

    def current(self, result: Path, fingerprint: str) -> list[Path]:
        """`result` and the files made with it, if all are whole and have this fingerprint."""
        record = self._read(result)
        if record.get("fingerprint") != fingerprint:
            return []
        made = {self.layout.root / name: digest for name, digest in record["files"].items()}
        whole = all(path.is_file() and file_hash(path) == digest for path, digest in made.items())
        return list(made) if whole else []

    def _enter(self, path: Path, content: Path) -> str:
        """Record `content` for `path`, which still holds what it did until the renaming."""
        digest = file_hash(content)
        earlier = [file_hash(path)] if path.is_file() else []
        size = content.stat().st_size
        self._write(path, {"sha256": [digest, *earlier], "size": size, "start": _start(content)})
        return digest

    def _record(self, path: Path) -> Path:
        return self.layout.ledger / f"{path.relative_to(self.layout.root)}.json"

    def _read(self, path: Path) -> dict[str, Any]:
        try:
            return dict(json.loads(self._record(path).read_bytes()))
        except (OSError, ValueError):
            return {}

    def _write(self, path: Path, record: dict[str, Any]) -> None:
        token = files.before_replacing.set(None)
        try:
            files.write_text(self._record(path), json.dumps(record))
        finally:
            files.before_replacing.reset(token)


def _is_cut_short(path: Path, record: dict[str, Any]) -> bool:
    """Whether a crash has left nothing of a result, or a table that ends in mid-line."""
    size = path.stat().st_size
    if size and (path.parent.name != "tables" or size >= record.get("size", 0)):
        return False
    return not size or (
        record["start"].startswith(_start(path)) and path.read_bytes()[-1:] != b"\n"
    )


def _start(path: Path) -> str:
    with path.open("rb") as stream:
        return stream.read(_START).hex()
