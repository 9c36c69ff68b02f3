"""From rows to a value for each time: sums, counts of cases, and differences of running totals.

Only a file that needs one of these pays for importing pandas.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epiclaims import limits
from epiclaims.errors import InputError, Place

Values = dict[str, list[float]]
Reshaped = tuple[list[float], Values, list[int]]
"""Rising times, the values at each, and a row that each came from."""


def summed(times: Sequence[float], values: Values, asked_at: Place) -> tuple[Reshaped, list[str]]:
    """The total at each time, which is missing if any part of it is."""
    frame = pd.DataFrame(values, index=times)
    parts = frame.groupby(level=0)
    totals = parts.sum().mask(frame.isna().groupby(level=0).any())
    sizes = parts.size()
    for name in values:
        telling = (sizes > 1) & (totals[name] > 0)
        if telling.sum() >= 3 and np.allclose(
            totals[name][telling], 2 * parts[name].max()[telling]
        ):
            cause = f"at every time one row of '{name}' is the total of the others"
            hint = "a sum would count everyone twice: keep that row alone, with 'rows'"
            raise InputError(cause, asked_at, hint)
    notes = []
    if sizes.min() < sizes.max():
        notes.append(
            f"From {sizes.min()} to {sizes.max()} rows are summed at a time; one that is absent "
            "counts as 0."
        )
    return (totals.index.tolist(), _lists(totals), _first_rows(times).tolist()), notes


def counted(times: Sequence[float], values: Values, step: int, asked_at: Place) -> Reshaped:
    """The cases in each step from the first to the last, with 0 where there are none."""
    ends = np.ceil(np.round(times, 9))
    if len(set(ends)) > 3 and not ((ends - ends.min()) % 7).any():
        step = 7  # every case is dated by its week
    if np.ptp(ends) > step * limits.DATA_ROWS:
        raise InputError(
            f"the cases span more than the limit of {limits.DATA_ROWS:,} times", asked_at
        )
    every = np.arange(ends.min(), ends.max() + 1, step)
    totals = pd.DataFrame(values, index=ends).groupby(level=0).sum().reindex(every, fill_value=0.0)
    return every.tolist(), _lists(totals), _first_rows(ends).reindex(every, method="bfill").tolist()


def differenced(
    times: Sequence[float], totals: Sequence[float]
) -> tuple[list[float], list[float], int]:
    """The rise in a running total, the time that each rise is since, and how often it falls.

    A total out of order with both its neighbours is skipped, so that one rise spans it. Any other
    fall is a revision, and is left out.
    """
    series = pd.Series(totals, index=times).dropna()
    before, after = series.shift(1), series.shift(-1)
    kept = series[~(before <= after) | series.between(before, after)]
    rises = kept.diff()
    since = kept.index.to_series().shift(1)
    falls = int((series < before).sum())
    return rises.mask(rises < 0).reindex(times).tolist(), since.reindex(times).tolist(), falls


def _first_rows(times: Sequence[float] | np.ndarray) -> pd.Series:
    return pd.Series(range(len(times)), index=times).groupby(level=0).first()


def _lists(frame: pd.DataFrame) -> Values:
    return {str(name): column.astype(float).tolist() for name, column in frame.items()}
