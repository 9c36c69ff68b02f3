"""The one place where a statement and a number with its error become a verdict."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from epiclaims.analysis.estimates import Estimate, apply, truth
from epiclaims.analysis.measures.context import AS_WRITTEN, Reading
from epiclaims.analysis.outcomes import Outcome
from epiclaims.claims.measuring import Measuring
from epiclaims.claims.numbers import tolerance
from epiclaims.claims.plan import Check
from epiclaims.errors import InputError, Undefined
from epiclaims.study.claim_schema import Verdict


@dataclass(frozen=True)
class Trial(Measuring):
    """An `equals` or a `holds`, tried under one reading. It may raise `Undefined`."""

    @cached_property
    def verdict(self) -> Verdict:
        """Confirmed or refuted only if it is so across the whole error."""
        surely, possibly = (end.all() for end in self.met.bounds)
        return "confirmed" if surely else "inconclusive" if possibly else "refuted"

    @cached_property
    def met(self) -> Estimate:
        """Whether the statement is true, at each point that it must be."""
        if self.check.stated is None:
            return Estimate.joined([truth(at.estimate(self.check.main.expr)) for at in self.points])
        if math.isnan(self.measured.value):
            raise Undefined(f"{self.check.main.label} has no value")
        gap = self.measured - self.stated
        return apply("and", apply("<=", gap, self.tolerance), apply(">=", gap, -self.tolerance))

    @cached_property
    def stated(self) -> Estimate:
        assert self.check.stated is not None
        stated = self.points[0].estimate(self.check.stated)
        if not math.isfinite(stated.value):
            raise Undefined(f"{self.check.spec.equals} has no value")
        return stated

    @cached_property
    def tolerance(self) -> float:
        spec = self.check.spec
        assert spec.equals is not None
        return tolerance(spec.equals, spec.within, self.stated.value, self.check.place)


def attempt(
    check: Check, reading: Reading = AS_WRITTEN, alter: Callable[[Outcome], Outcome] | None = None
) -> Trial | None:
    """A trial of what the study does not ask for, which may well have no answer."""
    trial = Trial(check, reading, alter)
    try:
        _ = trial.verdict
    except (Undefined, InputError):
        return None
    return trial
