"""The figures of a study that declares none: each scenario, and what its claims measure."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, get_args

from pydantic import ValidationError

from epiclaims.errors import InputError, Place
from epiclaims.figures import wording
from epiclaims.figures.statements import (
    Reading,
    Statement,
    compared,
    is_test,
    readings,
    statements_of,
)
from epiclaims.model.expressions import Call, Expr, Name, names, show, walk
from epiclaims.model.flows import group_of
from epiclaims.model.scenario import Scenario
from epiclaims.model.values import constant
from epiclaims.study.figure_schema import FigureSpec, Index
from epiclaims.study.load import Study
from epiclaims.study.schema import RangeSpec, ScenarioSpec

Keys = dict[str, Any]

_FEW_PANELS = 6
_FEW_LINES = 5
_FEW_COMPARTMENTS = 12
_MOST_SERIES = 12
_MOST_MARKS = 60
_LEVEL = {"legend": "Level tested"}


@lru_cache(maxsize=64)
def default_figures(study: Study) -> dict[str, FigureSpec]:
    figures, statements = {}, list(statements_of(study))
    for name, spec in study.spec.scenarios.items():
        own = [statement for statement in statements if statement.scenario == name]
        overview, model = _overview(study, name), study.model_of(name)[0]
        claimed = _claimed_series(spec, own)
        if claimed and overview.get("panels") == "size" and "show" not in overview:
            written = " ".join([*model.compartments, *model.equations])
            compartments = re.findall(r"\w+", re.sub(r"\bd\s*(\w+)\S*\s*/\s*dt", r"\1", written))
            if set(claimed["show"].values()) <= set(compartments):  # the overview has them all
                overview["marks"], claimed = _claimed_series(spec, own, named=True)["marks"], {}
        figures[name] = FigureSpec.model_validate({"scenario": name, **overview})
        further = [("claims", claimed), *_tornados(own), *_curves(spec, own)]
        for suffix, keys in filter(lambda pair: pair[1], further):
            stem = re.sub(r"[^A-Za-z0-9_]+", "-", f"{name}-{suffix}").strip("-")
            taken = {each.casefold() for each in (*figures, *study.spec.scenarios)}
            free = (stem + f"-{k}" * (k > 1) for k in range(1, len(taken) + 2))
            try:
                figure = FigureSpec.model_validate({"scenario": name, **keys})
            except ValidationError:
                continue  # too long to be a figure; the claim stands without one
            figures[next(each for each in free if each.casefold() not in taken)] = figure
    return figures


def _counts(spec: ScenarioSpec) -> dict[str, int]:
    return {n: s.count if isinstance(s, RangeSpec) else len(s) for n, s in spec.sweep.items()}


def _overview(study: Study, name: str) -> Keys:
    """The compartments, in a kind of figure that suits the method and the sweep."""
    spec, written = study.spec.scenarios[name], study.model_of(name)[0]
    counts = _counts(spec)
    free = sorted((n for n in counts if counts[n] > 1), key=lambda n: -counts[n])
    size = math.prod(counts.values())

    def first_of(names: list[str]) -> dict[str, list[str]]:
        sweeps = {n: spec.sweep[n] for n in names}
        return {n: [s.start if isinstance(s, RangeSpec) else s[0]] for n, s in sweeps.items()}

    if spec.fit:
        return {"kind": "fit", "where": first_of(free) if size * len(spec.fit.observe) > 3 else {}}
    if spec.snapshots and size * len(spec.snapshots) <= 16:
        return {"kind": "lattice"}
    series = {"events": True}
    if not free and len(written.compartments or written.equations) <= _FEW_COMPARTMENTS:
        return series | {"panels": "size"}
    model = Scenario(study, name).model.compact
    focus = (model.infected or model.compartments[:1])[:_FEW_COMPARTMENTS]
    shown = model.compartments if len(model.compartments) <= _FEW_COMPARTMENTS else focus
    total = " + ".join(focus)
    if not free:
        return series | {"show": (model.infected or model.compartments)[:12], "panels": "size"}
    if len(free) == 1 and size <= _FEW_PANELS:
        return series | {"show": shown, "panels": free[0]}
    if counts[free[0]] <= _FEW_PANELS and size <= counts[free[0]] * _FEW_LINES:
        return series | {"show": total, "panels": free[0]}
    if spec.traits.is_map and spec.keep_from != "0":
        return {"kind": "bifurcation", "x": free[0], "show": total, "where": first_of(free[1:])}
    if size <= counts[free[0]] * _FEW_LINES:
        measures = [f"max({total})", f"final({total})"]
        return {"kind": "sweep", "x": free[0], "show": measures, "panels": "show"}
    where = first_of(free[2:])
    return {"kind": "map", "x": free[0], "y": free[1], "show": f"max({total})", "where": where}


def _mark(statement: Statement, **keys: Any) -> Keys:
    legend = "Our value" if statement.ours else wording.STATED
    return {"label": statement.printed, "legend": legend, "where": statement.where} | keys


def _marks(marks: list[Keys]) -> list[Keys]:
    """Without repeats, and with the document's first."""
    unique = {str(mark): mark for mark in marks}.values()
    return sorted(unique, key=lambda mark: mark.get("legend") != wording.STATED)[:_MOST_MARKS]


def _where(spec: ScenarioSpec, statements: list[Statement], along: str = "") -> Keys | None:
    """The sweep points that the statements are about, unless they are too many to tell apart."""
    counts = {name: count for name, count in _counts(spec).items() if name != along}
    pinned = [name for name in counts if all(name in each.where for each in statements)]
    where = {name: list(dict.fromkeys(s.where[name] for s in statements)) for name in pinned}
    lines = math.prod(len(where[name]) if name in where else counts[name] for name in counts)
    return where if lines <= _FEW_PANELS else None


def _claimed_series(spec: ScenarioSpec, statements: list[Statement], named: bool = False) -> Keys:
    """A panel for each series that a claim reads. The marks of `named` series say which it is."""
    found: list[tuple[Statement, Reading]] = []
    for statement in (each for each in statements if not each.across):
        marked = (
            r for r in readings(statement) if (r.x or r.y or r.level) and not is_test(r.series)
        )
        if _where(spec, [statement, *(earlier for earlier, _ in found)]) is not None:
            found += [(statement, reading) for reading in marked]
    start = Call("R0", ())
    if any(reading.series == start for _, reading in found):
        found += [
            (s, Reading(start, "0", s.value))
            for s in statements
            if s.measure == start and s.value and s.where == found[0][0].where and not s.across
        ]
    if not found or (where := _where(spec, [s for s, _ in found])) is None:
        return {}
    titles: dict[Expr, str] = {}
    for statement, reading in found:
        if reading.whole and statement.label and not re.search(r"\d", statement.label):
            groups = {group_of(name) for name in names(reading.series)}
            group = f" ({groups.pop()})" if len(groups) == 1 and "" not in groups else ""
            titles.setdefault(reading.series, statement.label + group)
    labels = list(titles.values())
    shown: dict[str, Expr] = {}
    for series in list(dict.fromkeys(reading.series for _, reading in found))[:_MOST_SERIES]:
        label = titles.get(series, "")
        own = label and labels.count(label) == 1
        shown[wording.capital(label) if own else wording.heading(series)] = series
    found = [(s, r) for s, r in found if r.series in shown.values()]
    marks = []
    for statement, reading in found:
        of, name = show(reading.series), wording.formula(reading.series) * named
        point = ", ".join(
            f"{wording.symbol(swept)} = {value}"
            for swept, value in statement.where.items()
            if swept not in where or len(where[swept]) > 1
        )
        words = (name and f"{name}:", reading.word, statement.printed, point and f"({point})")
        if reading.x or reading.y:
            label = " ".join(filter(None, words))
            marks.append(_mark(statement, x=reading.x, y=reading.y, of=of, label=label))
        if reading.level:
            label = name and f"{name} = {reading.level}"
            marks.append(_LEVEL | {"y": reading.level, "of": of, "label": label})
    keys = {"show": {label: show(series) for label, series in shown.items()}, "where": where}
    return keys | {
        "events": True,
        "marks": _marks(marks),
        "panels": "show" if len(shown) > 1 else None,
    }


def _tornados(statements: list[Statement]) -> Iterator[tuple[str, Keys]]:
    """One for each kind of index of each measure."""
    tables: dict[tuple[str, str, str], list[tuple[Statement, Call]]] = {}
    for statement in (s for s in statements if not s.across):
        for call in walk(statement.measure):
            if isinstance(call, Call) and call.name in get_args(Index) and len(call.args) == 2:
                key = call.name, show(call.args[0]), str(statement.where)
                tables.setdefault(key, []).append((statement, call))
    for (index, measure, _), found in tables.items():
        marks = [
            _mark(s, x=s.value, of=show(call.args[1]))
            for s, call in found
            if s.value and s.measure == call
        ]
        keys = {"kind": "tornado", "index": index, "show": measure, "where": found[0][0].where}
        if index == "elasticity":
            keys["parameters"] = list(dict.fromkeys(show(call.args[1]) for _, call in found))
        yield "indices", keys | {"marks": _marks(marks)}


def _curves(spec: ScenarioSpec, statements: list[Statement]) -> Iterator[tuple[str, Keys]]:
    """A measure against the parameter of a threshold or an optimum, or of `across`."""
    curves: dict[tuple[str, Expr | None], list[tuple[Statement, list[Keys], list[str]]]] = {}
    for statement in statements:
        name, kind, subject, ends = _followed(spec, statement)
        if not name or (ends and (spec.vary or not spec.traits.deterministic)):
            continue
        axis = "y" if kind in ("min", "max") else "x"
        where = {swept: value for swept, value in statement.where.items() if swept != name}
        marks = (
            [_mark(statement, where=where, **{axis: statement.value})] if statement.value else []
        )
        shown: Expr | None = subject
        if kind in ("threshold", "first"):
            shown, level, _ = next(compared(subject), (subject, None, ""))
            marks += [_LEVEL | {"y": level}] if level else []
        if any(isinstance(e, Call) and e.name == "endemic_count" for e in walk(subject)):
            shown, marks = None, [mark for mark in marks if mark.get("x")]
            if not ends:
                sweep = spec.sweep[name]
                ends = [sweep.start, sweep.to] if isinstance(sweep, RangeSpec) else list(sweep)
        curves.setdefault((name, shown), []).append((statement, marks, ends))
    for (name, shown), found in curves.items():
        keys: Keys = {"where": _where(spec, [statement for statement, _, _ in found], name)}
        keys["marks"] = _marks([mark for _, marks, _ in found for mark in marks])
        try:
            values = [constant(text, Place(""), "") for _, _, ends in found for text in ends]
        except InputError:
            continue  # a range that reads parameters has no one place on an axis
        if (
            keys["where"] is None
            or len(set(values)) == 1
            or (shown and (is_test(shown) or not keys["marks"]))
        ):
            continue
        keys |= {"over": {name: [repr(min(values)), repr(max(values))]}} if values else {"x": name}
        if shown:
            yield name, keys | {"kind": "sweep", "show": show(shown)}
        else:
            yield name, keys | _endemic_states(statements, name, keys["marks"])


def _endemic_states(statements: list[Statement], name: str, marks: list[Keys]) -> Keys:
    """The branches of what the claims measure at an endemic state, with those values on them."""
    found: dict[Expr, list[Keys]] = {}
    for statement in statements:
        match statement.measure:
            case Call("endemic", (Name() as subject, *_)) if (
                statement.value and not statement.across
            ):
                found.setdefault(subject, []).append(_mark(statement, x=name, y=statement.value))
    for shown, spots in found.items():
        return {"kind": "equilibria", "show": show(shown), "marks": _marks(marks + spots)}
    return {"kind": "equilibria"}


def _followed(spec: ScenarioSpec, statement: Statement) -> tuple[str, str, Expr, list[str]]:
    """The parameter that a statement searches along, how, for what, and between which ends."""
    measure = statement.measure
    if statement.across:
        free = [n for n, count in _counts(spec).items() if count > 1 and n not in statement.where]
        return free[0] if len(free) == 1 else "", statement.across, measure, []
    match measure:
        case Call("threshold" | "optimum" as kind, (Name(name), subject, low, high)):
            return name, kind, subject, [show(low), show(high)]
        case Call("given", (least, _, Call("optimum", (Name(name), subject, low, high)))):
            if least == subject:
                return name, "min", subject, [show(low), show(high)]
    return "", "", measure, []
