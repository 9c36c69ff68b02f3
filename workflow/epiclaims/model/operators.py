"""The operators and functions of expressions: one record each, which every back end reads.

Derivatives and bounds are rules written in the language of expressions itself. So they turn one
program into another, and a back end needs to know nothing but an operator's value.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

Rule = Mapping[str, str]
"""Named expressions, each of which may read those before it."""


@dataclass(frozen=True)
class Operator:
    name: str
    arity: int
    """A function of two that is `variadic` takes more by folding from the left."""
    numpy: Callable[..., Any]
    python: str
    """Source for single numbers. Its `math` is Python's module, or else mpmath."""
    llvm: Callable[..., Any] | None
    """On the compiler's values. Without it, the operator is for constant parameters only."""
    sympy: Callable[..., Any] | str | None
    """A function, or its name in SymPy. Without it, algebra takes the piece that is in force."""
    derivative: str | None
    """From the arguments `x`, `y`, `z`, their derivatives `dx`, `dy`, `dz`, and `value`."""
    bounds: Rule
    """`low` and `high`, while `x` stays from `x0` to `x1`, and likewise `y` and `z`."""
    latex: str
    """An operator's sign, or a function with `#` for its arguments."""
    mathml: str
    """Its element in SBML's MathML, if there is one with the same meaning."""
    precedence: int = 0
    """How tightly an operator binds. A function has none."""
    variadic: bool = False
    logical: bool = False
    """Whether it gives 1 or 0."""
    switch: str = ""
    """An expression that is constant but for the points at which the value jumps."""
    smooth: bool = True
    """Whether it has neither jumps nor corners."""
    kernel_bounds: Rule | None = None
    """Looser bounds that cost less, for the sampling kernels. Seeded runs depend on them."""


def _rising(call: str) -> Rule:
    """The bounds of what never falls as an argument rises."""
    return {"low": call.format("x0", "y0"), "high": call.format("x1", "y1")}


def _corners(sign: str, unbounded: str = "0", also: str = "") -> Rule:
    corners = ", ".join(f"{x} {sign} {y}" for x in ("x0", "x1") for y in ("y0", "y1")) + also
    return {
        "low": f"-inf if {unbounded} else min({corners})",
        "high": f"inf if {unbounded} else max({corners})",
    }


def _truth(name: str) -> dict[str, str]:
    return {
        f"surely_{name}": f"not {name}0 <= 0 or {name}1 < 0",
        f"maybe_{name}": f"{name}0 != 0 or {name}1 != 0",
    }


def _arithmetic(
    sign: str, function: Callable[..., Any], numpy: Any, derivative: str, bounds: Rule, **rest: Any
) -> Operator:
    python = f"{{0}} {sign} {{1}}"
    return Operator(sign, 2, numpy, python, function, function, derivative, bounds, sign, **rest)


def _logical(
    name: str, numpy: Any, llvm: Callable[..., Any], bounds: Rule, arity: int = 2, **rest: Any
) -> Operator:
    def chosen(*args: Any) -> Any:
        return llvm(*args).choose(1, 0)

    test = f"{{0}} {name} {{1}}" if arity == 2 else f"{name} {{0}}"
    return Operator(
        name, arity, numpy, f"1.0 if {test} else 0.0", chosen, None, "0", bounds,
        logical=True, smooth=False, **rest,
    )  # fmt: skip


def _comparison(
    sign: str, numpy: Any, llvm: Callable[..., Any], low: str, high: str, latex: str, mathml: str
) -> Operator:
    bounds = {"low": low, "high": high}
    return _logical(
        sign, numpy, llvm, bounds, latex=latex, mathml=mathml, precedence=5, switch="value"
    )


def _function(name: str, derivative: str, bounds: Rule | None = None, **rest: Any) -> Operator:
    """A function of one number, by default with one name everywhere and never falling."""
    fields = {
        "numpy": getattr(np, name),
        "python": f"math.{name}({{0}})",
        "llvm": lambda x: x.apply(name),
        "sympy": name,
        "latex": rf"\{name}\left(#\right)",
        "mathml": name,
    }
    bounds = bounds or _rising(f"{name}({{0}})")
    return Operator(name, 1, derivative=derivative, bounds=bounds, **fields | rest)


def _wave(name: str, derivative: str, crest: str) -> Operator:
    def reaches(phase: str) -> str:
        return f"floor((x1 - ({phase})) / (2 * pi)) >= ceil((x0 - ({phase})) / (2 * pi))"

    bounds = {
        "low": f"-1 if {reaches(f'{crest} + pi')} else min({name}(x0), {name}(x1))",
        "high": f"1 if {reaches(crest)} else max({name}(x0), {name}(x1))",
    }
    by_slope = {
        "below": f"{name}((x0 + x1) * 0.5) - (x1 - x0) * 0.5",
        "above": f"{name}((x0 + x1) * 0.5) + (x1 - x0) * 0.5",
        "low": "below if below > -1 else -1",
        "high": "above if above < 1 else 1",
    }
    return _function(name, derivative, bounds, kernel_bounds=by_slope)


def _extreme(name: str, sign: str, numpy: Any) -> Operator:
    return Operator(
        name, 2, lambda *args: reduce(numpy, args),
        f"{{0}} if {{0}} {sign} {{1}} or {{0}} != {{0}} else {{1}}",  # NaN wins on either side
        lambda x, y: x.apply(numpy.__name__, y), None, f"dx if x {sign} y else dy",
        _rising(f"{name}({{0}}, {{1}})"), rf"\{name}\left(#\right)", name,
        variadic=True, smooth=False,
    )  # fmt: skip


def _whole(name: str, latex: str, mathml: str) -> Operator:
    python = f"math.{name}({{0}}) + 0.0"
    return _function(
        name, "0", python=python, sympy=None, latex=latex, mathml=mathml, switch="value",
        smooth=False,
    )  # fmt: skip


def _compiled_mod(x: Any, y: Any) -> Any:
    rest = x % y  # with the sign of x, as in C
    return (rest.differs(0) & ((rest < 0) ^ (y < 0))).choose(rest + y, rest)


def spectral_radius(*entries: Any) -> Any:
    """Of a square matrix given row by row. Entries may be arrays, for many matrices at once."""
    flat = np.stack(np.broadcast_arrays(*entries), axis=-1).astype(float)
    side = round(len(entries) ** 0.5)
    finite = np.isfinite(flat).all(axis=-1)
    matrices = np.where(finite[..., None], flat, 0.0).reshape(*finite.shape, side, side)
    return np.where(finite, np.abs(np.linalg.eigvals(matrices)).max(axis=-1), np.nan)


_SAME = "x0 == y1 and x1 == y0"
_OVERLAP = "x0 <= y1 and y0 <= x1"

_RECORDS = (
    _arithmetic(
        "+", operator.add, np.add, "dx + dy", _rising("{0} + {1}"), mathml="plus", precedence=6
    ),
    _arithmetic(
        "-", operator.sub, np.subtract, "dx - dy", {"low": "x0 - y1", "high": "x1 - y0"},
        mathml="minus", precedence=6,
    ),
    _arithmetic(
        "*", operator.mul, np.multiply, "y * dx + x * dy", _corners("*"),
        mathml="times", precedence=7,
    ),
    _arithmetic(
        "/", operator.truediv, np.divide, "(dx - value * dy) / y",
        _corners("/", "y0 <= 0 and y1 >= 0"), mathml="divide", precedence=7,
    ),
    Operator(
        "neg", 1, np.negative, "-{0}", operator.neg, operator.neg, "-dx",
        {"low": "-x1", "high": "-x0"}, "-", "minus", precedence=8,
    ),
    Operator(
        "^", 2, np.power, "math.pow({0}, {1})", lambda x, y: x.apply("pow", y), operator.pow,
        "(0 if y == 0 else y * x^(y - 1)) * dx + (0 if value == 0 else value * log(x)) * dy",
        {"spans": "x0 <= 0 and x1 >= 0"} | dict(_corners(
            "^", "x0 < 0 and y0 != y1 or spans and y0 < 0", ", 0 if spans and y0 > 0 else x0^y0"
        )),
        "^", "power", precedence=9,
    ),
    _comparison("<", np.less, operator.lt, "x1 < y0", "x0 < y1", "<", "lt"),
    _comparison("<=", np.less_equal, operator.le, "x1 <= y0", "x0 <= y1", r"\le", "leq"),
    _comparison(">", np.greater, operator.gt, "x0 > y1", "x1 > y0", ">", "gt"),
    _comparison(">=", np.greater_equal, operator.ge, "x0 >= y1", "x1 >= y0", r"\ge", "geq"),
    _comparison("==", np.equal, lambda x, y: x.equals(y), _SAME, _OVERLAP, "=", "eq"),
    _comparison(
        "!=", np.not_equal, lambda x, y: x.differs(y), f"not ({_OVERLAP})", f"not ({_SAME})",
        r"\ne", "neq",
    ),
    _logical(
        "and", np.logical_and, lambda x, y: x.differs(0) & y.differs(0),
        _truth("x") | _truth("y") | {"low": "surely_x and surely_y", "high": "maybe_x and maybe_y"},
        latex=r"\;\text{and}\;", mathml="and", precedence=3,
    ),
    _logical(
        "or", np.logical_or, lambda x, y: x.differs(0) | y.differs(0),
        _truth("x") | _truth("y") | {"low": "surely_x or surely_y", "high": "maybe_x or maybe_y"},
        latex=r"\;\text{or}\;", mathml="or", precedence=2,
    ),
    _logical(
        "not", np.logical_not, lambda x: x.equals(0),
        _truth("x") | {"low": "not maybe_x", "high": "not surely_x"},
        arity=1, latex=r"\text{not}\;", mathml="not", precedence=4,
    ),
    Operator(
        "if", 3, lambda x, y, z: np.where(x != 0, y, z), "{1} if {0} else {2}",
        lambda x, y, z: x.differs(0).choose(y, z), None, "dy if x else dz",
        _truth("x") | {
            "low": "y0 if surely_x else min(y0, z0) if maybe_x else z0",
            "high": "y1 if surely_x else max(y1, z1) if maybe_x else z1",
        },
        "", "piecewise", precedence=1, smooth=False,
    ),
    _extreme("min", "<", np.minimum),
    _extreme("max", ">", np.maximum),
    _function(
        "abs", "((x > 0) - (x < 0)) * dx", {"low": "max(x0, -x1, 0)", "high": "max(x1, -x0)"},
        python="abs({0})", llvm=abs, sympy="Abs", latex=r"\left|#\right|", smooth=False,
    ),
    _function("exp", "value * dx"),
    _function("log", "dx / x", {"low": "log(max(x0, 0))", "high": "log(x1)"}, mathml="ln"),
    _function(
        "sqrt", "0.5 / value * dx", {"low": "sqrt(max(x0, 0))", "high": "sqrt(x1)"},
        latex=r"\sqrt{#}", mathml="root",
    ),
    _wave("sin", "cos(x) * dx", "pi / 2"),
    _wave("cos", "-sin(x) * dx", "0"),
    _function("tanh", "(1 - value * value) * dx"),
    _whole("floor", r"\left\lfloor #\right\rfloor", "floor"),
    _whole("ceil", r"\left\lceil #\right\rceil", "ceiling"),
    Operator(  # with the sign of y, unlike MathML's `rem`
        "mod", 2, np.mod, "{0} % {1}", _compiled_mod, None, "dx - floor(x / y) * dy",
        {
            "unbroken": "y0 == y1 and x1 - x0 < abs(y0) and mod(x0, y0) <= mod(x1, y0)",
            "k": "floor(min(x0 / y0, x0 / y1))",
            "one_turn": "y0 < y1 and y0 > 0 and k == floor(max(x1 / y0, x1 / y1))",
            "low": "mod(x0, y0) if unbroken else x0 - max(k * y0, k * y1) if one_turn"
            " else min(y0, 0)",
            "high": "mod(x1, y0) if unbroken else x1 - min(k * y0, k * y1) if one_turn"
            " else max(y1, 0)",
        },
        r"\operatorname{mod}\left(#\right)", "", switch="floor(x / y)", smooth=False,
    ),
    Operator(  # of a matrix, whose entries are its arguments once groups are written out
        "radius", 0, spectral_radius, "float(spectral_radius({all}))", None, None, None,
        {"low": "0", "high": "inf"}, r"\rho\left(#\right)", "",
    ),
)  # fmt: skip

OPERATORS = {record.name: record for record in _RECORDS}
