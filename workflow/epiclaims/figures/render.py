"""A chart as a matplotlib figure: its grid of panels, their titles, legends and colour bars."""

import io
import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.gridspec import GridSpecBase, SubplotSpec

from epiclaims.errors import InputError
from epiclaims.figures.artists import draw_panel, legend_handle
from epiclaims.figures.axes import LARGEST, PrintedNumbers, set_limits, set_ticks, size_of
from epiclaims.figures.chart import Chart, Look, Panel
from epiclaims.figures.labels import headroom, label_panel
from epiclaims.figures.text import font_of, literal, text_height, text_width, wrap

# Lengths are in points.
_TALLEST = 620.0
_MOST_LEGEND_ROWS = 6
_STRIP = 0.36
"""The height of a strip of residuals, as a share of its panel's."""


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=130)
        return stream.getvalue()


def new_figure(width: float, height: float, layout: Any) -> Figure:
    figure = NotebookFigure((width / 72, height / 72), rcParams["figure.dpi"], layout=layout)
    FigureCanvasAgg(figure)
    return figure


def chart_figure(chart: Chart) -> Figure:
    """A new figure in the present style, as wide as its `figure.figsize`."""
    page = 72 * rcParams["figure.figsize"][0]
    main = [panel for panel in chart.panels if not panel.strip]
    rows, columns, strips = _shape(chart)
    width, height = _panel_size(chart, page, rows, columns)

    own = _has_own_legends(chart)
    legend = _legend(_all_keys(chart), page - 10) if not own else {}
    heads = [text_height(_fitted(p.title, width + 8, "title"), _font("title")) for p in main]
    head = max(heads) + (max(_legend_height(_legend(p.keys, width + 8)) for p in main) * own)
    line = text_height("0", _font("label"))
    foot = 0 if chart.bare else line + 2
    labels = 0 if chart.bare else 1 if len({panel.x.label for panel in main}) == 1 else rows
    row = height * (1 + _STRIP * strips) + 8 * strips + head + foot + (10 if rows == 1 else 14)
    total = rows * row + labels * (line + 2) + _legend_height(legend) + 4 * bool(legend)

    figure = new_figure(page, total, "compressed" if chart.aspect else "constrained")
    places = _places(chart, figure.add_gridspec)
    axes = [figure.add_subplot(place, box_aspect=chart.aspect) for place in places]
    _draw(chart, axes, [(width, height * (_STRIP if p.strip else 1)) for p in chart.panels])
    _drop_repeats(chart, axes, places)
    if legend:
        figure.legend(loc="outside upper center", **legend)
    engine = figure.get_layout_engine()
    assert engine
    engine.execute(figure)
    for ax, panel in zip(axes, chart.panels, strict=True):
        label_panel(ax, panel)
    return figure


def draw_chart(chart: Chart, axes: list[Axes]) -> Figure:
    """Draw on the caller's axes: one for each panel, or one whose place the panels share."""
    first, count, places = axes[0], len(chart.panels), []
    if len(axes) == 1 < count and (whole := first.get_subplotspec()):
        places = _places(chart, whole.subgridspec)
        first.set_subplotspec(places[0])
        axes = [first, *map(first.figure.add_subplot, places[1:])]
    if len(axes) != count:
        cause = f"this figure needs {count} axes, one a panel, not {len(axes)}"
        raise InputError(cause, hint=f"pass those of plt.subplots(1, {count})")
    sizes = [(width, height) for width, height in map(size_of, axes)]
    _draw(chart, axes, sizes)
    _drop_repeats(chart, axes, places)
    if not _has_own_legends(chart) and (legend := _legend(_all_keys(chart), sizes[0][0])):
        first.legend(**legend)
    for ax, panel in zip(axes, chart.panels, strict=True):
        if chart.bare:
            ax.set_box_aspect(chart.aspect)
        label_panel(ax, panel)
    figure = first.get_figure(root=True)
    assert figure
    return figure


def _shape(chart: Chart) -> tuple[int, int, bool]:
    """The rows and columns of panels, and whether each has a strip below it."""
    count = sum(not panel.strip for panel in chart.panels)
    columns = min(chart.columns or _columns(count, chart.bare), count)
    return math.ceil(count / columns), columns, count < len(chart.panels)


def _places(chart: Chart, new_grid: Callable[..., GridSpecBase]) -> list[SubplotSpec]:
    rows, columns, strips = _shape(chart)
    ratios = [1, _STRIP] * rows if strips else [1] * rows
    grid = new_grid(len(ratios), columns, height_ratios=ratios)
    cells = (divmod(index // (1 + strips), columns) for index in range(len(chart.panels)))
    return [
        grid[row * (1 + strips) + panel.strip, column]
        for (row, column), panel in zip(cells, chart.panels, strict=True)
    ]


def _draw(chart: Chart, axes: Sequence[Axes], sizes: Sequence[tuple[float, float]]) -> None:
    panels, norms, own = chart.panels, _norms(chart.panels), _has_own_legends(chart)
    set_limits(axes, panels, "x")
    set_limits(axes, panels, "y")
    for (above, _), (ax, panel) in pairwise(zip(axes, panels, strict=True)):
        if panel.strip:
            ax.set_xlim(above.get_xlim())
    legends = [
        _legend(p.keys if own else {}, w + 8) for p, (w, _) in zip(panels, sizes, strict=True)
    ]
    pad = rcParams["axes.titlepad"] + max(map(_legend_height, legends))
    meshes: dict[str, dict[Axes, QuadMesh]] = {}
    for ax, panel, (width, height), legend in zip(axes, panels, sizes, legends, strict=True):
        label = panel.scale.label if panel.scale else ""
        if mesh := draw_panel(ax, panel, norms[label]):
            meshes.setdefault(label, {})[ax] = mesh
        if panel.title or headroom(ax, panel):
            ax.set_title(literal(_fitted(panel.title or " ", width + 8, "title")), pad=pad)
        if legend:
            ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), **legend)
        if chart.bare:
            ax.set_axis_off()
            continue
        ax.set_xlabel(literal(_fitted(panel.x.label, width + 8, "label")))
        ax.set_ylabel(literal(_fitted(panel.y.label, height * 1.1, "label")))
        set_ticks(ax, "x", panel.x, width)
        set_ticks(ax, "y", panel.y, height)
        if panel.y.categories:
            ax.yaxis.set_inverted(True)
            ax.xaxis.grid(rcParams["axes.grid"])
            ax.yaxis.grid(False)
    for label, drawn in meshes.items():
        first = next(iter(drawn))
        bar = first.figure.colorbar(drawn[first], ax=list(drawn), pad=0.02, aspect=25)
        bar.set_label(literal(_fitted(label, sizes[0][1] + 16, "label")))
        bar.formatter = PrintedNumbers()


def _drop_repeats(chart: Chart, axes: list[Axes], places: list[SubplotSpec]) -> None:
    """Leave out what the panel to the left, or the one below, already says."""
    panels = dict(zip(axes, chart.panels, strict=True))
    at = {(p.rowspan[0], p.colspan[0]): ax for p, ax in zip(places, axes, strict=False)}
    for (row, column), ax in at.items():
        left, below = at.get((row, column - 1)), at.get((row + 1, column))
        if left and panels[left].y.label == panels[ax].y.label:
            ax.set_ylabel("")
            if ax.get_shared_y_axes().joined(ax, left):
                ax.tick_params(labelleft=False)
        if below and panels[below].x.label == panels[ax].x.label:
            ax.set_xlabel("")
            ax.tick_params(labelbottom=not panels[below].strip)


def _columns(count: int, bare: bool) -> int:
    if bare:
        return count if count <= 5 else 4 if count % 4 == 0 or count % 5 else 5
    return count if count <= 3 else 2 if count == 4 else 3 if count <= 9 and count != 8 else 4


def _panel_size(chart: Chart, page: float, rows: int, columns: int) -> tuple[float, float]:
    """About how large a panel will be. The layout engine has the last word."""
    width = page / columns - 6 if chart.bare else (page - 30) / columns - 16
    if not chart.bare and (chart.panels[0].y.own or len({p.y.label for p in chart.panels}) > 2):
        width = page / columns - 48  # each has its own ticks and label
    scale = rcParams["figure.figsize"][1] / 2.2
    if chart.aspect:
        tallest = min(190 * scale if rows == 1 else 135 * scale, _TALLEST / rows - 25)
        width = min(width, max(tallest, 36) / chart.aspect)
        return width, width * chart.aspect
    if bars := max(sum(len(e.x) for e in p.elements if e.shape == "bars") for p in chart.panels):
        names = max(len(panel.y.categories) for panel in chart.panels)
        return width, max(1.5 * rcParams["font.size"] * max(names, 0.6 * bars), 50)
    usual = {1: 124, 2: 112, 3: 96}.get(columns, 76)
    if rows > 1:
        usual = min(usual, 92 if columns < 3 else 80)
    return width, max(min(usual * scale, _TALLEST / rows - 35), 36)


def _norms(panels: list[Panel]) -> dict[str, Normalize]:
    """A range of colours for each label, so that panels of one measure can be compared."""
    norms: dict[str, Normalize] = {}
    pooled: dict[str, list[Any]] = {"": []}
    for panel in panels:
        if panel.scale:
            cells = (e.cells for e in panel.elements if e.cells is not None)
            pooled.setdefault(panel.scale.label, []).extend(c[abs(c) < LARGEST] for c in cells)
    for label, parts in pooled.items():
        values = np.concatenate([np.empty(0), *parts])
        norms[label] = Normalize(values.min(), values.max()) if len(values) else Normalize(0, 1)
    return norms


def _font(part: str) -> FontProperties:
    return font_of("legend.fontsize" if part == "key" else f"axes.{part}size")


def _fitted(text: str, width: float, part: str) -> str:
    return wrap(text, width, _font(part))


def _has_own_legends(chart: Chart) -> bool:
    return chart.own_legends and any(p.keys != chart.panels[0].keys for p in chart.panels)


def _all_keys(chart: Chart) -> dict[str, Look]:
    keys: dict[str, Look] = {}
    for panel in chart.panels:
        keys |= {label: look for label, look in panel.keys.items() if label not in keys}
    return keys


def _legend(keys: dict[str, Look], width: float) -> dict[str, Any]:
    """The arguments of a legend in the fewest rows that fit `width`, to be read row by row."""
    if not keys:
        return {}
    font = _font("key")
    parts: Any = ("legend.handlelength", "legend.handletextpad", "legend.columnspacing")
    handle, pad, gap = (rcParams[part] * font.get_size_in_points() for part in parts)
    if not any(look.width for look in keys.values()):
        handle = 1.3 * font.get_size_in_points()
    entries = [(wrap(text, width - handle - pad, font, 1), look) for text, look in keys.items()]
    for rows in range(1, len(entries) + 1):
        count = math.ceil(len(entries) / rows)
        widths = (max(text_width(t, font) for t, _ in entries[k::count]) for k in range(count))
        if sum(widths) + count * (handle + pad + gap) - gap <= width:
            break
    if len(entries) > count * _MOST_LEGEND_ROWS:
        entries[count * _MOST_LEGEND_ROWS - 1 :] = [("… see the table", Look(width=0))]
    entries = [entry for column in range(count) for entry in entries[column::count]]
    return {
        "handles": [legend_handle(look) for _, look in entries],
        # Matplotlib leaves out a label that starts with an underscore.
        "labels": [" " * text.startswith("_") + literal(text) for text, _ in entries],
        "ncols": count,
        "handlelength": handle / font.get_size_in_points(),
    }


def _legend_height(legend: dict[str, Any]) -> float:
    rows = math.ceil(len(legend["labels"]) / legend["ncols"]) if legend else 0
    return float(rows * _font("key").get_size_in_points() * (1.1 + rcParams["legend.labelspacing"]))
