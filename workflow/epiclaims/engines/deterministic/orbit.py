"""Orbits from any state, with no events: by the integrator and the steps that every run uses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from epiclaims.engines.deterministic.dop853 import Control
from epiclaims.engines.deterministic.equations import compiled
from epiclaims.engines.deterministic.integrator import TOLERANCE, Integrator
from epiclaims.engines.deterministic.lsoda import Stalled as Stalled
from epiclaims.engines.deterministic.stepping import iterate as iterate
from epiclaims.model.program import Program
from epiclaims.model.run import Floats


def integrate(
    program: Program,
    states: Sequence[str],
    constants: Mapping[str, float],
    start: Floats,
    times: Floats,
    tolerance: float = TOLERANCE,
    budget: float = 1_000_000,
) -> Floats:
    """The state at each of some sorted times from 0, or else `Stalled`.

    The outputs of `program` are the rates of change of `states`, and it must not jump in time.
    A `t` among the `constants` holds time still. `budget` counts steps.
    """
    names = tuple(sorted(program.inputs.intersection(constants).difference(states)))
    equations, end = compiled(program, tuple(states), names), float(times[-1])
    integrator = Integrator(
        equations, 1, times, end, tolerance=tolerance, budget=budget, deep=[True], fewest=1
    )
    parameters = np.array([[constants[name] for name in names]], float)
    first = np.array([start], float)
    leg = integrator.leg(np.zeros(1, np.intp), first, parameters, np.array([[0.0, end]]))
    integrator.finish(leg)
    for stall in leg.stalls.values():
        raise stall
    path: Floats = integrator.rows[0]
    path[int(leg.controls[0, Control.ROW]) :] = leg.states[0]
    return path
