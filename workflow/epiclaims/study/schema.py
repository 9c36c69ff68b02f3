"""The study file: the one source of its keys, defaults, JSON Schema and reference page."""

from __future__ import annotations

from typing import Annotated, Literal, Self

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
from epiclaims.study.methods import METHODS, Method, methods_reading
from epiclaims.study.model_schema import ModelSpec as ModelSpec
from epiclaims.study.model_schema import Value
from epiclaims.study.vary_schema import DistributionSpec

FORMAT = 1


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
    """A change at a time, or when a condition turns true. A row at its time comes after it."""

    at: Formula | None = Field(None, description="When it happens.")
    every: Formula | None = Field(None, description="Repeats it at this spacing, from `at` on.")
    until: Formula | None = Field(None, description="The last time at which it may repeat.")
    when: Formula | None = Field(
        None, description="It happens each time this turns true, and at time 0 if it starts true."
    )
    once: bool = Field(False, description="With `when`: it happens only the first time.")
    set: dict[str, Value] = Field(
        {},
        min_length=1,
        description="New values of parameters or compartments, all computed from the values "
        "just before. Parameters derived from a changed one follow it.",
    )
    move: dict[str, Value] = Field(
        {},
        min_length=1,
        description="Moves a share of a compartment, as in `S -> R: 5%`. In a stochastic method "
        "it is a binomial draw.",
    )

    @model_validator(mode="after")
    def _one_moment(self) -> Self:
        if self.at is not None and self.when is not None:
            raise problem("an event has 'at' or 'when', not both", key="when")
        if self.at is None and self.when is None:
            raise problem("the key 'at' is missing", "or give a condition, under 'when'")
        for key, partner in (("every", "at"), ("until", "every"), ("once", "when")):
            if key in self.model_fields_set and getattr(self, partner) is None:
                raise problem(f"in an event, '{key}' goes with '{partner}'", key=key)
        if not self.set and not self.move:
            raise problem("the key 'set' is missing", "or say what to 'move'")
        return self


class ScenarioSpec(Strict):
    """A model run by one method, at one point or over a sweep."""

    title: Text = Field("", description="What the report calls the scenario.")
    model: str = Field(description="A model of this study, or of the built-in library.")
    method: Annotated[str, BeforeValidator(one_of(*METHODS))] = Field(
        description="How to run it.", json_schema_extra={"enum": [*METHODS]}
    )
    parameters: dict[Name, Value] = Field(
        {},
        max_length=limits.PARAMETERS,
        description="Replaces the model's values, or adds names that this scenario uses.",
    )
    initial: dict[Name, Value] = Field(description="The state at time 0. The rest start at 0.")
    until: Formula = Field(description="The last time.")
    every: Formula = Field("1", description="The spacing of the output times.")
    keep_from: Formula = Field("0", description="Leave earlier output times out of the table.")
    sweep: dict[Name, Sweep] = Field(
        {}, description="A list or range of values for each parameter. Several make a grid."
    )
    events: list[EventSpec] = Field(
        [],
        max_length=limits.EVENTS,
        description="Changes at a time, or when a condition turns true.",
    )
    rounded: Several[Name] = Field(
        [], description="Parameters that are known only to their last written digit."
    )
    vary: dict[Name, DistributionSpec] = Field(
        {},
        max_length=limits.VARIED_PARAMETERS,
        description="The distribution that each of some parameters is drawn from, as in "
        "`beta: {uniform: [0.4, 0.8]}`.",
    )
    draws: Whole = Field(1000, ge=2, le=limits.DRAWS, description="How many draws of `vary`.")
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

    @property
    def traits(self) -> Method:
        return METHODS[self.method]

    @property
    def sample_size(self) -> int:
        """How many runs make up each sweep point's statistics: 0 unless it samples or draws."""
        return self.draws if self.vary else self.samples if self.traits.sampled else 0

    @model_validator(mode="after")
    def _keys_suit_method(self) -> Self:
        for key in sorted(self.model_fields_set):
            if (methods := methods_reading(key)) and self.method not in methods:
                hint = f"it belongs to {', '.join(methods)}"
                raise problem(f"the method {self.method} takes no '{key}'", hint, key)
        for key in sorted({"draws", "seed"} & self.model_fields_set):
            if self.traits.deterministic and not self.vary:
                raise problem(f"the method {self.method} takes no '{key}' without 'vary'", key=key)
        for key in ("fit", "digits") if self.vary else ():
            if getattr(self, key):
                raise problem(f"a scenario has 'vary' or '{key}', not both", key=key)
        for name in sorted(self.vary.keys() & self.sweep.keys()):
            raise problem(f"'{name}' can't be both swept and varied", key="vary")
        if self.dt is None and self.traits.clock == "dt":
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
    bibliography: str | None = Field(
        None, description="A `.bib` file, relative to the study, for its chapter's citations."
    )
    repository: Text = Field(
        "", description="Where the values marked † come from, such as `github.com/owner/name`."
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
