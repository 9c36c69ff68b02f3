import numpy as np
import pytest

from epiclaims.engines.deterministic import sensitivity
from epiclaims.engines.deterministic.sensitivity import derivatives_at, values_at
from support import run_of

TIMES = np.array([0, 0.5, 3.25, 6, 10])
EVENTS = [
    {"at": 2, "set": {"days": "days * cut", "R": "R + cut * I"}},
    {"at": 4, "every": 3, "move": {"S -> R": "cut / 4"}},
]


@pytest.fixture
def exactly(monkeypatch):
    monkeypatch.delattr(sensitivity, "_by_differences")


def test_derivatives_go_through_initial_values_and_derived_parameters(exactly):
    rates = {"rate": "1 / days", "days": 4, "size": 3}
    run = run_of(["X ->: rate * X"], {"X": "size^2"}, rates, method="ode", until=10)
    run = run.varied({"days": 2.0, "size": 5.0})
    values, slopes = derivatives_at(run, ["days", "size"], TIMES, {"gone": (0,)})
    decay = np.exp(-TIMES / 2)
    assert values["X"] == pytest.approx(25 * decay, rel=1e-9)
    assert slopes["X"][0] == pytest.approx(25 * decay * TIMES / 4, rel=1e-9)
    assert slopes["gone"][1] == pytest.approx(10 * (1 - decay), rel=1e-9)
    assert slopes["rate"].tolist() == [[-0.25] * 5, [0] * 5]


def test_derivatives_go_through_events(exactly):
    flows = ["S -> I: beta * S * I / N", "I -> R: gamma * I"]
    rates = {"beta": 1, "gamma": "1 / days", "days": 4, "cut": 0.5}
    run = run_of(flows, {"S": 99, "I": 1, "R": 0}, rates, method="ode", until=10, events=EVENTS)
    point = {"beta": 1.0, "days": 4.0, "cut": 0.5}
    _, slopes = derivatives_at(run.varied(point), list(point), TIMES)
    for index, (name, value) in enumerate(point.items()):
        sides = values_at([run.varied(point | {name: value + h}) for h in (1e-5, -1e-5)], TIMES)
        for key in ("S", "I", "R", "gamma"):
            expected = (sides[key][0] - sides[key][1]) / 2e-5
            assert slopes[key][index] == pytest.approx(expected, rel=1e-6, abs=1e-7)


def test_a_derivative_is_right_where_the_state_itself_never_moves(exactly):
    run = run_of(["X ->: 9 * X"], {"X": "seed"}, {"seed": 1}, method="ode", until=100)
    _, slopes = derivatives_at(run.varied({"seed": 0.0}), ["seed"], TIMES[:3])
    assert slopes["X"][0] == pytest.approx(np.exp(-9 * TIMES[:3]), rel=1e-6)


@pytest.mark.parametrize(
    ("rate", "events"),
    [
        ("k if t < tau else 0", []),
        ("k if X < k * tau else 0", []),
        ("k", [{"at": "tau", "set": {"k": 0}}]),
        ("k", [{"when": "X > 2 * tau", "set": {"k": 0}}]),
    ],
)
def test_a_parameter_may_move_a_jump(rate, events):
    rates = {"k": 2, "tau": 1}
    run = run_of([f"-> X: {rate}"], {"X": 0}, rates, method="ode", until=10, events=events)
    _, slopes = derivatives_at(run.varied({"tau": 4.0}), ["tau"], TIMES)
    assert slopes["X"][0] == pytest.approx([0, 0, 0, 2, 2], abs=1e-4)


def test_a_stiff_run_has_exact_derivatives_too(exactly):
    flows = ["A -> B: 1e7 * A", "B ->: k * B"]
    run = run_of(flows, {"A": 1, "B": 0}, {"k": 1}, method="ode", until=10).varied({"k": 0.3})
    _, slopes = derivatives_at(run, ["k"], TIMES)
    assert slopes["B"][0] == pytest.approx(-TIMES * np.exp(-0.3 * TIMES), rel=1e-5)


def test_a_map_has_derivatives():
    run = run_of(["B ->: k * B"], {"B": 1}, {"k": 1}, method="difference", until=3)
    _, slopes = derivatives_at(run.varied({"k": 0.5}), ["k"], np.array([3.0]))
    assert slopes["B"][0] == pytest.approx([-0.75], rel=1e-8)


def test_at_a_bound_the_other_side_serves():
    events = [{"when": "t > 1", "move": {"X ->": "share"}}]
    run = run_of(["X ->: 0 * X"], {"X": 8}, {"share": 0.5}, method="ode", until=10, events=events)
    _, slopes = derivatives_at(run.varied({"share": 1.0}), ["share"], TIMES)
    assert slopes["X"][0] == pytest.approx([0, 0, -8, -8, -8])
