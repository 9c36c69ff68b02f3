"""Figures with their expressions parsed and their panels filled, before anything is run."""

from __future__ import annotations

from dataclasses import dataclass, replace

from epiclaims import limits
from epiclaims.analysis.measures import parse_measure
from epiclaims.analysis.outcomes import Outcome, Results
from epiclaims.errors import InputError, suggest
from epiclaims.figures import wording
from epiclaims.figures.catalogue import diagrams_of, figures_of
from epiclaims.figures.layers import Layer, LayerReader, Quantity
from epiclaims.figures.needs import (
    check_needs,
    chosen_groups,
    followed_parameter,
    stored_times,
    tornado_parameters,
)
from epiclaims.figures.statements import is_number
from epiclaims.model.expressions import Expr, show
from epiclaims.model.values import constant
from epiclaims.study.figure_schema import FigureSpec, MarkSpec
from epiclaims.study.load import Change
from epiclaims.study.reader import Key

Span = tuple[float, float]
SPREAD_LINES = 3
"""With more sweep points than this in a panel, bands would hide each other and are left out."""
_SETTINGS = ("until", "samples", "seed")


@dataclass(frozen=True, eq=False)
class Trace:
    """One quantity of one layer at one sweep point: usually, one line."""

    layer: Layer
    quantity: Quantity
    point: dict[str, float]
    """The swept values that are not along an axis, `t` for a distribution or snapshot, and the
    position of its `group`."""
    outcomes: list[Outcome]
    """One, or those along the axes of a sweep, bifurcation or map."""
    group: str = ""

    @property
    def expr(self) -> Expr:
        expr = self.quantity.expr
        return self.layer.scenario.model.in_group(expr, self.group) if self.group else expr


@dataclass(frozen=True)
class Mark:
    x: Expr | None
    y: Expr | None
    label: str
    outcomes: list[Outcome]
    by_hand: bool
    of: Expr | None
    legend: str


@dataclass(frozen=True, eq=False)
class PanelPlan:
    title: str
    traces: list[Trace]
    marks: list[Mark]


@dataclass(frozen=True, eq=False)
class Plan:
    spec: FigureSpec
    layers: list[Layer]
    axes: list[str]
    """The swept names along the axes."""
    split: str | None
    """The swept name, if any, that has a panel for each value."""
    panels: list[PanelPlan]
    x_range: Span | None
    y_range: Span | None
    contours: list[Quantity]
    slider: Layer | None
    changes: list[Change]
    """What overrides did to the figure's scenarios."""
    groups: list[str]
    """Those that are drawn one by one."""
    over: Span | None
    """The range of the parameter in `axes`, if the figure follows it with no sweep."""
    parameters: list[str]
    """Those of a tornado."""

    @property
    def by_size(self) -> bool:
        return self.spec.panels == "size" and not self.split

    @property
    def has_cells(self) -> bool:
        return self.spec.kind in ("lattice", "map")

    @property
    def own_legends(self) -> bool:
        return self.spec.panels == "layers" or self.by_size


def check_figures(results: Results) -> None:
    """Refuse any figure that could not be drawn. No table is read."""
    diagrams = {name.casefold() for name in diagrams_of(results.study)}
    for name, spec in figures_of(results.study).items():
        planner = _Planner(results, name, spec)
        if name.casefold() in diagrams:
            raise InputError(
                f"'{name}' is the name of a flow diagram", planner.place(), "rename it"
            )
        planner.plan()


def plan_figure(results: Results, name: str) -> Plan:
    figures = figures_of(results.study)
    if name not in figures:
        raise InputError(f"unknown figure '{name}'", hint=suggest(name, figures))
    return _Planner(results, name, figures[name]).plan()


def plans_of(results: Results, name: str) -> tuple[Plan, Plan | None]:
    """A figure's plan and, if overrides change the figure, its plan without them."""
    plan = plan_figure(results, name)
    return plan, plan_figure(results.baseline, name) if plan.changes and results.baseline else None


class _Planner(LayerReader):
    def plan(self) -> Plan:
        layers, changed = self.layers(), self.changed
        labels = {key: self.still_true(getattr(self.spec, key)) for key in ("x_label", "y_label")}
        spec = self.spec.model_copy(update=labels)
        check_needs(self, layers)
        axes = self.axes(layers)
        groups = chosen_groups(self, layers)
        traces = [trace for layer in layers for trace in self.traces(layer, axes, groups)]
        split = self.split(layers, axes, groups)
        parts = self.partition(layers, traces, split, groups)
        fit = layers[0].scenario.spec.fit if spec.kind == "fit" and len(parts) > 1 else None
        if (count := len(parts) * (len(fit.observe) if fit else 1)) > limits.PANELS:
            cause = f"this figure has {count:,} panels; the limit is {limits.PANELS}"
            raise InputError(cause, self.place("panels"), "pick fewer values with 'where'")
        titles = self.titles([title for title, _ in parts], layers, split)
        # A number placed by hand marks a result of the parameters as they were written.
        as_written = changed <= set(_SETTINGS)
        panels = []
        for title, (_, members) in zip(titles, parts, strict=True):
            marks = (self.mark(mark, i, layers, members) for i, mark in enumerate(spec.marks))
            kept = [m for m in marks if m.outcomes and (as_written or not m.by_hand)]
            panels.append(PanelPlan(title, members, kept))
        x_range = self.span(spec.x_range, spec.log_x, "x_range")
        y_range = self.span(spec.y_range, spec.log_y, "y_range")
        over = next((self.span(v, spec.log_x, "over", n) for n, v in spec.over.items()), None)
        if changed:
            x_range = y_range = None
        contours = self.quantities(spec.contours, layers[0].scenario, "contours")
        slider = self.slider(layers[0])
        parameters = tornado_parameters(self, layers) if spec.kind == "tornado" else []
        return Plan(
            spec, layers, axes, split, panels, x_range, y_range, contours, slider, self.changes,
            groups, over, parameters,
        )  # fmt: skip

    def titles(self, generated: list[str], layers: list[Layer], split: str | None) -> list[str]:
        """The written panel labels, as long as the panels are those that they were written for."""
        written = self.spec.panel_labels
        if written and len(written) != len(generated) and not self.changed:
            cause = f"there are {len(written)} labels for {len(generated)} panels"
            raise InputError(cause, self.place("panel_labels"))
        defining = {split} if split else {n for layer in layers for n in layer.scenario.sweep}
        if split == "t" or self.spec.kind == "lattice":
            defining.add("until")
        same = len(written) == len(generated) and not defining & self.changed
        same &= not any(layer.renamed for layer in layers)
        return written if same and all(self.still_true(t) == t for t in written) else generated

    def axes(self, layers: list[Layer]) -> list[str]:
        spec, axes = self.spec, list[str]()
        if spec.over:
            return [followed_parameter(self, layers)]
        scenarios = [layer.scenario for layer in layers]
        candidates = [name for layer in layers for name in layer.free]
        candidates += [name for scenario in scenarios for name in scenario.sweep]
        for key in {"sweep": "x", "bifurcation": "x", "map": "xy"}.get(spec.kind, ""):
            taken = (spec.panels, spec.x, spec.y, *axes)
            name = getattr(spec, key) or next((n for n in candidates if n not in taken), None)
            if name is None or name in axes:
                cause = f"a {spec.kind} figure needs a swept name of its own for its {key} axis"
                hint = "add one to the scenario's 'sweep'" + ", or add 'over'" * (
                    spec.kind == "sweep"
                )
                raise InputError(cause, self.place(key), hint)
            self.require_swept(name, scenarios, key)
            axes.append(name)
        spare = [name for name in layers[0].free if name not in (*axes, spec.panels)]
        if spec.kind == "map" and spare:
            example = f"{spare[0]}: {layers[0].values(spare[0])[0]:g}"
            cause = f"a map shows two swept names, and '{spare[0]}' is a third"
            hint = f"add 'panels: {spare[0]}' or 'where: {{{example}}}'"
            raise InputError(cause, self.place("scenario"), hint)
        return axes

    def traces(self, layer: Layer, axes: list[str], groups: list[str]) -> list[Trace]:
        points: dict[tuple[tuple[str, float], ...], list[Outcome]] = {}
        for outcome in layer.outcomes:
            point = tuple(item for item in outcome.point.items() if item[0] not in axes)
            if self.spec.kind in ("distribution", "lattice"):
                for time in stored_times(self, outcome):
                    points[(*point, ("t", time))] = [outcome]
            else:
                points.setdefault(point, []).append(outcome)
        own = {
            g: {"group": float(i)} for i, g in enumerate(groups) if g in layer.scenario.model.groups
        }
        return [
            Trace(layer, quantity, dict(point) | place, outcomes, group)
            for quantity in layer.quantities
            for point, outcomes in points.items()
            for group, place in (own or {"": {}}).items()
        ]

    def split(self, layers: list[Layer], axes: list[str], groups: list[str]) -> str | None:
        name = self.spec.panels
        swept = {name for layer in layers for name in layer.scenario.sweep}
        swept |= {"group"} if groups else set()
        lists = ["show", "layers", *(["times"] if self.spec.kind == "distribution" else [])]
        lists += ["size"] if self.spec.kind == "series" and "size" not in swept else []
        if name is None or name in lists:
            return "t" if name == "times" else None
        if name not in swept:
            cause = f"'{name}' is neither a swept name nor one of {', '.join(lists)}"
            raise InputError(cause, self.place("panels"), suggest(name, [*swept, *lists]))
        if name in axes:
            raise InputError(f"'{name}' is already along an axis", self.place("panels"))
        return name

    def partition(
        self, layers: list[Layer], traces: list[Trace], split: str | None, groups: list[str]
    ) -> list[tuple[str, list[Trace]]]:
        """Each panel's generated title and traces."""
        spec, first = self.spec, layers[0]
        if spec.kind in ("lattice", "fit"):
            told = [*first.free, "t"]
            points = [{n: v for n, v in trace.point.items() if n in told} for trace in traces]
            return [(wording.point_text(p), [t]) for p, t in zip(points, traces, strict=True)]
        if split:
            having = [trace for trace in traces if split in trace.point]
            if spec.scenario and split not in self.changed:
                having = [trace for trace in having if trace.layer is having[0].layer]
            values = list(dict.fromkeys(rounded(trace.point[split]) for trace in having))
            members: dict[float, list[Trace]] = {value: [] for value in values}
            for trace in traces:
                for value in [rounded(trace.point[split])] if split in trace.point else values:
                    members.get(value, []).append(trace)
            return [(wording.point_text({split: v}, groups), each) for v, each in members.items()]
        if spec.panels == "layers":
            titles = (layer_name(layer, layers) for layer in layers)
            parts = ([trace for trace in traces if trace.layer is layer] for layer in layers)
            return list(zip(titles, parts, strict=True))
        if spec.panels == "show":
            return [
                (quantity.label, [t for t in traces if _goes_with(t, first, index)])
                for index, quantity in enumerate(first.quantities)
            ]
        return [("", traces)]

    def mark(self, mark: MarkSpec, index: int, layers: list[Layer], traces: list[Trace]) -> Mark:
        layer, path = traces[0].layer, ("marks", index)
        x, y = (
            None if text is None else self.quantity(text, layer.scenario, *path, key).expr
            for key, text in (("x", mark.x), ("y", mark.y))
        )
        outcomes = list(dict.fromkeys(t.outcomes[0] for t in traces if t.layer is layer))
        for name, texts in mark.where.items():
            self.require_swept(name, [each.scenario for each in layers], *path, "where", name)
            picked = []
            if name in layer.scenario.sweep:
                runs = self.pick(layer.scenario, name, texts, *path)
                picked = [layer.scenario.runs[run].point[name] for run in runs]
            outcomes = [outcome for outcome in outcomes if outcome.point.get(name) in picked]
        by_hand = any(is_number(expr) for expr in (x, y) if expr is not None)
        of = mark.of and parse_measure(mark.of, layer.scenario, self.place(*path, "of"))
        shown = {quantity.expr for each in layers for quantity in each.quantities}
        if of and of not in shown and self.spec.kind != "tornado":
            hint = suggest(mark.of or "", map(show, shown))
            raise InputError(f"the figure does not show {mark.of}", self.place(*path, "of"), hint)
        outcomes = outcomes[:1] if len(outcomes) > 12 else outcomes
        label = mark.label if by_hand else self.still_true(mark.label)
        return Mark(x, y, label, outcomes, by_hand, of or None, mark.legend)

    def span(self, texts: list[str] | None, log: bool, *path: Key) -> Span | None:
        if texts is None:
            return None
        place = self.place(*path)
        low, high = (constant(text, place, "the range") for text in texts)
        if low >= high:
            raise InputError("a range goes from its lower end to its higher", place)
        if not max(1e-9 * abs(low), 1e-290) < high - low < 1e300:
            raise InputError("this range is too narrow or too wide to draw", place)
        if low <= 0 and log:
            raise InputError("a logarithmic axis must start above 0", place)
        return low, high

    def slider(self, first: Layer) -> Layer | None:
        slider = self.spec.slider
        if slider is None:
            return None
        name = slider.scenario or first.scenario.name
        scenario = self.results.scenario(name, self.place("slider", "scenario"))
        self.require_swept(slider.over, [scenario], "slider", "over")
        inherited = {
            swept: texts[0]
            for swept, texts in self.spec.where.items()
            if swept in scenario.sweep and swept != slider.over and len(texts) == 1
        }
        where = inherited | slider.where
        outcomes = self.results.outcomes(name, where, self.place("slider", "where"))
        shown = self.spec.show or (self.spec.layers[0].show if not self.spec.scenario else [])
        quantities = self.quantities(shown or scenario.model.compact.compartments, scenario, "show")
        layer = replace(first, scenario=scenario, outcomes=outcomes, quantities=quantities)
        if spare := [swept for swept in layer.free if swept != slider.over]:
            example = ", ".join(f"{swept}: {layer.values(swept)[0]:g}" for swept in spare)
            cause = f"the scenario '{name}' also sweeps {', '.join(spare)}: pick a point"
            raise InputError(cause, self.place("slider"), f"add 'where: {{{example}}}'")
        return layer


def layer_name(layer: Layer, layers: list[Layer]) -> str:
    """What tells a layer from the others. Empty where only its quantities do."""
    if layer.label:
        return layer.label
    parts = []
    if any(other.scenario is not layer.scenario for other in layers):
        parts.append(layer.title)
    narrowed = {name for other in layers for name in other.picked} - set(layer.free)
    point = {name: v for name, v in layer.outcomes[0].point.items() if name in narrowed}
    return ", ".join(filter(None, [*parts, wording.point_text(point)]))


def rounded(value: float) -> float:
    """So that a range's 0.3 meets another sweep's 0.1 * 3."""
    return float(f"{value:.12g}")


def _goes_with(trace: Trace, first: Layer, index: int) -> bool:
    """Whether a trace belongs in the panel of the first layer's quantity at `index`."""
    own, exprs = trace.layer.quantities, [quantity.expr for quantity in first.quantities]
    if len(own) == len(exprs):
        return trace.quantity is own[index]
    return trace.quantity.expr == exprs[index] or trace.quantity.expr not in exprs
