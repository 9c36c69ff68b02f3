"""From measured values to verdicts."""

import math
from collections.abc import Iterator
from dataclasses import replace

from epiclaims.analysis.estimates import Estimate
from epiclaims.analysis.measures import Context
from epiclaims.analysis.measures.language import measure_of
from epiclaims.analysis.measures.over_time import decide
from epiclaims.analysis.outcomes import Results
from epiclaims.claims.measuring import contexts, reduce_points
from epiclaims.claims.numbers import for_prose, literal, rounded, tolerance, with_error
from epiclaims.claims.plan import PLACEHOLDER, Check, Claim, correction_id, plan_claims
from epiclaims.claims.verdicts import Checked
from epiclaims.errors import Undefined
from epiclaims.model.expressions import COMPARISONS, LOGIC, Call, Expr, Name, Op, names, show, walk
from epiclaims.study.claim_schema import Verdict
from epiclaims.study.load import Study

_TOO_NOISY = "the Monte Carlo interval straddles the limit; more samples may settle it"
_NEVER = "it does not happen by the last output time"


def check_study(results: Results) -> list[Checked]:
    """The verdict on every claim of a study, each followed by that on its correction."""
    return [row for claim in plan_claims(results) for row in _check_claim(claim, results.study)]


def _check_claim(claim: Claim, study: Study) -> list[Checked]:
    spec = claim.spec
    main = replace(_judge(claim.check, claim, study), expected=spec.expect)
    rows, numbers = [main], dict(main.numbers)
    if claim.correction:
        fix = _judge(claim.correction, claim, study)
        rows.append(replace(fix, id=correction_id(spec.id), corrects=spec.id))
        numbers = fix.numbers | numbers | {"correction": fix.numbers["computed"]}
    prose = ["", ""]
    if all(row.stands for row in rows):
        prose = [PLACEHOLDER.sub(lambda m: numbers[m[1]], t) for t in (spec.reason, spec.headline)]
    rows[0] = replace(main, numbers=numbers, reason=prose[0], headline=prose[1])
    return rows


def _judge(check: Check, claim: Claim, study: Study) -> Checked:
    spec = check.spec
    test = next(key for key in _TESTS if getattr(spec, key) is not None)
    stated = getattr(spec, test)
    numbers = dict.fromkeys(["computed", *check.values], "undefined") | {"stated": stated}
    blank = Checked(
        study=study.name,
        id=claim.spec.id,
        section=claim.spec.section,
        says=spec.says,
        test=test,
        stated=stated,
        computed=None,
        tolerance=None,
        verdict="inconclusive",
        expected="confirmed",
        what_if=bool(study.changed_scenarios.intersection(check.scenarios)),
        ours=claim.spec.ours or bool(claim.spec.remark_on),
        part_of=claim.spec.part_of or "",
        remark_on=claim.spec.remark_on or "",
        numbers=numbers,
        scenarios=check.scenarios,
        place=str(check.place),
    )
    try:
        points = contexts(check)
        for name in _numbers(check):
            found = _estimates(Name(name), points)
            numbers[name] = _listed(
                [for_prose(e, spec.values[name].decimals) for e in found], found
            )
        return _TESTS[test](check, points, blank)
    except Undefined as undefined:
        return replace(blank, note=str(undefined))


def _equals(check: Check, points: list[Context], blank: Checked) -> Checked:
    assert check.stated is not None
    measured, target = reduce_points(check.main, points), points[0].value(check.stated)
    found, stated = Estimate.of(measured), float(target[0, 0])
    if math.isnan(found.value) or not math.isfinite(stated):
        raise Undefined(
            f"{check.main.label if math.isnan(found.value) else blank.stated} has no value"
        )
    allowed = tolerance(blank.stated, check.spec.within, stated, check.place)
    low, high = Estimate.of(measured - target).interval
    limit = allowed + 4 * math.ulp(stated)  # the stated digits themselves are rounded to binary
    verdict = _verdict(-limit <= low and high <= limit, low <= limit and high >= -limit)
    note = _TOO_NOISY if verdict == "inconclusive" else ""
    if found.value == math.inf and _waits(check.main.expr, check):
        note, verdict = _NEVER, _verdict(False, stated + allowed > _horizon(check))
    percent = blank.stated.strip().endswith("%")
    scale, unit = (100, "%") if percent else (1, "")
    shown = Estimate(found.value * scale, found.error * scale)
    resolution = (allowed if literal(blank.stated) else math.inf) * scale
    return replace(
        blank,
        computed=found.value,
        tolerance=allowed,
        standard_error=found.error if len(measured) > 1 else None,
        verdict=verdict,
        note=note,
        evidence=[(check.main.label, with_error(shown, resolution) + unit)],
        numbers=blank.numbers | {"computed": rounded(shown, resolution) + unit},
    )


def _holds(check: Check, points: list[Context], blank: Checked) -> Checked:
    condition = check.main.expr
    ends = [decide(context, condition) for context in points]
    verdict = _verdict(all(end[0].all() for end in ends), all(end[1].all() for end in ends))
    parts = _labelled_parts(check)
    found = {text: _estimates(part, points) for text, (_, part) in parts.items()}
    estimates = [estimate for values in found.values() for estimate in values]
    note = ""
    if any(e.value == math.inf for e in estimates) and _waits(condition, check):
        note = f"∞ means that {_NEVER}"
        if not all(_settled_in_time(context, check) for context in points):
            verdict = "inconclusive"
    elif verdict == "inconclusive":
        note = _TOO_NOISY if any(e.error for e in estimates) else "a value in it is undefined"
    evidence = [
        (parts[text][0], _listed([_truth_or_number(parts[text][1], v) for v in values], values))
        for text, values in found.items()
    ]
    first = next(iter(found.values()), [])
    return replace(
        blank,
        computed="; ".join(f"{label}: {text}" for label, text in evidence),
        standard_error=max((e.error for e in estimates), default=0.0) or None,
        verdict=verdict,
        note=note,
        evidence=evidence,
        numbers=blank.numbers | {"computed": _listed([*map(rounded, first)], first)},
    )


def _formula(check: Check, points: list[Context], blank: Checked) -> Checked:
    from epiclaims.analysis.theory.formulas import compare

    assert check.stated is not None
    found = compare([context.run for context in points], check.main.expr, check.stated)
    return replace(
        blank,
        computed=found.derived,
        verdict=_verdict(found.same is True, found.same is not False),
        note=found.note,
        evidence=[(check.main.label, found.derived)],
        numbers=blank.numbers | {"computed": found.derived},
        latex={"stated": found.stated_latex, "derived": found.derived_latex},
    )


_TESTS = {"equals": _equals, "holds": _holds, "formula": _formula}


def _verdict(surely: bool, possibly: bool) -> Verdict:
    return "confirmed" if surely else "inconclusive" if possibly else "refuted"


def _numbers(check: Check) -> list[str]:
    return [name for name, probe in check.values.items() if not probe.series]


def _estimates(expr: Expr, points: list[Context]) -> list[Estimate]:
    return [Estimate.of(context.value(expr)) for context in points]


def _labelled_parts(check: Check) -> dict[str, tuple[str, Expr]]:
    """What to show of a condition, by its text: measures first, then values as declared."""
    parts = {show(part): part for part in _measured_parts(check.main.expr, check)}
    direct = [text for text in parts if text not in check.values]
    measured = [text for text in direct if any(map(measure_of, walk(parts[text])))]
    named = {name: probe.label for name, probe in check.values.items() if name in parts}
    labels = {text: text for text in (measured if measured or named else direct)}
    if labels and check.spec.label:
        labels[next(iter(labels))] = check.spec.label
    return {text: (label, parts[text]) for text, label in (labels | named).items()}


def _measured_parts(expr: Expr, check: Check) -> Iterator[Expr]:
    """A condition's named values, and each side of a comparison that reads more than those."""
    if isinstance(expr, Op) and expr.op in (*LOGIC, *COMPARISONS):
        for arg in expr.args:
            yield from _measured_parts(arg, check)
    elif any(map(measure_of, walk(expr))) or names(expr) - check.values.keys():
        yield expr
    else:
        yield from (node for node in walk(expr) if isinstance(node, Name))


def _truth_or_number(expr: Expr, estimate: Estimate) -> str:
    if isinstance(expr, Call) and expr.name in ("always", "ever"):
        return "true" if estimate.value else "false"
    return with_error(estimate)


def _listed(texts: list[str], values: list[Estimate]) -> str:
    """A quantity over the points of a sweep: one value, a few, or their range."""
    if len(set(texts)) <= 1:
        return "".join(texts[:1])
    if len(texts) <= 5:
        return ", ".join(texts)
    order = sorted(range(len(values)), key=lambda index: values[index].value)
    return f"{texts[order[0]]} to {texts[order[-1]]}"


def _waits(expr: Expr, check: Check) -> bool:
    """Whether an infinite value in `expr` may only mean "later than the run"."""
    exprs = [expr, *(check.values[name].expr for name in names(expr) & check.values.keys())]
    calls = (node for e in exprs for node in walk(e) if isinstance(node, Call))
    return any(call.name in ("first", "crossing") for call in calls)


def _horizon(check: Check) -> float:
    return min(
        o.run.until for probe in (check.main, *check.values.values()) for o in probe.outcomes
    )


def _settled_in_time(context: Context, check: Check) -> bool:
    """Whether the verdict is the same if what never happened came right after the run."""
    soon = math.nextafter(_horizon(check), math.inf)
    answers = decide(context, check.main.expr), decide(context.never_as(soon), check.main.expr)
    return all((a == b).all() for a, b in zip(*answers, strict=True))
