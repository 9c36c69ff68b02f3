import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epiclaims.errors import Place
from epiclaims.model.evaluate import evaluate
from epiclaims.model.intervals import enclose, switch_times
from epiclaims.model.parser import parse
from epiclaims.model.program import Program

FORMS = [
    "({} + {})", "({} - {})", "({} * {})", "({} / {})", "({} < {})", "({} == {})", "min({}, {})",
    "({} and not {})", "({} if t > 1 else {})", "sin({})", "cos({})", "abs({})", "exp({})",
    "({})^2", "({})^3", "({})^-1", "2^({})", "sqrt({})", "-({})",
]  # fmt: skip
texts = st.recursive(
    st.sampled_from(["t", "t", "0", "0.5", "3"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=6,
)


@given(texts, st.floats(-5, 5), st.floats(0, 4))
def test_bounds_hold_every_value(text, start, width):
    expr = parse(text)
    values = np.atleast_1d(evaluate(expr, {"t": np.linspace(start, start + width, 41)}))
    values = values[np.isfinite(values)]
    ((low, high),) = enclose(Program.of([expr]), {"t": (start, start + width)})
    slack = 1e-9 * (1 + np.abs(values))
    assert ((low <= values + slack) & (values - slack <= high)).all()


def test_switches_are_found_to_rounding():
    found = switch_times(
        Program.of([parse("X * (cos(t) > 0 and t < end)")]), {"end": 6}, 0, 7, Place("x")
    )
    assert found == pytest.approx([np.pi / 2, 3 * np.pi / 2, 6], rel=1e-14)
