"""Identifiers for links and staged files, which names from studies must not be able to break."""

import re
from collections.abc import Iterable


def slug(label: str) -> str:
    """`label` in the ASCII that citation keys, URLs, Typst labels and file names all accept."""
    spelt = "".join(c if c.isascii() or not c.isalnum() else f"u{ord(c):x}" for c in label)
    return re.sub(r"[^A-Za-z0-9_]+", "-", spelt).strip("-")[:160]


class Anchors:
    """Hands out identifiers that differ, even in a file system that ignores letter case."""

    def __init__(self, reserved: Iterable[str]) -> None:
        self._taken = set(reserved)

    def take(self, label: str) -> str:
        anchor, count = slug(label), 1
        while anchor.lower() in self._taken:
            count += 1
            anchor = f"{slug(label)}-{count}"
        self._taken.add(anchor.lower())
        return anchor
