"""An axis's limits and ticks, from the values that it has to hold."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from epiclaims.figures import wording
from epiclaims.figures.chart import Axis, Element, Panel
from epiclaims.model.run import Floats

_PAD = 0.04
_LARGEST = 1e300
_DECADES = 16
"""How far a logarithmic axis follows a decay, unless it is given a range."""


@dataclass(frozen=True)
class Ruler:
    low: float
    high: float
    log: bool

    def share(self, values: Floats) -> Floats:
        """How far along the axis each value lies, from 0 to 1."""
        with np.errstate(all="ignore"):
            if not self.log:
                return (values - self.low) / (self.high - self.low)
            logs = np.log(np.where(values > 0, values, np.nan))
            return (logs - math.log(self.low)) / (math.log(self.high) - math.log(self.low))

    def ticks(self, most: int) -> dict[float, str]:
        """Up to about `most` round values, with their labels."""
        if self.log and (values := self._decades(most)):
            plain = values[0] >= 1e-3 and values[-1] <= 1e4
            return {v: wording.exact(v) if plain else wording.scientific(v) for v in values}
        step = round_step((self.high - self.low) / most)
        first, last = math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9)
        values = [float(f"{k * step:.12g}") for k in range(first, last + 1)]
        if len(values) < 2:
            return self.ticks(most + 1)
        if not 1e-3 <= max(map(abs, values)) < 2e6:
            return {value: wording.scientific(value, 12) if value else "0" for value in values}
        places = max(-math.floor(math.log10(step) + 1e-9), 0) + (f"{step:.2g}" == "0.25")
        return {v: f"{v:,.{places if v else 0}f}".replace("-", "−") for v in values}

    def _decades(self, most: int) -> list[float]:
        low, high = math.log10(self.low), math.log10(self.high)
        stride = max(math.ceil((high - low) / most), 1)
        for multiples in ((1,), (1, 3), (1, 2, 5)):
            powers = range(math.floor(low / stride) * stride, math.ceil(high) + 1, stride)
            values = [float(f"{m}e{power}") for power in powers for m in multiples]
            values = [v for v in values if self.low / 1.0001 <= v <= self.high * 1.0001]
            if len(values) >= (2 if stride > 1 else 3):
                return values
        return []


def round_step(least: float) -> float:
    """The smallest round number that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    multiples = (1, 2, 2.5, 5, 10) if power >= 10 or power == 0.1 else (1, 2, 5, 10)
    return next(m * power for m in multiples if m * power >= least * (1 - 1e-9))


def edges(centres: Floats, log: bool) -> Floats:
    """The borders of the cells around some sorted values."""
    if log and centres[0] > 0:
        return np.exp(edges(np.log(centres), False))
    if len(centres) == 1:
        half = 0.05 * abs(centres[0]) or 0.5
        return np.array([centres[0] - half, centres[0] + half])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def extent(panel: Panel, along: str) -> tuple[float, float] | None:
    """The least and greatest of a panel's values along `x` or `y`."""
    axis: Axis = getattr(panel, along)
    parts = [_values(element, along, panel) for element in panel.elements if not element.behind]
    values = np.concatenate([np.empty(0), *parts])
    values = values[(np.abs(values) < _LARGEST) & ((values > 1 / _LARGEST) | (not axis.log))]
    return (float(values.min()), float(values.max())) if len(values) else None


def _values(element: Element, along: str, panel: Panel) -> Floats:
    axis, values = getattr(panel, along), getattr(element, along)
    if element.shape == "cells":
        return edges(values, axis.log)
    if along == "x":
        return np.concatenate([values - element.breadth / 2, values + element.breadth / 2])
    if element.shape == "band" and axis.log:
        return np.empty(0)
    ends = [end for end in (values, element.low, element.high) if end is not None]
    return np.concatenate([*ends, [0.0] if element.shape == "area" else []])


def ruler(axis: Axis, span: tuple[float, float] | None, from_zero: bool) -> Ruler:
    """The axis that holds `span`. With `from_zero`, it starts at 0 if that costs little."""
    if axis.span:
        return Ruler(*axis.span, axis.log)
    low, high = span or ((1.0, 10.0) if axis.log else (0.0, 1.0))
    if axis.log:
        low, high = math.log10(low), math.log10(high)
        low = max(low, min(high, 0) - _DECADES)
    flat = high - low <= 1e-9 * max(abs(low), abs(high), 1e-290)
    if not axis.log and from_zero and not axis.tight and 0 <= low <= (high if flat else high / 2):
        low, flat = 0.0, high < 1e-290
    if flat:
        slack = 0.5 if axis.log else 0.1 * abs(high) if abs(high) > 1e-290 else 1.0
        low, high = low - slack * (axis.log or low != 0), high + slack
    pad = 0.0 if axis.tight else _PAD * (high - low)
    low, high = low - pad * (1 if low or axis.log else 0.6), high + pad
    return (
        Ruler(10 ** max(low, -301), 10 ** min(high, 301), True)
        if axis.log
        else Ruler(low, high, False)
    )


def rulers(panels: list[Panel], along: str, from_zero: bool) -> list[Ruler]:
    """A ruler for each panel. Like axes share one, unless that would flatten some panel."""
    spans = [extent(panel, along) for panel in panels]
    axes: list[Axis] = [getattr(panel, along) for panel in panels]
    for axis in dict.fromkeys(axes):
        members = [index for index, other in enumerate(axes) if other == axis]
        known = [span for index in members if (span := spans[index])]
        if known:
            whole = min(low for low, _ in known), max(high for _, high in known)
            sizes = [max(abs(low), abs(high)) for low, high in known]
            least = 0.9 if axis.tight else 0.0 if axis.log else 0.02
            if min(sizes) >= least * max(sizes) or (not axis.tight and max(sizes) <= 1):
                for index in members:
                    spans[index] = whole
    return [ruler(axis, span, from_zero) for axis, span in zip(axes, spans, strict=True)]


def ramp_rulers(panels: list[Panel]) -> list[Ruler | None]:
    """For each panel with a colour ramp, its limits, shared by all that have the same label."""
    values: dict[str, list[Floats]] = {}
    labels = [p.scale.label if p.scale and not p.scale.categories else None for p in panels]
    for label, panel in zip(labels, panels, strict=True):
        if label is not None:
            cells = (e.cells.ravel() for e in panel.elements if e.cells is not None)
            values.setdefault(label, []).extend(c[np.abs(c) < _LARGEST] for c in cells)
    pooled = {label: np.concatenate(parts) for label, parts in values.items()}
    spans = {label: (v.min(), v.max()) if len(v) else None for label, v in pooled.items()}
    return [None if l is None else ruler(Axis(tight=True), spans[l], False) for l in labels]
