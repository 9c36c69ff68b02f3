"""The stored statistics of a stochastic run or of draws, as numbers with their errors."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

from epiclaims.analysis.estimates import Estimate
from epiclaims.analysis.outcomes import Outcome
from epiclaims.analysis.sampling import Sample
from epiclaims.analysis.support import limits_of, possible_flows
from epiclaims.engines.solution import QUANTILES
from epiclaims.errors import Undefined
from epiclaims.model.expressions import Call, Expr, show
from epiclaims.model.intervals import Interval
from epiclaims.model.requests import is_indicator, observables_of
from epiclaims.model.run import Floats, Run

TRUNCATION = "it rests on chances too small for the master equation, which drops the least likely"

_MASTER_NOISE = 1e-9  # relative: rounding, and the polynomials that stand for rates


def mean(outcome: Outcome, x: Expr, given: Expr | None = None) -> Estimate:
    sampled = outcome.run.spec.sample_size > 0
    if given is not None:
        part, share = observables_of(Call("mean", (x, given)))
        if sampled:
            return sample_of(outcome, part).given(sample_of(outcome, share)).mean_estimate()
        return mean(outcome, part) / mean(outcome, share)
    if sampled:
        return sample_of(outcome, x).mean_estimate()
    value, limits = _moments(outcome, x)[0], limits_of(x, outcome.run)
    return _truncated(value, _lost(outcome, len(value)) * _reach(outcome, x), limits)


def sd(outcome: Outcome, x: Expr) -> Estimate:
    if outcome.run.spec.sample_size:
        return sample_of(outcome, x).sd_estimate()
    value = _moments(outcome, x)[1]
    error = np.sqrt(value**2 + _lost(outcome, len(value)) * _reach(outcome, x) ** 2) - value
    return _truncated(value, error, (0.0, math.inf))


def quantile(outcome: Outcome, x: Expr, level: float) -> Estimate:
    if not 0 < level < 1:
        raise Undefined(f"a quantile's level is between 0 and 1, not {level:g}")
    value, low, high = _quantile(outcome, x, level)
    if not outcome.run.spec.sample_size:
        return Estimate(value)
    return sample_of(outcome, x).quantile_estimate(value, low, high)


@lru_cache(maxsize=64)
def sample_of(outcome: Outcome, x: Expr) -> Sample:
    run, text = outcome.run, show(x)
    value, spread = _moments(outcome, x)
    index = [*run.model.reported, *run.requests.observables].index(text)
    batches = outcome.batches[:, :, -len(value) :, index]
    # Where nothing happened in any run, either nothing can, or there is no telling how much.
    still = len(value) > 1 and not run.spec.vary and not spread.any() and not np.ptp(value)
    limits = limits_of(x, run, possible_flows(run) if still else None)
    low, high = (np.full(len(value), float(end)) for end in limits)
    if found := _rows(outcome, "extremes", text, "least", "greatest"):
        least, greatest = found
    else:  # no run is further from the mean than its batch allows
        reach = np.sqrt(batches[1].max(axis=0) * math.ceil(run.spec.sample_size / len(batches[1])))
        least, greatest = np.maximum(value - reach, low), np.minimum(value + reach, high)
    if len(value) == len(run.times) and _starts_alike(run):
        low[0] = high[0] = value[0]
    with np.errstate(invalid="ignore"):
        is_count = not run.spec.vary and (text in run.model.reported or not np.any(greatest % 1))
    unit = math.inf if still else float(is_count or is_indicator(x))
    return Sample(run.spec.sample_size, value, spread, least, greatest, batches, (low, high), unit)


def _starts_alike(run: Run) -> bool:
    """Whether the first row is the same in every run."""
    changes = [*(e.change for e in run.events if e.time == 0), *(t.change for t in run.triggers)]
    return run.times[0] == 0 and not run.spec.vary and not any(c.moves for c in changes)


def _moments(outcome: Outcome, x: Expr) -> list[Floats]:
    text, reported = show(x), list(outcome.run.model.reported)
    if text in reported:
        return [outcome.columns[name][:, reported.index(text)] for name in ("mean", "sd")]
    if not (found := _rows(outcome, "series", text, "mean", "sd")):
        raise Undefined(f"'{text}' was not recorded in {outcome.run.label}")
    for note in outcome.notes if np.isnan(found[0]).all() else ():
        if note.startswith(text):
            raise Undefined(note.rstrip("."))
    return found


def _quantile(outcome: Outcome, x: Expr, level: float) -> list[Floats]:
    """Its value, and the ends of its interval."""
    text, reported = show(x), list(outcome.run.model.reported)
    found = _rows(outcome, "quantiles", text, "level", "value", "low", "high")
    if found and (rows := np.isclose(found[0], level, rtol=1e-12, atol=0)).any():
        return [column[rows] for column in found[1:]]
    if text not in reported or not any(math.isclose(level, p) for p in QUANTILES.values()):
        raise Undefined(f"the quantile {level:g} of {text} was not recorded in {outcome.run.label}")
    # Only the table's own quantiles are at hand, so the nearest that are far enough out must do.
    columns = {p: outcome.columns[name][:, reported.index(text)] for name, p in QUANTILES.items()}
    size = max(outcome.run.spec.sample_size, 1)
    margin = 3 * math.sqrt(level * (1 - level) / size) + 1 / size
    endless = np.full(len(outcome.run.times), np.inf)
    below = [-endless, *(column for p, column in columns.items() if p <= level - margin)]
    above = [*(column for p, column in columns.items() if p >= level + margin), endless]
    return [columns[min(columns, key=lambda p: abs(p - level))], below[-1], above[0]]


def _rows(outcome: Outcome, name: str, series: str, *columns: str) -> list[Floats] | None:
    table = outcome.detail(name)
    if not table or not (rows := table["series"] == series).any():
        return None
    return [table[column][rows].astype(float) for column in columns]


def _lost(outcome: Outcome, rows: int) -> Floats:
    """By output time, the most by which the master equation can be wrong about a probability."""
    times = outcome.run.times[-rows:]
    exact = (times == 0) & _starts_alike(outcome.run)
    lost = outcome.scalars["truncation_error()"]
    # The series of each step is cut off too, the further out the less may be lost.
    return np.where(exact, 0.0, lost + min(1e-14, 1e3 * lost or 1.0))


def _reach(outcome: Outcome, x: Expr) -> float:
    """How far from the mean the states that the master equation has dropped may put a value."""
    (low, high), (value, spread) = limits_of(x, outcome.run), _moments(outcome, x)
    far = np.nan_to_num(np.abs(value), posinf=0) + 10 * np.nan_to_num(spread, posinf=0)
    return float(min(high - low, 10 * far.max() + 10))


def _truncated(value: Floats, error: Any, limits: Interval) -> Estimate:
    """An error is mere noise unless the value is too near a limit to be told from it."""
    room = np.minimum(value - limits[0], limits[1] - value)
    with np.errstate(invalid="ignore"):
        doubt = np.where(error > 1e-6 * np.minimum(room, np.abs(value)), error, 0.0)
    noise = np.where(
        doubt > 0, 0.0, error + _MASTER_NOISE * np.minimum(room, np.abs(value)).clip(0)
    )
    estimate = Estimate(value, np.nan_to_num(noise + 2.0**-50 * np.abs(value), posinf=0))
    below, above = (np.fmin(doubt, gap).clip(0) for gap in (value - limits[0], limits[1] - value))
    return estimate.widened(below, above, TRUNCATION)
