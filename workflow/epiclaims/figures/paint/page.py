"""A chart laid out as a grid of panels, once, for both file formats."""

from __future__ import annotations

import math
from dataclasses import dataclass

from epiclaims.figures.chart import Chart, Look, Panel
from epiclaims.figures.occupancy import Box
from epiclaims.figures.paint.canvas import (
    NORMAL,
    SMALL,
    WIDTH,
    Canvas,
    text_height,
    text_width,
    wrap,
)
from epiclaims.figures.paint.legend import Legend
from epiclaims.figures.paint.panel import Frame, paint_panel, paint_ramp
from epiclaims.figures.scales import Ruler, ramp_rulers, rulers

_TICK = 5.5
"""From an axis to its tick labels."""
_LINE = NORMAL * 1.3
_STRIP = 42.0
_RAMP = 58.0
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


def paint_chart(chart: Chart) -> Canvas:
    return _Page(chart).paint()


class _Page:
    def __init__(self, chart: Chart) -> None:
        self.chart, panels = chart, chart.panels
        from_zero = chart.aspect is not None and not chart.bare
        axes = rulers(panels, "x", from_zero), rulers(panels, "y", True), ramp_rulers(panels)
        cells = [_Cell(*parts, {}) for parts in zip(panels, *axes, strict=True)]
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
        self.ramp = cells[0].ramp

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
        usual = {1: 135.0, 2: 112.0, 3: 96.0}.get(self.columns, 76.0)
        if self.row_count > 1:
            usual = min(usual, 92.0 if self.columns < 3 else 80.0)
        return max(min(usual, _TALLEST / self.row_count - 35), 36.0)

    def _label_y_axes(self) -> None:
        for row in self.rows:
            for before, cell in zip([None, *row], row, strict=False):
                height = _STRIP if cell.panel.strip else self.height
                cell.y_ticks = cell.y.ticks(max(min(int(height / 17), 6), 3))
                repeats = before is not None and before.panel.y.label == cell.panel.y.label
                cell.y_label = "" if repeats else wrap(cell.panel.y.label, height + 16)
                shared = repeats and before is not None and before.y == cell.y
                cell.own_y = not (shared or self.chart.bare)

    def _place_columns(self) -> None:
        gap = 6.0 if self.chart.bare else 13.0
        margins = [
            max(row[column].margin for row in self.rows if column < len(row))
            for column in range(self.columns)
        ]
        after = gap + (_RAMP if self.own_ramps else 0)
        fixed = sum(margins) + after * self.columns + 2
        fixed += _RAMP if self.ramp and not self.own_ramps else 0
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

        depth, placed = 2 + legend.height + (3 if keys else 0), []
        for number, row in enumerate(self.rows):
            titles = [wrap(cell.panel.title, self.width + 8) for cell in row]
            legends = [Legend(cell.panel.keys if own else {}, self.width + 8) for cell in row]
            title_height = max(map(text_height, titles))
            legend_height = max(each.height for each in legends)
            top = depth + title_height + legend_height + 4
            bottom = top + (_STRIP if row[0].panel.strip else self.height)
            below = self.rows[number + 1] if number + 1 < len(self.rows) else []
            joined = self.chart.bare or bool(below and below[0].panel.strip)
            label_height = 0.0
            for column, cell in enumerate(row):
                repeats = column < len(below) and below[column].panel.x.label == cell.panel.x.label
                repeats &= not cell.panel.strip
                label = "" if repeats or joined else wrap(cell.panel.x.label, self.width + 8)
                label_height = max(label_height, text_height(label))
                heads = (depth + title_height / 2, depth + title_height)
                texts = (titles[column], legends[column], label)
                placed.append((cell, self.lefts[column], top, bottom, heads, texts, joined))
            depth = bottom + (4 if joined else _TICK + _LINE + label_height + (5 if below else 1))

        canvas = Canvas(depth, self.page_width)
        legend.paint(canvas, (self.lefts[0] + self.lefts[-1] + self.width) / 2, depth - 2)
        for cell, left, top, bottom, heads, (title, own_legend, label), joined in placed:
            centre = left + self.width / 2
            canvas.text(centre, depth - heads[0], title)
            own_legend.paint(canvas, centre, depth - heads[1])
            canvas.text(centre, depth - bottom - _TICK - _LINE - text_height(label) / 2 + 1, label)
            box = (left, depth - bottom, left + self.width, depth - top)
            self._paint_cell(canvas, cell, box, x_labels=not joined)
            last = cell is self.rows[0][-1]
            if cell.ramp and cell.panel.scale and (self.own_ramps or last):
                paint_ramp(canvas, box, cell.ramp, cell.panel.scale.label)
        return canvas

    def _paint_cell(self, canvas: Canvas, cell: _Cell, box: Box, x_labels: bool) -> None:
        frame = Frame(canvas, box, cell.x, cell.y)
        paint_panel(frame, cell.panel, cell.ramp)
        if self.chart.bare:
            return
        frame.paint_axes(self._x_ticks(cell.x), cell.y_ticks, x_labels, cell.own_y)
        column = self.lefts.index(box[0])
        margin = max(row[column].margin for row in self.rows if column < len(row))
        x = box[0] - margin + text_height(cell.y_label) / 2
        canvas.text(x, (box[1] + box[3]) / 2, cell.y_label, rotation=90)

    def _x_ticks(self, ruler: Ruler) -> dict[float, str]:
        for most in range(min(max(int(self.width / 24), 3), 9), 1, -1):
            ticks = ruler.ticks(most)
            widest = max(text_width(text, SMALL) for text in ticks.values())
            if (widest + 7) * len(ticks) <= self.width + widest:
                break
        return ticks
