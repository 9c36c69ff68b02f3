"""Draws and their indices, against functions whose indices are known."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import epiclaims
from epiclaims.errors import InputError
from epiclaims.model import draws
from epiclaims.model.scenario import Scenario
from epiclaims.pipeline.shards import solve_all
from support import single

SIR = ["S -> I: beta * S * I / N", "I -> R: gamma * I"]
RATES = {"beta": {"uniform": [0.4, 0.8]}, "gamma": {"loguniform": [0.1, 0.3]}}


def claims(measures):
    return [
        {"id": f"c{index}", "says": "It is so.", "scenario": "main", "measure": text}
        | {"equals": value, "within": 1e-6}
        for index, (text, value) in enumerate(measures.items())
    ]


def function(formula, vary, measures, **keys):
    """A model in which final(Y) is any function of the parameters."""
    keys = {"method": "difference", "until": 1, "allow_negative": True, "vary": vary} | keys
    return single([f"-> Y: {formula}"], {"Y": 0}, claims=claims(measures), **keys)


def sir(measures=(), vary=RATES, **keys):
    keys = {"method": "ode", "until": 200, "every": 50, "vary": vary, "draws": 200} | keys
    return single(SIR, {"S": 999, "I": 1, "R": 0}, claims=claims(dict(measures)), **keys)


def agree(study, error):
    """Each stated value is within three standard errors, and those are small."""
    for claim in epiclaims.check(study):
        assert claim.verdict != "refuted", claim
        assert abs(claim.computed - float(claim.stated)) <= 3 * claim.standard_error + 1e-9, claim
        assert claim.standard_error < error, claim


def test_the_sobol_indices_of_ishigamis_function():
    first, second, both = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * math.pi**8 / 225
    shares = {
        "sobol": [first, second, 0],
        "sobol_total": [first + both, second, both],
    }
    known = {
        f"{index}(final(Y), {name})": share / (first + second + both)
        for index, row in shares.items()
        for name, share in zip("abc", row, strict=True)
    }
    vary = {name: {"uniform": ["-pi", "pi"]} for name in "abc"}
    agree(function("sin(a) + 7 * sin(b)^2 + 0.1 * c^4 * sin(a)", vary, known), 0.003)


@pytest.mark.parametrize(
    ("formula", "first", "total"),
    [("a * b^2", 5 / 21, 9 / 21), ("floor(a + b)", 1 / 3, 2 / 3)],
)
def test_the_errors_of_sobol_indices_are_as_large_as_the_misses(formula, first, total):
    known = {"sobol(final(Y), a)": first, "sobol_total(final(Y), a)": total}
    vary = {name: {"uniform": [0, 1]} for name in "ab"}
    studies = (function(formula, vary, known, draws=256, seed=seed) for seed in range(6))
    checked = [claim for study in studies for claim in epiclaims.check(study)]
    misses = np.array([claim.computed - float(claim.stated) for claim in checked])
    errors = np.array([claim.standard_error for claim in checked])
    assert "refuted" not in {claim.verdict for claim in checked}
    assert np.linalg.norm(errors) < 3 * np.linalg.norm(misses) + 1e-9


def linear_prcc(weights):
    """For a weighted sum of normals, from the rank correlations of a bivariate normal."""
    matrix = np.eye(len(weights) + 1)
    matrix[-1, :-1] = matrix[:-1, -1] = 6 / np.pi * np.arcsin(weights / np.linalg.norm(weights) / 2)
    inverse = np.linalg.inv(matrix)
    return -inverse[-1, :-1] / np.sqrt(inverse.diagonal()[:-1] * inverse[-1, -1])


def linear(**keys):
    values = linear_prcc(np.array([3.0, -1, 0])).tolist()
    known = {f"prcc(final(Y), {name})": value for name, value in zip("abc", values, strict=True)}
    return function("3 * a - b + 0 * c", {n: {"normal": [0, 1]} for n in "abc"}, known, **keys)


def test_the_prcc_of_a_sum_of_normals():
    agree(linear(draws=5000), 0.02)


def test_the_standard_errors_are_as_large_as_the_misses_over_many_seeds():
    checked = [epiclaims.check(linear(draws=100, seed=seed)) for seed in range(16)]
    for repeats in zip(*checked, strict=True):
        miss = np.sqrt(np.mean([(claim.computed - float(claim.stated)) ** 2 for claim in repeats]))
        assert 0.8 < np.mean([claim.standard_error for claim in repeats]) / miss < 2.5
        assert sum(claim.verdict == "refuted" for claim in repeats) <= 1


def test_an_undecided_statistic_asks_for_more_draws():
    (claim,) = epiclaims.check(function("a", {"a": {"uniform": [0, 1]}}, {"mean(a)": 0.5}))
    assert claim.verdict == "inconclusive" and "more draws" in claim.note


def test_a_false_index_is_refuted():
    vary = {name: {"uniform": [0, 1]} for name in "ab"}
    false = {"sobol(final(Y), a)": 0.7, "prcc(final(Y), b)": -0.9}
    assert {c.verdict for c in epiclaims.check(function("2 * a + b", vary, false))} == {"refuted"}


def test_each_draw_has_its_own_peak_and_r0():
    study = sir({"mean(max(I))": 0, "prcc(R0(), beta)": 0, "final(prob(I > 1))": 0})
    (solution,) = solve_all(Scenario(study, "main"))
    table = solution.details["draws"]
    r0 = table["beta"] / table["gamma"]
    assert table["R0()"] == approx(r0)
    assert table["max(I)"] == approx(1000 - 1000 / r0 * (1 + np.log(0.999 * r0)), rel=1e-6)


def test_rounding_decides_no_condition_in_any_draw():
    true = ["always(S + I + R <= 1000)", "final(S + I + R) == 1000", "final(S + I + R >= 1000)"]
    known = {f"prob({condition})": 1 for condition in true} | {
        "prob(ever(S + I + R > 1000))": 0,
        "min(prob(S + I + R == 1000 and I > 0))": 1,
        "prob(final(S + I + R) == 1000.001)": 0,
    }
    assert [claim.computed for claim in epiclaims.check(sir(known, draws=64))] == [*known.values()]


def test_a_missing_value_is_not_read_as_false():
    known = {"prob(sqrt(final(Y)) < 0.5)": 0.125, "prob(a > 0 and sqrt(final(Y)) < 0.5)": 0.125}
    alone, guarded = epiclaims.check(function("a", {"a": {"uniform": [-1, 1]}}, known))
    assert alone.verdict == "inconclusive" and alone.computed is None
    assert guarded.computed == approx(0.125, abs=0.002)


def test_draws_have_the_statistics_of_a_sampled_method():
    known = {
        "mean(final(I))": math.exp(-1) - math.exp(-2),
        "final(I)": math.exp(-1) - math.exp(-2),
        "quantile(final(I), 0.975)": math.exp(-1.025),
        "prob(min(during(I, 0, 1)) < 0.2)": 2 - math.log(5),
        "final(sd(k))": 12**-0.5,
        "mean(1 / k)": math.log(2),
    }
    keys = {"method": "ode", "until": 1, "vary": {"k": {"uniform": [1, 2]}}}
    study = single(["I ->: k * I"], {"I": 1}, claims=claims(known), **keys)
    agree(study, 0.02)
    table = epiclaims.simulate(study, "main")
    assert table[["q025", "q50", "q975"]].iloc[-1].tolist() == approx(
        np.exp([-1.975, -1.5, -1.025]), rel=2e-3
    )


@pytest.mark.parametrize(
    ("distribution", "law"),
    [
        ({"uniform": ["0.8 * k", "1.2 * k"]}, stats.uniform(8, 4)),
        ({"Log-Uniform": [1, 100]}, stats.loguniform(1, 100)),
        ({"triangular": [1, 2, 5]}, stats.triang(0.25, 1, 4)),
        ({"normal": {"sd": 2, "mean": 5}}, stats.norm(5, 2)),
        ({"truncated-normal": [0, 2, 0, "inf"]}, stats.halfnorm(0, 2)),
        ({"lognormal": ["log(5)", 0.5]}, stats.lognorm(0.5, scale=5)),
        ({"gamma": [1, 3]}, stats.expon(0, 3)),
        ({"beta": [2, 1]}, stats.powerlaw(2)),
    ],
)
def test_each_stratum_of_a_distribution_gets_one_draw(distribution, law):
    study = single(
        ["I ->: k * I"], {"I": 1}, {"k": 10}, method="ode", until=1, vary={"k": distribution}
    )
    scenario = Scenario(study, "main")
    values = draws.values_at(scenario, {}, draws.latin_hypercube(scenario))["k"]
    assert np.sort(np.floor(1000 * law.cdf(values))).tolist() == list(range(1000))
    assert scenario.runs[0].parameters["k"] == approx(law.median())


@pytest.mark.parametrize(("until", "verdict"), [(16, "inconclusive"), (200, "confirmed")])
def test_a_run_that_ends_before_the_peaks_decides_nothing(until, verdict):
    # Early on I depends on beta - gamma, and beta has the wider range. The peak depends on R0.
    holds = "sobol(max(I), gamma) > sobol(max(I), beta)"
    claim = {"id": "a", "says": "It is so.", "scenario": "main", "holds": holds}
    keys = {"method": "ode", "until": until, "every": 50, "vary": RATES, "draws": 256}
    (checked,) = epiclaims.check(single(SIR, {"S": 999, "I": 1, "R": 0}, claims=[claim], **keys))
    assert checked.verdict == verdict
    assert ("raise 'until'" in checked.note) == (verdict == "inconclusive")


@pytest.mark.parametrize(
    ("measure", "vary", "words"),
    [
        ("prcc(final(N), beta)", RATES, "is the same in every draw"),
        ("prcc(max(I), beta)", RATES | {"beta": {"uniform": [1, 1]}}, "beta is the same"),
        ("sobol(crossing(I, 400), beta)", RATES, "infinite in some draws"),
    ],
)
def test_an_index_that_has_no_value(measure, vary, words):
    (claim,) = epiclaims.check(sir({measure: 0}, vary, draws=64))
    assert claim.verdict == "inconclusive" and words in claim.note


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"vary": {"beta": [0.4, 0.8]}}, "write it as in {uniform"),
        ({"vary": {"beta": {"unifrom": [0, 1]}}}, "did you mean 'uniform'"),
        ({"vary": {"beta": {"triangular": [0, 1]}}}, "[low, mode, high]"),
        ({"vary": RATES | {"beta": {"uniform": [2, 1]}}}, "needs low <= high"),
        ({"vary": RATES | {"beta": {"uniform": [0, "gamma"]}}}, "can't read gamma"),
        ({"vary": RATES | {"bta": {"uniform": [0, 1]}}}, "unknown parameter 'bta'"),
        ({"vary": RATES | {"I": {"uniform": [0, 1]}}}, "'I'"),
        ({"vary": RATES | {"gamma": {"normal": [0.1, 0.1]}}}, "at the draw beta = "),
        ({"draws": 10**6, "sweep": {"until_": list(range(1, 20))}, "until": "until_"}, "the limit"),
        ({"until": "9 / gamma"}, "can't depend on a varied"),
        ({"sweep": {"beta": [1, 2]}}, "both swept and varied"),
        ({"method": "gillespie"}, "takes no"),
        ({"measures": {"prcc(I, beta)": 0}}, "needs one number"),
        ({"measures": {"prcc(max(I), k)": 0}, "parameters": {"k": 1}, "until": "k"}, "not under"),
    ],
)
def test_bad_input(keys, words):
    with pytest.raises(InputError) as caught:
        epiclaims.check(sir(**keys))
    assert words in str(caught.value) and caught.value.place.line
