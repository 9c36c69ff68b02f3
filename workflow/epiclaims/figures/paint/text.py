"""The size of text, and text made to fit. All lengths are in points."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

from matplotlib import get_data_path
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from epiclaims.errors import printable

LEADING = 1.3


@dataclass(frozen=True)
class Type:
    """A size of one of the faces that come with matplotlib, whatever else is installed."""

    size: float
    face: str = "DejaVuSans"
    subscripts: bool = False
    """Set the I of `d_I` low, for which Unicode has no letter."""

    @cached_property
    def font(self) -> FontProperties:
        file = Path(get_data_path(), "fonts", "ttf", f"{self.face}.ttf")
        return FontProperties(fname=file, size=self.size)


SMALL, NORMAL = Type(7.5), Type(8.5)


_SUBSCRIPT = re.compile(r"(?<=\b[^\W_])_([^\W_]+)\b")


def runs(line: str, style: Type) -> list[tuple[str, Type, float]]:
    """The stretches of a line, each with its type and how far it lies below the baseline."""
    parts = _SUBSCRIPT.split(printable(line)) if style.subscripts else [printable(line)]
    low = (Type(0.7 * style.size, style.face), 0.18 * style.size) if parts[1:] else (style, 0.0)
    return [
        (part, *(low if index % 2 else (style, 0.0))) for index, part in enumerate(parts) if part
    ]


@lru_cache(maxsize=4096)
def text_width(text: str, style: Type = NORMAL) -> float:
    measure = text_to_path.get_text_width_height_descent
    return max(
        sum(measure(part, each.font, False)[0] for part, each, _ in runs(line, style))
        for line in text.split("\n")
    )


def text_height(text: str, style: Type = NORMAL) -> float:
    return (text.count("\n") + 1) * style.size * LEADING if text else 0.0


def wrap(text: str, width: float, style: Type = NORMAL, most: int = 3) -> str:
    """`text` in at most `most` lines of at most `width`, cut short with … if it must be."""
    if text_width(text[:400], style) <= width:
        return text[:400]
    lines = [""]
    for word in text[:400].split(" "):
        longer = f"{lines[-1]} {word}".lstrip(" ")
        if not lines[-1] or len(lines) == most or text_width(longer, style) <= width:
            lines[-1] = longer
        else:
            lines.append(word)
    return "\n".join(_cut(line, width, style) for line in lines)


def _cut(line: str, width: float, style: Type) -> str:
    while len(line) > 2 and (excess := text_width(line, style) / width) > 1:
        line = line[: max(min(int(len(line) / excess), len(line) - 2), 1)].rstrip() + "…"
    return line
