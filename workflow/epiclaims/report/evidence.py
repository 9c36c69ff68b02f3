"""Claims beside their evidence: in full, or as rows of a table."""

import math
import re
from collections.abc import Iterable, Iterator

from epiclaims.claims.verdicts import Checked
from epiclaims.errors import InputError
from epiclaims.figures import wording
from epiclaims.model.expressions import COMPARISONS, PRECEDENCE, Expr, Name, Op, substitute
from epiclaims.model.parser import parse
from epiclaims.report import markdown as md
from epiclaims.report.dossier import Entry

_WHAT_IFS = {"confirmed": "holds", "refuted": "does not hold", "inconclusive": "inconclusive"}
_ONE_NUMBER = re.compile(r"−?([0-9,.]+( × 10\S+)?|∞)")
_SECTION_NUMBER = re.compile(r"[0-9]|[IVX]+\b")
_BRIEF = 50
_ONE_LINE = 150  # characters of Markdown
_GAP = " \u2002"


def card(entry: Entry) -> str:
    claim = entry.claim
    title = md.link(f"Claim {entry.number}", entry.anchor, "claim-name")
    head = f"{title} {md.span(origin(claim), 'origin')} []{{.push}} {verdict(claim)}"
    parts = [
        md.div([head], "claim-head"),
        md.div([md.escape(claim.says)], "says"),
        md.div([facts(claim)], "facts"),
        md.escape(claim.reason),
    ]
    if fix := entry.correction:
        says = f"{_key('Correction')}{md.escape(fix.says)}{_GAP}{verdict(fix)}"
        parts.append(md.div([says, md.div([facts(fix)], "facts")], "correction"))
    return md.div(parts, "claim", entry.kind, anchor=entry.anchor)


def claims_table(entries: Iterable[Entry]) -> str:
    rows = [
        [
            md.link(entry.number, entry.anchor, anchor=entry.anchor),
            statement(entry),
            evidence(entry, brief=entry.kind == "confirmed"),
            verdict(entry.claim),
        ]
        for entry in entries
    ]
    return md.table(["No\\.", "Claim", "Evidence", "Verdict"], rows)


def statement(entry: Entry) -> str:
    claim, fix = entry.claim, entry.correction
    parts = [
        f"{md.escape(claim.says)} {md.span(origin(claim), 'origin')}",
        md.span(md.escape(claim.reason), "remark"),
    ]
    if fix:
        doubt = "" if fix.stands else verdict(fix)
        parts.append(f"{_key('Correction')}{md.escape(fix.says)} {doubt}")
    return md.lines(*parts)


def evidence(entry: Entry, brief: bool = False) -> str:
    """For a table's cell. `brief` leaves out a long expression."""
    parts = _facts(entry.claim, _BRIEF if brief else math.inf)
    if entry.claim.latex:
        parts[:2] = [_GAP.join(parts[:2])]
    if fix := entry.correction:
        parts.append(f"{_key('Corrected')}{_computed(fix)}")
    return md.lines(*parts)


def origin(claim: Checked) -> str:
    section = "§\u00a0" * bool(_SECTION_NUMBER.match(claim.section)) + claim.section
    return md.escape(", ".join(filter(None, ["our\u00a0finding" * claim.ours, section])))


def verdict(claim: Checked) -> str:
    if claim.what_if:
        badge = md.span("what-if", "verdict", "what-if")
        return f"{badge} {md.span(_WHAT_IFS[claim.verdict], 'remark')}"
    badge = md.span(claim.verdict, "verdict", claim.verdict)
    return f"{badge} {md.span(f'(expected {claim.expected})', 'alarm')}" if claim.fails else badge


def facts(claim: Checked) -> str:
    found = _facts(claim)
    return md.lines(*found) if sum(map(len, found)) > _ONE_LINE else _GAP.join(found)


def _facts(claim: Checked, longest: float = math.inf) -> list[str]:
    computed = f"{_key('Computed')}{_computed(claim, longest)}"
    if claim.test == "holds":
        test = _condition(claim)
        found = [computed] + [f"{_key('Test')}{md.escape(test)}"] * (len(test) <= longest)
    else:
        found = [f"{_key('Stated')}{_stated(claim)}", computed]
    return [*found, f"{_key('Note')}{md.escape(claim.note)}"] if claim.note else found


def _key(word: str) -> str:
    return md.span(word, "key") + "\u00a0"


def _stated(claim: Checked) -> str:
    if "stated" in claim.latex:
        return md.span(md.maths(claim.latex["stated"]), "fraction")
    stated, tolerance = claim.stated.strip(), claim.tolerance
    if not re.fullmatch(r"[-+−0-9.eE% /]+", stated):
        stated = _readable(stated)
    if tolerance is None:
        return md.escape(stated)
    allowed = wording.number(tolerance, 3)
    if stated.endswith("%"):
        allowed = f"{wording.number(100 * tolerance, 3)}%"
    return md.escape(f"{stated}, " + (f"within\u00a0{allowed}" if tolerance else "exactly"))


def _computed(claim: Checked, longest: float = math.inf) -> str:
    if "derived" in claim.latex:
        return md.span(md.maths(claim.latex["derived"]), "fraction")
    found = [(_readable(label), value.replace(" ", "\u00a0", 2)) for label, value in claim.evidence]
    if claim.test == "equals" and found:
        label, value = found[0]
        measured = md.escape(f"({label})") if len(label) <= longest else ""
        return f"{md.escape(value)} {md.span(measured, 'remark')}"
    return md.escape("; ".join(f"{label}:\u00a0{value}" for label, value in found) or "undefined")


def _condition(claim: Checked) -> str:
    """The condition, with the computed number in place of each name that has just one."""
    numbers: dict[str, Expr] = {
        name: Name(f"({text})" if "−" in text or "×" in text else text)
        for name, text in claim.numbers.items()
        if _ONE_NUMBER.fullmatch(text)
    }
    parts: list[str] = []
    last = None
    for term in _terms(parse(claim.stated)):
        text = wording.formula(substitute(term, numbers), PRECEDENCE["and"])
        sides = term.args if isinstance(term, Op) and term.op in COMPARISONS else (None, None)
        if sides[0] is not None and sides[0] == last:
            parts[-1] += text.removeprefix(wording.formula(substitute(sides[0], numbers)))
        else:
            parts.append(text)
        last = sides[1]
    return wording.listed(parts).replace("_", " ")


def _terms(condition: Expr) -> Iterator[Expr]:
    if isinstance(condition, Op) and condition.op == "and":
        for side in condition.args:
            yield from _terms(side)
    else:
        yield condition


def _readable(text: str) -> str:
    """An expression in words and symbols. A label that is no expression stays as it is."""
    try:
        return wording.phrase(parse(text)).replace("_", " ")
    except InputError:
        return text
