"""A chart laid out as a grid of panels, once, for both file formats."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

from epiclaims.figures.chart import Chart, Look, Panel
from epiclaims.figures.paint.canvas import WIDTH, Canvas
from epiclaims.figures.paint.frame import Frame, paint_ramp, ramp_width
from epiclaims.figures.paint.legend import Legend
from epiclaims.figures.paint.panel import HEADROOM, has_headroom, paint_panel
from epiclaims.figures.paint.text import SMALL, text_height, text_width, wrap
from epiclaims.figures.scales import Ruler, ramp_rulers, rulers

_TICK = 5.5
"""From an axis to its tick labels."""
_LINE = text_height("0")
_STRIP = 42.0
_TALLEST = 620.0


@dataclass
class _Cell:
    panel: Panel
    x: Ruler
    y: Ruler
    ramp: Ruler | None
    y_ticks: dict[float, str]
    y_label: str = ""
    own_y: bool = True
    """Off where the panel to the left has the same y axis."""

    @property
    def margin(self) -> float:
        """The room to its left."""
        if not self.own_y:
            return 0.0
        ticks = max(text_width(text, SMALL) for text in self.y_ticks.values())
        return _TICK + ticks + 3 + text_height(self.y_label)


@dataclass(frozen=True)
class _Row:
    cells: list[_Cell]
    titles: list[str]
    legends: list[Legend]
    labels: list[str]
    """Of the x axes."""
    ticked: bool
    body: float
    foot: float

    @property
    def title_height(self) -> float:
        return max(map(text_height, self.titles))

    @property
    def head(self) -> float:
        spare = HEADROOM if any(has_headroom(cell.panel) for cell in self.cells) else 0
        return self.title_height + max(legend.height for legend in self.legends) + 4 + spare


def paint_chart(chart: Chart) -> Canvas:
    return _Page(chart).paint()


class _Page:
    def __init__(self, chart: Chart) -> None:
        self.chart, panels = chart, chart.panels
        from_zero = chart.aspect is not None and not chart.bare
        axes = rulers(panels, "x", from_zero), rulers(panels, "y", True), ramp_rulers(panels)
        cells = [_Cell(*parts, {}) for parts in zip(panels, *axes, strict=True)]
        for above, cell in pairwise(cells):
            if cell.panel.strip:
                reach = 1.15 * max(abs(cell.y.low), abs(cell.y.high))
                cell.x, cell.y = above.x, Ruler(-reach, reach, False)
        main = [cell for cell in cells if not cell.panel.strip]
        strips = [cell for cell in cells if cell.panel.strip]
        self.columns = min(chart.columns or self._columns(len(main)), len(main))
        self.rows = [
            group[start : start + self.columns]
            for start in range(0, len(main), self.columns)
            for group in (main, strips)
            if group
        ]
        self.row_count = math.ceil(len(main) / self.columns)
        ramps = {(cell.ramp, cell.panel.scale and cell.panel.scale.label) for cell in cells}
        self.own_ramps = len(ramps) > 1

        self.width = WIDTH / self.columns - 25
        for _ in range(2):
            self.height = self._height()
            self._label_y_axes()
            self._place_columns()
        self.height = self._height()

    def _columns(self, count: int) -> int:
        if self.chart.bare:
            return count if count <= 5 else 4 if count % 4 == 0 or count % 5 else 5
        return count if count <= 3 else 2 if count == 4 else 3 if count <= 9 and count != 8 else 4

    def _height(self) -> float:
        if self.chart.aspect:
            return self.width * self.chart.aspect
        usual = {1: 124.0, 2: 112.0, 3: 96.0}.get(self.columns, 76.0)
        if self.row_count > 1:
            usual = min(usual, 92.0 if self.columns < 3 else 80.0)
        return max(min(usual, _TALLEST / self.row_count - 35), 36.0)

    def _label_y_axes(self) -> None:
        for row in self.rows:
            for before, cell in zip([None, *row], row, strict=False):
                height = _STRIP if cell.panel.strip else self.height
                cell.y_ticks = cell.y.ticks(max(min(int(height / 16), 6), 4))
                repeats = before is not None and before.panel.y.label == cell.panel.y.label
                cell.y_label = "" if repeats else wrap(cell.panel.y.label, height + 12)
                shared = repeats and before is not None and before.y == cell.y
                cell.own_y = not (shared or self.chart.bare)

    def _place_columns(self) -> None:
        cells = [cell for row in self.rows for cell in row]
        self.margins = margins = [
            max(row[column].margin for row in self.rows if column < len(row))
            for column in range(self.columns)
        ]
        ramps = [(c.ramp, c.panel.scale.label) for c in cells if c.ramp and c.panel.scale]
        ramp = max((ramp_width(*each, self.height) for each in ramps), default=0.0)
        # Room for the halves of two tick labels, where neighbours' axes end on one.
        overhang = max(text_width(t, SMALL) for c in cells for t in self._x_ticks(c.x).values())
        gap = 6.0 if self.chart.bare else max(12.0, overhang / 2 + 9)
        after = gap + ramp * self.own_ramps
        tail = ramp or (2.0 if self.chart.bare else overhang / 2 + 2)
        fixed = 2 + sum(margins) + after * (self.columns - 1) + tail
        self.width = max((WIDTH - fixed) / self.columns, 20.0)
        if self.chart.aspect:
            tallest = min(190.0 if self.row_count == 1 else 135.0, _TALLEST / self.row_count - 25)
            self.width = min(self.width, max(tallest, 36.0) / self.chart.aspect)
        self.page_width = max(WIDTH, fixed + self.width * self.columns)
        edge = (self.page_width - fixed - self.width * self.columns) / 2 + 2
        self.lefts = []
        for margin in margins:
            self.lefts.append(edge + margin)
            edge += margin + self.width + after

    def paint(self) -> Canvas:
        panels = self.chart.panels
        own = self.chart.own_legends and any(p.keys != panels[0].keys for p in panels)
        keys: dict[str, Look] = {}
        for panel in [] if own else panels:
            keys |= {label: look for label, look in panel.keys.items() if label not in keys}
        legend = Legend(keys, WIDTH - 10)
        rows = [
            self._row(cells, below, own)
            for cells, below in zip(self.rows, [*self.rows[1:], []], strict=True)
        ]
        head = 2 + legend.height + (3 if keys else 0)
        canvas = Canvas(head + sum(row.head + row.body + row.foot for row in rows), self.page_width)
        legend.paint(canvas, (self.lefts[0] + self.lefts[-1] + self.width) / 2, canvas.height - 2)
        top = canvas.height - head
        for row in rows:
            for column in range(len(row.cells)):
                self._paint_cell(canvas, row, column, top)
            top -= row.head + row.body + row.foot
        return canvas

    def _row(self, cells: list[_Cell], below: list[_Cell], own_legends: bool) -> _Row:
        joined = self.chart.bare or bool(below and below[0].panel.strip)
        room, labels = self.width + 8, []
        for column, cell in enumerate(cells):
            repeats = column < len(below) and below[column].panel.x.label == cell.panel.x.label
            labels.append("" if repeats or joined else wrap(cell.panel.x.label, room))
        foot = _TICK + _LINE + max(map(text_height, labels)) + (4 if below else 1)
        return _Row(
            cells,
            titles=[wrap(cell.panel.title, room) for cell in cells],
            legends=[Legend(cell.panel.keys if own_legends else {}, room) for cell in cells],
            labels=labels,
            ticked=not joined,
            body=_STRIP if cells[0].panel.strip else self.height,
            foot=5 if joined else foot,
        )

    def _paint_cell(self, canvas: Canvas, row: _Row, column: int, top: float) -> None:
        cell, left, label = row.cells[column], self.lefts[column], row.labels[column]
        centre, bottom = left + self.width / 2, top - row.head - row.body
        canvas.text(centre, top - row.title_height / 2, row.titles[column])
        row.legends[column].paint(canvas, centre, top - row.title_height)
        frame = Frame(canvas, (left, bottom, left + self.width, bottom + row.body), cell.x, cell.y)
        if not self.chart.bare:
            frame.paint_x_axis(self._x_ticks(cell.x), row.ticked)
            frame.paint_y_axis(cell.y_ticks, cell.own_y, grid=cell.panel.scale is None)
            canvas.text(centre, bottom - _TICK - _LINE - text_height(label) / 2 + 1, label)
            x = left - self.margins[column] + text_height(cell.y_label) / 2
            canvas.text(x, bottom + row.body / 2, cell.y_label, upright=False)
        paint_panel(frame, cell.panel, cell.ramp)
        if cell.ramp and cell.panel.scale and (self.own_ramps or cell is self.rows[0][-1]):
            paint_ramp(canvas, frame.box, cell.ramp, cell.panel.scale.label)

    def _x_ticks(self, ruler: Ruler) -> dict[float, str]:
        for most in range(min(max(int(self.width / 24), 3), 9), 1, -1):
            ticks = ruler.ticks(most)
            widest = max(text_width(text, SMALL) for text in ticks.values())
            if (widest + 7) * len(ticks) <= self.width + widest:
                break
        return ticks
