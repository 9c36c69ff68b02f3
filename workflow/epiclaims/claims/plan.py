"""Claims with their expressions parsed and their sweep points found, before anything is run."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cached_property

from epiclaims.analysis.measures import is_series, parse_measure
from epiclaims.analysis.measures.language import measure_of
from epiclaims.analysis.outcomes import Outcome, Results
from epiclaims.claims.numbers import tolerance
from epiclaims.errors import InputError, Place, suggest
from epiclaims.model.expressions import (
    COMPARISONS,
    LOGIC,
    Call,
    Expr,
    Number,
    Op,
    names,
    show,
    walk,
)
from epiclaims.model.scenario import Scenario
from epiclaims.model.values import literal
from epiclaims.study.claim_schema import Across, CheckSpec, ClaimSpec
from epiclaims.study.reader import Key

PLACEHOLDER = re.compile(r"\{(\w+)\}")
_BUILT_IN = ("computed", "stated", "correction")


@dataclass(frozen=True)
class Probe:
    """An expression, and the outcomes that it may be evaluated on."""

    expr: Expr
    outcomes: list[Outcome]
    across: Across | None
    series: bool
    label: str
    place: Place

    @property
    def is_quick(self) -> bool:
        if not self.outcomes:
            return True
        first = self.outcomes[0]
        if first.scenario.spec.traits.deterministic:
            return not first.scenario.spec.vary and not first.scenario.spec.fit
        calls = filter(None, map(measure_of, walk(self.expr)))
        return not self.series and not any("series" in m.kinds or m.methods for m in calls)

    @cached_property
    def open_names(self) -> list[str]:
        """The swept names that `where` leaves free."""
        points = [outcome.point for outcome in self.outcomes]
        return [name for name in points[0] if len({p[name] for p in points}) > 1] if points else []


@dataclass(frozen=True)
class Check:
    spec: CheckSpec
    main: Probe
    """`holds` or `measure`. A condition with several outcomes must hold for each."""
    values: dict[str, Probe]
    stated: Expr | None
    """`equals` or `formula`."""
    scenarios: list[str]
    place: Place

    @property
    def probes(self) -> list[Probe]:
        return [self.main, *self.values.values()]

    @cached_property
    def outcomes(self) -> list[Outcome]:
        return list(dict.fromkeys(o for probe in self.probes for o in probe.outcomes))

    def is_quick(self, probe: Probe | None = None) -> bool:
        """Whether it can be measured on many other runs: none is sampled or fitted for it."""
        probes = self.probes if probe is None or probe is self.main else [probe]
        return all(each.is_quick for each in probes)


@dataclass(frozen=True)
class Claim:
    spec: ClaimSpec
    check: Check
    correction: Check | None


def correction_id(claim: str) -> str:
    return f"{claim}-correction"


def plan_claims(results: Results) -> list[Claim]:
    """Every claim of a study, checked for bad input. No table is read."""
    claims, ids = [], set()
    for index, spec in enumerate(results.study.spec.claims):
        path, fix = ("claims", index), spec.corrected()
        for name in (spec.id, correction_id(spec.id)) if fix else (spec.id,):
            if name in ids:
                place = results.study.source.at(*path, "id")
                raise InputError(f"two claims have the id '{name}'", place)
            ids.add(name)
        check = _Planner(results, spec, path).check()
        correction = _Planner(results, fix, (*path, "correction")).check() if fix else None
        claims.append(Claim(spec, check, correction))
        _check_placeholders(claims[-1], results, path)
        _check_parent(spec, results, path)
    return claims


def _check_parent(spec: ClaimSpec, results: Results, path: tuple[Key, ...]) -> None:
    claims = results.study.spec.claims
    for key in ("part_of", "remark_on"):
        if (parent := getattr(spec, key)) is None:
            continue
        place = results.study.source.at(*path, key)
        statements = [c.id for c in claims if not c.part_of and not c.remark_on]
        if spec.part_of and spec.remark_on:
            raise InputError("a claim has 'part_of' or 'remark_on', not both", place)
        if parent not in statements:
            known = any(c.id == parent for c in claims)
            cause = "is itself a part or a remark" if known else "is no claim of this study"
            raise InputError(f"'{parent}' {cause}", place, suggest(parent, statements))


def _check_placeholders(claim: Claim, results: Results, path: tuple[Key, ...]) -> None:
    known = {"computed", "stated", *(["correction"] if claim.correction else [])}
    for check in filter(None, (claim.check, claim.correction)):
        known |= {name for name, probe in check.values.items() if not probe.series}
    for key in ("reason", "headline"):
        for name in PLACEHOLDER.findall(getattr(claim.spec, key)):
            if name not in known:
                place = results.study.source.at(*path, key)
                raise InputError(
                    f"'{{{name}}}' is no number of this claim", place, suggest(name, known)
                )


class _Planner:
    def __init__(self, results: Results, spec: CheckSpec, path: tuple[Key, ...]) -> None:
        self.results, self.spec, self.path = results, spec, path

    def place(self, *path: Key) -> Place:
        return self.results.study.source.at(*self.path, *path)

    def scenario(self, name: str | None, *path: Key) -> Scenario | None:
        return None if name is None else self.results.scenario(name, self.place(*path, "scenario"))

    def check(self) -> Check:
        spec = self.spec
        scenario = self.scenario(spec.scenario)
        values = {name: self.value(name) for name in spec.values}
        key, text = ("holds", spec.holds) if spec.holds is not None else ("measure", spec.measure)
        if text is None:
            raise InputError("the key 'measure' is missing", self.place())
        expr = self.number(text, key, scenario, values)
        stated = self.stated(scenario, values)
        exprs = [expr] if stated is None else [expr, stated]
        reads = {name for e in exprs for name in names(e)}
        if not reads and not any(isinstance(node, Call) for node in walk(expr)):
            raise InputError("this claim measures nothing, so it could never fail", self.place(key))
        if key == "holds" and not _is_condition(expr):
            raise InputError(
                "'holds' needs a condition", self.place(key), "compare it, as in x > 0"
            )

        calls = filter(None, (measure_of(node) for e in exprs for node in walk(e)))
        direct = reads - {"t", *values} or any("series" not in called.kinds for called in calls)
        left_open = [p for p in values.values() if p.across is None and p.open_names]
        outcomes = []
        if scenario and (direct or left_open or not values):
            outcomes = self.results.outcomes(scenario.name, spec.where, self.place("where"))
        elif spec.where and not scenario:
            raise InputError("'where' needs a 'scenario'", self.place("where"))
        main = Probe(expr, outcomes, spec.across, False, spec.label or show(expr), self.place(key))
        if spec.across is not None and spec.equals is None:
            raise InputError("on a claim, 'across' goes with 'equals'", self.place("across"))
        self.require_one_point(main, spec.equals is None)
        for probe in left_open:
            self.require_one_point(probe, set(probe.open_names) <= set(main.open_names))
        used = {o.scenario.name for probe in (main, *values.values()) for o in probe.outcomes}
        return Check(spec, main, values, stated, sorted(used), self.place())

    def value(self, name: str) -> Probe:
        spec, path = self.spec.values[name], ("values", name)
        scenario = self.scenario(spec.scenario or self.spec.scenario, *path)
        if scenario is None:
            raise InputError("the key 'scenario' is missing", self.place(*path))
        if name in _BUILT_IN:
            raise InputError(f"'{name}' can't name a value: it is a placeholder", self.place(*path))
        inherited = {k: v for k, v in self.spec.where.items() if k in scenario.sweep}
        place = self.place(*path, "measure")
        expr = parse_measure(spec.measure, scenario, place)
        where = self.place(*path, "where")
        outcomes = self.results.outcomes(scenario.name, inherited | spec.where, where)
        probe = Probe(expr, outcomes, spec.across, is_series(expr, scenario), name, place)
        if probe.series and probe.across:
            raise InputError("'across' needs one number at each point, not a series", place)
        self.require_one_point(probe, True)
        return replace(probe, label=spec.label or name)

    def number(
        self, text: str, key: str, scenario: Scenario | None, values: dict[str, Probe]
    ) -> Expr:
        expr = parse_measure(text, scenario, self.place(key), values)
        if is_series(expr, scenario, {name: probe.series for name, probe in values.items()}):
            hint = "always(…) or ever(…)" if key == "holds" else "final(…), max(…) or at(…, time)"
            cause = f"'{text}' changes over time, but a claim needs one value"
            raise InputError(cause, self.place(key), f"wrap it in {hint}")
        return expr

    def stated(self, scenario: Scenario | None, values: dict[str, Probe]) -> Expr | None:
        spec = self.spec
        if spec.formula is not None:
            if scenario is None:
                raise InputError("'formula' needs a 'scenario'", self.place("formula"))
            return parse_measure(spec.formula, scenario, self.place("formula"))
        if spec.equals is None:
            return None
        tolerance(spec.equals, spec.within, 1.0, self.place("within"))
        written = literal(spec.equals)
        return (
            Number(written[0]) if written else self.number(spec.equals, "equals", scenario, values)
        )

    def require_one_point(self, probe: Probe, excused: bool) -> None:
        free = probe.open_names
        if probe.across in ("argmin", "argmax", "first") and len(free) > 1:
            cause = f"'across: {probe.across}' needs 'where' to leave one swept name"
            raise InputError(cause, probe.place, f"it leaves {', '.join(free)}")
        if free and probe.across is None and not excused:
            first = probe.outcomes[0]
            example = ", ".join(f"{name}: {first.point[name]:g}" for name in free)
            cause = f"the scenario '{first.scenario.name}' sweeps {', '.join(free)}: pick a point"
            raise InputError(cause, probe.place, f"add 'where: {{{example}}}'")


def _is_condition(expr: Expr) -> bool:
    """False for what is plainly a quantity, which would count as true whenever it is not 0."""
    if isinstance(expr, Op):
        return expr.op in (*COMPARISONS, *LOGIC, "if")
    if isinstance(expr, Call) and expr.name in ("final", "at", "max", "min"):
        return isinstance(expr.args[0], Op) and _is_condition(expr.args[0])
    return not (isinstance(expr, Call) and expr.name in ("argmax", "first", "average", "R0"))
