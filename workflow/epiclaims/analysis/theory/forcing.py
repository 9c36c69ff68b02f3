"""Rates that read `t`, and events: whether they come to an end, and what repeats if they don't."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from epiclaims import engines
from epiclaims.analysis.estimates import Estimate
from epiclaims.analysis.theory import clock
from epiclaims.analysis.theory.settling import attractor
from epiclaims.analysis.theory.structure import evaluate, scatter
from epiclaims.analysis.theory.system import System, first_system
from epiclaims.errors import InputError, Undefined
from epiclaims.model.intervals import enclose
from epiclaims.model.parser import parse
from epiclaims.model.program import tangent
from epiclaims.model.run import Floats, Run

_LONGEST = 64  # periods of the forcing in one cycle
_PHASES = 7


@lru_cache(maxsize=64)
def last_system(run: Run) -> System:
    """The system once no rate changes in time and no event is to come, from the state by then."""
    first = first_system(run)
    if not run.spec.events and not varies(first):
        return first
    if _spacings(run):
        raise Undefined("an event goes on repeating, so nothing comes to rest; give it an 'until'")
    ends = (_setting(run, event.until) for event in run.spec.events if event.until)
    if (end := max(ends, default=0.0)) > run.until:
        run = _extended(run, end)
    time = run.events[-1].time if run.events else 0.0
    values = run.events[-1].parameters if run.events else run.parameters
    while varies(System(run, values | {"t": time})):
        time = max(2 * time, math.ceil(run.until / 8))
        if time > 4096 * run.until:
            raise Undefined("a rate goes on changing with time, so nothing comes to rest")
    if not run.triggers:
        return _system_at(run if time <= run.until else _extended(run, time), time)
    for time in max(time, run.until) * 4.0 ** np.arange(7):  # noqa: B020
        system = _system_at(_extended(run, time), time)
        with suppress(Undefined):
            gaps = np.abs(attractor(system).state - system.start) / system.sizes(system.start)
            if gaps[system.dynamic].max() < 1e-6 and not _invaded(system):
                return system
    raise Undefined("the orbit does not come to rest: an event's condition may go on turning true")


def _invaded(system: System) -> bool:
    """Whether infection is still on the rise, however few are infected."""
    net, gross = (each[0, system.infected].sum() for each in system.turnover(system.start[None]))
    return bool(net > 1e-4 * gross)


def varies(system: System) -> bool:
    """Whether a rate changes with `t` from the system's own time on."""
    structure = system.structure
    if "t" not in structure.program.inputs:
        return False
    state = scatter(1, len(system.start))[0] * system.sizes(system.start)
    values = system.values | dict(zip(structure.names, state.tolist(), strict=True))
    ranges = {name: (value, value) for name, value in values.items()}
    ranges["t"] = system.values["t"], 1e100
    if not structure.piecewise.any():
        return any(low != high for low, high in enclose(structure.program, ranges))
    # At one state, a branch on the state may hide the forcing.
    return any(low != high for low, high in enclose(structure.forcing, ranges))


def forcing_period(system: System) -> float:
    """The least time after which the rates and the repeating events are as they were."""
    forcing, spacings = system.structure.forcing, _spacings(system.run)
    candidates = [*spacings, *(_own_periods(system) if varies(system) else ())]
    if not candidates:
        raise Undefined("the rates don't repeat in time")
    times = system.values["t"] + max(candidates) * (scatter(1, 499)[0] - 0.1) * 4

    def at(shift: float) -> Floats:
        return evaluate(forcing, system.values | {"t": times + shift}, len(times))

    seen = at(0.0)
    shares = (1 / 4, 1 / 3, 1 / 2) if np.ptp(seen, axis=0).all() else ()  # cos² repeats sooner
    for period in (max(candidates) * multiple for multiple in (*shares, *range(1, 367))):
        steps = np.array([period / each for each in (*spacings, *[1.0] * system.is_map)])
        whole = np.allclose(steps, steps.round(), rtol=1e-10, atol=0)
        if whole and np.allclose(
            at(period), seen, rtol=1e-8, atol=1e-8 * np.abs(seen).max(initial=0)
        ):
            return float(period)
    raise Undefined("a rate changes with time, and does not repeat")


def _own_periods(system: System) -> Iterator[float]:
    """The period of each wave or sawtooth in the rates."""
    forcing = system.structure.forcing
    timed = forcing.reading(["t"])
    values = system.values | {"t": system.values["t"] + 0.37, tangent("t"): 1.0}
    for _, operator, arguments in forcing.steps:
        if operator in ("sin", "cos", "mod", "floor", "ceil") and arguments[0] in timed:
            found = forcing.giving(arguments).derivative(["t"]).evaluate(values)
            turn = {"sin": math.tau, "cos": math.tau, "mod": found[1]}.get(operator, 1.0)
            if math.isfinite(period := abs(turn / (found[len(arguments)] or 1.0))):
                yield float(period)


def is_forced(run: Run) -> bool:
    """Whether the rates or the events go on repeating."""
    with suppress(Undefined):
        return bool(forcing_period(_late(run)))
    return False


def forced_period(run: Run, rows: list[int]) -> Estimate:
    """The time after which the sum of some rows of the table repeats, under periodic forcing.

    The state is compared once in each period of the forcing, and relative to itself, since the
    troughs between epidemics all look alike.
    """
    period, model = forcing_period(_late(run)), run.model
    phases = round(period) if run.spec.traits.is_map else _PHASES
    dynamic = [first_system(run).dynamic[[*members]].any() for members in model.reported.values()]
    earlier = None
    for turns in math.ceil(run.until / period) + 4 ** np.arange(4, 8):
        clock.check()
        late = replace(
            _extended(run, turns * period),
            every=period / phases,
            keep_from=(turns - 2 * _LONGEST) * period,
        )
        with _as_undefined():
            solution = engines.solve(late)
        table = solution.columns["value"]
        if solution.notes or np.ptp(series := table[:, rows].sum(axis=1)) <= 1e-9 * series.max():
            raise Undefined("the orbit dies out or comes to rest, so it has no period")
        states = table[::-phases, dynamic]
        gaps = np.array([_gap(states[lag:], states[:-lag]) for lag in range(1, _LONGEST + 1)])
        if (gaps < 1e-7).any():
            lag = int(np.argmax(gaps < 1e-7)) + 1
            # A dying alternation passes for a double cycle, until its size is seen to hold.
            swing = gaps[: lag - 1].min(initial=1.0)
            if swing > 1e-2 or (earlier and abs(swing - earlier) < 1e-3 * swing):
                return Estimate.of(lag * period, 1e-12)
            earlier = swing
    raise Undefined(f"the orbit settles on no cycle of up to {_LONGEST} periods of the forcing")


def disease_free_cycle(run: Run, start: Floats, phases: int) -> tuple[float, dict[str, Floats]]:
    """The period of the forcing, and all values through one period that repeats from `start`."""
    from epiclaims.engines.deterministic.trajectory import trajectory

    period = forcing_period(_late(run))
    for turns in math.ceil(run.until / period) + 8 ** np.arange(1, 5):
        clock.check()
        with _as_undefined():
            path = trajectory(replace(_extended(run, turns * period), initial=tuple(start)))
            if _gap(*path.at(period * (turns - np.array([0.5, 1.5])))) < 1e-8:
                return period, path.values(
                    period * (turns - 1 + (np.arange(phases) + 0.5) / phases)
                )
    raise Undefined("without the disease, the population settles on no cycle")


def _gap(states: Floats, others: Floats) -> float:
    size = np.maximum(np.abs(states), np.abs(others))
    return float(np.max(np.abs(states - others) / np.where(size > 0, size, 1.0)))


def _late(run: Run) -> System:
    """The system at the run's end, by when a change that happens once has happened."""
    values = run.events[-1].parameters if run.events else run.parameters
    return System(run, values | {"t": run.until})


def _spacings(run: Run) -> list[float]:
    """Of the events that repeat without end."""
    return [_setting(run, e.every) for e in run.spec.events if e.every and e.until is None]


def _setting(run: Run, text: str) -> float:
    return float(run.model.program([parse(text)]).evaluate(run.parameters)[0])


def _extended(run: Run, until: float) -> Run:
    with _as_undefined():
        return _as_analysed(run.origin.run(run.point, run.fixed, float(until)))


def _as_analysed(run: Run) -> Run:
    method = "difference" if run.spec.traits.is_map else "ode"
    return replace(run, spec=run.spec.model_copy(update={"method": method, "digits": None}))


def _system_at(run: Run, time: float) -> System:
    from epiclaims.engines.deterministic.trajectory import trajectory

    with _as_undefined():
        path = trajectory(_as_analysed(run))
        values = {n: float(value) for n, value in path.values(time).items() if n in run.varying}
        return System(run, values | {"t": float(time)}, path.at(time))


@contextmanager
def _as_undefined() -> Iterator[None]:
    """A fault beyond the run that the study asks for is no fault of the study."""
    try:
        yield
    except InputError as error:
        raise Undefined(error.cause) from None
