"""Numbers that carry their error through any calculation.

An error is of one of two kinds. *Noise* is rounding and the solver's error: numbers that agree
within it are equal. *Doubt* is all the rest, such as sampling, a method's bias or a grid's spacing:
a comparison that it could turn either way is undecided.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from statistics import NormalDist
from typing import Any

import numpy as np

from epiclaims.model import evaluate
from epiclaims.model.expressions import COMPARISONS
from epiclaims.model.intervals import Interval, combine
from epiclaims.model.operators import OPERATORS
from epiclaims.model.run import Floats

INTERVAL = 3.0
"""Half the width of a Monte Carlo interval, in standard errors."""
ROUNDING = 2.0**-52
"""The relative noise that one operation adds."""
GRADUAL = 1e4
"""A series tends to a level if it comes within noise of it from under this many times as far."""

SAMPLING = "the Monte Carlo interval straddles the limit; more samples may settle it"
TOO_FINE = "it lies within the solver's error of the limit; ask for fewer digits"
NO_VALUE = "a value in it is undefined"

_COARSE = 1e-3  # noise, as a share of the numbers compared
_TAIL = NormalDist().cdf(-INTERVAL)


def standard_errors(rows: Floats) -> Floats:
    """The standard error at each time: 0 without replicates, NaN where it can't be told."""
    if len(rows) == 1:
        return np.zeros(rows.shape[1])
    with np.errstate(invalid="ignore"):
        deviations = np.where(rows[1:] == rows[0], 0.0, rows[1:] - rows[0])
    errors: Floats = np.sqrt(np.mean(deviations**2, axis=0))
    return errors


@dataclass(frozen=True, eq=False)
class Estimate:
    """A number, or a series of them, with its error."""

    rows: Any
    """An array of (replicate, time), with one column for a single number. Row 0 is the value.

    A sampled method adds replicates: the value perturbed on the scale of its standard error, in
    step with every other series of the run, so that correlations carry through a calculation.
    """
    noise: Any = 0.0
    """At each time, a bound on rounding and the solver's error."""
    core: Interval | None = None
    """The doubt that replicates don't show: `bounds`, less their standard errors on each side."""
    causes: tuple[str, ...] = ()
    """What the doubt comes from and how to lessen it, as clauses for a note."""

    def __post_init__(self) -> None:
        rows = np.asarray(self.rows, dtype=float)
        rows = rows if rows.ndim == 2 else rows.reshape(1, -1)
        object.__setattr__(self, "rows", rows)
        object.__setattr__(self, "noise", np.zeros(rows.shape[1]) + self.noise)
        if len(rows) > 1 and not self.causes:
            object.__setattr__(self, "causes", (SAMPLING,))

    @classmethod
    def of(cls, value: Any, relative: float = 0.0) -> Estimate:
        """From a number, a number for each replicate, or rows, with some relative noise."""
        if isinstance(value, Estimate):
            return value
        rows = np.asarray(value, dtype=float)
        rows = rows if rows.ndim == 2 else rows.reshape(-1, 1)
        return cls(rows, relative * _size(rows[0]))

    @classmethod
    def joined(cls, parts: list[Estimate]) -> Estimate:
        """Single numbers, side by side as a series."""
        height = max(len(part.rows) for part in parts)
        rows = np.hstack([np.broadcast_to(part.rows, (height, 1)) for part in parts])
        core = None
        if any(part.core for part in parts):
            lows, highs = zip(*(part._core for part in parts), strict=True)
            core = np.hstack(lows), np.hstack(highs)
        return cls(rows, np.hstack([part.noise for part in parts]), core, _causes(*parts))

    @property
    def values(self) -> Floats:
        values: Floats = self.rows[0]
        return values

    @property
    def value(self) -> float:
        return float(self.rows[0, 0])

    @property
    def error(self) -> float:
        """The standard error of a single number."""
        if len(self.rows) == 1 and SAMPLING in self.causes:
            low, high = self.interval
            return (high - low) / (2 * INTERVAL) if math.isfinite(high - low) else 0.0
        return float(standard_errors(self.rows)[0])

    @property
    def is_certain(self) -> bool:
        """Whether it has no error but noise."""
        return self.core is None and len(self.rows) == 1

    @property
    def is_sampled(self) -> bool:
        return SAMPLING in self.causes or len(self.rows) > 1

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The least and the greatest that the truth may be at each time, noise apart."""
        return self._bounds(INTERVAL)

    @property
    def interval(self) -> tuple[float, float]:
        return float(self.bounds[0][0]), float(self.bounds[1][0])

    def band(self, among: Any = slice(None)) -> tuple[Floats, Floats]:
        """Bounds that hold at all of some times at once, as surely as `bounds` do at one.

        The luckiest of many noisy values strays further than any one does. Rice's formula counts
        how many independent chances it has from how fast the replicates change.
        """
        if len(self.rows) == 1:
            return self.bounds
        with np.errstate(all="ignore"):
            deviations = (self.rows[1:] - self.rows[0])[:, among]
            unit = deviations / np.linalg.norm(deviations, axis=0)
            length = np.nansum(np.arccos(np.clip((unit[:, 1:] * unit[:, :-1]).sum(0), -1, 1)))
        chances = 1 + length * math.exp(-(INTERVAL**2) / 2) / (2 * math.pi * _TAIL)
        return self._bounds(-NormalDist().inv_cdf(_TAIL / chances))

    def within(self, low: Any, high: Any, *causes: str) -> Estimate:
        """The same value, with its `bounds` at these ends."""
        margin = np.nan_to_num(INTERVAL * standard_errors(self.rows), nan=0.0, posinf=0.0)
        with np.errstate(invalid="ignore"):
            # Too narrow an interval for its replicates shrinks them, so that the ends are kept.
            room = (np.asarray(high, dtype=float) - low) / 2
            scale = np.where(room < margin, np.maximum(room, 0.0) / np.maximum(margin, 1e-300), 1.0)
            shrunk = self.values + (self.rows - self.values) * scale
        rows = np.where(scale < 1, shrunk, self.rows)
        core = low + margin * scale, high - margin * scale
        return Estimate(rows, self.noise, core, _merged(self.causes, causes))

    def widened(self, below: Any, above: Any, cause: str) -> Estimate:
        """With further doubt on each side."""
        if not (np.any(below) or np.any(above)):
            return self
        low, high = self._core
        return replace(self, core=(low - below, high + above), causes=_merged(self.causes, [cause]))

    def spread(self, count: int) -> Estimate:
        """With a column for each of `count` times."""
        return self if self.rows.shape[1] == count else self[np.zeros(count, dtype=int)]

    def __getitem__(self, columns: Any) -> Estimate:
        columns = [columns] if isinstance(columns, int | np.integer) else columns
        core = self.core and (self.core[0][columns], self.core[1][columns])
        return Estimate(self.rows[:, columns], self.noise[columns], core, self.causes)

    def accumulated(self) -> Estimate:
        """The sum of none of its columns, of the first, of the first two, and so on."""

        def sums(values: Floats) -> Floats:
            return np.insert(np.cumsum(values, axis=-1), 0, 0.0, axis=-1)

        noise = sums(self.noise + ROUNDING * _size(sums(self.values)[1:]))
        core = self.core and (sums(self.core[0]), sums(self.core[1]))
        return Estimate(sums(self.rows), noise, core, self.causes)

    def snapped(self) -> Estimate:
        """With 0 for whatever is within noise of it."""

        def snap(values: Floats) -> Floats:
            return np.where(np.abs(values) <= self.noise, 0.0, values)

        core = self.core and (snap(self.core[0]), snap(self.core[1]))
        return Estimate(snap(self.rows), self.noise, core, self.causes)

    def off_its_limit(self, times: Floats) -> Estimate:
        """A series that tends to 0 never gets there, however far below its noise it falls."""
        size = np.abs(self.values)
        (clear,) = np.nonzero(~(size <= self.noise))
        if not len(clear) or (last := clear[-1]) == len(size) - 1:
            return self
        far = ~(size[: last + 1] <= max(GRADUAL * self.noise[last], 1e-270))
        first = int(np.append(True, far).nonzero()[0][-1])
        is_slow = times[last + 1] - times[first] > 1e-4 * times[last]
        if not is_slow or len({*np.sign(self.values[clear[clear >= first]])}) > 1:
            return self
        tail = np.arange(len(size)) > last
        least = math.copysign(math.ulp(0.0), self.values[last])
        return Estimate(np.where(tail, least, self.values), np.where(tail, 0.0, self.noise))

    def __add__(self, other: Any) -> Estimate:
        return apply("+", self, other)

    def __sub__(self, other: Any) -> Estimate:
        return apply("-", self, other)

    def __mul__(self, other: Any) -> Estimate:
        return apply("*", self, other)

    def __truediv__(self, other: Any) -> Estimate:
        return apply("/", self, other)

    def __neg__(self) -> Estimate:
        return apply("neg", self)

    def __abs__(self) -> Estimate:
        return apply("abs", self)

    @property
    def _core(self) -> Interval:
        return self.core or (self.values, self.values)

    def _bounds(self, reach: float) -> tuple[Floats, Floats]:
        low, high = self._core
        if len(self.rows) > 1:
            margin = reach * standard_errors(self.rows)
            with np.errstate(invalid="ignore"):
                low, high = low - margin, high + margin
        unknown = np.isnan(low) | np.isnan(high) | np.isnan(self.values)
        if unknown.any():
            return np.where(unknown, -np.inf, low), np.where(unknown, np.inf, high)
        return low, high


@lru_cache(maxsize=1024)
def exactly(value: float) -> Estimate:
    """A number as it is written, which has only been rounded to binary."""
    return Estimate.of(value, 4 * ROUNDING)


def apply(operation: str, *operands: Any) -> Estimate:
    """An operator or function of estimates or numbers. A condition has `bounds` of 0 and 1."""
    args = [Estimate.of(operand, ROUNDING) for operand in operands]
    if operation in COMPARISONS:
        return compare(operation, difference(*args))
    if OPERATORS[operation].logical:
        return _combined(operation, [truth(arg) for arg in args], noise=False)
    if operation == "if":
        args[0] = truth(args[0])
    if operation in ("floor", "ceil"):
        return _combined(operation, [_nearly_whole(args[0])], noise=False)
    if operation == "mod":
        return args[0] - args[1] * apply("floor", args[0] / args[1])
    if operation in ("abs", "min", "max"):
        return _cornered(operation, args)
    return _combined(operation, args)


def difference(left: Estimate, right: Estimate) -> Estimate:
    """The gap between the two sides of a comparison.

    What is left of a subtraction may have more noise than the limit that it is held to, as in
    `abs(S + I - N) < 1e-9`. Within its noise of 0 it is 0, and any other tie decides nothing.
    """
    if left.rows.size == right.rows.size == 1 and left.is_certain and right.is_certain:
        plain, noise = left.value - right.value, left.noise[0] + right.noise[0]
        if abs(plain) > 2 * noise:  # the usual case, at each of a sweep's many points
            return Estimate(plain, noise)
    gap = left - right
    for limit, other, sign in ((right, left, -1), (left, right, +1)):
        is_written = limit.rows.size == 1 and 0 < limit.noise[0] <= 16 * ROUNDING * abs(limit.value)
        if is_written and (coarse := other.noise > _COARSE * abs(limit.value)).any():
            zero = coarse & (np.abs(other.values) <= other.noise)
            doubt = gap.noise * (coarse & ~zero & (np.abs(gap.values) <= gap.noise))
            rows = gap.rows + sign * np.where(zero, other.values, 0.0)
            exact = replace(gap, rows=rows, noise=gap.noise * ~coarse)
            return exact.widened(doubt, doubt, TOO_FINE)
    return gap


def compare(operation: str, gap: Estimate, bounds: Interval | None = None) -> Estimate:
    """Whether `gap` stands in a relation to 0. Every verdict on a number is decided here."""
    value = evaluate.apply(operation, np.where(np.abs(gap.values) <= gap.noise, 0, gap.values), 0)
    if gap.is_certain and bounds is None and not np.isnan(gap.values).any():
        return Estimate(value)
    low, high = (np.where(np.abs(end) <= gap.noise, 0.0, end) for end in bounds or gap.bounds)
    surely, possibly = combine(operation, [(low, high), (0.0, 0.0)])
    if np.all(surely == possibly):
        return Estimate(surely)
    causes = gap.causes or (NO_VALUE,)
    return Estimate(np.where(surely == possibly, surely, value), 0.0, (surely, possibly), causes)


def truth(estimate: Estimate) -> Estimate:
    """Any value but 0 counts as true."""
    if (
        estimate.is_certain
        and estimate.rows.size == 1
        and estimate.noise[0] == 0
        and estimate.value in (0, 1)
    ):
        return estimate
    return compare("!=", estimate)


def _combined(operation: str, args: list[Estimate], noise: bool = True) -> Estimate:
    rows = evaluate.apply(operation, *(arg.rows for arg in args))
    core: Interval | None = None
    if any(arg.core for arg in args):
        low, high = combine(operation, [arg._core for arg in args])
        core = np.broadcast_to(low, rows[0].shape), np.broadcast_to(high, rows[0].shape)
    if operation == "/" and len(args[1].rows) > 1:
        core = _quotient_core(args[1], rows[0], core)
    bound = _noise(operation, args, rows[0]) if noise else 0.0
    causes = _causes(*args)
    if np.any(lost := ~np.isfinite(bound) & np.isfinite(rows[0])):  # as in a division by about 0
        low, high = core or (rows[0], rows[0])
        core = np.where(lost, -np.inf, low), np.where(lost, np.inf, high)
        causes = _merged(causes, ["it divides by a number that is 0 to within rounding"])
    return Estimate(rows, np.where(np.isfinite(bound), bound, 0.0), core, causes)


def _quotient_core(divisor: Estimate, values: Floats, core: Interval | None) -> Interval | None:
    """Replicates can't show how large a quotient may be whose divisor may be 0."""
    low, high = divisor.bounds
    unbounded = (low < 0) & (high > 0)
    if not unbounded.any():
        return core
    low, high = core or (values, values)
    return np.where(unbounded, -np.inf, low), np.where(unbounded, np.inf, high)


def _cornered(operation: str, args: list[Estimate]) -> Estimate:
    """Replicates understate the error at a corner, so the bounds come from the arguments'."""
    result = _combined(operation, args)
    if len(result.rows) == 1:
        return result
    return result.within(*combine(operation, [arg.bounds for arg in args]))


def _noise(operation: str, args: list[Estimate], values: Floats) -> Any:
    x, y = args[0], args[-1]
    with np.errstate(all="ignore"):
        if operation in ("neg", "abs"):
            return x.noise
        if operation == "if":
            return np.where(x.values != 0, args[1].noise, y.noise)
        if operation in ("min", "max"):
            near = (np.where(np.abs(a.values - values) <= a.noise, a.noise, 0.0) for a in args)
            return reduce(np.maximum, near)
        if operation in ("+", "-"):
            passed = x.noise + y.noise
        elif operation == "*":
            passed = x.noise * _size(y.values) + y.noise * _size(x.values)
        elif operation == "/":
            passed = (x.noise + y.noise * _size(values)) / np.maximum(np.abs(y.values) - y.noise, 0)
        else:
            passed = sum(_response(operation, args, index, values) for index in range(len(args)))
        return passed + ROUNDING * _size(values)


def _response(operation: str, args: list[Estimate], index: int, values: Floats) -> Any:
    """How far a result moves as one argument does by its noise."""
    moves = []
    for sign in (-1, 1):
        shifted = [arg.values + sign * arg.noise * (i == index) for i, arg in enumerate(args)]
        moves.append(np.abs(evaluate.apply(operation, *shifted) - values))
    return np.nan_to_num(np.fmax(*moves), nan=0.0, posinf=np.inf)


def _nearly_whole(x: Estimate) -> Estimate:
    whole = np.round(x.values)
    return replace(x, rows=np.where(np.abs(x.values - whole) <= x.noise, whole, x.rows))


def _size(values: Floats) -> Floats:
    return np.where(np.isfinite(values), np.abs(values), 0.0)


def _causes(*estimates: Estimate) -> tuple[str, ...]:
    return _merged(*(estimate.causes for estimate in estimates))


def _merged(*groups: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(cause for group in groups for cause in group if cause))
