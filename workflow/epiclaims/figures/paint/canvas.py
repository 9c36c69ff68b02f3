"""A page to draw on, saved as SVG and PNG with the same bytes in every build.

It drives matplotlib's two renderers directly. Importing and laying out matplotlib's figures and
axes would take longer than all the rest of a drawing.
"""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.colors import to_rgba
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path as Outline
from matplotlib.transforms import Affine2D, Bbox
from numpy.typing import ArrayLike, NDArray
from PIL import Image

from epiclaims.figures.chart import Look
from epiclaims.figures.occupancy import Box
from epiclaims.figures.paint.svg import compact
from epiclaims.figures.paint.text import LEADING, NORMAL, Type, runs, text_width
from epiclaims.figures.palette import INK
from epiclaims.files import replacing, write_text
from epiclaims.model.run import Floats

WIDTH = 453.0
"""The text width of an A4 page with margins of 2.5 cm."""
_DPI = 200
_STYLE: dict[Any, Any] = {
    "text.hinting": "none",
    "svg.fonttype": "path",
    "svg.hashsalt": "epiclaims",
    "path.simplify_threshold": 0.08,
    "path.snap": False,
    "agg.path.chunksize": 5000,
}


class Depth(IntEnum):
    """From back to front. The SVG holds all that is at `RASTER` as one image."""

    RASTER = 0
    WASH = 1
    LINES = 2
    POINTS = 3
    TEXT = 4


@contextmanager
def house_style() -> Iterator[None]:
    """Our settings alone, whatever a `matplotlibrc` says."""
    defaults = {key: matplotlib.rcParamsDefault[key] for key in matplotlib.rcParamsDefault}
    drawing = ("text.", "svg.", "path.", "agg.", "font.", "lines.", "hatch.", "markers.")
    ours = {key: value for key, value in defaults.items() if key.startswith(drawing)} | _STYLE
    with matplotlib.rc_context(ours), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not")
        yield


class Canvas:
    """Positions are in points from the bottom left corner. NaN is a gap."""

    def __init__(self, height: float, width: float = WIDTH) -> None:
        self._dpi = _DPI * min(1.0, 2 * WIDTH / width)
        # Whole pixels, so that the raster lies exactly under the vectors.
        self._pixels = [int(np.ceil(length * self._dpi / 72)) for length in (width, height)]
        self.width, self.height = (count * 72 / self._dpi for count in self._pixels)
        self.writing: list[tuple[str, Box]] = []
        """Each line of text, and the room that it takes."""
        self._steps: list[tuple[Depth, Callable[[RendererBase], None]]] = []

    def stroke(
        self,
        pieces: Sequence[ArrayLike] | Floats,
        look: Look,
        depth: Depth = Depth.LINES,
        clip: Box | None = None,
    ) -> None:
        """Lines, each through rows of (x, y)."""
        gap = np.full((1, 2), np.nan)
        outline = Outline(np.concatenate([part for piece in pieces for part in (piece, gap)]))

        def step(renderer: RendererBase) -> None:
            pen = _pen(renderer, look, clip)
            pen.set_capstyle("butt" if look.dash else "round")
            if look.dash:
                pen.set_dashes(0, [length * look.width for length in look.dash])
            renderer.draw_path(pen, outline, _scale(renderer))

        self._steps.append((depth, step))

    def fill(
        self, corners: ArrayLike, look: Look, depth: Depth = Depth.WASH, clip: Box | None = None
    ) -> None:
        points = np.asarray(corners, dtype=float)
        points = points[np.isfinite(points).all(axis=1)]
        if len(points) < 3:
            return
        if len(points) > 100:  # the renderers simplify lines, but not what they fill
            points = np.asarray(Outline(points).cleaned(simplify=True).vertices)[:-1]
        outline = Outline(np.concatenate([points, points[:1]]), closed=True)

        def step(renderer: RendererBase) -> None:
            pen = _pen(renderer, Look(look.colour, 0, opacity=look.opacity), clip)
            renderer.draw_path(pen, outline, _scale(renderer), to_rgba(look.colour))

        self._steps.append((depth, step))

    def dots(self, centres: ArrayLike, look: Look, depth: Depth = Depth.POINTS) -> None:
        marker, places = MarkerStyle(look.marker or "o"), Outline(np.asarray(centres, dtype=float))

        def step(renderer: RendererBase) -> None:
            size = marker.get_transform() + Affine2D().scale(look.size) + _scale(renderer)
            pen, colour = _pen(renderer, Look(look.colour, 0), None), to_rgba(look.colour)
            renderer.draw_markers(pen, marker.get_path(), size, places, _scale(renderer), colour)

        self._steps.append((depth, step))

    def cells(self, x: Floats, y: Floats, colours: NDArray[np.uint8], clip: Box) -> None:
        """RGB colours on the grid of (y, x) between some rising edges."""

        def step(renderer: Any) -> None:
            across, up = ((np.arange(count) + 0.5) * 72 / self._dpi for count in self._pixels)
            columns = np.flatnonzero((across > max(x[0], clip[0])) & (across < min(x[-1], clip[2])))
            rows = np.flatnonzero((up > max(y[0], clip[1])) & (up < min(y[-1], clip[3])))
            cells = np.ix_(
                np.searchsorted(y, up[rows]) - 1, np.searchsorted(x, across[columns]) - 1
            )
            np.asarray(renderer.buffer_rgba())[::-1, :, :3][np.ix_(rows, columns)] = colours[cells]

        self._steps.append((Depth.RASTER, step))

    def text(
        self,
        x: float,
        y: float,
        text: str,
        style: Type = NORMAL,
        anchor: float = 0.5,
        colour: str = INK,
        upright: bool = True,
    ) -> None:
        """Lines of plain text around (x, y). `anchor` is 0 for flush left and 1 for flush right."""
        lines, size = text.split("\n") if text else [], style.size
        for index, line in enumerate(lines):
            width = text_width(line, style)
            drop = (index - (len(lines) - 1) / 2) * size * LEADING + 0.33 * size
            if upright:
                left, base = x - anchor * width, y - drop
                box = (left, base - 0.2 * size, left + width, base + 0.76 * size)
            else:
                left, base = x + drop, y - anchor * width
                box = (left - 0.76 * size, base, left + 0.2 * size, base + width)
            self.writing.append((line, box))
            for part, each, sunk in runs(line, style):
                self._write(part, left, base - sunk, each, colour, 0 if upright else 90)
                left += text_width(part, each)

    def _write(self, line: str, x: float, y: float, style: Type, colour: str, angle: int) -> None:
        def step(renderer: RendererBase) -> None:
            left, down = _scale(renderer).transform((x, self.height - y))
            pen = _pen(renderer, Look(colour, 0), None)
            renderer.draw_text(pen, left, down, line, style.font, angle, ismath=False)

        self._steps.append((Depth.TEXT, step))

    def save(self, svg: Path, png: Path) -> None:
        steps = sorted(self._steps, key=lambda step: step[0])
        columns, rows = self._pixels
        pixels: Any = RendererAgg(columns, rows, self._dpi)  # type: ignore[no-untyped-call]
        buffer = np.asarray(pixels.buffer_rgba())
        buffer[:] = 255
        for depth, step in steps:
            if depth == Depth.RASTER:
                step(pixels)
        raster = Image.fromarray(buffer).convert("RGB")

        text, blank = io.StringIO(), dict.fromkeys(("Date", "Creator", "Format", "Type"))
        size = (self.width, self.height)
        vectors: Any = RendererSVG(*size, text, metadata=blank)  # type: ignore[no-untyped-call]
        for depth, step in steps:
            if depth != Depth.RASTER:
                step(pixels)
                step(vectors)
        vectors.finalize()
        write_text(svg, compact(text.getvalue(), raster, 72 / self._dpi))
        with replacing(png) as scratch:
            image = Image.fromarray(buffer).convert("RGB")
            image.save(scratch, "png", dpi=(_DPI, _DPI), compress_level=3)


def _scale(renderer: RendererBase) -> Affine2D:
    return Affine2D().scale(renderer.dpi / 72 if isinstance(renderer, RendererAgg) else 1)


def _pen(renderer: RendererBase, look: Look, clip: Box | None) -> GraphicsContextBase:
    pen = renderer.new_gc()
    pen.set_foreground(look.colour)
    pen.set_linewidth(look.width)
    pen.set_snap(False)
    if look.opacity < 1:
        pen.set_alpha(look.opacity)
    if clip:
        pen.set_clip_rectangle(Bbox.from_extents(*clip).transformed(_scale(renderer)))
    return pen
