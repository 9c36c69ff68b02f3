"""Many deterministic runs as functions of time, searched all at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from epiclaims.engines.deterministic import locate
from epiclaims.engines.deterministic.integrator import TOLERANCE
from epiclaims.engines.deterministic.runs import (
    Followed,
    Result,
    follow,
    in_pieces,
    lost_in_trough,
    reported,
)
from epiclaims.engines.deterministic.sliding import thresholds
from epiclaims.engines.deterministic.steps import Indices
from epiclaims.errors import Undefined
from epiclaims.model.expressions import Expr
from epiclaims.model.flows import Model
from epiclaims.model.program import Program
from epiclaims.model.run import Floats, Run

if TYPE_CHECKING:
    from epiclaims.engines.deterministic.trajectory import Trajectory

Series = Expr | Callable[[Mapping[str, Floats]], Any]
"""An expression about the model, or a function of arrays for `t`, compartments and parameters."""


def each_bundle(
    runs: Sequence[Run], function: Callable[[Bundle], Result], threads: int = 1
) -> list[Result]:
    """A function of each piece of some runs of one scenario, in order. No piece is kept."""
    return in_pieces(runs, lambda piece: function(Bundle(piece)), threads, states=512)


class Bundle:
    """At an event's time the state is that after it, unless `before` is asked for.

    A stretch from `start` to `end` begins after an event at `start`, and has both sides of any
    later one. Where a solution is not known, asking for it raises `Undefined`.
    """

    def __init__(
        self, runs: Sequence[Run], coarse: bool = False, followed: Followed | None = None
    ) -> None:
        self.runs, self._run = runs, runs[0]
        self.end = self._run.until
        self.continuous = self._run.spec.traits.clock == "continuous"
        """Otherwise only the steps count, though lines join them."""
        tolerance = TOLERANCE * (100 if coarse else 1)
        self.followed = followed or follow(runs, self._run.times, record=True, tolerance=tolerance)
        assert self.followed.steps is not None
        self.steps = self.followed.steps

    def __len__(self) -> int:
        return len(self.runs)

    def __getitem__(self, index: int) -> Trajectory:
        from epiclaims.engines.deterministic.trajectory import Trajectory

        run, whole = self.runs[index], self.followed
        steps = self.steps.take(slice(*self.steps.run.searchsorted([index, index + 1])))
        own = slice(index, index + 1)
        events = [(np.zeros(1, np.int64), t[runs == index], what) for runs, t, what in whole.events]
        followed = Followed(
            whole.rows[own], whole.stages, whole.stage[own], replace(steps, run=steps.run * 0),
            [event for event in events if len(event[1])], whole.lost[own],
            {(0, key): time for (which, key), time in whole.slides.items() if which == index},
        )  # fmt: skip
        return Trajectory(Bundle([run], followed=followed), lambda: self.coarse[index])

    @cached_property
    def coarse(self) -> Bundle:
        """The runs solved far less accurately. How much a measure moves bounds its error."""
        return Bundle(self.runs, coarse=True) if self.continuous else self

    @property
    def rows(self) -> Floats:
        """The tables, by (run, output time, reported compartment)."""
        return reported(self._run.model, self.followed.rows)

    def find(self, times: ArrayLike, before: bool = False) -> tuple[Indices, Floats]:
        """The step of each run at each of some times, and those times, run after run."""
        time = np.asarray(times, float).ravel()
        if not ((time >= 0) & (time <= self.end * (1 + 1e-12))).all():
            raise Undefined(f"the run covers only the times from 0 to {self.end:g}")
        self.require(time.max(initial=0.0))
        run, time = np.arange(len(self)).repeat(len(time)), np.tile(time, len(self))
        return self.steps.find(run, time, before), time

    def require(self, time: float) -> None:
        for index in np.flatnonzero(self.followed.lost < time)[:1]:
            raise Undefined(lost_in_trough(self.runs[index], self.followed.lost[index]))

    def evaluate(self, series: Series, times: ArrayLike, before: bool = False) -> Floats:
        """By (run, time)."""
        step, time = self.find(times, before)
        self._require_steady(series, time.max(initial=0.0))
        return self._along(series)(step, time[:, None]).reshape(len(self), *np.shape(times))

    def samples(
        self, series: Series, start: float | None = None, end: float | None = None
    ) -> tuple[Indices, Floats, Floats]:
        """Runs, times and values, between which the series is monotone.

        They are every step, both sides of each event and of each jump, and every turning point.
        """
        values = self._along(series)
        return self._sample(self._monotone(series, values, start, end), values)

    def extreme(
        self, series: Series, sign: int = 1, start: float | None = None, end: float | None = None
    ) -> tuple[Floats, Floats]:
        """When each run is first at its highest, or lowest if `sign` is -1, and its value there."""
        run, times, values = self.samples(series, start, end)
        firsts = run.searchsorted(np.arange(len(self)))
        if len(np.unique(firsts[firsts < len(run)])) < len(self):
            raise Undefined("the stretch of time holds no step")
        best = np.maximum.reduceat(sign * values, firsts)
        (found,) = np.nonzero((sign * values == best[run]) | np.isnan(values))
        found = found[found.searchsorted(firsts)]
        return times[found], values[found]

    def roots(
        self, series: Series, start: float | None = None, end: float | None = None
    ) -> tuple[Indices, Floats]:
        """The runs and the times at which a series comes to 0 or passes it, by a jump too."""
        values = self._along(series)
        segments = self._monotone(series, values, start, end)
        if self.continuous:
            segments = locate.cut_at_roots(segments, values)
        run, times, seen = self._sample(segments, values)
        sign, is_first = np.sign(seen), np.diff(run, prepend=-1) > 0
        last = np.roll(sign, 1)
        (index,) = np.nonzero(np.where(is_first, sign == 0, (last != 0) & (abs(last - sign) > 0)))
        with np.errstate(invalid="ignore"):
            share = np.nan_to_num(seen[index] / (seen[index] - seen[index - 1]))
        run, found = run[index], times[index] - share * (times[index] - times[index - 1])
        # At a shallow crossing, rounding changes the sign several times.
        apart = (np.diff(found, prepend=0) > 1e-11 * found) | (np.diff(run, prepend=-1) > 0)
        return run[apart], found[apart]

    def integral(self, series: Series, times: ArrayLike) -> Floats:
        """The area from time 0, by (run, time). A stepping method sums it as it sums a rate."""
        at, time = self.find(times)
        segments = self._smooth(series, 0.0, float(time.max(initial=0.0)))
        if self.continuous:
            segments = locate.resolve(segments, self._along(series))
        step, start, end = segments
        run = self.steps.run[step]
        place = np.arange(len(run)) - run.searchsorted(run)
        areas = np.zeros((len(self), place.max(initial=0) + 2))
        areas[run, place + 1] = self._areas(series, step, start, end)
        last = (run + 1j * start).searchsorted(self.steps.run[at] + 1j * time, side="right") - 1
        found: Floats = areas.cumsum(axis=1)[run[last], place[last]]
        found += self._areas(series, step[last], start[last], time)
        return found.reshape(len(self), *np.shape(times))

    def _areas(self, series: Series, step: Indices, start: Floats, end: Floats) -> Floats:
        values, width = self._along(series), end - start
        if self.continuous:
            height = locate.mean(values, step, start, end)
        elif self._run.spec.traits.is_map:
            height = values(step, start[:, None])[:, 0]
        else:
            model, half = self._run.model, self.steps.length[step] / 2
            named = self.steps.values(model, model.names, step, start[:, None])
            middle = {name: column[:, 0] for name, column in named.items()}
            slopes = model.net_program.evaluate(middle)
            for name, slope in zip(("t", *model.compartments), (1.0, *slopes), strict=True):
                middle[name] = middle[name] + half * slope
            quantity = self._quantity(series)
            is_program = isinstance(quantity, Program)
            height = quantity.evaluate(middle)[0] if is_program else quantity(middle)  # type: ignore[union-attr, operator]
        return np.where(width > 0, height, 0.0) * width

    def _require_steady(self, series: Series, end: float) -> None:
        """Refuse a series that reads a comparison along whose threshold a run slides."""
        program = self._quantity(series)
        for (index, key), time in self.followed.slides.items():
            states = self._run.model.compartments
            if time < end and isinstance(program, Program) and key in thresholds(program, states):
                raise Undefined(
                    f"this switches back and forth without end from t = {time:.6g} in "
                    f"{self.runs[index].label}, where the solution slides along a threshold; "
                    "measure a compartment, or count a flow with one, as in S -> I + C"
                )

    def _quantity(self, series: Series) -> locate.Quantity:
        return series if callable(series) else _program(self._run.model, series)

    def _along(self, series: Series) -> locate.Along:
        return locate.Along(self._run, self.steps, self._quantity(series))

    def _smooth(self, series: Series, start: float | None, end: float | None) -> locate.Segments:
        end = self.end if end is None else end
        self.require(end)
        self._require_steady(series, end)
        segments = locate.window(self.steps, start or 0.0, end)
        if not self.continuous:
            return segments
        return locate.smooth(self._run, self.steps, segments, self._quantity(series))

    def _monotone(
        self, series: Series, values: locate.Along, start: float | None, end: float | None
    ) -> locate.Segments:
        segments = self._smooth(series, start, end)
        return locate.cut_at_turns(segments, values) if self.continuous else segments

    def _sample(
        self, segments: locate.Segments, values: locate.Along
    ) -> tuple[Indices, Floats, Floats]:
        ends, steps, step = segments.ends(), self.steps, segments.step
        run, times, seen = steps.run[step].repeat(2), ends.ravel(), values(step, ends).ravel()
        if not self.continuous:  # a stretch may begin or end between steps
            whole = np.stack([steps.start[step], steps.end[step]], axis=1).ravel()
            kept = np.abs(times - whole) <= 1e-12 * whole
            run, times, seen = run[kept], times[kept], seen[kept]
        new = np.ones(len(times), bool)
        new[1:] = (times[1:] != times[:-1]) | (seen[1:] != seen[:-1]) | (run[1:] != run[:-1])
        return run[new], times[new], seen[new]


@lru_cache(maxsize=256)
def _program(model: Model, expr: Expr) -> Program:
    return model.program([expr])
