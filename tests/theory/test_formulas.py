"""Stated formulas against derived ones, and the limits on time."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from epiclaims.analysis.measures import parse_measure
from epiclaims.analysis.theory import clock
from epiclaims.analysis.theory.formulas import compare
from epiclaims.errors import Undefined
from epiclaims.model.scenario import Scenario
from support import single
from theory.models import HOST_VECTOR, LOGISTIC, SEIR, SIR, SIRS, SIS, TWO_GROUPS, VITAL

DECLARED = SIS | {"parameters": SIS["parameters"] | {"N": 100, "sigma": "beta / gamma"}}
MATURING = {
    "flows": ["S -> I: beta * exp(-mu * tau) * S * I / N", "I -> S: gamma * I"],
    "initial": SIS["initial"],
    "parameters": SIS["parameters"] | {"mu": 0.1, "tau": 2},
}


def compared(model, measure, formula, method="ode", **keys):
    scenario = Scenario(single(**model, method=method, until=10, **keys), "main")
    return compare(scenario.runs, *(parse_measure(t, scenario, None) for t in (measure, formula)))


@pytest.mark.parametrize(
    ("model", "measure", "formula"),
    [
        (SIS, "equilibrium(I)", "N * (1 - 1 / R0())"),
        (DECLARED, "endemic(I)", "N * (1 - 1 / sigma)"),
        (SIS, "disease_free_growth()", "beta - gamma"),
        (SIS, "endemic_growth()", "gamma - beta"),
        (SIS, "endemic_multiplier()", "abs(1 - beta + gamma)"),
        (SIR, "R0()", "beta * days"),
        (SIRS, "endemic(R) / N", "b / c * (1 - b / a) / (1 + b / c)"),
        (SEIR, "R0()", "lambda / (lambda + mu) * beta / (gamma + mu)"),
        (SEIR, "endemic(I)", "mu * N * (R0() - 1) / beta"),
        (HOST_VECTOR, "R0()^2", "m * a^2 * b * c / (r * g)"),
        (VITAL, "R0()", "a / (b + d + dI)"),
        (LOGISTIC, "endemic(i)", "1 - kappa / beta"),
        (MATURING, "endemic(S)", "N * gamma / (beta * exp(-mu * tau))"),
    ],
)
def test_true_formulas_are_proved_and_near_misses_refuted(model, measure, formula):
    found = compared(model, measure, formula)
    assert (found.same, found.note) == (True, "")
    assert compared(model, measure, found.derived).same
    assert compared(model, measure, f"({formula}) * 1.00001").same is False


@pytest.mark.parametrize(
    ("model", "measure", "formula"),
    [
        (SIS, "endemic(I)", "N * gamma / beta"),
        (SIS, "R0()", "2"),
        (VITAL, "R0()", "a / (b + 3 * d)"),
        (LOGISTIC, "R0()", "beta"),  # kappa equals the total, and is no name for it
    ],
)
def test_a_coincidence_at_the_scenarios_values_is_refuted(model, measure, formula):
    found = compared(model, measure, formula)
    assert found.same is False
    assert "holds at the scenario's values" in found.note


def test_a_formula_must_hold_over_the_whole_sweep():
    found = compared(SIS, "equilibrium(I)", "N * (1 - gamma / beta)", sweep={"gamma": [0.01, 0.04]})
    assert found.same is False
    assert "gamma = 0.04" in found.note


def test_numbers_stand_in_for_algebra():
    trace, determinant = "(b11 + b22)", "(b11 * b22 - b12 * b21)"
    root = f"({trace} + sqrt({trace}^2 - 4 * {determinant})) / (2 * gamma)"
    for found in (
        compared(TWO_GROUPS, "R0()", root),
        compared(LOGISTIC, "doubling(beta, 1)", "2 + kappa", "difference"),
    ):
        assert found.same is True
        assert "by numbers" in found.note


def test_a_tower_of_powers_is_not_computed_exactly():
    assert compared(SIS, "R0()", "beta / gamma + 9^9^9^9").same is False


@pytest.mark.parametrize(
    ("measure", "formula", "reason"),
    [("final(I)", "beta", "no formula"), ("R0()", "beta * S", "constant parameters")],
)
def test_what_has_no_formula(measure, formula, reason):
    with pytest.raises(Undefined, match=reason):
        compared(SIS, measure, formula)


def test_endless_work_is_interrupted_in_any_thread():
    def endless():
        with pytest.raises(Undefined, match="time limit"), clock.interrupting(0.05):
            while True:
                (lambda: None)()

    endless()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(endless).result()


def test_numeric_measures_leave_sympy_alone():
    code = "import sys, epiclaims.analysis.measures; sys.exit('sympy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_switch_picks_the_rate_that_is_analysed():
    flows = ["S -> I: (beta if plan == 1 else 2 + cos(t)) * S * I / N", "I -> S: gamma * I"]
    model = SIS | {"flows": flows, "parameters": SIS["parameters"] | {"plan": 1}}
    assert compared(model, "R0()", "beta / gamma").same
    assert compared(model, "R0()", "2").same is False


def sir(infection, initial, **parameters):
    flows = [f"S -> I: {infection}", "I -> R: gamma * I"]
    values = {"beta": 0.5, "gamma": 0.25} | parameters
    return {"flows": flows, "initial": initial | {"R": 0}, "parameters": values}


@pytest.mark.parametrize(
    ("model", "formula", "note"),
    [
        (sir("beta * (1 - v) * S * I / N", {"S": 999, "I": 1}, v=0), "beta / gamma", "v left at 0"),
        (sir("beta * S * I / pop", {"S": 999, "I": 1}, pop=1000), "beta / gamma", ""),
        (sir("beta * S * I / pop", {"S": 1000, "I": 1}, pop=1000), "beta / gamma", "first cases"),
        (sir("beta * S * I", {"S": 1, "I": 1e-6}), "beta / gamma", "first cases"),
        (sir("beta * S * I", {"S": "S0", "I": 1}, S0=762), "beta * S0 / gamma", "first cases"),
        (
            sir("max(beta, b) * S * I / N", {"S": 9, "I": 1}, b=0.49),
            "beta / gamma",
            "for beta down to 0.49",
        ),
    ],
)
def test_a_formula_is_held_to_what_its_author_meant(model, formula, note):
    events = [{"at": 4, "set": {"gamma": 1}}]
    found = compared(model, "R0()", formula, events=events)
    assert found.same is True
    assert note in found.note
    assert compared(model, "R0()", f"4 * gamma * ({formula})", events=events).same is False


def test_the_formula_of_the_stronger_strain_says_how_far_it_holds():
    flows = ["S -> I: a * S * I", "S -> J: b * S * J", "I -> S: I", "J -> S: J"]
    model = {"flows": flows, "initial": {"S": 1, "I": 0, "J": 0}, "parameters": {"a": 3, "b": 2}}
    assert "for a down to 2 and for b up to 3" in compared(model, "R0()", "a").note
    assert "one side" not in compared(model, "R0()", "max(a, b)").note
    assert compared(model, "R0()", "b").same is False


def test_a_formula_under_another_convention_is_inconclusive():
    found = compared(HOST_VECTOR, "R0()", "m * a^2 * b * c / (r * g)")
    assert found.same is None
    assert "new_infections" in found.note


@pytest.mark.parametrize(
    ("measure", "formula"),
    [
        ("elasticity(R0(), gamma)", "-gamma / (gamma + mu)"),
        ("threshold(beta, R0() > 1, 0.1, 1)", "(gamma + mu) * (lambda + mu) / lambda"),
    ],
)
def test_formulas_of_an_index_and_a_threshold(measure, formula):
    assert compared(SEIR, measure, formula).same is True
    assert compared(SEIR, measure, f"1.001 * {formula}").same is False


def test_a_formula_with_the_same_threshold_is_not_refuted_where_conventions_differ():
    flows = ["-> T: 1", "T ->: T", "T + V -> Y: k * T * V", "Y ->: Y", "-> V: n * Y", "V ->: c * V"]
    model = {"flows": flows, "initial": {"T": 1, "Y": 0, "V": 0}}
    model["parameters"] = {"k": 0.2, "n": 50, "c": 2}
    assert compared(model, "R0()", "k * (n - 1) / c").same is None
    assert compared(model, "R0()", "k * n / c").same is False
    assert compared(SIS, "R0()", "(beta / gamma)^2").same is False
