"""Figures under an override."""

import json

import numpy as np
import pytest

from epiclaims.figures.captions import alt_text, caption

SCENARIOS = """\
scenarios:
  grid:
    model: sis
    method: difference
    initial: {S: 100 - I0, I: I0}
    until: 60
    sweep: {beta: [0.3, 0.5], gamma: [0.1, 0.2], I0: [1, 2]}
figures:
  f:
"""
WRITTEN = """
scenarios:
  main: {model: sis, method: ode, initial: {S: 99, I: 1}, until: 200, sweep: {beta: [0.5, 1]}}
  other: {model: si, method: ode, initial: {S: 99, I: 1}, until: 5}
figures:
  f:
    scenario: main
    show: I
    where: {beta: [0.5, 1]}
    panels: beta
    panel_labels: [Slow, Fast]
    x_range: [0, 180]
    y_label: Ill at γ = 0.25
    marks: [{x: 150, label: late}, {y: 76, label: stated}, {y: final(I), label: end}]
    caption: It stays.
    alt: Two rising curves.
"""
BY_HAND = {"Slow", "Fast", "Ill at γ = 0.25", "late", "stated"}


@pytest.mark.parametrize(
    ("override", "kept"),
    [
        ("test.other.beta=2", BY_HAND),
        ("until=100", BY_HAND - {"late"}),
        ("gamma=0.1", {"Slow", "Fast"}),
        ("beta=0.8", {"Ill at γ = 0.25"}),
    ],
)
def test_an_override_drops_what_no_longer_applies(build, override, kept):
    built = build(WRITTEN, override)
    assert BY_HAND & set(built.words()) == kept
    untouched = override.startswith("test.other")
    assert (caption(built.results, "f") == "It stays.") == untouched
    assert (alt_text(built.results, "f") == "Two rising curves.") == untouched
    assert (built.chart().panels[0].x.span == (0, 180)) == untouched


def test_a_measured_mark_and_the_caption_follow_a_pinned_sweep(build):
    built = build(WRITTEN, "beta=0.8")
    assert built.points(series="end")[1] == pytest.approx([100 * (1 - 0.25 / 0.8)], rel=1e-5)
    assert "β = 0.8" in built.words() and "β = 0.8" in caption(built.results, "f")


@pytest.mark.parametrize("kind", ["sweep", "bifurcation", "map", "cobweb", "phase"])
@pytest.mark.parametrize("overrides", [["beta=0.7"], ["beta=0", "gamma=0", "until=1"]])
def test_every_kind_survives_pinned_sweeps(build, assert_legible, kind, overrides):
    built = build(f"{SCENARIOS}    {{kind: {kind}, scenario: grid, where: {{I0: 1}}}}", *overrides)
    assert built.rows()
    assert_legible(built.figure())


def test_a_measure_past_a_shorter_run_leaves_a_reason(build):
    figure = '    {kind: sweep, scenario: grid, show: "at(I, 50)", where: {I0: 1}}'
    assert "No value: " in " ".join(build(SCENARIOS + figure, "until=10").words())


DECAY = """
models:
  decay: {compartments: [I], parameters: {k: 0.1}, flows: [{I ->: k * I}]}
scenarios:
  main: {model: decay, method: ode, initial: {I: 100}, until: 20}
  fast: {model: decay, method: ode, initial: {I: 100}, until: 20, parameters: {k: 0.3}}
  range: {model: decay, method: ode, initial: {I: 100}, until: 20, sweep: {k: [0.05, 0.1, 0.3]}}
figures:
  f:
    scenario: main
    marks: [{x: "crossing(I, 50)", label: half}]
    slider: {scenario: range, over: k}
  rates: {scenario: range, panels: k}
  two: {layers: [{scenario: main, label: Slow}, {scenario: fast, label: Fast}]}
"""


def test_the_baseline_lies_faintly_behind_with_its_marks(build, assert_legible):
    built = build(DECAY, "k=0.2")
    for role, rate, mark in (("value", 0.2, "half"), ("baseline", 0.1, "half (baseline)")):
        t, y = built.points(element=role)
        assert y == pytest.approx(100 * np.exp(-rate * t), rel=1e-6)
        assert built.points(series=mark)[0] == pytest.approx([np.log(2) / rate])
    figure = built.figure()
    assert {"With k = 0.2", "Baseline (k = 0.1)"} <= set(assert_legible(figure))
    faint, solid = (line for line in figure.axes[0].lines if len(line.get_xdata()) > 2)
    assert faint.get_alpha() < 0.5 and faint.get_zorder() < solid.get_zorder()


def test_a_pinned_sweep_has_every_baseline_value_behind_it_and_says_which(build):
    built = build(DECAY, "k=0.2")
    assert {row["k"] for row in built.rows("rates", element="baseline")} == {"0.05", "0.1", "0.3"}
    assert {"k = 0.2", "Baseline (k = 0.05, 0.1, 0.3)"} <= set(built.words("rates"))


def test_layers_that_an_override_made_alike_do_not_keep_their_names(build):
    words = set(build(DECAY, "k=0.2").words("two"))
    assert not {"Slow", "Fast"} & words and "k = 0.2 (was: Fast)" in words


def test_a_scenario_that_no_override_reaches_has_no_baseline(build):
    built = build(DECAY, "test.fast.k=0.5")
    assert {row["scenario"] for row in built.rows("two", element="baseline")} == {"fast"}
    assert not built.rows(element="baseline")


def test_a_shorter_run_is_not_stretched_by_its_baseline(build):
    assert build(DECAY, "until=5").figure().axes[0].get_xlim() == (0, 5)


def test_a_map_has_its_baseline_beside_it(build):
    built = build(SCENARIOS + "    {kind: map, scenario: grid, where: {I0: 1}}", "beta=0.7")
    assert [panel.title for panel in built.chart().panels] == ["β = 0.7", "Baseline"]
    assert set(built.points(element="baseline")[0]) == {0.3, 0.5}


@pytest.mark.parametrize(
    ("overrides", "values", "start"),
    [([], ["0.05", "0.1", "0.3"], 1), (["k=0.2"], ["0.05", "0.1", "0.2", "0.3"], 2)],
)
def test_a_slider_opens_on_the_scenario_s_own_value(build, overrides, values, start):
    slider = json.loads(build(DECAY, *overrides).files()[3].read_text(encoding="utf-8"))
    assert [frame["value"] for frame in slider["frames"]] == values and slider["start"] == start
    assert slider["frames"][1]["readouts"] == [["final I", "13.5"]]
