"""SBML's MathML as expressions, and the other way round."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import libsbml

from epiclaims.errors import Undefined
from epiclaims.model.expressions import (
    COMPARISONS,
    Call,
    Expr,
    Name,
    Number,
    Op,
    added,
    operation,
    substitute,
)
from epiclaims.model.operators import OPERATORS
from epiclaims.model.parser import parse, too_large

_ELEMENTS = {
    getattr(libsbml, name): re.sub("AST_(FUNCTION_|RELATIONAL_|LOGICAL_)?", "", name).lower()
    for name in dir(libsbml)
    if name.startswith("AST_")
}
_OPERATORS = {each.mathml: each for each in OPERATORS.values() if each.name != "neg"}
_EMPTY = {"plus": 0.0, "times": 1.0, "and": 1.0, "or": 0.0, "xor": 0.0}
_FORMULAS = {
    "constant_true": "1",
    "constant_false": "0",
    "constant_e": "exp(1)",
    "constant_pi": repr(math.pi),
    "name_avogadro": "6.02214179e23",
    "name_time": "t",
    "tan": "sin(x) / cos(x)",
    "cot": "cos(x) / sin(x)",
    "sec": "1 / cos(x)",
    "csc": "1 / sin(x)",
    "sinh": "(exp(x) - exp(-x)) / 2",
    "cosh": "(exp(x) + exp(-x)) / 2",
    "coth": "1 / tanh(x)",
    "sech": "2 / (exp(x) + exp(-x))",
    "csch": "2 / (exp(x) - exp(-x))",
    "arcsinh": "((x > 0) - (x < 0)) * log(abs(x) + sqrt(x^2 + 1))",
    "arccosh": "log(x + sqrt(x^2 - 1))",
    "arctanh": "log((1 + x) / (1 - x)) / 2",
    "arccoth": "log((x + 1) / (x - 1)) / 2",
    "arcsech": "log((1 + sqrt(1 - x^2)) / x)",
    "arccsch": "log(1 / x + sqrt(1 / x^2 + 1))",
    "log": "log(y) / log(x)",
    "root": "y^(1 / x)",
    "quotient": "floor(x / y) if x / y > 0 else ceil(x / y)",
    "rem": "x - y * (floor(x / y) if x / y > 0 else ceil(x / y))",
    "xor": "(x != 0) != (y != 0)",
    "implies": "not x or y",
}
"""Elements with no operator of their own, from their arguments `x` and `y`."""
_NOT_A_NUMBER = Op("/", (Number(0.0), Number(0.0)))


def number(value: float) -> Expr:
    """As it would be typed."""
    if math.isnan(value):
        return _NOT_A_NUMBER
    size = Number(abs(value)) if math.isfinite(value) else Op("/", (Number(1.0), Number(0.0)))
    return Op("neg", (size,)) if value < 0 else size


def bounded(expr: Expr) -> Expr:
    if excess := too_large(expr):
        raise Undefined(f"an expression with {excess}")
    return expr


def read(node: Any, symbol: Callable[[str], Expr], call: Callable[[str, list[Any]], Expr]) -> Expr:
    """`symbol` gives what an id stands for, and `call` a function of the file's, or `rateOf`."""
    if node.isNumber():
        return number(node.getValue())
    element = _ELEMENTS.get(node.getType(), "unknown")
    nodes = [node.getChild(index) for index in range(node.getNumChildren())]
    if element == "name":
        return symbol(node.getName())
    if element in ("function", "rate_of"):
        return call(node.getName() if element == "function" else "", nodes)
    if element == "delay":
        raise Undefined("delays (the csymbol 'delay')")
    return bounded(_applied(element, [read(each, symbol, call) for each in nodes]))


def _applied(element: str, args: list[Expr]) -> Expr:
    match element, args:
        case _, [] if element in _EMPTY:
            return Number(_EMPTY[element])
        case "plus" | "times" | "and" | "or" | "xor" | "min" | "max", [only]:
            return only
        case "plus", _:
            return added(args)
        case "minus", [only]:
            return Op("neg", (only,))
        case "root", [Number(2), only]:
            return Call("sqrt", (only,))
        case "piecewise", [then, test, *rest]:
            return Op("if", (test, then, _applied(element, rest)))
        case "piecewise", _:
            return args[0] if args else _NOT_A_NUMBER
        case "times" | "and" | "or" | "xor" | "min" | "max", [_, _, _, *_]:
            return reduce(lambda left, right: bounded(_applied(element, [left, right])), args)
    if element in _FORMULAS:
        template = parse(_FORMULAS[element])
        if len(args) == len(set("xy") & set(re.findall(r"\w+", _FORMULAS[element]))):
            return substitute(template, dict(zip("xy", args, strict=False)))
    elif operator := _OPERATORS.get(element):
        if operator.name in COMPARISONS and len(args) > 2:
            return _applied("and", [Op(operator.name, pair) for pair in pairwise(args)])
        if len(args) == operator.arity:
            return (Op if operator.precedence else Call)(operator.name, tuple(args))
    else:
        raise Undefined(f"the MathML function '{element}'")
    raise Undefined(f"the MathML function '{element}' with {len(args)} arguments")


def write(expr: Expr, ids: Mapping[str, str], logical: bool = False) -> Any:
    """libSBML's tree for an expression, as a number or else as a condition."""
    content = _content(expr, ids, logical)
    return libsbml.readMathMLFromString(
        f'<math xmlns="http://www.w3.org/1998/Math/MathML">{content}</math>'
    )


def _content(expr: Expr, ids: Mapping[str, str], logical: bool = False) -> str:
    if isinstance(expr, Op) and OPERATORS[expr.op].logical:
        if not logical:
            return _content(Op("if", (expr, Number(1.0), Number(0.0))), ids)
    elif logical:
        return _content(Op("!=", (expr, Number(0.0))), ids, True)
    match expr:
        case Number(value):
            return f"<cn>{value!r}</cn>"
        case Name("t"):
            return '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'
        case Name(name):
            return f"<ci>{ids[name]}</ci>"
        case Op("if", (test, then, otherwise)):
            piece = f"<piece>{_content(then, ids)}{_content(test, ids, True)}</piece>"
            rest = f"<otherwise>{_content(otherwise, ids)}</otherwise>"
            return f"<piecewise>{piece}{rest}</piecewise>"
        case Call("mod", (x, y)):
            return _content(substitute(parse("x - y * floor(x / y)"), {"x": x, "y": y}), ids)
    operator = OPERATORS[operation(expr)]
    if not operator.mathml:
        raise Undefined(f"SBML has no {operator.name}()")
    of_conditions = operator.logical and operator.name not in COMPARISONS
    args = "".join(_content(arg, ids, of_conditions) for arg in expr.args)
    return f"<apply><{operator.mathml}/>{args}</apply>"
