"""The size of text, and text made to fit. All lengths are in points."""

from functools import cache, lru_cache
from pathlib import Path

from matplotlib import get_data_path
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from epiclaims.errors import printable

SMALL, NORMAL = 7.5, 8.5
LEADING = 1.3


@cache
def font(size: float) -> FontProperties:
    """The face that comes with matplotlib, whatever else is installed."""
    return FontProperties(fname=Path(get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"), size=size)


@lru_cache(maxsize=4096)
def text_width(text: str, size: float = NORMAL) -> float:
    lines = (printable(line) for line in text.split("\n"))
    return max(text_to_path.get_text_width_height_descent(l, font(size), False)[0] for l in lines)


def text_height(text: str, size: float = NORMAL) -> float:
    return (text.count("\n") + 1) * size * LEADING if text else 0.0


def wrap(text: str, width: float, size: float = NORMAL, most: int = 3) -> str:
    """`text` in at most `most` lines of at most `width`, cut short with … if it must be."""
    if text_width(text[:400], size) <= width:
        return text[:400]
    lines = [""]
    for word in text[:400].split(" "):
        longer = f"{lines[-1]} {word}".lstrip(" ")
        if not lines[-1] or len(lines) == most or text_width(longer, size) <= width:
            lines[-1] = longer
        else:
            lines.append(word)
    return "\n".join(_cut(line, width, size) for line in lines)


def _cut(line: str, width: float, size: float) -> str:
    while len(line) > 2 and (excess := text_width(line, size) / width) > 1:
        line = line[: max(min(int(len(line) / excess), len(line) - 2), 1)].rstrip() + "…"
    return line
