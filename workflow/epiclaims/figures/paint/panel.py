"""One panel's elements and axes.

Values are turned into points here and drawn straight on the page. Matplotlib's own axes would
cost more time than all the rest of a figure.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection, PolyCollection, QuadMesh
from matplotlib.colors import ListedColormap, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox, TransformedBbox

from epiclaims.figures import wording
from epiclaims.figures.chart import Element, Look, Panel
from epiclaims.figures.occupancy import Box, Occupancy, box_at
from epiclaims.figures.paint.canvas import SMALL, Canvas, line_style, text_height, text_width, wrap
from epiclaims.figures.palette import GREY
from epiclaims.figures.scales import Ruler, edges
from epiclaims.model.run import Floats

_SPINE = Look("#444444", 0.6)
_GRID = Look("#000000", 0.4, opacity=0.09)
_DENSE = 4000
"""More vertices than this in a panel's like lines are rasterised, to keep the SVG small."""
_FAR = 1e5
# Rasters lie hindmost, because the SVG holds them on white.
_RASTER, _WASH, _LINES, _POINTS, _AXES = 1, 2, 3, 4, 5
# Viridis, light for little and without its darkest end, so that black contours show on all of it.
_RAMP = ListedColormap(colormaps["viridis"](np.linspace(1, 0.18, 128)))


@dataclass(frozen=True)
class Frame:
    canvas: Canvas
    box: Box
    x: Ruler
    y: Ruler

    def at(self, x: Floats, y: Floats) -> Floats:
        """Values as rows of (x, y) on the page."""
        left, bottom, right, top = self.box
        across = left + np.clip(self.x.share(x), -_FAR, _FAR) * (right - left)
        up = bottom + np.clip(self.y.share(y), -_FAR, _FAR) * (top - bottom)
        return np.stack(np.broadcast_arrays(across, up), axis=-1)

    def holds(self, points: Floats) -> Any:
        inside = (points >= np.array(self.box[:2]) - 0.01) & (points <= np.add(self.box[2:], 0.01))
        return inside.all(axis=-1)

    def add(self, artist: Any, zorder: float, clipped: bool = True) -> None:
        artist.set_zorder(zorder)
        if zorder == _RASTER:
            artist.set_rasterized(True)
        self.canvas.add(artist)
        if clipped:
            artist.set_clip_box(self._clip)

    @cached_property
    def _clip(self) -> TransformedBbox:
        return TransformedBbox(Bbox.from_extents(*self.box), self.canvas.points)

    def paint_axes(
        self, x_ticks: dict[float, str], y_ticks: dict[float, str], x_labels: bool, y_labels: bool
    ) -> None:
        canvas, (left, bottom, right, top) = self.canvas, self.box
        across = self.at(np.array(list(x_ticks)), np.array(np.nan))[:, 0]
        up = self.at(np.array(np.nan), np.array(list(y_ticks)))[:, 1]
        strokes = [[(left, top), (left, bottom)], [(left, bottom), (right, bottom)]]
        strokes += [[(x, bottom), (x, bottom - 2.5)] for x in across]
        strokes += [[(left, y), (left - 2.5, y)] for y in up]
        self.add(_strokes(np.array(strokes), _SPINE, snap=False), _AXES, clipped=False)
        grid = np.array([[(left, y), (right, y)] for y in up])
        self.add(_strokes(grid, _GRID, snap=False), _WASH, clipped=False)
        for x, text in zip(across, x_ticks.values(), strict=True) if x_labels else ():
            x = min(x, canvas.width - text_width(text, SMALL) / 2 - 0.5)
            canvas.text(x, bottom - 9, text, SMALL)
        for y, text in zip(up, y_ticks.values(), strict=True) if y_labels else ():
            canvas.text(left - 5, y, text, SMALL, ha="right")


def _strokes(pieces: Any, look: Look, **style: Any) -> Line2D:
    """Several lines as one artist."""
    gap = np.full((1, 2), np.nan)
    points = np.concatenate([part for piece in pieces for part in (piece, gap)])
    return Line2D(*points[:-1].T, **(line_style(look) | style))


def paint_panel(frame: Frame, panel: Panel, ramp: Ruler | None) -> None:
    lines: dict[Look, list[Floats]] = {}
    for element in panel.elements:
        points = frame.at(element.x, element.y) if element.cells is None else np.empty((0, 2))
        match element.shape:
            case "cells":
                _paint_cells(frame, element, panel, ramp)
            case "band":
                _paint_band(frame, element)
            case "area":
                points = _paint_area(frame, element)
            case "bars":
                _paint_bars(frame, element)
            case "rule":
                points = _rule(frame, points[0])
            case "orbit":
                _paint_arrows(frame, points, element.look, len(panel.elements))
        if element.shape not in ("cells", "band"):
            lines.setdefault(element.look, []).append(points)
    _paint_lines(frame, lines)
    _paint_labels(frame, panel, lines)


def _paint_lines(frame: Frame, lines: dict[Look, list[Floats]]) -> None:
    vertices = {look: sum(map(len, pieces)) for look, pieces in lines.items()}
    crowd = sum(map(len, lines.values())) > 60 and sum(vertices.values()) > 2 * _DENSE
    for look, pieces in lines.items():
        many = vertices[look] > _DENSE and len(pieces) > 30
        raster = look.opacity < 1 or many or (crowd and not look.dash and len(lines) > 12)
        if look.width and raster:
            style = {"colors": look.colour, "linewidths": look.width, "alpha": look.opacity}
            frame.add(LineCollection(pieces, **style), _RASTER)  # type: ignore[arg-type]
        elif look.width:
            frame.add(_strokes(pieces, replace(look, marker="")), _LINES)
        dots = np.concatenate([piece if look.marker else _lone(piece) for piece in pieces])
        dots = dots[frame.holds(dots)]
        if len(dots):
            dotted = replace(look, width=0, marker=look.marker or "o")
            layer = _RASTER if len(dots) > 600 else _POINTS
            frame.add(Line2D(*dots.T, **line_style(dotted)), layer, clipped=layer == _RASTER)


def _lone(points: Floats) -> Floats:
    """The points that have a gap on both sides, and so are on no line."""
    present = np.pad(np.isfinite(points).all(axis=1), 1)
    return points[present[1:-1] & ~present[:-2] & ~present[2:]]


def _fill(outlines: list[Floats], colour: str, opacity: float) -> PolyCollection:
    return PolyCollection(outlines, facecolors=colour, alpha=opacity, linewidths=0)


def _paint_band(frame: Frame, band: Element) -> None:
    assert band.low is not None and band.high is not None
    picked = np.unique(np.linspace(0, len(band.x) - 1, 400).astype(int))
    low, high = (
        frame.at(band.x[picked], np.maximum(end[picked], frame.y.low))
        for end in (band.low, band.high)
    )
    outline = np.concatenate([low, high[::-1]])
    outline = outline[np.isfinite(outline).all(axis=1)]
    frame.add(_fill([outline], band.look.colour, band.look.opacity), _WASH)


def _paint_area(frame: Frame, area: Element) -> Floats:
    """A histogram's fill. Returns its outline."""
    x = np.repeat(area.x, 2) + np.tile([-0.5, 0.5], len(area.x))
    y = np.maximum(np.concatenate([[0], np.repeat(area.y, 2), [0]]), 0)
    floor = frame.y.low / 2 if frame.y.log else 0
    outline = frame.at(np.concatenate([x[:1], x, x[-1:]]), np.maximum(y, floor))
    frame.add(_fill([outline[np.isfinite(outline).all(axis=1)]], area.look.colour, 0.22), _WASH)
    return outline


def _paint_bars(frame: Frame, bars: Element) -> None:
    assert bars.low is not None and bars.high is not None
    ends = [frame.at(bars.x, np.maximum(end, frame.y.low)) for end in (bars.low, bars.high)]
    frame.add(_strokes(np.stack(ends, axis=1), Look(bars.look.colour, 0.8)), _LINES)


def _rule(frame: Frame, point: Floats) -> Floats:
    left, bottom, right, top = frame.box
    if np.isnan(point[0]):
        return np.array([(left, point[1]), (right, point[1])])
    return np.array([(point[0], bottom), (point[0], top)])


def _paint_arrows(frame: Frame, points: Floats, look: Look, crowd: int) -> None:
    """A dot where an orbit starts, and arrowheads along it."""
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points) or crowd > 200:
        return
    if frame.holds(points[0]):
        start = replace(look, width=0, marker="o", size=2.4)
        frame.add(Line2D(*points[:1].T, **line_style(start)), _POINTS, clipped=False)
    run = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])
    size = 3.4 + look.width * 1.6
    places = [min(0.3 * run[-1], 26.0)] if crowd > 10 else np.array([0.15, 0.45, 0.75]) * run[-1]
    heads = []
    for place in places if run[-1] > 4 * size else []:
        tail, tip = np.array([np.interp([place - size, place], run, c) for c in points.T]).T
        side = 0.36 * (tip - tail)[::-1] * (1, -1)
        heads.append(np.array([tip, tail + side, tail - side]))
    frame.add(_fill(heads, look.colour, 1.0), _LINES)


def _paint_cells(frame: Frame, grid: Element, panel: Panel, ramp: Ruler | None) -> None:
    assert grid.cells is not None and panel.scale is not None
    missing = np.isnan(grid.cells)
    if ramp:
        colours = _RAMP(ramp.share(grid.cells))
    else:
        palette = to_rgba_array(list(panel.scale.categories.values()))
        colours = palette[np.nan_to_num(grid.cells).astype(int)]
    colours[missing] = 1.0
    x, y = edges(grid.x, frame.x.log), edges(grid.y, frame.y.log)
    _paint_mesh(frame, frame.at(x[None, :], y[:, None]), colours)


def _paint_mesh(frame: Frame, corners: Floats, colours: Floats) -> None:
    mesh = QuadMesh(np.nan_to_num(corners), antialiased=False, linewidths=0)
    mesh.set_facecolor(colours.reshape(-1, 4))  # type: ignore[arg-type]
    frame.add(mesh, _RASTER)


def paint_ramp(canvas: Canvas, beside: Box, ruler: Ruler, label: str) -> None:
    """The key to a panel's colours, on its right."""
    left, bottom, top = beside[2] + 7, beside[1], beside[3]
    frame = Frame(canvas, (left, bottom, left + 7, top), Ruler(0, 1, False), ruler)
    levels = np.linspace(ruler.low, ruler.high, _RAMP.N + 1)
    corners = frame.at(np.array([[0.0, 1.0]]), levels[:, None])
    _paint_mesh(frame, corners, _RAMP(np.arange(_RAMP.N)))
    ticks = ruler.ticks(5)
    for value, text in ticks.items():
        y = frame.at(np.array(0.0), np.array(value))[1]
        canvas.line([left + 7, left + 9], [y, y], _SPINE)
        canvas.text(left + 11, y, text, SMALL, ha="left")
    label = wrap(label, top - bottom + 16, most=2)
    x = left + 14 + max(text_width(text, SMALL) for text in ticks.values()) + text_height(label) / 2
    canvas.text(x, (bottom + top) / 2, label, rotation=90)


def _paint_labels(frame: Frame, panel: Panel, lines: dict[Look, list[Floats]]) -> None:
    left, bottom, right, top = frame.box
    drawn = (e.y if e.cells is None else e.cells for e in panel.elements if e.role != "mark")
    if not any(np.isfinite(values).any() for values in drawn):
        note = wrap(
            f"No value: {panel.note}" if panel.note else "No value", right - left - 8, SMALL
        )
        frame.canvas.text((left + right) / 2, (bottom + top) / 2, note, SMALL, color=GREY)
    labels = [(e.series, frame.at(e.x, e.y)[0]) for e in panel.elements if e.role == "mark"]
    for element in panel.elements:
        if element.shape == "area" and element.y.max() > frame.y.high:
            peak = element.y.argmax()
            text = f"↑ {wording.number(element.y[peak], 2)} at {wording.exact(element.x[peak])}"
            labels.append((text, frame.at(element.x[peak], np.array(np.nan))))
    labels = [(text, point) for text, point in labels if text]
    if not labels:
        return
    room = Occupancy(frame.box)
    for look, pieces in lines.items():
        for piece in pieces[:50] if look.opacity == 1 else []:
            for part in [piece] if look.width else piece[:: len(piece) // 300 + 1, None]:
                room.add_line(part)
    for text, point in labels:
        if frame.holds(np.where(np.isnan(point), frame.box[:2], point)):
            _paint_label(frame, room, text, point)


def _paint_label(frame: Frame, room: Occupancy, text: str, point: Floats) -> None:
    """Beside its rule or spot, wherever there is the least ink."""
    left, bottom, right, top = frame.box
    text = wrap(text, 0.6 * (right - left), SMALL)
    width, height = text_width(text, SMALL) + 1, text_height(text, SMALL) - 1
    x, y = point
    sides_x, sides_y = (
        (x + width / 2 + 3.5, x - width / 2 - 3.5),
        (y + height / 2 + 2.5, y - height / 2 - 2.5),
    )
    if np.isnan(y):
        ys = np.linspace(top - height / 2 - 1, bottom + height / 2 + 2, 12)
        centres = [(cx, cy) for cy in ys for cx in sides_x]
    elif np.isnan(x):
        xs = np.linspace(left + width / 2 + 4, right - width / 2 - 1, 12)
        centres = [(cx, cy) for cx in xs for cy in sides_y]
    else:
        centres = [(cx, cy) for cy in (*sides_y, y) for cx in (*sides_x, x) if (cx, cy) != (x, y)]
    box = room.claim(box_at(cx, cy, width, height) for cx, cy in centres)
    backing = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.6}
    centre = (box[0] + box[2]) / 2, (box[1] + box[3]) / 2
    frame.canvas.text(*centre, text, SMALL, color="#444444", bbox=backing)
