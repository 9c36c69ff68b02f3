"""Measures read the solution, and a verdict allows for every error."""

import math

import mpmath
import pytest
import yaml
from pytest import approx

import epiclaims
from epiclaims.analysis.measures import MEASURES
from support import study_of

MODELS = """
vital:
  compartments: [S, I, R]
  parameters: {gamma: 0.12, beta: 0.6, mu: 0.001}
  flows: [S -> I: beta * S * I / N, I -> R: gamma * I, -> S: mu * N,
    S ->: mu * S, I ->: mu * I, R ->: mu * R]
aged:
  compartments: [S, I, R]
  groups: [child, adult]
  stages: {I: 3}
  parameters: {C: [[2, 1], [1, 1]], q: 0.2, gamma: 0.2}
  flows: [S -> I: q * S * (C @ (I / N)), I -> R: gamma * I]
treated:
  compartments: [S, I, R]
  flows: [I -> R: 0.2 * (I > 0)]
lockdown:
  compartments: [S, I, R]
  parameters: {beta: {times: [0, 20], values: [0.5, 0.2]}}
  flows: [S -> I: beta * S * I / N, I -> R: I / 4]
lorenz:
  equations: {x: 10 * (y - x), y: x * (28 - z) - y, z: x * y - 8 / 3 * z}
"""
SIR = {"model": "sir", "method": "ode", "initial": {"S": 999, "I": 1}, "until": 300}
SCHOOL = SIR | {
    "parameters": {"beta": 1.66, "gamma": 0.44},
    "initial": {"S": 762, "I": 1},
    "until": 14,
}
SLOW = SIR | {"parameters": {"beta": 0.3}, "initial": {"S": 999999, "I": 1}, "until": 180}
SCENARIOS = {
    "sir": SIR,
    "si": SIR | {"model": "si", "until": 2000},
    "sis": SIR | {"model": "sis", "parameters": {"beta": 0.3, "gamma": 0.1}, "until": 500},
    "nation": SIR | {"parameters": {"beta": 0.125}, "initial": {"S": 1.4e9, "I": 1}},
    "treated": SIR | {"model": "treated"},
    "lockdown": SIR | {"model": "lockdown", "until": 40},
    "vital": SIR | {"model": "vital"},
    "aged": SIR | {"model": "aged", "initial": {"S": [400, 600], "I": {"adult": 1}}},
    "trigger": SIR | {"events": [{"when": "I > 50", "set": {"beta": 0.2}, "once": True}]},
    "cull": SIR | {"events": [{"at": 20, "move": {"I -> R": "90%"}, "set": {"beta": 0.1}}]},
    "steps": SIR | {"method": "difference", "every": 100},
    "runs": SIR | {"method": "gillespie", "initial": {"S": 95, "I": 5}, "until": 80},
    "draws": SIR | {"vary": {"beta": {"uniform": [0.45, 0.55]}}, "draws": 64},
    "master": SIR | {"model": "sis", "method": "master", "initial": {"S": 19, "I": 1}, "until": 10},
}
TRUE = {
    "sir": [
        "always(I > 0) and always(t == 0 or (S < 999 and R > 0))",
        "argmax(I) == crossing(S, N / R0())",
        "at(Reff(), argmax(I)) == 1",
        "always((Reff() > 1) == (t < argmax(I)))",
        "always(total(S -> I) == 999 - S and R == gamma * integral(I))",
        "always(I + S - 500 * log(S) == 1000 - 500 * log(999))",
        "ever(I == 100) and not ever(I == 200)",
        "always(during(I, 60, 100) < 10) and turns(I) == 1",
        "crossing(during(I, argmax(I)), 1) > 50",
    ],
    "si": [
        "always(0 < S and I < 1000)",
        "final(I) == N",
        "always(I == 1000 / (1 + 999 * exp(-beta * t)))",
        "always(t == 0 or I > previous(I)) and always(I >= previous(I))",
    ],
    "sis": ["R0() >= 3", "always(S + I == 1000)", "max(I) <= endemic(I)"],
    "nation": [
        "final(S) < at(S, 0)",
        "abs(N - final(S) - 2) < 0.001",
        "max(abs(S + I + R - N)) < 1e-9",
        "argmax(I) == 0",
    ],
    "treated": ["ever(I == 0) and always(I >= 0)", "abs(argmax(R) - 5) < 1e-4"],
    "lockdown": ["crossing(Reff(), 1) == 20", "min(R0()) == 0.8"],
    "vital": ["endemic(S) / N == (gamma + mu) / beta"],
    "aged": ["always(S + I + R == 1001)", "final(R[child]) / N[child] > final(R) / N"],
    "trigger": ["max(I) == 50", "not ever(I > 50)", "crossing(R0(), 1) == argmax(I)"],
    "cull": ["argmax(I) == 20", "max(I) == 10 * at(I, 20)", "max(during(I, 20, 30)) == at(I, 20)"],
    "steps": ["max(I) > 160", "at(I, 1) == 1.2495", "final(total(I -> R)) == final(R)"],
    "runs": ["always(S + I + R == 100)", "always(I >= 0)", "at(I, 4.5) > 6"],
    "draws": ["always(S + I + R == 1000)"],
    "master": ["at(I, 4.5) > at(I, 4)", "1 < final(integral(prob(I > 0))) < 10"],
}  # fmt: skip


def check(scenario, *claims):
    full = [{"id": f"c{n}", "says": "So.", "scenario": "s"} | c for n, c in enumerate(claims)]
    models = {n: model for n, model in yaml.safe_load(MODELS).items() if n == scenario["model"]}
    return epiclaims.check(
        study_of({"models": models, "scenarios": {"s": scenario}, "claims": full})
    )


@pytest.mark.parametrize("name", TRUE)
def test_a_true_statement_is_confirmed_and_its_denial_refuted(name):
    texts = [form.format(text) for text in TRUE[name] for form in ("{}", "not ({})")]
    found = check(SCENARIOS[name], *({"holds": text} for text in texts))
    assert {c.stated: c.verdict for c in found} == dict(
        zip(texts, ["confirmed", "refuted"] * len(TRUE[name]), strict=True)
    )


def test_a_peak_between_two_output_times():
    exact = 763 - 763 * 0.44 / 1.66 * (1 + math.log(762 / 763 * 1.66 / 0.44))
    peak, never, daily = check(
        SCHOOL,
        {"measure": "max(I)", "equals": 292},
        {"holds": "always(I < 291)"},
        {"measure": "argmax(I)", "equals": "6.0"},
    )
    assert (peak.computed, peak.verdict, peak.note) == (approx(exact, rel=1e-9), "confirmed", "")
    assert never.findings == ["We find that `I < 291` fails at time 6.194."]
    assert daily.verdict == "confirmed"
    assert daily.note == "this is met at the output times, with 6; between them it is 6.382"


def test_a_run_that_ends_too_early_decides_nothing():
    found = check(
        SLOW,
        {"holds": "max(I) < 10000"},
        {"holds": "always(I < 10000)"},
        {"measure": "argmax(I)", "equals": 221},
        {"holds": "max(during(I, 0, 180)) < 10000"},
        {"holds": "max(I) < 20000"},
        {"measure": "argmax(I)", "equals": 300},
    )
    assert [c.verdict[0] for c in found] == list("iiiccr")
    assert "raise 'until'" in found[0].note


def test_chaos_leaves_a_late_value_in_doubt():
    chaos = {"model": "lorenz", "initial": dict.fromkeys("xyz", 1), "allow_negative": True}
    claims = (
        {"measure": "at(z, 5)", "equals": "at(z, 5) + 0.5"},
        {"measure": "final(z)", "equals": "final(z) + 0.5"},
    )
    early, late = check(SIR | chaos | {"until": 60}, *claims)
    assert (early.verdict, late.verdict) == ("refuted", "inconclusive")


def test_a_chaotic_map_is_not_refuted_by_its_own_rounding():
    start = {"S": 0.875, "I": 0.125}
    flows = {"S -> I": "4 * I * (1 - I)", "I -> S": "I"}
    model = {"compartments": [*start], "flows": [{k: v} for k, v in flows.items()]}
    with mpmath.workdps(80):
        exact = float(mpmath.sin(2**80 * mpmath.asin(mpmath.sqrt(start["I"]))) ** 2)
    scenario = {"model": "m", "method": "difference", "initial": start, "until": 80}
    claim = {
        "id": "c",
        "says": "So.",
        "scenario": "s",
        "measure": "final(I)",
        "equals": f"{exact:.4f}",
    }
    content = {"models": {"m": model}, "scenarios": {"s": scenario}, "claims": [claim]}
    (found,) = epiclaims.check(study_of(content))
    assert (found.verdict, "digits" in found.note) == ("confirmed", True)


def test_across_looks_between_the_points_of_a_sweep():
    swept = SIR | {"parameters": {"gamma": 0.254}, "sweep": {"beta": [0.1, 0.2, 0.3, 0.5]}}
    exact, point, wrong, top, height = check(
        swept,
        *(
            {"across": "first", "measure": "R0() >= 1", "equals": x}
            for x in ("0.254", "0.30", "0.27")
        ),
        {"across": "argmax", "measure": "beta * exp(-R0())", "equals": "0.2540"},
        {"across": "max", "measure": "beta * exp(-R0())", "equals": "0.254 * exp(-1)"},
    )
    assert [c.verdict[0] for c in (exact, point, wrong, top, height)] == list("ccrcc")
    assert point.note == "this is met at the sweep's points, with 0.3; between them it is 0.254"


def test_a_sampled_sweep_has_the_error_of_its_spacing():
    swept = SCENARIOS["runs"] | {"sweep": {"beta": [0.05, 2, 3]}}
    claims = (
        {"across": "first", "measure": "final(R) > 50", "equals": x} for x in ("0.4", "2.0", "2.5")
    )
    assert [c.verdict[0] for c in check(swept, *claims)] == list("icr")


def test_a_rounded_input_is_known_only_to_its_last_digit():
    scenario = SIR | {"parameters": {"beta": 0.4, "gamma": 0.14}, "rounded": ["gamma"]}
    near, far, band = check(
        scenario,
        {"measure": "R0()", "equals": "2.800"},
        {"measure": "R0()", "equals": "2.700"},
        {"holds": "2.7999 < R0() < 2.8001"},
    )
    assert [c.verdict for c in (near, far, band)] == ["confirmed", "refuted", "confirmed"]
    assert near.computed == approx(0.4 / 0.14)
    assert "gamma = 0.142" in near.note


def test_always_on_a_mean_says_so():
    (found,) = check(SCENARIOS["runs"], {"holds": "always(I < 60)"})
    assert "prob(always(I < 60))" in found.note


def test_a_measure_can_be_written_on_plain_arrays(monkeypatch):
    import numpy as np

    from epiclaims.analysis.measures.language import measure

    monkeypatch.setitem(MEASURES, "integral", None)

    @measure("integral", "series")
    def integral(context, x):
        return np.trapezoid(context.series(x), context.times, axis=1)

    (found,) = check(SCENARIOS["runs"], {"measure": "gamma * integral(I) / final(R)", "equals": 1})
    assert found.computed == approx(1, abs=4 * found.standard_error)
    assert found.standard_error < 0.05
