"""Each kind's table against a closed form."""

import json
from math import comb
from textwrap import dedent

import numpy as np
import pytest
from PIL import Image

from epiclaims.figures.slider import BUDGET
from epiclaims.study.load import read_study

SI = {"model": "si", "method": "ode", "initial": {"S": 99, "I": 1}, "until": 20}
SIS = SI | {"model": "sis", "until": 400, "every": 400}
# With gamma = 1 and N = 1 this is the logistic map, I -> beta I (1 - I).
LOGISTIC = {
    "model": "sis",
    "method": "difference",
    "parameters": {"gamma": 1},
    "initial": {"S": 0.9, "I": 0.1},
    "until": 30,
}
# No transmission, so each of 20 is still infected with probability exp(-t / 2).
DECAY = {
    "model": "sir",
    "method": "master",
    "parameters": {"beta": 0, "gamma": 0.5},
    "initial": {"I": 20},
    "until": 4,
}


def study(scenario, others=None, **figure):
    scenarios = {"main": scenario, **(others or {})}
    return {"scenarios": scenarios, "figures": {"f": {"scenario": "main", **figure}}}


def logistic(beta, t):
    return 100 / (1 + 99 * np.exp(-beta * t))


def test_a_series_has_each_picked_value_in_its_own_panel(build):
    scenario = SI | {"sweep": {"beta": [0.2, 0.4, 0.8]}}
    built = build(study(scenario, where={"beta": [0.8, 0.2]}, show="I", panels="beta"))
    for panel, beta in (("1", 0.8), ("2", 0.2)):
        t, y = built.points(panel=panel, title=f"β = {beta}")
        assert y == pytest.approx(logistic(beta, t), rel=1e-5)
    assert len(built.rows()) == 2 * 21


def test_layers_meet_the_panel_with_their_swept_value(build):
    others = {"backwards": SI | {"sweep": {"beta": [0.9, 0.8, 0.2]}}, "plain": SI}
    layers = [{"scenario": name} for name in others]
    scenario = SI | {"sweep": {"beta": [0.2, 0.8]}}
    built = build(study(scenario, others, show="I", panels="beta", layers=layers))
    for name, beta in (("backwards", 0.8), ("plain", 0.5)):
        t, y = built.points(panel="2", scenario=name)
        assert y == pytest.approx(logistic(beta, t), rel=1e-5)
    assert len(built.chart().panels) == 2


def test_the_picture_has_the_curve_where_the_axes_say(build):
    built = build(study(SI, show="I"))
    (ax,) = built.figure().axes
    image = np.asarray(Image.open(built.files()[1]).convert("RGB"), dtype=int)
    x, y = ax.transData.transform((10, logistic(0.5, 10))) * len(image) / ax.figure.bbox.height
    assert np.abs(image[round(len(image) - y), round(x)] - (0xD5, 0x5E, 0x00)).sum() < 60


def test_a_band_is_one_standard_deviation_in_the_units_shown(build):
    t, low, high = build(study(DECAY, show="I / N")).points(
        columns=("x", "low", "high"), element="band"
    )
    p = np.exp(-t / 2)
    assert low == pytest.approx(p - np.sqrt(p * (1 - p) / 20), abs=1e-6)
    assert high == pytest.approx(p + np.sqrt(p * (1 - p) / 20), abs=1e-6)


def test_a_distribution_is_binomial_at_the_time_picked(build):
    built = build(study(DECAY | {"distributions": [1, 2]}, kind="distribution", times=2))
    counts, chances = built.points()
    p = np.exp(-1)
    exact = [comb(20, k) * p**k * (1 - p) ** (20 - k) for k in counts.astype(int)]
    assert chances == pytest.approx(exact, abs=1e-8)
    assert chances.sum() > 0.9999


def test_a_wide_distribution_is_binned_and_keeps_its_mean(build):
    scenario = DECAY | {"method": "tau-leap", "initial": {"I": 10**7}, "distributions": [1]}
    built = build(study(scenario, kind="distribution"))
    counts, chances = built.points()
    assert len(counts) <= 101 and chances.sum() == pytest.approx(1)
    assert counts @ chances == pytest.approx(1e7 * np.exp(-0.5), rel=0.02)
    assert "in bins of" in " ".join(built.words())


def test_sampled_figures_have_error_bars_and_single_runs(build):
    sampled = DECAY | {"method": "gillespie", "samples": 400, "trajectories": 3}
    content = study(sampled | {"sweep": {"gamma": [0.2, 0.5]}}, kind="sweep")
    content["figures"]["runs"] = {"scenario": "main", "show": "I", "where": {"gamma": 0.5}}
    built = build(content)
    gamma, y, high = built.points(columns=("x", "y", "high"))
    p = np.exp(-4 * gamma)
    error = np.sqrt(20 * p * (1 - p) / 400)
    assert high - y == pytest.approx(error, rel=0.15)
    assert (np.abs(y - 20 * p) < 4 * error).all()
    _, run = built.points("runs", element="sample", part="2")
    assert run[0] == 20 and set(np.diff(run)) <= set(range(-20, 1))


def test_a_sweep_has_a_gap_where_its_measure_has_no_value(build):
    scenario = SI | {"every": 0.01, "sweep": {"beta": [0.8, 0.1, 0.4]}}
    beta, y = build(study(scenario, kind="sweep", show="crossing(I, 50)")).points()
    assert list(beta) == [0.1, 0.4, 0.8]
    assert np.isnan(y[0])
    assert y[1:] == pytest.approx(np.log(99) / beta[1:], rel=1e-4)


def test_a_phase_portrait_has_the_textbook_nullclines_and_equilibrium(build):
    scenario = {
        "model": "sirs",
        "method": "ode",
        "parameters": {"beta": 4, "gamma": 1, "omega": 0.5},
        "initial": {"S": "400 - I0", "I": "I0"},
        "until": 10,
        "sweep": {"I0": [50, 300]},
    }
    built = build(study(scenario, kind="phase", x="S / N", y="I"))
    s, i = built.points(series="I nullcline")
    assert s == pytest.approx(0.25) and i.max() == pytest.approx(300, abs=3)
    s, i = built.points(series="S nullcline")
    assert i / 400 == pytest.approx(0.5 * (1 - s) / (4 * s + 0.5), abs=1e-3)
    assert built.points(element="equilibrium").ravel() == pytest.approx([0.25, 100], rel=1e-5)
    assert built.points(element="boundary").max(axis=1) == pytest.approx([1, 400])


def test_orbits_of_different_rates_share_no_nullclines(build):
    built = build(study(SI | {"model": "sirs", "sweep": {"beta": [1, 2]}}, kind="phase"))
    assert {row["element"] for row in built.rows()} == {"orbit"}


def test_a_cobweb_goes_between_the_parabola_and_the_diagonal(build):
    built = build(study(LOGISTIC | {"sweep": {"beta": [3.5]}}, kind="cobweb", steps=10))
    x, y = built.points(element="map")
    assert y == pytest.approx(3.5 * x * (1 - x), abs=1e-12)
    x, y = built.points(element="path")
    assert len(x) == 21 and list(x[::2]) == list(y[::2])
    assert y[1::2] == pytest.approx(3.5 * x[1::2] * (1 - x[1::2]))


def test_a_bifurcation_diagram_shows_the_fixed_point_and_the_two_cycle(build):
    scenario = LOGISTIC | {"until": 420, "keep_from": 400, "sweep": {"beta": [3.2, 2.5]}}
    beta, y = build(study(scenario, kind="bifurcation")).points()
    cycle = (4.2 + np.array([-1, 1]) * np.sqrt(0.2 * 4.2)) / 6.4
    assert np.unique(y[beta == 2.5].round(9)) == pytest.approx([0.6])
    assert np.unique(y[beta == 3.2].round(9)) == pytest.approx(cycle)


def test_a_map_holds_the_endemic_level_and_its_threshold(build):
    scenario = SIS | {"sweep": {"gamma": [0.2, 0.4, 0.9], "beta": [0.3, 0.5, 0.7, 1]}}
    contours = {"R₀ = 1": "beta - gamma"}
    built = build(study(scenario, kind="map", x="beta", y="gamma", contours=contours))
    beta, gamma, level = built.points(columns=("x", "y", "value"), element="cell")
    assert level == pytest.approx(100 * np.maximum(1 - gamma / beta, 0), abs=1e-3)
    beta, gamma = built.points(element="contour")
    assert beta == pytest.approx(gamma)


def test_a_categorical_map_names_its_cells_and_leaves_other_values_blank(build):
    scenario = SIS | {"sweep": {"beta": [0.1, 0.5, 1], "gamma": [0.2, 0.3]}}
    show = "(final(I) > 1) + (final(I) > 65)"
    built = build(study(scenario, kind="map", show=show, categories=["Ends", "Stays"]))
    assert [row["value"] for row in built.rows(y="0.2")] == ["Ends", "Stays", ""]
    assert "No value" in built.words()


def test_a_lattice_shows_every_site(build):
    scenario = SI | {"method": "lattice", "initial": {"S": 60, "I": 4}, "until": 400, "every": 400}
    built = build(study(scenario | {"samples": 1, "snapshots": [0, 400]}, kind="lattice"))
    assert [len(built.rows(t="0", value=name)) for name in "SI"] == [60, 4]
    assert len(built.rows(t="400", value="I")) == 64
    start = built.chart().panels[0]
    pixels = np.asarray(Image.open(built.files()[1]).convert("RGB"))[80:]
    half = pixels[:, : pixels.shape[1] // 2]
    s, i = (
        (half == list(bytes.fromhex(c[1:]))).all(axis=2).sum()
        for c in start.scale.categories.values()
    )
    assert i / s == pytest.approx(4 / 60, rel=0.05)


def test_a_fit_to_exact_data_runs_through_them(build, tmp_path):
    days = np.arange(1.0, 16)
    rows = (f"{t},{logistic(0.7, t)},{logistic(0.7, t) - logistic(0.7, t - 1)}" for t in days)
    (tmp_path / "d.csv").write_text("time,ill_now,new\n" + "\n".join(rows))
    fit = {"data": "d.csv", "observe": {"ill_now": "I", "new": "S -> I"}, "parameters": ["beta"]}
    (tmp_path / "s.yaml").write_text(json.dumps({"scenarios": {"f": SI | {"fit": fit}}}, indent=1))
    built = build(read_study(tmp_path / "s.yaml"))
    t, y = built.points(element="fitted", series="ill_now")
    assert t[-1] == 20 and y == pytest.approx(logistic(0.7, t), rel=1e-4)
    t, residuals = built.points(element="residual", series="new")
    assert list(t) == list(days) and residuals == pytest.approx(0, abs=1e-3)
    assert "Ill now (people)" in built.words()


def test_a_slider_is_thinned_to_its_budget_and_keeps_its_ends(build):
    fine = SI | {"every": 0.05, "sweep": {"beta": {"from": 0.1, "to": 1, "count": 91}}}
    path = build(study(SI, {"fine": fine}, slider={"scenario": "fine", "over": "beta"})).files()[3]
    slider = json.loads(path.read_text(encoding="utf-8"))
    assert path.stat().st_size < BUDGET and slider["name"] == "β"
    assert [slider["frames"][k]["value"] for k in (0, -1)] == ["0.1", "1"]
    assert [series["label"] for series in slider["series"]] == ["S", "I"]
    for frame in slider["frames"]:
        exact = logistic(float(frame["value"]), np.array(slider["x"]))
        assert frame["y"][1] == pytest.approx(exact, rel=1e-3)


def test_a_tornado_is_sorted_and_leaves_out_what_has_no_effect(build):
    content = """
    models:
      m:
        compartments: [S, I]
        parameters: {a: 2, b: 3, c: 0.5, d: 1}
        flows: [{S -> I: a^2 * S * I / N / sqrt(b)}, {I -> S: c * I}, {S ->: 0 * d}]
    scenarios: {main: {model: m, method: ode, initial: {S: 9, I: 1}, until: 1}}
    figures: {f: {kind: tornado, scenario: main}}
    """
    rows = build(dedent(content)).rows(element="index")
    assert [row["parameter"] for row in rows] == ["a", "c", "b"]
    assert [float(row["x"]) for row in rows] == pytest.approx([2, -1, -0.5])


DRAWS = """
models:
  m: {compartments: [I], parameters: {k: 1, idle: 1}, flows: [{I ->: k * I + 0 * idle}]}
scenarios:
  main:
    model: m
    method: ode
    initial: {I: 1}
    until: 2
    vary: {k: {uniform: [0, 1]}, idle: {uniform: [0, 1]}}
    draws: 400
figures:
  f: {scenario: main}
  rate: {scenario: main, show: k * I}
  ranks: {scenario: main, kind: tornado, show: final(I)}
"""


def test_draws_have_the_central_band_and_their_rank_correlations(build):
    built = build(DRAWS)
    t, low, high = built.points(columns=("x", "low", "high"), element="band")
    assert low == pytest.approx(np.exp(-0.975 * t), abs=0.01)
    assert high == pytest.approx(np.exp(-0.025 * t), abs=0.01)
    assert not built.rows("rate", element="band")  # k differs between draws, so it is no factor
    assert built.points("ranks", element="index")[0, 0] == pytest.approx(-1)


def test_the_branches_of_a_backward_bifurcation_meet_at_the_fold(build):
    content = """
    models:
      m:
        compartments: [S, I]
        parameters: {beta: 1}
        flows: [{S -> I: beta * (1 + 3 * I) * S * I}, {I -> S: I}]
    scenarios: {main: {model: m, method: ode, initial: {S: 0.9, I: 0.1}, until: 1}}
    figures: {f: {kind: equilibria, scenario: main, over: {beta: [0.5, 1.5]}}}
    """
    built = build(dedent(content))
    for role, sign in (("stable", 1), ("unstable", -1)):
        beta, level = built.points(element=role, equilibrium="endemic")
        assert beta * (1 + 3 * level) * (1 - level) == pytest.approx(1)
        assert (
            beta.min() == pytest.approx(0.75, abs=1e-4) and (sign * (level - 1 / 3) > -1e-6).all()
        )
    assert built.points(element="unstable", equilibrium="disease-free")[0].min() > 0.999


GROUPS = """
models:
  m:
    compartments: [I, R]
    groups: [young, old]
    stages: {I: 2}
    parameters: {k: [1, 2]}
    flows: [{I -> R: k * I}]
scenarios:
  main: {model: m, method: ode, initial: {I: [100, 200]}, until: 2, every: 0.5}
  random: {model: m, method: gillespie, initial: {I: [100, 200]}, until: 2, trajectories: 2}
figures:
  f: {scenario: main, show: I}
  each: {scenario: main, show: I / N, panels: group}
  random: {scenario: random, show: I}
"""


def test_groups_are_summed_unless_they_are_asked_for(build):
    def left(k, t):
        return (1 + 2 * k * t) * np.exp(-2 * k * t)

    built = build(GROUPS)
    t, y = built.points()
    assert y == pytest.approx(100 * left(1, t) + 200 * left(2, t), rel=1e-6)
    assert built.points("each", group="old", title="old")[1] == pytest.approx(left(2, t), rel=1e-5)
    assert built.points("random", element="sample", part="1")[1, 0] == 300
    low, high = built.points("random", ("low", "high"), element="band")[:, 1]
    variance = sum(n * left(k, 1) * (1 - left(k, 1)) for n, k in ((100, 1), (200, 2)))
    assert (high - low) / 2 == pytest.approx(np.sqrt(variance), rel=0.2)


def test_events_are_drawn_when_they_happen(build):
    content = """
    models: {m: {compartments: [I], parameters: {k: 1}, flows: [{I ->: k * I}]}}
    scenarios:
      main:
        {model: m, method: ode, initial: {I: 8}, until: 5,
         events: [{when: I < 4, set: {k: 0.1}}, {at: 3, set: {k: 0}}]}
    figures: {f: {scenario: main, events: true}}
    """
    assert build(dedent(content)).points(element="event")[0] == pytest.approx([np.log(2), 3])
