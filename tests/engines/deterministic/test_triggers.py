import math

import numpy as np
import pytest
from scipy.optimize import brentq

from epiclaims import InputError
from epiclaims.engines import solve
from epiclaims.engines.deterministic.trajectory import trajectory
from support import run_of

SIR = ["S -> I: beta * S * I / N", "I -> R: gamma * I"]
START = {"S": 9990, "I": 10, "R": 0}


def counting(condition, **keys):
    """X is the time, and C counts the firings."""
    events = [{"when": condition, "set": {"C": "C + 1"}}]
    keys = {"method": "ode", "until": 20} | keys
    return run_of(["-> X: 1", "C ->: 0 * C"], {"X": 0, "C": 0}, events=events, **keys)


def test_a_lockdown_begins_at_the_exact_threshold():
    events = [{"when": "I > 500", "set": {"beta": 0.05}}]
    run = run_of(SIR, START, {"beta": 0.3, "gamma": 0.1}, method="ode", until=900, events=events)
    then = brentq(lambda s: 10_000 - s + 10_000 / 3 * math.log(s / 9990) - 500, 5000, 9990)
    final = brentq(lambda s: then + 500 - s + 20_000 * math.log(s / then), 5000, then)
    path = trajectory(run)
    assert path.at(path.events)[:, :2].ravel() == pytest.approx([then, 500], rel=1e-9)
    assert solve(run).columns["value"][-1, 0] == pytest.approx(final, rel=1e-9)


@pytest.mark.parametrize(
    ("condition", "times"),
    [
        ("t == 13", [13]),
        ("10 < t < 10.0001", [10]),
        ("abs(X - 7.3) < 1e-6", [7.3 - 1e-6]),
        ("mod(t, 7) < 1", [0, 7, 14]),
        ("mod(t, 7) == 0", [0, 7, 14]),
        ("floor(X / 6) == 2", [12]),
        ("sin(X) > 0.999999", [math.asin(0.999999) + 2 * math.pi * k for k in range(3)]),
        ("X > 5 and C < 1 or t >= 20", [5, 20]),
    ],
)
def test_no_moment_at_which_a_condition_holds_is_missed(condition, times):
    run = counting(condition)
    assert [time for time, _ in trajectory(run).firings] == pytest.approx(times, rel=1e-9)
    assert solve(run).columns["value"][-1, 1] == len(times)


@pytest.mark.parametrize(("condition", "row"), [("t > 4", 5), ("t >= 4", 4), ("t > 5", 6)])
def test_a_row_shows_only_what_has_fired_by_its_time(condition, row):
    assert solve(counting(condition)).columns["value"][:, 1].argmax() == row


def test_an_equality_that_rounding_skips_is_refused():
    with pytest.raises(InputError, match=r"pass each other at t = 1.41421(.|\n)*>="):
        solve(counting("t * t == 2"))


@pytest.mark.parametrize(
    ("method", "time"), [({"method": "difference"}, 3), ({"method": "rk2", "dt": 0.25}, 2.25)]
)
def test_a_stepping_method_fires_after_the_first_step_that_meets_the_condition(method, time):
    run = counting("X > 2.1", **method)
    assert trajectory(run).events.tolist() == [time]
    assert solve(run).columns["value"][:5].tolist() == [[0, 0], [1, 0], [2, 0], [3, 1], [4, 1]]


def test_a_trigger_fires_in_a_stiff_run_and_before_a_blow_up():
    events = [{"when": "B > 10", "set": {"B": 1}}]
    flows = ["A -> B: 1e7 * A", "-> A: B^2"]
    run = run_of(flows, {"A": 0, "B": 1}, method="ode", until=2, events=events)
    assert trajectory(run).events == pytest.approx([0.9, 1.8], rel=1e-5)


def test_events_that_fire_without_end_are_refused():
    events = [
        {"when": "I > 500", "set": {"beta": 0.05}},
        {"when": "I < 500", "set": {"beta": 0.3}},
    ]
    run = run_of(SIR, START, {"beta": 0.3, "gamma": 0.1}, method="ode", until=300, events=events)
    with pytest.raises(InputError, match="fires without end"):
        solve(run)


def test_a_thermostat_fires_many_times_without_drift():
    events = [{"when": "X > 2", "set": {"k": -1}}, {"when": "X < 1", "set": {"k": 1}}]
    run = run_of(["-> X: k * X"], {"X": 1}, {"k": 1}, method="ode", until=70, events=events)
    assert trajectory(run).events == pytest.approx(math.log(2) * np.arange(1, 101), rel=1e-9)
