import math

import numpy as np
import pytest
from scipy.integrate import quad

from epiclaims.engines import solve
from epiclaims.engines.deterministic.trajectory import trajectory
from epiclaims.errors import Undefined
from epiclaims.model.parser import parse
from support import run_of

SIR = ["S -> I: beta * S * I / N", "I -> R: gamma * I"]
START, RATES = {"S": 9990, "I": 10, "R": 0}, {"beta": 0.6, "gamma": 0.2}
PEAK = 10_000 - 10_000 / 3 * (1 + math.log(9990 * 3 / 10_000))
METHODS = [{"method": "difference"}, {"method": "ode"}, {"method": "rk2", "dt": 0.3}]


def sir(**keys):
    return trajectory(run_of(SIR, START, RATES, **{"method": "ode", "until": 100} | keys))


def time_at(susceptible):
    """From the SIR model's first integral, by quadrature."""

    def pace(s):
        return 10_000 / (0.6 * s * (10_000 - s + 10_000 / 3 * math.log(s / 9990)))

    return quad(pace, susceptible, 9990, epsabs=0, epsrel=1e-12, limit=200)[0]


def test_a_peak_between_rows_is_found_and_its_error_bounded():
    path = sir(every=50)
    times, values = path.samples(parse("I"))
    assert values.max() == pytest.approx(PEAK, rel=1e-10)
    assert times[values.argmax()] == pytest.approx(time_at(10_000 / 3), rel=1e-7)
    assert (np.diff(times) >= 0).all()
    bound = abs(values.max() - path.coarse.samples(parse("I"))[1].max())
    assert abs(values.max() - PEAK) < bound < 1e-7 * PEAK


def test_roots_are_exact_even_where_a_level_is_barely_reached():
    assert sir().roots(parse("S - 5000")) == pytest.approx([time_at(5000)], rel=1e-10)
    assert len(sir().roots(parse(f"I - {PEAK - 1e-5}"))) == 2
    assert len(sir().roots(parse(f"I - {PEAK + 1e-5}"))) == 0
    assert sir().samples(parse(f"I > {PEAK - 1e-5}"))[1].max() == 1


def test_a_series_may_be_a_function():
    _, values = sir().samples(lambda named: named["gamma"] * named["I"])
    assert values.max() == pytest.approx(0.2 * PEAK, rel=1e-10)


@pytest.mark.parametrize(
    ("series", "most", "area"),
    [
        ("X * (50.2 < t < 50.201)", 50.201, 0.001 * 50.2005),
        (
            "X * sin(40 * t)^2",
            None,
            2500 - 100 * math.sin(8000) / 160 + (1 - math.cos(8000)) / 12800,
        ),
        ("mod(t, 0.25)", 0.25, 12.5),
        ("3 - abs(X - 10 / 3)", 3, 300 - (10 / 3) ** 2 / 2 - (290 / 3) ** 2 / 2),
    ],
)
def test_a_series_may_vary_faster_than_the_state(series, most, area):
    path = trajectory(run_of(["-> X: 1"], {"X": 0}, method="ode", until=100))
    if most:
        assert path.samples(parse(series))[1].max() == pytest.approx(most, rel=1e-10)
    assert path.integral(parse(series), 100) == pytest.approx(area, rel=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_both_sides_of_an_event_are_seen(method):
    events = [{"at": 5, "set": {"X": 0, "rate": 0.5}}]
    run = run_of(["-> X: rate"], {"X": 0}, {"rate": 2}, until=8, every=4, events=events, **method)
    path = trajectory(run)
    assert path.samples(parse("X"))[1].max() == pytest.approx(10)
    assert path.samples(parse("X"), 5, 8)[1].max() == pytest.approx(1.5)
    assert [path.at(5, before=True)[0], path.at(5)[0]] == pytest.approx([10, 0])
    assert path.values([4, 5, 6])["rate"].tolist() == [2, 0.5, 0.5]
    assert path.states[path.times == 5, 0] == pytest.approx([10, 0])
    assert path.roots(parse("X - 7")) == pytest.approx([3.5, 5])


@pytest.mark.parametrize("method", METHODS)
def test_it_agrees_with_the_table_and_a_rate_adds_up_to_its_flow(method):
    path = sir(every=7, **method)
    table = solve(path.run).columns["value"]
    assert path.at(path.run.times) == pytest.approx(table, rel=1e-8)
    assert path.integral(parse("gamma * I"), path.run.times) == pytest.approx(table[:, 2], rel=1e-8)


def test_a_run_can_be_followed_further():
    run = run_of(SIR, START, RATES, method="ode", until=10)
    with pytest.raises(Undefined, match="from 0 to 10"):
        trajectory(run).at(11)
    assert trajectory(run, 100).samples(parse("I"))[1].max() == pytest.approx(PEAK, rel=1e-10)


def test_rounding_noise_is_not_taken_for_detail():
    run = run_of(["S -> I: 0.4 * S * I / N"], {"S": 99, "I": 1}, method="ode", until=100)
    path = trajectory(run)
    times, gaps = path.samples(parse("abs(I * (1 + 99 * exp(-0.4 * t)) / 100 - 1)"))
    assert 1e-13 < gaps.max() < 1e-9
    assert len(times) < 20 * len(path.times)
