"""The simulation methods, a folder a family, each imported only when a scenario uses it.

A method that does not sample has `solve(run) -> Solution`, and may have
`solve_runs(runs, threads)` to take many at once. A sampled method has
`sample(run, first, count, threads) -> Tally` for trajectories `first` to `first + count - 1`.
"""

from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import cast

from epiclaims.engines.solution import Solution
from epiclaims.model.run import Run
from epiclaims.study.methods import METHODS


def engine(method: str) -> ModuleType:
    return import_module(f"{__name__}.{METHODS[method].engine}")


def solve(run: Run, threads: int = 1) -> Solution:
    """Run by any method, with all its samples."""
    return solve_runs([run], threads)[0]


def solve_runs(runs: Sequence[Run], threads: int = 1) -> list[Solution]:
    """The solution of each of some runs of one scenario."""
    if not runs:
        return []
    spec = runs[0].spec
    module = engine(spec.method)
    if hasattr(module, "solve_runs"):
        return cast(list[Solution], module.solve_runs(runs, threads))
    if spec.traits.sampled:
        return [module.sample(run, 0, spec.samples, threads).solution(run) for run in runs]
    return [module.solve(run) for run in runs]
