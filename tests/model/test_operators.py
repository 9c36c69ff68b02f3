"""Every operator against every back end, and against truth from outside the package."""

import itertools
import math

import mpmath
import numpy as np
import pytest
import sympy

from epiclaims.engines.compiler.code import REAL, WHOLE, Code
from epiclaims.engines.compiler.machine import Kernel
from epiclaims.engines.compiler.rates import Evaluator
from epiclaims.model.expressions import Call, Name, Op, show
from epiclaims.model.latex import latex
from epiclaims.model.operators import OPERATORS
from epiclaims.model.parser import parse
from epiclaims.model.program import Program, ends, tangent

# What each means, in Python's own arithmetic. A new operator fails until it is added here.
MEANINGS = {
    "+": lambda x, y: x + y, "-": lambda x, y: x - y, "*": lambda x, y: x * y,
    "/": lambda x, y: x / y, "neg": lambda x: -x, "^": math.pow,
    "<": lambda x, y: x < y, "<=": lambda x, y: x <= y, ">": lambda x, y: x > y,
    ">=": lambda x, y: x >= y, "==": lambda x, y: x == y, "!=": lambda x, y: x != y,
    "and": lambda x, y: bool(x and y), "or": lambda x, y: bool(x or y), "not": lambda x: not x,
    "if": lambda x, y, z: y if x else z, "min": min, "max": max, "abs": abs,
    "exp": math.exp, "log": math.log, "sqrt": math.sqrt, "sin": math.sin, "cos": math.cos,
    "tanh": lambda x: math.sinh(x) / math.cosh(x), "floor": math.floor, "ceil": math.ceil,
    "mod": lambda x, y: x - y * math.floor(x / y),
}  # fmt: skip
NUMBERS = [-7.25, -2.0, -0.5, 0.0, 0.75, 2.0, 3.5]
every_operator = pytest.mark.parametrize("name", [n for n, o in OPERATORS.items() if o.arity])


def tree(name):
    operator = OPERATORS[name]
    letters = "xyz"[: operator.arity]
    return (Op if operator.precedence else Call)(name, tuple(map(Name, letters))), letters


def cases(name):
    """Arguments at which the operator has a value, and that value."""
    for args in itertools.product(NUMBERS, repeat=OPERATORS[name].arity):
        try:
            yield args, float(MEANINGS[name](*args))
        except (ValueError, ZeroDivisionError):
            continue


def compiled(program, columns, width):
    """A program's outputs for each row of its inputs, by a kernel on vectors of `width`."""
    count = len(next(iter(columns.values())))
    padded = {name: np.resize(np.array(column), count + 8) for name, column in columns.items()}
    outputs = np.empty((len(program.outputs), count + 8))
    code = Code()
    rows = code.argument(WHOLE)
    inputs = {name: code.array_argument(REAL) for name in padded}
    results = [code.array_argument(REAL) for _ in outputs]
    with code.each(rows, width or 1) as row:
        values = {name: array.at(row, width).value for name, array in inputs.items()}
        for result, value in zip(results, Evaluator(code, values).run(program), strict=True):
            result.at(row, width).set(value)
    Kernel(code)(count, *padded.values(), *outputs)
    return outputs[:, :count]


@every_operator
def test_value_in_every_back_end(name):
    expr, letters = tree(name)
    program, (points, values) = Program.of([expr]), zip(*cases(name), strict=True)
    columns, expected = dict(zip(letters, np.array(points).T, strict=True)), pytest.approx(values)
    assert program.evaluate(columns)[0].tolist() == expected
    assert [program.python(letters, math, float)(*args)[0] for args in points] == expected
    many_digits = [dict(zip(letters, map(mpmath.mpf, args), strict=True)) for args in points]
    assert [float(program.precise(named)[0]) for named in many_digits] == expected
    for width in (0, 4):
        assert compiled(program, columns, width)[0].tolist() == expected
    if function := OPERATORS[name].sympy:
        function = getattr(sympy, function) if isinstance(function, str) else function
        assert [float(function(*map(sympy.Rational, args))) for args in points] == expected
    else:
        assert not OPERATORS[name].smooth


@every_operator
def test_derivative_matches_differences(name):
    expr, letters = tree(name)
    program, step = Program.of([expr]), 1e-6
    partials, positions = program.jacobian(letters)
    for args in itertools.permutations([0.7, 2.3, 5.9], len(letters)):
        point = dict(zip(letters, args, strict=True))
        found = dict(zip(positions, partials.evaluate(point), strict=True))
        for column, letter in enumerate(letters):
            unit = np.eye(len(letters))[column]
            up, down = (float(MEANINGS[name](*(args + sign * step * unit))) for sign in (1, -1))
            expected = pytest.approx((up - down) / (2 * step), rel=1e-6, abs=1e-7)
            assert found.get((0, column), 0.0) == expected
            assert (
                program.derivative([letter]).evaluate(point | {tangent(letter): 1})[1] == expected
            )


@every_operator
@pytest.mark.parametrize("kernel", [False, True])
def test_bounds_hold_every_value_and_close_in(name, kernel):
    expr, letters = tree(name)
    program, random = Program.of([expr]), np.random.default_rng(0)
    lows = random.uniform(-6, 6, (len(letters), 600))
    widths = random.choice([0, 1e-9, 0.3, 5], lows.shape)
    lows[:, :200] = lows[:, :200].round()
    columns = {}
    for letter, low, width in zip(letters, lows, widths, strict=True):
        columns |= dict(zip(ends(letter), (low, low + width), strict=True))
    bounds = program.bounds(letters, kernel)
    low, high = compiled(bounds, columns, 4) if kernel else bounds.evaluate(columns)
    for shares in itertools.product(np.linspace(0, 1, 7), repeat=len(letters)):
        inside = lows + widths * np.array(shares)[:, None]
        (value,) = program.evaluate(dict(zip(letters, inside, strict=True)))
        with np.errstate(invalid="ignore"):
            slack = 1e-12 * (1 + np.abs(value))
            assert not (np.isfinite(value) & ((value + slack < low) | (value - slack > high))).any()
    narrow = (widths.max(axis=0) < 1e-6) & (lows > 0).all(axis=0) & (np.arange(600) >= 200)
    assert narrow.any() and (high[narrow] - low[narrow] < 1e-4 * (1 + np.abs(value[narrow]))).all()


@every_operator
def test_notation(name):
    expr, _ = tree(name)
    assert parse(show(expr), "xyz") == expr
    assert "x" in latex(expr) and "#" not in latex(expr)


@every_operator
def test_every_jump_has_a_switch(name):
    expr, letters = tree(name)
    program, x = Program.of([expr]), np.linspace(0.1, 6.1, 6001)
    values = {"x": x, "y": 2.5, "z": 1.5}
    jumps = np.abs(np.diff(np.broadcast_to(program.evaluate(values)[0], x.shape))) > 0.9
    flips = sum(np.diff(switch) != 0 for switch in program.switches().evaluate(values))
    assert np.array_equal(jumps, np.broadcast_to(flips, jumps.shape) > 0), letters


def test_spectral_radius():
    program = Program.of([Call("radius", tuple(map(Name, "abba")))])
    assert program.function("ab")(1.0, -3.0)[0] == pytest.approx(4)
    assert program.evaluate({"a": [1, 2], "b": 3})[0].tolist() == pytest.approx([4, 5])


def test_a_repeated_part_is_computed_once_under_its_name():
    program = Program.of([parse("b * S / N"), parse("I / (S + I)")], {"N": parse("S + I")})
    assert [step.name for step in program.steps if step.operator == "+"] == ["N"]
    assert program.inputs == {"b", "S", "I"}
