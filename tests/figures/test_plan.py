"""Bad figures, default figures, and figures under an override."""

import subprocess
import sys
from pathlib import Path

import pytest

from epiclaims.analysis.outcomes import Results
from epiclaims.errors import InputError
from epiclaims.figures.captions import alt_text, caption
from epiclaims.figures.catalogue import diagrams_of, figures_of
from epiclaims.figures.plan import check_figures
from epiclaims.tables.layout import Layout
from support import study_of

SCENARIOS = """\
scenarios:
  one: {model: sir, method: ode, initial: {S: 99, I: 1}, until: 60}
  grid:
    model: sis
    method: difference
    initial: {S: 100 - I0, I: I0}
    until: 60
    sweep: {beta: [0.3, 0.5], gamma: [0.1, 0.2], I0: {from: 1, to: 40, count: 40}}
figures:
  f:
"""


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("scenario: onee", "did you mean 'one'"),
        ("scenario: one; show: [S, J]", "unknown name 'J'"),
        ("scenario: one; show: {Spread: sd(I)}", "no meaning for the method ode"),
        ("scenario: one; kind: pie", "'pie' is not one of"),
        ("scenario: one; colour: red", "unknown key 'colour'"),
        ("scenario: one; contours: {a: beta}", "a series figure takes no 'contours'"),
        ("scenario: one; where: {beta: 1}", "does not sweep 'beta'"),
        ("scenario: grid; where: {beta: [0.3, 0.4]}", "no point beta = 0.4"),
        ("scenario: grid; panels: gama", "did you mean 'gamma'"),
        ("scenario: grid; panels: I0", "40 panels"),
        ("scenario: grid; panels: beta; panel_labels: [A]", "1 labels for 2 panels"),
        ("scenario: grid; kind: sweep; show: I", "changes over time"),
        ("scenario: grid; kind: sweep; x: delta", "does not sweep 'delta'"),
        ("scenario: grid; kind: sweep; x: beta; panels: beta", "already along an axis"),
        ("kind: map; scenario: grid", "'I0' is a third"),
        ("scenario: one; kind: cobweb", "does not use the method difference"),
        ("scenario: one; kind: lattice", "has no 'snapshots'"),
        ("scenario: one; kind: fit", "has no 'fit'"),
        ("scenario: one; kind: phase; y: Q", "unknown name 'Q'"),
        ("scenario: one; x_range: [5, 1]", "lower end"),
        ("scenario: one; log_y: true; y_range: [0, 1]", "above 0"),
        ("scenario: one; marks: [{y: I}]", "changes over time"),
        ("scenario: one; marks: [{label: here}]", "needs 'x' or 'y'"),
        ("scenario: one; layers: [{scenario: grid, show: R}]", "unknown name 'R'"),
        ("scenario: grid; slider: {over: beta}", "also sweeps gamma, I0"),
    ],
)
def test_a_bad_figure_is_refused_at_its_line_without_any_table(lines, message):
    text = SCENARIOS + "\n".join(f"    {line}" for line in lines.split("; "))
    with pytest.raises(InputError) as caught:
        check_figures(Results(study_of(text), Layout(Path("nowhere"))))
    assert message in str(caught.value)
    assert caught.value.place.line == len(text.splitlines())


def test_a_figure_cannot_take_a_diagram_s_name():
    study = study_of(SCENARIOS.replace("  f:", "  flows-sir:") + "    scenario: one")
    assert diagrams_of(study) == {"flows-sir": "one", "flows-sis": "grid"}
    with pytest.raises(InputError, match="name of a flow diagram"):
        check_figures(Results(study, Layout(Path("nowhere"))))


@pytest.mark.parametrize(
    ("module", "absent"),
    [
        ("catalogue", "numpy"),
        ("captions", "matplotlib"),
        ("draw", "matplotlib.pyplot pandas scipy sympy"),
    ],
)
def test_imports_stay_light(module, absent):
    code = f"import sys, epiclaims.figures.{module}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, check=True, text=True
    )
    assert not set(absent.split()) & set(loaded.stdout.split())


def span(count):
    return {"from": 0.1, "to": 0.5, "count": count}


@pytest.mark.parametrize(
    ("keys", "kind", "panels"),
    [
        ({}, "series", 1),
        ({"sweep": {"beta": span(5)}}, "series", 5),
        ({"sweep": {"beta": span(2), "gamma": span(3)}}, "series", 3),
        ({"sweep": {"beta": span(30), "gamma": span(2)}}, "sweep", 2),
        ({"sweep": {"omega": span(2), "beta": span(8), "gamma": span(8)}}, "map", 1),
        ({"sweep": {"beta": span(30)}, "keep_from": 10}, "bifurcation", 1),
    ],
)
def test_a_default_figure_suits_the_sweep(build, assert_legible, keys, kind, panels):
    scenario = {"model": "sirs", "method": "difference", "initial": {"S": 99, "I": 1}, "until": 20}
    built = build({"scenarios": {"f": scenario | keys}})
    assert figures_of(built.results.study)["f"].kind == kind
    assert len(built.chart().panels) == panels
    assert caption(built.results, "f").endswith(".")
    assert_legible(built.figure())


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
