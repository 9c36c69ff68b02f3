"""A panel's place on the page, its axes, and its colour ramp."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiclaims.figures.chart import Look
from epiclaims.figures.occupancy import Box
from epiclaims.figures.paint.canvas import Canvas, Depth
from epiclaims.figures.paint.text import SMALL, text_height, text_width, wrap
from epiclaims.figures.palette import ramp
from epiclaims.figures.scales import Ruler
from epiclaims.model.run import Floats

_SPINE = Look("#444444", 0.6)
_GRID = Look("#000000", 0.4, opacity=0.09)
_FAR = 1e4
"""In axis lengths. Values beyond it would overflow the renderers."""
RAMP = np.array([list(bytes.fromhex(ramp(k / 99)[1:])) for k in range(100)], dtype=np.uint8)


@dataclass(frozen=True)
class Frame:
    canvas: Canvas
    box: Box
    x: Ruler
    y: Ruler

    def across(self, x: ArrayLike) -> Floats:
        share = np.clip(self.x.share(np.asarray(x, dtype=float)), -_FAR, _FAR)
        return self.box[0] + share * (self.box[2] - self.box[0])

    def up(self, y: ArrayLike) -> Floats:
        share = np.clip(self.y.share(np.asarray(y, dtype=float)), -_FAR, _FAR)
        return self.box[1] + share * (self.box[3] - self.box[1])

    def at(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Values as rows of (x, y) on the page."""
        return np.stack([self.across(x), self.up(y)], axis=-1)

    def holds(self, points: Floats) -> NDArray[np.bool_]:
        low, high = np.reshape(self.box, (2, 2))
        return np.asarray(((points >= low - 0.01) & (points <= high + 0.01)).all(axis=-1))

    def paint_x_axis(self, ticks: dict[float, str], labelled: bool) -> None:
        canvas, (left, bottom, right, _) = self.canvas, self.box
        places = self.across(list(ticks))
        strokes = [[(left, bottom), (right, bottom)]]
        canvas.stroke(strokes + [[(x, bottom), (x, bottom - 2.5)] for x in places], _SPINE)
        for x, text in zip(places, ticks.values(), strict=True) if labelled else ():
            canvas.text(x, bottom - 9, text, SMALL)

    def paint_y_axis(self, ticks: dict[float, str], labelled: bool, grid: bool) -> None:
        canvas, (left, bottom, right, top) = self.canvas, self.box
        places = self.up(list(ticks))
        strokes = [[(left, bottom), (left, top)]]
        canvas.stroke(strokes + [[(left, y), (left - 2.5, y)] for y in places], _SPINE)
        if grid:
            canvas.stroke([[(left, y), (right, y)] for y in places], _GRID, Depth.WASH)
        for y, text in zip(places, ticks.values(), strict=True) if labelled else ():
            canvas.text(left - 5, y, text, SMALL, anchor=1)


def paint_ramp(canvas: Canvas, beside: Box, ruler: Ruler, label: str) -> None:
    """The key to a panel's colours, on its right."""
    left, bottom, top = beside[2] + 7, beside[1], beside[3]
    frame = Frame(canvas, (left, bottom, left + 7, top), ruler, ruler)
    levels = np.linspace(bottom, top, len(RAMP) + 1)
    canvas.cells(np.array([left, left + 7]), levels, RAMP[:, None], frame.box)
    ticks = ruler.ticks(5)
    for y, text in zip(frame.up(list(ticks)), ticks.values(), strict=True):
        canvas.stroke([[(left + 7, y), (left + 9, y)]], _SPINE)
        canvas.text(left + 11, y, text, SMALL, anchor=0)
    label = wrap(label, top - bottom + 16, most=2)
    x = left + 14 + max(text_width(text, SMALL) for text in ticks.values()) + text_height(label) / 2
    canvas.text(x, (bottom + top) / 2, label, upright=False)


def ramp_width(ruler: Ruler, label: str, height: float) -> float:
    ticks = max(text_width(text, SMALL) for text in ruler.ticks(5).values())
    return 21 + ticks + text_height(wrap(label, height + 16, most=2))
