"""The opening of a what-if: what was changed, and what followed."""

from collections import Counter
from collections.abc import Sequence

from epiclaims.claims.verdicts import Checked
from epiclaims.figures import wording
from epiclaims.report import evidence
from epiclaims.report import markdown as md
from epiclaims.report.outline import Outline
from epiclaims.report.study_report import Entry
from epiclaims.study.load import Change, Study

_TABLES = {
    "sec-no-longer": ("Statements that no longer hold", ("no longer holds", "fails")),
    "sec-now-hold": ("Statements that now hold", ("now holds", "holds")),
    "sec-unmoved": ("Statements with the same outcome", ("still holds", "still fails")),
    "sec-not-judged": ("Statements that are not judged", ("undecided", "not judged")),
}
ANCHORS = tuple(_TABLES)
_FEW_NUMBERS = 4
_FEW_SCENARIOS = 4
_SHORT = 40  # characters of a value in a title


def title(studies: Sequence[Study]) -> str:
    """As in `What if β = 0.03?`, or nothing if nothing was changed."""
    changes = [change for study in studies for change in study.changes]
    settings = list(dict.fromkeys(map(_setting, changes)))
    if not settings:
        return ""
    names = list(dict.fromkeys(wording.symbol(change.name) for change in changes))
    if len(text := wording.listed(settings)) <= _SHORT and len(settings) == len(names):
        return f"What if {text}?"
    return f"What if {wording.listed(names)} {'are' if len(names) > 1 else 'is'} changed?"


def opening(outlines: Sequence[Outline]) -> str:
    changed = [item for outline in outlines for item in _changes(outline, len(outlines) > 1)]
    if not changed:
        return ""
    moved = _moved(outlines)
    caveat = (
        "A what-if is no verdict on an author. Figures show the baseline, the results without the "
        "change, faintly behind."
    )
    if any(outline.chapter and outline.report.study.changes for outline in outlines):
        caveat += " Text that describes only the baseline is left out."
    parts = ["**What was changed**", md.bullets(changed)]
    parts += ["**What followed**", md.bullets(moved[:_FEW_NUMBERS])] if moved else []
    return md.div([*parts, caveat], "changes")


def summary(entries: Sequence[Entry]) -> str:
    """A sentence on the statements that the change reaches."""
    if not entries:
        return ""
    counts = Counter(evidence.outcome(entry.deciding) for entry in entries)
    order = [outcome for _, outcomes in _TABLES.values() for outcome in outcomes]
    tally = []
    for outcome in order:
        if count := counts[outcome]:
            verb = outcome.removesuffix("s") if count > 1 else outcome
            verb = f"{'are' if count > 1 else 'is'} {verb}" if outcome.endswith("ed") else verb
            tally.append(f"**{count:,} {verb}**")
    return f"The change reaches {md.plural(len(entries), 'statement')}\\: {md.listed(tally)}\\."


def outcomes(outlines: Sequence[Outline]) -> str:
    """Each what-if before and after, those whose outcome has turned first."""
    entries = [
        (outline, entry)
        for outline in outlines
        for entry in outline.entries.values()
        if entry.claim.what_if and not entry.claim.remark_on
    ]
    parts = []
    for anchor, (heading, wanted) in _TABLES.items():
        if rows := [_row(o, e) for o, e in entries if evidence.outcome(e.claim) in wanted]:
            third = "Why" if anchor == "sec-not-judged" else "Baseline → what-if"
            table = md.table(["No\\.", "Statement", third, "Outcome"], rows)
            parts += [md.heading(2, heading, anchor, "unnumbered"), md.div([table], "claims")]
    return md.blocks(*parts)


def _setting(change: Change) -> str:
    return f"{wording.symbol(change.name)} = {change.after}"


def _changes(outline: Outline, named: bool) -> list[str]:
    """An item for each new value: what it replaces, and where if that is not everywhere."""
    report, items = outline.report, []
    settings: dict[str, dict[tuple[str, str], list[str]]] = {}
    for change in report.study.changes:
        replaced = settings.setdefault(_setting(change), {})
        before = "a sweep" if change.name in report.swept(change.scenario) else change.before
        note = "" if before == "a sweep" else change.note
        before = "its fitted value" if before == "fitted" else before
        replaced.setdefault((before, note), []).append(change.scenario)
    for setting, replaced in settings.items():
        clauses = []
        for (before, note), scenarios in replaced.items():
            where = md.listed([f"*{md.escape(report.scenario_title(s))}*" for s in scenarios])
            if len(scenarios) > _FEW_SCENARIOS:
                where = md.plural(len(scenarios), "scenario")
            everywhere = len(scenarios) == len(report.study.spec.scenarios)
            clause = md.escape(evidence.readable(before)) + f" in {where}" * (not everywhere)
            clauses.append(clause + md.escape(f" ({note})") * bool(note))
        study = f"{outline.link}\\: " * named
        items.append(f"{study}**{md.escape(setting)}**, in place of {'; of '.join(clauses)}\\.")
    return items


def _moved(outlines: Sequence[Outline]) -> list[str]:
    """The numbers that have moved, each once: first those of statements that no longer hold."""
    items: dict[tuple[str, ...], tuple[bool, bool, str]] = {}
    for outline in outlines:
        for entry in map(outline.entries.get, outline.report.claims):
            assert entry is not None
            for label, before, after in _pairs(entry.claim)[:1]:
                if before != after:
                    unit = outline.report.unit(entry.claim)
                    text = md.escape(wording.capital(evidence.readable(label)))
                    scenarios = outline.report.study.spec.scenarios
                    if len(scenarios) > 1 and (where := scenarios[entry.claim.scenarios[0]].title):
                        text += f", in *{md.escape(where)}*"
                    text += f"\\: **{md.escape(f'{before} → {after} {unit}'.strip())}**"
                    text += f" \\({md.link(f'claim {entry.number}', entry.anchor)}\\)"
                    turned = evidence.outcome(entry.claim) == "no longer holds"
                    rank = (entry.claim.test != "equals", not turned)
                    items.setdefault((label, before, after), (*rank, text))
    return [item[2] for item in sorted(items.values(), key=lambda item: item[:2])]


def _pairs(claim: Checked) -> list[tuple[str, str, str]]:
    """Each measured quantity, with its value at the baseline and now."""
    before = dict(claim.baseline.evidence) if claim.baseline and not claim.latex else {}
    return [(label, before[label], now) for label, now in claim.evidence if label in before]


def _row(outline: Outline, entry: Entry) -> list[str]:
    claim, unit = entry.claim, outline.report.unit(entry.claim)
    lines = []
    for label, before, after in _pairs(claim):
        change = f"{before} → {after} {unit}" if before != after else f"{after} {unit}"
        change = md.escape(
            change.strip().replace(" ", "\u00a0", 4) + ", as before" * (before == after)
        )
        lines.append(f"{md.span(md.escape(evidence.readable(label) + ':'), 'remark')} {change}")
    if claim.verdict == "inconclusive":
        lines.append(evidence.sentence(claim.note))
    return [
        md.link(entry.number, entry.anchor),
        f"{md.escape(claim.says)} {md.span(evidence.origin(claim), 'origin')}",
        md.lines(*lines) or evidence.values(claim),
        evidence.badge(claim),
    ]
