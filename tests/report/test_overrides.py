"""What an override does to each form of value."""

import pytest

from epiclaims.errors import InputError
from epiclaims.study.load import read_study
from epiclaims.study.overrides import Override, override_study, pinned_values

STUDY = """
models:
  aged:
    compartments: [S, I]
    groups: [young, old]
    parameters:
      C: [[2, 1], [1, 3]]
      u: [1, 0.5]
      q: {times: [0, 10], values: [0.2, 0.1]}
      gamma: 0.25
    flows:
      - S -> I: q * u * S * (C @ (I / N))
      - I -> S: gamma * I
scenarios:
  base: &base {model: aged, method: ode, initial: {S: [90, 90], I: [10, 10]}, until: 20}
  fast: {<<: *base, parameters: {gamma: 0.5}}
  swept: {model: sir, method: ode, initial: {S: 99, I: 1}, until: 20, sweep: {beta: [1, 2]}}
  ratio: {<<: *base, parameters: {gamma: 1 / days}, sweep: {days: [2, 4]}}
  drawn:
    {model: sir, method: ode, initial: {S: 99, I: 1}, until: 20, vary: {beta: {uniform: [1, 2]}}}
"""


@pytest.fixture
def changed(tmp_path):
    (tmp_path / "s.yaml").write_text(STUDY)
    study = read_study(tmp_path / "s.yaml")
    return lambda *texts: override_study(study, [Override.parse(text) for text in texts])


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [
        ("u", "[1, 0.5]", "[1, 0.25]"),
        ("u", "[1, 0.5]", "{young: 1, old: 0}"),
        ("u", "[1, 0.5]", "1"),
        ("C", "[[2, 1], [1, 3]]", "[[1, 1], [1, 1]]"),
        ("q", "{times: [0, 10], values: [0.2, 0.1]}", "0.2"),
        ("gamma", "0.25", "{times: [0, 5], values: [0.25, 1], between: lines}"),
    ],
)
def test_any_form_replaces_any_other(changed, name, before, after):
    study = changed(f"s.base.{name}={after}")
    assert [(c.before, c.after) for c in study.changes] == [(before, after)]
    assert study.baseline.spec.scenarios["base"].parameters == {}


def test_the_same_value_changes_nothing(changed):
    study = changed("u=[1,0.5]", "C=[[2,1],[1,3]]", "s.drawn.beta={uniform: [1, 2]}", "draws=1000")
    assert (study.changes, study.baseline) == ((), None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u=[1, 0.5", "is not valid"),
        ("beta=[1, 3]", "is swept"),
        ("q={times: [0]}", "is not valid"),
    ],
)
def test_a_bad_value_is_refused(changed, text, message):
    with pytest.raises(InputError, match=message):
        changed(text)


def test_a_scenarios_own_value_is_pinned_unless_the_override_names_it(changed):
    assert [c.before for c in pinned_values(changed("gamma=0.3"), "fast")] == ["0.5"]
    assert [c.before for c in pinned_values(changed("gamma=0.25"), "fast")] == ["0.5"]
    assert pinned_values(changed("gamma=0.3"), "base") == []
    assert pinned_values(changed("s.fast.gamma=0.3"), "fast") == []


def test_a_formula_that_carries_a_sweep_is_pinned(changed):
    assert [c.before for c in pinned_values(changed("s.ratio.gamma=0.3"), "ratio")] == ["1 / days"]
    assert pinned_values(changed("s.ratio.gamma=2 / days"), "ratio") == []
