"""Second thoughts on a verdict: would it stand under another fair reading of the study?"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from operator import methodcaller
from typing import NamedTuple

from epiclaims.analysis.estimates import Estimate
from epiclaims.analysis.interpolation import GRID
from epiclaims.claims.evidence import shown
from epiclaims.claims.identifiability import unidentified
from epiclaims.claims.numbers import plain
from epiclaims.claims.plan import Check
from epiclaims.claims.ranges import Input, search
from epiclaims.claims.trial import Trial, attempt
from epiclaims.model.expressions import names
from epiclaims.study.claim_schema import Verdict

_DIGITS, _PRECISE_STEPS = 200, 600  # the logistic map loses a third of a digit in each step


class Ruling(NamedTuple):
    trial: Trial
    """The one whose numbers are shown."""
    verdict: Verdict
    notes: list[str]


def review(trial: Trial) -> Ruling:
    ruling = Ruling(trial, trial.verdict, [])
    for rule in _RULES:
        ruling = rule(ruling) or ruling
    trial, verdict, notes = ruling
    if verdict == trial.verdict == "inconclusive":
        notes = [*trial.met.causes, *notes]
    elif infinite := [e for e in _numbers(trial) if math.isinf(e.value)]:
        notes = [*notes, *infinite[0].causes[-1:]]
    return Ruling(trial, verdict, [*notes, *trial.log.notes])


def notes_on(check: Check) -> list[str]:
    """What the automatic `N` sums, where a claim rests on it and it may not be what was meant."""
    notes = []
    for probe in (probe for probe in check.probes if probe.outcomes):
        model = probe.outcomes[0].scenario.model
        if model.population_note in model.notes or "N" in names(probe.expr):
            notes.append(model.population_note)
    return notes


def _with_finer_output(ruling: Ruling) -> Ruling | None:
    """A distribution is known only at its output times, so more of them may settle a claim."""
    trial = ruling.trial
    exact = all(
        outcome.scenario.spec.traits.kind == "distribution" for outcome in trial.check.outcomes
    )
    for rows in (250, 1_000) if exact else (250,):
        if trial.verdict == "inconclusive" and GRID in trial.met.causes:
            trial = attempt(trial.check, trial.reading, methodcaller("finer", rows)) or trial
    return Ruling(trial, trial.verdict, [])


def _as_stored(ruling: Ruling) -> Ruling | None:
    """Papers often read their numbers from daily output, or from the points of a sweep."""
    trial, log = ruling.trial, ruling.trial.log
    if trial.check.stated is None or ruling.verdict == "confirmed":
        return None
    if not (log.between_rows or log.between_points):
        return None
    stored = attempt(trial.check, replace(trial.reading, stored_only=True))
    if stored is None or stored.verdict != "confirmed":
        return None
    places = ["the output times"] * log.between_rows + ["the sweep's points"] * log.between_points
    note = f"this is met at {' and '.join(places)}, with {shown(stored)}; between them it "
    if math.isclose(trial.measured.value, stored.measured.value):
        low, high = (shown(trial, Estimate(end)) for end in trial.measured.interval)
        return Ruling(stored, "confirmed", [f"{note}may be anything from {low} to {high}"])
    return Ruling(stored, "confirmed", [f"{note}is {shown(trial)}"])


def _with_more_digits(ruling: Ruling) -> Ruling | None:
    """A chaotic map makes rounding grow until no digit is right."""
    trial, outcomes = ruling.trial, ruling.trial.check.outcomes
    maps = [
        o for o in outcomes if o.is_single and o.run.spec.traits.is_map and not o.run.spec.digits
    ]
    if ruling.verdict != "refuted" or not 0 < sum(o.run.until for o in maps) <= _PRECISE_STEPS:
        return None
    precise = attempt(
        trial.check, trial.reading, lambda o: o.with_settings(digits=_DIGITS) if o in maps else o
    )
    if precise is None or precise.verdict != "confirmed":
        return None
    note = f"rounding spoils the table, so this was found with 'digits: {_DIGITS}'"
    return Ruling(precise, "confirmed", [note])


def _followed_further(ruling: Ruling) -> Ruling | None:
    """A run that ends too early decides nothing."""
    trial = latest = ruling.trial
    if ruling.verdict == "inconclusive" or not trial.log.cut_short:
        return None
    outcomes = list(trial.log.cut_short)
    for factor in (2, 8, 64):
        if factor > 2 and not all(outcome.may_follow(factor) for outcome in outcomes):
            break
        latest = attempt(trial.check, replace(trial.reading, longer=factor), trial.alter) or latest
        if latest.reading.longer != factor or not latest.log.cut_short:
            break
    if latest.verdict == trial.verdict:
        return None
    until = min(outcome.run.until for outcome in outcomes)
    found = "" if trial.check.stated is None else f" it gives {shown(latest)}, and"
    note = (
        f"the run ends at {plain(until)}, before its extreme; followed to "
        f"{plain(until * latest.reading.longer)},{found} the claim is {latest.verdict}: "
        f"raise 'until', or choose a window as in during(…, 0, {until:g})"
    )
    return Ruling(trial, "inconclusive", [note])


def _within_rounding(ruling: Ruling) -> Ruling | None:
    """Printed inputs are rounded too."""
    trial, check = ruling.trial, ruling.trial.check
    ranges = {
        Input(name, value): (value - half, value + half)
        for outcome in check.outcomes
        for name, half in outcome.scenario.rounded.items()
        for value in [outcome.run.parameters[name]]
    }
    if not ranges or ruling.verdict == "confirmed" or ruling.verdict != trial.verdict:
        return None
    found = search(trial, ranges) if trial.verdict == "refuted" or check.is_quick() else None
    if found is None or found.trial.verdict == trial.verdict:
        return None
    values = found.shortest() if check.is_quick() else found.listed()
    note = f"it is met within the rounding of the inputs, as at {values}"
    if found.trial.verdict == "inconclusive":
        return Ruling(
            trial, "inconclusive", [note.replace("is met", "may be met"), *found.trial.met.causes]
        )
    if too_short := _followed_further(Ruling(found.trial, "confirmed", [])):
        return Ruling(trial, "inconclusive", too_short.notes)
    return Ruling(trial, "confirmed", [note])


def _by_convention(ruling: Ruling) -> Ruling | None:
    """What is true under another standard definition is not false."""
    trial = ruling.trial
    if ruling.verdict != "refuted":
        return None
    for convention in {c: None for options in trial.log.alternatives[:50] for c in options()}:
        other = attempt(trial.check, replace(trial.reading, convention=convention))
        if other and other.verdict != "refuted":
            if convention.confirms and other.verdict == "confirmed":
                return Ruling(other, "confirmed", [convention.note])
            return Ruling(trial, "inconclusive", [convention.note])
    return None


def _by_the_data(ruling: Ruling) -> Ruling | None:
    """A fit that the data can't identify decides nothing."""
    why = ruling.verdict == ruling.trial.verdict and unidentified(ruling.trial)
    return Ruling(ruling.trial, "inconclusive", [why]) if why else None


def _numbers(trial: Trial) -> list[Estimate]:
    if trial.check.stated is not None:
        return [trial.measured]
    return [each for context in trial.points for each in context.numbers]


_RULES: tuple[Callable[[Ruling], Ruling | None], ...] = (
    _with_finer_output,
    _as_stored,
    _with_more_digits,
    _followed_further,
    _within_rounding,
    _by_convention,
    _by_the_data,
)
