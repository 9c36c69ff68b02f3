"""Expressions, against Python's own reading of the same text."""

import math
from contextlib import suppress

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from epiclaims.errors import InputError, Place
from epiclaims.model.evaluate import evaluate
from epiclaims.model.expressions import COMPARISONS, FUNCTIONS, Call, Name, Number, Op, show
from epiclaims.model.parser import parse
from epiclaims.model.program import Program

NAMES = ("S", "β", "R0")
ARITHMETIC = ("+", "-", "*", "/")
UNARY = [name for name, counts in FUNCTIONS.items() if counts == (1, 1)]
PYTHON = {name: getattr(math, name) for name in UNARY if name != "abs"}


def _branches(inner):
    binary = st.sampled_from([*ARITHMETIC, "^", *COMPARISONS, "and", "or"])
    return st.one_of(
        st.builds(Op, binary, st.tuples(inner, inner)),
        st.builds(Op, st.sampled_from(["neg", "not"]), st.tuples(inner)),
        st.builds(Op, st.just("if"), st.tuples(inner, inner, inner)),
        st.builds(Call, st.sampled_from(UNARY), st.tuples(inner)),
        st.builds(Call, st.sampled_from(["min", "max"]), st.tuples(inner, inner, inner)),
    )


def _texts(inner):
    """Mostly unbracketed, so that precedence decides the value."""
    return st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from([*ARITHMETIC, "**"]), inner),
        st.builds("-{}".format, inner),
        st.builds("({})".format, inner),
        st.builds("{}({})".format, st.sampled_from(UNARY), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner),
        st.builds("({} if {} else {})".format, inner, _conditions(inner), inner),
    )


def _conditions(inner):
    compared = st.builds("{} {} {}".format, inner, st.sampled_from(COMPARISONS), inner)
    links = st.sampled_from(["and", "or", "and not", "or not", "<", ">="])
    return compared | st.builds("{} {} {}".format, compared, links, compared)


leaves = st.builds(Number, st.floats(0, 1e300).map(abs)) | st.builds(Name, st.sampled_from(NAMES))
trees = st.recursive(leaves, _branches, max_leaves=12)
texts = st.recursive(st.sampled_from([*NAMES, "2.", ".5", "3e0", "1_0.0"]), _texts, max_leaves=12)
values = st.tuples(*[st.sampled_from([0.0, 1.0, -2.0]) | st.floats(-9, 9)] * len(NAMES))


@settings(max_examples=200)
@given(trees)
def test_a_tree_survives_being_shown_and_parsed(tree):
    assert parse(show(tree), NAMES) == tree


@settings(max_examples=200)
@given(texts, values)
def test_values_are_pythons(text, numbers):
    named = dict(zip(NAMES, numbers, strict=True))
    try:
        expected = eval(text, PYTHON | named)
    except (ArithmeticError, ValueError, TypeError):
        expected = None
    assume(isinstance(expected, float) and math.isfinite(expected))
    # Python's power of a negative number is complex, and abs() can hide that.
    assume(not ("**" in text and "abs" in text))
    tree = parse(text, NAMES)
    assert Program.of([tree]).function(NAMES)(*numbers)[0] == expected
    assert evaluate(tree, named) == pytest.approx(expected, rel=1e-9)


@given(trees, values)
def test_both_evaluators_agree_where_python_would_raise(tree, numbers):
    plain = evaluate(tree, dict(zip(NAMES, numbers, strict=True)))
    assert Program.of([tree]).function(NAMES)(*numbers)[0] == pytest.approx(
        plain, rel=1e-9, nan_ok=True
    )


PIECES = [
    *"()[],.+-*/^<>=!_e019 −×²٣₀'\"\\\0\n",
    *NAMES,
    "if",
    "else",
    "not",
    "and",
    "max",
    "1e999",
]


@settings(max_examples=400)
@given(
    st.lists(st.sampled_from(PIECES) | st.integers(0, 0x2FFF).map(chr), max_size=12).map("".join)
)
def test_any_text_gives_a_number_or_an_input_error(text):
    try:
        tree = parse(text, NAMES, Place("f.yaml", 1, text))
    except InputError as error:
        assert str(error).startswith("f.yaml:1: ")
    else:
        float(Program.of([tree]).function(NAMES)(1.0, 2.0, 3.0)[0])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4), ("2^3^2", 512), ("2**-1", 0.5), ("1e−3", 0.001), ("3 − 2 × 4 ÷ 8", 2),
        ("1 ≤ 2 ≠ 3", 1), ("3 > 2 > 1", 1), ("cos(π)", -1), ("9^9^9", math.inf),
        ("2 and 3", 1), ("1 if 0 else 2 if 0 else 3", 3),
    ],
)  # fmt: skip
def test_spellings_and_precedence(text, value):
    assert evaluate(parse(text, ()), {}) == value


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        ("βSI / N", "write β * S * I"),
        ("β S I / max(N, 1)", "write β * S * I / max(N, 1)"),
        ("2(S + I)I", "write 2 * (S + I) * I"),
        ("β(1 - I)", "write β * (…)"),
        ("0,5 * I", "write 0.5"),
        ("1,000", "or 1000 if"),
        ("1.000,5", "no thousands marks"),
        ("1.000.000", "no thousands marks"),
        ("1 000", "write 1000"),
        ("5%", "0.05"),
        ("I²", "write ^2"),
        ("I = 0", "write =="),
        ("β * [S + I]", "round brackets"),
        ("“S + I”", "straight quotes"),
        ("exp * 2", "write exp(…)"),
        ("exp(1, 2)", "takes 1, not 2"),
        ("(S + I", "')' is missing"),
    ],
)
def test_a_slip_is_answered_with_its_fix(text, fix):
    with pytest.raises(InputError) as caught:
        parse(text, ("β", "S", "I", "N"))
    assert fix in str(caught.value)


@pytest.mark.parametrize(
    "text", ["__import__('os')", "S.real", "S[0]", "lambda: 1", "open(S)", "S; 1", "(S := 1)"]
)
def test_python_is_not_part_of_the_grammar(text):
    with pytest.raises(InputError):
        parse(text, NAMES)


@pytest.mark.parametrize("wrap", ["({})", "-{}", "S^{}", "{}+S", "abs({})", "(0<{}<1)"])
def test_deep_nesting_works_up_to_the_limit_and_is_then_refused(wrap):
    text, deepest = "S", None
    with suppress(InputError):
        while True:
            deepest, text = parse(text, NAMES), wrap.format(text)
    assert Program.of([deepest]).function(NAMES)(1.0, 0.0, 0.0)[0] == evaluate(deepest, {"S": 1.0})
    with pytest.raises(InputError, match="limit"):
        parse(text, NAMES)
