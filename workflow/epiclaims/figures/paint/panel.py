"""One panel's elements, and the labels of its marks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from epiclaims.figures import wording
from epiclaims.figures.chart import Element, Look, Panel
from epiclaims.figures.occupancy import Occupancy, box_at, corners_of
from epiclaims.figures.paint.canvas import Depth
from epiclaims.figures.paint.frame import RAMP, Frame
from epiclaims.figures.paint.text import SMALL, text_height, text_width, wrap
from epiclaims.figures.palette import GREY, WHITE
from epiclaims.figures.scales import Ruler, edges
from epiclaims.model.run import Floats

# Past these counts in a panel, lines and dots are rasterised to keep the SVG small.
_MOST_LINES = 80
_MOST_DOTS = 600
_MOST_TURNS = 3000
HEADROOM = 10.0
"""Above a map with marks, where a label hides nothing."""

Lines = list[tuple[Look, Floats]]


def paint_panel(frame: Frame, panel: Panel, ramp: Ruler | None) -> None:
    lines: Lines = []
    orbits = sum(element.shape == "orbit" for element in panel.elements)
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
            case "spot" if frame.holds(points[0]):
                frame.canvas.dots(
                    points, replace(element.look, colour=WHITE, size=element.look.size + 1.5)
                )
            case "rule":
                points = _rule(frame, element)
            case "orbit" if orbits <= _MOST_LINES:
                _paint_arrows(frame, points, element.look, single=orbits > 4)
        if element.shape not in ("cells", "band"):
            lines.append((element.look, points))
    _paint_lines(frame, lines)
    _paint_note(frame, panel)
    _paint_labels(frame, panel, lines)


def _paint_lines(frame: Frame, lines: Lines) -> None:
    solid = [(look, points) for look, points in lines if look.width and look.opacity == 1]
    crowded = len(solid) > _MOST_LINES or sum(_turns(p) for _, p in solid) > _MOST_TURNS
    left, bottom, right, top = frame.box
    clip = (left - 0.6, bottom - 0.6, right + 0.6, top + 0.6)
    for look, points in lines:
        if look.width:
            raster = look.opacity < 1 or (crowded and len(points) > 4)
            frame.canvas.stroke([points], look, Depth.RASTER if raster else Depth.LINES, clip)
        dots = points if look.marker else _lone(points)
        dots = dots[frame.holds(dots)]
        if len(dots):
            many = len(dots) > _MOST_DOTS or (crowded and len(dots) > 12)
            frame.canvas.dots(dots, look, Depth.RASTER if many else Depth.POINTS)


def _turns(points: Floats) -> int:
    """How often a line changes between rising and falling, which no simplification removes."""
    steps = np.diff(points[:, 1])
    steps = steps[np.abs(steps) > 0.2]
    return int(np.count_nonzero(steps[1:] * steps[:-1] < 0))


def _lone(points: Floats) -> Floats:
    """The points that have a gap on both sides, and so are on no line."""
    present = np.concatenate([[False], np.isfinite(points).all(axis=1), [False]])
    return np.asarray(points[present[1:-1] & ~present[:-2] & ~present[2:]])


def _paint_band(frame: Frame, band: Element) -> None:
    assert band.low is not None and band.high is not None
    low, high = (frame.at(band.x, np.maximum(end, frame.y.low)) for end in (band.low, band.high))
    frame.canvas.fill(np.concatenate([low, high[::-1]]), band.look, clip=frame.box)


def _paint_area(frame: Frame, area: Element) -> Floats:
    """A histogram's fill. Returns its outline."""
    x = np.repeat(area.x, 2) + np.tile([-0.5, 0.5], len(area.x)) * area.breadth
    y = np.concatenate([[0], np.repeat(area.y, 2), [0]])
    floor = frame.y.low / 2 if frame.y.log else 0
    outline = frame.at(np.concatenate([x[:1], x, x[-1:]]), np.maximum(y, floor))
    frame.canvas.fill(outline, replace(area.look, opacity=0.22), clip=frame.box)
    return outline


def _paint_bars(frame: Frame, bars: Element) -> None:
    assert bars.low is not None and bars.high is not None
    ends = [frame.at(bars.x, np.maximum(end, frame.y.low)) for end in (bars.low, bars.high)]
    frame.canvas.stroke(np.stack(ends, axis=1), Look(bars.look.colour, 0.8), clip=frame.box)


def _rule(frame: Frame, rule: Element) -> Floats:
    (left, bottom, right, top), (x, y) = frame.box, frame.at(rule.x, rule.y)[0]
    return np.array([(left, y), (right, y)] if np.isnan(rule.x[0]) else [(x, bottom), (x, top)])


def _paint_arrows(frame: Frame, points: Floats, look: Look, single: bool) -> None:
    """A dot where an orbit starts, and arrowheads along it."""
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return
    if frame.holds(points[0]):
        frame.canvas.dots(points[:1], replace(look, marker="o", size=1.5 + 1.5 * look.width))
    run = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])
    size = 3.0 + look.width * 2
    places = [min(0.35 * run[-1], 26.0)] if single else [k * run[-1] for k in (0.15, 0.45, 0.75)]
    for place in places if run[-1] > 4 * size else []:
        tail, tip = np.array([np.interp([place - size, place], run, c) for c in points.T]).T
        side = 0.36 * (tip - tail)[::-1] * (1, -1)
        frame.canvas.fill([tip, tail + side, tail - side], look, Depth.LINES, frame.box)


def _paint_cells(frame: Frame, grid: Element, panel: Panel, ramp: Ruler | None) -> None:
    assert grid.cells is not None and panel.scale is not None
    if ramp:
        palette, codes = RAMP, np.clip(ramp.share(grid.cells) * len(RAMP), 0, len(RAMP) - 1)
    else:
        hexes = panel.scale.categories.values()
        palette, codes = np.array([list(bytes.fromhex(h[1:])) for h in hexes], np.uint8), grid.cells
    colours = palette[np.nan_to_num(codes).astype(int)]
    colours[np.isnan(grid.cells)] = 255
    x, y = frame.across(edges(grid.x, frame.x.log)), frame.up(edges(grid.y, frame.y.log))
    frame.canvas.cells(np.nan_to_num(x), np.nan_to_num(y), colours, frame.box)


def _paint_note(frame: Frame, panel: Panel) -> None:
    left, bottom, right, top = frame.box
    drawn = (
        frame.at(e.x if e.shape != "rule" else frame.x.low + 0 * e.y, e.y).sum(axis=-1)
        if e.cells is None
        else e.cells
        for e in panel.elements
        if e.role != "mark" and not e.behind
    )
    if not any(np.isfinite(values).any() for values in drawn):
        note = wrap(f"No value: {panel.note}".rstrip(": "), right - left - 8, SMALL)
        frame.canvas.text((left + right) / 2, (bottom + top) / 2, note, SMALL, colour=GREY)


def has_headroom(panel: Panel) -> bool:
    return panel.scale is not None and any(e.shape == "spot" and e.series for e in panel.elements)


def _paint_labels(frame: Frame, panel: Panel, lines: Lines) -> None:
    labels = [(e.series, frame.at(e.x, e.y)[0]) for e in panel.elements if e.role == "mark"]
    for element in panel.elements:
        if element.shape == "area" and element.y.max(initial=0) > frame.y.high:
            peak = element.y.argmax()
            text = f"↑ {wording.number(element.y[peak], 2)} at {wording.exact(element.x[peak])}"
            labels.append((text, frame.at(element.x[peak], np.nan)))
    labels = [(text, point) for text, point in labels if text and not np.isnan(point).all()]
    if not labels:
        return
    left, bottom, right, top = frame.box
    room = Occupancy((left, bottom, right, top + (HEADROOM + 3 if has_headroom(panel) else 0)))
    for grid in panel.elements:
        if grid.cells is not None and panel.scale and panel.scale.categories:
            rows, columns = np.nonzero(np.diff(grid.cells, axis=1))
            room.add_dots(frame.at(grid.x[columns], grid.y[rows]))
    solid = [(look, points) for look, points in lines if look.opacity == 1]
    for look, points in solid[:: len(solid) // 200 + 1]:
        room.add_line(points) if look.width else room.add_dots(points)
    for text, point in labels:
        if frame.holds(np.where(np.isnan(point), frame.box[:2], point)):
            _paint_label(frame, room, text, point)


def _paint_label(frame: Frame, room: Occupancy, text: str, point: Floats) -> None:
    """Beside its rule or spot, wherever there is the least ink."""
    (left, bottom, right, top), (x, y) = frame.box, point
    text = wrap(text, 0.6 * (right - left), SMALL)
    width, height = text_width(text, SMALL) + 1, text_height(text, SMALL) - 1
    beside = (x + width / 2 + 3.5, x - width / 2 - 3.5)
    over = (y + height / 2 + 3, y - height / 2 - 3)
    if np.isnan(y):
        ys = np.linspace(top - height / 2 - 1, bottom + height / 2 + 2, 12)
        centres = [(cx, cy) for cy in ys for cx in beside]
    elif np.isnan(x):
        xs = np.linspace(left + width / 2 + 4, right - width / 2 - 1, 12)
        centres = [(cx, cy) for cx in xs for cy in over]
    else:
        beside = (x + width / 2 + 5, x - width / 2 - 5)
        centres = [(cx, cy) for cy in (y, *over) for cx in (*beside, x) if (cx, cy) != (x, y)]
    box = room.claim(box_at(cx, cy, width, height) for cx, cy in centres)
    frame.canvas.fill(corners_of(box), Look(WHITE, opacity=0.7), Depth.LINES)
    frame.canvas.text((box[0] + box[2]) / 2, (box[1] + box[3]) / 2, text, SMALL, colour="#444444")
