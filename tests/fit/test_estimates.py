"""Estimates and intervals against published values, closed forms and known parameters."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats
from scipy.integrate import solve_ivp

from epiclaims.analysis.fit import fit
from epiclaims.model.scenario import Scenario
from support import study_of

COUNTS = np.array([4, 19, 7, 2, 31, 11, 9, 0, 16, 5, 24, 8])
ARRIVALS = {"flows": ["-> I: rate"], "initial": {"I": 0}, "values": {"rate": 1}}
LINE = {"flows": ["-> I: slope"], "initial": {"I": "level"}, "values": {"level": 1, "slope": 1}}
DECAY = {"flows": ["I ->: k * I"], "initial": {"I": 100}, "values": {"k": 1}}


def solved(scenario):
    solution = fit(scenario, scenario.runs[0])
    return solution, solution.details["estimates"]


def sir(times, beta, gamma, first=1.0):
    def slope(_, y):
        return [-beta * y[0] * y[1] / 763, beta * y[0] * y[1] / 763 - gamma * y[1]]

    start = [763 - first, first]
    return solve_ivp(slope, (0, times[-1]), start, "DOP853", times, rtol=1e-12, atol=1e-12).y


@pytest.mark.parametrize("start", [(1, 0.5), (0.001, 0.001), (0.01, 30), (0, 0)])
def test_the_boarding_school_from_good_and_poor_starts(scenario, start):
    solution, table = solved(scenario(values=dict(zip(("beta", "gamma"), start, strict=True))))
    assert solution.scalars["fitted(beta)"] == approx(1.669, abs=5e-4)
    assert solution.scalars["fitted(gamma)"] == approx(0.4435, abs=5e-5)
    assert solution.notes == []
    residuals = solution.details["residuals"]
    assert residuals["fitted"] == approx(sir(np.arange(1, 15), *table["estimate"])[1], rel=1e-7)
    assert residuals["fitted"] == approx(solution.columns["value"][1:, 1], rel=1e-7)
    assert (residuals["residual"] == residuals["observed"] - residuals["fitted"]).all()


def test_a_straight_line_has_the_textbook_intervals(scenario):
    times = np.array([0, 0.3, 1.7, 2.2, 4.05, 6.5, 7, 9.99])
    y = 20 + 3 * times + np.random.default_rng(0).normal(size=8)
    line, t = stats.linregress(times, y), stats.t.ppf(0.975, 6)
    best, errors = np.array([line.intercept, line.slope]), [line.intercept_stderr, line.stderr]
    solution, table = solved(scenario(times, y, **LINE))
    assert table["estimate"] == approx(best, rel=1e-6)
    assert table["standard_error"] == approx(errors, rel=1e-5)
    assert table["high"] - best == approx(t * np.array(errors), rel=1e-3)
    assert best - table["low"] == approx(t * np.array(errors), rel=1e-3)
    assert solution.scalars["r_squared()"] == approx(line.rvalue**2)
    gaps = y - best[0] - best[1] * times
    likelihood = stats.norm.logpdf(gaps, scale=gaps.std()).sum()
    assert solution.scalars["aic()"] == approx(6 - 2 * likelihood)


def test_a_poisson_rate_has_its_likelihood_ratio_interval(scenario):
    keys = {"observe": {"y": "-> I"}, "loss": "Poisson"}
    solution, table = solved(scenario(range(1, 13), COUNTS, fit=keys, **ARRIVALS))
    mean = COUNTS.mean()
    assert table["estimate"] == approx([mean], rel=1e-6)
    assert table["standard_error"] == approx([np.sqrt(mean / 12)], rel=1e-5)
    best = stats.poisson.logpmf(COUNTS, mean).sum()
    assert solution.scalars["log_likelihood()"] == approx(best)
    assert table["low"][0] < mean < table["high"][0]
    for end in (table["low"], table["high"]):
        drop = best - stats.poisson.logpmf(COUNTS, end[0]).sum()
        assert 2 * drop == approx(stats.chi2.ppf(0.95, 1), rel=1e-3)
    assert "negative-binomial" in solution.notes[0]


def test_a_negative_binomial_profiles_its_dispersion(scenario):
    def profile(mean):
        def cost(k):
            return -2 * stats.nbinom.logpmf(COUNTS, k, k / (k + mean)).sum()

        return optimize.minimize_scalar(cost, bounds=(0.01, 100))

    keys = {"observe": {"y": "-> I"}, "loss": "negative-binomial"}
    solution, table = solved(scenario(range(1, 13), COUNTS, fit=keys, **ARRIVALS))
    best = profile(COUNTS.mean())
    assert table["estimate"] == approx([COUNTS.mean()], rel=1e-6)
    assert solution.scalars["dispersion()"] == approx(best.x, rel=1e-4)
    assert solution.scalars["aic()"] == approx(best.fun + 4)
    for end in (table["low"], table["high"]):
        assert profile(end[0]).fun - best.fun == approx(stats.chi2.ppf(0.95, 1), rel=1e-3)


def test_an_initial_value_is_recovered_from_scaled_incidence(scenario):
    times = np.arange(0, 16, 1.5)
    cases = -0.4 * np.diff(sir(times, 1.5, 0.5, 3.0)[0])
    keys = {"observe": {"y": "rho * (S → I)"}, "parameters": ["beta", "first", "rho"]}
    fitted = scenario(
        times[1:],
        cases,
        initial={"S": "763 - first", "I": "first", "R": 0},
        values={"beta": 1, "gamma": 0.5, "first": 1, "rho": 1},
        fit=keys | {"bounds": {"rho": [0, 1]}},
    )
    solution, table = solved(fitted)
    assert table["estimate"] == approx([1.5, 3, 0.4], rel=1e-5)
    assert solution.columns["value"].shape == (15, 3)


@pytest.mark.parametrize(
    ("times", "period", "lengths"),
    [
        ([2, 4, 6], None, [2, 2, 2]),
        ([2, 4, 9], "since-last-row", [2, 2, 5]),
        ([2, 4, 9], "1/2", [0.5, 0.5, 0.5]),
        (["2020-03-01", "2020-03-08", "2020-03-15"], None, [7, 7, 7]),
    ],
)
def test_the_period_that_a_count_covers(scenario, times, period, lengths):
    keys = {"observe": {"y": "-> I"}, "period": period}
    _, table = solved(scenario(times, 6 * np.array(lengths), fit=keys, **ARRIVALS))
    assert table["estimate"] == approx([6], rel=1e-6)


def test_a_missing_count_does_not_lengthen_the_next_period(scenario):
    keys = {"observe": {"y": "-> I"}}
    solution, table = solved(scenario(range(5), [50, 6, "NA", 6, 6], fit=keys, **ARRIVALS))
    assert table["estimate"] == approx([6], rel=1e-6)
    assert solution.details["residuals"]["time"].tolist() == [1, 3, 4]
    assert any("before time 0" in note for note in solution.notes)


@pytest.mark.parametrize(
    ("keys", "factor"),
    [({"method": "difference"}, 0.7), ({"method": "rk2", "dt": 1}, 1 - 0.3 + 0.3**2 / 2)],
)
def test_stepped_methods_are_fitted_as_they_step(scenario, keys, factor):
    times = np.array([1, 2, 5, 9])
    _, table = solved(scenario(times, 100 * factor**times, **DECAY, **keys))
    assert table["estimate"] == approx([0.3], rel=1e-6)


def test_data_past_until_still_see_their_events(scenario):
    times = np.arange(1.0, 11)
    y = 100 * np.exp(-0.3 * np.minimum(times, 6.5))
    events = [{"at": 6.5, "set": {"k": 0}}]
    solution, table = solved(scenario(times, y, **DECAY, until=3, events=events))
    assert table["estimate"] == approx([0.3], rel=1e-6)
    assert len(solution.columns["value"]) == 4


def test_bounds_may_allow_a_negative_value(scenario):
    times = np.arange(1.0, 6)
    keys = {"bounds": {"k": ["-inf", None]}}
    _, table = solved(scenario(times, 100 * np.exp(0.2 * times), **DECAY, fit=keys))
    assert table["estimate"] == approx([-0.2], rel=1e-6)


def test_an_estimate_on_a_bound(scenario):
    solution, table = solved(scenario(fit={"bounds": {"beta": [0, 1.5]}}))
    assert (table["estimate"][0], table["high"][0]) == (1.5, 1.5)
    assert len(solution.notes) == 1 and "beta sits on its bound of 1.5" in solution.notes[0]


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        ("a * b", "can't identify a and b separately"),
        ("a + b", "can't identify a and b separately"),
        ("a if t < 99 else b", "can't identify b: nothing observed"),
        ("a * (1 - exp(-b * t))", "can't identify b: its 95% interval"),
    ],
)
def test_parameters_that_the_data_cannot_identify(scenario, rate, words):
    times = np.arange(1.0, 7)
    y = 100 * np.exp(-0.3 * times) + [-1, 1, -1, 1, -1, 1]
    model = DECAY | {"flows": [f"I ->: ({rate}) * I"], "values": {"a": 1, "b": 1}}
    solution, table = solved(scenario(times, y, **model))
    assert words in solution.notes[0]
    # As a can't be negative, b can't be more than a + b.
    assert table["high"][1] == (approx(0.313, abs=1e-3) if rate == "a + b" else np.inf)


def test_two_equally_good_fits_are_reported(scenario):
    times = np.arange(1.0, 9)
    y = 100 * (np.exp(-0.2 * times) + np.exp(-2 * times)) + 0.1 * (-1) ** times
    flows, initial = ["I ->: a * I", "J ->: b * J"], {"I": 100, "J": 100}
    both = scenario(times, y, flows, initial, {"a": 0.1, "b": 1}, {"observe": {"y": "I + J"}})
    solution, table = solved(both)
    assert sorted(table["estimate"]) == approx([0.2, 2], rel=0.02)
    assert "one best fit" in solution.notes[0]


def test_a_fit_repeats_exactly(scenario):
    first, second = (solved(scenario(range(1, 13), COUNTS, **DECAY))[0] for _ in range(2))
    assert first.scalars == second.scalars
    assert (first.details["estimates"]["low"] == second.details["estimates"]["low"]).all()


def test_an_interval_follows_a_curved_valley(scenario):
    times = np.arange(1.0, 7)
    y = 100 * np.exp(-0.3 * times) + [3, 2, -1, 1, -3, -2]
    flows = ["-> T: 1", "I ->: a * T / (b + T) * I"]
    _, table = solved(scenario(times, y, flows, {"I": 100, "T": 0}, {"a": 1, "b": 1}))

    def squares(a, b):
        return np.sum((y - 100 * np.exp(-a * (times - b * np.log1p(times / b)))) ** 2)

    def least(cost):
        return optimize.minimize_scalar(cost, bounds=(1e-9, 5), options={"xatol": 1e-9}).fun

    limit = squares(*table["estimate"]) * (1 + stats.f.ppf(0.95, 1, 4) / 4)
    for a in (table["low"][0], table["high"][0]):
        assert least(lambda b, a=a: squares(a, b)) == approx(limit, rel=2e-3)
    for b in (table["low"][1], table["high"][1]):
        assert least(lambda a, b=b: squares(a, b)) == approx(limit, rel=2e-3)


def test_a_total_and_its_rises(scenario):
    times = np.arange(0.0, 15)
    total = 762 - sir(times, 1.5, 0.5)[0]
    total[5] = np.nan
    for observed, cumulative in ("total(S -> I)", []), ("total(S -> I)", "y"), ("S -> I", "y"):
        keys = {"observe": {"y": observed}, "cumulative": cumulative}
        solution, table = solved(scenario(times, total + 50 * bool(cumulative), fit=keys))
        assert table["estimate"] == approx([1.5, 0.5], rel=1e-6)
        assert len(solution.notes) == 1  # of the missing value
    solution, _ = solved(scenario(times, total, fit={"observe": {"y": "S -> I"}}))
    assert any("only rises" in note and "cumulative: [y]" in note for note in solution.notes)


def test_a_negative_count_is_left_out(scenario):
    keys = {"observe": {"y": "-> I"}, "loss": "poisson"}
    solution, table = solved(scenario(range(1, 5), [5, -1, 7, 6], fit=keys, **ARRIVALS))
    assert table["estimate"] == approx([6], rel=1e-6)
    assert "negative, the first on line 3" in solution.notes[0]


@pytest.mark.parametrize("observed", ["I", "S -> I"])
@pytest.mark.parametrize("fitted", [["beta", "gamma", "tau"], ["beta", "gamma"]])
def test_the_data_may_start_some_time_into_the_epidemic(scenario, observed, fitted):
    susceptible, infected = sir(np.arange(1.6, 14), 1.5, 0.5)
    y = infected[1:] if observed == "I" else -np.diff(susceptible)
    dates = [f"2020-03-{day:02}" for day in range(1, 13)]
    keys = {"observe": {"y": observed}, "parameters": fitted, "start_at": "2 * tau"}
    values = {"beta": 1, "gamma": 0.4, "tau": 2 if "tau" in fitted else 1.3}
    solution, table = solved(scenario(dates, y, values=values, fit=keys))
    assert table["estimate"] == approx([1.5, 0.5, 1.3][: len(fitted)], rel=1e-5)
    assert solution.details["residuals"]["time"] == approx(np.arange(2.6, 14), rel=1e-5)


def test_groups_are_observed_apart_or_together(tmp_path):
    times = np.arange(1.0, 7)
    left = np.array([100, 300]) * np.exp(-np.outer(np.append(0, times), [0.2, 0.7]))
    columns = np.c_[times, left[1:, 0], -np.diff(left.sum(axis=1)), 300 - left[1:, 1]]
    np.savetxt(tmp_path / "d.csv", columns, delimiter=",", header="time,young,all,old")
    observe = {"young": "I[young]", "all": "I -> R", "old": "total(I[old] -> R[old])"}
    model = {
        "compartments": ["I", "R"],
        "groups": ["young", "old"],
        "parameters": {"a": 1, "b": 1, "k": ["a", "b"]},
        "flows": [{"I -> R": "k * I"}],
    }
    fit_keys = {"data": str(tmp_path / "d.csv"), "observe": observe, "parameters": ["a", "b"]}
    keys = {"model": "m", "method": "ode", "initial": {"I": [100, 300]}, "until": 6}
    study = study_of({"models": {"m": model}, "scenarios": {"main": keys | {"fit": fit_keys}}})
    assert solved(Scenario(study, "main"))[1]["estimate"] == approx([0.2, 0.7], rel=1e-6)


def test_a_total_by_date_begins_one_row_before_the_first(scenario):
    dates, keys = ["2020-03-01", "2020-03-08", "2020-03-15"], {"observe": {"y": "total(-> I)"}}
    _, table = solved(scenario(dates, [42, 84, 126], fit=keys, **ARRIVALS))
    assert table["estimate"] == approx([6], rel=1e-6)


def test_an_interval_goes_on_past_a_low_ridge_in_a_poorly_identified_fit(scenario):
    times = np.arange(1.0, 7)
    y = 100 * np.exp(-0.3 * times) + [-1, 1, -1, 1, -1, 1]
    # The data allow a rate within 0.013 of 0.3, which the sine just passes at a = 10.5.
    flows, keys = ["I ->: (0.3 + 0.016 * sin(pi * a) + 0 * b) * I"], {"bounds": {"a": [9.6, 11.4]}}
    _, table = solved(scenario(times, y, flows, {"I": 100}, {"a": 10, "b": 1}, keys))
    assert table["low"][0] < 10 and table["high"][0] > 11


def test_the_lowest_hollow_of_a_long_valley_is_found(scenario):
    days = np.arange(121)

    def reports(beta, sigma, gamma, rho, first):
        def slope(_, y):
            infection, onset = beta * y[0] * y[2] / 1e5, sigma * y[1]
            return [-infection, infection - onset, onset - gamma * y[2], onset]

        start = [1e5 - first, 0, first, 0]
        return rho * np.diff(solve_ivp(slope, (0, 120), start, t_eval=days, rtol=1e-10).y[3])

    y = np.random.default_rng(2).poisson(reports(0.6, 0.25, 0.25, 0.3, 10))
    flows = ["S -> E: beta * S * I / N", "E -> I: sigma * E", "I -> R: gamma * I"]
    values = {"beta": 0.5, "sigma": 0.3, "gamma": 0.2, "rho": 0.5, "I0": 5}
    initial = {"S": "100000 - I0", "E": 0, "I": "I0", "R": 0}
    keys = {"observe": {"y": "rho * (E -> I)"}, "loss": "poisson"}
    _, table = solved(scenario(days[1:], y, flows, initial, values, keys, until=120))
    # The hollow nearest the start, at gamma = 0.2, has -418.30.
    assert stats.poisson.logpmf(y, reports(*table["estimate"])).sum() > -417.6
