"""The opening pages: changes, the overview of verdicts, headlines, and what was refuted."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from epiclaims.figures import wording
from epiclaims.report import evidence
from epiclaims.report import markdown as md
from epiclaims.report.dossier import Entry
from epiclaims.report.outline import Outline
from epiclaims.report.tables import scenario_name

ANCHORS = ("fig-overview", "sec-unexpected", "sec-refuted", "sec-undecided", "sec-all-claims")
_SIGNS = {"confirmed": "✓", "refuted": "✗", "inconclusive": "?", "what-if": "≈"}


def changes(outlines: Sequence[Outline]) -> str:
    items = []
    for outline in outlines:
        study = outline.dossier.study
        alike: dict[tuple[str, str, str, str], list[str]] = {}
        for change in study.changes:
            key = (change.name, change.before, change.after, change.note)
            alike.setdefault(key, []).append(f"*{scenario_name(outline.dossier, change.scenario)}*")
        for (name, before, after, note), scenarios in alike.items():
            what = md.escape(f"{wording.symbol(name)} = {after} in place of {before}")
            remark = md.escape(f"; {note}." if note else ".")
            items.append(f"{_study(outline)}\\: {what}, in {md.listed(scenarios)}{remark}")
    if not items:
        return ""
    lead = (
        "**This report is a what-if.** Overrides have changed the values below. The claims that "
        "they touch are marked as what-ifs, and are no verdict on their authors."
    )
    return md.div([lead, md.bullets(items)], "changes")


def findings(outlines: Sequence[Outline]) -> str:
    entries = [entry for outline in outlines for entry in outline.entries.values()]
    if not entries:
        return "There are no claims to check. The report shows the models and their results."
    headlines = [
        f"{md.escape(entry.claim.headline)} \\({_claim(entry)}\\)"
        for entry in entries
        if entry.claim.headline
    ]

    def expected(kind: str, word: str) -> str:
        listed_above = any(entry.kind == kind and entry.fails for entry in entries)
        title = f"{'other ' * listed_above}{word} claims".capitalize()
        return _listing(outlines, title, f"sec-{word}", lambda e: e.kind == kind and not e.fails)

    return md.blocks(
        _summary(outlines, entries),
        _overview(outlines),
        md.div([md.bullets(headlines)], "headlines") if headlines else "",
        _listing(outlines, "Unexpected verdicts", "sec-unexpected", lambda e: e.fails),
        expected("refuted", "refuted"),
        expected("inconclusive", "undecided"),
    )


def _summary(outlines: Sequence[Outline], entries: list[Entry]) -> str:
    judged = [entry for entry in entries if entry.kind != "what-if"]
    theirs = [entry for entry in judged if not entry.claim.ours]
    ours = [entry for entry in judged if entry.claim.ours]
    sentences = []
    if theirs:
        sources = sum(any(not c.ours for c in o.dossier.claims.values()) for o in outlines)
        source = f" from {sources} documents" if sources > 1 else ""
        checked = md.plural(len(theirs), "claim")
        sentences.append(f"We recomputed {checked}{source}: {_tally(theirs)}.")
    if ours:
        added = md.plural(len(ours), "finding")
        sentences.append(f"We {'also ' * bool(theirs)}checked {added} of our own: {_tally(ours)}.")
    if count := len(entries) - len(judged):
        sentences.append(f"The overrides turn {md.plural(count, 'claim')} into what-ifs.")
    if count := sum(entry.fails for entry in entries):
        cause = f"{md.plural(count, 'claim')} did not get the expected verdict"
        sentences.append(f"**{md.link(cause, 'sec-unexpected')}.**")
    return md.div([" ".join(sentences)], "lead")


def _tally(entries: Iterable[Entry]) -> str:
    counts = Counter(entry.kind for entry in entries)
    return md.listed([f"**{counts[kind]:,} {kind}**" for kind in _SIGNS if counts[kind]])


def _overview(outlines: Sequence[Outline]) -> str:
    groups = [(o, list(o.entries.values())) for o in outlines if o.entries]
    everything = [entry for _, entries in groups for entry in entries]
    present = set(map(_column, everything))
    columns = [c for c in (*_SIGNS, "ours") if c in present or c in ("confirmed", "refuted")]

    def counts(entries: list[Entry]) -> list[str]:
        counted = Counter(map(_column, entries))
        return [f"{counted[column]:,}" if counted[column] else "–" for column in columns]

    rows = [[_study(outline), _marks(entries), *counts(entries)] for outline, entries in groups]
    if len(rows) > 1:
        rows.append(["**All**", "", *(f"**{count}**" for count in counts(everything))])
    header = ["Study", "Claims", *(column.capitalize() for column in columns)]
    table = md.div([md.table(header, rows, "ll" + "r" * len(columns))], "overview")
    kinds = {entry.kind for entry in everything}
    legend = [
        f"{md.span(md.escape(_SIGNS[k]), 'square', k)}\u00a0{k}" for k in _SIGNS if k in kinds
    ]
    caption = f"Every verdict, one square a claim\\: {', '.join(legend)}\\."
    if any(entry.claim.ours for entry in everything):
        caption += " Open squares are our own findings, which are counted apart."
    return md.captioned(table, f"{caption} Each square links to its claim.", "fig-overview")


def _column(entry: Entry) -> str:
    return "ours" if entry.claim.ours and entry.kind != "what-if" else entry.kind


def _marks(entries: list[Entry]) -> str:
    ordered = sorted(entries, key=lambda entry: (entry.claim.ours, [*_SIGNS].index(entry.kind)))
    return " ".join(
        md.link(md.escape(_SIGNS[e.kind]), e.anchor, "square", e.kind, *["ours"] * e.claim.ours)
        for e in ordered
    )


def _listing(
    outlines: Sequence[Outline], title: str, anchor: str, wanted: Callable[[Entry], bool]
) -> str:
    parts = []
    for outline in outlines:
        entries = [entry for entry in outline.entries.values() if wanted(entry)]
        if entries and len(outlines) > 1:
            parts.append(md.div([_study(outline)], "group"))
        parts += [md.div([_item(entry), _why(entry)], "finding") for entry in entries]
    return md.blocks(md.heading(2, title, anchor, "unnumbered"), *parts) if parts else ""


def _item(entry: Entry) -> str:
    claim = entry.claim
    number = md.link(entry.number, entry.anchor, "finding-number")
    parts = [number, md.span(md.escape(claim.says), "statement")]
    parts.append(md.span(evidence.origin(claim), "origin"))
    return " ".join([*parts, evidence.verdict(claim) * claim.fails]).strip()


def _why(entry: Entry) -> str:
    claim, fix = entry.claim, entry.correction
    if claim.reason:
        return md.escape(claim.reason)
    if fix and fix.fails and not claim.fails:
        return f"Its correction is {evidence.verdict(fix)}\\: {evidence.facts(fix)}"
    instead = md.escape(fix.says) if fix and fix.stands and claim.stands else ""
    return md.lines(evidence.facts(claim), instead)


def all_claims(outlines: Sequence[Outline]) -> str:
    """Every claim in one table, which the HTML can filter."""
    rows = [
        [
            md.link(entry.number, entry.anchor),
            _study(outline),
            evidence.statement(entry),
            evidence.evidence(entry),
            evidence.verdict(entry.claim),
        ]
        for outline in outlines
        for entry in outline.entries.values()
    ]
    if not rows:
        return ""
    table = md.table(["No\\.", "Study", "Claim", "Evidence", "Verdict"], rows)
    return md.blocks(
        md.heading(1, "All claims", "sec-all-claims", "unnumbered"),
        md.div([table], "claims", "all-claims"),
    )


def _study(outline: Outline) -> str:
    return md.link(md.escape(outline.dossier.study.label), outline.dossier.anchor)


def _claim(entry: Entry) -> str:
    return md.link(f"claim\u00a0{entry.number}", entry.anchor)
