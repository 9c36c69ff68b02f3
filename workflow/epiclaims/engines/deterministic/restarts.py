"""The times at which to restart, so that no jump or surge in time is stepped over."""

from functools import lru_cache

import numpy as np

from epiclaims.engines.deterministic.steps import Indices
from epiclaims.errors import Place
from epiclaims.model.expressions import COMPARISONS
from epiclaims.model.intervals import breakpoints
from epiclaims.model.program import Operand, Program
from epiclaims.model.run import Floats, Run


def cuts(run: Run, parameters: Floats, starts: Floats, ends: Floats) -> Floats:
    """For each row of `parameters`: its start, its restarts and its end, which may be repeated."""
    lists: list[Floats] = []
    program = run.model.rate_program
    if "t" in program.inputs:
        lists, kind = restart_times(run, program, parameters)
        first, last = starts.min(), ends.max()
        lists = [times[(times > first) & (times < last)] for times in lists]
    found = np.empty((len(starts), 2 + max(map(len, lists), default=0)))
    found[:, 0], found[:, -1] = starts, ends
    if found.shape[1] > 2:
        padded = np.full((len(lists), found.shape[1] - 2), np.inf)
        for row, times in zip(padded, lists, strict=True):
            row[: len(times)] = times
        found[:, 1:-1] = np.clip(padded[kind], starts[:, None], ends[:, None])
    return found


def restart_times(run: Run, program: Program, parameters: Floats) -> tuple[list[Floats], Indices]:
    """Sorted lists of times, and which of them is for each row of `parameters`."""
    shapes = _shapes(program, run.model.compartments)
    read = [i for i, name in enumerate(run.model.parameters) if name in shapes.inputs]
    rows, kind = parameters[:1, read], np.zeros(len(parameters), np.intp)
    if (parameters[:, read] != rows).any():
        rows, kind = np.unique(parameters[:, read], axis=0, return_inverse=True)
    names, place = tuple(run.model.parameters[index] for index in read), run.place("model")
    lists = [
        _times(shapes, tuple(zip(names, row, strict=True)), run.until, place)
        for row in rows.tolist()
    ]
    return lists, kind


@lru_cache(maxsize=1024)
def _times(
    shapes: Program, values: tuple[tuple[str, float], ...], end: float, place: Place
) -> Floats:
    return np.array(breakpoints(shapes, dict(values), 0.0, end, place)[1:-1], float)


@lru_cache(maxsize=256)
def _shapes(program: Program, state: tuple[str, ...]) -> Program:
    """The parts that jump or curve in time.

    Sums, constant factors and choices are taken apart, since they move no jump and no surge. So
    the times for `beta * (1 + cos(t))` are found once for a whole sweep of beta.
    """
    timed, mixed = program.reading(["t"]), program.reading(state)
    needed: set[Operand] = set(program.outputs)
    curves = []
    for name, operator, arguments in reversed(program.steps):
        if name in needed and name in timed:
            varying = [each in timed for each in arguments]
            scales = varying == [True, False] or (operator == "*" and varying == [False, True])
            linear = operator in ("+", "-", "neg") or (operator in ("*", "/") and scales)
            if linear or name in mixed or operator == "if":
                needed.update(arguments)
            elif operator not in (*COMPARISONS, "and", "or", "not", "floor", "ceil"):
                curves.append(name)
    jumps = [
        name
        for name, operator, _ in program.steps
        if name in timed
        and name not in mixed
        and operator in (*COMPARISONS, "floor", "ceil", "mod")
    ]
    return program.giving([*jumps, *curves])
