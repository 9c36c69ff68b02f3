"""An oversized study is refused, with the limit named, before any of its runs is built."""

import json

import pytest

from epiclaims import limits
from epiclaims.errors import InputError
from epiclaims.model.scenario import Scenario

BASE = {"model": "sir", "method": "ode", "initial": {"S": 99, "I": 1}, "until": 10}
FULL = {"from": 0, "to": 1, "count": limits.SWEEP_POINTS}
LONG = "+".join(["(S*I + S*I + S*I + S*I + S*I)"] * 50)
CLAIM = {"id": "c", "says": "So.", "scenario": "s0", "holds": "max(I) > 1"}


def study(copies=1, model=None, top=(), **keys):
    """JSON is YAML too, and quick to write."""
    models = (
        {"sir": {"compartments": ["S", "I"], "flows": [{"S -> I": "I"}]} | model} if model else {}
    )
    scenarios = {f"s{index}": BASE | keys for index in range(copies)}
    return json.dumps({"models": models, "scenarios": scenarios, **dict(top)}, indent=1)


def numbered(count, value):
    return {f"p{index}": value for index in range(count)}


def laughs(leaf):
    return f"a0: &a0 {leaf}\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(18))


def events(count):
    return [{"at": 1, "set": {"beta": 1}}] * count


OVERSIZED = {
    "STUDY_BYTES": [lambda: "#" * (limits.STUDY_BYTES + 1)],
    "YAML_DEPTH": [lambda: "a: " + "[" * 100_000, lambda: "- " * 30],
    "YAML_VALUES": [lambda: laughs("x")],
    "YAML_CHARACTERS": [lambda: laughs("x" * 100_000)],
    "EXPRESSION_CHARACTERS": [lambda: study(until="1" + " " * 20_000 + "+1")],
    "EXPRESSION_DEPTH": [lambda: study(until="(" * 500 + "1" + ")" * 500)],
    "EXPRESSION_NODES": [
        lambda: study(parameters={"d0": "I"} | {f"d{k + 1}": f"d{k} * d{k}" for k in range(60)})
    ],
    "COMPARTMENTS": [
        lambda: study(model={"compartments": [*numbered(limits.COMPARTMENTS + 1, 0)]})
    ],
    "FLOWS": [lambda: study(model={"flows": [{"S -> I": 1}] * (limits.FLOWS + 1)})],
    "PARAMETERS": [lambda: study(parameters=numbered(limits.PARAMETERS + 1, 1))],
    "EVENTS": [lambda: study(events=events(limits.EVENTS + 1))],
    "SCENARIOS": [lambda: study(limits.SCENARIOS + 1)],
    "CLAIMS": [lambda: study(top={"claims": [CLAIM] * (limits.CLAIMS + 1)})],
    "FIGURES": [lambda: study(top={"figures": numbered(limits.FIGURES + 1, {"scenario": "s0"})})],
    "MODEL_TERMS": [
        lambda: study(300, {"flows": [{"S -> I": LONG}]}),
        lambda: study(1, {"parameters": {"d": LONG}, "flows": [{"S -> I": "d + d"}] * 999}),
    ],
    "SWEEP_POINTS": [
        lambda: study(sweep={"beta": FULL | {"count": 10**12}}),
        lambda: study(sweep=numbered(1000, FULL)),
    ],
    "STUDY_POINTS": [lambda: study(3, sweep={"beta": FULL})],
    "SWEEP_TERMS": [lambda: study(sweep={"beta": FULL}, events=events(100))],
    "TABLE_ROWS": [
        lambda: study(until="1e12"),
        lambda: study(every="1e-320"),
        lambda: study(sweep={"beta": FULL}, until="1 + 200 * beta"),
        lambda: study(method="gillespie", samples=10**7, trajectories=10**7),
    ],
    "STUDY_ROWS": [lambda: study(10, until="1e6")],
    "STEPS": [lambda: study(method="rk2", dt="1e-9")],
    "SAMPLES": [lambda: study(method="gillespie", samples="1e12")],
}


@pytest.mark.parametrize(
    ("limit", "text"), [(name, text) for name, texts in OVERSIZED.items() for text in texts]
)
def test_a_study_past_a_limit(load, monkeypatch, limit, text):
    monkeypatch.delattr(Scenario, "run")
    with pytest.raises(InputError, match=rf"^\S*town.yaml.*limit.* {getattr(limits, limit):,}\b"):
        load(text())


def test_a_table_of_exactly_the_limit_is_allowed(load):
    times = limits.TABLE_ROWS // 2
    assert load(study(until=times - 1).replace("sir", "si")).scenario("s0").runs
    with pytest.raises(InputError, match="limit"):
        load(study(until=times).replace("sir", "si"))


def test_accents_without_end(load):
    with pytest.raises(InputError, match="accents"):
        load("title: a" + "\u0301\u0316" * 200_000)


def test_a_message_never_repeats_a_huge_value(load):
    with pytest.raises(InputError) as caught:
        load(study().replace("sir", "x" * 500_000))
    assert len(str(caught.value)) < 3_000
