"""The files themselves, the text in them, and the flow diagrams."""

import re
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from PIL import Image

import epiclaims
from epiclaims.errors import InputError
from epiclaims.figures import wording
from epiclaims.figures.chart import Axis, Chart, Element, Look, Panel
from epiclaims.figures.diagram import diagram_figure
from epiclaims.figures.diagram_layout import DiagramLayout
from epiclaims.figures.draw import draw, draw_diagram
from epiclaims.figures.palette import compartment_colours
from epiclaims.figures.render import chart_figure
from epiclaims.figures.style import STYLE_SHEET, read_style, styled
from epiclaims.model.parser import parse
from support import run_of

SIR = {"model": "sir", "method": "ode", "initial": {"S": 99, "I": 1}, "until": 60}


def study(scenario=SIR, **figure):
    return {"scenarios": {"main": scenario}, "figures": {"f": {"scenario": "main", **figure}}}


def test_two_builds_give_the_same_bytes_whatever_the_user_s_settings(build, monkeypatch):
    def contents(out):
        built = build(study(marks=[{"x": 10, "label": "here"}]), out=out)
        return [
            path.read_bytes() for path in built.files() + draw_diagram(built.results, "flows-sir")
        ]

    first = contents("first")
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    settings = {"svg.fonttype": "none", "svg.hashsalt": None, "path.simplify": False}
    with matplotlib.rc_context(settings | {"text.antialiased": False, "font.family": "serif"}):
        assert contents("second") == first


def test_a_user_s_text_stays_text(build, assert_legible):
    odd = r"=1+$\frac{a$ <script>--> ]]> 疫学 😷"
    built = build(study(show={odd: "I", "S": "S"}, x_label=odd, y_label="long " * 200))
    svg, _, table = built.files()
    tags = {node.tag.split("}")[1] for node in ElementTree.parse(svg).iter()}
    assert "path" in tags and not tags & {"text", "script"}
    assert f"'{odd}" in table.read_text(encoding="utf-8")
    assert assert_legible(built.figure()).count(odd.replace("$", r"\$")) == 2


def test_dense_marks_are_one_image_in_the_svg(build):
    scenario = {
        "model": "sis",
        "method": "difference",
        "parameters": {"gamma": 1},
        "initial": {"S": 0.9, "I": 0.1},
        "until": 160,
        "keep_from": 100,
        "sweep": {"beta": {"from": 3.5, "to": 3.99, "count": 150}},
    }
    svg, _, _ = build(study(scenario, kind="bifurcation")).files()
    assert len(ElementTree.parse(svg).findall(".//{*}use")) < 200  # of 9,000 points
    assert len(ElementTree.parse(svg).findall(".//{*}image")) == 1


@pytest.mark.parametrize("count", [2, 7])
def test_no_text_overlaps_in_a_grid_of_panels(build, assert_legible, count):
    scenario = SIR | {"method": "difference", "initial": {"S": 1e6, "I": 1}, "until": 2000}
    scenario |= {"every": 100, "sweep": {"beta": {"from": 0.3, "to": 0.7, "count": count}}}
    marks = [{"x": 1000, "label": "one"}, {"x": 1010, "label": "two"}, {"y": 0, "label": "none"}]
    assert_legible(build(study(scenario, panels="beta", marks=marks)).figure())


def test_lines_in_a_panel_all_look_different(build):
    scenario = SIR | {"sweep": {"beta": [0.3, 0.5, 0.7]}}
    content = study(scenario, show=["S", "I", "I / 2"], layers=[{"scenario": "steps"}])
    content["scenarios"]["steps"] = scenario | {"method": "difference"}
    (panel,) = build(content).chart().panels
    assert len({element.look for element in panel.elements}) == len(panel.elements) == 18


def test_a_compartment_has_one_colour_in_every_model():
    with styled():
        sir, other = (compartment_colours(tuple(n.split())) for n in ("S I R", "Q R E I2 I S H"))
    assert sir.items() <= other.items()
    assert len(set(other.values())) == len(other)


@pytest.mark.parametrize(
    ("ends", "log", "some"),
    [
        ((0, 45_000), False, {"0", "20,000"}),
        ((-0.11, 0.11), False, {"−0.05", "0", "0.10"}),
        ((0, 6e7), False, {"0", "2×10⁷"}),
        ((1000.0001, 1000.0009), False, {"1,000.0004"}),
        ((1e-9, 1), True, {"10⁰"}),
        ((2, 5), True, {"3.0"}),
        ((7, 7), False, {"0", "6"}),
        ((1, 1e299), False, {"0"}),
    ],
)
def test_ticks_read_as_in_print(assert_legible, ends, log, some):
    line = Element("value", "line", Look(), np.arange(11.0, 13), np.array(ends, dtype=float))
    with styled():
        figure = chart_figure(Chart([Panel("", Axis(), Axis(log=log, from_zero=True), [line])]))
    assert some <= set(assert_legible(figure))


def test_panels_that_share_a_logarithmic_axis_put_a_value_at_the_same_height(build):
    scenario = SIR | {"sweep": {"beta": [0.3, 0.5]}}
    left, right = build(study(scenario, panels="beta", log_y=True)).figure().axes
    heights = [ax.transData.transform([(0, 1), (0, 10)])[:, 1] for ax in (left, right)]
    assert heights[0] == pytest.approx(heights[1])


def test_a_style_sheet_sets_size_type_lines_and_colours(build, tmp_path):
    sheet = tmp_path / "journal.mplstyle"
    sheet.write_text(
        "figure.figsize: 3.4, 2.2  # one column\nfont.size: 7\nlines.linewidth: 0.7\n"
        'axes.prop_cycle: cycler(color=["#000000"])\nsavefig.dpi: 300\n'
        "font.family: serif\nfont.serif: Absent, STIXGeneral\n"
    )
    built = build(study())
    (ax,) = built.figure(style=sheet).axes
    assert ax.xaxis.label.get_size() == 7 and ax.lines[0].get_linewidth() == pytest.approx(0.7)
    assert ax.xaxis.label.get_fontname() == "STIXGeneral"
    assert {to_hex(line.get_color()) for line in ax.lines} == {"#000000"}
    assert [line.get_linestyle() for line in ax.lines] == ["-", "--", "--"]
    assert Image.open(draw(built.results, "f", sheet)[1]).width == 1020


def test_a_style_sheet_does_not_lay_a_figure_out_again(build, tmp_path):
    (sheet := tmp_path / "s.mplstyle").write_text("figure.autolayout: True\n")
    built = build(study())
    plain = built.files()[1].read_bytes()
    assert draw(built.results, "f", sheet)[1].read_bytes() == plain


def test_a_style_sheet_is_read_as_matplotlib_reads_it():
    assert read_style(STYLE_SHEET) == matplotlib.rc_params_from_file(STYLE_SHEET, True, False)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("font.sise: 9", "did you mean 'font.size'"),
        ("font.size: big", "font.size"),
        ("text.color: #ff0000", "without its #"),
        ("image.cmap: fire", "fire"),
        ("text.usetex: True", "plain text"),
        ("font.size 9", "setting: value"),
    ],
)
def test_a_bad_style_sheet_is_refused_at_its_line(tmp_path, line, message):
    (tmp_path / "s.mplstyle").write_text(f"# ours\n{line}\n")
    with pytest.raises(InputError, match=message) as caught:
        read_style(tmp_path / "s.mplstyle")
    assert caught.value.place.line == 2


def test_a_figure_goes_on_the_caller_s_axes_and_changes_no_setting(build):
    built, before = (
        build(study(show=["S", "I"], panels="show")),
        matplotlib.rcParams["axes.prop_cycle"],
    )
    figure = Figure()
    axes = figure.subplots(1, 3, sharex=True)
    assert built.figure(ax=axes[:2]) is figure and built.figure("flows-sir", ax=axes[2]) is figure
    assert [ax.lines[0].get_ydata()[0] for ax in axes[:2]] == [99, 1]
    assert len(axes[2].patches) == 5  # three boxes and two arrowheads
    assert matplotlib.rcParams["axes.prop_cycle"] == before
    with pytest.raises(InputError, match="needs 2 axes"):
        built.figure(ax=axes)


def test_panels_share_the_place_of_one_axes(build):
    figure = Figure()
    other, ax = figure.subplots(1, 2)
    build(study(show=["S", "I"], panels="show")).figure(ax=ax)
    assert [each.get_title() for each in figure.axes] == ["", "S", "I"] and figure.axes[1] is ax
    assert other.get_position().x1 < ax.get_position().x0 < figure.axes[2].get_position().x0


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        ("beta * S * I / N", "β S I / N"),
        ("beta / N * I0", "(β / N) I₀"),
        ("a / (b * c) - (d - e)", "a / (b c) − (d − e)"),
        ("mu_h * 2 * S^2", "μₕ × 2 S²"),
        ("contacts * I <= 1e-7", "contacts · I ≤ 10⁻⁷"),
        ("12500.5 * 0.0194", "12,500.5 × 0.0194"),
    ],
)
def test_formulas_read_as_in_print(text, printed):
    assert wording.formula(parse(text)).replace("\u202f", " ") == printed


@pytest.mark.parametrize(
    "flows",
    [
        "S -> I; I -> S",
        "-> S; S -> E; E -> I; I -> R; R -> S; S -> R; S ->; E ->; I ->; R ->",
        "S1 -> I1; I1 -> R1; -> S2; S2 -> I2; S2 ->; I2 ->",
        "2 P -> Q; Q -> 2 P; -> 5 X; Q + X -> Y; Y ->",
        "S -> E; E -> I; E -> A; A -> R; I -> R; I -> H; H -> R; H -> D; S -> V; R -> S",
        "; ".join(f"C{k} -> C{(k + 1) % 11}" for k in range(11)),
    ],
)
def test_a_diagram_has_every_rate_and_no_arrow_through_a_box(assert_legible, flows):
    compartments = list(dict.fromkeys(re.findall(r"[A-Z]\d*", flows)))
    rates = [f"{flow}: {100 + index} * N" for index, flow in enumerate(flows.split("; "))]
    run = run_of(rates, dict.fromkeys(compartments, 1), method="ode", until=1)
    with styled():
        diagram, figure = DiagramLayout(run.model), diagram_figure(run.model)
    words = " ".join(assert_legible(figure))
    assert all(words.count(str(100 + index)) == 1 for index in range(len(rates)))
    for arrow, route in diagram.routes.items():
        boxes = [diagram.boxes[name] for name in compartments] + list(diagram.labels.values())
        assert not any(((route > b[:2]) & (route < b[2:])).all(axis=1).any() for b in boxes)
        for node, end in ((arrow.source, route[0]), (arrow.target, route[-1])):
            if node:
                box = diagram.boxes[node]
                assert np.abs(end - np.clip(end, box[:2], box[2:])).max() < 4


def test_a_diagram_has_one_box_for_all_groups_and_stages_and_none_for_a_counter(
    build, assert_legible
):
    flows = [{"S -> I + C": "S * (M @ (I / N))"}, {"I ->": "I"}, {"S[1] -> S[2]": "S[1] / 9"}]
    model = {"compartments": ["S", "I", "C"], "groups": 2, "stages": {"I": 5}, "flows": flows}
    model["parameters"] = {"M": [[2, 1], [1, 2]]}
    built = build(study(SIR | {"model": "m", "until": 1}) | {"models": {"m": model}})
    words = {w.replace("\u202f", " ") for w in assert_legible(built.figure("flows-m"))}
    rates, notes = {"S (Σ M I / N)", "I"}, {"C counts S → I", "S[1] → S[2]: S[1] / 9"}
    assert words == {"S", "I", "5 stages", *rates, *notes}


def test_plot_gives_a_figure_from_a_study_alone():
    study = epiclaims.load("si-lesson", {"beta": 0.8})
    figure = epiclaims.plot(study, "rates")
    assert isinstance(figure, Figure) and len(figure.axes[0].lines) == 4  # one, and the baseline's
    with pytest.raises(InputError, match="did you mean 'rates'"):
        epiclaims.plot(study, "rate")
