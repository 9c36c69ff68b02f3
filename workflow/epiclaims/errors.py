"""The one exception for bad input, and the place in a file that it points at."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, replace

_QUOTE_WIDTH = 140
_LINE_WIDTH = 2_000


@dataclass(frozen=True)
class Place:
    """A stretch of one line of a user's file. Lines count from 1, columns from 0."""

    file: str
    line: int = 0
    text: str = ""
    column: int = 0
    width: int = 0

    def narrow(self, whole: str, start: int, width: int) -> Place:
        """The part `start:start + width` of the value `whole`, if the line shows that value."""
        offset = self.text.find(whole, self.column)
        return self if offset < 0 else replace(self, column=offset + start, width=width)

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file


class InputError(Exception):
    """Something the user can mend. Commands print it without a traceback and exit with 2."""

    def __init__(self, cause: str, place: Place | None = None, hint: str = "") -> None:
        super().__init__(cause, place, hint)
        self.cause = cause
        self.place = place
        self.hint = hint

    def __str__(self) -> str:
        place = self.place
        lines = [f"{place}: {self.cause}" if place else self.cause]
        if place and place.text.strip():
            indent = len(place.text) - len(place.text.lstrip())
            start = max(indent, place.column - _QUOTE_WIDTH // 2)
            quote = place.text[start : start + _QUOTE_WIDTH].replace("\t", " ")
            column = max(place.column - start, 0)
            carets = "^" * max(1, min(place.width, len(quote) - column))
            lines += [f"    {quote}", f"    {' ' * column}{carets} {self.hint}".rstrip()]
        elif self.hint:
            lines.append(f"    {self.hint}")
        return "\n".join(printable(line[:_LINE_WIDTH]) for line in lines)


class Undefined(Exception):
    """A quantity that has no value for this model or run. The message says why."""


def printable(text: str) -> str:
    """`text` without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() or (c.isspace() and c > "\x9f") else " " for c in text)


def suggest(name: str, known: Iterable[str]) -> str:
    """A hint for a name that is not among the known ones."""
    names = sorted(known)
    close = [n for n in names if n.lower() == name.lower()]
    close = close or difflib.get_close_matches(name[:80], names, n=1)
    if close:
        return f"did you mean '{close[0]}'?"
    if not names:
        return ""
    return "choose from " + ", ".join(names[:20]) + (", …" if len(names) > 20 else "")
