"""Periods, exponents and doublings against published values."""

import math

import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from epiclaims.errors import Undefined
from support import run_of
from theory.models import LOGISTIC, SIRS, SIS, make, value

MAP = {"method": "difference", "until": 10}


def logistic(beta):
    return make(LOGISTIC, "difference", beta=beta)


def henon(a):
    flows = ["-> x: 1 - a * x^2 + y - x", "-> y: 0.3 * x - y"]
    return run_of(flows, {"x": 0.1, "y": 0.1}, {"a": a}, allow_negative=True, **MAP)


@pytest.mark.parametrize(
    ("beta", "steps"),
    [
        (0.6, 1), (1, 1), (2.8, 1), (2.999, 1), (3, 1), (3.001, 2), (3.2, 2), (3.449, 2),
        (3.45, 4), (3.55, 8), (3.566, 16), (3.74, 5), (3.835, 3),
    ],
)  # fmt: skip
def test_periods_of_the_logistic_map(beta, steps):
    assert value(logistic(beta), "period(i)") == steps


def test_a_marginal_alternation_dies_out():
    assert value(logistic(3), "equilibrium(i)") == approx(2 / 3, rel=1e-12)


def test_chaos_has_no_period():
    with pytest.raises(Undefined, match="chaotic"):
        value(logistic(4), "period(i)")


@pytest.mark.parametrize(
    ("beta", "exponent", "within"),
    [
        (2, -math.inf, 0),
        (2.8, math.log(0.8), 1e-12),
        (3, 0, 1e-12),
        (3.2, math.log(abs(4 + 2 * 3.2 - 3.2**2)) / 2, 1e-9),
        (4, math.log(2), 2e-3),
    ],
)
def test_exponents_of_the_logistic_map(beta, exponent, within):
    assert value(logistic(beta), "lyapunov()") == approx(exponent, abs=within)


def test_henon_map():
    assert value(henon(1.4), "lyapunov()") == approx(0.4192, abs=0.01)
    assert value(henon(1.0), "period(x)") == 4
    assert value(henon(0.2), "doubling(a, 1)") == approx(3 * 0.7**2 / 4)
    assert value(henon(0.2), "doubling(a, 2)") == approx(0.7**2 + 1.3**2 / 4)


@pytest.mark.parametrize("start", [0.8, 2.5, 4])
def test_doublings_of_the_logistic_map(start):
    run = logistic(start)
    found = [value(run, f"doubling(beta, {n})") for n in range(1, 9)]
    assert found[:4] == approx([3, 1 + math.sqrt(6), 3.5440903596, 3.5644072661], abs=1e-9)
    assert (found[6] - found[5]) / (found[7] - found[6]) == approx(4.6692, abs=1e-3)


def test_doublings_as_a_parameter_falls():
    run = make(LOGISTIC, "difference", beta=2.9)
    assert value(run, "doubling(kappa, 1)") == approx(0.9)


def test_doublings_of_the_ricker_map():
    run = run_of(["-> X: X * exp(r * (1 - X)) - X"], {"X": 0.5}, {"r": 1}, **MAP)
    assert [value(run, f"doubling(r, {n})") for n in (1, 2, 3)] == approx(
        [2, 2.5265, 2.6564], abs=1e-4
    )


def test_a_cycle_through_negative_numbers_is_refused():
    run = make(SIS, "difference")
    assert value(run, "doubling(beta, 1)") == approx(2.01)
    with pytest.raises(Undefined, match="below zero"):
        value(run, "doubling(beta, 2)")


def test_a_limit_cycle():
    growth = "(1 - x^2 - y^2)"
    flows = [f"-> x: x * {growth} - 3 * y", f"-> y: y * {growth} + 3 * x"]
    run = run_of(flows, {"x": 0.1, "y": 0}, method="ode", until=1, allow_negative=True)
    assert value(run, "period(x)") == approx(2 * math.pi / 3, rel=1e-6)
    assert value(run, "lyapunov()") == 0
    with pytest.raises(Undefined, match="does not settle"):
        value(run, "equilibrium(x)")


def test_a_damped_spiral_has_no_period():
    run = make(SIRS)
    with pytest.raises(Undefined, match="settles at"):
        value(run, "period(I)")
    assert value(run, "lyapunov()") == approx(-0.75)


def test_the_cycle_of_fox_rabies():
    flows = [
        "-> X: 0.5 * X", "X ->: X * N / 24", "X -> E: 79.69 * X * I", "E -> I: 13 * E",
        "E ->: (0.5 + N / 24) * E", "I ->: (73.5 + N / 24) * I",
    ]  # fmt: skip

    def change(_, logs):
        x, e, i = map(math.exp, logs)
        crowding = (x + e + i) / 24
        return (
            0.5 - crowding - 79.69 * i,
            79.69 * x * i / e - 13.5 - crowding,
            13 * e / i - 73.5 - crowding,
        )

    keys = {"events": lambda _, logs: logs[0], "rtol": 1e-7, "atol": 1e-7, "first_step": 1e-3}
    passes = solve_ivp(change, (0, 1800), [0.1, -4.6, -6.2], "LSODA", **keys).t_events[0]
    run = run_of(flows, {"X": 1, "E": 0.01, "I": 0.002}, method="ode", until=1)
    assert value(run, "period(I)") == approx(passes[-1] - passes[-3], rel=1e-3)
