"""Indices, thresholds, optima and branches of equilibria, against closed forms."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from epiclaims.analysis.theory.branches import branches
from epiclaims.errors import Undefined
from epiclaims.model.parser import parse
from support import run_of
from theory.models import HOST_VECTOR, SEIR, SIR, SIRS, estimate, judged, make, value, verdicts

LEAKY = {
    "flows": [
        "S -> I: beta * S * I", "V -> I: sigma * beta * V * I", "I -> S: gamma * I",
        "S -> V: phi * S", "V -> S: theta * V",
    ],
    "initial": {"S": 0.999, "I": 0.001, "V": 0},
    "parameters": {"beta": 0.4, "gamma": 0.05, "sigma": 0.1, "theta": 0.001, "phi": 0.1},
}  # fmt: skip


def leaky_equilibria(beta, gamma, sigma, theta, phi):
    """The quadratic of Kribs-Zaleta and Velasco-Hernández (2000), derived again."""
    i = np.polynomial.Polynomial([0, 1])
    leaving = sigma * beta * i + theta
    roots = (beta * (1 - i) * (leaving + sigma * phi) - gamma * (leaving + phi)).roots()
    return sorted((root.real for root in roots if not root.imag and root.real > 0), reverse=True)


def is_within_its_error(found, truth, most):
    low, high = found.interval
    error = (high - low) / 2 + found.noise[0]
    return abs(found.value - truth) <= error <= most


def test_indices_of_r0():
    mu = 1 / 25550
    for model, name, index in [
        (SEIR, "beta", 1), (SEIR, "gamma", -0.2 / (0.2 + mu)), (SEIR, "lambda", mu / (1 / 8 + mu)),
        (HOST_VECTOR, "a", 1), (HOST_VECTOR, "m", 0.5), (SIR, "days", 1), (SIR, "gamma", -1),
    ]:  # fmt: skip
        assert is_within_its_error(estimate(make(model), f"elasticity(R0(), {name})"), index, 1e-5)


def test_the_index_of_a_peak():
    def peak(beta):
        return 1000 - 250 / beta * (1 + math.log(999 * beta / 250))

    index = 0.5 * (peak(0.5 + 1e-6) - peak(0.5 - 1e-6)) / 2e-6 / peak(0.5)
    run = run_of(**SIR, method="ode", until=100)
    assert is_within_its_error(estimate(run, "elasticity(max(I), beta)"), index, 1e-5)


def test_an_index_at_a_corner_or_from_samples_is_in_doubt():
    assert verdicts(SIR, ("elasticity(max(beta, 0.5), beta)", "1.0")) == ["inconclusive"]
    keys = {"method": "gillespie", "until": 1}
    assert verdicts(SIRS, ("elasticity(final(I), c)", "0.000"), **keys) == ["inconclusive"]


def test_thresholds():
    run = run_of(**SIR, method="ode", until=2000, every=100)
    assert is_within_its_error(estimate(run, "threshold(beta, R0() > 1, 0, 50)"), 0.25, 1e-8)
    half = 0.25 * math.log(999 / 500) / 0.5
    found = estimate(run, "threshold(beta, final(R) > 500, 0.2, 1)")
    assert is_within_its_error(found, half, 1e-7)
    assert value(run, "given(R0(), beta, threshold(days, beta * days > 1, 1, 9) / 8)") == approx(1)


@pytest.mark.parametrize(
    ("condition", "note"),
    [("R0() > 9", "never changes"), ("R0() > 1 and R0() < 2", "changes more than once")],
)
def test_a_threshold_must_be_one(condition, note):
    (claim,) = judged(SIR, (f"threshold(beta, {condition}, 0.1, 1)", "0.25"))
    assert claim.verdict == "inconclusive"
    assert note in claim.note


@pytest.mark.parametrize(
    ("x", "best", "most"),
    [
        ("beta + 2 / beta", math.sqrt(2), 1e-7),
        ("abs(beta - 0.777)", 0.777, 1e-6),
        ("-R0()", 9, 1e-6),
        ("cos(3 * beta) + beta / 10", (math.pi - math.asin(1 / 30)) / 3, 1e-7),
    ],
)
def test_optima(x, best, most):
    assert is_within_its_error(estimate(make(SIR), f"optimum(beta, {x}, 0.1, 9)"), best, most)


def test_an_optimum_on_a_plateau_or_with_a_twin_is_in_doubt():
    claims = (
        ("optimum(beta, max(beta, 3), 1, 9)", "2.0"),
        ("optimum(beta, cos(beta), 0, 12)", "9.42"),
    )
    assert verdicts(SIR, *claims) == ["inconclusive"] * 2


def test_every_endemic_equilibrium_of_a_leaky_vaccine_is_found():
    rng, counts = np.random.default_rng(0), set()
    for _ in range(24):
        parameters = {n: v * 2 ** rng.uniform(-1, 1) for n, v in LEAKY["parameters"].items()}
        run, truth = make(LEAKY).varied(parameters), leaky_equilibria(**parameters)
        assert value(run, "endemic_count()") == len(truth)
        assert [value(run, f"endemic(I, {k + 1})") for k in range(len(truth))] == approx(truth)
        counts.add(len(truth))
    assert counts == {0, 1, 2}


def test_claims_under_bistability():
    high, low = (f"{i:.4f}" for i in leaky_equilibria(**LEAKY["parameters"]))
    claims = [("endemic(I)", high), ("endemic(I)", low), ("endemic(I, 1)", low)]
    stable = "endemic_growth(1) < 0 and endemic_growth(2) > 0"
    found = verdicts(LEAKY, "endemic(I) > 0", stable, *claims)
    assert found == ["confirmed", "confirmed", "confirmed", "inconclusive", "refuted"]


def test_the_branches_of_a_backward_bifurcation():
    def count(beta):
        return len(leaky_equilibria(**LEAKY["parameters"] | {"beta": beta}))

    fold, critical = brentq(lambda beta: count(beta) - 1, 0.1, 0.4), 0.05 * 0.101 / 0.011
    found = {(b.endemic, b.stable): b for b in branches(make(LEAKY), "beta", 0.1, 0.6)}
    ends = {kind: tuple(branch.values[[0, -1]]) for kind, branch in found.items()}
    assert ends == {
        (False, True): approx((0.1, critical), rel=1e-5),
        (False, False): approx((critical, 0.6), rel=1e-5),
        (True, True): approx((fold, 0.6), rel=1e-5),
        (True, False): approx((fold, critical), rel=1e-5),
    }
    assert found[True, False].evaluate(parse("I"))[-1] == approx(0, abs=1e-5)


def test_two_strains_have_an_equilibrium_each():
    flows = ["S -> I: 3 * S * I", "S -> J: 2 * S * J", "I -> S: I", "J -> S: J"]
    run = run_of(flows, {"S": 0.98, "I": 0.01, "J": 0.01}, method="ode", until=1)
    found = [value(run, text) for text in ("endemic_count()", "endemic(I)", "endemic(J, 2)")]
    assert found == approx([2, 2 / 3, 1 / 2])
    with pytest.raises(Undefined, match="are 2"):
        value(run, "endemic(I, 3)")


def test_an_equilibrium_at_which_the_disease_has_shrunk_the_population():
    flows = [
        "-> S: 5e-4", "S ->: 5e-4 * S", "S -> I: 0.04 * Y * S / (S + I)", "I -> S: 0.02 * I",
        "I ->: 0.0105 * I", "-> X: 0.1", "X ->: 0.1 * X", "Y ->: 0.1 * Y",
        "X -> Y: 0.06 * X * I / (S + I)",
    ]  # fmt: skip

    def excess(share):  # of the hosts who are infected
        return (
            0.04 * share * 0.6 / (share * 0.6 + 1) * (1 - share) * (1 + 20 * share) / share - 0.0305
        )

    run = run_of(flows, {"S": 1, "I": 1e-3, "X": 1, "Y": 0}, method="ode", until=1)
    found = sorted(value(run, f"endemic(I / (S + I), {k})") for k in (1, 2))
    assert found == approx([brentq(excess, 1e-9, 0.4), brentq(excess, 0.4, 1)])
