import math

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov

from epiclaims.engines import solve
from support import run_of

SIRS = ["S -> I: 4 * S * I / N", "I -> R: I", "R -> S: 0.5 * R"]


def leap(flows, initial, samples, **scenario):
    return solve(run_of(flows, initial, method="tau-leap", samples=samples, **scenario))


def assert_moments(solution, column, samples, mean, sd, bias=0.0):
    """Four standard errors for a nearly normal count, and `bias` as a share of the mean."""
    found_mean, found_sd = (solution.columns[name][-1, column] for name in ("mean", "sd"))
    assert abs(found_mean - mean) < 4 * sd / samples**0.5 + bias * mean
    assert found_sd == pytest.approx(sd, rel=4 / (2 * samples) ** 0.5)


def test_ten_million_people_follow_the_ode():
    start = {"S": 9_900_000, "I": 100_000, "R": 0}
    found = leap(SIRS, start, 100, until=10).columns["mean"]
    assert found == pytest.approx(
        solve(run_of(SIRS, start, method="ode", until=10)).columns["value"], rel=1e-3
    )
    assert found.sum(axis=1) == pytest.approx(1e7, rel=1e-14)


def test_the_spread_at_equilibrium_matches_the_linear_noise_approximation():
    jacobian, noise = np.array([[-1.5, -1.5], [1, 0]]), 2.5e6 * np.array([[2, -1], [-1, 2]])
    covariance = solve_continuous_lyapunov(jacobian, -noise)
    solution = leap(SIRS, {"S": 2_500_000, "I": 2_500_000, "R": 5_000_000}, 2000, until=5, every=5)
    for column in (0, 1):
        assert_moments(solution, column, 2000, 2.5e6, covariance[column, column] ** 0.5)


def test_the_bias_falls_with_the_square_of_epsilon():
    runs = [leap(["X ->: X"], {"X": 10**12}, 20, until=4, every=4, epsilon=e) for e in (0.04, 0.02)]
    coarse, fine = (run.columns["mean"][-1, 0] / (1e12 * math.exp(-4)) - 1 for run in runs)
    assert coarse / fine == pytest.approx(4, rel=0.1)


def test_a_large_compartment_empties_to_zero_and_no_further():
    solution = leap(["X ->: X"], {"X": 10**7}, 2000, until=40, every=8, trajectories=2000)
    assert solution.details["trajectories"]["value"].min() == 0
    survive = math.exp(-16)
    assert abs(solution.columns["mean"][2, 0] - 1e7 * survive) < 4 * (1e7 * survive / 2000) ** 0.5
    assert solution.columns["mean"][-1, 0] == 0


def test_one_case_in_ten_million_dies_out_as_a_branching_process_does():
    flows = ["S -> I: 2 * S * I / N", "I -> R: I"]
    solution = leap(flows, {"S": 10**7 - 1, "I": 1, "R": 0}, 2000, until=14, every=14)
    assert abs(solution.details["series"]["mean"][-1] - 0.5) < 4 * 0.5 / 2000**0.5


def test_rare_events_beside_a_growing_population_come_at_the_right_rate():
    flows = ["X -> 2 X: X", "-> Y: 1e-7 * X", "Y ->: 0 * Y"]
    solution = leap(flows, {"X": 10**6, "Y": 0}, 4000, until=5, every=5)
    mean = 0.1 * (math.exp(5) - 1)
    assert_moments(solution, 1, 4000, mean, mean**0.5)


def test_a_short_pulse_is_not_leapt_over():
    flows = ["X -> Y: 1e4 * X if t > 3.3 and t < 3.3001 else 0", "-> Z: 1e6"]
    solution = leap(flows, {"X": 10**6, "Y": 0, "Z": 0}, 500, until=10, every=10)
    stay = math.exp(-1)
    assert_moments(solution, 0, 500, 1e6 * stay, (1e6 * stay * (1 - stay)) ** 0.5, bias=0.03**2)
    assert_moments(solution, 2, 500, 1e7, 1e7**0.5)


def test_a_threshold_on_a_count_is_not_overshot():
    solution = leap(["-> X: 1e6 * (X < 500000)"], {"X": 0}, 200, until=1)
    assert solution.columns["q50"][-1, 0] == 500_000
    assert solution.columns["q975"][-1, 0] < 500_000 * 1.003


def test_a_middling_population_agrees_with_the_exact_method():
    start = {"S": 7900, "I": 100, "R": 0}
    truth = solve(run_of(SIRS, start, method="gillespie", samples=8000, until=2, seed=1)).columns
    solution = leap(SIRS, start, 2000, until=2)
    for column in range(3):  # 1600 is the sample size that gives the error of the difference
        assert_moments(solution, column, 1600, truth["mean"][-1, column], truth["sd"][-1, column])
