"""Deterministic runs, taken through their events side by side."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

import numpy as np

from epiclaims.engines import events
from epiclaims.engines.deterministic.equations import LANES
from epiclaims.engines.deterministic.integrator import TOLERANCE
from epiclaims.engines.deterministic.ode import Slides, Solver
from epiclaims.engines.deterministic.stepping import Stepper
from epiclaims.engines.deterministic.steps import Indices, Steps, first_row
from epiclaims.engines.events import Batch, Members
from epiclaims.engines.solution import Solution
from epiclaims.errors import InputError
from epiclaims.model.events import Change
from epiclaims.model.flows import Model
from epiclaims.model.run import Floats, Run

Result = TypeVar("Result")


class Method(Protocol):
    rows: Floats
    next_row: Indices
    """Of each member: the first that is yet to be written."""
    terms: int
    steps: list[Steps] | None

    def advance(self, batch: Batch, members: Members, ends: Floats) -> None: ...


@dataclass
class Followed:
    rows: Floats
    """By (run, time, compartment)."""
    stages: Floats
    """Rows of constant parameters."""
    stage: Indices
    """By (run, time): the row of `stages` that is in force."""
    steps: Steps | None
    """If they were recorded. Each run's last has no length, and holds its final state."""
    events: list[tuple[Members, Floats, Change]]
    """The runs that each event changed, when, and how."""
    lost: Floats
    """For each run, the time after which it is not known, or else infinity."""
    slides: Slides = field(default_factory=dict)


def solve_runs(runs: Sequence[Run], threads: int = 1) -> list[Solution]:
    def solve(piece: Sequence[Run]) -> list[Solution]:
        followed = follow(piece, piece[0].times)
        solutions = [Solution({"value": rows}) for rows in reported(piece[0].model, followed.rows)]
        for index in np.flatnonzero(followed.lost < np.inf).tolist():
            cause = lost_in_trough(piece[index], followed.lost[index])
            solutions[index].notes.append(f"{cause[0].upper()}{cause[1:]}.")
        for (index, _), time in followed.slides.items():
            solutions[index].notes.append(
                f"From t = {time:.6g} in {piece[index].label}, a rate that jumps at a threshold "
                "drives the state back to it from both sides. The solution slides along the "
                "threshold, as if the rate switched infinitely fast; for a switch that lasts, use "
                "an event with 'when'."
            )
        return solutions

    return [solution for piece in in_pieces(runs, solve, threads) for solution in piece]


def reported(model: Model, states: Floats) -> Floats:
    """With the stages of each compartment summed, along the last axis."""
    if len(model.reported) == len(model.compartments):
        return states
    return np.stack([states[..., each].sum(axis=-1) for each in model.reported.values()], axis=-1)


def lost_in_trough(run: Run, time: float) -> str:
    return (
        f"the solution of {run.label} is not known after t = {time:.6g}: a compartment falls too "
        "close to 0 to be followed, and may then grow back; end the run sooner, or add a small "
        "inflow, such as imported cases"
    )


def in_pieces(
    runs: Sequence[Run],
    function: Callable[[Sequence[Run]], Result],
    threads: int = 1,
    states: int = 2_048,
) -> list[Result]:
    """A function of each piece of some runs, in order: a batch of up to about `states` numbers."""
    if threads > 1 and len(runs) > LANES:
        pool = ThreadPoolExecutor(threads)
        try:
            return list(pool.map(function, _pieces(runs, -(-len(runs) // (2 * threads)), states)))
        except InputError:
            pass  # which of several faults is met first must not depend on the threads
        finally:
            pool.shutdown(cancel_futures=True)
    return [function(piece) for piece in _pieces(runs, len(runs), states)]


def _pieces(runs: Sequence[Run], most: int, states: int) -> Iterator[Sequence[Run]]:
    kinds = [(r.model, r.until, r.every, r.keep_from, r.dt, r.triggers, *r.fixed) for r in runs]
    first = 0
    while first < len(runs):
        size = min(most, -(-states // len(runs[first].initial)))
        stop, limit = first + 1, min(len(runs), first + -(-size // LANES) * LANES)
        while stop < limit and kinds[stop] == kinds[first]:
            stop += 1
        yield runs[first:stop]
        first = stop


def follow(
    runs: Sequence[Run], times: Floats, *, record: bool = False, tolerance: float = TOLERANCE
) -> Followed:
    """Solve a piece from time 0, with a row for each of some sorted `times`."""
    batch, spec = Batch.start(runs), runs[0].spec
    if spec.digits:
        from epiclaims.engines.deterministic.precise import PreciseStepper

        return drive(batch, PreciseStepper(batch, times, record), times)
    if spec.traits.clock != "continuous":
        return drive(batch, Stepper(batch, times, record), times)
    deep = np.zeros(len(runs), bool)
    while True:
        solver = Solver(batch, times, record, tolerance, deep.tolist())
        followed = drive(batch, solver, times)
        followed.slides = solver.slides
        if solver.sank.any():
            # The truth lies between a compartment that is let go to 0 and one that is held up.
            (sank,) = np.nonzero(solver.sank)
            batch = Batch.start([runs[index] for index in sank.tolist()])
            solver = Solver(batch, times, record, tolerance, deep[sank].tolist(), lifted=True)
            followed.lost[sank] = _parting(followed, drive(batch, solver, times), sank, times)
        if deep.any() or not (deep := followed.lost < np.inf).any():
            return followed
        batch = Batch.start(runs)


def drive(
    batch: Batch,
    method: Method,
    times: Floats,
    apply: events.Apply = events.apply_to_amounts,
) -> Followed:
    count, until = len(batch.times), batch.runs[0].until
    stages, stage = [batch.parameters.copy()], np.zeros((count, len(times)), np.intp)
    stage[:, :1] = np.arange(count)[:, None]
    fired, known = [], count

    def apply_and_note(batch: Batch, members: Members, change: Change) -> None:
        nonlocal known
        apply(batch, members, change)
        fired.append((members, batch.times[members], change))
        row = method.next_row[members]
        if change.parameters.sets and (seen := row < len(times)).any():
            stage[members[seen], row[seen]] = known + np.arange(seen.sum())
            stages.append(batch.parameters[members[seen]])
            known += len(stages[-1])

    events.follow(batch, method.advance, apply_and_note)
    method.rows[:, int(first_row(times, until)) :] = batch.states[:, None]
    steps = None
    if method.steps is not None:
        steps = Steps.join([*method.steps, Steps.at_rest(batch, method.terms)])
    stage = np.maximum.accumulate(stage, axis=1)
    lost = np.full(count, np.inf)
    return Followed(method.rows, np.concatenate(stages), stage, steps, fired, lost)


def _parting(followed: Followed, lifted: Followed, chosen: Indices, times: Floats) -> Floats:
    """For each of the chosen runs, the last time at which both solutions are seen to agree."""
    if followed.steps is None or lifted.steps is None:
        run, time = np.arange(len(chosen)).repeat(len(times)), np.tile(times, len(chosen))
        upper = lifted.rows.reshape(len(run), -1)
        lower, before = followed.rows[chosen].reshape(len(run), -1), np.append(0.0, times[:-1])
        before = np.tile(before, len(chosen))
    else:
        steps = lifted.steps
        run, before, time = steps.run, steps.start, (steps.start + steps.end) / 2
        upper = steps.states(np.arange(len(steps)), time)
        lower = followed.steps.states(followed.steps.find(chosen[run], time), time)
    size = np.maximum(np.abs(upper), np.abs(lower))
    allowed = 1e-6 * size + 1e-8 * size.max(axis=1, keepdims=True) + 1e-200
    differs = (np.abs(upper - lower) > allowed).any(axis=1)
    parting = np.full(len(chosen), np.inf)
    np.minimum.at(parting, run[differs], before[differs])
    return parting
