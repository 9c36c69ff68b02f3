"""The files themselves, the text in them, and the flow diagrams."""

import base64
import io
import re
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from epiclaims.figures import wording
from epiclaims.figures.chart import Axis
from epiclaims.figures.draw import draw_diagrams
from epiclaims.figures.paint.canvas import house_style
from epiclaims.figures.paint.diagram import Diagram
from epiclaims.figures.palette import compartment_colours
from epiclaims.figures.scales import ruler
from epiclaims.model.parser import parse
from support import run_of

SIR = {"model": "sir", "method": "ode", "initial": {"S": 99, "I": 1}, "until": 60}


def study(scenario=SIR, **figure):
    return {"scenarios": {"main": scenario}, "figures": {"f": {"scenario": "main", **figure}}}


def test_two_builds_give_the_same_bytes_whatever_the_user_s_settings(build, monkeypatch):
    def contents(out):
        built = build(study(marks=[{"x": 10, "label": "here"}]), out=out)
        return [path.read_bytes() for path in built.files() + draw_diagrams(built.results)]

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
    assert built.words().count(odd) == 2
    assert f"'{odd}" in table.read_text(encoding="utf-8")
    assert_legible(built.canvas())


def test_dense_marks_are_one_raster_that_matches_the_png(build):
    scenario = {
        "model": "sis",
        "method": "difference",
        "parameters": {"gamma": 1},
        "initial": {"S": 0.9, "I": 0.1},
        "until": 160,
        "keep_from": 100,
        "sweep": {"beta": {"from": 3.5, "to": 3.99, "count": 150}},
    }
    svg, png, _ = build(study(scenario, kind="bifurcation")).files()
    assert svg.stat().st_size < 80_000
    (image,) = ElementTree.parse(svg).findall("{*}image")
    data = base64.b64decode(re.search(r"base64,([^\"]*)", svg.read_text())[1])
    left, top, width, height = (
        float(image.get(k)) * 200 / 72 for k in ("x", "y", "width", "height")
    )
    under = Image.open(png).crop((left, top, left + width, top + height))
    ours, theirs = (
        np.asarray(picture.convert("L").resize((40, 20), Image.Resampling.BOX), dtype=int)
        for picture in (Image.open(io.BytesIO(data)), under)
    )
    assert np.abs(ours - theirs).mean() < ours.std() / 5


@pytest.mark.parametrize("count", [2, 7, 12])
def test_no_text_overlaps_in_a_grid_of_panels(build, assert_legible, count):
    scenario = SIR | {"method": "difference", "initial": {"S": 1e6, "I": 1}, "until": 2000}
    scenario |= {"every": 100, "sweep": {"beta": {"from": 0.3, "to": 0.7, "count": count}}}
    marks = [{"x": 1000, "label": "one"}, {"x": 1010, "label": "two"}, {"y": 0, "label": "none"}]
    assert_legible(build(study(scenario, panels="beta", marks=marks)).canvas())


def test_lines_in_a_panel_all_look_different(build):
    scenario = SIR | {"sweep": {"beta": [0.3, 0.5, 0.7]}}
    content = study(scenario, show=["S", "I", "I / 2"], layers=[{"scenario": "steps"}])
    content["scenarios"]["steps"] = scenario | {"method": "difference"}
    (panel,) = build(content).chart().panels
    assert len({element.look for element in panel.elements}) == len(panel.elements) == 18


def test_a_compartment_has_one_colour_in_every_model():
    sir, other = (
        compartment_colours(tuple(names.split())) for names in ("S I R", "Q R E I2 I S H")
    )
    assert sir.items() <= other.items()
    assert len(set(other.values())) == len(other)


@given(st.floats(-1e299, 1e299), st.floats(-1e299, 1e299), st.booleans(), st.integers(2, 9))
def test_ticks_are_distinct_and_on_the_axis(a, b, log, most):
    ends = sorted(max(abs(v), 1e-299) if log else v for v in (a, b))
    axis = ruler(Axis(log=log), tuple(ends), from_zero=True)
    ticks = axis.ticks(most)
    assert 2 <= len(set(ticks.values())) == len(ticks) <= 14
    assert (np.abs(axis.share(np.array(list(ticks))) - 0.5) < 0.501).all()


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
    with house_style():
        diagram = Diagram(run.model)
        canvas = diagram.paint()
    assert_legible(canvas)
    words = " ".join(text for text, _ in canvas.writing)
    assert all(words.count(str(100 + index)) == 1 for index in range(len(rates)))
    for arrow, route in diagram.routes.items():
        boxes = [diagram.boxes[name] for name in compartments] + list(diagram.labels.values())
        assert not any(((route > b[:2]) & (route < b[2:])).all(axis=1).any() for b in boxes)
        for node, end in ((arrow.source, route[0]), (arrow.target, route[-1])):
            if node:
                box = diagram.boxes[node]
                assert np.abs(end - np.clip(end, box[:2], box[2:])).max() < 4
