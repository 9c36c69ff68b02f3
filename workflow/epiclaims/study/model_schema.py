"""The keys of a model, and the forms that a parameter or an initial value can take."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from epiclaims import limits
from epiclaims.study.fields import Formula, Name, Several, Strict, Text, Whole, one_of, problem
from epiclaims.study.fit_schema import DataFile, TableKeys, TimeColumns

Between = Annotated[Literal["steps", "lines"], BeforeValidator(one_of("steps", "lines"))]
_BETWEEN = "Whether a value holds until the next time, or changes along a straight line."


class SeriesSpec(Strict):
    """A parameter that changes over time. The first value holds before, and the last lasts."""

    times: list[Formula] = Field(
        min_length=1, max_length=limits.SERIES_POINTS, description="Times, in rising order."
    )
    values: list[Formula] = Field(description="The value at each time.")
    between: Between = Field("steps", description=_BETWEEN)

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.times) != len(self.values):
            cause = f"there are {len(self.times)} times but {len(self.values)} values"
            raise problem(cause, key="values")
        return self


class FileSpec(TableKeys):
    """Numbers from a file: a matrix, a value for each group or, with `time`, a series."""

    file: DataFile = Field(description="A CSV, TSV or xlsx file, relative to the study file.")
    time: TimeColumns | None = Field(None, description="For a series, the column of times.")
    column: Text | None = Field(None, description="The column of values, if there are several.")
    between: Between = Field("steps", description=_BETWEEN)

    @property
    def is_series(self) -> bool:
        return self.time is not None or self.layout == "wide"

    @model_validator(mode="after")
    def _series_keys(self) -> Self:
        for key in sorted(self.model_fields_set - {"file", "column", "sheet", "decimal"}):
            if not self.is_series:
                raise problem(f"'{key}' is for a series", "name its column of times: 'time'", key)
        return self


def _form(value: Any) -> str:
    if isinstance(value, list):
        return "[rows]" if any(isinstance(item, list) for item in value) else "[list]"
    if isinstance(value, dict):
        return "[file]" if "file" in value else "[series]" if "times" in value else "[groups]"
    if isinstance(value, FileSpec | SeriesSpec):
        return "[file]" if isinstance(value, FileSpec) else "[series]"
    return "[formula]"


Value = Annotated[
    Annotated[Formula, Tag("[formula]")]
    | Annotated[list[Formula], Tag("[list]")]
    | Annotated[list[list[Formula]], Tag("[rows]")]
    | Annotated[dict[Text, Formula], Tag("[groups]")]
    | Annotated[SeriesSpec, Tag("[series]")]
    | Annotated[FileSpec, Tag("[file]")],
    Discriminator(_form),
]
"""An expression, one for each group, a matrix, or a series."""

Groups = Annotated[
    Annotated[Whole, Field(ge=1, le=limits.GROUPS), Tag("[count]")]
    | Annotated[list[Text], Field(min_length=1, max_length=limits.GROUPS), Tag("[names]")],
    Discriminator(lambda value: "[names]" if isinstance(value, list) else "[count]"),
]

Unit = Annotated[
    Annotated[Text, Tag("[one]")] | Annotated[dict[Name, Text], Tag("[several]")],
    Discriminator(lambda value: "[several]" if isinstance(value, dict) else "[one]"),
]


def formulas(value: Value) -> list[str]:
    """Every expression that is written in a value."""
    if isinstance(value, str):
        return [value]
    if isinstance(value, SeriesSpec):
        return [*value.times, *value.values]
    if isinstance(value, FileSpec):
        return []
    items = value.values() if isinstance(value, dict) else value
    return [text for item in items for text in formulas(item)]


def _flow(item: Any) -> Any:
    if not isinstance(item, dict) or len(item) != 1 or None in item.values():
        raise problem("a flow is one list item with one rate", "write '- S -> I: rate'")
    return item


class ModelSpec(Strict):
    """A compartmental model: `compartments` and `flows`, or else `equations`."""

    title: Text = Field("", description="What the report calls the model.")
    compartments: Several[Name] = Field(
        [], min_length=1, max_length=limits.COMPARTMENTS, description="The compartments' names."
    )
    infected: Several[Name] | None = Field(
        None,
        description="The infected compartments, for R0 and extinction. Default: inferred from "
        "the flows.",
    )
    parameters: dict[Name, Value] = Field(
        {},
        max_length=limits.PARAMETERS,
        description="Numbers or expressions; a list of them by group; a matrix; or a series. One "
        "that reads `t` or a compartment is a derived quantity.",
    )
    flows: list[Annotated[dict[str, Formula], BeforeValidator(_flow)]] = Field(
        [],
        min_length=1,
        max_length=limits.FLOWS,
        description="`A -> B: rate`, `-> A: rate`, `A ->: rate`, or with counts, as in "
        "`2 P -> P2: rate`. A rate is the total per unit of time.",
    )
    equations: dict[str, Formula] = Field(
        {},
        min_length=1,
        max_length=limits.COMPARTMENTS,
        description="Each compartment's rate of change, keyed by `S`, `dS/dt` or `S'`.",
    )
    groups: Groups | None = Field(
        None, description="The groups' names, or their number. Every compartment exists in each."
    )
    stages: dict[Name, Annotated[Whole, Field(ge=1, le=limits.COMPARTMENTS)]] = Field(
        {}, description="Splits a compartment into stages, for an Erlang stay of the same mean."
    )
    new_infections: Several[str] | None = Field(
        None, description="The flows that count as new infections in R0, such as `T -> I`."
    )
    rounded: Several[Name] = Field(
        [], description="Parameters that are known only to their last written digit."
    )
    time_unit: Text = Field("", description="The unit of time on axes, such as `days`.")
    unit: Unit = Field(
        "people",
        description="What the compartments count, for axes. With two populations, name a "
        "compartment of each: `{S_h: people, S_v: mosquitoes}`.",
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.equations and self.flows:
            raise problem("a model has 'equations' or 'flows', not both", key="equations")
        for key in () if self.equations else ("compartments", "flows"):
            if not getattr(self, key):
                raise problem(f"the key '{key}' is missing", "or give the model's 'equations'")
        return self
