"""The keys of a figure."""

from __future__ import annotations

from collections.abc import Sized
from typing import Annotated, Literal, Self, get_args

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from epiclaims.study.fields import Formula, Name, Several, Strict, Text, Whole, one_of, problem

Kind = Literal[
    "series", "sweep", "phase", "cobweb", "bifurcation", "distribution", "lattice", "map", "fit",
    "tornado", "equilibria",
]  # fmt: skip
Index = Literal["elasticity", "prcc", "sobol", "sobol_total"]
Style = Literal["solid", "dashed", "dotted", "points"]
Band = Literal["sd", "quantiles", "none"]

_Style = Annotated[Style, BeforeValidator(one_of(*get_args(Style)))]
_Where = dict[Name, Annotated[Several[Formula], Field(min_length=1)]]
_Show = Annotated[
    Annotated[Several[Formula], Field(max_length=24), Tag("[list]")]
    | Annotated[dict[Text, Formula], Field(max_length=24), Tag("[labelled]")],
    Discriminator(lambda value: "[labelled]" if isinstance(value, dict) else "[list]"),
]
_Range = Annotated[list[Formula], Field(min_length=2, max_length=2)]

_SPREADS = {
    "sd": ["sd({})"],
    "quantiles": ["quantile({}, 0.025)", "quantile({}, 0.975)"],
    "none": [],
}
_WITH_AXES = tuple(kind for kind in get_args(Kind) if kind != "lattice")
_LAYERED = ("series", "sweep", "phase", "distribution", "tornado", "equilibria")
# The keys that only some kinds read.
KIND_KEYS: dict[str, tuple[str, ...]] = {
    "show": tuple(kind for kind in get_args(Kind) if kind not in ("phase", "lattice", "fit")),
    **dict.fromkeys(("layers", "label", "style"), _LAYERED),
    "x": ("sweep", "map", "bifurcation", "phase", "equilibria"),
    "over": ("sweep", "equilibria"),
    "y": ("map", "phase"),
    **dict.fromkeys(("x_label", "y_label", "x_range", "marks"), _WITH_AXES),
    "y_range": tuple(kind for kind in _WITH_AXES if kind != "tornado"),
    **dict.fromkeys(
        ("log_x", "log_y"), tuple(kind for kind in _WITH_AXES if kind not in ("cobweb", "tornado"))
    ),
    "panels": tuple(kind for kind in _WITH_AXES if kind != "fit"),
    "groups": ("series", "sweep"),
    **dict.fromkeys(("band", "events", "slider"), ("series",)),
    **dict.fromkeys(("index", "parameters"), ("tornado",)),
    "nullclines": ("phase",),
    "steps": ("cobweb",),
    "times": ("distribution", "lattice"),
    "categories": ("map",),
    "contours": ("map",),
}


class LayerSpec(Strict):
    """More data in a figure's axes, matched to its panels by swept value."""

    scenario: str | None = Field(None, description="The scenario. Default: the figure's.")
    where: _Where = Field(
        {}, description="Values of swept names. Adds to the figure's, where those apply."
    )
    show: _Show = Field([], description="What to draw. Default: what the figure shows.")
    label: Text = Field("", description="The layer's name in the legend.")
    style: _Style | None = Field(None, description="Default: one that tells the layers apart.")


class MarkSpec(Strict):
    """A reference line across the axes or, with both `x` and `y`, a point."""

    x: Formula | None = Field(None, description="A number, or a one-number measure.")
    y: Formula | None = Field(None, description="A number, or a one-number measure.")
    label: Text = Field("", description="What it marks.")
    where: _Where = Field({}, description="Only in the panels that show these swept values.")
    of: Formula | None = Field(
        None,
        description="Only in the panels that show this expression; in a `tornado`, on the bar of "
        "this parameter.",
    )
    legend: Text = Field("", description="Its name in the legend. Marks of one name look alike.")

    @model_validator(mode="after")
    def _placed(self) -> Self:
        if self.x is None and self.y is None:
            raise problem("a mark needs 'x' or 'y'")
        return self


class SliderSpec(Strict):
    """In the HTML report, the figure's series at each value of a sweep."""

    over: Name = Field(description="The swept name that the slider steps through.")
    scenario: str | None = Field(None, description="The scenario. Default: the figure's.")
    where: dict[Name, Formula] = Field({}, description="A value for each other swept name.")


class FigureSpec(Strict):
    """A figure."""

    kind: Annotated[Kind, BeforeValidator(one_of(*get_args(Kind)))] = Field(
        "series", description="What sort of figure."
    )
    scenario: str | None = Field(None, description="The scenario. Optional if there are layers.")
    where: _Where = Field({}, description="For a swept name, the value or values to draw.")
    show: _Show = Field(
        [],
        description="Expressions, or a mapping from legend label to expression. Default: every "
        "compartment, or the first infected one where a kind shows only one.",
    )
    label: Text = Field("", description="The legend's name for `scenario`, beside layers.")
    style: _Style | None = Field(None, description="How the lines of `scenario` are drawn.")
    layers: list[LayerSpec] = Field([], max_length=12, description="More data in the same axes.")
    panels: Name | None = Field(
        None,
        description="One panel for each value of this swept name, or for each item of `show`, "
        "`layers` or `times`, or for each `group`. Other swept names become lines. With `size`, "
        "series share a panel only if they are of one population and of like size.",
    )
    groups: Several[Text] = Field(
        [], description="The groups to draw one by one, or `all`. Default: their total."
    )
    panel_labels: Several[Text] = Field([], description="A title for each panel.")
    columns: Whole | None = Field(None, ge=1, le=6, description="Panels in a row.")
    x: Formula | None = Field(
        None,
        description="The swept name along the x axis; for `phase` and `equilibria`, an expression.",
    )
    over: dict[Formula, _Range] = Field(
        {},
        max_length=1,
        description="A parameter and its range, to be followed with no `sweep` in the scenario.",
    )
    y: Formula | None = Field(
        None, description="A `map`'s second swept name; in a `phase` figure, an expression."
    )
    x_label: Text = Field("", description="Default: the quantity, with its unit.")
    y_label: Text = Field("", description="Default: the quantity, with its unit.")
    x_range: _Range | None = Field(None, description="The ends of the x axis.")
    y_range: _Range | None = Field(None, description="The ends of the y axis.")
    log_x: bool = Field(False, description="A logarithmic x axis.")
    log_y: bool = Field(False, description="A logarithmic y axis.")
    marks: list[MarkSpec] = Field([], max_length=60, description="Reference lines and points.")
    band: Annotated[Band, BeforeValidator(one_of(*get_args(Band)))] = Field(
        "sd",
        description="The spread drawn around a stochastic mean: one standard deviation, the "
        "central 95% (`quantiles`, the default with `vary`), or none.",
    )
    events: bool = Field(False, description="Draw a line at the time of each event.")
    index: Index | None = Field(
        None, description="What a `tornado` draws. Default: `prcc` with `vary`, else `elasticity`."
    )
    parameters: Several[Formula] = Field(
        [],
        max_length=60,
        description="A `tornado`'s bars. Default: the parameters of `vary`, or for elasticities "
        "all that are given as numbers and have an effect.",
    )
    nullclines: bool = Field(True, description="Draw the nullclines, where the plane has them.")
    steps: Whole = Field(60, ge=1, le=2000, description="The most steps that a cobweb follows.")
    times: Several[Formula] = Field(
        [], description="Which stored distributions or snapshots to draw. Default: all."
    )
    categories: list[Text] = Field(
        [], max_length=8, description="Names for the values 0, 1, … of a `map`'s measure."
    )
    contours: dict[Text, Formula] = Field(
        {}, max_length=6, description="By label, one-number expressions whose zeros are drawn."
    )
    slider: SliderSpec | None = Field(None, description="A slider, in the HTML report only.")
    caption: Text = Field("", description="Plain text. Default: generated.")
    alt: Text = Field("", description="Plain text for screen readers. Default: generated.")

    @model_validator(mode="after")
    def _keys_suit_kind(self) -> Self:
        for key, kinds in KIND_KEYS.items():
            if key in self.model_fields_set and self.kind not in kinds:
                hint = f"it belongs to {', '.join(kinds)}"
                raise problem(f"a {self.kind} figure takes no '{key}'", hint, key)
        if self.scenario is None and not (self.layers and all(l.scenario for l in self.layers)):
            raise problem("the key 'scenario' is missing", "give it to the figure or to each layer")
        if self.kind == "equilibria" and not self.over:
            raise problem("the key 'over' is missing", "as in 'over: {beta: [0, 1]}'")
        if self.kind == "sweep" and self.over and self.x:
            raise problem("a sweep figure takes 'x' or 'over', not both", key="x")
        return self

    def band_of(self, vary: Sized) -> Band:
        """The band for a scenario with this `vary`. Draws are seldom spread evenly about a mean."""
        return "quantiles" if vary and "band" not in self.model_fields_set else self.band

    def expressions(self) -> list[tuple[str, str]]:
        """Each expression that the figure evaluates, after the scenario it is evaluated in."""
        everywhere = [text for mark in self.marks for text in (mark.x, mark.y) if text]
        everywhere += self.contours.values()
        if self.kind == "phase":
            everywhere += filter(None, (self.x, self.y))
        drawn = [(self.scenario, self.show)]
        drawn += [(l.scenario or self.scenario, l.show or self.show) for l in self.layers]
        if self.slider:
            first = next(pair for pair in drawn if pair[0])
            drawn.append((self.slider.scenario or first[0], first[1]))
        forms = ["{}"]
        if self.kind == "tornado":  # a run records the measure, whichever the parameter
            forms = [f"{self.index or 'prcc'}({{}}, {[*self.parameters, 't'][0]})"]
        elif "band" in self.model_fields_set:
            forms += _SPREADS[self.band]
        found = []
        for scenario, show in drawn:
            texts = show.values() if isinstance(show, dict) else show
            asked = [*(form.format(text) for text in texts for form in forms), *everywhere]
            found += [(scenario, text) for text in asked if scenario]
        return found

    def scenarios(self) -> list[str]:
        """The scenarios whose tables the figure is drawn from."""
        named = [self.scenario, *(layer.scenario for layer in self.layers)]
        named.append(self.slider.scenario if self.slider else None)
        return list(dict.fromkeys(filter(None, named)))
