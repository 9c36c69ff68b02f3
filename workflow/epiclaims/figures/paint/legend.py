"""A legend in rows above the axes, where it can hide nothing."""

from dataclasses import replace

from epiclaims.figures.chart import Look
from epiclaims.figures.occupancy import corners_of
from epiclaims.figures.paint.canvas import Canvas
from epiclaims.figures.paint.text import SMALL, text_width, wrap
from epiclaims.figures.palette import GREY, WHITE

_SAMPLE, _GAP, _ROW = 17.0, 11.0, 11.5
_MOST_ROWS = 6


class Legend:
    def __init__(self, keys: dict[str, Look], width: float) -> None:
        entries = [(wrap(t, width - _SAMPLE - 4, SMALL, 1), look) for t, look in keys.items()]
        self._rows = _flow(entries, width)
        # Rows of about equal length read better than one full row and a straggler.
        while len(self._rows) > 1 and len(even := _flow(entries, width - 8)) == len(self._rows):
            self._rows, width = even, width - 8
            if width < 0:
                break
        if len(self._rows) > _MOST_ROWS:
            self._rows[_MOST_ROWS - 1 :] = [[("… and more, as in the table", Look(width=0))]]
        self.height = _ROW * len(self._rows)

    def paint(self, canvas: Canvas, centre: float, top: float) -> None:
        for index, row in enumerate(self._rows):
            length = sum(_length(label, look) for label, look in row) - _GAP
            x = min(max(centre - length / 2, 1), canvas.width - length - 1)
            y = top - (index + 0.5) * _ROW
            for label, look in row:
                _sample(canvas, x, y, look)
                canvas.text(x + _sample_width(look) + 4, y, label, SMALL, anchor=0)
                x += _length(label, look)


def _flow(entries: list[tuple[str, Look]], width: float) -> list[list[tuple[str, Look]]]:
    rows: list[list[tuple[str, Look]]] = []
    used = width
    for entry in entries:
        if used + _length(*entry) - _GAP > width or not rows:
            rows.append([])
            used = 0.0
        rows[-1].append(entry)
        used += _length(*entry)
    return rows


def _sample_width(look: Look) -> float:
    return _SAMPLE if look.width else 10.0 if look.filled else 6.0


def _length(label: str, look: Look) -> float:
    return _sample_width(look) + 4 + text_width(label, SMALL) + _GAP


def _sample(canvas: Canvas, x: float, y: float, look: Look) -> None:
    width = _sample_width(look)
    if look.filled:
        corners = corners_of((x, y - 3.5, x + width, y + 3.5))
        canvas.fill(corners, look)
        if look.colour == WHITE:
            canvas.stroke([[*corners, corners[0]]], Look(GREY, 0.5))
    if look.width:
        canvas.stroke([[(x, y), (x + width, y)]], look)
    if look.marker:
        canvas.dots([(x + width / 2, y)], replace(look, size=max(look.size, 3.6)))
