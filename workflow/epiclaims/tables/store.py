"""A scenario's solutions, written as tidy tables and read back point by point."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from epiclaims.engines.solution import Solution, Table, labelled
from epiclaims.files import replacing
from epiclaims.model.flows import Model
from epiclaims.model.run import Floats, Run
from epiclaims.model.scenario import Scenario
from epiclaims.tables.csvfile import damaged, read_csv, read_header, read_numbers, write_csv
from epiclaims.tables.layout import Layout

Columns = list[tuple[str, Any]]
"""By name. A swept parameter may have the name of another column."""

_BATCHES = "batches.npz"
_BLOCK_ROWS = 100_000


def row_labels(model: Model) -> Table:
    """The columns that name each of `model.reported`. As objects, they are quick to repeat."""
    labels = labelled(model, np.arange(len(model.reported)))
    return {key: column.astype(object) for key, column in labels.items()}


def tidy(runs: Sequence[Run], solutions: Sequence[Solution]) -> Columns:
    """Some runs of a scenario, with a row for each sweep point, time, compartment and group."""
    model, times = runs[0].model, [run.times for run in runs]
    width, counts = len(model.reported), np.array([*map(len, times)])
    return [
        *((n, np.repeat([run.point[n] for run in runs], counts * width)) for n in runs[0].point),
        ("time", np.concatenate(times).repeat(width)),
        *((key, np.tile(labels, counts.sum())) for key, labels in row_labels(model).items()),
        *(
            (name, np.concatenate([solution.columns[name] for solution in solutions]).ravel())
            for name in solutions[0].columns
        ),
    ]


def write_scenario(layout: Layout, scenario: Scenario, solutions: Sequence[Solution]) -> list[Path]:
    """Store the solution of each run. Returns every file written, the main table first."""
    study, runs = scenario.study.name, scenario.runs
    table, folder = layout.table(study, scenario.name), layout.details(study, scenario.name)
    details = [_details(solution) for solution in solutions]
    written = [table]
    for name in sorted({name for tables in details for name in tables}):
        written.append(folder / f"{name}.csv")
        parts = ((r, d[name]) for r, d in zip(runs, details, strict=True) if name in d)
        _write(written[-1], ([*run.point.items(), *part.items()] for run, part in parts))
    batches: dict[str, Any] = {
        str(index): s.batches for index, s in enumerate(solutions) if s.batches is not None
    }
    if batches:
        written.append(folder / _BATCHES)
        with replacing(written[-1]) as scratch, scratch.open("wb") as stream:
            np.savez(stream, **batches)
    step = max(1, _BLOCK_ROWS // (len(runs[0].times) * len(scenario.model.reported)))
    blocks = (tidy(runs[i : i + step], solutions[i : i + step]) for i in range(0, len(runs), step))
    _write(table, blocks)
    return written


def _details(solution: Solution) -> dict[str, Table]:
    tables = dict(solution.details)
    if scalars := solution.scalars:
        tables["scalars"] = {"name": np.array([*scalars]), "value": np.array([*scalars.values()])}
    if solution.notes:
        tables["notes"] = {"note": np.array(solution.notes)}
    return tables


def _write(path: Path, blocks: Iterator[Columns]) -> None:
    first = next(blocks)
    rows = ([values for _, values in block] for block in chain([first], blocks))
    write_csv(path, [name for name, _ in first], rows)


class Stored:
    """A scenario's stored tables. Each file is read once, when it is first needed."""

    def __init__(self, layout: Layout, scenario: Scenario) -> None:
        self.scenario = scenario
        self._table = layout.table(scenario.study.name, scenario.name)
        self._folder = layout.details(scenario.study.name, scenario.name)
        self._details: dict[str, dict[tuple[float, ...], Table]] = {}

    @cached_property
    def columns(self) -> list[dict[str, Floats]]:
        """For each run, its columns as in `Solution.columns`."""
        header, first = (
            read_header(self._table),
            len(self.scenario.sweep) + 1 + len(row_labels(self.scenario.model)),
        )
        values = read_numbers(self._table, range(first, len(header)))
        width = len(self.scenario.model.reported)
        ends = np.cumsum([len(run.times) * width for run in self.scenario.runs])
        if ends[-1] != len(values):
            raise damaged(self._table, f"it has {len(values)} rows, not {ends[-1]}")
        return [
            {name: block[:, i].reshape(-1, width) for i, name in enumerate(header[first:])}
            for block in np.split(values, ends[:-1])
        ]

    def detail(self, name: str, run: Run) -> Table:
        """A run's rows of a further table. It has no columns if nothing was stored."""
        if name not in self._details:
            self._details[name] = self._by_point(self._folder / f"{name}.csv")
        return self._details[name].get(tuple(run.point.values()), {})

    def _by_point(self, path: Path) -> dict[tuple[float, ...], Table]:
        if not path.exists():
            return {}
        columns, swept = read_csv(path), len(self.scenario.sweep)
        if not swept:
            return {(): dict(columns)}
        points = np.array([values for _, values in columns[:swept]], dtype=float).T
        starts = np.flatnonzero(np.diff(points, axis=0, prepend=np.nan).any(axis=1))
        return {
            tuple(points[start].tolist()): {n: values[start:end] for n, values in columns[swept:]}
            for start, end in zip(starts, [*starts[1:], None], strict=False)
        }

    def batches(self, index: int) -> Floats:
        with np.load(self._folder / _BATCHES) as arrays:
            batches: Floats = arrays[str(index)]
        return batches
