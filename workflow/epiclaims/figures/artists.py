"""A panel's elements as matplotlib's lines, bands, bars and meshes."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import patheffects, rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from epiclaims.figures.axes import LARGEST, cell_edges
from epiclaims.figures.chart import Element, Look, Panel
from epiclaims.figures.palette import GREY, INK, WHITE
from epiclaims.figures.text import literal
from epiclaims.model.run import Floats

# Past these counts in a panel, the SVG holds an image in place of lines, dots and bands.
_MOST_LINES = 80
_MOST_POINTS = 600
_MOST_TURNS = 3000
_USUAL = Look()


def draw_panel(ax: Axes, panel: Panel, norm: Normalize) -> QuadMesh | None:
    """Draw on axes whose limits are set. Returns the mesh, if its colours need a colour bar."""
    mesh = None
    solid = [e for e in panel.elements if e.look.width and e.look.opacity == 1]
    crowded = len(solid) > _MOST_LINES or sum(_turns(e.y) for e in solid) > _MOST_TURNS
    orbits = sum(element.shape == "orbit" for element in panel.elements)
    for element in map(_drawable, panel.elements):
        look, x, y = element.look, element.x, element.y
        match element.shape:
            case "cells":
                mesh = _cells(ax, element, panel, norm)
            case "band":
                assert element.low is not None and element.high is not None
                floor = ax.get_ylim()[0] if panel.y.log else -np.inf
                low, high = np.maximum(element.low, floor), np.maximum(element.high, floor)
                ax.fill_between(x, low, high, rasterized=len(x) > _MOST_POINTS, **_fill(look))
            case "histogram":
                _histogram(ax, element, ax.get_ylim()[0] / 2 if panel.y.log else 0)
            case "bars":
                errors = None if element.high is None else element.high - x
                bars = {"linewidth": 0.8, "ecolor": _colour(INK)}
                ax.barh(y, x, element.breadth, xerr=errors, error_kw=bars, **_fill(look))
            case "rule" if np.isnan(x[0]):
                if not np.isnan(y[0]):
                    ax.axhline(y[0], **_stroke(look))
            case "rule":
                ax.axvline(x[0], **_stroke(look))
            case _:
                line = _line(ax, element, crowded)
                if element.role == "contour":  # on any colour of the map
                    halo = patheffects.withStroke(
                        linewidth=line.get_linewidth() + 1, foreground="w"
                    )
                    line.set_path_effects([halo])
                if element.shape == "orbit" and orbits <= _MOST_LINES and look.opacity == 1:
                    _arrows(ax, element, single=orbits > 4)
    return None if panel.scale and panel.scale.categories else mesh


def legend_handle(look: Look) -> Artist:
    if look.filled:
        edge: dict[str, Any] = {"edgecolor": GREY, "linewidth": 0.5} if look.colour == WHITE else {}
        return Patch(**_fill(look) | edge)
    return Line2D([], [], **_stroke(replace(look, size=max(look.size, 3.6))))


def _colour(colour: str) -> Any:
    return rcParams["text.color"] if colour == INK else colour


def _stroke(look: Look) -> dict[str, Any]:
    width = look.width * rcParams["lines.linewidth"] / _USUAL.width
    return {
        "color": _colour(look.colour),
        "alpha": None if look.opacity == 1 else look.opacity,
        "linewidth": width,
        "linestyle": "none" if not width else (0, look.dash) if look.dash else "solid",
        "marker": look.marker,
        "markersize": look.size * rcParams["lines.markersize"] / _USUAL.size,
        "markeredgewidth": 0.9 if look.hollow else 0,
        "fillstyle": "none" if look.hollow else "full",
        "zorder": 1.5 if look.opacity < 1 else 2 if width else 3,
    }


def _fill(look: Look) -> dict[str, Any]:
    return {"facecolor": _colour(look.colour), "alpha": look.opacity, "linewidth": 0, "zorder": 1.6}


def _drawable(element: Element) -> Element:
    x, y = (np.clip(values, -LARGEST, LARGEST) for values in (element.x, element.y))
    return replace(element, x=x, y=y)


def _turns(values: Floats) -> int:
    """How often a line changes between rising and falling, which no simplification removes."""
    steps = np.diff(np.clip(values[np.isfinite(values)], -LARGEST, LARGEST))
    signs = np.sign(steps[abs(steps) > 0.002 * abs(steps).max(initial=0)])
    return int(np.count_nonzero(signs[1:] != signs[:-1]))


def _line(ax: Axes, element: Element, crowded: bool) -> Line2D:
    look, x, y = element.look, element.x, element.y
    style: dict[str, Any] = _stroke(look) | {"label": literal(element.series)}
    present = np.concatenate([[False], ~np.isnan(x + y), [False]])
    lone = present[1:-1] & ~present[:-2] & ~present[2:]
    if not look.marker and lone.any():  # with a gap on both sides, no line would show them
        style |= {"marker": "o", "markevery": lone}
    if element.shape == "spot" and not look.hollow:
        style |= {"markeredgecolor": rcParams["axes.facecolor"], "markeredgewidth": 0.6}
    if element.low is not None and element.high is not None:
        ax.vlines(x, element.low, element.high, style["color"], lw=0.8, alpha=style["alpha"])
    dense = bool(look.marker) and len(x) > _MOST_POINTS
    (line,) = ax.plot(x, y, **style)
    line.set_rasterized(dense or element.role == "sample" or (crowded and len(x) > 12))
    if look.marker and not dense and _in_view(ax, x[present[1:-1]], y[present[1:-1]]):
        line.set(clip_on=False, in_layout=False)  # whole markers, also on the frame
    return line


def _in_view(ax: Axes, x: Floats, y: Floats) -> bool:
    views = ((x, sorted(ax.get_xlim())), (y, sorted(ax.get_ylim())))
    return all(((low <= values) & (values <= high)).all() for values, (low, high) in views)


def _histogram(ax: Axes, bins: Element, floor: float) -> None:
    """The bins need not touch: those that border a gap are empty."""
    edges = np.append(bins.x - bins.breadth / 2, bins.x[-1] + bins.breadth / 2)
    heights, look = np.maximum(bins.y, floor), bins.look
    wash = _fill(replace(look, opacity=0.22 * look.opacity))
    ax.stairs(heights, edges, baseline=floor, fill=True, **wash)
    outline = {key: value for key, value in _stroke(look).items() if "marker" not in key}
    del outline["fillstyle"]
    ax.stairs(heights, edges, baseline=floor, **outline)


def _arrows(ax: Axes, orbit: Element, single: bool) -> None:
    """A dot where an orbit starts, and arrowheads along it."""
    points = np.column_stack([orbit.x, orbit.y])
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return
    look = orbit.look
    ax.plot(*points[0], **_stroke(replace(look, width=0, marker="o", size=1.5 + 1.5 * look.width)))
    to_shares = ax.transScale + ax.transLimits
    shares = np.clip(np.nan_to_num(to_shares.transform(points)), -10, 10)
    run = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(shares, axis=0).T))])
    places = [min(0.35 * run[-1], 0.18)] if single else [k * run[-1] for k in (0.15, 0.45, 0.75)]
    for place in places if run[-1] > 0.12 else []:
        tail, tip = np.array([np.interp([place - 0.02, place], run, c) for c in shares.T]).T
        angle = np.arctan2((tip - tail)[1] * (ax.get_box_aspect() or 1), (tip - tail)[0])
        head = np.exp(1j * angle) * np.array([1, -1 + 0.72j, -1 - 0.72j, 1])
        style = _stroke(replace(look, width=0, size=3.0 + 2 * look.width))
        style["marker"] = np.column_stack([head.real, head.imag])
        ax.plot(*to_shares.inverted().transform(tip), **style)


def _cells(ax: Axes, grid: Element, panel: Panel, norm: Normalize) -> QuadMesh:
    assert grid.cells is not None and panel.scale is not None
    colours: dict[str, Any] = {"norm": norm}
    if named := list(panel.scale.categories.values()):
        colours = {"cmap": ListedColormap(named), "vmin": -0.5, "vmax": len(named) - 0.5}
    ax.grid(False)
    x, y = cell_edges(grid.x, panel.x.log), cell_edges(grid.y, panel.y.log)
    return ax.pcolormesh(x, y, np.clip(grid.cells, -LARGEST, LARGEST), rasterized=True, **colours)
