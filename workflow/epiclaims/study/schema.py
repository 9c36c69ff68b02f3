"""The study file: the one source of its keys, defaults, JSON Schema and reference page."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from epiclaims import limits
from epiclaims.study.claim_schema import ClaimSpec
from epiclaims.study.fields import (
    Formula,
    Name,
    Several,
    Slug,
    Strict,
    Text,
    Whole,
    one_of,
    problem,
)
from epiclaims.study.figure_schema import FigureSpec
from epiclaims.study.fit_schema import FitSpec

FORMAT = 1

Method = Literal[
    "difference", "ode", "rk2", "fixed-step", "gillespie", "tau-leap", "master", "lattice",
    "lattice-step",
]  # fmt: skip
DETERMINISTIC = ("difference", "ode", "rk2")
LATTICES = ("lattice", "lattice-step")
SAMPLED = ("fixed-step", "gillespie", "tau-leap", *LATTICES)

# The keys that only some methods read.
METHOD_KEYS: dict[str, tuple[str, ...]] = {
    "dt": ("rk2", "fixed-step"),
    "digits": ("difference",),
    "samples": SAMPLED,
    "seed": SAMPLED,
    "trajectories": SAMPLED,
    "stream": ("fixed-step",),
    "step_statistics": ("fixed-step",),
    "epsilon": ("tau-leap",),
    "distributions": (*SAMPLED, "master"),
    "snapshots": LATTICES,
    "allow_negative": DETERMINISTIC,
    "fit": DETERMINISTIC,
}


def _flow(item: Any) -> Any:
    if not isinstance(item, dict) or len(item) != 1 or None in item.values():
        raise problem("a flow is one list item with one rate", "write '- S -> I: rate'")
    return item


class ModelSpec(Strict):
    """A compartmental model."""

    title: Text = Field("", description="What the report calls the model.")
    compartments: Several[Name] = Field(
        min_length=1, max_length=limits.COMPARTMENTS, description="The compartments' names."
    )
    infected: Several[Name] | None = Field(
        None, description="The infected compartments, for R0 and extinction. Default: `I`."
    )
    parameters: dict[Name, Formula] = Field(
        {},
        max_length=limits.PARAMETERS,
        description="Numbers or expressions. One that reads `t` or a compartment is a derived "
        "quantity, and is written out wherever a rate uses it.",
    )
    flows: list[Annotated[dict[str, Formula], BeforeValidator(_flow)]] = Field(
        min_length=1,
        max_length=limits.FLOWS,
        description="`A -> B: rate`, `-> A: rate`, `A ->: rate`, or with counts, as in "
        "`2 P -> P2: rate`. A rate is the total per unit of time.",
    )
    time_unit: Text = Field("", description="The unit of time on axes, such as `days`.")
    unit: Text = Field("people", description="What the compartments count, for axes.")


class RangeSpec(Strict):
    """Evenly spaced values of a sweep."""

    start: Formula = Field(alias="from", description="The first value.")
    to: Formula = Field(description="The last value.")
    count: Whole = Field(ge=1, le=limits.SWEEP_POINTS, description="How many values.")


Sweep = Annotated[
    Annotated[Several[Formula], Field(min_length=1), Tag("[list]")]
    | Annotated[RangeSpec, Tag("[range]")],
    Discriminator(lambda value: "[range]" if isinstance(value, dict | RangeSpec) else "[list]"),
]


class EventSpec(Strict):
    """A change at a given time. The row for that time shows the state after it."""

    at: Formula = Field(description="When it happens.")
    set: dict[Name, Formula] = Field(
        min_length=1,
        description="New values of parameters or compartments, all computed from the values "
        "just before. Parameters derived from a changed one follow it.",
    )


class ScenarioSpec(Strict):
    """A model run by one method, at one point or over a sweep."""

    title: Text = Field("", description="What the report calls the scenario.")
    model: str = Field(description="A model of this study, or of the built-in library.")
    method: Annotated[Method, BeforeValidator(one_of(*get_args(Method)))] = Field(
        description="How to run it."
    )
    parameters: dict[Name, Formula] = Field(
        {},
        max_length=limits.PARAMETERS,
        description="Replaces the model's values, or adds names that this scenario uses.",
    )
    initial: dict[Name, Formula] = Field(description="The state at time 0. The rest start at 0.")
    until: Formula = Field(description="The last time.")
    every: Formula = Field("1", description="The spacing of the output times.")
    keep_from: Formula = Field("0", description="Leave earlier output times out of the table.")
    sweep: dict[Name, Sweep] = Field(
        {}, description="A list or range of values for each parameter. Several make a grid."
    )
    events: list[EventSpec] = Field([], max_length=limits.EVENTS, description="Timed changes.")
    dt: Formula | None = Field(None, description="The step.")
    digits: Whole | None = Field(
        None, ge=17, le=1000, description="Compute with this many digits, not in double precision."
    )
    samples: Whole = Field(100, ge=1, le=limits.SAMPLES, description="How many trajectories.")
    seed: Whole = Field(0, ge=0, lt=2**63, description="The random seed.")
    trajectories: Whole = Field(0, ge=0, description="Also store this many single trajectories.")
    stream: Annotated[
        Literal["per-trajectory", "mt19937"], BeforeValidator(one_of("per-trajectory", "mt19937"))
    ] = Field(
        "per-trajectory",
        description="`mt19937` runs the samples one after another on one Mersenne Twister "
        "stream, drawn as C++'s `uniform_real_distribution` draws it.",
    )
    step_statistics: bool = Field(
        False, description="Also average the spread over every step, not just the output times."
    )
    epsilon: float = Field(
        0.03, gt=0, lt=1, description="The most that a rate may change in a leap, relatively."
    )
    distributions: Several[Formula] = Field(
        [], description="Output times at which to store each compartment's whole distribution."
    )
    snapshots: Several[Formula] = Field(
        [], description="Output times at which to store the first trajectory's lattice."
    )
    allow_negative: bool = Field(
        False, description="Let a compartment fall below zero, to show that a model does so."
    )
    fit: FitSpec | None = Field(None, description="Fit parameters to a data file first.")

    @model_validator(mode="after")
    def _keys_suit_method(self) -> Self:
        for key, methods in METHOD_KEYS.items():
            if key in self.model_fields_set and self.method not in methods:
                hint = f"it belongs to {', '.join(methods)}"
                raise problem(f"the method {self.method} takes no '{key}'", hint, key)
        if self.dt is None and self.method in METHOD_KEYS["dt"]:
            raise problem(f"the method {self.method} needs a step", "add 'dt'", "method")
        return self


class StudySpec(Strict):
    """A study: models, scenarios, figures and claims."""

    format: Whole = Field(FORMAT, ge=1, le=FORMAT, description="The version of this format.")
    title: Text = Field("", description="The chapter's title. Default: the file's name.")
    label: Text = Field("", description="A short name for tables, such as the author's.")
    document: Text = Field("", description="The document under test: author, title and year.")
    chapter: str | None = Field(
        None, description="A `.qmd` file, relative to the study, in place of the generated chapter."
    )
    models: dict[Slug, ModelSpec] = Field({}, description="Models by name.")
    scenarios: dict[Slug, ScenarioSpec] = Field(
        min_length=1, max_length=limits.SCENARIOS, description="Scenarios by name."
    )
    figures: dict[Slug, FigureSpec] = Field(
        {},
        max_length=limits.FIGURES,
        description="Figures by name. A study that declares none gets one a scenario.",
    )
    claims: list[ClaimSpec] = Field(
        [], max_length=limits.CLAIMS, description="The statements to check."
    )

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        for key, names in (("scenarios", self.scenarios), ("figures", self.figures)):
            if len({name.casefold() for name in names}) < len(names):
                cause = f"two {key} differ only in letter case, so their files could collide"
                raise problem(cause, key=key)
        return self
