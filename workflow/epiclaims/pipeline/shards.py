"""Cutting a scenario into shards, and merging them into the solutions that one job would give."""

from __future__ import annotations

import math
import pickle
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from epiclaims import engines
from epiclaims.engines.solution import Solution
from epiclaims.files import replacing
from epiclaims.model.draws import run_count
from epiclaims.model.run import Run
from epiclaims.model.scenario import Scenario
from epiclaims.study.config import Config
from epiclaims.study.overrides import naming_overrides

_MOST_SHARDS = 2_000
_WORTH_THREADS = 50_000  # trajectories in a job


def _members(scenario: Scenario) -> int:
    """How many trajectories or draws make up one sweep point."""
    return run_count(scenario) if scenario.spec.vary else scenario.spec.sample_size


def _units(scenario: Scenario) -> int:
    """Into how many pieces one sweep point can be cut. One stream of numbers can't be."""
    spec = scenario.spec
    return 1 if spec.stream == "mt19937" or spec.step_statistics else max(_members(scenario), 1)


def shard_count(scenario: Scenario, config: Config) -> int:
    samples = scenario.size * _members(scenario)
    wanted = max(scenario.size / config.shard_points, samples / config.shard_samples)
    return min(math.ceil(wanted), scenario.size * _units(scenario), _MOST_SHARDS)


def threads_for(scenario: Scenario, config: Config) -> int:
    large = _units(scenario) * scenario.size >= _WORTH_THREADS
    return config.threads if large else 1


def memory_for(scenario: Scenario) -> int:
    """Megabytes to ask a cluster for: the interpreter, the table, and a method's own arrays."""
    run = scenario.runs[0]
    rows = scenario.size * len(run.times) * len(run.initial)
    per_row = 4_000 if scenario.spec.sample_size else 200
    return 1_000 + rows * per_row // 10**6 + (3_000 if scenario.spec.method == "master" else 0)


def solve_all(
    scenario: Scenario, threads: int = 1, runs: Sequence[Run] | None = None
) -> list[Solution]:
    """The solution of each of a scenario's runs, or of some: simulated, fitted or drawn."""
    runs = scenario.runs if runs is None else runs
    with naming_overrides(scenario.study, scenario.name):
        if scenario.spec.fit:
            from epiclaims.analysis.fit import fit

            return [fit(scenario, run) for run in runs]
        if scenario.spec.vary:
            from epiclaims.analysis import draws

            return [draws.solve(run, threads) for run in runs]
        return engines.solve_runs(runs, threads)


def write_shard(path: Path, scenario: Scenario, index: int, count: int, threads: int) -> None:
    """Simulate shard `index` of `count`: a stretch of all the points' samples, laid end to end."""
    units = _units(scenario)
    total = scenario.size * units
    start, end = total * index // count, total * (index + 1) // count
    with replacing(path) as scratch, scratch.open("wb") as stream:
        if units == 1:
            solutions = solve_all(scenario, threads, scenario.runs[start:end])
            for item in enumerate(solutions, start):
                pickle.dump(item, stream)
            return
        for point in range(start // units, math.ceil(end / units)):
            run = scenario.runs[point]
            first, last = max(start - point * units, 0), min(end - point * units, units)
            if last - first == units:
                piece = solve_all(scenario, threads, [run])[0]
            else:
                piece = _sample(run, first, last - first, threads)
            pickle.dump((point, piece), stream)


def _sample(run: Run, first: int, count: int, threads: int) -> Any:
    """A tally, which has `merge` and `solution`."""
    with naming_overrides(run.origin.study, run.scenario):
        if run.spec.vary:
            from epiclaims.analysis import draws

            return draws.sample(run, first, count, threads)
        return engines.engine(run.spec.method).sample(run, first, count, threads)


def merge_shards(paths: Iterable[Path], scenario: Scenario) -> list[Solution]:
    """Join shards, given in order. Only one point's tally is held at a time."""
    solutions = []
    for point, group in groupby(_pieces(paths), key=lambda item: item[0]):
        pieces = (piece for _, piece in group)
        merged = next(pieces)
        for tally in pieces:
            merged.merge(tally)
        whole = isinstance(merged, Solution)
        solutions.append(merged if whole else merged.solution(scenario.runs[point]))
    return solutions


def _pieces(paths: Iterable[Path]) -> Iterator[tuple[int, Any]]:
    for path in paths:
        with path.open("rb") as stream:
            while stream.peek(1):
                yield pickle.load(stream)
