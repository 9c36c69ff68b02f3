"""A page of fixed width, its text, and its files, which are the same bytes in every build."""

from __future__ import annotations

import base64
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from PIL import Image

from epiclaims.errors import printable
from epiclaims.figures.chart import Look
from epiclaims.figures.palette import INK
from epiclaims.files import replacing, write_text

WIDTH = 453.0
"""The text width of an A4 page with margins of 2.5 cm."""
SMALL, NORMAL = 7.5, 8.5
LEADING = 1.3
_DPI = 200

_STYLE: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": NORMAL,
    "text.color": INK,
    "text.parse_math": False,
    "text.hinting": "none",
    "svg.fonttype": "path",
    "svg.hashsalt": "epiclaims",
    "path.simplify_threshold": 0.08,
    "agg.path.chunksize": 5000,
    "lines.solid_capstyle": "round",
    "lines.scale_dashes": True,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Our settings alone, whatever a `matplotlibrc` says."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not")
        yield


@lru_cache(maxsize=4096)
def text_width(text: str, size: float = NORMAL, bold: bool = False) -> float:
    font = FontProperties(size=size, weight="bold" if bold else "normal")
    lines = (printable(line) for line in text.split("\n"))
    return max(text_to_path.get_text_width_height_descent(l, font, False)[0] for l in lines)


def text_height(text: str, size: float = NORMAL) -> float:
    return (text.count("\n") + 1) * size * LEADING if text else 0.0


def wrap(text: str, width: float, size: float = NORMAL, most: int = 3) -> str:
    """`text` in at most `most` lines of at most `width`, cut short with … if it must be."""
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


def line_style(look: Look) -> dict[str, Any]:
    return {
        "color": look.colour,
        "alpha": look.opacity if look.opacity < 1 else None,
        "linewidth": look.width,
        "linestyle": "none" if not look.width else (0, look.dash) if look.dash else "-",
        "marker": look.marker or "none",
        "markersize": look.size,
        "markeredgewidth": 0,
    }


class Canvas:
    """Positions are measured from the bottom left corner."""

    def __init__(self, height: float, width: float = WIDTH) -> None:
        self.width, self.height = width, height
        self.figure = Figure(figsize=(width / 72, height / 72), dpi=72)
        self.points = matplotlib.transforms.Affine2D().scale(1 / 72) + self.figure.dpi_scale_trans

    def add(self, artist: Any) -> None:
        artist.set_transform(self.points)
        self.figure.add_artist(artist)

    def text(
        self, x: float, y: float, text: str, size: float = NORMAL, ha: str = "center", **style: Any
    ) -> None:
        """Write lines of text whose block is centred on `y`, or on `x` if they are rotated."""
        lines = text.split("\n") if text else []
        for index, line in enumerate(lines):
            drop = (index - (len(lines) - 1) / 2) * size * LEADING + 0.33 * size
            at = (x + drop, y) if style.get("rotation") else (x, y - drop)
            words = printable(line)
            self.add(Text(*at, words, size=size, ha=ha, rotation_mode="anchor", zorder=9, **style))

    def line(self, x: Sequence[float], y: Sequence[float], look: Look, **style: Any) -> None:
        self.add(Line2D(x, y, **(line_style(look) | style)))

    def save(self, svg: Path, png: Path) -> None:
        vector = io.StringIO()
        blank = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        self.figure.savefig(vector, format="svg", dpi=_DPI, metadata=blank)
        write_text(svg, _shrink(vector.getvalue()))
        with replacing(png) as scratch:
            self.figure.savefig(scratch, format="png", dpi=_DPI, metadata={"Software": None})


def _shrink(svg: str) -> str:
    """The same picture in a third of the bytes."""
    svg = re.sub(r"<!--.*?-->|<!DOCTYPE.*?>", "", svg, flags=re.S)
    svg = re.sub(r'(?<= )(d|x|y)="([^"]*)"', lambda m: f'{m[1]}="{_coarse(m[2])}"', svg)
    svg = re.sub(r"(?<=data:image/png;base64,)[^\"]*", lambda m: _indexed(m[0]), svg)
    svg = re.sub(r'<g id="(?:figure|axes|patch|line2d|text|\w+Collection)_\d+">', "<g>", svg)
    return re.sub(r">\s+<", "><", svg)


def _coarse(path: str) -> str:
    path = re.sub(r"-?\d+\.\d{3,}", lambda m: f"{round(float(m[0]), 2):.12g}", path)
    return re.sub(r"\s*([A-Za-z])\s+", r"\1", path).strip()


def _indexed(encoded: str) -> str:
    """An embedded raster, which is always the hindmost layer, on white and with a palette."""
    image = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGBA")
    flat = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("RGB")
    exact = flat.getcolors(256)
    method = Image.Quantize.MAXCOVERAGE
    stream = io.BytesIO()
    flat.quantize(len(exact) if exact else 32, method).save(stream, "png")
    return base64.b64encode(stream.getvalue()).decode()
