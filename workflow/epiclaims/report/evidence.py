"""Claims beside their evidence: in full, or as rows of a table."""

from collections.abc import Iterable

from epiclaims.claims.verdicts import Checked
from epiclaims.errors import InputError
from epiclaims.figures import wording
from epiclaims.model.parser import parse
from epiclaims.report import markdown as md
from epiclaims.report.dossier import Entry

_WHAT_IFS = {"confirmed": "holds", "refuted": "does not hold", "inconclusive": "inconclusive"}


def card(entry: Entry) -> str:
    claim = entry.claim
    title = md.link(f"Claim {entry.number}", entry.anchor)
    head = md.span(title, "claim-name") + " " + md.span(origin(claim), "origin")
    parts = [
        md.div([f"{head} {md.span(verdict(claim), 'outcome')}"], "claim-head"),
        md.div([md.escape(claim.says)], "says"),
        md.div([" ".join(facts(claim))], "facts"),
        md.escape(claim.reason),
    ]
    if fix := entry.correction:
        statement = f"{md.span('Correction', 'key')} {md.escape(fix.says)} {verdict(fix)}"
        parts.append(md.div([statement, md.div([" ".join(facts(fix))], "facts")], "correction"))
    return md.div(parts, "claim", entry.kind, anchor=entry.anchor)


def claims_table(entries: Iterable[Entry]) -> str:
    rows = [
        [
            md.span(md.link(entry.number, entry.anchor), "target", anchor=entry.anchor),
            statement(entry),
            evidence(entry),
            verdict(entry.claim),
        ]
        for entry in entries
    ]
    return md.table(["No\\.", "Claim", "Evidence", "Verdict"], rows)


def statement(entry: Entry) -> str:
    claim, fix = entry.claim, entry.correction
    parts = [md.escape(claim.says), md.span(origin(claim), "origin")]
    if claim.reason:
        parts.append(md.span(md.escape(claim.reason), "aside"))
    if fix:
        mark = "" if fix.stands else f" {verdict(fix)}"
        text = f"{md.span('Correction', 'key')} {md.escape(fix.says)}{mark}"
        parts.append(md.span(text, "aside"))
    return " ".join(parts)


def evidence(entry: Entry) -> str:
    lines = [md.span(fact, "line") for fact in facts(entry.claim)]
    if fix := entry.correction:
        lines.append(md.span(f"{md.span('Corrected', 'key')} {' '.join(facts(fix))}", "aside"))
    return " ".join(lines)


def origin(claim: Checked) -> str:
    section = claim.section
    if section[:1].isdigit() or section.split(".")[0].split(",")[0].strip("IVX") == "":
        section = f"§\u00a0{section}" if section else ""
    return md.escape(", ".join(filter(None, ["our finding" * claim.ours, section])))


def verdict(claim: Checked) -> str:
    if claim.what_if:
        badge = md.span("what-if", "verdict", "what-if")
        return f"{badge} {md.span(_WHAT_IFS[claim.verdict], 'remark')}"
    badge = md.span(claim.verdict, "verdict", claim.verdict)
    return f"{badge} {md.span(f'expected {claim.expected}', 'alarm')}" if claim.fails else badge


def facts(claim: Checked) -> list[str]:
    """What was stated and what was computed, each after its name."""
    found = [("Stated", _stated(claim)), ("Computed", _computed(claim))]
    if claim.test == "holds":
        found[0] = ("Test", found[0][1])
    if claim.note:
        found.append(("Note", md.escape(claim.note)))
    return [md.span(f"{md.span(key, 'key')} {text}", "fact") for key, text in found]


def _stated(claim: Checked) -> str:
    if "stated" in claim.latex:
        return md.maths(claim.latex["stated"])
    if claim.test != "equals":
        return md.escape(_readable(claim.stated))
    stated, tolerance = claim.stated.strip(), claim.tolerance
    if tolerance is None:
        return md.escape(stated)
    allowed = wording.number(tolerance, 3)
    if stated.endswith("%"):
        allowed = f"{wording.number(100 * tolerance, 3)}%"
    return md.escape(f"{stated}, " + (f"within\u00a0{allowed}" if tolerance else "exactly"))


def _computed(claim: Checked) -> str:
    if "derived" in claim.latex:
        return md.maths(claim.latex["derived"])
    if not claim.evidence:
        return "undefined"
    if claim.test == "equals":
        ((label, value),) = claim.evidence
        measured = md.span(md.escape(f"({_readable(label)})"), "remark")
        return f"{md.escape(value)} {measured}"
    return md.escape("; ".join(f"{_readable(label)}: {value}" for label, value in claim.evidence))


def _readable(text: str) -> str:
    """An expression in words and symbols. A label that is no expression stays as it is."""
    try:
        return wording.phrase(parse(text)).replace("_", " ")
    except InputError:
        return text
