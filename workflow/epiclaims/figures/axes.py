"""The limits and ticks of a chart's axes, and which panels share them."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib import rcParams, ticker
from matplotlib.axes import Axes

from epiclaims.figures import wording
from epiclaims.figures.chart import Axis, Element, Panel
from epiclaims.figures.text import font_of, literal, text_width
from epiclaims.model.run import Floats

Direction = Literal["x", "y"]
LARGEST = 1e250
"""Beyond this, the arithmetic of margins and ticks would overflow."""
_DECADES = 16
"""How far a logarithmic axis follows a decay, unless it is given a range."""


class PrintedNumbers(ticker.Formatter):
    """Ticks as in print: 20,000, 0.50 and 2×10⁻⁶, with no offset in a corner of the axes."""

    def __init__(self, log: bool = False, percent: bool = False) -> None:
        self.log, self.percent = log, percent

    def __call__(self, x: float, pos: int | None = None) -> str:
        return wording.number(x, 6)

    def format_ticks(self, values: list[float]) -> list[str]:
        low, high = sorted(self.axis.get_view_interval()) if self.axis else (0, 1)
        if self.percent:
            texts = self._printed([100 * value for value in values], 100 * low, 100 * high)
            return [f"{text}%" for text in texts]
        return self._printed(values, low, high)

    def _printed(self, values: list[float], low: float, high: float) -> list[str]:
        step = 0 if self.log or len(values) < 2 else abs(values[1] - values[0])
        values = [0.0 if abs(value) < 1e-6 * step else value for value in values]
        plain = low > 1e-4 and high < 1e5 if self.log else 2e-4 <= max(-low, high) < 2e6
        if not plain:
            return [wording.scientific(value, 12) if value else "0" for value in values]
        if not step:
            return [wording.number(value, 12) for value in values]
        places = next(p for p in range(20) if abs(round(step, p) - step) <= 1e-3 * step)
        return [f"{v:,.{places if v else 0}f}".replace("-", "−") for v in values]


def size_of(ax: Axes) -> Floats:
    """Width and height, in points."""
    return np.multiply(ax.get_window_extent().size, 72 / ax.figure.dpi)


def set_limits(axes: Sequence[Axes], panels: Sequence[Panel], along: Direction) -> None:
    """Fit the axes to the data. Like axes are shared, unless that would flatten some panel."""
    specs: list[Axis] = [getattr(panel, along) for panel in panels]
    for ax, spec in zip(axes, specs, strict=True):
        if spec.log:
            ax.set(**{f"{along}scale": "log"})
    for spec in dict.fromkeys(specs):
        members = [index for index, other in enumerate(specs) if other == spec]
        values = [_values(panels[index], along) for index in members]
        sizes = [np.abs(each).max() for each in values if len(each)] or [0]
        least = 0.9 if spec.tight else 0.0 if spec.log else 0.02
        similar = min(sizes) >= least * max(sizes) or (not spec.tight and max(sizes) <= 1)
        if spec.span or (similar and not spec.own):
            first, *others = (axes[index] for index in members)
            _fit(first, along, spec, np.concatenate(values))
            for ax in others:
                if getattr(ax, f"get_shared_{along}_axes")().get_siblings(ax) == [ax]:
                    getattr(ax, f"share{along}")(first)
                else:  # the caller's, and already shared
                    _fit(ax, along, spec, np.concatenate(values))
        else:
            for index, own in zip(members, values, strict=True):
                _fit(axes[index], along, spec, own)


def _values(panel: Panel, along: Direction) -> Floats:
    """All that an axis has to hold."""
    spec: Axis = getattr(panel, along)
    parts = [_reach(e, along, spec.log) for e in panel.elements if not e.behind]
    values = np.concatenate([np.empty(0), *parts])
    return np.asarray(values[(abs(values) < LARGEST) & ((values > 1 / LARGEST) | (not spec.log))])


def _reach(element: Element, along: Direction, log: bool) -> Floats:
    values: Floats = getattr(element, along)
    half = np.array([[-0.5], [0.5]]) * element.breadth
    if element.shape == "cells":
        return cell_edges(values, log)
    if along == ("y" if element.shape == "bars" else "x"):
        return np.ravel(values + half)
    if element.shape == "band" and log:
        return np.empty(0)
    ends = [end for end in (values, element.low, element.high) if end is not None]
    return np.concatenate([*ends, [0.0] if element.shape in ("histogram", "bars") else []])


def cell_edges(centres: Floats, log: bool) -> Floats:
    """The borders of the cells around some sorted values."""
    if log and centres[0] > 0:
        return np.exp(cell_edges(np.log(centres), False))
    if len(centres) == 1:
        half = 0.05 * abs(centres[0]) or 0.5
        return np.array([centres[0] - half, centres[0] + half])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _fit(ax: Axes, along: Direction, spec: Axis, values: Floats) -> None:
    low, high = (values.min(), values.max()) if len(values) else (1, 10) if spec.log else (0, 1)
    flat = high - low <= 1e-9 * max(abs(low), abs(high))
    if spec.margin:
        low, high = low - spec.margin * (high - low) * (low < 0), high + spec.margin * (high - low)
    if spec.log:
        low = max(low, min(high, 1) * 10.0**-_DECADES)
    elif spec.centred:
        low, high = -1.15 * max(-low, high), 1.15 * max(-low, high)
    elif spec.from_zero and not spec.tight and 0 <= low <= (high if flat else high / 2):
        low, high, flat = 0.0, high if high > 1 / LARGEST else 1.0, False
    ends = np.repeat([[high if flat else low], [high]], 2, axis=1)
    ax.update_datalim(ends, updatex=along == "x", updatey=along == "y")
    ax.autoscale(axis=along, tight=spec.tight or None)
    ax.set(**{f"{along}lim": spec.span or getattr(ax, f"get_{along}lim")()})


def set_ticks(ax: Axes, along: Direction, spec: Axis, length: float) -> None:
    """As many round ticks as fit an axis of `length` points."""
    axis = getattr(ax, f"{along}axis")
    if spec.categories:
        axis.set_ticks(range(len(spec.categories)), map(literal, spec.categories))
        return
    if spec.ticks:
        axis.set_ticks(spec.ticks, map(wording.exact, spec.ticks))
        return
    font = font_of(f"{along}tick.labelsize")
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high) - math.log10(low) if spec.log else 0
    axis.set_major_formatter(formatter := PrintedNumbers(decades >= 1, spec.percent))
    most = int(np.clip(length / font.get_size_in_points() / (3.2 if along == "x" else 2.1), 3, 9))
    for count in range(most if along == "x" else max(min(most, 7), 6 if length > 60 else 4), 1, -1):
        if decades >= 1:
            subs = (1,) if decades >= 2.5 or count < 4 else (1, 3) if decades >= 1.4 else (1, 2, 5)
            axis.set_major_locator(ticker.LogLocator(subs=subs, numticks=count + 2))
        else:
            axis.set_major_locator(ticker.MaxNLocator(count, steps=[1, 2, 5, 10]))
        ticks = [tick for tick in axis.get_majorticklocs() if low <= tick <= high]
        widest = max((text_width(text, font) for text in formatter.format_ticks(ticks)), default=0)
        if along == "y" or (widest + 7) * len(ticks) <= length + widest:
            break
    if spec.log and not rcParams["xtick.minor.visible" if along == "x" else "ytick.minor.visible"]:
        axis.set_minor_locator(ticker.NullLocator())
    axis.set_minor_formatter(ticker.NullFormatter())
