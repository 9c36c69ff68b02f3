"""What a trial found, in numbers rounded for reading and in sentences."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from epiclaims.analysis.estimates import Estimate
from epiclaims.analysis.measures.context import Context
from epiclaims.analysis.measures.registry import measure_of
from epiclaims.claims.numbers import for_prose, plain, rounded, with_error
from epiclaims.claims.plan import Check
from epiclaims.claims.trial import Trial
from epiclaims.claims.verdicts import Checked
from epiclaims.errors import Undefined
from epiclaims.model.expressions import (
    COMPARISONS,
    LOGIC,
    Call,
    Expr,
    Name,
    Number,
    Op,
    names,
    show,
    walk,
)
from epiclaims.model.values import literal


def with_evidence(blank: Checked, trial: Trial) -> Checked:
    check, numbers = trial.check, dict(blank.numbers)
    for name in (name for name, probe in check.values.items() if not probe.series):
        found = [context.estimate(Name(name)) for context in trial.points]
        numbers[name] = _listed(
            [for_prose(e, check.spec.values[name].decimals) for e in found], found
        )
    blank = replace(blank, numbers=numbers, verdict=trial.verdict)
    return _of_condition(blank, trial) if check.stated is None else _of_number(blank, trial)


def shown(trial: Trial, value: Estimate | None = None, error: bool = False) -> str:
    """The measure of an `equals`, in the statement's unit and to its precision at least."""
    text = (trial.check.spec.equals or "").strip()
    scale, unit = (100, "%") if text.endswith("%") else (1, "")
    resolution = trial.tolerance if literal(text) else math.inf
    if trial.verdict == "refuted":
        resolution = min(resolution, abs(trial.measured.value - trial.stated.value))
    value = trial.measured if value is None else value
    return (with_error if error else rounded)(value * scale, resolution * scale) + unit


def _of_number(blank: Checked, trial: Trial) -> Checked:
    found, stated, label = trial.measured, trial.stated.value, trial.check.main.label
    text, within = shown(trial, error=True), trial.check.spec.within
    target = blank.stated if literal(blank.stated) else f"`{blank.stated}`"
    if not isinstance(trial.check.stated, Number):
        target += f" = {rounded(trial.stated)}"
    is_quoted = re.search(
        rf"(?<![\d.]){re.escape(blank.stated)}(?!\.?\d)", blank.says.replace(",", "")
    )
    target = "the stated " * bool(is_quoted and not blank.ours and not blank.corrects) + target
    link = "against"
    if within and blank.verdict != "inconclusive":
        reach = "within {} of" if blank.verdict == "confirmed" else "more than {} from"
        link = reach.format(within.strip().removeprefix("±").strip())
    elif blank.verdict == "confirmed":
        link = "which agrees with"
    return replace(
        blank,
        computed=found.value,
        tolerance=trial.tolerance,
        standard_error=found.error if found.is_sampled else None,
        miss=_miss(found.value, stated) if blank.verdict == "refuted" else None,
        evidence=[(label, text)],
        findings=[f"For `{label}` we find {text}, {link} {target}."],
        numbers=blank.numbers | {"computed": shown(trial)},
    )


def _of_condition(blank: Checked, trial: Trial) -> Checked:
    check, points = trial.check, trial.points
    failing = [points[index] for index in np.nonzero(trial.met.bounds[1] == 0)[0]]
    gaps = list(_gaps(check.main.expr, (failing or points)[0]))
    evidence, numbers, sentences, errors, first = [], [], [], [0.0], ""
    for label, part in _labelled_parts(check):
        found = [_or_nan(context, part) for context in points]
        # Enough digits to tell the two sides of a comparison apart.
        near = (abs(gap) for node, gap in gaps if gap and part in node.args)
        resolution = min(near, default=math.inf)
        errors += [each.error for each in found]
        first = first or _listed([*map(rounded, found)], found)
        if isinstance(part, Call) and part.name in ("always", "ever"):
            evidence.append((label, _listed([*map(_truth, found)], found)))
            sentences.append(_over_time(part, label, found, trial))
        else:
            evidence.append((label, _listed([with_error(e, resolution) for e in found], found)))
            numbers.append(f"{evidence[-1][1]} for `{label}`")
    if numbers:
        sentences.insert(0, f"We find {joined(numbers, semicolons=len(points) > 1)}.")
    if failing and len(points) > 1:
        point = ", ".join(
            f"`{n}` = {plain(failing[0].source.point[n])}" for n in check.main.open_names
        )
        where = f"at {len(failing)} of the {len(points)} points, the first being" * (
            len(failing) > 1
        )
        sentences.append(f"It fails {where or 'only at'} {point}.")
    return replace(
        blank,
        computed="; ".join(f"{label}: {text}" for label, text in evidence),
        standard_error=max(errors) or None,
        miss=_condition_miss(check.main.expr, failing[0]) if failing else None,
        evidence=evidence,
        findings=sentences,
        numbers=blank.numbers | {"computed": first},
    )


def _over_time(call: Call, label: str, found: list[Estimate], trial: Trial) -> str:
    condition, answers = call.args[0], set(map(_truth, found))
    subject = f"`{show(condition) if label == show(call) else label}`"
    time = trial.log.witnesses.get(condition) if len(found) == 1 else None
    when = "at some time" if time is None else f"at time {plain(time)}"
    if len(answers) > 1:
        return f"Whether {subject} {call.name} holds depends on the point of the sweep."
    return {
        ("always", "true"): f"We find that {subject} holds throughout.",
        ("always", "false"): f"We find that {subject} fails {when}.",
        ("ever", "true"): f"We find that {subject} holds {when}.",
        ("ever", "false"): f"We find that {subject} holds at no time.",
    }.get((call.name, answers.pop()), f"We can't tell whether {subject} {call.name} holds.")


def _truth(estimate: Estimate) -> str:
    low, high = estimate.interval
    return "undecided" if low != high else "true" if low else "false"


def _miss(computed: float, stated: float) -> float | None:
    return (computed - stated) / abs(stated) if stated and math.isfinite(computed) else None


def _condition_miss(condition: Expr, context: Context) -> float | None:
    """The worst of its false parts that compare something with a number."""
    misses = []
    for part in parts_of(condition):
        if (sides := stated_in(part)) and _or_nan(context, part).interval[1] == 0:
            misses.append(_miss(_or_nan(context, sides[0]).value, sides[1]))
    return max(filter(None, misses), key=abs, default=None)


def parts_of(condition: Expr) -> Iterator[Expr]:
    """The conditions that must all be true."""
    if isinstance(condition, Op) and condition.op == "and":
        for arg in condition.args:
            yield from parts_of(arg)
    else:
        yield condition


def stated_in(comparison: Expr) -> tuple[Expr, float] | None:
    """What is measured and what is stated, in `x < 5` or `abs(x - 5) < 1`."""
    if not isinstance(comparison, Op) or comparison.op not in COMPARISONS:
        return None
    match comparison.args:
        case (Call("abs", (Op("-", (x, Number(value))),)), _) if comparison.op in ("<", "<="):
            return x, value
        case (x, Number(value)) | (Number(value), x):
            return x, value
    return None


def _gaps(condition: Expr, context: Context) -> Iterator[tuple[Op, float]]:
    if isinstance(condition, Op) and condition.op in LOGIC:
        for arg in condition.args:
            yield from _gaps(arg, context)
    elif isinstance(condition, Op) and condition.op in COMPARISONS:
        yield condition, _or_nan(context, Op("-", condition.args)).snapped().value


def _or_nan(context: Context, expr: Expr) -> Estimate:
    try:
        return context.estimate(expr)
    except Undefined:  # it stands in a branch that is not taken
        return Estimate(math.nan)


def _labelled_parts(check: Check) -> list[tuple[str, Expr]]:
    """What to show of a condition: measures first, then values as they are declared."""
    parts = {show(part): part for part in _measured_parts(check.main.expr, check)}
    direct = [text for text in parts if text not in check.values]
    measured = [text for text in direct if any(map(measure_of, walk(parts[text])))]
    named = {name: probe.label for name, probe in check.values.items() if name in parts}
    labels = {text: text for text in (measured if measured or named else direct)}
    if labels and check.spec.label:
        labels[next(iter(labels))] = check.spec.label
    return [(label, parts[text]) for text, label in (labels | named).items()]


def _measured_parts(expr: Expr, check: Check) -> Iterator[Expr]:
    """A condition's named values, and each side of a comparison that reads more than those."""
    if isinstance(expr, Op) and expr.op in (*LOGIC, *COMPARISONS):
        for arg in expr.args:
            yield from _measured_parts(arg, check)
    elif any(map(measure_of, walk(expr))) or names(expr) - check.values.keys():
        yield expr
    else:
        yield from (node for node in walk(expr) if isinstance(node, Name))


def _listed(texts: list[str], values: list[Estimate]) -> str:
    """A quantity over the points of a sweep: one value, a few, or their range."""
    if len(set(texts)) <= 1:
        return "".join(texts[:1])
    if len(texts) <= 5:
        return ", ".join(texts)
    order = sorted(range(len(values)), key=lambda index: values[index].value)
    return f"{texts[order[0]]} to {texts[order[-1]]}"


def joined(parts: Sequence[str], semicolons: bool = False) -> str:
    if len(parts) == 1:
        return parts[0]
    comma = "; " if semicolons else ", "
    return comma.join(parts[:-1]) + (f"{comma}and " if semicolons else " and ") + parts[-1]
