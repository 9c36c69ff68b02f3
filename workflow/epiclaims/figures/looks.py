"""How a figure's lines are told apart, and the legend that says so.

A quantity has its compartment's hue, a sweep runs through shades of it, and a layer has a dash.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import cycle

from epiclaims.analysis.measures.language import measure_of
from epiclaims.figures import wording
from epiclaims.figures.chart import Look
from epiclaims.figures.layers import Layer, Quantity
from epiclaims.figures.palette import (
    DASHES,
    GREY,
    compartment_colours,
    darken,
    shade,
    spare_colours,
)
from epiclaims.figures.plan import PanelPlan, Plan, Trace, layer_name, rounded
from epiclaims.model.expressions import Call, Expr, Name, Op, names
from epiclaims.model.flows import Model, plain_name

_MOST_KEYS = 7
_PATTERNS = tuple(DASHES.values())
_MARKERS = "os^DvP"
Point = tuple[tuple[str, float], ...]


def hue_of(expr: Expr, model: Model) -> str | None:
    """The colour of the one compartment that an expression reads, if there is just one."""
    while isinstance(expr, Call) and expr.args and measure_of(expr):
        expr = expr.args[0]
    if isinstance(expr, Op) and expr.op == "-" and not names(expr.args[0]) - {"N"}:
        return None  # N - S is everyone but the susceptible
    model, used = model.compact, {plain_name(name) for name in names(expr)}
    if isinstance(expr, Name) and "->" in expr.name:  # a flow has the colour of where it leads
        used = set(re.findall(r"\w+", expr.name.partition("->")[2]))
    read = [name for name in model.compartments if name in used]
    colours = compartment_colours(model.compartments)
    if len(read) > 1 and set(read) == set(model.infected):
        return colours["I" if "I" in read else read[0]]
    return colours[read[0]] if len(read) == 1 else None


def hues(layers: list[Layer]) -> dict[tuple[Layer, Quantity], str]:
    """A hue for each quantity: its compartment's, or else one that no compartment has."""
    models = [layer.scenario.model.compact for layer in layers]
    taken = {c for model in models for c in compartment_colours(model.compartments).values()}
    spare = cycle(spare_colours(taken))
    others: dict[str, str] = {}
    result = {}
    for layer in layers:
        for quantity in layer.quantities:
            hue = hue_of(quantity.expr, layer.scenario.model)
            if hue is None and quantity.label not in others:
                others[quantity.label] = next(spare)
            result[layer, quantity] = hue or others[quantity.label]
    return result


class Looks:
    """The looks of one panel's traces.

    Swept names in `alike` make no difference to them, and `stepped` lines have a dot a step.
    """

    def __init__(
        self, plan: Plan, panel: PanelPlan, alike: Collection[str] = (), stepped: bool = False
    ) -> None:
        self._plan = plan
        self._stepped = stepped
        self._hues = hues(plan.layers)
        alone = plan.own_legends
        everywhere = [trace for each in plan.panels for trace in each.traces]
        scope = panel.traces if alone else everywhere
        self._layers = list(dict.fromkeys(trace.layer for trace in scope))
        self._groups = list(dict.fromkeys((t.layer, t.quantity) for t in panel.traces))
        self._one_hue = len({self._hues[t.layer, t.quantity] for t in scope}) == 1

        seen: dict[tuple[Layer, str], set[float]] = {}
        for trace in scope:
            for name, value in trace.point.items():
                seen.setdefault((trace.layer, name), set()).add(value)
        self._names = {name for (_, name), values in seen.items() if len(values) > 1}
        self._names -= {plan.split, *alike}
        points = sorted({self._point(trace) for trace in scope} - {()})
        self._ranks = {point: rank for rank, point in enumerate(points)}

        # Lines of one hue that differ in more than their sweep point.
        self._rivals: dict[str, list[tuple[Layer, Quantity]]] = {}
        for group in self._groups:
            self._rivals.setdefault(self._hues[group], []).append(group)
        self._dashes_taken = any(len(rivals) > 1 for rivals in self._rivals.values())
        self._dashes_taken |= any(layer.style for layer in self._layers)

    @property
    def lines(self) -> int:
        """How many sweep points are told apart."""
        return max(len(self._ranks), 1)

    def of(self, trace: Trace) -> Look:
        group = (trace.layer, trace.quantity)
        return self._look(group, self._hues[group], self._point(trace))

    def keys(self) -> dict[str, Look]:
        keys = self._group_keys()
        points = list(self._ranks)
        if len(points) > _MOST_KEYS:
            steps = _MOST_KEYS - 3
            points = [points[round(k * (len(points) - 1) / steps)] for k in range(steps + 1)]
        hue = self._hues[self._groups[0]] if self._one_hue else GREY
        for point in points:
            keys[wording.point_text(dict(point), self._plan.groups)] = self._look(
                self._groups[0], hue, point
            )
        return keys

    def _group_keys(self) -> dict[str, Look]:
        groups, by_show = self._groups, self._plan.spec.panels == "show"
        layers = list(dict.fromkeys(layer for layer, _ in groups))
        labels = list(dict.fromkeys(quantity.label for _, quantity in groups))
        titles = {
            layer: layer_name(layer, self._layers) if len(self._layers) > 1 else ""
            for layer in layers
        }
        crossed = len(groups) == len(layers) * len(labels) and all(titles.values())
        crossed &= all(len({q.label for _, q in rivals}) == 1 for rivals in self._rivals.values())
        if crossed:
            keys = {q.label: Look(self._hues[l, q]) for l, q in groups if len(labels) > 1}
            for layer in layers:
                group = next(group for group in groups if group[0] is layer)
                hue = self._hues[group] if self._one_hue else GREY
                keys[titles[layer]] = self._look(group, hue, ())
            return keys
        everything = {q.label for layer in self._layers for q in layer.quantities}
        if len(groups) == 1 and (by_show or len(everything) == 1):
            return {}
        keys = {}
        for layer, quantity in groups:
            several = sum(other is layer for other, _ in groups) > 1
            twins = [l for l, q in groups if q.label == quantity.label and not l.label]
            title = titles[layer] if layer.label or len(twins) > 1 else ""
            parts = [title, quantity.label if several or not layer.label else ""]
            label = ": ".join(filter(None, parts)) or quantity.label
            keys[label] = self._look((layer, quantity), self._hues[layer, quantity], ())
        return keys

    def _point(self, trace: Trace) -> Point:
        pairs = trace.point.items()
        return tuple(sorted((n, rounded(v)) for n, v in pairs if n in self._names))

    def _look(self, group: tuple[Layer, Quantity], hue: str, point: Point) -> Look:
        layer, count = group[0], len(self._ranks)
        rivals = self._rivals[self._hues[group]]
        turn = rivals.index(group)
        look = Look(hue, dash=self._dash(group, rivals), width=1.4 if count <= 8 else 0.8)
        # With several hues in a panel, the darkest shade must still show its own.
        darkest = 0.7 if len(self._rivals) == 1 else 0.35
        if point:
            look = replace(look, colour=shade(hue, self._ranks[point], count, darkest))
            lined = self._plan.spec.kind in ("series", "sweep") and not self._stepped
            if 2 < count <= 6 and lined and not self._dashes_taken:
                look = replace(look, dash=_PATTERNS[self._ranks[point]])
        elif len(rivals) > 2 and hue != GREY:
            look = replace(look, colour=darken(hue, 0.75 * turn / (len(rivals) - 1)))
        elif turn:
            look = replace(look, colour=darken(hue, 0.6), width=1.1)
        if self._stepped and count <= len(_MARKERS):
            marker = _MARKERS[self._ranks.get(point, 0)]
            size = (2.8 if len(self._plan.panels) == 1 else 2.2) * (1.25 if marker in "^v" else 1)
            look = replace(look, width=0.8, marker=marker, size=size)
        if layer.style == "points":
            dotted = [other for other in self._layers if other.style == "points"]
            return replace(look, width=0, dash=(), marker=_MARKERS[dotted.index(layer) % 5])
        return look

    def _dash(
        self, group: tuple[Layer, Quantity], rivals: list[tuple[Layer, Quantity]]
    ) -> tuple[float, ...]:
        """A layer's first line of a hue has the layer's style; the rest take what is left."""
        styles = {layer.style for layer in self._layers}
        left = cycle([dash for name, dash in DASHES.items() if name not in styles])
        named = any(layer_name(layer, self._layers) for layer in self._layers)
        dashes = {
            layer: DASHES.get(layer.style, ()) if layer.style else next(left)
            for layer in self._layers
            if layer.style or named or any(layer is rival for rival, _ in rivals)
        }
        for index, rival in enumerate(rivals):
            first = all(rival[0] is not earlier for earlier, _ in rivals[:index])
            dash = dashes[rival[0]] if first else next(left)
            if rival == group:
                break
        return dash
