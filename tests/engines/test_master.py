"""The master equation against closed forms and SciPy's matrix exponential."""

import _thread
import math
import re
import threading

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.integrate import quad, solve_ivp
from scipy.sparse.linalg import expm_multiply

from epiclaims import limits
from epiclaims.engines import chunks, solve
from epiclaims.engines.solution import QUANTILES
from epiclaims.errors import InputError
from support import run_of

SIRS = ["S -> I: 4 * S * I / N", "I -> R: b * I", "R -> S: R / 2"]


def master(flows, initial, parameters=None, **scenario):
    return solve(run_of(flows, initial, parameters, method="master", **scenario))


def series(solution, text, column="mean"):
    table = solution.details["series"]
    return table[column][table["series"] == text]


def asking(*measures):
    return [
        {"id": f"c{index}", "says": "x", "scenario": "main", "measure": measure, "equals": 0}
        for index, measure in enumerate(measures)
    ]


def sirs_generator(size, a, b, c):
    states = [(s, i, size - s - i) for s in range(size + 1) for i in range(size + 1 - s)]
    number = {state: index for index, state in enumerate(states)}
    matrix = sparse.dok_array((len(states), len(states)))
    for (s, i, r), index in number.items():
        jumps = {(s - 1, i + 1, r): a * s * i / size, (s, i - 1, r + 1): b * i}
        for target, rate in (jumps | {(s + 1, i, r - 1): c * r}).items():
            if rate:
                matrix[number[target], index] = rate
                matrix[index, index] -= rate
    return np.array(states), matrix.tocsr()


@pytest.mark.parametrize("b", [1, 3])
def test_sirs_matches_the_matrix_exponential(b):
    states, generator = sirs_generator(120, 4, b, 0.5)
    start = 1.0 * (states == (90, 30, 0)).all(axis=1)
    exact = expm_multiply(generator, start, start=0, stop=4, num=21)
    claims = asking("final(sd(b * t * I))")
    initial = {"S": 90, "I": 30, "R": 0}
    found = master(SIRS, initial, {"b": b}, until=4, every=0.2, distributions=[4], claims=claims)

    mean = exact @ states
    sd = np.sqrt(np.einsum("ts,tsc->tc", exact, (states - mean[:, None]) ** 2))
    assert found.columns["mean"] == pytest.approx(mean, abs=1e-9)
    assert found.columns["sd"] == pytest.approx(sd, abs=1e-9)
    assert series(found, "I == 0") == pytest.approx(exact @ (states[:, 1] == 0), abs=1e-11)
    spread = b * np.linspace(0, 4, 21) * sd[:, 1]
    assert series(found, "b * t * I", "sd") == pytest.approx(spread, abs=1e-8)
    table = found.details["distributions"]
    rows = table["compartment"] == "I"
    marginal = np.bincount(table["count"][rows], table["probability"][rows], minlength=121)
    assert np.abs(marginal - np.bincount(states[:, 1], exact[-1])).sum() < 1e-11
    assert not found.notes


def test_seasonal_sirs_matches_direct_integration():
    states, steady = sirs_generator(30, 4, 1, 0.5)
    _, forced = sirs_generator(30, 3, 0, 0)
    start = 1.0 * (states == (25, 5, 0)).all(axis=1)
    exact = solve_ivp(
        lambda t, p: steady @ p + math.cos(5 * t) * (forced @ p),
        (0, 4), start, "DOP853", np.arange(5), rtol=1e-11, atol=1e-14,
    ).y  # fmt: skip
    flows = ["S -> I: (4 + 3 * cos(5 * t)) * S * I / N", *SIRS[1:]]
    found = master(flows, {"S": 25, "I": 5, "R": 0}, {"b": 1}, until=4)
    assert found.columns["mean"] == pytest.approx(exact.T @ states, abs=1e-8)


def test_pure_decay_is_binomial():
    found = master(["I -> R: I"], {"I": 5000, "R": 0}, until=3, every=0.5)
    law = stats.binom(5000, np.exp(-np.arange(1, 7) / 2))
    assert found.columns["mean"][1:, 0] == pytest.approx(law.mean(), rel=1e-11)
    assert found.columns["sd"][1:, 0] == pytest.approx(law.std(), rel=1e-9)
    for name, level in QUANTILES.items():
        assert found.columns[name][:, 0].tolist() == [5000, *law.ppf(level)]


def test_the_truncation_bound_holds_for_an_open_model():
    found = master(["-> X: 300", "X ->: X"], {"X": 0}, until=2, distributions=[2])
    table, bound = found.details["distributions"], found.scalars["truncation_error()"]
    law = stats.poisson(300 * -math.expm1(-2))
    assert table["probability"] == pytest.approx(law.pmf(table["count"]), abs=1e-12)
    left_out = law.cdf(table["count"][0] - 1) + law.sf(table["count"][-1])
    assert 0 < left_out <= bound < 1e-10
    assert "truncated" in found.notes[0]


def test_birth_and_death_has_its_known_moments():
    found = master(["X -> 2 X: 1.2 * X", "X ->: X"], {"X": 10}, until=10)
    growth = np.exp(0.2 * np.arange(11))
    assert found.columns["mean"][:, 0] == pytest.approx(10 * growth, rel=1e-9)
    assert found.columns["sd"][:, 0] ** 2 == pytest.approx(110 * growth * (growth - 1), rel=1e-8)


def test_bursts_have_their_known_moments():
    found = master(["-> 5 X: 1", "X ->: 0.2 * X"], {"X": 0}, until=20, every=20)
    kept = math.exp(-4)
    assert found.columns["mean"][-1, 0] == pytest.approx(25 * (1 - kept), rel=1e-10)
    variance = 25 * (1 - kept) + 50 * (1 - kept**2)
    assert found.columns["sd"][-1, 0] ** 2 == pytest.approx(variance, rel=1e-9)


def test_a_growing_flow_in_a_finite_space_is_not_truncated():
    flows = ["2 P -> D: P * (P - 1) / 2", "D -> 2 P: 3 * D"]
    found = master(flows, {"P": 2, "D": 0}, until=1)
    assert found.columns["mean"][-1, 1] == pytest.approx(-math.expm1(-4) / 4, rel=1e-12)
    assert not found.notes


@pytest.mark.parametrize(
    ("text", "arrivals"),
    [
        ("3 * t^2", 27),
        ("5 * (1 + sin(20 * t))", 15 + (1 - math.cos(60)) / 4),
        ("4e6 if 1.3 < t and t < 1.300001 else 0", 4),
        ("1e4 * exp(-((t - 1.7) / 1e-4)^2)", math.sqrt(math.pi)),
        ("sqrt(t)", 2 * math.sqrt(3)),
        ("abs(t - 1.1)", (1.1**2 + 1.9**2) / 2),
    ],
)
def test_arrivals_at_a_varying_rate_are_poisson(text, arrivals):
    found = master([f"-> X: {text}"], {"X": 0}, until=3, every=3)
    assert found.columns["mean"][-1, 0] == pytest.approx(arrivals, rel=1e-8)
    assert found.columns["sd"][-1, 0] ** 2 == pytest.approx(arrivals, rel=1e-8)


def test_a_pulse_timed_by_the_state_is_not_missed():
    flows = ["I -> R: 100 * I if I + 0.3 < t and t < I + 0.31 else 0"]
    found = master(flows, {"I": 1, "R": 0}, until=3, every=3)
    assert found.columns["mean"][-1, 0] == pytest.approx(math.exp(-1), rel=1e-9)


def test_a_rate_that_does_not_split_into_time_and_state():
    found = master(["I -> R: I * exp(-t * I)"], {"I": 2, "R": 0}, until=2, every=2)

    def one_left(t):
        stayed = math.exp(math.expm1(-2 * t))
        return stayed * 2 * math.exp(-2 * t) * math.exp(math.exp(-2) - math.exp(-t))

    expected = 2 * math.exp(math.expm1(-4)) + quad(one_left, 0, 2, epsabs=1e-13)[0]
    assert found.columns["mean"][-1, 0] == pytest.approx(expected, rel=1e-10)


def test_events_set_parameters_and_compartments():
    events = [
        {"at": 0, "set": {"I": 40}},
        {"at": 1, "set": {"k": 1}},
        {"at": 2, "set": {"I": "2 * I"}},
        {"at": 3, "set": {"I": 7, "k": 5}},
    ]
    claims = asking("final(mean(k * I))")
    found = master(["I ->: k * I"], {"I": 1}, {"k": 0}, until=3, events=events, claims=claims)
    kept = math.exp(-1)
    assert found.columns["mean"][:, 0] == pytest.approx([40, 40, 80 * kept, 7])
    assert found.columns["sd"][:, 0] == pytest.approx([0, 0, math.sqrt(160 * kept * (1 - kept)), 0])
    assert series(found, "k * I") == pytest.approx([0, 40, 80 * kept, 35])


def test_keep_from_only_leaves_rows_out():
    whole, late = (master(["I ->: I"], {"I": 30}, until=4, keep_from=k) for k in (0, 3))
    assert late.columns["mean"] == pytest.approx(whole.columns["mean"][3:], rel=1e-10)


def test_only_reachable_states_count_towards_the_limit():
    found = master(["S -> I: S * I / N", "I -> R: I"], {"S": 5, "I": 3, "R": 10**9}, until=1)
    assert found.columns["mean"][-1, 1] == pytest.approx(3 / math.e, rel=1e-7)


def test_a_population_may_die_out_under_frequency_dependence():
    flows = ["S -> I: S * I / N", "S ->: S", "I ->: I"]
    found = master(flows, {"S": 4, "I": 2}, until=2)
    assert found.columns["mean"][-1].sum() == pytest.approx(6 * math.exp(-2), rel=1e-10)


def test_a_large_space_is_refused_with_its_size():
    with pytest.raises(InputError, match=r"(?s)test.yaml:\d+.*5,000,150,001 states.*gillespie"):
        master(SIRS, {"S": 99_990, "I": 10, "R": 0}, {"b": 1}, until=1)


@pytest.mark.parametrize("rate", ["X", "X^2"])
def test_growth_without_bound_is_refused(rate, monkeypatch):
    monkeypatch.setattr(limits, "MASTER_WORK", 1e10)
    with pytest.raises(InputError, match="grows without bound"):
        master([f"X -> 2 X: {rate}"], {"X": 10}, until=100)


@pytest.mark.parametrize(
    ("rate", "cause"),
    [
        ("I - 2.5", r"negative, -0.5"),
        ("I * (1.5 - t)", r"negative.*t = 1\.[5-9]"),
        ("sqrt(I - 2.5)", "NaN"),
        ("1 / (I - 2)", "infinite"),
        ("1", "more than there is"),
    ],
)
def test_a_faulty_rate_names_its_flow(rate, cause):
    with pytest.raises(InputError, match=rf"test.yaml:\d+: the rate of I -> R .*{cause}"):
        master([f"I -> R: {rate}"], {"I": 5, "R": 0}, until=3)


def test_an_event_may_not_leave_a_negative_count():
    with pytest.raises(InputError, match="sets I to -"):
        master(["I ->: I"], {"I": 5}, until=2, events=[{"at": 1, "set": {"I": "I - 2"}}])


def test_progress_is_shown(monkeypatch, capsys):
    monkeypatch.setattr(chunks, "_QUIET_SECONDS", 0.0)
    master(["I ->: I"], {"I": 5}, until=2)
    assert re.match(r"scenario 'main': t = \S+ of 2 after", capsys.readouterr().err)


def test_ctrl_c_stops_a_long_run():
    timer = threading.Timer(0.5, _thread.interrupt_main)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            master(SIRS, {"S": 300, "I": 100, "R": 0}, {"b": 1}, until=2000, every=2000)
    finally:
        timer.cancel()
