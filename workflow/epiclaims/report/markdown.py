"""Writing Markdown. Whatever comes from a study passes through `escape` or `maths`."""

import re
import string
from collections.abc import Iterable, Sequence

from epiclaims.errors import printable

_ESCAPES = {ord(sign): f"\\{sign}" for sign in string.punctuation}
# Quarto's reader turns this marker and the hexadecimal after it into a shortcode, escaped or not.
_QUARTO_MARKER = re.compile(r"(?<=b58fc729)(?=-690b)")
_APOSTROPHE = re.compile(r"(?<=[^\W\d])'(?=[^\W\d])")


def escape(text: str) -> str:
    """Markdown that shows `text`, on one line, and means nothing more."""
    text = _APOSTROPHE.sub("’", re.sub(" +", " ", printable(text)))
    return _QUARTO_MARKER.sub("\u2060", text).translate(_ESCAPES)


def maths(latex: str, display: bool = False) -> str:
    """A formula. TeX ignores the added spaces, which leave nothing that Markdown would obey."""
    text = re.sub(r"<|(?<=\])(?=[(\[{])|(?<=!)(?=\[)", lambda m: f" {m[0]} ", printable(latex))
    text = " ".join(_QUARTO_MARKER.sub(" ", re.sub("[`$]", "", text)).split())
    text += r"{}" if not text else "," if re.search(r"(?<!\\)(\\\\)*\\$", text) else ""
    return f"$${text}$$" if display else f"${text}$"


def span(content: str, *classes: str) -> str:
    """Keep spans and links from nesting: each level multiplies pandoc's time to read them."""
    return f"[{content}]{_attributes(classes, '')}" if content else ""


def lines(*parts: str) -> str:
    """Several lines in one table cell."""
    return "[]{.next}".join(part for part in parts if part)


def link(content: str, target: str, *classes: str, anchor: str = "") -> str:
    return f"[{content}](#{target})" + _attributes(classes, anchor).removeprefix("{}")


def div(content: Iterable[str], *classes: str, anchor: str = "") -> str:
    return blocks(f"::: {_attributes(classes, anchor)}", *content, ":::")


def heading(level: int, title: str, anchor: str, *classes: str) -> str:
    return f"{'#' * level} {title} {_attributes(classes, anchor)}"


def blocks(*parts: str) -> str:
    return "\n\n".join(part for part in parts if part)


def bullets(items: Iterable[str]) -> str:
    return "\n".join(f"- {item}" for item in items)


def table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str = "") -> str:
    """A pipe table. `align` has a letter a column: l, c or r."""
    rules = [{"r": "--:", "c": ":-:"}.get(side, ":--") for side in align.ljust(len(header))]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rules, *rows))


def captioned(content: str, caption: str, anchor: str) -> str:
    """A numbered figure or table, by the prefix of `anchor`."""
    return div([content, caption], anchor=anchor)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def sentence(text: str) -> str:
    """`text` with a full stop, and with a capital if it starts with an ordinary word."""
    if re.match(r"(a|[a-z]{2,}) ", text):
        text = text[0].upper() + text[1:]
    return text if not text or text[-1] in ".!?" else f"{text}."


def _attributes(classes: Sequence[str], anchor: str) -> str:
    return "{" + " ".join([f"#{anchor}"] * bool(anchor) + [f".{name}" for name in classes]) + "}"
