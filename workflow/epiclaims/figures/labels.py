"""The words inside a panel: each mark's label where it hides least, and why a panel is empty."""

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes

from epiclaims.figures import wording
from epiclaims.figures.axes import LARGEST, size_of
from epiclaims.figures.chart import Element, Panel
from epiclaims.figures.occupancy import Box, Occupancy, box_at
from epiclaims.figures.palette import GREY
from epiclaims.figures.text import font_of, literal, text_height, text_width, wrap
from epiclaims.model.run import Floats

_MOST_OBSTACLES = 200
_NO_RESULTS = ("mark", "baseline", "zero")


def headroom(ax: Axes, panel: Panel) -> float:
    """A map has no empty place, so a mark on its top edge is labelled in that of a title."""
    low, high = ax.get_ylim()
    at_top = any(mark.series and mark.y[0] > high - 0.03 * (high - low) for mark in panel.marked)
    return 13.0 * bool(panel.scale and at_top and not panel.title)


def label_panel(ax: Axes, panel: Panel) -> None:
    """To be called once the axes have their size."""
    font = font_of("legend.fontsize")
    size = size_of(ax)
    results = (e for e in panel.elements if e.role not in _NO_RESULTS or e.cells is not None)
    if not any(_has_values(e) for e in results if not e.behind):
        note = literal(wrap(f"No value: {panel.note}".rstrip(": "), size[0] - 8, font))
        ax.text(0.5, 0.5, note, font=font, color=GREY, ha="center", transform=ax.transAxes)

    labels = [(e.series, e.x[0], e.y[0]) for e in panel.elements if e.role == "mark" and e.series]
    for bins in panel.elements:
        if bins.shape == "histogram" and bins.y.max(initial=0) > ax.get_ylim()[1]:
            x, y = bins.x[bins.y.argmax()], bins.y.max()
            labels.append((f"↑ {wording.number(y, 2)} at {wording.exact(x)}", x, np.nan))
    room = _occupancy(ax, panel, size) if labels else None
    taken: list[Box] = []
    for text, x, y in labels:
        point = _in_points(ax, size, np.array([x]), np.array([y]))[0]
        if room and (np.isnan([x, y]) | ((point > -0.01) & (point < size + 0.01))).all():
            text = wrap(text, 0.8 * size[0], font)
            extent = text_width(text, font) + 1, text_height(text, font) - 1
            boxes = [box_at(*at, *extent) for at in _candidates(point, size, *extent)]
            clear = [
                box
                for box in boxes
                if _is_clear(box, np.add(size, (0, headroom(ax, panel))), taken)
            ]
            if not clear and panel.marks:  # the legend says what the mark is
                continue
            taken.append(box := room.claim(clear or boxes))
            centre = np.reshape(box, (2, 2)).mean(axis=0)
            anchor = np.where(np.isnan(point), centre, point)
            paper = {"facecolor": rcParams["axes.facecolor"], "alpha": 0.7, "lw": 0, "pad": 0.8}
            ax.annotate(
                literal(text),
                (
                    anchor[0] / size[0] if np.isnan(x) else x,
                    anchor[1] / size[1] if np.isnan(y) else y,
                ),
                tuple(centre - anchor),
                tuple("axes fraction" if np.isnan(v) else "data" for v in (x, y)),  # type: ignore[arg-type]
                "offset points",
                annotation_clip=False,
                font=font,
                ha="center",
                va="center",
                bbox=paper,
                in_layout=False,
            )


def _is_clear(box: Box, size: Floats, others: list[Box]) -> bool:
    """Whether a label is inside the axes, and off the other labels."""
    left, bottom, right, top = box
    inside = min(left, bottom) >= -1 and right <= size[0] + 1 and top <= size[1] + 1
    return inside and not any(
        l < right and left < r and b < top and bottom < t for l, b, r, t in others
    )


def _has_values(element: Element) -> bool:
    if element.cells is not None:
        return bool(np.isfinite(element.cells).any())
    return bool(
        (np.isfinite(element.y) & (np.isfinite(element.x) | (element.shape == "rule"))).any()
    )


def _in_points(ax: Axes, size: Floats, x: Floats, y: Floats) -> Floats:
    """Rows of (x, y) from the axes' lower left corner. NaN stays NaN."""
    values = np.clip(np.column_stack([x, y]), -LARGEST, LARGEST)
    with np.errstate(all="ignore"):
        shares = (ax.transScale + ax.transLimits).transform(np.nan_to_num(values, nan=1))
    return np.where(np.isnan(values), np.nan, np.clip(shares, -2, 3) * size)


def _occupancy(ax: Axes, panel: Panel, size: Floats) -> Occupancy:
    room = Occupancy((0, 0, size[0], size[1] + headroom(ax, panel)))
    solid = [element for element in panel.elements if element.look.opacity == 1]
    for element in solid[:: len(solid) // _MOST_OBSTACLES + 1]:
        if element.cells is not None:
            if panel.scale and panel.scale.categories:  # the borders of its regions
                rows, columns = np.nonzero(np.diff(element.cells, axis=1))
                room.add_dots(_in_points(ax, size, element.x[columns], element.y[rows]))
            continue
        points = _in_points(ax, size, element.x, element.y)
        if element.shape == "rule":
            room.add_line(np.where(np.isnan(points), np.outer([0, 1], size), points))
        elif element.shape == "bars":
            zero = _in_points(ax, size, np.zeros(1), np.zeros(1))[0, 0]
            for x, y in points[~np.isnan(points).any(axis=1)]:
                room.add_box((min(x, zero), y - 2, max(x, zero), y + 2), 1)
        elif element.shape == "spot":
            room.add_box(box_at(points[0, 0], points[0, 1], 4, 4))
        elif element.look.width:
            room.add_line(points)
        else:
            room.add_dots(points)
    return room


def _candidates(
    point: Floats, size: Floats, width: float, height: float
) -> list[tuple[float, float]]:
    """Where the centre of a label could be, beside its rule or spot, best first."""
    x, y = point
    over = (y + height / 2 + 3.5, y - height / 2 - 3.5)
    if np.isnan(y):
        ys = np.linspace(size[1] - height / 2 - 4, height / 2 + 2, 12)
        return [(x + side * (width / 2 + 3.5), cy) for cy in ys for side in (1, -1)]
    if np.isnan(x):
        return [
            (cx, cy)
            for cx in np.linspace(width / 2 + 4, size[0] - width / 2 - 1, 12)
            for cy in over
        ]
    beside = (x + width / 2 + 6, x - width / 2 - 6)
    return [(cx, cy) for cy in (y, *over) for cx in (*beside, x) if (cx, cy) != (x, y)]
