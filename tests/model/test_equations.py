"""Printed equations become the flows that a modeller would draw, and stay the ODE written."""

import numpy as np
import pytest
import sympy

from epiclaims.errors import InputError
from epiclaims.model.expressions import show
from epiclaims.model.scenario import Scenario
from epiclaims.study.load import bundled_studies, read_study
from support import study_of


def scenario_of(equations, parameters=None, model=None, **scenario):
    model = {"equations": equations, "parameters": parameters or {}, **(model or {})}
    main = {"model": "m", "method": "ode", "initial": {}, "until": 1, **scenario}
    return Scenario(study_of({"models": {"m": model}, "scenarios": {"main": main}}), "main")


def model_of(equations, parameters="", **keys):
    return scenario_of(equations, dict.fromkeys(parameters.split(), 0.3), keys).model


def labels(flows):
    return sorted(flow.label for flow in flows)


def values_at(model, seed=0):
    random = np.random.default_rng(seed)
    names = ["t", *model.compartments, *model.parameters]
    return {name: random.uniform(0.1, 0.9, 5) for name in names}


def rates_by_label(model, values):
    found = {}
    for flow, rate in zip(model.flows, model.rate_program.evaluate(values), strict=True):
        key = tuple(sorted(flow.net.items()))
        found[key] = found.get(key, 0) + rate + np.zeros(5)
    return found


def assert_is_the_ode_written(model):
    values = values_at(model)
    written = model.program(model.equations.values()).evaluate(values)
    for from_flows, expected in zip(model.net_program.evaluate(values), written, strict=True):
        np.testing.assert_allclose(from_flows + np.zeros(5), expected, rtol=1e-9, atol=1e-12)


SIR = {"S": "-beta * S * I", "I": "beta * S * I - gamma * I", "R": "gamma * I"}


@pytest.mark.parametrize(
    ("equations", "parameters", "flows", "unbalanced"),
    [
        (SIR, "beta gamma", ["S -> I", "I -> R"], []),
        (
            {"dS/dt": "-b * S(t) * I(t) / N", "I'": "(b * S / N - g) * I", "R": "I * g"},
            "b g",
            ["S -> I", "I -> R"],
            [],
        ),
        (
            {"S": "m - b * S * I - m * S", "I": "b * S * I - (g + m) * I", "R": "g * I - m * R"},
            "b g m",
            ["S -> I", "I -> R"],
            ["-> S", "S ->", "I ->", "R ->"],
        ),
        (
            {
                "S": "-b * S * (I + k * A)",
                "A": "p * b * S * (I + k * A) - g * A",
                "I": "(1 - p) * b * S * (I + k * A) - g * I",
                "R": "g * (A + I)",
            },
            "b k p g",
            ["S -> A", "S -> I", "A -> R", "I -> R"],
            [],
        ),
        (
            {"S": "-b * S * I", "I": "b * S * I - g * I", "R": "0.98 * g * I", "D": "0.02 * g * I"},
            "b g",
            ["S -> I", "I -> R", "I -> D"],
            [],
        ),
        (SIR | {"C": "beta * S * I"}, "beta gamma", ["S -> I + C", "I -> R"], []),
        (
            {"T": "-b * T * V", "I": "b * T * V - d * I", "V": "p * I - c * V"},
            "b d p c",
            ["T -> I"],
            ["I ->", "-> V", "V ->"],
        ),
        (
            {"S": "-S * (1 - exp(-b * I))", "I": "S * (1 - exp(-b * I)) - g * I", "R": "g * I"},
            "b g",
            ["S -> I", "I -> R"],
            [],
        ),
    ],
)
def test_losses_pair_with_gains(equations, parameters, flows, unbalanced):
    model = model_of(equations, parameters)
    assert labels(model.flows) == sorted(flows + unbalanced)
    assert labels(model.unbalanced) == sorted(unbalanced)
    assert_is_the_ode_written(model)


@pytest.mark.parametrize(
    ("equations", "flows"),
    [
        ({"I": "b * I * (1 - I / p) - m * I"}, ["-> I: b * I * (1 - I / p)", "I ->: m * I"]),
        ({"I": "(b - m) * I"}, ["-> I: b * I", "I ->: m * I"]),
        (
            {"S": "m * (N - p * I) - b * S * I", "I": "m * p * I + b * S * I"},
            ["-> I: m * p * I", "-> S: m * (N - p * I)", "S -> I: b * S * I"],
        ),
    ],
)
def test_births_stay_the_events_that_were_written(equations, flows):
    model = model_of(equations, "b m p")
    assert sorted(f"{flow.label}: {show(flow.written)}" for flow in model.flows) == flows


def test_a_shorthand_is_written_out_where_that_finds_partners():
    equations = {"S": "-b * S * I", "I": "b * S * I - r * I", "R": "g * I", "D": "m * I"}
    scenario = scenario_of(equations, {"b": 1, "g": 0.2, "m": 0.1, "r": "g + m"})
    assert labels(scenario.model.flows) == ["I -> D", "I -> R", "S -> I"]


def test_a_swept_shorthand_keeps_its_own_value():
    equations = {"I": "-r * I", "R": "g * I"}
    scenario = scenario_of(equations, {"g": 0.2, "r": "g"}, sweep={"r": [0.5]})
    values = scenario.runs[0].parameters | {"I": 1.0, "R": 0.0}
    assert scenario.model.net_program.evaluate(values) == pytest.approx([-0.5, 0.2])


def test_random_polynomial_systems_stay_as_written():
    random = np.random.default_rng(1)
    factors = ["a", "b", "(1 - a)", "0.25", "X", "Y", "Z", "(X + b * Y)", "X / N", "Z^2"]
    for _ in range(60):
        terms = [" * ".join(random.choice(factors, random.integers(1, 4))) for _ in range(5)]
        equations = {
            name: " ".join(f"{random.choice(['+', '-'])} {t}" for t in random.choice(terms, 3))
            for name in "XYZ"
        }
        assert_is_the_ode_written(model_of(equations, "a b"))


def bundled_models():
    found = {}
    for name in bundled_studies():
        study = read_study(name)
        for key, spec in study.spec.scenarios.items():
            if (name, spec.model) not in found:
                found[name, spec.model] = Scenario(study, key).model
    return {"/".join(key): m for key, m in found.items() if m.compact is m and not m.equations}


def as_equations(model, expanded):
    nets = {name: show(net) for name, net in model.net_rates(model.flows).items()}
    symbols = {name: sympy.Symbol(name) for name in model.names}
    plain = not any(word in text for text in nets.values() for word in (" if ", "min(", "max("))
    if plain:
        rewrite = sympy.expand_mul if expanded else sympy.factor
        parsed = {n: sympy.sympify(text, symbols, rational=True) for n, text in nets.items()}
        nets = {name: str(rewrite(net)) for name, net in parsed.items()}
    return nets, {name: show(each.expr) for name, each in model.definitions.items()}


@pytest.mark.parametrize("expanded", [False, True])
def test_every_bundled_model_comes_back_from_its_equations(expanded):
    models = bundled_models()
    assert len(models) > 10
    for name, model in models.items():
        again = scenario_of(*as_equations(model, expanded), sweep={}).model
        values = values_at(model)
        for each in again.written_out:
            values[each] = again.program([again.definitions[each].expr]).evaluate(values)[0]
        ours, theirs = rates_by_label(again, values), rates_by_label(model, values)
        assert ours.keys() == theirs.keys(), name
        for key in ours:
            np.testing.assert_allclose(ours[key], theirs[key], rtol=1e-9, err_msg=name)


def test_a_flipped_sign_is_pointed_out():
    scenario = scenario_of(SIR | {"R": "-gamma * I"}, {"beta": 1, "gamma": 0.5})
    assert labels(scenario.model.unbalanced) == ["I ->", "R ->"]
    assert "R ->: gamma * I" in scenario.notes[0]
    assert scenario_of(SIR, {"beta": 1, "gamma": 0.5}).notes == []


@pytest.mark.parametrize("name", list(SIR))
def test_a_flipped_infection_is_pointed_out(name):
    flipped = SIR | {name: f"-({SIR[name]})"}
    model = model_of(flipped, "beta gamma")
    assert any(name in flow.net for flow in model.unbalanced)
    assert_is_the_ode_written(model)


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ({"S": "-b * S(t - omega)"}, "delays such as S\\(t - omega\\) are not supported"),
        ({"S": "-b * S * (t % 7)"}, r"write mod\(t, 7\)"),
        ({"S": "-b * S", "dS/dt": "b"}, "S has two equations"),
        ({"d2S/dt2": "-b * S"}, "not the left side of an equation"),
        ({"S": "0"}, "every equation is 0"),
    ],
)
def test_what_cannot_be_read_says_why(equations, message):
    with pytest.raises(InputError, match=message):
        model_of(equations, "b omega")
