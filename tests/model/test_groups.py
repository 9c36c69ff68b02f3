"""Groups and stages, against closed forms and the final-size equation."""

import os
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import integrate, optimize, stats

import epiclaims
from epiclaims.errors import InputError
from epiclaims.model.scenario import Scenario

CONTACTS = [[9.0, 3.0, 0.5], [2.0, 6.0, 1.0], [0.5, 1.5, 2.0]]
SIZES = [2000.0, 3000.0, 2000.0]  # reciprocal with CONTACTS
AGED = {
    "compartments": ["S", "I", "R"],
    "groups": ["child", "adult", "old"],
    "parameters": {
        "C": CONTACTS,
        "u": [1, 0.5, 0.5],
        "gamma": "1 / 7",
        "q": "2 * gamma / radius(C)",
    },
    "flows": [{"S -> I": "q * u * S * (C @ (I / N))"}, {"I -> R": "gamma * I"}],
}


@pytest.fixture
def study(tmp_path):
    def make(model=AGED, files=(), **scenario):
        for name, text in dict(files).items():
            (tmp_path / name).write_text(text)
        main = {"model": "m", "method": "ode", "until": 50} | scenario
        main.setdefault("initial", {"S": SIZES, "I": {"adult": 10}})
        content = {"models": {"m": model}, "scenarios": {"main": main}}
        (tmp_path / "s.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
        return epiclaims.load(tmp_path / "s.yaml")

    return make


def last(study, compartment):
    table = epiclaims.simulate(study, "main")
    return table[(table.time == table.time.max()) & (table.compartment == compartment)].value.array


def with_parameters(**values):
    return AGED | {"parameters": AGED["parameters"] | values}


def test_three_groups_match_the_system_written_with_matrices(study):
    contacts, u = np.array(CONTACTS), np.array([1, 0.5, 0.5])
    q, sizes = 2 / 7 / max(abs(np.linalg.eigvals(contacts))), np.add(SIZES, [0, 10, 0])

    def change(_, state):
        infections = q * u * state[:3] * (contacts @ (state[3:] / sizes))
        return [*-infections, *(infections - state[3:] / 7)]

    truth = integrate.solve_ivp(change, (0, 50), [*SIZES, 0, 10, 0], rtol=1e-11, atol=1e-11)
    np.testing.assert_allclose(last(study(), "I"), truth.y[3:, -1], rtol=1e-6)
    assert list(epiclaims.simulate(study(), "main").group.unique()) == AGED["groups"]


def test_equations_take_groups_too(study):
    force = "q * u * S * (C @ (I / N))"
    equations = {"S": f"-{force}", "I": f"{force} - gamma * I", "R": "gamma * I"}
    printed = {key: AGED[key] for key in ("groups", "parameters")} | {"equations": equations}
    np.testing.assert_allclose(last(study(printed), "R"), last(study(), "R"), rtol=1e-8)


def test_a_flow_between_groups(study):
    model = AGED | {"flows": [{"S[child] -> S[adult]": "S[child] / 25"}]}
    left = 2000 * np.exp(-2)
    np.testing.assert_allclose(last(study(model), "S"), [left, 5000 - left, 2000], rtol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "9,3,0.5\n2,6,1\n0.5,1.5,2\n",
        "a;b;c\n9;3;0,5\n2;6;1\n0,5;1,5;2\n",
        ",old,Child,adult\nold,2,0.5,1.5\nChild,0.5,9,3\nadult,1,2,6\n",
    ],
)
def test_a_matrix_file_is_read_as_saved(study, text):
    filed = study(with_parameters(C={"file": "c.csv"}), {"c.csv": text})
    np.testing.assert_allclose(last(filed, "R"), last(study(), "R"), rtol=1e-12)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"C": [[1, 2], [3, 4]]}, "is 2 × 2, but 3 groups need 3 × 3"),
        ({"C": {"file": "small.csv"}}, "2 × 2 numbers, but 3 groups need 3 × 3"),
        ({"u": {"file": "mixed.csv"}}, "'old' in the place of the group 'child'"),
        ({"u": [1, 2]}, "has 2 values, but the model has 3 groups"),
        ({"u": {"child": 1, "adult": 1}}, "no value for the group 'old'"),
        ({"u": "C"}, "should be a value for each group"),
    ],
)
def test_a_wrong_shape_is_refused(study, values, message):
    files = {"small.csv": "1,2\n3,4\n", "mixed.csv": "old,1\nadults,2\nchild,3\n"}
    with pytest.raises(InputError, match=message):
        study(with_parameters(**values), files)


def test_a_transposed_matrix_gets_a_warning(study):
    assert Scenario(study(), "main").notes == []
    turned = study(with_parameters(C=np.transpose(CONTACTS).tolist()))
    assert "looks transposed" in Scenario(turned, "main").notes[0]


@pytest.mark.parametrize("stages", [3, 500])
def test_stages_give_an_erlang_stay_of_the_same_mean(study, stages):
    model = {
        "compartments": ["I", "R", "D"],
        "stages": {"I": stages},
        "flows": [{"I -> R": "0.15 * I"}, {"I -> D": "0.05 * I"}],
    }
    staged, gone = (
        study(model, initial={"I": 1}, until=5),
        stats.gamma(stages, 0, 5 / stages).cdf(5),
    )
    table = epiclaims.simulate(staged, "main")
    np.testing.assert_allclose(table.value[-3:], [1 - gone, 0.75 * gone, 0.25 * gone], rtol=1e-6)


def test_stages_leave_the_final_size_as_it_was(study):
    staged = study(AGED | {"stages": {"I": 4}}, until=3000, every=1000)
    np.testing.assert_allclose(last(staged, "R"), last(study(until=3000), "R"), rtol=1e-6)


@pytest.mark.skipif("EPICLAIMS_CONTACTS" not in os.environ, reason="needs the contact matrices")
def test_85_age_groups_give_the_attack_rate_of_the_final_size_equation(study):
    folder = Path(os.environ["EPICLAIMS_CONTACTS"])
    model = {
        "compartments": ["S", "E", "I", "R"],
        "groups": 85,
        "parameters": {
            "C": {"file": str(folder / "uk-contacts-85.csv")},
            "people": {"file": str(folder / "uk-ages-85.csv")},
            "q": "1.5 * 0.25 / radius(C)",
        },
        "flows": [{"S -> E": "q * S * (C @ (I / N))"}, {"E -> I": "E / 3"}, {"I -> R": "I / 4"}],
    }
    seeded = study(model, initial={"S": "people", "I": "1e-9 * people"}, until=1500, every=500)
    contacts = np.loadtxt(folder / "uk-contacts-85.csv", delimiter=",")
    people = np.loadtxt(folder / "uk-ages-85.csv", delimiter=",")[:, 1]
    contacts *= 1.5 / max(abs(np.linalg.eigvals(contacts)))
    attack = optimize.fixed_point(
        lambda z: 1 - np.exp(-contacts @ z), np.ones(85), method="iteration"
    )
    np.testing.assert_allclose(last(seeded, "R") / people, attack, rtol=1e-5)
    assert last(seeded, "R").sum() / people.sum() == pytest.approx(0.47169, abs=5e-6)


@pytest.mark.parametrize(
    ("measure", "value"),
    [
        ("at(S -> I, 0)", 30),
        ("max((S -> I) / N)", 2),
        ("max(S[old] -> I[old])", 10),
        ("final(total(S[old] -> I[old]))", 5),
    ],
)
def test_a_measure_reads_a_flow_of_all_groups_or_of_one(study, tmp_path, measure, value):
    study(AGED | {"flows": [{"S -> I": "2 * S"}]}, initial={"S": 5})
    with (tmp_path / "s.yaml").open("a") as file:
        file.write(
            f"claims: [{{id: a, says: So., scenario: main, measure: {measure!r}, equals: 1}}]"
        )
    assert epiclaims.check(epiclaims.load(tmp_path / "s.yaml"))[0].computed == pytest.approx(value)
