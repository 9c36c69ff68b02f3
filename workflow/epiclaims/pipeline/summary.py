"""The last lines of a build or a check."""

from collections.abc import Sequence

from epiclaims.claims import verdicts
from epiclaims.claims.verdicts import Checked
from epiclaims.errors import printable
from epiclaims.pipeline.build import Build


def stored_claims(build: Build) -> list[Checked]:
    return [claim for name in build.paths for claim in verdicts.load(build.layout.verdicts(name))]


def closing_words(build: Build) -> tuple[int, str]:
    """The exit status and the summary of a finished build."""
    claims = stored_claims(build)
    html, pdf = (build.layout.report(suffix).resolve() for suffix in (".html", ".pdf"))
    return int(any(c.fails for c in claims)), summary(claims, f"Report: {html}", f"        {pdf}")


def evidence(claim: Checked) -> str:
    """What was stated and what was found, in a phrase."""
    parts = [f"{label}: {value}" for label, value in claim.evidence]
    if claim.test == "equals" and claim.tolerance is not None and claim.evidence:
        percent = claim.stated.endswith("%")
        allowed = f"{100 * claim.tolerance:.3g}%" if percent else f"{claim.tolerance:.3g}"
        parts = [f"stated {claim.stated} ± {allowed}, computed {claim.evidence[0][1]}"]
    if claim.miss is not None:
        parts.append(f"{_percent(abs(claim.miss))} off")
    if before := claim.baseline:
        earlier = dict(before.evidence)
        moves = [f"{earlier[k]} → {v}" for k, v in claim.evidence if earlier.get(k, v) != v]
        parts.append(f"was {before.verdict}" + (f": {', '.join(moves)}" if moves else ""))
    return printable("; ".join(filter(None, [*parts, claim.note])))


def _percent(share: float) -> str:
    return f"{100 * share:,.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"


def change_lines(build: Build) -> list[str]:
    return [
        printable(f"What if: {study.name}.{c.scenario}.{c.name} = {c.after}, not {c.before}")
        + (f" ({c.note})" if c.note else "")
        for study in build.studies
        for c in study.changes
    ]


def summary(claims: Sequence[Checked], *lines: str) -> str:
    """The counts, then `lines`, then each claim whose verdict is not the expected one."""
    counts = verdicts.count(claims)
    kinds = ["confirmed", "refuted", "inconclusive", *(["what-if"] if counts["what-if"] else [])]
    total = sum(counts.values())
    failed = [claim for claim in claims if claim.fails]
    head = f"{total} claim{'s' * (total != 1)}: " + ", ".join(f"{counts[k]} {k}" for k in kinds)
    ending = f"{len(failed)} not as expected." if failed else "No verdict is unexpected."
    failures = [
        f"FAILED {c.study}/{c.id}: {c.verdict}, expected {c.expected} ({evidence(c)}) at {c.place}"
        for c in failed
    ]
    return "\n".join([f"{head}. {ending}", *lines, *failures])
