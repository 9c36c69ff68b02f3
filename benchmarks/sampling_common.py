"""What the benchmarks of the sampled methods share: the SIRS populations, and a stopwatch."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from epiclaims.model.run import Run
from epiclaims.model.scenario import Scenario
from epiclaims.study import reader
from epiclaims.study.fields import validate
from epiclaims.study.load import Study
from epiclaims.study.schema import StudySpec

RECOVERY = {"A": 1, "C": 3}
ROWS = 201
Result = TypeVar("Result")

_STUDY = """
models:
  cycle:
    compartments: [S, I, R]
    parameters: {{a: {contact}, b: {b}, c: 0.5}}
    flows:
      - S -> I: a * S * I / N
      - I -> R: b * I
      - R -> S: c * R
scenarios:
  main: {{model: cycle, method: {method}, initial: {{S: 0.75 * {size}, I: 0.25 * {size}}},
         until: {until}, every: {until} / {gaps}, samples: {samples}, {extra}}}
"""


def sirs(population: str, samples: int, **changes: object) -> Run:
    """Population A or C, from a study file like any other."""
    fields = {"method": "gillespie", "contact": 4, "size": 400, "until": 20, "extra": ""} | changes
    text = _STUDY.format(b=RECOVERY[population], samples=samples, gaps=ROWS - 1, **fields)
    source = reader.parse(text, "benchmark.yaml")
    study = Study("benchmark", Path(source.file), validate(StudySpec, source), source)
    return Scenario(study, "main").runs[0]


def timed(action: Callable[[], Result], repeats: int = 1) -> tuple[float, Result]:
    """The least time on the wall clock, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = action()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result
