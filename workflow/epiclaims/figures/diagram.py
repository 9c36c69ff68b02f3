"""A model's flow diagram as a matplotlib figure."""

from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyBboxPatch, Polygon

from epiclaims.figures.axes import size_of
from epiclaims.figures.diagram_layout import DiagramLayout
from epiclaims.figures.flow_graph import is_junction
from epiclaims.figures.palette import DASHES, compartment_colours, mix
from epiclaims.figures.render import new_figure
from epiclaims.figures.text import LEADING, subscripted, text_height
from epiclaims.model.flows import Model
from epiclaims.model.run import Floats

_HEAD = 5.5
_TALLEST = 1.2
"""In page widths. A taller diagram gets margins, so that it is shrunk to fit a page."""


def diagram_figure(model: Model, ax: Axes | None = None) -> Figure:
    """On the caller's axes, the diagram is scaled to fit."""
    layout = DiagramLayout(model)
    corners = [np.reshape(box, (2, 2)) for box in (*layout.boxes.values(), *layout.labels.values())]
    ink = np.concatenate([*corners, *layout.routes.values()])
    (left, bottom), (right, top) = ink.min(axis=0) - 4, ink.max(axis=0) + 4
    foot = sum(text_height(note, layout.rate_font) + 2 for note in layout.notes)
    height, middle = top - bottom + foot, (left + right) / 2
    width = max(layout.page * bool(layout.notes or not ax), right - left, height / _TALLEST)
    scale = min(1.0, 2 * layout.page / width)
    if ax is None:
        ax = new_figure(width * scale, height * scale, "none").add_axes((0, 0, 1, 1))
    else:
        scale = min(*(size_of(ax) / (width, height)), 1.5)
    ax.set(xlim=(middle - width / 2, middle + width / 2), ylim=(bottom - foot, top), aspect=1)
    ax.set_axis_off()

    def write(centre: Floats, text: str, font: FontProperties = layout.rate_font) -> None:
        size = font.get_size_in_points()
        baseline = centre[1] - 0.34 * size - text.count("\n") * LEADING * size / 2
        style: dict[str, Any] = {"font": font, "size": size * scale, "linespacing": LEADING}
        ax.text(centre[0], baseline, subscripted(text), ha="center", zorder=4, **style)

    ink_colour, colours = rcParams["text.color"], compartment_colours(layout.model.compartments)
    paper = to_hex(rcParams["axes.facecolor"])
    for node, (x, y, x_end, y_end) in layout.boxes.items():
        if is_junction(node):
            ax.plot(*layout.centre(node), "o", color=ink_colour, ms=3.5 * scale, mew=0)
            continue
        patch = FancyBboxPatch((x, y), x_end - x, y_end - y, "round, pad=0, rounding_size=4")
        patch.set(edgecolor=colours[node], facecolor=mix(colours[node], paper, 0.85))
        ax.add_patch(patch).set(linewidth=1.3 * scale, zorder=3)
        if (stages := model.spec.stages.get(node, 1)) > 1:
            small = layout.rate_font.copy()
            small.set_size(0.7 * small.get_size_in_points())
            write(np.array([(x + x_end) / 2, y + 5]), f"{stages} stages", small)
        write(
            np.add(layout.centre(node), (0, 3 * (stages > 1))), layout.names[node], layout.name_font
        )
    for arrow, route in layout.routes.items():
        _arrow(ax, route, not is_junction(arrow.target), color=ink_colour, lw=0.9 * scale)
    for route in layout.influences:
        _arrow(ax, route, True, color="#8a8a8a", lw=0.8 * scale, ls=(0, DASHES["dashed"]))
    for arrow, box in layout.labels.items():
        write(np.reshape(box, (2, 2)).mean(axis=0), layout.texts[arrow])
    for note in layout.notes:
        write(np.array([middle, bottom - text_height(note, layout.rate_font) / 2]), note)
        bottom -= text_height(note, layout.rate_font) + 2
    figure = ax.get_figure(root=True)
    assert figure
    return figure


def _arrow(ax: Axes, route: Floats, head: bool, **style: Any) -> None:
    if head:
        tip = route[-1]
        route = route[np.hypot(*(route - tip).T) >= _HEAD]
        back = (route[-1] - tip) / np.hypot(*(route[-1] - tip)) * _HEAD
        side = 0.4 * back[::-1] * (1, -1)
        ax.add_patch(Polygon([tip, tip + back + side, tip + back - side], fc=style["color"], lw=0))
        route = np.vstack([route, tip + 0.8 * back])
    ax.plot(*route.T, snap=False, **style)
