"""A chart: every number and word of a figure, ready to be drawn or written as a table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from epiclaims.figures.palette import INK, Dash
from epiclaims.model.run import Floats
from epiclaims.tables.csvfile import write_csv

Shape = Literal["line", "orbit", "band", "histogram", "bars", "scatter", "cells", "rule", "spot"]
"""An `orbit` has arrows, `bars` lie on their side, and a `rule` or `spot` is a labelled mark."""


@dataclass(frozen=True)
class Look:
    colour: str = INK
    width: float = 1.4
    """Of the line, in points; 0 for none."""
    dash: Dash = ()
    marker: str = ""
    size: float = 3.5
    opacity: float = 1.0
    filled: bool = False
    """An area of colour, in place of a line."""
    hollow: bool = False
    """Markers in outline."""


@dataclass(frozen=True, eq=False)
class Element:
    """One thing in a panel. NaN is a gap or, in a rule, the direction in which it runs."""

    role: str
    """What it is, in the table's words: `value`, `mean`, `sample`, `nullcline`, …"""
    shape: Shape
    look: Look
    x: Floats
    y: Floats
    series: str = ""
    scenario: str = ""
    point: Mapping[str, float | str] = field(default_factory=dict)
    part: int | None = None
    """Tells apart the samples of a series, or the pieces of a curve."""
    low: Floats | None = None
    high: Floats | None = None
    """With `low`, the ends of a band or of error bars."""
    breadth: float = 0.0
    """Of each bin or bar."""
    cells: Floats | None = None
    """Values on the grid of (`y`, `x`)."""
    behind: bool = False
    """Background, which neither sets the axes' limits nor is shown by the legend's colours."""

    def part_of(self, kept: slice | NDArray[np.bool_]) -> Element:
        columns = {key: getattr(self, key) for key in ("x", "y", "low", "high")}
        return replace(self, **{key: v[kept] for key, v in columns.items() if v is not None})


@dataclass(frozen=True)
class Axis:
    label: str = ""
    span: tuple[float, float] | None = None
    log: bool = False
    tight: bool = False
    """End exactly where the data do."""
    from_zero: bool = False
    """Start at 0, if that costs little."""
    centred: bool = False
    """Reach equally far on both sides of 0."""
    own: bool = False
    """Never shared with other panels."""
    margin: float = 0.0
    """Room for labels, as a share of its length, on the sides away from 0."""
    percent: bool = False
    ticks: tuple[float, ...] = ()
    categories: tuple[str, ...] = ()
    """The names of the values 0, 1, …"""


@dataclass(frozen=True)
class Scale:
    """How cells are coloured: a ramp named `label`, or a colour for each category."""

    label: str = ""
    categories: dict[str, str] = field(default_factory=dict)


@dataclass(eq=False)
class Panel:
    title: str
    x: Axis
    y: Axis
    elements: list[Element] = field(default_factory=list)
    keys: dict[str, Look] = field(default_factory=dict)
    """The legend's entries."""
    marks: dict[str, Look] = field(default_factory=dict)
    """Entries that go after all others."""
    scale: Scale | None = None
    note: str = ""
    """Why a value is missing; shown if the panel has none."""
    strip: bool = False
    """A low panel that shares the x axis of the one above it."""

    @property
    def marked(self) -> list[Element]:
        return [element for element in self.elements if element.role == "mark"]


@dataclass(frozen=True, eq=False)
class Chart:
    panels: list[Panel]
    columns: int | None = None
    aspect: float | None = None
    """A panel's height over its width, where that matters."""
    bare: bool = False
    """Pictures without axes."""
    own_legends: bool = False
    """Whether the same look means something else in each panel."""


_NUMBERS = ("x", "y", "low", "high", "value")


def write_table(path: Path, chart: Chart) -> None:
    """The chart as a tidy table, without the columns that it has no use for."""
    blocks = list(_blocks(chart))
    used = dict.fromkeys(name for block in blocks for name in block)
    header = [name for name in used if name not in _NUMBERS]
    header += [name for name in _NUMBERS if name in used]
    write_csv(path, header, ([block.get(name) for name in header] for block in blocks))


def _blocks(chart: Chart) -> Iterator[dict[str, Any]]:
    for number, panel in enumerate(chart.panels, 1):
        for element in panel.elements:
            block: dict[str, Any] = {"panel": number, "title": panel.title or None}
            block |= {"element": element.role, "series": element.series}
            block |= {"scenario": element.scenario, "part": element.part}
            for name, value in element.point.items():
                block[f"swept {name}" if name in (*block, *_NUMBERS) else name] = value
            columns = {"x": element.x, "y": element.y, "low": element.low, "high": element.high}
            if element.cells is not None:
                x, y = np.meshgrid(element.x, element.y)
                columns = {"x": x.ravel(), "y": y.ravel(), "value": element.cells.ravel()}
            if panel.y.categories and element.shape != "rule":
                rows = np.nan_to_num(np.rint(element.y), nan=-1).astype(int)
                block["parameter"] = np.array([*panel.y.categories, ""])[rows]
            block |= {name: _blanked(v) for name, v in columns.items() if v is not None}
            if "value" in block and panel.scale and panel.scale.categories:
                codes = np.nan_to_num(columns["value"], nan=-1).astype(int)  # type: ignore[arg-type]
                block["value"] = np.array([*panel.scale.categories, ""])[codes]
            yield {name: value for name, value in block.items() if value is not None}


def _blanked(values: Floats) -> NDArray[Any]:
    """Gaps as empty cells."""
    missing = np.isnan(values)
    return np.where(missing, np.array(None), values.astype(object)) if missing.any() else values
