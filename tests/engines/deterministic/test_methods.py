import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import DOP853
from scipy.special import erf, lambertw

from epiclaims import InputError
from epiclaims.engines import solve
from epiclaims.engines.deterministic import tableau
from support import run_of

SI = ["S -> I: beta * S * I / N"]
SIR = [*SI, "I -> R: gamma * I"]
METHODS = [{"method": "difference"}, {"method": "ode"}, {"method": "rk2", "dt": 0.1}]


def path(*args, **keys):
    run = run_of(*args, **keys)
    return run.times, solve(run).columns["value"]


def logistic(t):
    return 100 / (1 + 99 * np.exp(-0.4 * t))


def test_ode_follows_the_logistic_curve():
    t, x = path(SI, {"S": 99, "I": 1}, {"beta": 0.4}, method="ode", until=100)
    assert x[:, 1] == pytest.approx(logistic(t), rel=1e-7)
    assert x[:, 0] == pytest.approx(99 * np.exp(-0.4 * t) * logistic(t), rel=1e-6, abs=0)


def test_ode_gives_the_final_size():
    rates = {"beta": 0.5, "gamma": 0.25}
    _, x = path(SIR, {"S": 999, "I": 1, "R": 0}, rates, method="ode", until=600)
    assert x[-1, 0] == pytest.approx(-500 * lambertw(-2 * 0.999 * math.exp(-2)).real, rel=1e-7)


def test_ode_solves_robertsons_stiff_problem():
    flows = ["A -> B: 0.04 * A", "B -> C: 3e7 * B^2", "B -> A: 1e4 * B * C"]
    _, x = path(flows, {"A": 1, "B": 0, "C": 0}, method="ode", until=40, every=40)
    assert x[-1] == pytest.approx([0.7158270687, 9.185534765e-6, 0.2841637457], rel=1e-6)


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("1000 if 50.2 < t < 50.201 else 0", 1),
        ("1000 * (abs(t - 50.2) <= 0.0005)", 1),
        ("1 if sin(t) > 0.999999 else 0", 16 * 2 * math.acos(0.999999)),
        ("1e6 * max(0, 0.001 - abs(t - 33.3))", 1),
        ("exp(-((t - 71.37) / 0.01)^2)", 0.01 * math.sqrt(math.pi) * erf(100)),
        ("1 if t >= 30 else 0", 70),
    ],
)
def test_ode_steps_over_no_pulse(rate, total):
    _, x = path([f"-> X: {rate}"], {"X": 0}, method="ode", until=100, every=10)
    assert x[-1, 0] == pytest.approx(total, rel=1e-6)


def test_rk2_is_of_second_order():
    def error(dt):
        t, x = path(SI, {"S": 99, "I": 1}, {"beta": 0.4}, method="rk2", until=20, dt=dt)
        return np.abs(x[:, 1] - logistic(t)).max()

    assert math.log2(error(0.02) / error(0.01)) == pytest.approx(2, abs=0.02)


def test_rk2_is_the_midpoint_rule_and_lands_on_output_times():
    _, x = path(["-> X: t^2"], {"X": 0}, method="rk2", until=1, dt=0.6)
    assert x[-1, 0] == pytest.approx(0.6 * 0.3**2 + 0.4 * 0.8**2)


def test_difference_reads_every_rate_at_the_start_of_the_step():
    t, x = path(["A -> B: A / 2", "B -> C: B"], {"A": 8, "B": 0, "C": 0}, **METHODS[0], until=2)
    assert t.tolist() == [0, 1, 2]
    assert x.tolist() == [[8, 0, 0], [4, 4, 0], [2, 2, 4]]


def test_many_digits_match_exact_fractions():
    flows = ["I ->: I", "-> I: 4 * (1 - I) * I"]
    _, x = path(flows, {"I": 0.79}, method="difference", until=50, digits=60)
    exact = Fraction(79, 100)
    for _ in range(50):
        exact = Fraction(round(4 * (1 - exact) * exact * 10**100), 10**100)
    assert x[-1, 0] == float(exact)


@pytest.mark.parametrize("method", METHODS)
def test_an_events_row_shows_the_state_after_it(method):
    events = [{"at": 2, "set": {"X": "X + 10", "days": 0.5}}, {"at": 0, "set": {"X": 1}}]
    rates = {"rate": "1 / days", "days": 1}
    _, x = path(["-> X: rate"], {"X": 0}, rates, until=4, events=events, **method)
    assert x[:, 0] == pytest.approx([1, 2, 13, 15, 17])


def test_output_times_do_not_drift_and_end_at_until():
    t, _ = path(["-> X: 1"], {"X": 0}, method="ode", until=0.75, every=0.1)
    assert t.tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75]


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=12)
@given(
    st.lists(st.tuples(st.permutations("ABC"), st.floats(0, 0.2)), min_size=1, max_size=4),
    st.tuples(*[st.floats(0.1, 1000)] * 3),
)
def test_closed_models_conserve_their_total(method, moves, start):
    flows = [f"{a} -> {b}: {k} * {a} * {c} / N" for (a, b, c), k in moves]
    _, x = path(flows, dict(zip("ABC", start, strict=True)), until=10, **method)
    assert x.sum(axis=1) == pytest.approx(sum(start), rel=1e-9)
    assert x.min() >= 0


@pytest.mark.parametrize("method", METHODS)
def test_a_negative_compartment_is_refused_unless_asked_for(method):
    with pytest.raises(InputError, match=r"test.yaml:\d+: S would fall below zero.*S -> R"):
        path(["S -> R: 3"], {"S": 10, "R": 0}, until=5, **method)
    _, x = path(["S -> R: 3"], {"S": 10, "R": 0}, until=5, allow_negative=True, **method)
    assert x[-1] == pytest.approx([-5, 15])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rate", ["sqrt(2.5 - t)", "min(1, log(2.5 - t))^2", "(2.5 - t)^0.5"])
def test_a_rate_without_a_value_names_its_flow(method, rate):
    with pytest.raises(InputError, match=r"test.yaml:\d+: the rate of -> X becomes"):
        path([f"-> X: {rate}"], {"X": 0}, until=5, **method)


def test_an_ode_that_blows_up_is_an_error():
    with pytest.raises(InputError, match=r"without bound|infinite"):
        path(["-> X: X^2"], {"X": 1}, method="ode", until=2)


def test_the_tableau_is_scipys():
    def trimmed(*rows):
        return tuple(tuple(np.trim_zeros(np.array(row), "b")) for row in rows)

    assert trimmed(*DOP853.A, DOP853.B, *DOP853.A_EXTRA) == tableau.WEIGHTS
    assert trimmed(DOP853.E5, DOP853.E3, *DOP853.D) == (
        tableau.FIFTH,
        tableau.THIRD,
        *tableau.DENSE,
    )
    assert (*DOP853.C, 1, *DOP853.C_EXTRA) == tableau.TIMES
