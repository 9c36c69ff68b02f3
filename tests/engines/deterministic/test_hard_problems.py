import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from scipy.special import gammainc

from epiclaims.engines import solve
from epiclaims.engines.deterministic.trajectory import trajectory
from epiclaims.errors import InputError, Undefined
from epiclaims.model.parser import parse
from epiclaims.model.scenario import Scenario
from support import run_of, study_of

SIR = ["S -> I: beta * S * I / N", "I -> R: gamma * I"]
VITAL = [*SIR, "-> S: mu * N", "S ->: mu * S", "I ->: mu * I", "R ->: mu * R"]


def ode(flows, start, rates=None, **keys):
    return run_of(flows, start, rates, method="ode", **keys)


def waves(mu, until, stiff=False):
    flows = VITAL + ["S -> Q: 1e-3 * S", "Q -> S: 1e9 * Q"] * stiff
    start = {"S": 495, "I": 5, "R": 0} | ({"Q": 0} if stiff else {})
    return ode(flows, start, {"beta": 0.6, "gamma": 0.12, "mu": mu}, until=until, every=100)


@pytest.mark.parametrize("stiff", [False, True])
def test_a_wave_returns_from_a_deep_trough(stiff):
    mu = 1 / 27_000

    def in_logarithms(_, y):
        return [mu * (500 - y[0]) - 0.6 * y[0] * math.exp(y[1]) / 500, 0.6 * y[0] / 500 - 0.12 - mu]

    def peak(t, y):
        return in_logarithms(t, y)[1]

    keys = {"rtol": 1e-12, "atol": 1e-12, "events": peak, "max_step": 20}
    exact = solve_ivp(in_logarithms, (0, 13_000), [495, math.log(5)], "DOP853", **keys)
    assert exact.y[1].min() < math.log(1e-100)
    times, values = trajectory(waves(mu, 13_000, stiff)).samples(parse("I"), 1000)
    assert times[values.argmax()] == pytest.approx(exact.t_events[0][-1], rel=1e-7)
    assert values.max() == pytest.approx(math.exp(exact.y_events[0][-1, 1]), rel=1e-6)


def test_a_trough_too_deep_to_follow_is_never_lost_in_silence():
    assert "is not known after" in solve(waves(1 / 100_000, 45_000, stiff=True)).notes[0]
    run = waves(1 / 100_000, 60_000)
    assert "is not known after" in solve(run).notes[0]
    assert trajectory(run).samples(parse("I"), 0, 30_000)[1].max() > 200
    with pytest.raises(Undefined, match="may then grow back"):
        trajectory(run).samples(parse("I"))


def test_a_compartment_that_dies_out_for_good_needs_no_note():
    events = [{"at": 9000, "set": {"I": 1, "beta": 500}}]
    rates = {"beta": 0.6, "gamma": 0.12}
    run = ode(SIR, {"S": 495, "I": 5, "R": 0}, rates, until=10_000, every=500, events=events)
    assert not solve(run).notes
    assert trajectory(run).at([8999, 10_000])[:, 1] == pytest.approx([0, 0], abs=1e-40)


def test_a_gain_that_cancels_a_loss_does_not_stall_the_solver():
    flows = ["S -> R: 200", "R -> S: R / 2", "I ->: I"]
    path = trajectory(ode(flows, {"S": 300, "R": 100, "I": 1}, until=100, allow_negative=True))
    times = np.array([20, 50, 65])
    assert path.at(times)[:, 0] == pytest.approx(300 * np.exp(-times / 2), rel=1e-8, abs=1e-10)
    assert path.at(times)[:, 2] == pytest.approx(np.exp(-times), rel=1e-7, abs=0)
    assert len(path.times) < 20_000


@pytest.mark.parametrize(
    "beta", ["0.05 if I > 500 else 0.3", "1 / (20 if 0.05 <= I / N else 10 / 3)"]
)
def test_a_solution_slides_along_a_threshold(beta):
    run = ode(SIR, {"S": 9990, "I": 10, "R": 0}, {"beta": beta, "gamma": 0.1}, until=900)
    # It leaves the threshold where R_eff = 1 without the lockdown, and the first integral holds on.
    edge = 10_000 / 3
    final = brentq(lambda s: edge + 500 - s + edge * math.log(s / edge), 1, edge)
    solution, path = solve(run), trajectory(run)
    assert solution.columns["value"][[50, 100], 1] == pytest.approx(500, rel=1e-6)
    error = abs(solution.columns["value"][-1, 0] - final)
    assert error < path.error(parse("S"), 900) < 1e-6 * final
    assert "slides along" in solution.notes[0]
    assert path.evaluate(parse("beta"), 10) == pytest.approx(0.3)
    with pytest.raises(Undefined, match="back and forth"):
        path.integral(parse("beta * S * I / N"), 900)


def test_a_solution_slides_along_a_curve_and_along_two_thresholds():
    flows = ["-> X: 1 if X^2 < 1 + t else -1", "-> Y: 3 * (Y < X) - 1"]
    x = solve(ode(flows, {"X": 0, "Y": 0.5}, until=15, every=5)).columns["value"]
    assert x[1:] == pytest.approx(np.sqrt([[6, 6], [11, 11], [16, 16]]), rel=1e-6)


@pytest.mark.parametrize("births", [0, 1])
def test_a_campaign_stops_when_no_one_is_left(births):
    flows = ["S -> V: 30 if S > 0 else 0", f"-> S: {births}"]
    x = solve(ode(flows, {"S": 100, "V": 0}, until=50, every=10)).columns["value"]
    assert x[1:, 0] == pytest.approx(0, abs=1e-8)
    assert x[-1, 1] == pytest.approx(100 + 50 * births, rel=1e-9)


def test_the_stiff_method_prints_nothing(capfd):
    with pytest.raises(InputError, match=r"without bound|infinite"):
        solve(ode(["A -> B: 1e8 * A", "-> A: exp(B)"], {"A": 0, "B": 1}, until=5))
    assert capfd.readouterr() == ("", "")


def test_a_long_chain_keeps_few_steps_and_is_right_between_them():
    model = {"compartments": ["I", "R"], "stages": {"I": 200}, "flows": [{"I -> R": "I / 4"}]}
    model["flows"].append({"-> I": "1"})
    scenario = {"model": "m", "method": "ode", "initial": {"I": 0}, "until": 100}
    study = study_of({"models": {"m": model}, "scenarios": {"s": scenario}})
    path, times = trajectory(Scenario(study, "s").runs[0]), np.linspace(0.1, 100, 300)
    # The mean of the lesser of t and an Erlang stay.
    exact = 4 * gammainc(201, 50 * times) + times * (1 - gammainc(200, 50 * times))
    assert path.evaluate(parse("I"), times) == pytest.approx(exact, rel=1e-9)
    assert (path.times > 10).sum() < 200


def test_rounding_inside_a_rate_does_not_stall_the_solver():
    run = ode(["-> X: 1 + tanh(t - 30)", "X ->: X"], {"X": 0}, until=60)
    exact = quad(lambda t: 2 / (1 + math.exp(60 - 2 * t)) * math.exp(t - 31), 0, 31)[0]
    assert trajectory(run).at(31)[0] == pytest.approx(exact, rel=1e-8)
