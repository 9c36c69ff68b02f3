"""Labels as matplotlib is to set them, and wrapped to fit. Lengths are in points."""

import re
from functools import lru_cache
from typing import Any

from matplotlib import rcParams
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from epiclaims.errors import printable

LEADING = 1.3
_LONGEST = 400
_SUBSCRIPT = re.compile(r"(?<=\b[^\W_])_([^\W_]+)\b")


def literal(text: str) -> str:
    """A user's text, in which `$` is a dollar sign and starts no mathematics."""
    return "\n".join(printable(line).replace("$", r"\$") for line in text.split("\n"))


def subscripted(text: str) -> str:
    """A formula, with the I of `d_I` set low, for which Unicode has no letter."""
    return _SUBSCRIPT.sub(r"$_{\1}$", literal(text))


def installed(family: str) -> str:
    """The font that a family means now. By its own name, it outlasts the style sheet."""
    return FontProperties(family=[family]).get_name()


def font_of(setting: Any) -> FontProperties:
    """The font of one of the style sheet's sizes, such as `axes.labelsize`."""
    return FontProperties(size=rcParams[setting])


@lru_cache(maxsize=4096)
def text_width(text: str, font: FontProperties) -> float:
    measure = text_to_path.get_text_width_height_descent
    return max(float(measure(line or " ", font, False)[0]) for line in text.split("\n"))


def text_height(text: str, font: FontProperties) -> float:
    return (text.count("\n") + 1) * font.get_size_in_points() * LEADING if text else 0.0


def wrap(text: str, width: float, font: FontProperties, most: int = 3) -> str:
    """`text` in at most `most` lines of at most `width`, cut short with … if it must be."""
    text = printable(text[:_LONGEST])
    if text_width(text, font) <= width:
        return text
    if text.endswith(")") and " (" in text[4:] and most > 1:  # a unit gets the second line
        two = "\n(".join(text.rsplit(" (", 1))
        if text_width(two, font) <= width:
            return two
    lines = [""]
    for word in text.split(" "):
        longer = f"{lines[-1]} {word}".lstrip(" ")
        if not lines[-1] or len(lines) == most or text_width(longer, font) <= width:
            lines[-1] = longer
        else:
            lines.append(word)
    return "\n".join(_cut(line, width, font) for line in lines)


def _cut(line: str, width: float, font: FontProperties) -> str:
    while len(line) > 2 and (excess := text_width(line, font) / width) > 1:
        line = line[: max(min(int(len(line) / excess), len(line) - 2), 1)].rstrip() + "…"
    return line
