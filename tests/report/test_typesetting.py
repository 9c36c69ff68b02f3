"""Names, expressions and text, as pandoc reads them."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epiclaims.model.latex import latex, symbol
from epiclaims.model.parser import parse
from epiclaims.report import markdown as md
from epiclaims.report.equations import System
from epiclaims.report.renderers import pandoc, run
from support import run_of


@pytest.mark.parametrize(
    ("text", "typeset"),
    [
        ("beta * S * I0 / N", r"\frac{\beta\,S\,I_{0}}{N}"),
        ("a - (b - c)", r"a - \left(b - c\right)"),
        ("(a * b)^2 * 3", r"{\left(a\,b\right)}^{2} \cdot 3"),
        ("(-a)^μ_h", r"{\left(-a\right)}^{\mu_{h}}"),
        ("2 * (1 / in_bed)", r"2 \cdot \frac{1}{\text{in\_bed}}"),
        ("2.5e-7^2", r"{\left(2.5 \times 10^{-7}\right)}^{2}"),
    ],
)
def test_an_expression_keeps_its_meaning(text, typeset):
    assert latex(parse(text)) == typeset


def test_any_name_and_operator_becomes_mathml():
    names = ["_", "x_", "a_b_c", "lambda", "Omega2", "é", "患者", "R_días", "frac", "x·y", "ℓ1"]
    formulas = [f"{symbol(name)}^2" for name in names]
    formulas.append(latex(parse("abs(a) if not t <= 1 or t != 2 else min(sqrt(b), exp(-pi))")))
    done = run([pandoc(), "--mathml"], text="\n\n".join(map(md.maths, formulas)))
    assert (done.stdout.count("<math"), done.stderr) == (len(formulas), "")


def test_equations_follow_the_flows():
    flows = ["2 P -> P2: k * P", "-> P: a - b"]
    model = run_of(flows, {"P": 1, "P2": 0}, dict.fromkeys("kab", 1), method="ode", until=1).model
    assert System(model).differential() == [
        r"\frac{dP}{dt} &= - 2 \cdot k\,P + \left(a - b\right)",
        r"\frac{dP_{2}}{dt} &= k\,P",
    ]
    assert System(model).difference()[1] == r"P_{2,t+1} &= P_{2,t} + k\,P_{t}"


@settings(max_examples=10)
@given(st.lists(st.text('ab1 \\`*_{}[]()<>#+-.!|$@^~&:;="%', min_size=1), min_size=30, max_size=30))
def test_escaped_text_reads_back_as_itself(texts):
    texts = [" ".join(text.split()) for text in texts if text.strip()]
    tree = json.loads(run([pandoc(), "--to=json"], text=md.blocks(*map(md.escape, texts))).stdout)
    read = [
        "".join({"Str": node.get("c"), "Space": " "}[node["t"]] for node in block["c"])
        for block in tree["blocks"]
    ]
    assert read == texts
