"""What a study's claims measure and state, read as something that a figure can show."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from epiclaims.errors import InputError
from epiclaims.figures.wording import formula
from epiclaims.model.expressions import (
    COMPARISONS,
    LOGIC,
    Call,
    Expr,
    Name,
    Number,
    Op,
    names,
    operation,
    show,
)
from epiclaims.model.parser import parse
from epiclaims.model.requests import is_measure, measures_in
from epiclaims.model.values import literal
from epiclaims.study.claim_schema import ClaimSpec
from epiclaims.study.load import Study

_LEVELS = {
    "max": "peak", "min": "lowest", "average": "average", "equilibrium": "equilibrium",
    "endemic": "equilibrium",
}  # fmt: skip
_MOMENTS = {"argmax": "peak at", "argmin": "lowest at", "crossing": "crosses at"}


@dataclass(frozen=True)
class Statement:
    """That a measure of a scenario has some value, or is compared with it."""

    scenario: str
    where: dict[str, str]
    across: str | None
    measure: Expr
    value: str | None
    """`None` if the claim gives no number for this measure."""
    printed: str
    """The value as the claim has it: `0.61%`, or `< 100`."""
    label: str
    ours: bool


@dataclass(frozen=True)
class Reading:
    """A series, and where a statement stands in its figure."""

    series: Expr
    x: str | None = None
    y: str | None = None
    whole: bool = False
    """Whether the measure is where the series ends up, so that one name does for both."""
    level: str | None = None
    """What the series is tested against, as in `first(I > 100)`."""
    word: str = ""
    """What the stated number is of the series: its `peak`."""


def statements_of(study: Study) -> Iterator[Statement]:
    for claim in study.spec.claims:
        try:
            yield from [s for s in _statements(claim) if s.scenario in study.spec.scenarios]
        except InputError:
            continue  # reported, with its line, when the claim is checked


def _statements(claim: ClaimSpec) -> Iterator[Statement]:
    ours = claim.ours or claim.remark_on is not None
    own = Statement(claim.scenario or "", claim.where, claim.across, Number(0), None, "", "", ours)
    named = {}
    for name, value in claim.values.items():
        inherits = value.scenario in (None, claim.scenario)
        named[name] = replace(
            own,
            scenario=value.scenario or own.scenario,
            where=(claim.where if inherits else {}) | value.where,
            across=value.across,
            measure=parse(value.measure),
            label=value.label,
        )
    yield from named.values()
    found: list[tuple[Expr, str | None, str]] = []
    if claim.holds:
        found = list(compared(parse(claim.holds)))
    elif claim.measure and claim.equals:
        number = literal(claim.equals)
        stated = Number(number[0]) if number else parse(claim.equals)
        plain = number and "e" not in claim.equals.lower()
        printed = claim.equals.replace("-", "−") if plain else formula(stated)
        found = [(parse(claim.measure), show(stated) if is_number(stated) else None, printed)]
    for measure, stated_value, printed in found:
        if isinstance(measure, Name) and measure.name in named:
            yield replace(named[measure.name], value=stated_value, printed=printed)
        elif not names(measure) & named.keys():
            label = claim.label if claim.equals else ""
            yield replace(own, measure=measure, value=stated_value, printed=printed, label=label)


def compared(condition: Expr) -> Iterator[tuple[Expr, str | None, str]]:
    """Each side of a condition's comparisons, with the number that it is set against and how."""
    if isinstance(condition, Op) and condition.op in LOGIC:
        for part in condition.args:
            for side, number, printed in compared(part):
                yield side, number if condition.op == "and" else None, printed
    elif isinstance(condition, Op) and condition.op in COMPARISONS:
        left, right = condition.args
        turned = condition.op.translate(str.maketrans("<>", "><"))
        for side, op, other in ((left, condition.op, right), (right, turned, left)):
            printed = formula(Op(op, (Name(""), other))).strip("= ")
            if not is_number(side):
                yield side, show(other) if is_number(other) else None, printed
    else:
        yield condition, None, ""


def readings(statement: Statement) -> Iterator[Reading]:
    """The series that a statement is about: `1 - final(S)` is where `1 - S` ends."""
    measure, value = statement.measure, statement.value
    anchor = next(iter(measures_in(measure)), None)
    if anchor is None or not anchor.args:
        return
    if anchor.name in ("first", "ever", "always"):
        moment = value if anchor.name == "first" and anchor == measure else None
        for index, (side, level, _) in enumerate(compared(anchor.args[0])):
            if side != Name("t") and (level or not index or isinstance(side, Name)):
                yield Reading(_unwindowed(side), x=moment, level=level, word="reached at")
    elif anchor.name in _MOMENTS:
        level = next((show(arg) for arg in anchor.args[1:] if is_number(arg)), None)
        moment = value if anchor == measure else None
        yield Reading(_unwindowed(anchor.args[0]), moment, level=level, word=_MOMENTS[anchor.name])
    elif anchor.name in _LEVELS:
        settles = anchor.name in ("equilibrium", "endemic")
        if not (settles and anchor.args[1:]):  # one of several equilibria: see their own figure
            word = _LEVELS[anchor.name] if settles or _rises_with(measure, anchor) else ""
            yield Reading(_opened(measure, anchor), y=value, whole=settles, word=word)
    elif anchor.name in ("final", "at"):
        time = show(anchor.args[-1]) if anchor.name == "at" else "final(t)"
        yield Reading(_opened(measure, anchor), value and time, value, anchor.name == "final")


def is_test(expr: Expr) -> bool:
    """Whether it is a condition or the size of a difference, whose curve would show nothing."""
    tests = (*COMPARISONS, *LOGIC, "abs")
    while isinstance(expr, Call) and expr.name in _LEVELS and len(expr.args) == 1:
        expr = expr.args[0]
    return isinstance(expr, Op | Call) and operation(expr) in tests


def is_number(expr: Expr) -> bool:
    return not names(expr) and not measures_in(expr)


def _opened(expr: Expr, anchor: Call) -> Expr:
    """`expr` with the series in place of each measure that reads it when `anchor` does."""
    if isinstance(expr, Name | Number):
        return expr
    if isinstance(expr, Call) and is_measure(expr):
        alike = (expr.name, expr.args[1:]) == (anchor.name, anchor.args[1:])
        opens = expr == anchor or (alike and expr.name not in ("max", "min", "average"))
        return _unwindowed(expr.args[0]) if opens else expr
    return replace(expr, args=tuple(_opened(arg, anchor) for arg in expr.args))


def _rises_with(expr: Expr, anchor: Call) -> bool:
    """Whether it is the anchor, or a multiple of it: the peak of S is no peak of `1 - max(S)`."""
    return expr == anchor or (
        isinstance(expr, Op) and expr.op in "*/" and anchor in expr.args[: 1 + (expr.op == "*")]
    )


def _unwindowed(expr: Expr) -> Expr:
    return expr.args[0] if isinstance(expr, Call) and expr.name == "during" and expr.args else expr
