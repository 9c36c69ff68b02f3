"""How much rounding there is in a program's results: a difference can hold far more than an ulp."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from epiclaims.model.operators import Operator
from epiclaims.model.program import Program
from epiclaims.model.run import Floats

_ULP = 2.0**-52
_TRIALS = 12
_JITTER = np.random.default_rng(0).standard_normal((257, _TRIALS, 1))
_JITTER[:, 0] = 0


def noise(program: Program, values: Mapping[str, Any], blur: Mapping[str, Any]) -> list[Floats]:
    """The spread of each output when every step, and every input in `blur`, is a little off.

    Such an input is off by its last bit and by its `blur`. Values are numbers or rows of them.
    """
    jitters = (_JITTER[index % len(_JITTER)] for index in range(2**62))

    def apply(operator: Operator, args: list[Any]) -> Any:
        if operator.logical or operator.name in ("floor", "ceil"):  # a jump is not noise
            return (
                operator.numpy(*(each[:1] if np.ndim(each) == 2 else each for each in args)) * 1.0
            )
        return operator.numpy(*args) * (1 + _ULP * next(jitters))

    inputs: dict[str, Any] = {name: np.atleast_2d(values[name]) for name in program.inputs}
    for name in sorted(program.inputs.intersection(blur)):
        inputs[name] = inputs[name] + (_ULP * np.abs(inputs[name]) + blur[name]) * next(jitters)
    with np.errstate(all="ignore"):
        trials = map(np.atleast_2d, program.run(inputs, apply, np.float64))
        spreads = [np.abs(each - each[0]).mean(axis=0) for each in trials]
    return [np.where(np.isfinite(each), each, 0.0) for each in spreads]
