"""Equilibria and cycles where rates change with time, or events go on."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from epiclaims.errors import Undefined
from support import run_of
from theory.models import SIS, value

ODE = {"method": "ode", "until": 10}


def measles(amplitude):
    flows = [
        "-> S: 0.02",
        f"S -> I: 476 * (1 + {amplitude} * cos(2 * pi * t)) * S * I",
        "S ->: 0.02 * S",
        "I ->: (28 + 0.02) * I",
    ]
    return run_of(flows, {"S": 0.06, "I": 0.001}, **ODE)


@pytest.mark.parametrize(("amplitude", "years"), [(0.01, 1), (0.1, 2)])
def test_annual_and_biennial_measles(amplitude, years):
    def change(t, state):
        s, beta = state[0], 476 * (1 + amplitude * np.cos(2 * np.pi * t))
        return 0.02 - beta * s * np.exp(state[1]) - 0.02 * s, beta * s - 28.02

    logs = solve_ivp(change, (0, 80), [0.06, np.log(1e-3)], "LSODA", [78, 79, 80], rtol=1e-8).y[1]
    assert [abs(logs[2] - logs[2 - lag]) < 0.01 for lag in (1, 2)] == [years == 1, True]
    assert value(measles(amplitude), "period(I)") == approx(years)


@pytest.mark.parametrize(
    ("rate", "events", "method", "period"),
    [
        ("0.5 * cos(t)^2", [], "ode", np.pi),
        ("(0.5 if mod(t, 7) < 5 else 0.1)", [], "difference", 7),
        ("0.5", [{"at": 3, "every": 12.5, "move": {"I -> S": 0.5}}], "ode", 12.5),
    ],
)
def test_a_cycle_that_follows_its_forcing(rate, events, method, period):
    flows = [f"S -> I: {rate} * S * I / N", "I -> S: 0.1 * I"]
    run = run_of(flows, SIS["initial"], method=method, until=20, events=events)
    assert value(run, "period(I)") == approx(period)
    with pytest.raises(Undefined, match="nothing comes to rest"):
        value(run, "equilibrium(I)")


def test_an_infection_that_dies_out_has_no_period():
    flows = ["S -> I: (0.5 + 0.2 * sin(t)) * S * I / N", "I -> S: I"]
    with pytest.raises(Undefined, match="dies out"):
        value(run_of(flows, SIS["initial"], **ODE), "period(I)")


@pytest.mark.parametrize(
    ("beta", "events", "method"),
    [
        ({"times": [0, 30], "values": [0.5, 0.4]}, [], "ode"),
        ({"times": [0, 30], "values": [0.5, 0.4], "between": "lines"}, [], "difference"),
        ("0.4 + 0.1 * exp(-t / 5)", [], "ode"),
        (0.5, [{"when": "I > 70", "set": {"beta": 0.4}}], "ode"),
        (0.5, [{"at": 1, "every": 10, "until": 31, "set": {"beta": "beta - 0.025"}}], "ode"),
    ],
)
def test_the_equilibrium_is_that_after_every_change(beta, events, method):
    parameters = {"beta": beta, "gamma": 0.1}
    run = run_of(SIS["flows"], SIS["initial"], parameters, method=method, until=10, events=events)
    assert (value(run, "R0()"), value(run, "equilibrium(I)")) == approx((5, 75))
