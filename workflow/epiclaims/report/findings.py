"""The opening pages: the overview of verdicts, how to read them, and what was refuted."""

from collections import Counter
from collections.abc import Callable, Sequence

from epiclaims.report import evidence, what_if
from epiclaims.report import markdown as md
from epiclaims.report.outline import Outline
from epiclaims.report.study_report import Entry
from epiclaims.study.load import Study

ANCHORS = (
    "fig-overview", "sec-unexpected", "sec-refuted", "sec-undecided", "sec-all-claims",
    *what_if.ANCHORS,
)  # fmt: skip
_VERDICTS = ("confirmed", "refuted", "inconclusive")
_SQUARES = {
    "confirmed": ("✓", "confirmed"),
    "refuted": ("✗", "refuted"),
    "inconclusive": ("?", "inconclusive"),
    "if-confirmed": ("✓", "holds in the what-if"),
    "if-refuted": ("✗", "fails in it"),
    "if-inconclusive": ("?", "not judged in it"),
}


def findings(outlines: Sequence[Outline], interactive: bool) -> str:
    entries = [entry for outline in outlines for entry in outline.entries.values()]
    if not entries:
        return "There are no claims to check. The report shows the models and their results."
    headlines = [
        f"{md.escape(entry.claim.headline)} \\({_claim(entry)}\\)"
        for entry in entries
        if entry.claim.headline
    ]

    def plain(kind: str, word: str) -> str:
        listed_above = any(entry.kind == kind and entry.surprises for entry in entries)
        title = f"{'other ' * listed_above}{word} claims".capitalize()

        def wanted(entry: Entry) -> bool:
            return entry.kind == kind and not entry.surprises and not entry.claim.remark_on

        return _listing(outlines, title, f"sec-{word}", wanted)

    return md.blocks(
        _summary(outlines, entries),
        _overview(outlines),
        _documents(outlines),
        md.div([reading([outline.report.study for outline in outlines])], "note"),
        md.div([md.bullets(headlines)], "headlines") if headlines else "",
        _all_claims(outlines) if interactive else "",
        what_if.outcomes(outlines),
        _listing(outlines, "Unexpected verdicts", "sec-unexpected", lambda e: e.surprises),
        plain("refuted", "refuted"),
        plain("inconclusive", "undecided"),
    )


def reading(studies: Sequence[Study]) -> str:
    """Whose words the claims are, the rule for tolerances, and what † means."""
    bundled = [study for study in studies if study.bundled]
    whose = "The claims are our paraphrases, not quotations."
    rule = "A number is held to its last printed digit, unless its claim shows another tolerance."
    if bundled:
        which = "They are"
        if len(bundled) < len(studies):
            which = f"Those of {md.listed([study.label for study in bundled])} are"
        whose += (
            f" {which} model-labelled: a language model chose them, restated them and wrote their "
            "tests. The authors have not reviewed them."
        )
        rule = (
            "A number is held to its last printed digit, even after “≈”, but “about” a round "
            "number of days allows 10%, and “everyone” means all but half a person. Any other "
            "tolerance is shown with its claim. A statement with two fair readings counts once, "
            "on the kinder."
        )
    parts = [f"**The claims.** {md.escape(whose)}", f"**Tolerance.** {md.escape(rule)}"]
    if sources := [study for study in studies if study.spec.repository]:
        named = [md.escape(f"{s.spec.repository} ({s.label})") for s in sources]
        owner = "authors’" if len(sources) > 1 else "author’s"
        parts.append(
            f"**†** marks a value that the text does not give, taken from the {owner} public "
            f"files\\: {md.listed(named)}\\."
        )
    return md.lines(*parts)


def _documents(outlines: Sequence[Outline]) -> str:
    """What was checked. A lone study has it in the subtitle, and a written chapter cites it."""
    items = [
        md.link(f"Chapter {number}", outline.report.anchor)
        + md.escape(f": {md.sentence(document)}")
        for number, outline in enumerate(outlines, 1)
        if (document := outline.report.study.spec.document) and not outline.chapter
    ]
    return md.div([md.bullets(items)], "small") if items and len(outlines) > 1 else ""


def _statements(outline: Outline) -> list[Entry]:
    """The entries that count and get a square: no remark, and a statement's first part only."""
    return [entry for entry in outline.entries.values() if not entry.parent]


def _summary(outlines: Sequence[Outline], entries: list[Entry]) -> str:
    counted = [entry for outline in outlines for entry in _statements(outline)]
    judged = [entry for entry in counted if entry.joint_kind in _VERDICTS]
    theirs = [entry for entry in judged if not entry.claim.ours]
    ours = [entry for entry in judged if entry.claim.ours]
    sentences = [what_if.summary([entry for entry in counted if entry not in judged])]
    if theirs:
        sources = sum(
            any(entry in theirs for entry in _statements(outline)) for outline in outlines
        )
        source = f" from {sources} documents" if sources > 1 else ""
        checked = md.plural(len(theirs), f"{'other ' * bool(sentences[0])}claim")
        sentences.append(f"We recomputed {checked}{source}: {_tally(theirs)}.")
    if ours:
        added = md.plural(len(ours), "finding")
        sentences.append(f"We {'also ' * bool(theirs)}checked {added} of our own: {_tally(ours)}.")
    if count := sum(entry.surprises for entry in entries):
        cause = f"{md.plural(count, 'claim')} did not get the expected verdict"
        sentences.append(f"**{md.link(cause, 'sec-unexpected')}.**")
    return md.div([" ".join(sentences).strip()], "lead")


def _tally(entries: Sequence[Entry]) -> str:
    counts = Counter(entry.joint_kind for entry in entries)
    return md.listed([f"**{counts[kind]:,} {kind}**" for kind in _VERDICTS if counts[kind]])


def _overview(outlines: Sequence[Outline]) -> str:
    groups = [(outline, _statements(outline)) for outline in outlines if outline.entries]
    everything = [entry for _, entries in groups for entry in entries]
    present = set(map(_column, everything))
    present |= {"confirmed", "refuted"} if present & set(_VERDICTS) else set()
    columns = [column for column in (*_VERDICTS, "what-if", "ours") if column in present]

    def counts(entries: list[Entry]) -> list[str]:
        counted = Counter(map(_column, entries))
        return [f"{counted[column]:,}" if counted[column] else "–" for column in columns]

    rows = [[outline.link, _squares(entries), *counts(entries)] for outline, entries in groups]
    if len(rows) > 1:
        rows.append(["**All**", "", *(f"**{count}**" for count in counts(everything))])
    header = ["Study", "Claims", *(column.capitalize() for column in columns)]
    table = md.div([md.table(header, rows, "ll" + "r" * len(columns))], "overview")
    kinds = {entry.joint_kind for entry in everything}
    legend = [
        f"{md.span(md.escape(sign), 'square', kind)}\u00a0{words}"
        for kind, (sign, words) in _SQUARES.items()
        if kind in kinds
    ]
    caption = f"One square a statement, linked to its evidence\\: {', '.join(legend)}\\."
    if any(entry.claim.ours for entry in everything):
        caption += " Open squares are our own findings, which are counted apart."
    if any(entry.claim.remark_on for outline in outlines for entry in outline.entries.values()):
        caption += " Our remarks on a statement are checked too, but not counted."
    return md.captioned(table, caption, "fig-overview")


def _column(entry: Entry) -> str:
    if entry.joint_kind not in _VERDICTS:
        return "what-if"
    return "ours" if entry.claim.ours else entry.joint_kind


def _squares(entries: list[Entry]) -> str:
    def square(entry: Entry) -> str:
        classes = ["square", entry.joint_kind, *["ours"] * entry.claim.ours]
        return md.link(md.escape(_SQUARES[entry.joint_kind][0]), entry.anchor, *classes)

    ordered = sorted(entries, key=lambda e: (e.claim.ours, [*_SQUARES].index(e.joint_kind)))
    return " ".join(map(square, ordered))


def _listing(
    outlines: Sequence[Outline], title: str, anchor: str, wanted: Callable[[Entry], bool]
) -> str:
    parts = []
    for outline in outlines:
        entries = [entry for entry in outline.entries.values() if wanted(entry)]
        if entries and len(outlines) > 1:
            parts.append(md.div([outline.link], "group"))
        parts += [md.div([_item(entry), _why(entry)], "finding") for entry in entries]
    return md.blocks(md.heading(2, title, anchor, "unnumbered"), *parts) if parts else ""


def _item(entry: Entry) -> str:
    claim = entry.claim
    parts = [
        md.link(entry.number, entry.anchor, "finding-number"),
        md.span(md.escape(claim.says), "statement"),
        md.span(evidence.origin(claim), "origin"),
        evidence.miss(entry),
        evidence.verdict(entry) * (claim.fails and entry.surprises),
    ]
    return " ".join(filter(None, parts))


def _why(entry: Entry) -> str:
    claim, fix = entry.claim, evidence.correction(entry)
    if claim.reason:
        missing = claim.test == "equals" and claim.numbers["computed"] not in claim.reason
        return f"{evidence.found(claim) * missing} {md.escape(claim.reason)}".strip()
    if fix and fix.fails and not claim.fails:
        return f"Its correction is {evidence.badge(fix)}\\: {evidence.found(fix)}"
    instead = md.escape(fix.says) if fix and fix.stands and claim.stands else ""
    return md.lines(*evidence.facts(claim, entry.spec), instead)


def _all_claims(outlines: Sequence[Outline]) -> str:
    """Every claim in one table, which the HTML filters by the classes of each row's number."""

    def row(outline: Outline, entry: Entry) -> list[str]:
        claim = entry.claim
        whose = "remarks" if claim.remark_on else "ours" if claim.ours else "theirs"
        return [
            md.link(entry.number, entry.anchor, whose, entry.joint_kind),
            md.lines(outline.link, md.span(md.escape(claim.id), "code")),
            evidence.statement(entry),
            md.lines(*evidence.facts(claim, entry.spec)),
            md.lines(evidence.verdict(entry), evidence.miss(entry)),
        ]

    rows = [row(outline, entry) for outline in outlines for entry in outline.entries.values()]
    table = md.table(["No\\.", "Study", "Claim", "Evidence", "Verdict"], rows)
    return md.blocks(
        md.heading(2, "All claims", "sec-all-claims", "unnumbered"),
        md.div([table], "claims", "all-claims"),
    )


def _claim(entry: Entry) -> str:
    return md.link(f"claim\u00a0{entry.number}", entry.anchor)
