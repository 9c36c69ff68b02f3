"""The keys of a claim."""

from __future__ import annotations

from typing import Annotated, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from epiclaims.study.fields import Formula, Name, Slug, Strict, Text, Whole, one_of, problem

Verdict = Literal["confirmed", "refuted", "inconclusive"]
Across = Literal["min", "max", "argmin", "argmax", "first"]


class Selection(Strict):
    scenario: str | None = Field(None, description="The scenario to measure.")
    where: dict[Name, Formula] = Field({}, description="Picks a point of the scenario's sweep.")
    across: Annotated[Across, BeforeValidator(one_of(*get_args(Across)))] | None = Field(
        None,
        description="Reduces the sweep points that `where` leaves: to the least or greatest "
        "measure, or to the swept value at which it is least, greatest or first true.",
    )


class ValueSpec(Selection):
    """A named number for a claim. It takes the claim's `scenario` and `where` by default."""

    measure: Formula = Field(description="What to measure.")
    label: Text = Field("", description="What the report calls it. Default: its name.")
    decimals: Whole | None = Field(
        None, ge=0, le=15, description="How many decimals prose shows. Default: four digits."
    )


class CheckSpec(Selection):
    """A statement and its check. A correction reuses the keys of its claim that it omits."""

    says: Text = Field(description="The statement, in plain words.")
    values: dict[Name, ValueSpec] = Field({}, description="Numbers for `holds` or `measure`.")
    measure: Formula | None = Field(None, description="What `equals` or `formula` is about.")
    equals: Formula | None = Field(None, description="The stated value.")
    within: Formula | None = Field(
        None,
        description="The tolerance: a number or a percentage. Default: half a unit of the last "
        "digit of `equals`, or one part in a million for an expression such as `3/8`.",
    )
    formula: Formula | None = Field(
        None, description="A stated formula in the parameters, to compare with the derived one."
    )
    holds: Formula | None = Field(
        None, description="A condition that should be true, at every point that `where` leaves."
    )
    label: Text = Field(
        "", description="What the report calls `measure`, or the first measure in `holds`."
    )

    @model_validator(mode="after")
    def _one_test(self) -> Self:
        tests = [key for key in ("equals", "formula", "holds") if getattr(self, key) is not None]
        if len(tests) != 1:
            cause = "a claim needs exactly one of 'equals', 'formula' and 'holds'"
            raise problem(cause, key=tests[-1] if tests else None)
        if self.within is not None and self.equals is None:
            raise problem("'within' goes with 'equals'", key="within")
        if self.holds is not None and self.measure is not None:
            raise problem("'holds' takes no 'measure'", "name it under 'values'", "measure")
        return self


class ClaimSpec(CheckSpec):
    """A statement of the document, its check, and the verdict expected."""

    id: Slug = Field(description="Unique within the study.")
    section: Text = Field("", description="Where the document says it.")
    ours: bool = Field(False, description="The study's own finding, not the document's statement.")
    part_of: Slug | None = Field(
        None,
        description="The claim whose statement this checks a part of. Together they count once, "
        "with the worst of their verdicts.",
    )
    remark_on: Slug | None = Field(
        None, description="The claim that this is the study's own remark on. It is not counted."
    )
    expect: Annotated[Verdict, BeforeValidator(one_of(*get_args(Verdict)))] = Field(
        "confirmed", description="Any other verdict fails the build."
    )
    correction: CheckSpec | None = Field(
        None, description="What is true instead. It is checked too, and must be confirmed."
    )
    reason: Text = Field(
        "",
        description="Why the verdict is what it is. `{computed}`, `{stated}`, `{correction}` and "
        "the names under `values`, in braces, stand for their numbers.",
    )
    headline: Text = Field(
        "", description="A finding for the report's first page, with placeholders as in `reason`."
    )

    def corrected(self) -> CheckSpec | None:
        """The correction, with the keys that it leaves out taken from the claim."""
        fix = self.correction
        if fix is None:
            return None
        keys = ["scenario", "where"] if fix.scenario is None else []
        if fix.measure is None and fix.holds is None:
            keys += ["measure", "across", "label"]
        taken = {key: getattr(self, key) for key in keys if key not in fix.model_fields_set}
        return fix.model_copy(update=taken | {"values": self.values | fix.values})
