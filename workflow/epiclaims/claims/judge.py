"""Each claim's verdict: its trial, and then all that could qualify it."""

from collections.abc import Sequence
from dataclasses import replace

from epiclaims.analysis.outcomes import Results
from epiclaims.claims.evidence import with_evidence
from epiclaims.claims.hints import hint
from epiclaims.claims.measuring import Measuring
from epiclaims.claims.plan import PLACEHOLDER, Check, Claim, correction_id, plan_claims
from epiclaims.claims.review import notes_on, review
from epiclaims.claims.trial import Trial
from epiclaims.claims.verdicts import Checked
from epiclaims.claims.what_if import why_not_judged
from epiclaims.errors import Undefined
from epiclaims.study.load import Study


def check_study(results: Results, hints: bool = True) -> list[Checked]:
    """The verdict on every claim of a study, each followed by that on its correction."""
    claims = plan_claims(results)
    baselines = plan_claims(results.baseline) if results.baseline else claims
    pairs = zip(claims, baselines, strict=True)
    return [row for pair in pairs for row in check_claim(*pair, results.study, hints)]


def check_claim(claim: Claim, baseline: Claim, study: Study, hints: bool = True) -> list[Checked]:
    """`baseline` is the same claim of the study without its overrides."""
    spec = claim.spec
    blank = replace(_blank(claim.check, claim, study), expected=spec.expect)
    main = _with_baseline(claim.check, baseline.check, blank, study, hints)
    rows, numbers = [main], dict(main.numbers)
    if claim.correction and baseline.correction:
        blank = _blank(claim.correction, claim, study)
        blank = replace(blank, id=correction_id(spec.id), corrects=spec.id)
        rows.append(
            fix := _with_baseline(claim.correction, baseline.correction, blank, study, hints)
        )
        numbers = fix.numbers | numbers | {"correction": fix.numbers["computed"]}
    prose = ["", ""]
    if all(row.stands for row in rows):
        prose = [PLACEHOLDER.sub(lambda m: numbers[m[1]], t) for t in (spec.reason, spec.headline)]
    rows[0] = replace(main, numbers=numbers, reason=prose[0], headline=prose[1])
    return rows


def _blank(check: Check, claim: Claim, study: Study) -> Checked:
    spec = check.spec
    test = next(key for key in ("equals", "holds", "formula") if getattr(spec, key) is not None)
    stated = getattr(spec, test)
    return Checked(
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
        numbers=dict.fromkeys(["computed", *check.values], "undefined") | {"stated": stated},
        scenarios=check.scenarios,
        place=str(check.place),
    )


def _with_baseline(
    check: Check, baseline: Check, blank: Checked, study: Study, hints: bool
) -> Checked:
    if not blank.what_if:
        return _judge(check, blank, hints)
    blank = replace(blank, baseline=_judge(baseline, replace(blank, what_if=False)))
    if note := why_not_judged(check, baseline, study):
        return replace(blank, note=note, pinned=True)
    return _judge(check, blank)


def _judge(check: Check, blank: Checked, hints: bool = False) -> Checked:
    try:
        if blank.test == "formula":
            return _formula(check, blank)
        trial, verdict, notes = review(Trial(check))
        checked = with_evidence(blank, trial)
    except Undefined as undefined:
        return replace(blank, note=_note([str(undefined), *notes_on(check)]))
    checked = replace(checked, verdict=verdict, note=_note([*notes, *notes_on(check)]))
    if verdict != "refuted":
        return replace(checked, miss=None)
    return replace(checked, hint=hint(trial)) if hints else checked


def _formula(check: Check, blank: Checked) -> Checked:
    from epiclaims.analysis.theory.formulas import compare

    assert check.stated is not None
    found = compare(
        [context.run for context in Measuring(check).points], check.main.expr, check.stated
    )
    return replace(
        blank,
        computed=found.derived,
        verdict="inconclusive" if found.same is None else "confirmed" if found.same else "refuted",
        note=_note([found.note, *notes_on(check)]),
        evidence=[(check.main.label, found.derived)],
        numbers=blank.numbers | {"computed": found.derived},
        latex={"stated": found.stated_latex, "derived": found.derived_latex},
    )


def _note(clauses: Sequence[str]) -> str:
    return "; ".join(dict.fromkeys(clause.removesuffix(".") for clause in clauses if clause))
