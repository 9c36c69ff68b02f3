"""A coarse record of where a picture has ink, for finding room for a label."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from epiclaims.model.run import Floats

Box = tuple[float, float, float, float]
"""Left, bottom, right and top."""

_CELL = 2.0
_OUTSIDE = 50.0


def box_at(x: float, y: float, width: float, height: float) -> Box:
    return x - width / 2, y - height / 2, x + width / 2, y + height / 2


class Occupancy:
    def __init__(self, bounds: Box) -> None:
        self._origin = np.array(bounds[:2])
        self._size = (np.array(bounds[2:]) - self._origin) / _CELL
        self._ink = np.zeros(np.ceil(self._size).astype(int) + 1)

    def add_box(self, box: Box, weight: float = 10.0) -> None:
        self._ink[self._slices(box)] += weight

    def add_line(self, points: Floats, weight: float = 1.0) -> None:
        """A line through rows of (x, y)."""
        self._ink[self._cells(points)] += weight

    def add_dots(self, points: Floats) -> None:
        self._ink[self._cells(points, joined=False)] += 1

    def under_line(self, points: Floats) -> float:
        return float(self._ink[self._cells(points)].sum())

    def under_box(self, box: Box) -> float:
        low, high = (np.reshape(box, (2, 2)) - self._origin) / _CELL
        beyond = np.maximum(-low, 0).sum() + np.maximum(high - self._size, 0).sum()
        return float(self._ink[self._slices(box)].sum() + _OUTSIDE * (beyond + (beyond > 0)))

    def claim(self, boxes: Iterable[Box]) -> Box:
        """Take the emptiest of some boxes, or the first of those that are equally empty."""
        box = min(boxes, key=self.under_box)
        self.add_box(box)
        return box

    def _slices(self, box: Box) -> tuple[slice, slice]:
        corners = (np.reshape(box, (2, 2)) - self._origin) / _CELL
        (left, bottom), (right, top) = np.clip(corners, -1, self._size + 1).astype(int)
        return slice(max(left, 0), right + 1), slice(max(bottom, 0), top + 1)

    def _cells(self, points: Floats, joined: bool = True) -> tuple[NDArray[np.intp], ...]:
        cells = (points[np.isfinite(points).all(axis=1)] - self._origin) / _CELL
        cells = np.clip(cells, -self._size, 2 * self._size)
        if joined and len(cells) > 1:
            run = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(cells, axis=0).T))])
            along = np.linspace(0, run[-1], min(int(2 * run[-1]) + 2, 50_000))
            cells = np.column_stack([np.interp(along, run, column) for column in cells.T])
        inside = ((cells >= 0) & (cells <= self._size)).all(axis=1)
        return tuple(cells[inside].astype(int).T)
