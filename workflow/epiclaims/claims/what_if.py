"""Which claims an override leaves without a subject."""

import math

from epiclaims.claims.numbers import plain
from epiclaims.claims.plan import Check
from epiclaims.study.load import Study
from epiclaims.study.overrides import pinned_values


def why_not_judged(check: Check, baseline: Check, study: Study) -> str:
    """Set where a claim is about other values of an overridden name than the one it now has."""
    about: dict[tuple[str, str], dict[str, None]] = {}
    for probe, before in zip(check.probes, baseline.probes, strict=True):
        if not probe.outcomes or not before.outcomes:
            continue
        now, scenario = probe.outcomes[0], before.outcomes[0].scenario
        for change in pinned_values(study, scenario.name):
            about.setdefault((change.name, change.after), {})[
                f"{change.name} = {change.before}"
            ] = None
        for change in (c for c in study.changes if c.scenario == scenario.name):
            name, value = change.name, before.outcomes[0].point.get(change.name)
            if value is None or len(scenario.sweep[name]) == 1:
                continue
            if name in before.open_names:
                subject = f"the whole sweep of {name}" * bool(before.across)
            else:
                subject = f"{name} = {plain(value)}" * (not math.isclose(value, now.point[name]))
            if subject:
                about.setdefault((name, change.after), {})[subject] = None
    return "; ".join(
        f"it is about {' and '.join(subjects)}, and the what-if sets {name} = {value}"
        for (name, value), subjects in about.items()
    )
