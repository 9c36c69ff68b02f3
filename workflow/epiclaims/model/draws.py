"""The distributions of `vary`, and the designs that sample them.

A design is fixed by the seed and the number of draws, so every shard can make its own part.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from epiclaims import limits
from epiclaims.errors import InputError
from epiclaims.model.evaluate import evaluate
from epiclaims.model.expressions import names
from epiclaims.model.parser import parse
from epiclaims.model.run import Floats
from epiclaims.model.values import finite, rows_of
from epiclaims.study.fit_schema import infinity
from epiclaims.study.vary_schema import FAMILIES

if TYPE_CHECKING:
    from epiclaims.model.scenario import Scenario

_EDGE = 2.0**-40  # keeps a design off the ends of a distribution, which may be infinite


def central_values(scenario: Scenario, grid: Mapping[str, Any]) -> dict[str, Floats]:
    """At each sweep point, the median of each varied parameter that the scenario doesn't set."""
    scenario.require_fixed_times(scenario.spec.vary, "varied")
    if (runs := scenario.size * run_count(scenario)) * len(scenario.spec.vary) > limits.STUDY_ROWS:
        cause = f"{runs:,} runs of {len(scenario.spec.vary)} varied parameters pass the limit of "
        raise InputError(
            f"{cause}{limits.STUDY_ROWS:,} values", scenario.place("vary"), "lower 'draws'"
        )
    halves = np.full((1, len(scenario.spec.vary)), 0.5)
    size = max(map(np.size, grid.values()), default=1)
    count = size if any(map(partial(_reads, scenario), scenario.spec.vary)) else 1
    medians = [values_at(scenario, point, halves) for point in rows_of(grid, size)[:count]]
    return {
        name: np.broadcast_to(np.concatenate([each[name] for each in medians]), size)
        for name in scenario.spec.vary
        if name not in scenario.spec.parameters
    }


def latin_hypercube(scenario: Scenario) -> Floats:
    """By (draw, parameter), the share of the parameter's distribution that lies below the draw."""
    from scipy.stats import qmc

    spec = scenario.spec
    return np.asarray(qmc.LatinHypercube(len(spec.vary), rng=spec.seed).random(spec.draws))


def sobol_base(draws: int) -> int:
    """The points in each of Saltelli's matrices: a power of two, as Sobol' sequences need."""
    return max(1 << (draws - 1).bit_length(), 64)


def run_count(scenario: Scenario) -> int:
    """At each sweep point: the draws, and the rows of Saltelli's design if they are needed."""
    spec = scenario.spec
    return spec.draws + bool(scenario.requests.sobol) * (len(spec.vary) + 2) * sobol_base(
        spec.draws
    )


def saltelli(scenario: Scenario, rows: range) -> Floats:
    """Some rows of Saltelli's design: A, then B, then A with each column of B in turn."""
    from scipy.stats import qmc

    size, base = len(scenario.spec.vary), sobol_base(scenario.spec.draws)
    points = qmc.Sobol(2 * size, bits=64, rng=scenario.spec.seed).random(base)
    matrix, row = np.divmod(np.array(rows), base)
    from_b = (matrix[:, None] == 1) | (matrix[:, None] == np.arange(2, size + 2))
    return np.asarray(np.where(from_b, points[row, size:], points[row, :size]))


def values_at(scenario: Scenario, point: Mapping[str, float], shares: Floats) -> dict[str, Floats]:
    """The varied parameters at some rows of a design, at one point of the sweep."""
    from scipy import stats

    known = scenario.start.parameters(point)
    values = {}
    for name, column in zip(scenario.spec.vary, np.clip(shares, _EDGE, 1 - _EDGE).T, strict=True):
        family, arguments = _arguments(scenario, name, known)
        if family == "uniform" and arguments[0] == arguments[1]:
            values[name] = np.full(len(column), arguments[0])
            continue
        with np.errstate(all="ignore"):
            values[name] = FAMILIES[family].scipy(stats, *arguments).ppf(column)
        if not np.isfinite(values[name]).all():
            cause = f"this distribution of {name} gives values too large to compute"
            raise InputError(cause, scenario.place("vary", name))
    return values


def _reads(scenario: Scenario, name: str) -> set[str]:
    """The parameters that the arguments of a distribution read."""
    (texts,), place = scenario.spec.vary[name].values(), scenario.place("vary", name)
    return {n for text in texts if not infinity(text) for n in names(parse(text, None, place))}


def _arguments(scenario: Scenario, name: str, known: Mapping[str, Any]) -> tuple[str, list[float]]:
    model, place = scenario.model, scenario.place("vary", name)
    if name in model.compact.compartments:
        hint = f"vary a parameter {name}0, and use that under 'initial'"
        raise InputError(f"'{name}' is a compartment, not a parameter", place, hint)
    if name not in model.parameters:
        cause = f"'{name}' is not one constant number, so it can't be drawn"
        raise InputError(cause, place, "vary a number that it is made of, such as a factor")
    written = scenario.spec.parameters.keys() | model.spec.parameters.keys()
    for other in sorted(_reads(scenario, name) & scenario.spec.vary.keys()):
        if other != name or name not in written:
            hint = f"each is drawn on its own: define {name} from {other} and a varied factor"
            hint = hint if other != name else "give it a value under 'parameters'"
            raise InputError(f"the distribution of {name} can't read {other}", place, hint)
    ((family, texts),) = scenario.spec.vary[name].items()
    context, record = f"the distribution of {name}", FAMILIES[family]
    arguments = [
        infinity(text)
        or finite(parse(text, model.parameters, place, context), known, place, context)
        for text in texts
    ]
    named = dict(zip(record.arguments, arguments, strict=True))
    if not evaluate(parse(record.rule), named):
        given = ", ".join(f"{key} = {value:g}" for key, value in named.items())
        raise InputError(f"{family} needs {record.rule}, but has {given}", place)
    return family, arguments
