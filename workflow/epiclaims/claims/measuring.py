"""Evaluating a planned check's expressions at each point that it covers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from epiclaims.analysis.estimates import Estimate
from epiclaims.analysis.measures.context import AS_WRITTEN, Context, Log, NamedSeries, Reading
from epiclaims.analysis.outcomes import Outcome
from epiclaims.claims.across import reduce_sweep
from epiclaims.claims.plan import Check, Probe
from epiclaims.errors import Undefined

_MOST_SOLVED_TWICE = 200  # runs of a claim; in a larger sweep the solver's error is assumed


@dataclass(frozen=True)
class Measuring:
    """One evaluation of a check. `alter` may put another run in the place of each."""

    check: Check
    reading: Reading = AS_WRITTEN
    alter: Callable[[Outcome], Outcome] | None = None
    log: Log = field(default_factory=Log)

    @cached_property
    def points(self) -> list[Context]:
        """A context for each sweep point of the claim, which holds its named values."""
        return [self._point(o, {}) for o in self.check.main.outcomes] or [self._point(None, {})]

    @cached_property
    def measured(self) -> Estimate:
        """The claim's measure, at its one point or as `across` reduces it."""
        main = self.check.main
        if main.across is None:
            return self.points[0].estimate(main.expr)
        values = [context.estimate(main.expr) for context in self.points]
        return self._across(main, values, lambda *where: self._point(*where).estimate(main.expr))

    @cached_property
    def _shared(self) -> dict[str, Estimate | NamedSeries]:
        """The named values that are the same at every point."""
        shared: dict[str, Estimate | NamedSeries] = {}
        for name, probe in self.check.values.items():
            if probe.across:
                values = [self._number(probe, outcome, {}) for outcome in probe.outcomes]
                shared[name] = self._across(
                    probe, values, lambda *at, p=probe: self._number(p, *at)
                )
            elif len(probe.outcomes) == 1:
                shared[name] = self._value(probe, probe.outcomes[0], {})
        return shared

    @cached_property
    def _partners(self) -> dict[str, tuple[list[str], dict[tuple[float, ...], Outcome]]]:
        """For each other named value, the swept names that pair it with a point, and its runs."""
        paired = {
            n: (p, p.open_names) for n, p in self.check.values.items() if n not in self._shared
        }
        return {
            name: (keys, {tuple(o.point[key] for key in keys): o for o in probe.outcomes})
            for name, (probe, keys) in paired.items()
        }

    def _point(self, outcome: Outcome | None, moved: Mapping[str, float]) -> Context:
        named = dict(self._shared)
        for name, (keys, partners) in self._partners.items():
            assert outcome is not None
            partner = partners.get(tuple(outcome.point[key] for key in keys))
            if partner is None:
                raise Undefined(f"'{name}' has no sweep point to match {outcome.run.label}")
            own = {key: value for key, value in moved.items() if key in keys}
            named[name] = self._value(self.check.values[name], partner, own)
        return replace(self._context(outcome, moved), named=named)

    def _value(
        self, probe: Probe, at: Outcome, moved: Mapping[str, float]
    ) -> Estimate | NamedSeries:
        if probe.series:
            return NamedSeries(self._context(at, moved).source, probe.expr)
        return self._number(probe, at, moved)

    def _number(self, probe: Probe, outcome: Outcome, moved: Mapping[str, float]) -> Estimate:
        return self._context(outcome, moved).estimate(probe.expr)

    def _context(self, outcome: Outcome | None, moved: Mapping[str, float]) -> Context:
        if outcome and moved:
            outcome = outcome.varied(moved)
        if outcome and self.alter:
            outcome = self.alter(outcome)
        return Context(outcome, in_time=False, reading=self._reading, log=self.log)

    @cached_property
    def _reading(self) -> Reading:
        return replace(self.reading, solver_error=len(self.check.outcomes) <= _MOST_SOLVED_TWICE)

    def _across(
        self,
        probe: Probe,
        values: list[Estimate],
        at: Callable[[Outcome, Mapping[str, float]], Estimate],
    ) -> Estimate:
        self.log.between_points = True
        refine = not self.reading.stored_only
        return reduce_sweep(probe, values, at if refine else None, self.check.is_quick(probe))
