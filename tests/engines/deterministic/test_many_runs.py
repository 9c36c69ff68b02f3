import math

import numpy as np
import pytest

from epiclaims import InputError
from epiclaims.engines import solve, solve_runs
from epiclaims.engines.deterministic import orbit
from epiclaims.engines.deterministic.bundle import each_bundle
from epiclaims.engines.deterministic.trajectory import trajectory
from epiclaims.model.parser import parse
from epiclaims.model.scenario import Scenario
from support import run_of, single

SIR = ["S -> I: beta * S * I / N", "I -> R: gamma * I"]
START = {"S": 9990, "I": 10, "R": 0}
METHODS = [{"method": "difference"}, {"method": "ode"}, {"method": "rk2", "dt": 0.3}]


def sweep(flows, start, rates, values, **keys):
    keys = {"method": "ode", "until": 100} | keys
    return Scenario(single(flows, start, rates, sweep=values, **keys), "main").runs


@pytest.mark.parametrize("method", METHODS)
def test_a_run_has_the_same_bytes_whatever_is_solved_beside_it(method):
    flows = ["S -> I: beta * (1 + 0.1 * (mod(t, day) < 2)) * S * I / N", SIR[1]]
    events = [
        {"at": "day", "every": 20, "move": {"S -> R": "5%"}},
        {"when": "I > 300", "set": {"beta": "beta / 3"}},
    ]
    values = {"beta": [0.05, 0.3, 0.5, 0.9], "day": [3, 7, 11]}
    runs = sweep(flows, START, {"gamma": 0.1}, values, events=events, **method)
    alone = [solve(run).columns["value"].tobytes() for run in runs]
    for threads in (1, 3):
        assert [s.columns["value"].tobytes() for s in solve_runs(runs, threads)] == alone


def test_a_sweep_may_mix_stiff_runs_with_others_and_vary_its_end():
    flows, values = ["A -> B: k * A", "B -> A: k * B"], {"k": [0.1, 1e8, 1], "end": [2, 5]}
    runs = sweep(flows, {"A": 2, "B": 0}, {}, values, until="end")
    for run, solution in zip(runs, solve_runs(runs), strict=True):
        exact = 1 + np.exp(-2 * run.point["k"] * run.times)
        assert solution.columns["value"][:, 0] == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_fault_names_its_point_of_the_sweep(threads):
    runs = sweep(["X ->: k"], {"X": 1}, {}, {"k": [i / 1000 for i in range(9)] + [0.5]})
    with pytest.raises(InputError, match=r"X would fall below zero.*with k = 0\.5"):
        solve_runs(runs, threads)


def test_a_bundle_gives_each_runs_own_peak_root_and_area():
    runs = sweep(SIR, START, {"gamma": 0.2}, {"beta": [0.4, 0.5, 0.6, 0.7, 0.8]}, every=50)
    (bundle,) = each_bundle(runs, lambda bundle: bundle)
    levels = [10_000 * 0.2 / run.point["beta"] for run in runs]
    times, peaks = bundle.extreme(parse("I"))
    assert peaks == pytest.approx([10_000 - s * (1 + math.log(9990 / s)) for s in levels], 1e-9)
    which, roots = bundle.roots(parse("beta * S / N - gamma"))
    assert which.tolist() == [0, 1, 2, 3, 4]
    assert roots == pytest.approx(times, rel=1e-7)
    recovered = bundle.integral(parse("gamma * I"), [0, 50, 100])
    assert recovered == pytest.approx(bundle.rows[:, :, 2], rel=1e-9)
    assert bundle.extreme(parse("S"), -1, 0, 50)[1].tolist() == bundle.rows[:, 1, 0].tolist()
    assert bundle[3].samples(parse("I"))[1].max() == peaks[3]
    assert bundle[3].coarse.at(7.5).tolist() == trajectory(runs[3]).coarse.at(7.5).tolist()


def test_an_orbit_holds_time_still_and_keeps_to_its_budget():
    model = run_of(["X ->: k * (1 + t) * X"], {"X": 1}, {"k": 1}, method="ode", until=1).model
    times = np.array([0, 1, 20.0])
    path = orbit.integrate(model.net_program, ["X"], {"k": 2, "t": 0}, np.array([3.0]), times)
    assert path[:, 0] == pytest.approx(3 * np.exp(-2 * times), rel=1e-9, abs=0)
    assert orbit.iterate(model, {"k": 0.5}, np.array([8.0]), 3).tolist() == [[4], [2], [1]]
    spring = run_of(["-> X: Y", "Y ->: X"], {"X": 1, "Y": 0}, method="ode", until=1).model
    with pytest.raises(orbit.Stalled) as stalled:
        orbit.integrate(spring.net_program, "XY", {}, np.ones(2), np.array([1e5]), budget=5000)
    assert stalled.value.spent
