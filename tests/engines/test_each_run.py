"""Measures over time, taken of each run."""

import numpy as np
import pytest
from scipy import stats

from epiclaims.engines import solve
from epiclaims.engines.sampled import tally_sketch
from epiclaims.engines.sampled.tally_sketch import Sketch
from support import run_of

SIS = ["S -> I: 2 * S * I / N", "I -> S: I"]


def solved(flows, initial, measures, **scenario):
    claims = [
        {"id": f"c{i}", "says": "x", "scenario": "main", "measure": text, "equals": 0}
        for i, text in enumerate(measures)
    ]
    return solve(run_of(flows, initial, claims=claims, **scenario))


def last(solution, text, column="mean", table="series"):
    found = solution.details[table]
    return found[column][found["series"] == text][-1]


def assert_means(solution, expected, samples):
    for text, value in expected.items():
        error = 4 * last(solution, text, "sd") / samples**0.5 if samples else 0
        assert last(solution, text) == pytest.approx(value, abs=error + 1e-8), text


@pytest.mark.parametrize("method", ["gillespie", "tau-leap", "master"])
def test_a_branching_process_has_its_known_peak_size_and_area(method):
    # A random walk that steps up with chance 1/3 reaches k before 0 with chance 1 / (2^k - 1).
    expected = {
        "max(I) >= 4": 1 / 15,
        "ever(I == 3)": 1 / 7,
        "always(I < 3)": 6 / 7,
        "max(I)": sum(1 / (2**k - 1) for k in range(1, 60)),
        "min(I)": 0,
        "total(I -> 2 I)": 1,
        "integral(I)": 1,
        "integral(t * I)": 1,
        "integral(I if t < 1 else 0)": 1 - np.exp(-1),
        "final(I)": 0,
    }
    samples = 0 if method == "master" else 5000
    keys = {"samples": samples} if samples else {}
    measures = [f"mean({text})" for text in expected]
    solution = solved(
        ["I -> 2 I: I", "I ->: 2 * I"],
        {"I": 1},
        measures,
        method=method,
        until=30,
        every=30,
        **keys,
    )
    assert_means(solution, expected, samples)


@pytest.mark.parametrize("method", ["gillespie", "lattice", "fixed-step", "binomial"])
def test_times_windows_and_totals_of_a_pure_decay(method):
    expected = {
        "crossing(A, 0)": sum(1 / k for k in range(1, 5)),
        "argmin(A)": sum(1 / k for k in range(1, 5)),
        "max(during(A, 0.3, 2))": 4 * np.exp(-0.3),
        "at(A, 0.7)": 4 * np.exp(-0.7),
        "integral(A)": 4,
        "integral(during(A, 1, 2))": 4 * (np.exp(-1) - np.exp(-2)),
        "at(total(A -> B), 1)": 4 - 4 * np.exp(-1),
        "swing(A, 0, 1)": 4 - 4 * np.exp(-1),
        "first(A < 4)": 1 / (1 - np.exp(-4)),
        "average(A, 0, 1)": 2 + 2 * np.exp(-1),
        "final(A - previous(A))": 0,
    }
    keys = {"dt": 0.01} if method in ("fixed-step", "binomial") else {}
    measures = [f"mean({text})" for text in expected]
    solution = solved(
        ["A -> B: A"], {"A": 4, "B": 0}, measures, method=method, until=25, samples=2000, **keys
    )
    assert_means(solution, expected, 2000)


def test_sampling_agrees_with_the_master_equation_across_events_and_windows():
    texts = [
        "max(I)", "min(during(I, 1.5, 3))", "ever(during(I == 0, 2, 2.5))", "max(I - S) > -5",
        "final(I) * ever(I > 8)", "final(total(S -> I))", "total(S -> I)",
    ]  # fmt: skip
    measures = [f"sd({text})" for text in texts] + ["quantile(max(I), 0.6)", "quantile(I, 0.9)"]
    events = [{"at": 2, "move": {"I -> S": 0.5}}, {"at": 2.5, "move": {"S -> I": 0.1}}]
    common = {"until": 3, "every": 3, "events": events}
    exact = solved(SIS, {"S": 13, "I": 2}, measures, method="master", **common)
    sampled = solved(SIS, {"S": 13, "I": 2}, measures, method="gillespie", samples=20_000, **common)
    assert_means(sampled, {text: last(exact, text) for text in texts}, 20_000)
    for text in texts:
        assert last(sampled, text, "sd") == pytest.approx(last(exact, text, "sd"), rel=0.03)
    for text in ("max(I)", "I"):
        low, high = (last(sampled, text, end, "quantiles") for end in ("low", "high"))
        assert low <= last(exact, text, "value", "quantiles") <= high <= low + 1


@pytest.mark.parametrize("method", ["gillespie", "master"])
def test_both_sides_of_an_event_count(method):
    events = [{"at": 0, "set": {"X": 2}}, {"at": 1, "set": {"X": 1}}, {"at": 2, "set": {"X": 0}}]
    expected = {"max(X)": 9, "min(X)": 0, "integral(X)": 3, "ever(X == 1)": 1}
    measures = [f"mean({text})" for text in expected]
    solution = solved(
        ["X ->: 0"], {"X": 9}, measures, method=method, until=2, every=2, events=events
    )
    assert_means(solution, expected, 0)


def test_watching_changes_no_trajectory():
    common = {"method": "gillespie", "until": 3, "samples": 99}
    watched = solved(SIS, {"S": 30, "I": 3}, ["mean(max(I * t))", "total(S -> I)"], **common)
    assert (
        watched.columns["sd"] == solved(SIS, {"S": 30, "I": 3}, [], **common).columns["sd"]
    ).all()


@pytest.mark.parametrize("block", [2**21, 1])
def test_a_sketch_gives_order_statistics_and_moments_in_any_grouping(block, monkeypatch):
    monkeypatch.setattr(tally_sketch, "BLOCK_VALUES", block)
    values = np.random.default_rng(1).normal(size=(3000, 4)) * [1, 1e-9, 1e9, 0] + [0, 0, 0, 0.1]
    whole, merged, part = (Sketch(4, 32) for _ in range(3))
    whole.add(0, values), merged.add(1300, values[1300:]), merged.add(0, values[:90])
    part.add(90, values[90:1300]), merged.merge(part)
    ordered, slack = np.sort(values, axis=0), 40 * (block == 1)
    for level in (0.1, 0.75):
        value, low, high = whole.interval(level, 3000)
        assert np.array_equal([value, low, high], merged.interval(level, 3000))
        rank = round(3000 * level) - 1
        assert (ordered[rank - slack] <= value).all() and (value <= ordered[rank + slack]).all()
        below, above = stats.binom(3000, level).ppf([0.00135, 0.99865]).astype(int)
        assert (low <= ordered[below - 1]).all() and (high >= ordered[above]).all()
    assert (whole.interval(0.9995, 3000)[2] == np.inf).all()
    mean, sd, batches = whole.statistics(np.ones(32))
    assert np.array_equal(batches, merged.statistics(np.ones(32))[2])
    assert mean == pytest.approx(values.mean(axis=0), rel=1e-11, abs=0) and sd[3] == 0
    assert sd[:3] == pytest.approx(values.std(axis=0, ddof=1)[:3], rel=1e-12, abs=0)
    assert batches[0, 5] == pytest.approx(values[5::32].mean(axis=0))
