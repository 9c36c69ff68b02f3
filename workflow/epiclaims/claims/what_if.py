"""Which claims an override leaves without a subject."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

from epiclaims.claims.evidence import joined
from epiclaims.claims.numbers import plain
from epiclaims.claims.plan import Check, Probe
from epiclaims.model.parser import NUMBER
from epiclaims.study.load import Change, Study
from epiclaims.study.overrides import pinned_values


def why_not_judged(check: Check, baseline: Check, study: Study) -> str:
    """Set where a claim is about other values of an overridden name than the one it now has."""
    about: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for probe, before in zip(check.probes, baseline.probes, strict=True):
        for change, value in _other_values(probe, before, study, check.spec.says):
            about[change.name, change.after][value] = None
    clauses = []
    for (name, after), values in about.items():
        subject = f"the whole sweep of {name}" if "" in values else f"{name} = {joined([*values])}"
        clauses.append(f"it is about {subject}, and the what-if sets {name} = {after}")
    return "; ".join(clauses)


def _other_values(
    probe: Probe, before: Probe, study: Study, says: str
) -> Iterator[tuple[Change, str]]:
    """The value is empty where `across` needs the whole sweep."""
    if not probe.outcomes or not before.outcomes:
        return
    now, then = probe.outcomes[0], before.outcomes[0]
    yield from ((change, change.before) for change in pinned_values(study, then.scenario.name))
    for change in (each for each in study.changes if each.scenario == then.scenario.name):
        name = change.name
        if name in before.open_names:
            yield from [(change, "")] * bool(before.across)
        elif len(then.scenario.sweep.get(name, ())) > 1:
            yield from [(change, plain(then.point[name]))] * (then.point[name] != now.point[name])
        elif name in then.run.parameters and name in now.run.parameters:
            old, new = then.run.parameters[name], now.run.parameters[name]
            said = _said(name, says)
            if _among(old, said) and not _among(new, said):
                yield change, plain(old)


def _said(name: str, sentence: str) -> list[float]:
    """The values that a sentence gives a parameter, as in "With β = 0.8"."""
    forms = [re.escape(name)]
    with suppress(KeyError):
        forms.append(unicodedata.lookup(f"GREEK SMALL LETTER {name.replace('lambda', 'lamda')}"))
    pattern = rf"(?<![\w/])(?:{'|'.join(forms)})\s*=\s*({NUMBER})"
    return [float(match[1]) for match in re.finditer(pattern, sentence)]


def _among(value: float, values: list[float]) -> bool:
    return any(math.isclose(value, other, rel_tol=1e-9) for other in values)
