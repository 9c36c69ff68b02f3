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
        earlier = {path: record for path, record in ledger.recorded().items() if path.is_file()}
        files = [*earlier, *earlier.values()]
        held = {path: _hold(path, store / str(index)) for index, path in enumerate(files)}
        try:
            yield
        except BaseException as error:
            for path, record in ledger.recorded().items() if isinstance(error, InputError) else ():
                if not (record in held and record.samefile(held[record])) and ledger.owns(path):
                    path.unlink(missing_ok=True)
            for path, record in earlier.items():
                if not os.path.lexists(path):
                    path.parent.mkdir(parents=True, exist_ok=True)
                    held[record].replace(record)  # first, so that the file is never a stranger
                    held[path].replace(path)
            raise
    finally:
        shutil.rmtree(store, ignore_errors=True)


def _hold(path: Path, link: Path) -> Path:
    try:
        os.link(path, link)
    except OSError:
        shutil.copy2(path, link)
    return link
