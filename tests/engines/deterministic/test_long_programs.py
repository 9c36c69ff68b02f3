import numpy as np
import pytest

from epiclaims.engines.compiler import programs
from epiclaims.engines.compiler.code import REAL, Code
from epiclaims.engines.compiler.machine import Kernel
from epiclaims.model.parser import parse
from epiclaims.model.program import Program

TEXTS = [
    "x * x + 2 * y - x / (1 + y)",
    "min(x, y, 0.5) if x < y and not y > 1.5 else -abs(x - 1)",
    "sqrt(x) * mod(y, 0.3) + floor(3 * x) + exp(-x)^2",
    " + ".join(f"{k / 7} * (x + {k}) * y" for k in range(40)),
    "y",
    "3",
]


@pytest.mark.parametrize("width", [0, 4])
def test_a_program_gives_the_same_bits_from_tables_as_written_out(width, monkeypatch):
    program, lanes = Program.of(map(parse, TEXTS)), width or 1
    values = np.random.default_rng(1).uniform(0, 2, (2, lanes))

    def results():
        code, found = Code(), np.empty((len(TEXTS), lanes))
        source, target = code.array_argument(REAL), code.array_argument(REAL)
        inputs = {"x": (source, 0), "y": (source, lanes)}
        outputs = [(target, index * lanes) for index in range(len(TEXTS))]
        programs.write(code, program, inputs, outputs, width, library_powers=True)
        Kernel(code)(values, found)
        return found

    written_out = results()
    expected = np.broadcast_arrays(*program.evaluate(dict(zip("xy", values, strict=True))))
    assert written_out == pytest.approx(np.array(expected), rel=1e-14)
    monkeypatch.setattr(programs, "LONGEST_WRITTEN_OUT", 0)
    monkeypatch.setattr(programs, "_WINDOW", 37)
    assert results().tolist() == written_out.tolist()
