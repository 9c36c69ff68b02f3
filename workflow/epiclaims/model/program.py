"""A model's arithmetic as one straight-line program, and the programs that derive from it.

A program is a list of named intermediates in dependency order, in which a repeated part such as N
is computed once. Every operation keeps the order in which it was written.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from epiclaims.errors import Undefined
from epiclaims.model.expressions import Expr, Name, Number, names, operation
from epiclaims.model.operators import OPERATORS, Operator, spectral_radius
from epiclaims.model.parser import parse

Operand = str | float
"""The name of an input or of a step, or else a number."""
Value = TypeVar("Value")


class Step(NamedTuple):
    name: str
    operator: str
    arguments: tuple[Operand, ...]


def tangent(name: str) -> str:
    """The input of a `derivative` that holds the derivative of the input `name`."""
    return f"{name}.tangent"


def ends(name: str) -> tuple[str, str]:
    """The inputs of `bounds` that hold the range of the input `name`."""
    return f"{name}.low", f"{name}.high"


@dataclass(frozen=True)
class Program:
    steps: tuple[Step, ...]
    outputs: tuple[Operand, ...]

    @classmethod
    def of(cls, exprs: Iterable[Expr], definitions: Mapping[str, Expr] | None = None) -> Program:
        """The program of some expressions. `definitions` has each name after those it reads."""
        builder, exprs = _Builder(), list(exprs)
        return builder.program(builder.expressions(exprs, definitions or {}))

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        return Program, (self.steps, self.outputs)

    def __str__(self) -> str:
        lines = [f"{s.name} = {s.operator}({', '.join(map(str, s.arguments))})" for s in self.steps]
        return "\n".join([*lines, f"return {', '.join(map(str, self.outputs))}"])

    @cached_property
    def _hash(self) -> int:
        return hash((self.steps, self.outputs))

    @cached_property
    def inputs(self) -> frozenset[str]:
        """The names that it reads."""
        read = [*self.outputs, *(each for step in self.steps for each in step.arguments)]
        return frozenset(a for a in read if isinstance(a, str)) - {s.name for s in self.steps}

    def reading(self, names: Iterable[str]) -> set[str]:
        """Those names, and every step that depends on one of them."""
        found = set(names)
        for step in self.steps:
            if not found.isdisjoint(step.arguments):
                found.add(step.name)
        return found

    def giving(self, outputs: Iterable[Operand]) -> Program:
        """The program with other outputs, less the steps that they don't need."""
        outputs = tuple(outputs)
        needed, steps = set(outputs), []
        for step in reversed(self.steps):
            if step.name in needed:
                needed.update(step.arguments)
                steps.append(step)
        return Program(tuple(reversed(steps)), outputs)

    # Back ends

    def run(
        self,
        values: Mapping[str, Value],
        apply: Callable[[Operator, list[Value]], Value],
        constant: Callable[[float], Value],
    ) -> list[Value]:
        """The outputs, in the arithmetic of any back end."""
        known = {name: values[name] for name in self.inputs}
        for (name, operator, arguments), spent in zip(self.steps, self._spent, strict=True):
            args = [known[a] if isinstance(a, str) else constant(a) for a in arguments]
            known[name] = apply(OPERATORS[operator], args)
            for each in spent:
                del known[each]
        return [known[a] if isinstance(a, str) else constant(a) for a in self.outputs]

    @cached_property
    def _spent(self) -> list[list[str]]:
        """What each step is the last to read, so that large arrays are freed on the way."""
        last = {a: i for i, step in enumerate(self.steps) for a in step.arguments}
        spent: list[list[str]] = [[] for _ in self.steps]
        for name in last.keys() - set(self.outputs):
            if isinstance(name, str):
                spent[last[name]].append(name)
        return spent

    def evaluate(self, values: Mapping[str, Any]) -> list[Any]:
        """By NumPy, on numbers or arrays. It gives NaN or infinity, and never raises."""
        arrays = {name: np.asarray(values[name], dtype=float)[()] for name in self.inputs}
        with np.errstate(all="ignore"):
            return self.run(arrays, _by_numpy, np.float64)

    def function(self, arguments: Sequence[str]) -> Callable[..., Sequence[float]]:
        """A fast function of Python floats for `arguments`. Like `evaluate`, it never raises."""
        fast = self.python(arguments, math, float)

        def values(*args: float) -> Sequence[float]:
            try:
                return fast(*args)
            except (ArithmeticError, ValueError):
                return [*map(float, self.evaluate(dict(zip(arguments, args, strict=True))))]

        return values

    def python(
        self, arguments: Sequence[str], library: Any, constant: Callable[[float], Value]
    ) -> Callable[..., Sequence[Value]]:
        """The program as Python code on `library`. None of the user's text is in that code."""
        scope: dict[str, Any] = {"math": library, "spectral_radius": spectral_radius}
        variables: dict[Operand, str] = {name: f"v{i}" for i, name in enumerate(arguments)}

        def variable(operand: Operand) -> str:
            if operand not in variables and not isinstance(operand, str):
                variables[operand] = f"v{len(variables)}"
                scope[variables[operand]] = constant(operand)
            return variables[operand]

        lines = [f"def values({', '.join(variables.values())}):"]
        for name, operator, operands in self.steps:
            args = [variable(each) for each in operands]
            variables[name] = f"v{len(variables)}"
            source = OPERATORS[operator].python.format(*args, all=", ".join(args))
            lines.append(f" {variables[name]} = {source}")
        lines.append(f" return ({''.join(f'{variable(each)}, ' for each in self.outputs)})")
        exec("\n".join(lines), scope)
        return scope["values"]  # type: ignore[no-any-return]

    def precise(self, values: Mapping[str, Any]) -> list[Any]:
        """By mpmath, with each number as its shortest decimal. What has no value is NaN."""
        import mpmath

        def apply(operator: Operator, args: list[Any]) -> Any:
            try:
                result = _python_function(operator.name, len(args))(_mpmath(), *args)
                return mpmath.mpf(result) if abs(result) < 1e308 else mpmath.nan
            except (ArithmeticError, TypeError, ValueError):
                return mpmath.nan

        return self.run(values, apply, lambda number: mpmath.mpf(repr(number)))

    # Programs that derive from this one

    def derivative(self, names: Iterable[str]) -> Program:
        """The outputs and then their derivatives, along the `tangent` of each of `names`."""
        builder = _Builder(self.steps, simplify=True)
        found = builder.differentiate(self.steps, {name: tangent(name) for name in names})
        return builder.program([*self.outputs, *(found.get(a, 0.0) for a in self.outputs)])

    def jacobian(self, names: Sequence[str]) -> tuple[Program, list[tuple[int, int]]]:
        """The partial derivatives that aren't always 0, and the (output, name) of each."""
        builder = _Builder(self.steps, simplify=True)
        entries: dict[tuple[int, int], Operand] = {}
        for column, name in enumerate(names):
            found = builder.differentiate(self.steps, {name: 1.0})
            entries |= {(row, column): found[a] for row, a in enumerate(self.outputs) if a in found}
        positions = sorted(entries)
        return builder.program([entries[position] for position in positions]), positions

    def bounds(self, names: Collection[str], kernel: bool = False) -> Program:
        """A low and a high for each output in turn, while `names` stay between their `ends`.

        Bounds may be loose, but they close in as the ranges shrink.
        """
        builder = _Builder(self.steps)
        ranges: dict[Operand, tuple[Operand, Operand]] = {name: ends(name) for name in names}
        for step in self.steps:
            if not ranges.keys().isdisjoint(step.arguments):
                operator, scope = OPERATORS[step.operator], dict(_CONSTANTS)
                for letter, each in zip("xyz", step.arguments, strict=False):
                    scope[f"{letter}0"], scope[f"{letter}1"] = ranges.get(each, (each, each))
                rule = (kernel and operator.kernel_bounds) or operator.bounds
                for name, text in (*rule.items(), *_NAN_AS_UNBOUNDED):
                    scope[name] = builder.rule(text, scope)
                ranges[step.name] = scope["low"], scope["high"]
        return builder.program([end for a in self.outputs for end in ranges.get(a, (a, a))])

    def switches(self) -> Program:
        """Quantities that are constant but for the points at which some step jumps."""
        builder = _Builder(self.steps)
        outputs = [
            builder.rule(switch, _scope(step))
            for step in self.steps
            if (switch := OPERATORS[step.operator].switch)
        ]
        return builder.program(dict.fromkeys(outputs))


_CONSTANTS: dict[str, Operand] = {"inf": math.inf, "pi": math.pi}
_NAN_AS_UNBOUNDED = ("low", "low if low > -inf else -inf"), ("high", "high if high < inf else inf")


def _scope(step: Step) -> dict[str, Operand]:
    return {"value": step.name, **dict(zip("xyz", step.arguments, strict=False))}


def _by_numpy(operator: Operator, args: list[Any]) -> Any:
    result = operator.numpy(*args)
    return result.astype(float) if operator.logical else result


@cache
def _python_function(operator: str, count: int) -> Callable[..., Any]:
    args = [f"v{index}" for index in range(count)]
    source = OPERATORS[operator].python.format(*args, all=", ".join(args))
    scope = {"spectral_radius": spectral_radius}
    return eval(f"lambda math, {', '.join(args)}: {source}", scope)  # type: ignore[no-any-return]


@cache
def _mpmath() -> Any:
    from types import SimpleNamespace

    import mpmath

    return SimpleNamespace(**vars(mpmath) | {"pow": mpmath.power})


class _Builder:
    """Collects steps, each distinct one once."""

    def __init__(self, steps: Iterable[Step] = (), simplify: bool = False) -> None:
        self._steps = {step[1:]: step for step in steps}
        self._names = {step.name for step in self._steps.values()}
        self._simplify = simplify

    def program(self, outputs: Iterable[Operand]) -> Program:
        return Program(tuple(self._steps.values()), ()).giving(outputs)

    def expressions(self, exprs: list[Expr], definitions: Mapping[str, Expr]) -> list[Operand]:
        scope: dict[str, Operand] = {}
        seen: dict[int, Operand] = {}
        needed = set().union(*map(names, exprs)) if definitions else set()
        for name in reversed(list(definitions)):
            if name in needed:
                needed |= names(definitions[name])
        for name in filter(needed.__contains__, definitions):
            scope[name] = self.expression(definitions[name], scope, seen, name)
        return [self.expression(expr, scope, seen) for expr in exprs]

    def rule(self, text: str, scope: Mapping[str, Operand]) -> Operand:
        return self.expression(parse(text), scope, {})

    def expression(
        self, expr: Expr, scope: Mapping[str, Operand], seen: dict[int, Operand], name: str = ""
    ) -> Operand:
        if isinstance(expr, Number):
            return float(expr.value)
        if isinstance(expr, Name):
            return scope.get(expr.name, expr.name)
        if id(expr) not in seen:
            operator = operation(expr)
            args = [self.expression(arg, scope, seen) for arg in expr.args]
            if OPERATORS[operator].variadic:
                result = reduce(lambda x, y: self.step(operator, (x, y)), dict.fromkeys(args))
            else:
                result = self.step(operator, tuple(args), name)
            seen[id(expr)] = result
        return seen[id(expr)]

    def step(self, operator: str, args: tuple[Operand, ...], name: str = "") -> Operand:
        if operator == "if" and not isinstance(args[0], str):
            return args[1 if args[0] else 2]
        if self._simplify and (simpler := self._simplified(operator, args)) is not None:
            return simpler
        if (operator, args) not in self._steps:
            number = len(self._steps)
            while not name or name in self._names:
                name, number = f"%{number}", number * 2 + 1
            self._names.add(name)
            self._steps[operator, args] = Step(name, operator, args)
        return self._steps[operator, args].name

    def _simplified(self, operator: str, args: tuple[Operand, ...]) -> Operand | None:
        """What a derivative comes to where a part of it is always 0 or 1."""
        match operator, *args:
            case ("*" | "/", 0, _) | ("*", _, 0) | ("neg", 0):
                return 0.0
            case ("+" | "-", x, 0) | ("+", 0, x) | ("*" | "/" | "^", x, 1) | ("*", 1, x):
                return x
            case ("-", 0, y):
                return self.step("neg", (y,))
            case ("if", _, y, z) if y == z:
                return y
        if any(isinstance(arg, str) for arg in args):
            return None
        with np.errstate(all="ignore"):
            return float(OPERATORS[operator].numpy(*args))

    def differentiate(
        self, steps: Iterable[Step], seeds: Mapping[str, Operand]
    ) -> dict[Operand, Operand]:
        """Forward mode: the derivative of each input and step, but for those that are always 0."""
        found: dict[Operand, Operand] = dict(seeds.items())
        varying = found.keys()
        for step in steps:
            if not varying.isdisjoint(step.arguments):
                if (text := OPERATORS[step.operator].derivative) is None:
                    raise Undefined(f"{step.operator}() has no derivative")
                scope = _scope(step)
                for letter, each in zip("xyz", step.arguments, strict=False):
                    scope[f"d{letter}"] = found.get(each, 0.0)
                if (result := self.rule(text, scope)) != 0:
                    found[step.name] = result
        return found
