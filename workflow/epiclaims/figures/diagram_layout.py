"""Where a flow diagram's boxes, arrows and labels go, in points.

Each arrow, and then each label, takes the route with the least ink on it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from matplotlib import rcParams
from matplotlib.font_manager import FontProperties
from numpy.typing import NDArray

from epiclaims.figures import wording
from epiclaims.figures.flow_graph import (
    MOST_LABELS,
    Arrow,
    Grid,
    arrows_of,
    boxed,
    components,
    is_junction,
    notes_of,
    stack,
)
from epiclaims.figures.occupancy import Box, Occupancy, box_at
from epiclaims.figures.text import installed, text_height, text_width, wrap
from epiclaims.model.flows import Model
from epiclaims.model.run import Floats

_BOX_HEIGHT = 26.0
_NAME_WIDTH = 90.0
_LABEL_WIDTH = 105.0
_WIDEST = 1.12
"""In page widths. A diagram that is a little too wide reads better shrunk than folded."""
_STUB = 24.0
_MOST_ROUTED = 150
"""With more than this, arrows run straight, behind any box in their way."""
_ALONG = np.linspace(0, 1, 61)[:, None]


class DiagramLayout:
    def __init__(self, model: Model) -> None:
        self.model = model = model.compact
        self.page = 72 * rcParams["figure.figsize"][0]
        self.name_font, self.rate_font = (
            FontProperties(family=installed("serif"), style="italic", size=size)
            for size in (1.25 * rcParams["font.size"], 0.96 * rcParams["font.size"])
        )
        self.arrows = arrows_of(model)
        self.groups = components(model, self.arrows)
        self.notes: list[str] = []
        self.texts = {arrow: self._text(arrow) for arrow in self.arrows}
        self.names = {name: self._name(name) for name in boxed(model)}
        self.notes += [wrap(note, self.page - 20, self.rate_font) for note in notes_of(model)]
        self.boxes = self._place_boxes()

        self.routes: dict[Arrow, Floats] = {}
        self.labels: dict[Arrow, Box] = {}
        self.influences: list[Floats] = []
        if len(self.arrows) > _MOST_ROUTED or len(self.boxes) > _MOST_ROUTED:
            self.routes = {arrow: self._direct(arrow) for arrow in self.arrows}
        else:
            self._find_routes()

    def _direct(self, arrow: Arrow) -> Floats:
        if not (arrow.source and arrow.target):
            return next(self._stubs(arrow))
        start, end = self.centre(arrow.source), self.centre(arrow.target)
        return self._trimmed(np.array([start, end]), arrow.source, arrow.target)

    def _find_routes(self) -> None:
        corners = np.array(list(self.boxes.values()))
        self.room = Occupancy((*(corners.min(axis=0)[:2] - 250), *(corners.max(axis=0)[2:] + 250)))
        for box in self.boxes.values():
            self.room.add_box(box, 20)
        for turn in range(3):
            batch = [arrow for arrow in self.arrows if self._turn(arrow) == turn]
            for arrow in sorted(batch, key=self._length):
                self._route(arrow)
                if turn:
                    self._label(arrow)
            if not turn:
                self._add_influences(batch)
                for arrow in batch:
                    self._label(arrow)

    def _name(self, compartment: str) -> str:
        text = wording.symbol(compartment)
        if text_width(text, self.name_font) > _NAME_WIDTH:
            return wrap(text.replace("_", " "), _NAME_WIDTH, self.name_font, 3)
        return text

    def _text(self, arrow: Arrow) -> str:
        if len(self.arrows) > MOST_LABELS or not arrow.lines:
            return ""
        text = "\n".join(wrap(line, _LABEL_WIDTH, self.rate_font, most=4) for line in arrow.lines)
        if text.count("\n") < 3 and "…" not in text:
            return text
        mark = f"({len(self.notes) + 1})"
        self.notes.append(
            wrap(f"{mark}  {' '.join(arrow.lines)}", self.page - 20, self.rate_font, most=4)
        )
        return mark

    def _place_boxes(self) -> dict[str, Box]:
        """In one line where that fits the page, and otherwise folded as little as will fit."""
        length = 1 + max(column for group in self.groups for column, _ in group.values())
        for folds in range(1, length + 1):
            columns = math.ceil(length / folds)
            boxes = self._boxes_on(stack(self.groups, columns))
            corners = np.array(list(boxes.values()))
            width, height = corners.max(axis=0)[2:] - corners.min(axis=0)[:2]
            if width <= max(_WIDEST * self.page, 1.5 * height) or columns <= 3:
                break
        return boxes

    def _boxes_on(self, grid: Grid) -> dict[str, Box]:
        sizes = dict.fromkeys(grid, (3.0, 3.0))
        for name, text in self.names.items():
            height = max(_BOX_HEIGHT, text_height(text, self.name_font) + 8)
            least = 44.0 if name in self.model.spec.stages else 34.0
            sizes[name] = (max(least, text_width(text, self.name_font) + 14), height)
        columns = 1 + max(column for column, _ in grid.values())
        widths, gaps = np.zeros(columns), np.full(columns, 44.0)
        for node, (column, _) in grid.items():
            widths[column] = max(widths[column], sizes[node][0])
        inner = {
            a: (grid[a.source][0], grid[a.target][0]) for a in self.arrows if a.source and a.target
        }
        for arrow, ends in inner.items():
            if abs(ends[0] - ends[1]) == 1:
                needed = text_width(self.texts[arrow], self.rate_font) + 18
                gaps[min(ends)] = max(gaps[min(ends)], needed)
        if (widths.sum() + gaps.max() * (columns - 1)) < 0.8 * self.page:
            gaps[:] = gaps.max()
        centres = np.cumsum(widths + gaps) - gaps - widths / 2
        rise = 84.0 if len(inner) < len(self.arrows) or len(self.groups) > 1 else 66.0
        return {n: box_at(centres[c], -row * rise, *sizes[n]) for n, (c, row) in grid.items()}

    def centre(self, node: str) -> Floats:
        return np.asarray(np.reshape(self.boxes[node], (2, 2)).mean(axis=0))

    def _length(self, arrow: Arrow) -> float:
        if not (arrow.source and arrow.target):
            return float(arrow.source is None)
        return float(np.hypot(*(self.centre(arrow.target) - self.centre(arrow.source))))

    def _turn(self, arrow: Arrow) -> int:
        """Clear straight arrows go first, then births and deaths, then those that must bend."""
        if not (arrow.source and arrow.target):
            return 1
        return 0 if self._is_clear(arrow.source, arrow.target) else 2

    def _is_clear(self, source: str, target: str) -> bool:
        line = self.centre(source) * (1 - _ALONG) + self.centre(target) * _ALONG
        others = (box for node, box in self.boxes.items() if node not in (source, target))
        return not any(_inside(line, box, 6).any() for box in others)

    def _route(self, arrow: Arrow) -> None:
        if arrow.source and arrow.target:
            choices = list(self._links(arrow.source, arrow.target))
        else:
            choices = list(self._stubs(arrow))
        # Whatever stands at the free end of a birth or a death is taken for its rate.
        tried = None if arrow.source and arrow.target else 1
        costs = [
            self.room.under_line(route[2:-2])
            + 0.4 * rank
            + min(map(self.room.under_box, self._spots(arrow, route)[:tried]), default=0) / 4
            for rank, route in enumerate(choices)
        ]
        self.routes[arrow] = choices[int(np.argmin(costs))]
        for shift in ((0, 0), (0, 1.5), (0, -1.5), (1.5, 0), (-1.5, 0)):
            self.room.add_line(self.routes[arrow] + shift, 0.5)

    def _links(self, source: str, target: str) -> Iterator[Floats]:
        start, end = self.centre(source), self.centre(target)
        length = float(np.hypot(*(end - start)))
        right = (end - start)[::-1] * (1, -1) / length
        if self._is_clear(source, target):
            two_way = any((a.target, a.source) == (source, target) for a in self.arrows)
            line = start * (1 - _ALONG) + end * _ALONG - right * 4.5 * two_way
            yield self._trimmed(line, source, target)
            return
        for bend in (50, 70, 95, 125, 155):
            for side in (1, -1):
                lift = right * side * bend
                pull = (end - start) * 0.1
                a, b, t = start + lift + pull, end + lift - pull, _ALONG
                curve = (1 - t) ** 3 * start + 3 * t * (1 - t) * ((1 - t) * a + t * b) + t**3 * end
                yield self._trimmed(curve, source, target)

    def _stubs(self, arrow: Arrow) -> Iterator[Floats]:
        node = arrow.source or arrow.target
        assert node
        angles = (270, 90, 0, 180, 305, 235, 55, 125)
        for angle in angles if arrow.source else (180, 90, 270, 0, 125, 55, 235, 305):
            direction = np.array([math.cos(math.radians(angle)), math.sin(math.radians(angle))])
            ray = self._trimmed(self.centre(node) + 150 * direction * _ALONG, node)
            line = ray[0] + _STUB * direction * _ALONG
            yield line if arrow.source else line[::-1]

    def _trimmed(self, curve: Floats, *nodes: str) -> Floats:
        """The part of a curve that lies outside some boxes."""
        fine = np.linspace(0, len(curve) - 1, 900)
        curve = np.column_stack([np.interp(fine, np.arange(len(curve)), c) for c in curve.T])
        for node in nodes:
            curve = curve[~_inside(curve, self.boxes[node], 0 if is_junction(node) else 2)]
        return np.asarray(curve[np.linspace(0, len(curve) - 1, len(_ALONG)).astype(int)])

    def _spots(self, arrow: Arrow, route: Floats) -> list[Box]:
        """Where an arrow's label could stand, best first."""
        text = self.texts[arrow]
        if not text:
            return []
        size = np.array([text_width(text, self.rate_font) + 2, text_height(text, self.rate_font)])

        def beside(point: Floats, direction: Floats) -> Box:
            direction = direction / np.hypot(*direction)
            x, y = point + direction * (np.abs(direction) @ size / 2 + 4)
            return box_at(x, y, *size)

        spots = []
        if not (arrow.source and arrow.target):
            free, held = (route[-1], route[0]) if arrow.source else (route[0], route[-1])
            spots.append(beside(free, free - held))
        for index in (30, 22, 38, 14, 46):
            normal = (route[index + 2] - route[index - 2])[::-1] * (-1, 1)
            bulge = route[30] - (route[0] + route[-1]) / 2
            outward = bulge if np.hypot(*bulge) > 3 else np.array([0.01, 1.0])
            normal = normal if normal @ outward > 0 else -normal
            spots += [beside(route[index], normal), beside(route[index], -normal)]
        return spots

    def _label(self, arrow: Arrow) -> None:
        if spots := self._spots(arrow, self.routes[arrow]):
            # One that is close to another arrow could be taken for that one's.
            others = [route for other, route in self.routes.items() if other is not arrow]
            spots.sort(key=lambda spot: any(_inside(route, spot, 8).any() for route in others))
            self.labels[arrow] = self.room.claim(spots)

    def _add_influences(self, arrows: list[Arrow]) -> None:
        """From an infected compartment to a flow of another group that it drives."""
        for arrow in arrows if len(self.groups) == 2 else []:
            own = next(group for group in self.groups if arrow.source in group)
            for node in sorted(arrow.reads - own.keys()):
                start, end = self.centre(node), self.routes[arrow][30]
                line = self._trimmed(start * (1 - _ALONG) + end * _ALONG, node)[:-2]
                if not any(_inside(line, box, 1).any() for box in self.boxes.values()):
                    self.influences.append(line)
                    self.room.add_line(line)


def _inside(points: Floats, box: Box, margin: float) -> NDArray[np.bool_]:
    within = (points >= np.subtract(box[:2], margin)) & (points <= np.add(box[2:], margin))
    return np.asarray(within.all(axis=1))
