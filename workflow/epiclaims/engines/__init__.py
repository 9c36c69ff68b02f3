"""The simulation methods, one module each, imported only when a scenario uses them.

An exact or deterministic method has `solve(run) -> Solution`. A sampled method has
`sample(run, first, count, threads) -> Tally` for trajectories `first` to `first + count - 1`.
"""

from importlib import import_module
from types import ModuleType
from typing import cast

from epiclaims.engines.solution import Solution
from epiclaims.model.run import Run
from epiclaims.study.schema import SAMPLED


def engine(method: str) -> ModuleType:
    return import_module(f"{__name__}.{method.replace('-', '_')}")


def solve(run: Run, threads: int = 1) -> Solution:
    """Run by any method, with all its samples."""
    module = engine(run.spec.method)
    if run.spec.method in SAMPLED:
        return cast(Solution, module.sample(run, 0, run.spec.samples, threads).solution(run))
    return cast(Solution, module.solve(run))
