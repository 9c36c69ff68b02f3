"""The runs that an explicit method can't finish: SciPy's LSODA, with the exact Jacobian."""

from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epiclaims.engines.deterministic.dop853 import FLOOR
from epiclaims.engines.deterministic.steps import TERMS, interpolate
from epiclaims.model.run import Floats

Function = Callable[[float, Floats], Floats]

# Absolute tolerances, as shares of the largest compartment, for when `FLOOR` stalls the solver. The
# last is for rates whose own rounding is coarse, such as one that reads 1 - I.
_FLOORS = (1e-40, 1e-14)
_REVIEW = 20_000  # evaluations between looks at the progress
_NODES = (1 - np.cos(np.linspace(0, np.pi, TERMS))) / 2
_FIT = np.linalg.inv(interpolate(np.eye(TERMS), _NODES[:, None]))
_WARNINGS = threading.Lock()  # their filters are shared by all threads


class Stalled(Exception):
    """The solver gave up, because the rates have no finite value or else its steps vanish."""

    def __init__(self, time: float, state: Floats, finite: bool = True) -> None:
        self.time, self.state, self.finite = time, state.copy(), finite
        self.spent = False
        """Whether it had taken all the steps that it was allowed."""


@dataclass
class Path:
    rows: Floats
    """The state at each time that was asked for and reached."""
    end: float
    state: Floats
    knots: Floats
    terms: Floats
    """If asked for: the times between steps, and each step's polynomial."""
    sank: bool
    """Whether a compartment fell too low to be followed."""
    stalled: Stalled | None


@dataclass
class Lsoda:
    slope: Function
    jacobian: Function
    tolerance: float
    longest: float
    budget: float
    """Evaluations of the rates that are left."""
    lifted: bool = False
    """Whether to feed each compartment a trickle, which keeps it above the absolute tolerance."""
    negligible: Floats | float = 0.0
    """Absolute tolerances of their own, for states that are not compartments."""
    band: int | None = None
    """How many diagonals the Jacobian has on each side, if it is given by those."""

    def follow(self, state: Floats, left: float, right: float, times: Floats, dense: bool) -> Path:
        """From `left` to `right`, between which the rates don't jump in time."""
        largest, stalled = float(np.abs(state).max()) or 1.0, None
        survey = np.linspace(left, right, 65)
        wanted = np.concatenate([np.maximum(times, left), survey])
        for floor in (FLOOR, *(share * largest for share in _FLOORS)):
            calls: list[float] = []
            try:
                found, stalled = self._solve(state, left, right, wanted, floor, calls), None
                break
            except Stalled as stall:
                stalled = stall
                if not stall.finite or self.budget < len(calls):
                    break
        self.budget -= len(calls)
        if stalled:
            stalled.spent = self.budget < 0
        # Every step ends at a time at which the rates were read.
        knots = np.unique(np.clip([0.0, *calls, math.inf] if dense else [], 0, right - left) + left)
        if stalled:  # a trigger may yet fire before this, so give what there is
            knots = knots[knots < left + min(calls[-100:])]
            end = float(knots.max(initial=left))
            wanted = np.append(np.maximum(times[times <= end], left), end)
            found = self._solve(state, left, right, wanted, floor, [])
            rows, sank = found[:-1], False
        else:
            end, rows = right, found[: len(times)]
            above = (np.abs(found[len(times) :]) > 1e3 * floor) | (self.negligible > 0)
            sank = bool((above[:-1] & ~above[1:]).any())
        terms = np.empty((0, TERMS, len(state)))
        if len(knots) > 1:
            knots = np.unique(np.append(knots[:-1][knots[:-1] < end], end))
            nodes = knots[:-1, None] + np.diff(knots)[:, None] * _NODES
            nodes[:, -1] = knots[1:]
            seen = self._solve(state, left, right, nodes.ravel(), floor, []).reshape(
                *nodes.shape, -1
            )
            terms = np.einsum("ij,kjc->kic", _FIT, seen - seen[:, :1])
            terms[:, 0], terms[:, 1] = seen[:, 0], seen[:, -1]
        return Path(rows, end, found[-1], knots, terms, sank, stalled)

    def _solve(
        self,
        start: Floats,
        left: float,
        right: float,
        times: Floats,
        floor: float,
        calls: list[float],
    ) -> Floats:
        """The state at some times. The steps that it takes don't depend on them."""
        from scipy.integrate import ODEintWarning, odeint

        span, slope, jacobian = right - left, self.slope, self.jacobian
        first = left + min(max(left, right * 1e-9) * 2**-47, span / 2)
        last = right - min(right * 2**-47, span / 2)
        trickle = np.where(start != 0, 1e6 * floor / span, 0.0) if self.lifted else None
        latest, reviews = start, [0.0, 0.0]

        def now(elapsed: float) -> float:
            time = left + elapsed
            return first if time < first else last if time > last else time

        def derivative(state: Floats, elapsed: float) -> Floats:
            nonlocal latest
            latest, time = state, now(elapsed)
            calls.append(elapsed)
            if not len(calls) % _REVIEW:
                before, gain = reviews[-1] - reviews[-2], elapsed - reviews[-1]
                reviews.append(elapsed)
                crawls = gain * 1000 < span - elapsed and gain < 10 * before
                if crawls or len(calls) > self.budget:
                    raise Stalled(time, state)
            result = slope(time, state)
            if not math.isfinite(sum(result.tolist())):
                # A trial may dip below 0, where sqrt(I) has no value.
                state = np.where(self.negligible, state, np.maximum(state, 0.0))
                result = slope(time, state)
                if not np.isfinite(result).all():
                    raise Stalled(time, state, finite=False)
            return result if trickle is None else result + trickle

        elapsed, order = np.unique(np.append(0.0, times - left), return_inverse=True)
        with _WARNINGS, warnings.catch_warnings():
            warnings.simplefilter("error", ODEintWarning)
            try:
                path: Floats = odeint(
                    derivative,
                    start,
                    elapsed,
                    Dfun=lambda state, elapsed: jacobian(now(elapsed), state),
                    rtol=self.tolerance * np.where(self.negligible, 100.0, 1.0),
                    atol=np.maximum(floor, self.negligible),
                    ml=self.band,
                    mu=self.band,
                    tcrit=[span],
                    h0=min(span, max(left, span * 1e-6)) * 1e-12,
                    hmax=self.longest,
                    mxstep=2**30,
                )
            except ODEintWarning:
                calls.append(calls[-1] if calls else 0.0)
                raise Stalled(now(calls[-1]), latest) from None
        return path[order[1:]]
