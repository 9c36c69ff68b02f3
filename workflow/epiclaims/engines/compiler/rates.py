"""Expressions in a kernel: their values, and bounds on them while some names vary."""

import math
import operator
from collections.abc import Callable, Hashable, Mapping
from functools import reduce

from epiclaims.engines.compiler.code import Code, Value
from epiclaims.model.expressions import Call, Expr, Name, Number, Op

Interval = tuple[Value, Value]

_ARITHMETIC: dict[str, Callable[..., Value]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "neg": operator.neg, "abs": operator.abs,
}  # fmt: skip
_TESTS: dict[str, Callable[..., Value]] = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": Value.equals, "!=": Value.differs,
    "and": lambda a, b: a.differs(0) & b.differs(0),
    "or": lambda a, b: a.differs(0) | b.differs(0),
    "not": lambda a: a.equals(0),
}  # fmt: skip
_FOLDS = {"^": "pow", "min": "minimum", "max": "maximum"}


class Evaluator:
    """Writes the code for expressions, once for each distinct part.

    A name has an interval, whose ends are one object if it doesn't vary. The parts that read no
    varying name are then computed once and not at both ends.
    """

    def __init__(
        self, code: Code, values: Mapping[str, Value], ranges: Mapping[str, Interval] | None = None
    ) -> None:
        self._code = code
        self._named = {name: (value, value) for name, value in values.items()} | dict(ranges or {})
        self._known: dict[Hashable, Interval] = {}

    def assign(self, name: str, value: Value) -> None:
        """Change a name. Only the parts that read it are written again."""
        self._named[name] = value, value

    def value(self, expr: Expr) -> Value:
        low, high = self.bounds(expr)
        assert low is high
        return low

    def bounds(self, expr: Expr) -> Interval:
        key: Hashable
        match expr:
            case Name(name):
                return self._named[name]
            case Number(number):
                if (key := repr(number)) not in self._known:
                    value = self._code.constant(number)
                    self._known[key] = value, value
            case Op(operation, operands) | Call(operation, operands):
                args = [self.bounds(operand) for operand in operands]
                if (key := (operation, *args)) not in self._known:
                    self._known[key] = _combine(operation, args)
        return self._known[key]


def _apply(operation: str, *args: Value) -> Value:
    if operation in _ARITHMETIC:
        return _ARITHMETIC[operation](*args)
    if operation in _TESTS:
        return _TESTS[operation](*args).choose(1, 0)
    if operation in _FOLDS:
        return reduce(lambda left, right: left.apply(_FOLDS[operation], right), args)
    if operation == "if":
        return args[0].differs(0).choose(*args[1:])
    return args[0].apply(operation)


def _combine(operation: str, args: list[Interval]) -> Interval:
    if all(low is high for low, high in args):
        value = _apply(operation, *(low for low, _ in args))
        return value, value
    low, high = _enclose(operation, args)
    return low.at_least(-math.inf), high.at_most(math.inf)  # NaN becomes "anything"


def _enclose(operation: str, args: list[Interval]) -> Interval:
    """As `model.intervals.combine`. Bounds may be loose, but close in as the ranges shrink."""
    (a, b), (c, d) = args[0], args[-1]
    match operation:
        case "-":
            return a - d, b - c
        case "neg":
            return -b, -a
        case "abs":
            return a.at_least(-b).at_least(0), b.at_least(-a)
        case "*" | "/" | "^":
            return _by_corners(operation, a, b, c, d)
        case "log" | "sqrt":
            return a.at_least(0).apply(operation), b.apply(operation)
        case "sin" | "cos":  # neither has a slope above 1
            middle, radius = ((a + b) * 0.5).apply(operation), (b - a) * 0.5
            return (middle - radius).at_least(-1), (middle + radius).at_most(1)
        case "<" | "<=":
            return _apply(operation, b, c), _apply(operation, a, d)
        case ">" | ">=":
            return _apply(operation, a, d), _apply(operation, b, c)
        case "==":
            return (a.equals(d) & b.equals(c)).choose(1, 0), ((a <= d) & (c <= b)).choose(1, 0)
        case "!=" | "not":
            low, high = _enclose("==", args) if operation == "!=" else _truth(args[0])
            return 1 - high, 1 - low
        case "and" | "or":
            return _enclose("min" if operation == "and" else "max", [_truth(arg) for arg in args])
        case "if":
            (surely, maybe), (e, f) = (end > 0 for end in _truth(args[0])), args[1]
            low = surely.choose(e, maybe.choose(_apply("min", e, c), c))
            return low, surely.choose(f, maybe.choose(_apply("max", f, d), d))
    lows, highs = zip(*args, strict=True)  # +, min, max and exp rise with every argument
    return _apply(operation, *lows), _apply(operation, *highs)


def _truth(interval: Interval) -> Interval:
    low, high = interval
    surely = ~(low <= 0) | (high < 0)
    return surely.choose(1, 0), (low.differs(0) | high.differs(0)).choose(1, 0)


def _by_corners(operation: str, a: Value, b: Value, c: Value, d: Value) -> Interval:
    corners = [
        _apply(operation, x, y) for x in dict.fromkeys((a, b)) for y in dict.fromkeys((c, d))
    ]
    unbounded = reduce(operator.or_, (corner.differs(corner) for corner in corners))
    if operation == "/":
        unbounded |= (c <= 0) & (d >= 0)
    if operation == "^":
        spans_zero = (a <= 0) & (b >= 0)
        corners.append((spans_zero & (c > 0)).choose(0, corners[0]))
        unbounded |= (a < 0) & (c.differs(d) | (spans_zero & (c < 0)))
    low, high = reduce(Value.at_most, corners), reduce(Value.at_least, corners)
    return unbounded.choose(-math.inf, low), unbounded.choose(math.inf, high)
