"""The rows that the report shows."""

import json

import pypandoc
import pytest

from epiclaims.analysis.outcomes import Results
from epiclaims.analysis.theory.summary import describe, summarise
from epiclaims.model.scenario import Scenario
from epiclaims.study.load import read_study
from epiclaims.tables.layout import Layout
from support import run_of, single
from theory.models import HOST_VECTOR, LOGISTIC, SEIR, SIR, SIRS, TWO_GROUPS, VITAL, make

ODD_NAMES = {
    "flows": ["_s -> böse_2: β_x_y * _s * böse_2 / N", "böse_2 -> _s: E * pi * böse_2"],
    "initial": {"_s": 9, "böse_2": 1},
    "parameters": {"β_x_y": 7, "E": 1},
    "infected": ["böse_2"],
}


def by_quantity(rows):
    return {row["quantity"]: row for row in rows}


def test_the_first_run_of_each_model(tmp_path):
    study = single(**SIRS, method="ode", until=1, sweep={"b": [1, 2]})
    summary = json.loads(json.dumps(summarise(Results(study, Layout(tmp_path)))))
    rows = by_quantity(summary["m"])
    assert rows["R₀"] == {
        "quantity": "R₀", "latex": r"\frac{a}{b}", "value": "4", "note": "", "scenario": "main",
    }  # fmt: skip
    assert rows["Conserved total"]["latex"] == "S + I + R = N"
    assert rows["Endemic equilibrium"]["value"] == "`S` = 100, `I` = 100, `R` = 200"
    assert rows["Endemic equilibrium"]["note"] == "stable spiral"
    assert rows["Endemic eigenvalues"]["value"] == "−0.75 ± 0.9682i"


def test_a_map_has_multipliers():
    rows = by_quantity(describe(make(LOGISTIC, "difference", beta=3.2)))
    assert rows["Endemic multipliers"]["latex"] == r"1 + \kappa - \beta"
    assert rows["Endemic multipliers"]["value"] == "−1.2"
    assert rows["Endemic equilibrium"]["note"].startswith("unstable")


def test_forcing_gives_r0_at_time_0_and_no_equilibria():
    flows = ["S -> I: (2 + cos(t)) * S * I / N", "I -> S: I"]
    rows = by_quantity(describe(run_of(flows, {"S": 9, "I": 1}, method="ode", until=1)))
    assert (rows["R₀"]["value"], rows["R₀"]["note"]) == ("3", "at time 0")
    assert "changes with time" in rows["Equilibria"]["note"]


def test_only_totals_that_hold_for_all_parameters_are_shown():
    flows = ["S -> I: 0.57 * S * I", "I -> R: 0.171 * I", "I -> D: 0.017 * I"]
    start = {"S": "1 - 223 / 60e6", "I": "223 / 60e6", "R": 0, "D": 0}
    rows = describe(run_of(flows, start, method="ode", until=1))
    assert [r["latex"] for r in rows if "total" in r["quantity"]] == ["S + I + R + D = 1"]


@pytest.mark.parametrize(
    ("paper", "part"),
    [("giordano-2020", r"r_{2} &= \eta + \rho"), ("chitnis-2008", r"\sqrt{K_{12} K_{21}}")],
)
def test_a_long_r0_is_abbreviated(paper, part):
    study = read_study(paper)
    formula = describe(Scenario(study, next(iter(study.spec.scenarios))).runs[0])[0]["latex"]
    assert part in formula


def test_r0_of_branching_cases_and_of_two_strains():
    force = "beta * S * (I + k * A + J)"
    flows = [f"S -> I: p * {force}", f"S -> A: q * {force}", f"S -> J: z * {force}"]
    flows += [f"{name} -> S: {name}" for name in "IAJ"]
    values = {"beta": 2, "k": 0.5, "p": 0.5, "q": 0.3, "z": 0.2}
    run = run_of(flows, {"S": 1, "I": 0, "A": 0, "J": 0}, values, method="ode", until=1)
    assert describe(run)[0]["latex"] == r"\beta\,\left(k\,q + p + z\right)"
    flows = ["S -> I: a * S * I", "S -> J: b * S * J", "I -> S: I", "J -> S: J"]
    run = run_of(flows, {"S": 1, "I": 0, "J": 0}, {"a": 3, "b": 2}, method="ode", until=1)
    assert r"\max\left(a, b\right)" in describe(run)[0]["latex"]


def test_pandoc_converts_every_formula():
    models = (SIR, SEIR, HOST_VECTOR, TWO_GROUPS, VITAL, ODD_NAMES)
    summaries = [describe(make(model)) for model in models]
    assert not any("V^{-1}" in rows[0]["latex"] for rows in summaries)
    text = "\n\n".join(f"${row['latex']}$" for rows in summaries for row in rows if row["latex"])
    for target in ("html", "typst"):
        pypandoc.convert_text(text, target, "markdown", ["--mathml", "--fail-if-warnings"])


def test_two_hundred_compartments():
    stages = [f"I{k}" for k in range(199)]
    flows = [f"S -> I0: 0.003 * S * {name} / N" for name in stages]
    flows += [f"{a} -> {b}: 0.25 * {a}" for a, b in zip(stages, [*stages[1:], "S"], strict=True)]
    start = {"S": 801} | dict.fromkeys(stages, 1)
    rows = by_quantity(describe(run_of(flows, start, infected=stages, method="ode", until=1)))
    assert rows["R₀"]["value"] == f"{199 * 0.003 / 0.25:.4g}"
    assert rows["Conserved total"]["value"] == "1000"
    assert "too large" in rows["Equilibria"]["note"]
