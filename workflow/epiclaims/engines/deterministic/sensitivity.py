"""A run's values at any times, and their derivatives by its parameters: what a fit needs.

An ODE's derivatives come from its forward sensitivity equations, a parameter in each vector lane.
Those miss the effect of moving a jump in time. There, and for the stepping methods, the derivatives
are central differences, which keep to the finest tolerance.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from epiclaims.engines.deterministic.dop853 import Control
from epiclaims.engines.deterministic.equations import equations_of
from epiclaims.engines.deterministic.integrator import TOLERANCE, Integrator
from epiclaims.engines.deterministic.ode import check_signs
from epiclaims.engines.deterministic.restarts import cuts
from epiclaims.engines.deterministic.runs import Followed, drive, follow, in_pieces, lost_in_trough
from epiclaims.engines.deterministic.steps import Steps
from epiclaims.engines.events import Batch, Members, apply_to_amounts
from epiclaims.errors import InputError, Undefined
from epiclaims.model.events import Change
from epiclaims.model.expressions import names as names_in
from epiclaims.model.flows import Model, plain_name
from epiclaims.model.parser import parse
from epiclaims.model.program import Program, tangent
from epiclaims.model.run import Floats, Run
from epiclaims.model.scenario import Scenario

Counted = Mapping[str, tuple[int, ...]]
"""Further names, each for how many some flows have moved since time 0."""
Named = dict[str, Floats]
"""`t`, the compartments, what is counted, and the constant parameters as they are at the time."""

_STEP = 1e-5  # relative, for differences: it balances their bias against the solver's error


class _NeedsDifferences(Exception):
    pass


def values_at(
    runs: Sequence[Run], times: Floats, counted: Counted | None = None, tolerance: float = TOLERANCE
) -> Named:
    """Each by (run, time), at some sorted times."""
    runs = [_counting(run, counted) for run in runs]

    def table(piece: Sequence[Run]) -> Floats:
        run = piece[0]
        # Steps of `dt` are cut short at output times, so those of the stored table must stay.
        rows = np.union1d(times, run.times) if run.spec.traits.clock == "dt" else times
        followed = follow(piece, rows, tolerance=tolerance)
        for index in np.flatnonzero(followed.lost < np.inf)[:1]:
            cause = lost_in_trough(piece[index], followed.lost[index])
            raise InputError(cause, run.place("until"))
        return _table(followed)[:, rows.searchsorted(times)]

    model, found = runs[0].model, np.concatenate(in_pieces(runs, table))
    named = dict(zip(_columns(model), found.transpose(2, 0, 1), strict=True))
    return named | {"t": np.broadcast_to(times, found.shape[:2])}


def derivatives_at(
    run: Run,
    names: Sequence[str],
    times: Floats,
    counted: Counted | None = None,
    tolerance: float = TOLERANCE,
) -> tuple[Named, Named]:
    """Values by time, and their derivatives by (name, time). `run` has been `varied` in `names`."""
    is_ode = run.spec.traits.clock == "continuous"
    if is_ode and not run.triggers and not _moves_a_jump(run.origin, tuple(names)):
        with suppress(_NeedsDifferences, Undefined):
            return _by_equations(_counting(run, counted), tuple(names), times, tolerance)
    return _by_differences(run, names, times, counted)


def _by_differences(
    run: Run, names: Sequence[str], times: Floats, counted: Counted | None
) -> tuple[Named, Named]:
    def moved(name: str, sign: int) -> Run:
        value = run.parameters[name]
        return run.varied({name: value + sign * _STEP * (abs(value) or 1e-3)})

    def one_side(name: str, sign: int) -> tuple[Run, Named]:
        with suppress(InputError):  # at a bound, the other side serves alone
            return (other := moved(name, sign)), values_at([other], times, counted)
        return run, centre

    sides = [(name, sign) for sign in (1, -1) for name in names]
    try:
        runs = [run, *(moved(*side) for side in sides)]
        found = values_at(runs, times, counted)
    except InputError:
        centre = values_at([run], times, counted)
        pairs = [(run, centre), *(one_side(*side) for side in sides)]
        runs = [each for each, _ in pairs]
        found = {key: np.concatenate([named[key] for _, named in pairs]) for key in centre}
    up, down = slice(1, len(names) + 1), slice(len(names) + 1, None)
    ends = zip(names, runs[up], runs[down], strict=True)
    width = np.array([[(a.parameters[name] - b.parameters[name]) or 1.0] for name, a, b in ends])
    derivatives = {key: (rows[up] - rows[down]) / width for key, rows in found.items()}
    return {key: rows[0] for key, rows in found.items()}, derivatives


def _by_equations(
    run: Run, names: tuple[str, ...], times: Floats, tolerance: float
) -> tuple[Named, Named]:
    model, count = run.model, len(names)
    size, constants = len(model.compartments), len(model.parameters)
    start = _start(run.origin, frozenset([*run.point, *run.fixed]), names)
    seeds = dict(zip(map(tangent, names), np.eye(count), strict=True))
    tangents = np.zeros((constants + size, count))
    for row, value in zip(tangents, start.evaluate(run.parameters | seeds), strict=False):
        row[:] = value
    states, parameters = np.empty((count, 2 * size)), np.empty((count, 2 * constants))
    states[:, :size], states[:, size:] = run.initial, tangents[constants:].T
    parameters[:, :constants] = [*run.parameters.values()]
    parameters[:, constants:] = tangents[:constants].T
    solver = _Solver(run, names, times, tolerance)
    followed = drive(Batch.of([run], states, parameters), solver, times, _apply)
    rows, stages = followed.rows, followed.stages[followed.stage]
    if not np.isfinite(rows.sum() + stages.sum()):
        raise _NeedsDifferences
    if solver.sank.any():  # which may or may not have changed what follows
        checked = values_at([run], times, tolerance=tolerance)
        states = np.concatenate([checked[name] for name in model.compartments]).T
        if np.abs(states - rows[0, :, :size]).max() > 1e3 * tolerance * np.abs(states).max():
            raise _NeedsDifferences
    values = *rows[0, :, :size].T, *stages[0, :, :constants].T, times
    derivatives = (
        *rows[:, :, size:].transpose(2, 0, 1),
        *stages[:, :, constants:].transpose(2, 0, 1),
        np.zeros((count, len(times))),
    )
    keys = (*_columns(model), "t")
    return dict(zip(keys, values, strict=True)), dict(zip(keys, derivatives, strict=True))


class _Solver:
    """The states and the parameters of each member are followed by their derivatives."""

    terms = 0
    steps: list[Steps] | None = None

    def __init__(self, run: Run, names: Sequence[str], times: Floats, tolerance: float) -> None:
        self._run, self._scales = run, np.array([abs(run.parameters[n]) or 1.0 for n in names])
        equations = equations_of(run.model).by_all
        self._integrator = Integrator(equations, len(names), times, run.until, tolerance=tolerance)
        self.rows, self.next_row = self._integrator.rows, self._integrator.next_row
        self.sank = self._integrator.sank

    def advance(self, batch: Batch, members: Members, ends: Floats) -> None:
        parameters, integrator = batch.parameters[members], self._integrator
        times = cuts(self._run, parameters, batch.times[members], ends)
        leg = integrator.leg(members, batch.states[members], parameters, times)
        if integrator.explicitly(leg):
            leg = integrator.leg(members, batch.states[members], parameters, times)
            if not integrator.with_derivatives(leg, self._scales):
                raise _NeedsDifferences
        check_signs(batch, members, leg, integrator)
        batch.times[members], batch.states[members] = leg.controls[:, Control.TIME], leg.states
        self.next_row[members] = leg.controls[:, Control.STOP_ROW]


def _apply(batch: Batch, members: Members, change: Change) -> None:
    """An event, and its derivative."""
    run, before = batch.runs[0], batch.values(members)
    compartments, constants = run.model.compartments, run.model.parameters
    tables = (batch.states, compartments), (batch.parameters, constants)
    for table, names in tables:
        before.update(zip(map(tangent, names), table[members, len(names) :].T, strict=True))
    apply_to_amounts(batch, members, change)
    after, count = before | batch.values(members), len(change.program.outputs)
    found = _derivative(change.program).evaluate(before)
    after.update(zip(map(tangent, change.sets), found[count:], strict=False))
    for name, definition in change.followers.items():
        if not batch.held[name].any():
            after[tangent(name)] = _derivative(definition).evaluate(after)[1]
    for index, move in enumerate(change.moves, len(change.sets)):
        source = compartments[move.source]
        moved = before[tangent(source)] * found[index] + before[source] * found[count + index]
        for end, sign in (move.source, -1), (move.target, 1):
            if end is not None:
                after[tangent(compartments[end])] = after[tangent(compartments[end])] + sign * moved
    for table, names in tables:
        for column, name in enumerate(names, len(names)):
            table[members, column] = after[tangent(name)]


@lru_cache(maxsize=256)
def _derivative(program: Program) -> Program:
    return program.derivative(program.inputs - {"t"})


@lru_cache(maxsize=64)
def _start(scenario: Scenario, pinned: frozenset[str], names: tuple[str, ...]) -> Program:
    """The derivatives of the parameters and of the first state."""
    program = scenario.start.program(pinned).derivative(names)
    return program.giving(program.outputs[len(program.outputs) // 2 :])


@lru_cache(maxsize=64)
def _moves_a_jump(scenario: Scenario, names: tuple[str, ...]) -> bool:
    model, moving = scenario.model, {*names, *scenario.schedule.varying}
    for name in model.parameters:
        if not moving.isdisjoint(names_in(model.definitions[name].expr)):
            moving.add(name)
    texts = [text for e in scenario.spec.events for text in (e.at, e.every) if text is not None]
    timing = {plain_name(name) for text in texts for name in names_in(parse(text))}
    if not timing.isdisjoint(map(plain_name, moving)):
        return True
    return not model.rate_program.switches().inputs.isdisjoint({*moving, *model.compartments})


def _table(followed: Followed) -> Floats:
    return np.concatenate([followed.rows, followed.stages[followed.stage]], axis=2)


def _columns(model: Model) -> tuple[str, ...]:
    return (*model.compartments, *model.parameters)


def _counting(run: Run, counted: Counted | None) -> Run:
    if not counted:
        return run
    model = _with_counters(run.model, tuple(counted.items()))
    return replace(run, model=model, initial=run.initial + (0.0,) * len(counted))


@lru_cache(maxsize=64)
def _with_counters(model: Model, counted: tuple[tuple[str, tuple[int, ...]], ...]) -> Model:
    """A counter is a further compartment that its flows fill and no rate reads."""
    flows = list(model.flows)
    for name, indices in counted:
        for index in indices:
            flows[index] = replace(flows[index], gives=flows[index].gives | {name: 1})
    return replace(model, compartments=(*model.compartments, *dict(counted)), flows=tuple(flows))
