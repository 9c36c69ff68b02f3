"""Running a scenario over draws of its parameters, as a sampled method runs its trajectories.

The runs of a scenario are numbered: first its draws, and then, if a Sobol' index is asked for,
the rows of Saltelli's design. Only a few hundred are held at a time.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from threading import Lock

import numpy as np

from epiclaims.analysis.measures.many import Runs
from epiclaims.analysis.measures.syntax import is_series
from epiclaims.engines.chunks import in_chunks
from epiclaims.engines.sampled.tally import Tally
from epiclaims.engines.solution import Solution, Table
from epiclaims.errors import InputError, Undefined
from epiclaims.model import draws
from epiclaims.model.expressions import names
from epiclaims.model.requests import measures_in
from epiclaims.model.run import Floats, Run

_AT_ONCE = 512
_VALUES_AT_ONCE = 2**20


class Drawn:
    """What is kept of some of a scenario's runs. Parts merge in any order, to the same bytes."""

    def __init__(self, run: Run) -> None:
        self.tally = Tally(run)
        self.numbers: dict[int, Table] = {}
        """By its first run, each part's one-number measures."""
        self.reasons: dict[str, tuple[int, str]] = {}
        """For a measure, why it had no value, in the first part in which it had none."""

    def merge(self, other: Drawn) -> None:
        self.tally.merge(other.tally)
        self.numbers |= other.numbers
        for text, reason in other.reasons.items():
            self.reasons[text] = min(reason, self.reasons.get(text, reason))

    def solution(self, run: Run) -> Solution:
        scenario, count = run.origin, run.spec.draws
        solution, parts = self.tally.solution(run), sorted(self.numbers.items())
        values = draws.values_at(scenario, run.point, draws.latin_hypercube(scenario))
        numbers = _joined(part for first, part in parts if first < count)
        solution.details["draws"] = {"draw": np.arange(count), **values, **numbers}
        if run.requests.sobol:
            matrices = ["A", "B", *(f"A with {name} of B" for name in values)]
            solution.details["sobol"] = {
                "matrix": np.repeat(matrices, draws.sobol_base(count)),
                **_joined(part for first, part in parts if first >= count),
            }
        for name, column in values.items():
            if 0 < (negative := np.count_nonzero(column < 0)) < count / 4:
                solution.notes.append(
                    f"{name} is negative in {negative:,} of {count:,} draws. If it can't be, draw "
                    "it from a truncated-normal or a lognormal."
                )
        for text, (_, reason) in sorted(self.reasons.items()):
            solution.notes.append(f"In some draws {text} has no value: {reason}.")
        return solution


def solve(run: Run, threads: int = 1) -> Solution:
    (own,) = run.origin.runs_at(run.point, draws.central_values(run.origin, run.point))
    for name in run.spec.vary:
        if name in run.fixed and run.parameters[name] != own.parameters[name]:
            raise Undefined(f"{name} is drawn, so the statistics of the draws can't be set by it")
    return sample(run, 0, draws.run_count(run.origin), threads).solution(run)


def sample(run: Run, first: int, count: int, threads: int = 1) -> Drawn:
    """The runs from `first` to `first + count - 1`, at one point of the sweep."""
    scenario, drawn, lock = run.origin, Drawn(run), Lock()
    middle, end = run.spec.draws, first + count
    shares = [draws.latin_hypercube(scenario)[first:end]] if first < middle else []
    if end > middle:
        shares.append(draws.saltelli(scenario, range(max(first - middle, 0), end - middle)))
    values = draws.values_at(scenario, run.point, np.concatenate(shares))

    def work(start: int, size: int, _: object) -> None:
        rows = {name: column[start - first :][:size] for name, column in values.items()}
        columns, observed, numbers, reasons = _measured(run, rows, tabled=start < middle)
        with lock:
            if columns is not None:
                drawn.tally.add_values(run, start, columns, observed)
            drawn.numbers[start] = numbers
            for text, reason in reasons.items():
                drawn.reasons[text] = min((start, reason), drawn.reasons.get(text, (end, "")))

    most = min(_AT_ONCE, max(_VALUES_AT_ONCE // (len(run.times) * len(run.initial)), 8))
    for start, stop in (first, min(end, middle)), (max(first, middle), end):
        if start < stop:
            in_chunks(run.label, start, stop - start, threads, work, most)
    return drawn


def _measured(
    run: Run, values: Mapping[str, Floats], tabled: bool
) -> tuple[Floats | None, list[Floats], Table, dict[str, str]]:
    """Some draws' tables, their observables, those that are one number, and why any has none."""
    observed, numbers = [], {}
    reasons: dict[str, str] = {}
    try:
        runs = Runs(run.origin.runs_at(run.point, {**run.fixed, **values}))
        for text, expr in run.requests.observables.items():
            runs.reason = ""
            if not is_series(expr, run.origin) and (tabled or text in run.requests.sobol):
                numbers[text] = runs.numbers(expr)
            if tabled:  # a parameter is one number for `prcc`, but events may make it a series
                is_number = text in numbers and not (
                    names(expr) & run.varying and not measures_in(expr)
                )
                observed.append(numbers[text][:, None] if is_number else runs.series(expr))
            reasons |= {text: runs.reason} if runs.reason else {}
        if tabled:
            runs.bundle.require(run.until)
        return runs.bundle.rows if tabled else None, observed, numbers, reasons
    except (InputError, Undefined) as error:
        count = len(next(iter(values.values())))
        if count > 1:  # find the first draw that fails, by halving
            for half in slice(count // 2), slice(count // 2, None):
                _measured(run, {name: column[half] for name, column in values.items()}, tabled)
            raise
        draw = ", ".join(f"{name} = {column[0]:.6g}" for name, column in values.items())
        if isinstance(error, Undefined):
            error = InputError(str(error), run.place("vary"))
        raise InputError(f"at the draw {draw}: {error.cause}", error.place, error.hint) from None


def _joined(parts: Iterable[Table]) -> Table:
    tables = list(parts)
    return {text: np.concatenate([table[text] for table in tables]) for text in tables[0]}
