"""What a study's scenarios are run with, as tables: parameters, starts, series and events."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

from epiclaims.errors import InputError
from epiclaims.figures import wording
from epiclaims.model.expressions import Number, children, show
from epiclaims.model.latex import symbol
from epiclaims.model.parser import parse
from epiclaims.report import markdown as md
from epiclaims.report.equations import System
from epiclaims.report.study_report import StudyReport
from epiclaims.study.model_schema import FileSpec, SeriesSpec, Value
from epiclaims.study.schema import EventSpec, ScenarioSpec

_FEW_VALUES = 6
_FEW_DIFFERENCES = 4
_MOST_COLUMNS = 8
_MOST_ROWS = 24
_SHORT = 16  # characters of a value that can share its line with other parameters
_NBSP = "\u00a0"
_SCIENTIFIC = re.compile(r"([0-9]\.[0-9]{1,9})(e[+-]?[0-9]{1,2})")
_AS_WRITTEN = re.compile(r"[0-9]{1,3}\.[0-9]{1,9}|.*%")


def settings(report: StudyReport, anchor: str) -> str:
    """The table of scenarios, with the tables that it leans on."""
    models = [_Parameters(report, piece.name) for piece in report.pieces("model")]
    own = {name: lines for model in models for name, lines in model.differences.items()}
    return md.blocks(
        _scenarios(report, own, anchor),
        *(table for model in models for table in model.tables()),
        *_event_tables(report),
    )


def _scenarios(report: StudyReport, own: dict[str, list[str]], anchor: str) -> str:
    rows, several = [], len(report.pieces("model")) > 1
    for name, spec in report.study.spec.scenarios.items():
        method = [report.model_title(spec.model)] * several + [spec.traits.label]
        method += [f"step {_formula(spec.dt)}"] if spec.dt else []
        method += [md.plural(spec.samples, "sample")] * spec.traits.sampled
        method += [md.plural(spec.draws, "draw")] * bool(spec.vary)
        unit = report.study.model_of(name)[0].time_unit
        start = [_assignment(compartment, value) for compartment, value in spec.initial.items()]
        rows.append(
            [
                md.escape(report.scenario_title(name)),
                md.escape(", ".join(method)),
                md.lines(*own[name]),
                md.lines(*start) if len(start) <= _FEW_DIFFERENCES else ", ".join(start),
                md.escape(f"{_formula(spec.until)} {unit}".strip()),
            ]
        )
    header = ["Scenario", "Method", "Its own parameters", "Start", "Until"]
    kept = [column for column in range(len(header)) if any(row[column] for row in rows)]
    cells = [[row[column] for column in kept] for row in [header, *rows]]
    table = md.table(cells[0], cells[1:], "l" * (len(kept) - 1) + "r")
    caption = "The scenarios" if len(rows) > 1 else "The scenario"
    caption += "\\. Other compartments start at 0"
    if any(report.study.model_of(name)[0].groups for name in report.study.spec.scenarios):
        caption += ", and a single start holds for each group"
    return md.captioned(table, f"{caption}\\.", anchor)


class _Parameters:
    """One model's parameters: those that its scenarios share, and where each differs."""

    def __init__(self, report: StudyReport, model: str) -> None:
        self.report, self.model = report, model
        self.specs = {
            name: report.study.spec.scenarios[name] for name in report.scenarios_using(model)
        }
        first = next(iter(self.specs))
        defaults = report.study.model_of(first)[0].parameters
        self.groups = list(report.results.scenario(first).model.groups)
        self.values = {
            name: {p: v for p, v in (defaults | spec.parameters).items() if not _open(spec, p)}
            for name, spec in self.specs.items()
        }
        self.usual: dict[str, Value] = {}
        """Each parameter's value in the first scenario that fixes it."""
        for values in self.values.values():
            self.usual |= {p: value for p, value in values.items() if p not in self.usual}
        self.usual = {p: self.usual[p] for p in defaults | self.usual if p in self.usual}
        differing = {p for name in self.specs for p in self._changed(name)}
        self.side_by_side = (
            len(self.specs) <= _MOST_COLUMNS - 2
            and len(differing) > _FEW_DIFFERENCES
            and all(isinstance(v.get(p, ""), str) for p in differing for v in self.values.values())
        )

    def _changed(self, scenario: str) -> dict[str, Value]:
        return {p: value for p, value in self.values[scenario].items() if value != self.usual[p]}

    @property
    def differences(self) -> dict[str, list[str]]:
        """For each scenario, a line for each thing that the model's tables don't give."""
        lines = {}
        for name, spec in self.specs.items():
            changed = {} if self.side_by_side else self._changed(name)
            lines[name] = [_assignment(parameter, value) for parameter, value in changed.items()]
            lines[name] += [_symbol(p) + md.escape(text) for p, text in self._open_ones(name, spec)]
        return lines

    def _open_ones(self, name: str, spec: ScenarioSpec) -> Iterator[tuple[str, str]]:
        for parameter, points in self.report.results.scenario(name).sweep.items():
            swept = [wording.exact(x) for x in points]
            text = f"{_NBSP}={_NBSP}{', '.join(swept)}"
            if len(swept) > _FEW_VALUES:
                text = f" at {len(swept):,} values from {swept[0]} to {swept[-1]}"
            yield parameter, text
        for parameter, drawn in spec.model_dump(exclude_unset=True).get("vary", {}).items():
            yield parameter, f" ∼ {_distribution(drawn)}"
        for parameter in spec.fit.parameters if spec.fit else []:
            yield parameter, " fitted"

    def tables(self) -> Iterator[str]:
        several = len(self.report.pieces("model")) > 1
        of = f" of the model *{md.escape(self.report.model_title(self.model))}*" * several
        plain = {p: value for p, value in self.usual.items() if isinstance(value, str)}
        model = self.report.results.scenario(next(iter(self.specs))).model
        variants = [self.report.results.scenario(name).model.compact for name in self.specs]
        for name in System(model).defined(variants).keys() & model.compact.derived.keys():
            plain.pop(name, None)  # it stands with the equations
        if plain:
            table = self._compared(list(plain)) if self.side_by_side else _packed(plain)
            unless = ", unless a scenario has its own" * any(self.differences.values())
            caption = f"The parameters{of}{unless}\\."
            listings = (model.spec.rounded, *(spec.rounded for spec in self.specs.values()))
            if rounded := dict.fromkeys(_symbol(name) for each in listings for name in each):
                caption += f" We take {md.listed([*rounded])} as rounded to the digits given\\."
            yield self._table(table, caption, "parameters")
        filled = {p: self._filled(p, value) for p, value in self.usual.items()}
        lists = {p: v for p, v in filled.items() if _by_group(v) and self.groups}
        if lists:
            columns = [_for_groups(value, self.groups) for value in lists.values()]
            rows = [[md.escape(g), *cells] for g, *cells in zip(self.groups, *columns, strict=True)]
            table = md.table(["Group", *map(_symbol, lists)], _cut(rows), "l" + "r" * len(lists))
            yield self._table(table, f"The parameters{of} by group\\.", "groups", *lists)
        for name, value in filled.items():
            if isinstance(value, SeriesSpec):
                held = "changes along straight lines" if value.between == "lines" else "steps"
                caption = f"{_symbol(name)} {held} between these values; the last one lasts\\."
                yield self._table(_series(name, value), caption, name, name)
            elif not isinstance(value, str) and name not in lists:
                yield from self._matrix(name, value)

    def _filled(self, name: str, value: Value) -> Any:
        """The numbers that a file holds, as if the study had written them out."""
        if not isinstance(value, FileSpec):
            return value
        scenario = next(s for s, values in self.values.items() if values.get(name) == value)
        definition = self.report.results.scenario(scenario).model.compact.definitions[name]
        if series := definition.series:
            times, values = [show(Number(t)) for t in series.times], [*map(show, series.values)]
            return SeriesSpec(times=times, values=values, between=value.between)
        rows = children(definition.expr)
        return [[*map(show, children(row))] or show(row) for row in rows]

    def _compared(self, names: list[str]) -> str:
        titles = [md.escape(self.report.scenario_title(name)) for name in self.specs]
        rows = [
            [_symbol(p), *(_cell(values.get(p)) for values in self.values.values())] for p in names
        ]
        return md.table(["Parameter", *titles], rows, "l" + "r" * len(titles))

    def _matrix(self, name: str, value: Any) -> Iterator[str]:
        if not isinstance(value, list) or not self.groups:
            yield f"{_assignment(name, value)}\\."
            return
        groups = [md.escape(group) for group in self.groups]
        rows = [[group, *map(_cell, row)] for group, row in zip(groups, value, strict=True)]
        caption = f"The matrix {_symbol(name)}\\."
        if len(groups) > _MOST_COLUMNS:
            caption = f"The first rows and columns of {_symbol(name)}, of {len(groups)} each\\."
        header, *rows = (row[: _MOST_COLUMNS + 1] for row in [["", *groups], *rows[:_MOST_COLUMNS]])
        table = md.table(header, rows, "l" + "r" * (len(header) - 1))
        yield self._table(table, caption, name, name)

    def _table(self, table: str, caption: str, name: str, *shown: str) -> str:
        for parameter in shown:
            if isinstance(value := self.usual[parameter], FileSpec):
                which = _symbol(parameter) if len(shown) > 1 else "It"
                caption += f" {which} is {_cell(value)}\\."
        return md.captioned(table, caption, self.report.table_anchor(f"{self.model}-{name}"))


def _open(spec: ScenarioSpec, name: str) -> bool:
    """Whether a scenario sweeps, draws or fits a parameter, and so ignores its written value."""
    return name in spec.sweep or name in spec.vary or bool(spec.fit and name in spec.fit.parameters)


def _packed(values: dict[str, str]) -> str:
    """Names and values in up to four pairs of columns, read downwards."""
    short = all(len(_formula(text)) <= _SHORT for text in values.values())
    across = min(4 if short else 2, math.ceil(len(values) / (1 if short else 4)))
    height = math.ceil(len(values) / across)
    pairs = [(_symbol(name), _cell(text)) for name, text in values.items()]
    columns = [pairs[start : start + height] for start in range(0, len(pairs), height)]
    rows = ([c for pair in row for c in pair] for row in zip_longest(*columns, fillvalue=("", "")))
    return md.table(["Name", "Value"] * len(columns), rows)


def _series(name: str, series: SeriesSpec) -> str:
    pairs = zip(series.times, series.values, strict=True)
    rows = [[_cell(time), _cell(value)] for time, value in pairs]
    if len(rows) <= _MOST_COLUMNS:
        times, values = zip(*rows, strict=True)
        return md.table(["Time", *times], [[_symbol(name), *values]], "l" + "r" * len(rows))
    return md.table(["Time", _symbol(name)], _cut(rows), "rr")


def _cut(rows: list[list[str]]) -> list[list[str]]:
    if len(rows) <= _MOST_ROWS:
        return rows
    gap = [f"… {len(rows) - _MOST_ROWS // 2 - 1:,} more", *[""] * (len(rows[0]) - 1)]
    return [*rows[: _MOST_ROWS // 2], gap, rows[-1]]


def _event_tables(report: StudyReport) -> Iterator[str]:
    """A table for each list of events, however many scenarios share it."""
    scenarios, shared = report.study.spec.scenarios, dict[str, list[str]]()
    for name, spec in scenarios.items():
        if spec.events:
            shared.setdefault(repr(spec.events), []).append(name)
    for names in shared.values():
        events = scenarios[names[0]].events
        titles = md.listed([f"*{md.escape(report.scenario_title(name))}*" for name in names])
        caption = "The events" + f" of {titles}" * (len(scenarios) > 1)
        if _is_timetable(events):
            table, caption = _timetable(events), f"{caption}\\: new values, from each time on"
        else:
            rows = [[_moment(event), md.lines(*_effects(event))] for event in events]
            table = md.table(["When", "What happens"], _cut(rows))
        yield md.captioned(table, f"{caption}\\.", report.table_anchor(f"{names[0]}-events"))


def _is_timetable(events: Sequence[EventSpec]) -> bool:
    plain = all(event.at and not event.every and not event.move for event in events)
    changes = sum(len(event.set) for event in events)
    return plain and 1 < len(events) <= _MOST_COLUMNS and changes > 2 * len(events)


def _timetable(events: Sequence[EventSpec]) -> str:
    names = dict.fromkeys(name for event in events for name in event.set)
    rows = [[_symbol(name), *(_cell(event.set.get(name)) for event in events)] for name in names]
    return md.table(["", *map(_moment, events)], rows, "l" + "r" * len(events))


def _moment(event: EventSpec) -> str:
    if event.when:
        return md.escape(f"{'the first' if event.once else 'each'} time {_formula(event.when)}")
    text = f"t{_NBSP}={_NBSP}{_formula(event.at or '')}"
    text += f", then every {_formula(event.every)}" if event.every else ""
    return md.escape(text + (f" until {_formula(event.until)}" if event.until else ""))


def _effects(event: EventSpec) -> Iterator[str]:
    for name, value in event.set.items():
        yield f"{_symbol(name)} becomes {_cell(value)}"
    for arrow, share in event.move.items():
        source, _, target = (side.strip(" -−–—") for side in arrow.replace("→", ">").partition(">"))
        amount = _cell(share) if _text(share).endswith("%") else f"a share {_cell(share)}"
        yield f"{amount} of {_symbol(source)} " + (
            f"move to {_symbol(target)}" if target else "leave"
        )


def _distribution(drawn: dict[str, Any]) -> str:
    ((kind, arguments),) = ((k, v) for k, v in drawn.items() if v is not None)
    return f"{kind}({', '.join(map(_formula, arguments))})"


def _by_group(value: Value) -> bool:
    return isinstance(value, dict) or (isinstance(value, list) and isinstance(value[0], str))


def _for_groups(value: Any, groups: list[str]) -> list[str]:
    return [_cell(x) for x in (map(value.get, groups) if isinstance(value, dict) else value)]


def _assignment(name: str, value: Value) -> str:
    if isinstance(value, FileSpec | SeriesSpec):
        return f"{_symbol(name)} is {_cell(value)}"
    return md.maths(f"{symbol(name)} =") + _NBSP + _cell(value)


def _symbol(name: str) -> str:
    return md.maths(symbol(name))


def _cell(value: Value | None) -> str:
    return "" if value is None else md.escape(_text(value))


def _text(value: Any) -> str:
    """A value of any form, on one line."""
    if isinstance(value, str):
        return _formula(value)
    if isinstance(value, FileSpec):
        return f"read from {value.file}" + f", column {value.column}" * bool(value.column)
    if isinstance(value, SeriesSpec):
        pairs = zip(value.values, value.times, strict=True)
        return _some([f"{_formula(x)} at t{_NBSP}={_NBSP}{_formula(t)}" for x, t in pairs])
    if isinstance(value, dict):
        return _some(
            [f"{_formula(x)} in {'group ' * group.isdigit()}{group}" for group, x in value.items()]
        )
    return f"({_some([*map(_text, value)])})"


def _some(items: list[str]) -> str:
    comma = "; " if any("," in item for item in items) else ", "
    return comma.join(items if len(items) <= _FEW_VALUES else [*items[:3], "…", items[-1]])


def _formula(text: str) -> str:
    """An expression in symbols. A decimal keeps its digits, which say how well it is known."""
    try:
        if match := _SCIENTIFIC.fullmatch(text.strip()):
            return f"{match[1]}×{wording.scientific(float(f'1{match[2]}'))}"
        return text if _AS_WRITTEN.fullmatch(text.strip()) else wording.formula(parse(text))
    except InputError:
        return text
