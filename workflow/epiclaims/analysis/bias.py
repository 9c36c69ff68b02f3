"""The bias of an approximate sampling method, found by sampling again with a better one."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from epiclaims.analysis.estimates import Estimate, standard_errors
from epiclaims.analysis.measures.context import Context, Convention
from epiclaims.analysis.outcomes import Outcome

LEAPS = "the leaps are biased by more than the sampling error; lower 'epsilon'"
EXACT_PROCESS = Convention(
    "the fixed steps miss this, but exact simulation does not: lower 'dt', or use gillespie"
)


def with_bias(context: Context, outcome: Outcome, read: Callable[[Outcome], Estimate]) -> Estimate:
    """What `read` finds in an outcome, allowing for its method's bias."""
    method = outcome.run.spec.method
    if method == "fixed-step":
        # Such a scenario may be about the scheme itself, so its bias only excuses a miss.
        return read(context.alternative(lambda: {EXACT_PROCESS: _exact(outcome)}) or outcome)
    found = read(outcome)
    if method != "tau-leap" or not context.reading.solver_error or context.reading.stored_only:
        return found
    finer = read(_finer(outcome))
    if len(finer.values) > 1:
        times, wanted = _finer(outcome).run.times, outcome.run.times
        finer = finer[np.searchsorted(times, wanted * (1 - 1e-9))]
    with np.errstate(invalid="ignore"):
        # Leaps half as long have a quarter of the bias, which is a third of the difference.
        gap = np.nan_to_num(finer.values - found.values, posinf=0, neginf=0)
        clear = np.abs(gap) > 3 * np.hypot(*(standard_errors(e.rows) for e in (found, finer)))
        rest = np.where(clear, gap / 2, 0.0)
        below = found.bounds[0] - finer.bounds[0] - np.minimum(rest, 0)
        above = finer.bounds[1] + np.maximum(rest, 0) - found.bounds[1]
    below, above = (np.fmax(side, 0.0) for side in (below, above))
    return found.widened(below, above, LEAPS if clear.any() else "")


@lru_cache(maxsize=64)
def _exact(outcome: Outcome) -> Outcome:
    return outcome.with_settings(method="gillespie", dt=None, until=repr(outcome.run.until))


@lru_cache(maxsize=64)
def _finer(outcome: Outcome) -> Outcome:
    """A leap also ends at each output time, so there are twice as many of those."""
    run = outcome.run
    times = {"until": repr(run.until), "every": repr(run.every / 2)}
    return outcome.with_settings(epsilon=run.spec.epsilon / 2, **times)
