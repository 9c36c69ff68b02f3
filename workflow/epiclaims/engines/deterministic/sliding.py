"""A rate that jumps at a threshold may drive the state back to it from both sides.

The solution then slides along the threshold, with the mixture of the two sides' rates that keeps it
there (Filippov's solution). We get it by passing from one side to the other across a band so thin
that it is part of the solver's error.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from epiclaims.engines.deterministic.equations import Equations, compiled
from epiclaims.engines.deterministic.locate import margin
from epiclaims.model.program import Operand, Program, Step, tangent
from epiclaims.model.run import Floats

_ORDERS = ("<", "<=", ">", ">=")
_MOST_GROWTH = 64  # each threshold doubles the steps that depend on it


class Sliding:
    """One run's equations and parameters, with a band at each threshold that it has slid along."""

    def __init__(self, equations: Equations, parameters: Floats, tolerance: float) -> None:
        self.equations, self.parameters = equations, parameters
        # A thinner band would be left late: LSODA can't resolve it, and keeps an old Jacobian.
        self._plain, self._width = equations, 0.03 * tolerance**0.5
        self.since: dict[int, float] = {}
        """When it began to slide along each threshold, by its key in `thresholds`."""

    def begins(self, time: float, state: Floats) -> bool:
        """Add a band at each threshold that holds this state. Returns whether there was one."""
        plain, before = self._plain, len(self.since)
        names = (*plain.parameters, *plain.states)
        values = {
            "t": time,
            **dict(zip(names, (*self.parameters[: len(plain.parameters)], *state), strict=True)),
        }
        for key, step in thresholds(plain.program, plain.states).items():
            if key not in self.since and (band := self._band(step, values)):
                equations, name = self.equations, f"%band{len(self.since)}"
                program = _blended(equations.program, step, name, band > 0)
                if len(program.steps) > _MOST_GROWTH * len(plain.program.steps):
                    break
                self.equations = compiled(program, plain.states, (*equations.parameters, name))
                self.parameters, self.since[key] = np.append(self.parameters, band), time
        return len(self.since) > before

    def _band(self, step: Step, values: dict[str, float]) -> float:
        """The margin at the far edge of the band, or 0 if the threshold does not hold the state.

        The band lies on the upper side, so that `S > 0` keeps S from going below 0.
        """
        program, states = self._plain.program, self._plain.states
        gap = margin(program, step.arguments).derivative([*states, "t"])
        units = dict(zip(map(tangent, (*states, "t")), np.eye(len(states) + 1), strict=True))
        distance, gradient = gap.evaluate(values | units)
        gradient = np.broadcast_to(gradient, len(units))
        amounts = np.abs([values[name] for name in states])
        scale, widest = np.abs(gradient[:-1]) @ amounts, np.abs(gradient[:-1]).sum() * amounts.max()
        width = self._width * (scale if scale > 1e-12 * widest else 1e-3 * widest)
        if not abs(distance) <= 1e3 * width:  # steps that jump to and fro stray that far
            return 0.0
        below, above = (
            gradient @ [*_forced(program, step, positive).evaluate(values), 1.0]
            for positive in (False, True)
        )
        return float(np.copysign(width, gradient[:-1].sum())) if below > 0 > above else 0.0


@lru_cache(maxsize=256)
def thresholds(program: Program, states: tuple[str, ...]) -> dict[int, Step]:
    """The comparisons that read the state, each by a key that is the same in any program."""
    keys: dict[Operand, int] = {}
    for name, operator, arguments in program.steps:
        keys[name] = hash((operator, *(keys.get(each, each) for each in arguments)))
    varying = program.reading(states)
    return {keys[s.name]: s for s in program.steps if s.operator in _ORDERS and s.name in varying}


def _truth(step: Step, positive: bool) -> float:
    """A comparison's value where its margin is positive, or negative."""
    return float(positive == step.operator.startswith(">"))


def _forced(program: Program, step: Step, positive: bool) -> Program:
    fixed = Step(step.name, "+", (_truth(step, positive), 0.0))
    return Program(
        tuple(fixed if each == step else each for each in program.steps), program.outputs
    )


def _blended(program: Program, step: Step, band: str, is_positive: bool) -> Program:
    """The outputs on the near side of a comparison's threshold, turning into those on the far."""
    later, share = program.reading([step.name]), f"{band}.share"

    def on(far: bool, operand: Operand) -> Operand:
        if operand == step.name:
            return _truth(step, far == is_positive)
        return f"{operand}{band}.far" if far and operand in later else operand

    def steps() -> Iterator[Step]:
        for name, operator, arguments in program.steps:
            if name == step.name:
                yield Step(f"{band}.margin", "-", arguments)
                yield Step(depth := f"{band}.depth", "/", (f"{band}.margin", band))
                yield Step(f"{band}.near", "<=", (depth, 0.0))
                yield Step(f"{band}.past", ">=", (depth, 1.0))
                # With no corner at the near edge, the error control sees the exit coming.
                yield Step(share, "*", (depth, depth))
                continue
            for far in (False, True) if name in later else (False,):
                yield Step(str(on(far, name)), operator, tuple(on(far, a) for a in arguments))
        for output in sorted(later.intersection(program.outputs)):
            near, beyond, name = on(False, output), on(True, output), f"{output}{band}"
            yield Step(f"{name}.1", "-", (beyond, near))
            yield Step(f"{name}.2", "*", (share, f"{name}.1"))
            yield Step(f"{name}.3", "+", (near, f"{name}.2"))
            yield Step(f"{name}.4", "if", (f"{band}.past", beyond, f"{name}.3"))
            yield Step(name, "if", (f"{band}.near", near, f"{name}.4"))

    outputs = (f"{each}{band}" if each in later else each for each in program.outputs)
    return Program(tuple(steps()), ()).giving(outputs)
