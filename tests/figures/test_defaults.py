"""The figures of a study that declares none."""

import numpy as np
import pytest

from epiclaims.figures.captions import caption
from epiclaims.figures.catalogue import figures_of
from epiclaims.figures.statements import readings, statements_of
from epiclaims.model.expressions import show
from support import study_of

SIR = {"model": "sir", "method": "ode", "initial": {"S": 999, "I": 1}, "until": 100}


def claiming(*claims, **keys):
    written = [{"id": f"c{i}", "says": "So.", "scenario": "f"} | c for i, c in enumerate(claims)]
    return {"scenarios": {"f": SIR | keys}, "claims": written}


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


@pytest.mark.parametrize(
    ("measure", "series", "x", "y"),
    [
        ("1 - final(S) / N", "1 - S / N", "final(t)", "0.07"),
        ("final(R) / at(S, 0)", "R / at(S, 0)", "final(t)", "0.07"),
        ("at(I, 5) + at(R, 5)", "I + R", "5", "0.07"),
        ("max(during(I, 0, 9)) / N", "I / N", None, "0.07"),
        ("max(I) - max(R)", "I - max(R)", None, "0.07"),
        ("argmax(I + R)", "I + R", "0.07", None),
        ("argmax(I) / 7", "I", None, None),
        ("first(I > 10)", "I", "0.07", None),
        ("endemic(I / N)", "I / N", None, "0.07"),
    ],
)
def test_a_claim_is_read_as_a_series_and_a_place_in_it(measure, series, x, y):
    (statement,) = statements_of(study_of(claiming({"measure": measure, "equals": "7%"})))
    (reading,) = readings(statement)
    assert (show(reading.series), reading.x, reading.y) == (series, x, y)


def test_claims_about_compartments_are_marked_in_the_scenario_s_own_figure(build, assert_legible):
    built = build(claiming({"measure": "max(I)", "equals": 154}, {"holds": "final(R) > 700"}))
    assert list(figures_of(built.results.study)) == ["f"]
    assert {"Stated", "I: peak 154", "R: > 700"} <= set(assert_legible(built.figure()))
    assert built.points(series="R: > 700").ravel() == pytest.approx([100, 700])


def test_any_other_series_gets_a_panel_with_the_stated_value(build, assert_legible):
    ever = {"measure": "1 - final(S) / N", "equals": "80%", "label": "ever infected"}
    built = build(claiming(ever, {"measure": "argmax(I)", "equals": 27, "ours": True}))
    words = assert_legible(built.figure("f-claims"))
    assert {"Ever infected", "80%", "40%", "peak at 27", "Stated", "Our value"} <= set(words)
    size = built.points("f-claims", panel="1", element="value")[1, -1]
    assert size == pytest.approx(1 - 0.999 * np.exp(-2 * size), abs=1e-4)
    assert built.points("f-claims", panel="2", element="mark")[0] == [27]


def test_a_threshold_gets_the_curve_that_it_is_read_from(build):
    built = build(claiming({"measure": "threshold(beta, R0() > 1, 0.1, 1)", "equals": 0.25}))
    x, y = built.points("f-beta", element="value")
    assert y == pytest.approx(x / 0.25) and (x[0], x[-1]) == (0.1, 1)
    marks = built.points("f-beta", element="mark")
    assert np.nanmax(marks, axis=1) == pytest.approx([0.25, 1])


def test_stated_indices_share_a_tornado(build):
    claims = [{"measure": f"elasticity(R0(), {p})", "equals": 0.9} for p in ("gamma", "beta")]
    built = build(claiming(*claims))
    bars = {row["parameter"]: float(row["x"]) for row in built.rows("f-indices", element="index")}
    assert bars == pytest.approx({"β": 1, "γ": -1})
    assert {row["parameter"] for row in built.rows("f-indices", element="mark")} == {"β", "γ"}


def test_a_small_outbreak_is_not_a_flat_line_beside_the_susceptible(build):
    built = build({"scenarios": {"f": SIR | {"initial": {"S": "1 - 1e-6", "I": 1e-6}, "until": 9}}})
    panels = built.chart().panels
    assert [[element.series for element in p.elements] for p in panels] == [["S"], ["I", "R"]]
    assert panels[0].y.label == "Share of the population"


@pytest.mark.parametrize(
    ("unit", "labels"),
    [
        ({}, ["Number", "Number"]),
        ({"unit": {"H": "people", "M": "mosquitoes"}}, ["People", "Mosquitoes"]),
    ],
)
def test_two_populations_have_a_panel_and_a_unit_each(build, unit, labels):
    flows = [{"H -> I": "H * V / 1e3"}, {"M -> V": "M * I / 1e3"}]
    model = {"compartments": ["H", "I", "M", "V"], "flows": flows} | unit
    scenario = SIR | {"model": "m", "initial": {"H": 99, "I": 1, "M": 500}}
    panels = build({"models": {"m": model}, "scenarios": {"f": scenario}}).chart().panels
    assert [list(panel.keys) for panel in panels] == [["H", "I"], ["M", "V"]]
    assert [panel.y.label for panel in panels] == labels


def test_a_scenario_keeps_its_name_where_a_further_figure_would_take_it():
    content = claiming({"measure": "final(I + R)", "equals": 800})
    content["scenarios"]["f-claims"] = SIR
    figures = figures_of(study_of(content))
    assert {name: spec.scenario for name, spec in figures.items()} == {
        "f": "f", "f-claims-2": "f", "f-claims": "f-claims",
    }  # fmt: skip


def test_a_claimed_curve_has_its_peak_between_rows_and_both_sides_of_an_event(build):
    events = [{"at": 60.5, "set": {"I": 100}}]
    t, y = build(claiming({"measure": "max(I)", "equals": 154}, every=20, events=events)).points(
        series="I"
    )
    assert y.max() == pytest.approx(1000 - 500 * (1 + np.log(999 / 500)), rel=1e-3)
    assert y[t == 60.5][0] < 10 and y[t == 60.5][1] == pytest.approx(100)


def test_claims_that_set_no_series_against_a_number_add_no_figure():
    tests = ["always(S <= previous(S))", "max(abs(S + I + R - 1000)) < 1e-6", "R0() > 1"]
    assert list(figures_of(study_of(claiming(*({"holds": test} for test in tests))))) == ["f"]
