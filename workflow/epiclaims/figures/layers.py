"""A figure's layers: for each scenario in it, the outcomes and the quantities to draw."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from epiclaims.analysis.measures import is_series, parse_measure
from epiclaims.analysis.outcomes import Outcome, Results
from epiclaims.errors import InputError, Place, suggest
from epiclaims.figures import wording
from epiclaims.model.expressions import Expr, Name, Number, Op, names, substitute
from epiclaims.model.scenario import Scenario
from epiclaims.study.figure_schema import FigureSpec, LayerSpec, Style
from epiclaims.study.load import Change
from epiclaims.study.reader import Key

_ONE_QUANTITY = ("map", "cobweb")


@dataclass(frozen=True)
class Quantity:
    expr: Expr
    label: str
    words: str
    """The label as it reads within a sentence."""
    unit: str

    @property
    def axis_label(self) -> str:
        return wording.with_unit(self.label, "" if self.unit == wording.PROBABILITY else self.unit)


@dataclass(frozen=True, eq=False)
class Layer:
    scenario: Scenario
    outcomes: list[Outcome]
    quantities: list[Quantity]
    across: Quantity | None
    """What a phase plane has on its x axis, or a figure of equilibria in place of its parameter."""
    label: str
    style: Style | None
    picked: list[str]
    """The swept names that the layer's own `where` narrows."""
    title: str
    """The scenario's title or, where an override has made that untrue, its name."""
    lost: dict[str, str]
    """For each name that an override changed, the value or values that the layer had."""
    renamed: bool = False

    def values(self, name: str) -> list[float]:
        return list(dict.fromkeys(outcome.point[name] for outcome in self.outcomes))

    @property
    def free(self) -> list[str]:
        """The swept names that still take several values."""
        return [name for name in self.scenario.sweep if len(self.values(name)) > 1]


class LayerReader:
    """Reads the parts of one figure that name scenarios, sweep points and expressions."""

    def __init__(self, results: Results, name: str, spec: FigureSpec) -> None:
        self.results, self.name, self.spec = results, name, spec
        used = spec.scenarios()
        self.changes = [change for change in results.study.changes if change.scenario in used]
        self.changed = {change.name for change in self.changes}
        """The names that overrides changed in the figure's scenarios."""

    def still_true(self, label: str) -> str:
        """A written label, or nothing if it may quote a value that an override changed."""
        words = set(re.findall(r"\w+", label))
        named = any({name, wording.symbol(name)} & words for name in self.changed)
        timed = "until" in self.changed and re.search(r"\bt\b|\b[Dd]ay|[Tt]ime", label)
        counted = "samples" in self.changed
        return "" if (named or timed or counted) and re.search("[0-9]", label) else label

    def place(self, *path: Key) -> Place:
        study = self.results.study
        if not study.spec.figures:
            return study.source.at("scenarios", self.spec.scenarios()[0])
        return study.source.at("figures", self.name, *path)

    def layers(self) -> list[Layer]:
        spec, layers = self.spec, []
        if spec.scenario is not None:
            layers.append(
                self._layer(LayerSpec.model_validate({"label": spec.label, "style": spec.style}))
            )
        layers += [self._layer(layer, "layers", index) for index, layer in enumerate(spec.layers)]
        for name in spec.where:
            self.require_swept(name, [layer.scenario for layer in layers], "where", name)
        return [self._renamed(layer, layers) for layer in layers]

    def _renamed(self, layer: Layer, layers: list[Layer]) -> Layer:
        """A layer says so if an override has wiped out the values that set it apart."""
        singles = {(n, v) for other in layers for n, v in other.lost.items() if "," not in v}
        wiped = [
            name
            for name, value in layer.lost.items()
            if any(other.lost.get(name) != value for other in layers)
            and ("," in value or any(n == name and v != value for n, v in singles))
        ]
        if not wiped:
            return layer
        now = settings_text(change for change in self.changes if change.name in wiped)
        before = layer.label or self.still_true(layer.scenario.spec.title) or layer.scenario.name
        return replace(layer, label=f"{now} (was: {before})", renamed=True)

    def require_swept(self, name: str, scenarios: Sequence[Scenario], *path: Key) -> None:
        swept = {name for scenario in scenarios for name in scenario.sweep}
        if name not in swept:
            cause = f"the scenario '{scenarios[0].name}' does not sweep '{name}'"
            raise InputError(cause, self.place(*path), suggest(name, swept))

    def pick(self, scenario: Scenario, name: str, texts: Sequence[str], *path: Key) -> list[int]:
        """The runs at any of some values of a swept name, in the order of those values."""
        places = (self.place(*path, "where", name, index) for index in range(len(texts)))
        runs = (scenario.select({name: t}, place) for t, place in zip(texts, places, strict=True))
        return list(dict.fromkeys(index for indices in runs for index in indices))

    def quantities(
        self, show: Sequence[str] | Mapping[str, str], scenario: Scenario, *path: Key
    ) -> list[Quantity]:
        if isinstance(show, Mapping):
            return [
                self.quantity(text, scenario, *path, key, label=self.still_true(key))
                for key, text in show.items()
            ]
        return [self.quantity(text, scenario, *path, index) for index, text in enumerate(show)]

    def quantity(self, text: str, scenario: Scenario, *path: Key, label: str = "") -> Quantity:
        expr = parse_measure(text, scenario, self.place(*path))
        if self.spec.kind in ("sweep", "map", "tornado") or path[0] == "marks":
            self._require_number(expr, text, scenario, *path)
        if self.spec.kind in ("distribution", "cobweb") and path[0] != "marks":
            plain = isinstance(expr, Name) or self.spec.kind == "cobweb"
            if not (plain and multiple_of(expr, scenario)):
                cause = f"a {self.spec.kind} figure shows a compartment"
                hint = suggest(text, scenario.model.reported)
                raise InputError(cause, self.place(*path), hint)
        unit = wording.unit_of(expr, scenario)
        words = label or wording.phrase(expr)
        if not self.results.study.spec.figures and re.match("[A-Z][a-z]{2}", label):
            words = label[0].lower() + label[1:]  # it was given its capital for the panel's title
        return Quantity(expr, label or wording.heading(expr), words, unit)

    def _require_number(self, expr: Expr, text: str, scenario: Scenario, *path: Key) -> None:
        if is_series(expr, scenario):
            cause = f"'{text}' changes over time, but one number is needed here"
            raise InputError(cause, self.place(*path), "wrap it in final(…), max(…) or at(…, time)")

    def _layer(self, layer: LayerSpec, *path: Key) -> Layer:
        spec = self.spec
        name = layer.scenario or spec.scenario or ""
        scenario = self.results.scenario(name, self.place(*path, "scenario"))
        where = {n: (texts, ()) for n, texts in spec.where.items() if n in scenario.sweep}
        order = list(range(len(scenario.runs)))
        own = {n: (texts, path) for n, texts in layer.where.items()}
        for swept, (texts, at) in reversed({**where, **own}.items()):
            kept = set(order)
            order = [index for index in self.pick(scenario, swept, texts, *at) if index in kept]
        everything = self.results.outcomes(name)
        outcomes = [everything[index] for index in order]

        across, compartments = None, scenario.model.compact.compartments
        if spec.kind == "phase":
            if layer.show:
                cause = "a phase figure takes no 'show'"
                raise InputError(cause, self.place(*path, "show"), "set the figure's 'x' and 'y'")
            focus = _focus(scenario) if scenario.model.infected else compartments[:2][-1]
            x = spec.x or next((c for c in compartments if c != (spec.y or focus)), "t")
            y = spec.y or next((c for c in (focus, *compartments) if c != x), focus)
            across = self.quantity(x, scenario, "x")
            quantities = [self.quantity(y, scenario, "y")]
        elif layer.show:
            quantities = self.quantities(layer.show, scenario, *path, "show")
        else:
            quantities = self.quantities(spec.show or self._default(scenario), scenario, "show")
        if spec.kind == "equilibria" and spec.x:
            across = self.quantity(spec.x, scenario, "x")
        if spec.kind in _ONE_QUANTITY and len(quantities) > 1 and spec.panels != "show":
            cause = f"a {spec.kind} shows one expression in a panel"
            raise InputError(cause, self.place("show"), "add 'panels: show'")
        label = self.still_true(layer.label)
        title = self.still_true(scenario.spec.title) or name
        chosen = {**spec.where, **layer.where}
        lost = {
            c.name: ", ".join(chosen.get(c.name, [c.before.replace(" to ", ", ")]))
            for c in self.changes
            if c.scenario == name and c.name in scenario.model.definitions
        }
        return Layer(
            scenario, outcomes, quantities, across, label, layer.style, [*own], title, lost
        )

    def _default(self, scenario: Scenario) -> list[str]:
        focus = _focus(scenario)
        match self.spec.kind:
            case "series":
                return list(scenario.model.compact.compartments)
            case "tornado" if scenario.spec.vary or self.spec.index not in (None, "elasticity"):
                cause = "a tornado over draws needs the measure that its indices are of"
                raise InputError(cause, self.place("kind"), f"add 'show: max({focus})'")
            case "tornado":
                return ["R0()"]
        return [f"final({focus})" if self.spec.kind in ("sweep", "map") else focus]


def settings_text(changes: Iterable[Change], when: str = "after") -> str:
    """As in `β = 0.03, γ = 0.1`; a value that is too long to quote is left out."""
    pairs = dict.fromkeys((wording.symbol(c.name), getattr(c, when)) for c in changes)
    return ", ".join(f"{n} = {v}" if len(v) <= 24 else f"another {n}" for n, v in pairs)


def _focus(scenario: Scenario) -> str:
    model = scenario.model.compact
    return "I" if "I" in model.infected else (model.infected or model.compartments)[0]


def multiple_of(expr: Expr, scenario: Scenario) -> tuple[str, Expr] | None:
    """For `I`, `I / N` or `100 * I / N`: the compartment, and the constant that multiplies it."""
    match expr:
        case Name(name) if (
            name in scenario.model.reported or name in scenario.model.compact.compartments
        ):
            return name, Number(1.0)
        case Op("*" | "/" as op, (left, right)):
            for part, rest in ((left, right), (right, left))[: 2 if op == "*" else 1]:
                inner = multiple_of(part, scenario)
                drawn = scenario.spec.vary and names(rest) - ({"N"} - scenario.spec.vary.keys())
                if inner and not (drawn or is_series(rest, scenario) or inner[0] in names(rest)):
                    return inner[0], substitute(expr, {inner[0]: Number(1.0)})
    return None
