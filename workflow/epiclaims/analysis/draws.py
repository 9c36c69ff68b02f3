"""Running a scenario over draws of its parameters, as a sampled method runs its trajectories.

The runs of a scenario are numbered: first its draws, and then, if a Sobol' index is asked for,
the rows of Saltelli's design. Only a few hundred are held at a time.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from threading import Lock

import numpy as np

from epiclaims.analysis.measures.many import Runs
from epiclaims.analysis.measures.syntax import is_series
from epiclaims.engines.chunks import in_chunks
from epiclaims.engines.deterministic.bundle import Bundle
from epiclaims.engines.sampled.tally import Tally
from epiclaims.engines.solution import Solution, Table
from epiclaims.errors import InputError, Undefined
from epiclaims.model import draws
from epiclaims.model.expressions import COMPARISONS, Call, Expr, Op, names
from epiclaims.model.requests import measures_in
from epiclaims.model.run import Floats, Run

_AT_ONCE = 512
_VALUES_AT_ONCE = 2**20
_SHARES = np.append(np.linspace(0, 0.99, 20), 1)  # of `until`


@dataclass
class _Part:
    """Of some runs, by observable."""

    numbers: Table = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    """Why it has no value in some."""
    cut_short: dict[str, int] = field(default_factory=dict)
    """In how many it seeks an extreme that lies at `until`."""


@dataclass
class Drawn:
    """What is kept of some of a scenario's runs. Parts merge in any order, to the same bytes."""

    tally: Tally
    parts: dict[int, _Part] = field(default_factory=dict)
    """By the first run of each."""

    def merge(self, other: Drawn) -> None:
        self.tally.merge(other.tally)
        self.parts |= other.parts

    def solution(self, run: Run) -> Solution:
        scenario, count = run.origin, run.spec.draws
        solution, parts = self.tally.solution(run), sorted(self.parts.items())
        drawn = [part for first, part in parts if first < count]
        values = draws.values_at(scenario, run.point, draws.latin_hypercube(scenario))
        solution.details["draws"] = {"draw": np.arange(count), **values, **_numbers(drawn)}
        if run.requests.sobol:
            matrices = ["A", "B", *(f"A with {name} of B" for name in values)]
            solution.details["sobol"] = {
                "matrix": np.repeat(np.array(matrices, object), draws.sobol_base(count)),
                **_numbers([part for first, part in parts if first >= count]),
            }
        for name, column in values.items():
            if 0 < (negative := np.count_nonzero(column < 0)) < count / 4:
                solution.notes.append(
                    f"{name} is negative in {negative:,} of {count:,} draws. If it can't be, draw "
                    "it from a truncated-normal or a lognormal."
                )
        for text in run.requests.observables:
            if short := sum(part.cut_short[text] for part in drawn):
                solution.scalars[f"cut_short({text})"] = float(short)
            for reason in [p.reasons[text] for _, p in parts if p.reasons.get(text)][:1]:
                solution.notes.append(f"{text} has no value in some draws: {reason}.")
        return solution


def solve(run: Run, threads: int = 1) -> Solution:
    (own,) = run.origin.runs_at(run.point, draws.central_values(run.origin, run.point))
    for name in run.spec.vary:
        if name in run.fixed and run.parameters[name] != own.parameters[name]:
            raise Undefined(f"{name} is drawn, so the statistics of the draws can't be set by it")
    return sample(run, 0, draws.run_count(run.origin), threads).solution(run)


def sample(run: Run, first: int, count: int, threads: int = 1) -> Drawn:
    """The runs from `first` to `first + count - 1`, at one point of the sweep."""
    scenario, drawn, lock = run.origin, Drawn(Tally(run)), Lock()
    middle, end = run.spec.draws, first + count
    shares = [draws.latin_hypercube(scenario)[first:end]] if first < middle else []
    if end > middle:
        shares.append(draws.saltelli(scenario, range(max(first - middle, 0), end - middle)))
    values = draws.values_at(scenario, run.point, np.concatenate(shares))

    def work(start: int, size: int, _: object) -> None:
        rows = {name: column[start - first :][:size] for name, column in values.items()}
        part, tabled = _measured(run, rows, is_drawn=start < middle)
        with lock:
            drawn.parts[start] = part
            if tabled:
                drawn.tally.add_values(run, start, tabled[0], tabled[1:])

    most = min(_AT_ONCE, max(_VALUES_AT_ONCE // (len(run.times) * len(run.initial)), 8))
    for start, stop in (first, min(end, middle)), (max(first, middle), end):
        if start < stop:
            in_chunks(run.label, start, stop - start, threads, work, most)
    return drawn


def _measured(run: Run, values: Mapping[str, Floats], is_drawn: bool) -> tuple[_Part, list[Floats]]:
    """Some runs' measures. Draws also give their tables, and then each observable for the tally."""
    part, observed = _Part(), []
    try:
        each = run.origin.runs_at(run.point, {**run.fixed, **values}, run.until)
        # Sampling error far outweighs that of the solver at its looser tolerance.
        runs = Runs(each, Bundle(each, coarse=True))
        for text, expr in run.requests.observables.items():
            runs.reason, is_number = "", not is_series(expr, run.origin)
            if is_number and (is_drawn or text in run.requests.sobol):
                part.numbers[text] = runs.numbers(expr)
            if is_drawn:  # a parameter is one number for `prcc`, though events may change it
                is_number &= bool(measures_in(expr)) or not names(expr) & run.varying
                observed.append(part.numbers[text][:, None] if is_number else runs.series(expr))
                part.cut_short[text] = _cut_short(runs.bundle, expr)
            part.reasons[text] = runs.reason
        runs.bundle.require(run.until if is_drawn else 0.0)
        return part, [runs.bundle.rows, *observed] if is_drawn else []
    except (InputError, Undefined) as error:
        count = len(next(iter(values.values())))
        if count > 1:  # find the first draw that fails, by halving
            for half in slice(count // 2), slice(count // 2, None):
                _measured(run, {name: column[half] for name, column in values.items()}, is_drawn)
            raise
        draw = ", ".join(f"{name} = {column[0]:.6g}" for name, column in values.items())
        if isinstance(error, Undefined):
            error = InputError(str(error), run.place("vary"))
        raise InputError(f"at the draw {draw}: {error.cause}", error.place, error.hint) from None


def _cut_short(bundle: Bundle, observable: Expr) -> int:
    """How many runs are still heading for an extreme, or for a level, as they end."""
    short = np.zeros(len(bundle), bool)
    for call in measures_in(observable):
        match call:
            case Call("max" | "min" | "argmax" | "argmin", (x,)):
                height: Expr = x if "max" in call.name else Op("neg", (x,))
            case Call("ever" | "always", (Op(op, sides),)) if op in COMPARISONS:
                height = Op("-", sides if (call.name == "ever") == (">" in op) else sides[::-1])
            case Call("crossing", sides):
                height = Op("neg", (Call("abs", (Op("-", sides),)),))
            case _:
                continue
        if not measures_in(height):
            seen = bundle.evaluate(height, bundle.end * _SHARES)
            is_open = seen[:, -1] < 0 if call.name in ("ever", "always") else True
            short |= is_open & (seen[:, -1] - seen[:, :-1].max(axis=1) > 1e-6 * abs(seen[:, -1]))
    return int(short.sum())


def _numbers(parts: list[_Part]) -> Table:
    return {text: np.concatenate([p.numbers[text] for p in parts]) for text in parts[0].numbers}
