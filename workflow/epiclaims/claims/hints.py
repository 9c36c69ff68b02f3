"""The usual slips that would meet a refuted statement. A hint never changes a verdict."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from operator import methodcaller

from epiclaims.analysis.measures.registry import measure_of
from epiclaims.analysis.outcomes import Outcome
from epiclaims.claims.evidence import parts_of, shown, stated_in
from epiclaims.claims.numbers import plain
from epiclaims.claims.plan import Check
from epiclaims.claims.ranges import Input, moved, search
from epiclaims.claims.trial import Trial, attempt
from epiclaims.model.expressions import Call, Expr, Name, Number, Op, names, show, walk
from epiclaims.model.values import literal

_SECONDS = 2.5  # of processor time, after which no further slip is tried
_MOST_RUNS = 30  # of a claim, for the slips that solve each again
_MOST_TRIED = 24  # compartments, inputs or points of a sweep
_TIMES = ("argmax", "argmin", "first", "crossing")


def hint(trial: Trial) -> str:
    """A sentence for each slip."""
    slips = _Slips(trial)
    found = [
        sentence
        for slip in (
            slips.digits, slips.compartments, slips.scale, slips.offset, slips.sweep_points,
            slips.method, slips.longer_run, partial(slips.inputs, 2), slips.round_values,
        )
        for sentence in slip()
    ]  # fmt: skip
    # These would meet many a statement by chance.
    return " ".join(found or [*slips.inputs(1)] or slips.nearby_values())


class _Slips:
    def __init__(self, trial: Trial) -> None:
        self.trial, self.check = trial, trial.check
        self.deadline = time.process_time() + _SECONDS
        self.outcomes = self.check.outcomes
        self.may_solve = self.check.is_quick() and 0 < len(self.outcomes) <= _MOST_RUNS
        self.swept: set[str] = set()
        """The names whose other values are known to meet it."""

    def attempt(
        self, check: Check | None = None, alter: Callable[[Outcome], Outcome] | None = None
    ) -> Trial | None:
        if time.process_time() > self.deadline:
            return None
        return attempt(check or self.check, alter=alter)

    def meets(
        self, check: Check | None = None, alter: Callable[[Outcome], Outcome] | None = None
    ) -> bool:
        other = self.attempt(check, alter)
        return other is not None and other.verdict == "confirmed"

    def digits(self) -> Iterator[str]:
        text = (self.check.spec.equals or "").strip()
        if not (written := literal(text)):
            return
        (stated, half), (low, high) = written, self.trial.measured.interval
        if not math.isfinite(high - low):
            return
        computed = shown(self.trial)
        if all(0 <= math.copysign(1, stated) * (x - stated) < 2 * half for x in (low, high)):
            yield f"{text} is {computed} cut off, not rounded."
        elif zeros := re.fullmatch(r"[^.e]*[1-9](0+)\s*%?", text):
            for power in range(1, len(zeros[1]) + 1):
                if max(high - stated, stated - low) <= half * 10**power <= abs(stated) / 4:
                    fix = f"within: {half * 10**power:g}"
                    yield f"{text} is {computed} rounded, unless its zeros count: write '{fix}'."
                    return

    def compartments(self) -> Iterator[str]:
        if not self.outcomes or not _states_a_value(self.check):
            return
        model = self.outcomes[0].scenario.model
        known = [*dict.fromkeys([*model.compact.compartments, *model.reported])][:_MOST_TRIED]
        read = {name for probe in self.check.probes for name in names(probe.expr)}
        for name in (name for name in known if name in read - self.check.values.keys()):
            others: list[Expr] = [Name(other) for other in known if other not in read]
            whole = Name("N") if "N" in model.names else Number(1.0)
            for other in (*others, Op("-", (whole, Name(name)))):
                swapped = _rewritten(self.check, partial(_swapped, Name(name), other))
                if self.meets(swapped):
                    yield f"It is met by {show(other)} in place of {name}."
                    break

    def scale(self) -> Iterator[str]:
        main = self.check.main
        is_time = isinstance(main.expr, Call) and main.expr.name in _TIMES
        if not self.outcomes or is_time or main.across not in (None, "min", "max"):
            return
        run = self.outcomes[0].run
        start = dict(zip(run.model.compartments, run.initial, strict=True))
        size = run.parameters.get("N") or sum(start[name] for name in run.model.individuals)
        factors = {"as a percentage": 100.0, "as a share, not a percentage": 0.01}
        if size > 0 and not math.isclose(size, 1, rel_tol=1e-3):
            people = f"of the population of {plain(size)}"
            factors = {
                f"as a share {people}": 1 / size,
                f"as a percentage {people}": 100 / size,
                f"as a count out {people}": size,
            } | factors
        # Any factor meets a statement that gives only a limit, or a value of 0.
        if not _states_a_value(self.check):
            return
        for words, factor in factors.items():
            if self.meets(_measured_as(self.check, "*", factor)):
                yield f"It is met {words}."
                return
        if self.meets(_measured_as(self.check, "-", 1.0)):
            yield "It is met by the complement, 1 less the value."

    def offset(self) -> Iterator[str]:
        calls = (node for probe in self.check.probes for node in walk(probe.expr))
        if not any(isinstance(call, Call) and call.name in (*_TIMES, "at") for call in calls):
            return
        for shift, start in ((1.0, "1, not 0"), (-1.0, "−1, not 0")):
            if self.meets(_rewritten(self.check, partial(_shifted, shift))):
                yield f"It is met with an offset of one: if the run starts at time {start}."
                return

    def sweep_points(self) -> Iterator[str]:
        for name, value, outcome in self._pinned():
            others = sorted(outcome.scenario.sweep[name], key=lambda other: abs(other - value))
            for other in others[1:_MOST_TRIED]:
                if self.meets(alter=methodcaller("at_point", {name: other})):
                    yield self._other_value(name, value, other)
                    break

    def method(self) -> Iterator[str]:
        if self.trial.log.between_rows and self.check.stated is None:
            rows = attempt(self.check, replace(self.trial.reading, stored_only=True))
            if rows and rows.verdict == "confirmed":
                yield "It is met at the output times, though not between them."
        methods = {outcome.scenario.spec.method for outcome in self.outcomes}
        if not self.may_solve or len(methods) > 1 or not self.outcomes[0].is_single:
            return
        for method, words in (
            ("ode", "the differential equations, in place of steps"),
            ("difference", "steps of one time unit, as in a spreadsheet"),
        ):
            keys = {"method": method, "dt": None, "digits": None, "every": "1"}
            if method not in methods and self.meets(alter=methodcaller("with_settings", **keys)):
                yield f"It is met by {words} ('method: {method}')."

    def longer_run(self) -> Iterator[str]:
        calls = (node for probe in self.check.probes for node in walk(probe.expr))
        if not self.may_solve or not any(isinstance(c, Call) and c.name == "final" for c in calls):
            return
        until = min(outcome.run.until for outcome in self.outcomes)
        for factor in (f for f in (2, 8, 64) if all(o.may_follow(f) for o in self.outcomes)):
            if self.meets(alter=methodcaller("longer", factor)):
                yield f"It is met by a longer run, to {plain(until * factor)}."
                return

    def inputs(self, digits: int) -> Iterator[str]:
        """The rounding of the parameters that are written with one digit, or with more."""
        ranges = {
            Input(name, value): (value - half, value + half)
            for outcome in self.outcomes * self.may_solve
            for name, (value, half) in _written(outcome).items()
            if half < 0.5 and value and (abs(value) > 19 * half) == (digits > 1)
        }
        groups = [[each] for each in ranges][:_MOST_TRIED]
        met: list[str] = []
        for group in [*groups, list(ranges)] if 1 < len(ranges) <= _MOST_TRIED else groups:
            if time.process_time() > self.deadline or (len(group) > 1 and (met or digits == 1)):
                break
            found = search(self.trial, {each: ranges[each] for each in group})
            if found and found.trial.verdict == "confirmed":
                met.append(found.shortest())
        if met:
            values = " or at ".join(met[:3])
            yield f"It is met within the rounding of the inputs, at {values}: see 'rounded'."

    def round_values(self) -> Iterator[str]:
        for name, value, _ in self._pinned():
            for other in _round_numbers(value) if self.may_solve and name not in self.swept else ():
                if self.meets(alter=moved({Input(name, value): other})):
                    yield self._other_value(name, value, other)
                    break

    def nearby_values(self) -> Iterator[str]:
        """Of a swept name, with two digits."""
        for name, value, _ in self._pinned():
            if not self.may_solve or time.process_time() > self.deadline:
                return
            written = Input(name, value)
            found = search(
                self.trial, {written: (min(value / 2, value * 2), max(value / 2, value * 2))}
            )
            if found and self.meets(
                alter=moved({written: (other := float(f"{found.values[written]:.2g}"))})
            ):
                yield self._other_value(name, value, other)

    def _other_value(self, name: str, value: float, other: float) -> str:
        self.swept.add(name)
        return f"It is met at {name} = {plain(other)}, in place of {plain(value)}."

    def _pinned(self) -> Iterator[tuple[str, float, Outcome]]:
        """Each swept name that the claim takes at one value only, if it states a value."""
        if not _states_a_value(self.check):
            return
        for name in dict.fromkeys(name for outcome in self.outcomes for name in outcome.point):
            sweeping = [outcome for outcome in self.outcomes if name in outcome.point]
            if len({outcome.point[name] for outcome in sweeping}) == 1:
                yield name, sweeping[0].point[name], sweeping[0]


def _written(outcome: Outcome) -> dict[str, tuple[float, float]]:
    """The parameters that are written as numbers, each with half a unit of its last digit."""
    scenario, run = outcome.scenario, outcome.run
    texts = scenario.study.model_of(scenario.name)[0].parameters | scenario.spec.parameters
    free = run.parameters.keys() - run.fixed.keys() - run.point.keys() - scenario.rounded.keys()
    numbers = {n: literal(text) for n, text in texts.items() if n in free and isinstance(text, str)}
    return {name: number for name, number in numbers.items() if number}


def _round_numbers(value: float) -> list[float]:
    """Those of one digit within a factor of 10, the nearest first."""
    if not value:
        return []
    power = math.floor(math.log10(abs(value)))
    near = (
        math.copysign(float(f"{d}e{power + k}"), value) for k in (-1, 0, 1) for d in range(1, 10)
    )
    others = (x for x in near if x != value and 0.0999 < x / value < 10.01)
    return sorted(others, key=lambda x: abs(math.log(x / value)))


def _states_a_value(check: Check) -> bool:
    """Whether it says what something is, and not just what it exceeds."""
    if check.stated is not None:
        return check.stated != Number(0.0)
    return any(
        (sides := stated_in(part)) and sides[1] and (sides[0] not in part.args or part.op == "==")
        for part in parts_of(check.main.expr)
        if isinstance(part, Op)
    )


def _rewritten(check: Check, rule: Callable[[Expr], Expr]) -> Check:
    """With a rule applied to every node, from the leaves up."""

    def rewrite(node: Expr) -> Expr:
        if isinstance(node, Call | Op):
            called = measure_of(node)
            args = tuple(map(rewrite, node.args))
            kinds = zip(called.kinds if called else (), args, strict=False)
            if not any(kind == "compartment" and not isinstance(a, Name) for kind, a in kinds):
                node = replace(node, args=args)
        return rule(node)

    main, *values = (replace(probe, expr=rewrite(probe.expr)) for probe in check.probes)
    return replace(check, main=main, values=dict(zip(check.values, values, strict=True)))


def _measured_as(check: Check, op: str, number: float) -> Check:
    """With `number op x` for each x that is measured, and no change to what is stated."""

    def change(x: Expr) -> Expr:
        return Op(op, (Number(number), x))

    main = check.main
    if check.stated is not None:
        return replace(check, main=replace(main, expr=change(main.expr)))
    measured = {sides[0] for part in parts_of(main.expr) if (sides := stated_in(part))}

    def rewrite(node: Expr) -> Expr:
        if node in measured:
            return change(node)
        return (
            replace(node, args=tuple(map(rewrite, node.args)))
            if isinstance(node, Call | Op)
            else node
        )

    return replace(check, main=replace(main, expr=rewrite(main.expr)))


def _swapped(old: Expr, new: Expr, node: Expr) -> Expr:
    return new if node == old else node


def _shifted(start: float, node: Expr) -> Expr:
    match node:
        case Call(name, _) if name in _TIMES:
            return Op("+", (node, Number(start)))
        case Call("at", (x, moment)):
            return Call("at", (x, Op("-", (moment, Number(start)))))
    return node
