"""One stretch by SciPy's LSODA, with a polynomial for each step if that is wanted."""

from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from epiclaims.engines.deterministic.steps import NODES, TERMS, fitted
from epiclaims.model.run import Floats

Function = Callable[[float, Floats], Floats]

_REVIEW = 5_000  # evaluations between looks at the progress
_SURVEY = 129
_WARNINGS = threading.Lock()  # their filters are shared by all threads


class Stalled(Exception):
    """The solver gave up, because the rates have no finite value or else its steps vanish."""

    def __init__(self, time: float, state: Floats, finite: bool = True) -> None:
        self.time, self.state, self.finite = time, state.copy(), finite
        self.spent = False
        """Whether it had taken all the steps that it was allowed."""
        self.by_itself = False
        """Whether LSODA gave up, and was not stopped. Starting it afresh may get it going."""


@dataclass
class Path:
    rows: Floats
    """The state at each time that was asked for and reached."""
    end: float
    state: Floats
    knots: Floats
    terms: Floats
    """If asked for: the times between steps, and each step's polynomial."""
    survey: Floats
    """The state at evenly spread times, from the start to the `end`."""
    evaluations: int
    stalled: Stalled | None


@dataclass
class Lsoda:
    slope: Function
    jacobian: Function
    relative: Floats | float
    absolute: Floats
    longest: float
    budget: float
    """Of evaluations of the rates."""
    amounts: int
    """How many of the states are compartments, which come first."""
    band: int | None = None
    """How many diagonals the Jacobian has on each side, if it is given by those."""
    interrupts: Callable[[float, Floats, float], bool] = lambda *_: False
    """Asked while there is far to go: with the time, the state and the time an evaluation gains."""

    def follow(self, state: Floats, left: float, right: float, times: Floats, dense: bool) -> Path:
        """Until `right`, or until it stalls. The rates must not jump in time on the way."""
        calls: list[float] = []
        times, end, stalled = np.maximum(times, left), right, None
        try:
            wanted = np.append(times, np.linspace(left, right, _SURVEY))
            found = self._solve(state, left, right, wanted, calls)
        except Stalled as stall:  # go again, to stop short of the steps that failed
            stalled, stall.spent = stall, len(calls) > self.budget
            safe = min(calls[-100:], default=0.0) - 1e-13 * right
            end = left + max((elapsed for elapsed in calls if elapsed < safe), default=0.0)
            times = times[times <= end]
            found = self._solve(
                state, left, right, np.append(times, np.linspace(left, end, _SURVEY))
            )
        knots, terms = np.empty(0), np.empty((0, TERMS, len(state)))
        if dense and end > left:
            knots = np.unique(left + np.append(0.0, calls))  # every step ends at one of these
            knots = np.append(knots[knots < end], end)
            nodes = knots[:-1, None] + np.diff(knots)[:, None] * NODES
            nodes[:, -1] = knots[1:]
            terms = fitted(self._solve(state, left, right, nodes.ravel()).reshape(*nodes.shape, -1))
        rows, survey = found[: len(times)], found[len(times) :]
        return Path(rows, end, found[-1], knots, terms, survey, len(calls), stalled)

    def _solve(
        self,
        start: Floats,
        left: float,
        right: float,
        times: Floats,
        calls: list[float] | None = None,
    ) -> Floats:
        """The state at some times. Its steps don't depend on them, so it can go over them again.

        The first pass keeps the elapsed time of each evaluation in `calls`, and reviews them.
        """
        from scipy.integrate import ODEintWarning, odeint

        span, slope, jacobian = right - left, self.slope, self.jacobian
        # The floats at the ends may lie on the far side of a switch.
        first = left + min(max(left, right * 1e-9) * 2**-47, span / 2)
        last = right - min(right * 2**-47, span / 2)
        latest, reviews = start, [0.0, 0.0]

        def derivative(state: Floats, elapsed: float) -> list[float]:
            nonlocal latest
            latest, time = state, left + elapsed
            time = first if time < first else last if time > last else time
            if calls is not None:
                calls.append(elapsed)
                if not len(calls) % _REVIEW:
                    review(time, state, elapsed, len(calls))
            result: Any = slope(time, state)
            if not math.isfinite(sum(result.tolist())):
                state = state.copy()  # a trial may dip below 0, where sqrt(I) has no value
                state[: self.amounts] = np.maximum(state[: self.amounts], 0.0)
                result = slope(time, state)
                if not np.isfinite(result).all():
                    raise Stalled(time, state, finite=False)
            return result  # type: ignore[no-any-return]

        def review(time: float, state: Floats, elapsed: float, count: int) -> None:
            before, gain = reviews[-1] - reviews[-2], elapsed - reviews[-1]
            reviews.append(elapsed)
            crawls = gain * 4000 < span - elapsed and gain < 10 * before
            slow = gain * 2 < span - elapsed and self.interrupts(time, state, gain / _REVIEW)
            if slow or crawls or count > self.budget:
                raise Stalled(time, state)

        elapsed, order = np.unique(np.append(0.0, times - left), return_inverse=True)
        with _WARNINGS, warnings.catch_warnings():
            warnings.simplefilter("error", ODEintWarning)
            try:
                path: Floats = odeint(
                    derivative, start, elapsed,
                    Dfun=lambda state, t: jacobian(min(max(left + t, first), last), state),
                    ml=self.band, mu=self.band, rtol=self.relative, atol=self.absolute,
                    tcrit=[span], h0=min(span, max(left, span * 1e-6)) * 1e-12, hmax=self.longest,
                    mxstep=2**30,
                )  # fmt: skip
            except ODEintWarning:
                stall = Stalled(left + (calls[-1] if calls else 0.0), latest)
                stall.by_itself = True
                raise stall from None
        return path[order[1:]]
