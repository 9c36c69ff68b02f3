"""Keeping earlier results when a build fails halfway."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from epiclaims.errors import InputError
from epiclaims.pipeline.ledger import Ledger


@contextmanager
def keeping_results(ledger: Ledger) -> Iterator[None]:
    """Undo the block if it meets bad input. After any other failure, put back what is missing.

    Results are always replaced whole, so a hard link is enough to hold on to the old ones.
    """
    store = ledger.layout.scratch / "earlier"
    store.mkdir(parents=True)
    try:
        paths = [path for pair in ledger.recorded().items() for path in pair if path.is_file()]
        held = {path: _hold(path, store / str(index)) for index, path in enumerate(paths)}
        try:
            yield
        except BaseException as error:
            if isinstance(error, InputError):
                for path, record in ledger.recorded().items():
                    if record not in held or not record.samefile(held[record]):
                        if ledger.owns(path):
                            path.unlink(missing_ok=True)
                        record.unlink()
            for path, link in held.items():
                if not os.path.lexists(path):
                    path.parent.mkdir(parents=True, exist_ok=True)
                    link.replace(path)
            raise
    finally:
        shutil.rmtree(store, ignore_errors=True)


def _hold(path: Path, link: Path) -> Path:
    try:
        os.link(path, link)
    except OSError:
        shutil.copy2(path, link)
    return link
