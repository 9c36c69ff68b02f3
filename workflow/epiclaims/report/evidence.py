"""Claims beside their evidence: in full, or as rows of a table."""

import re
from collections.abc import Iterable, Iterator, Sequence

from epiclaims.claims.verdicts import Checked
from epiclaims.errors import InputError
from epiclaims.figures import wording
from epiclaims.model.expressions import Expr, Number, Op, show
from epiclaims.model.parser import parse
from epiclaims.report import markdown as md
from epiclaims.report.study_report import Entry, kind_of
from epiclaims.study.claim_schema import CheckSpec

_SECTION_NUMBER = re.compile(r"[0-9]|[IVX]+\b")
_DIGITS = re.compile(r"[0-9]+(?:,[0-9]{3})*(?:\.[0-9]+)?")
_E_NOTATION = re.compile(r"\b[0-9](?:\.[0-9]+)?e-?[0-9]{1,2}\b")
_RELATIONS = {"<": "below ", "<=": "at most ", ">": "above ", ">=": "at least ", "==": ""}
_MIRRORED = str.maketrans("<>", "><")
_BARE_NOUN = re.compile(
    r"(?!(an?|the|th[ai][st]|th[eo]se|his|her|its|our|at|in|on|by|of|with|from|under)\b)"
    r"[a-z][a-z-]+(?![\w(])"
)
_OUR_LINE = "We draw the line at"  # and so a miss would not be the author's
_GAP = " \u2002"
# A what-if's outcome, by its verdict and whether the baseline had the same.
_WHAT_IFS = {
    ("confirmed", True): "still holds",
    ("confirmed", False): "now holds",
    ("refuted", True): "still fails",
    ("refuted", False): "no longer holds",
}


def card(entry: Entry, related: Sequence[Entry]) -> str:
    """A claim in full. `related` are its further parts and our remarks on it."""
    claim, shown = entry.claim, facts(entry.claim, entry.spec)
    title = md.link(f"Claim {entry.number}", entry.anchor, "claim-name")
    head = f"{title} {md.span(origin(claim), 'origin')} []{{.push}} {miss(entry)} {verdict(entry)}"
    parts = [
        md.div([head], "claim-head"),
        md.div([md.escape(claim.says)], "says"),
        md.div([md.lines(*shown)], "facts"),
        md.escape(claim.reason),
    ]
    if fix := correction(entry):
        says = f"{key('Correction')}{md.escape(fix.says)}{_GAP}{badge(fix)}"
        new = [line for line in facts(fix, entry.spec.corrected()) if line and line not in shown]
        parts.append(md.div([says, md.div([md.lines(*new)], "facts") * bool(new)], "correction"))
    if related:
        ends = [md.link(other.number, other.anchor) for other in (related[0], related[-1])]
        numbers = (" to " if len(related) > 2 else " and ").join(dict.fromkeys(ends))
        parts.append(md.div([f"{key('See also')}{numbers}"], "facts"))
    return md.div(parts, "claim", entry.kind, anchor=entry.anchor)


def claims_table(entries: Iterable[Entry]) -> str:
    rows = [
        [
            md.link(entry.number, entry.anchor, anchor=entry.anchor),
            statement(entry),
            md.lines(*facts(entry.claim, entry.spec)),
            md.lines(verdict(entry), miss(entry)),
        ]
        for entry in entries
    ]
    return md.table(["No\\.", "Claim", "Evidence", "Verdict"], rows)


def statement(entry: Entry) -> str:
    claim = entry.claim
    parts = [
        f"{md.escape(claim.says)} {md.span(origin(claim), 'origin')}",
        md.span(md.escape(claim.reason), "remark"),
    ]
    if fix := correction(entry):
        parts.append(f"{key('Correction')}{md.escape(fix.says)} {badge(fix) * (not fix.stands)}")
    return md.lines(*parts)


def correction(entry: Entry) -> Checked | None:
    """A correction answers the document, so a what-if has none to show."""
    fix = entry.correction
    return None if fix is None or fix.what_if or entry.claim.what_if else fix


def origin(claim: Checked) -> str:
    whose = "our\u00a0remark" if claim.remark_on else "our\u00a0finding" * claim.ours
    section = "§\u00a0" * bool(_SECTION_NUMBER.match(claim.section)) + claim.section
    return md.escape(", ".join(filter(None, [whose, section])))


def verdict(entry: Entry) -> str:
    claim = entry.claim
    alarm = f"(expected {claim.expected})" * (claim.fails and entry.surprises)
    return f"{badge(claim)} {md.span(alarm, 'alarm')}".strip()


def badge(claim: Checked) -> str:
    return md.span(outcome(claim).replace(" ", "\u00a0"), "verdict", kind_of(claim))


def outcome(claim: Checked) -> str:
    """The verdict or, for a what-if, what has become of it."""
    if not claim.what_if:
        return claim.verdict
    if claim.verdict == "inconclusive":
        return "not judged" if claim.pinned else "undecided"
    if claim.baseline is None or claim.baseline.verdict == "inconclusive":
        return "holds" if claim.verdict == "confirmed" else "fails"
    return _WHAT_IFS[claim.verdict, claim.verdict == claim.baseline.verdict]


def miss(entry: Entry) -> str:
    """How far a refuted number is off, so that a slip does not look like a blunder."""
    claim = entry.claim
    if not claim.miss or claim.what_if or _OUR_LINE in criterion(entry.spec):
        return ""
    ratio = 1 + claim.miss
    text = (
        f"ours is {wording.number(100 * abs(claim.miss), 2)}% {'higher' if ratio > 1 else 'lower'}"
    )
    is_negative = claim.stated.lstrip().startswith(("-", "−", "–"))
    if ratio > 0 and not is_negative and (factor := max(ratio, 1 / ratio)) >= 2:
        text = f"off by a factor of {wording.number(factor, 2)}"
    return md.span(md.escape(text), "miss")


def facts(claim: Checked, spec: CheckSpec | None) -> list[str]:
    """The evidence, and what qualifies or explains it: a line each."""
    if claim.pinned:
        return [sentence(claim.note)]
    lines = [found(claim), criterion(spec) if spec else ""]
    if claim.baseline and (before := values(claim.baseline)):
        lines.append(f"{key('Baseline')}{before}")
    return [*lines, *asides(claim)]


def criterion(spec: CheckSpec) -> str:
    """The limits in a condition that the statement does not give, since we chose them."""
    parts: dict[str, list[str]] = {}
    stated = {0, *(float(digits.replace(",", "")) for digits in _DIGITS.findall(spec.says))}
    for value, relation, limit in _limits(parse(spec.holds or "0")):
        if limit in stated:
            continue
        lead, text = _OUR_LINE, wording.exact(limit)
        if not spec.values and not spec.label:
            lead, text = "The claim needs", f"{wording.phrase(value)} to be {relation}{text}"
        elif not relation:
            continue
        elif relation in ("below ", "at most ") and "abs(" in show(value):
            lead = "We allow a gap of"
        parts.setdefault(lead, []).append(text)
    sentences = (f"{lead} {md.listed([*dict.fromkeys(texts)])}." for lead, texts in parts.items())
    return md.span(md.escape(" ".join(sentences)), "remark")


def _limits(condition: Expr) -> Iterator[tuple[Expr, str, float]]:
    match condition:
        case Op("and" | "or", parts):
            for part in parts:
                yield from _limits(part)
        case Op(op, (Number(limit), value)) if op in _RELATIONS:
            yield value, _RELATIONS[op.translate(_MIRRORED)], limit
        case Op(op, (value, Number(limit))) if op in _RELATIONS:
            yield value, _RELATIONS[op], limit


def found(claim: Checked) -> str:
    if "derived" in claim.latex:
        derived, stated = (_fraction(claim.latex[side]) for side in ("derived", "stated"))
        link = "which equals" if claim.verdict == "confirmed" else "against"
        if claim.verdict == "confirmed" and derived == stated:
            return f"We derive {derived}\\, as claimed\\."
        return f"We derive {derived}\\, {link} {'the stated ' * _quoted(claim)}{stated}\\."
    if claim.findings:
        return " ".join(map(sentence, claim.findings))
    return f"We find {values(claim)}\\." if claim.evidence else ""


def asides(claim: Checked) -> list[str]:
    labelled = {"Note": claim.note, "Hint": "" if claim.what_if else claim.hint}
    return [key(word) + sentence(text) for word, text in labelled.items() if text]


def values(claim: Checked) -> str:
    """What was measured, as briefly as can be."""
    if "derived" in claim.latex:
        return _fraction(claim.latex["derived"])
    if len(claim.evidence) == 1:
        return md.escape(_unbroken(claim.evidence[0][1]))
    pairs = (f"{readable(label)}:\u00a0{_unbroken(value)}" for label, value in claim.evidence)
    return md.escape("; ".join(pairs))


def sentence(text: str) -> str:
    """A sentence whose expressions stand in backticks, with those in words and symbols."""
    parts = text.split("`")
    parts[1::2] = map(_noun, parts[0::2], parts[1::2])
    parts[0::2] = map(_typeset, parts[0::2])
    return md.escape(md.sentence("".join(parts)))


def _typeset(text: str) -> str:
    """`beta = 1e-6` as β = 10⁻⁶."""
    text = re.sub(r"(?<!')\b\w+\b(?!')", lambda name: wording.symbol(name[0]), text)
    return _E_NOTATION.sub(lambda number: wording.number(float(number[0])), text)


def _noun(before: str, label: str) -> str:
    """A label with the article that it needs after "for". A value's bare name takes none."""
    text = readable(label)
    is_phrase = before.endswith("For ") or (before.endswith("for ") and " " in text)
    return f"the {text}" if is_phrase and _BARE_NOUN.match(text) else text


def readable(text: str) -> str:
    """An expression in words and symbols. A label that is no expression stays as it is."""
    try:
        return wording.phrase(parse(text))
    except InputError:
        return text


def key(word: str) -> str:
    return md.span(word, "key") + "\u00a0"


def _quoted(claim: Checked) -> bool:
    return not (claim.ours or claim.corrects)


def _fraction(latex: str) -> str:
    return md.span(md.maths(latex), "fraction")


def _unbroken(value: str) -> str:
    return value.replace(" ", "\u00a0", 2)
