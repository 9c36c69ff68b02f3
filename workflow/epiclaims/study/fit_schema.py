"""The keys of a fit, and those that say how any file of data is read."""

from __future__ import annotations

import math
import re
from pathlib import Path, PurePosixPath
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from epiclaims import limits
from epiclaims.errors import suggest
from epiclaims.study.fields import Formula, Name, Several, Strict, Text, one_of, problem

Loss = Literal["least-squares", "poisson", "negative-binomial"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Decimal = Literal["point", "comma"]
Layout = Literal["long", "wide", "line-list"]
Weeks = Literal["iso", "mmwr"]
SINCE_LAST_ROW = "since-last-row"

_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm")


def _data_file(name: str) -> str:
    name = name.replace("\\", "/")
    if "://" in name:
        raise problem("'data' is a file, not an address", "save it beside the study")
    if re.search(r"[{}]", name) or not name.isprintable() or len(name) > 250:
        raise problem("this can't name a data file", "use up to 250 characters, and no braces")
    if PurePosixPath(name).suffix.lower() not in _SUFFIXES:
        hint = f"save it as one of {', '.join(_SUFFIXES)}"
        raise problem(f"'{name}' is not a kind of data file that can be read", hint)
    return name


def _pair(value: Any) -> Any:
    if not isinstance(value, list) or len(value) != 2:
        raise problem("bounds are two values", "write [low, high], with inf for no bound")
    return [open_end if end is None else end for end, open_end in zip(value, _OPEN, strict=True)]


_OPEN = ("-inf", "inf")


def infinity(text: str) -> float | None:
    """The value of a bound that is written as an infinity."""
    match = re.fullmatch(r"([+−-]?)\s*(\.?inf|infinity|∞)", text.strip(), flags=re.IGNORECASE)
    return match and (math.inf if match[1] in ("", "+") else -math.inf)


def _cells(value: Any) -> Any:
    """One value or several, where nothing stands for an empty cell."""
    values = value if isinstance(value, list) else [value]
    return ["" if item is None else item for item in values]


DataFile = Annotated[str, AfterValidator(_data_file)]
TimeColumns = Annotated[Several[Text], Field(min_length=1, max_length=3)]


class TableKeys(Strict):
    """How to read a file of data."""

    layout: Annotated[Layout, BeforeValidator(one_of(*get_args(Layout)))] = Field(
        "long",
        description="`long` has a row for each time. `wide` has the times across its header, and "
        "its values are called `value`. `line-list` has a row for each case, and their count is "
        "called `cases`.",
    )
    rows: dict[str, Annotated[Several[Text], BeforeValidator(_cells)]] = Field(
        {},
        max_length=20,
        description="Keep the rows that have these values, by column: `{state: North}`. A list "
        "allows any of its values.",
    )
    sum: bool = Field(False, description="Add up the rows that share a time.")
    start: Text = Field(
        "",
        description="The date, week or value in the time column that is the model's time 0. "
        "Default: 0, or the first date.",
    )
    end: Text = Field("", description="The last date, week or value in the time column to use.")
    time_unit: Text = Field(
        "",
        description="What dates are counted in: hours, days, weeks, months or years. "
        "Default: the model's `time_unit`, or days.",
    )
    weeks: Annotated[Weeks, BeforeValidator(one_of(*get_args(Weeks)))] | None = Field(
        None, description="How weeks are numbered, for a file that leaves it in doubt."
    )
    sheet: Text = Field("", description="A workbook's sheet. Default: the one with the data.")
    decimal: Annotated[Decimal, BeforeValidator(one_of(*get_args(Decimal)))] | None = Field(
        None, description="The decimal mark, for a file that leaves it in doubt."
    )
    date_order: Annotated[DateOrder, BeforeValidator(one_of(*get_args(DateOrder)))] | None = Field(
        None, description="The order of day, month and year, for a file that leaves it in doubt."
    )
    missing: Several[Text] = Field(
        [], max_length=100, description="Further marks of a missing value, such as `-999`."
    )


class FitSpec(TableKeys):
    """Parameters to estimate from a data file."""

    data: DataFile = Field(description="A CSV, TSV or xlsx file, relative to the study file.")
    time: TimeColumns = Field(
        ["time"],
        description="The column of times, dates or weeks; or the columns of year and week, or of "
        "year, month and day.",
    )
    observe: dict[str, Formula] = Field(
        min_length=1,
        max_length=limits.OBSERVED_SERIES,
        description="For each column, what it measures: an expression such as `I`, or a flow's "
        "incidence, as in `S -> I` or `rho * (S -> I)`.",
    )
    parameters: Several[Name] = Field(
        max_length=limits.FITTED_PARAMETERS,
        description="The parameters to estimate. The search starts from their present values.",
    )
    loss: Annotated[Loss, BeforeValidator(one_of(*get_args(Loss)))] = Field(
        "least-squares", description="How observations scatter about the model."
    )
    bounds: dict[Name, Annotated[list[Formula], BeforeValidator(_pair)]] = Field(
        {},
        description="`[low, high]` by parameter. Default: `[0, inf]`, or no bounds for a "
        "parameter that starts below 0.",
    )
    start_at: Formula = Field(
        "0", description="The model's time at `start`. It may read a fitted parameter."
    )
    cumulative: Several[str] = Field(
        [], description="The observed columns that are running totals, to be differenced."
    )
    period: Formula | None = Field(
        None,
        description="The length of time, ending at its row's, that a count of a flow covers; or "
        f"`{SINCE_LAST_ROW}`. Default: the spacing of the rows, if it is even.",
    )

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        for index, name in enumerate(self.parameters):
            if name in self.parameters[:index]:
                raise problem(f"'{name}' is listed twice", key="parameters")
        for name in self.bounds:
            if name not in self.parameters:
                hint = suggest(name, self.parameters)
                raise problem(f"'{name}' has bounds but is not fitted", hint, "bounds")
        for name in self.cumulative:
            if name not in self.observe:
                hint = suggest(name, self.observe)
                raise problem(f"'{name}' is cumulative but is not observed", hint, "cumulative")
        if self.layout == "line-list":
            for key in ("cumulative", "period"):
                if getattr(self, key):
                    hint = "its cases are counted by day, or by week if its times are weeks"
                    raise problem(f"a line list takes no '{key}'", hint, key)
        return self

    def data_path(self, study_path: Path) -> Path:
        return study_path.parent / self.data

    def without(self, parameter: str) -> FitSpec:
        """This fit with one parameter held fixed."""
        parameters = [name for name in self.parameters if name != parameter]
        bounds = {name: ends for name, ends in self.bounds.items() if name != parameter}
        return self.model_copy(update={"parameters": parameters, "bounds": bounds})
