"""Write one function of LLVM IR with Python's operators and `with` blocks.

A `Value` is a double, a 64-bit integer or a truth value: one, or a vector with one for each lane.
Single values and Python numbers spread over the lanes when they meet a vector. Arithmetic is IEEE
in the order written, so a result can't depend on the lane that computes it.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from typing import TypeAlias

REAL, WHOLE, TRUTH, ADDRESS = "double", "i64", "i1", "ptr"
Operand: TypeAlias = "Value | float"
_Method: TypeAlias = "Callable[[Value, Operand], Value]"


def _operator(real: str, whole: str = "", swapped: bool = False) -> _Method:
    def method(self: Value, other: Operand) -> Value:
        left, right = self.code.alike(*((other, self) if swapped else (self, other)))
        instruction = real if self.kind == REAL else whole
        kind = TRUTH if "cmp" in instruction else self.kind
        return self.code.value(kind, left.width, f"{instruction} {left}, {right.text}")

    return method


@dataclass(frozen=True, eq=False)
class Value:
    code: Code
    kind: str
    width: int
    """The number of lanes, or 0 for a single value."""
    text: str

    __add__ = __radd__ = _operator("fadd", "add")
    __mul__ = __rmul__ = _operator("fmul", "mul")
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", swapped=True)
    __truediv__, __rtruediv__ = _operator("fdiv"), _operator("fdiv", swapped=True)
    __mod__ = _operator("frem")
    __and__, __or__, __xor__ = _operator("", "and"), _operator("", "or"), _operator("", "xor")
    __lshift__, __rlshift__ = _operator("", "shl"), _operator("", "shl", swapped=True)
    __rshift__ = _operator("", "lshr")
    __lt__, __le__ = _operator("fcmp olt", "icmp slt"), _operator("fcmp ole", "icmp sle")
    __gt__, __ge__ = _operator("fcmp ogt", "icmp sgt"), _operator("fcmp oge", "icmp sge")
    equals, differs = _operator("fcmp oeq", "icmp eq"), _operator("fcmp une", "icmp ne")

    def __str__(self) -> str:
        return f"{self.type} {self.text}"

    def __bool__(self) -> bool:
        raise TypeError("this value is known only when the kernel runs")

    def __neg__(self) -> Value:
        return self.code.value(REAL, self.width, f"fneg {self}")

    def __invert__(self) -> Value:
        return self ^ -1

    def __abs__(self) -> Value:
        return self.apply("fabs")

    @property
    def type(self) -> str:
        return _type(self.kind, self.width)

    def apply(self, intrinsic: str, *others: Operand) -> Value:
        """One of LLVM's mathematical functions, with this value as the first argument."""
        args = self.code.alike(self, *others)
        lanes = f"v{args[0].width}" if args[0].width else ""
        suffix = "f64" if self.kind == REAL else self.kind
        return self.code.call(f"llvm.{intrinsic}.{lanes}{suffix}", *args)

    def choose(self, then: Operand, otherwise: Operand) -> Value:
        """`then` where this is true. Two Python numbers give a double."""
        then, otherwise = self.code.alike(then, otherwise, width=self.width)
        return self.code.value(then.kind, then.width, f"select {self}, {then}, {otherwise}")

    def at_most(self, limit: Operand) -> Value:
        """The lesser of the two, and `limit` if either is NaN."""
        return (self < limit).choose(self, limit)

    def at_least(self, limit: Operand) -> Value:
        return (self > limit).choose(self, limit)

    def cast(self, instruction: str, kind: str) -> Value:
        target = _type(kind, self.width)
        return self.code.value(kind, self.width, f"{instruction} {self} to {target}")

    def spread(self, width: int) -> Value:
        if self.width or not width:
            return self
        vector = _type(self.kind, width)
        one = self.code.value(self.kind, width, f"insertelement {vector} poison, {self}, i32 0")
        shuffle = f"shufflevector {one}, {vector} poison, <{width} x i32> zeroinitializer"
        return self.code.value(self.kind, width, shuffle)

    def lane(self, index: Value) -> Value:
        return self.code.value(self.kind, 0, f"extractelement {self}, {index}")

    def bits(self) -> Value:
        """Truth values as one integer, with lane 0 in its lowest bit."""
        if not self.width:
            return self.cast("zext", WHOLE)
        packed = self.code.value(f"i{self.width}", 0, f"bitcast {self} to i{self.width}")
        return packed.cast("zext", WHOLE)

    def lowest_bit(self) -> Value:
        return self.code.call("llvm.cttz.i64", self, self.code.constant(1, TRUTH))


@dataclass(frozen=True)
class Variable:
    """A place in memory that holds one `Value`."""

    address: Value
    kind: str
    width: int = 0

    @property
    def value(self) -> Value:
        load = f"load {_type(self.kind, self.width)}, {self.address}, align 4"
        return self.address.code.value(self.kind, self.width, load)

    def set(self, value: Operand) -> None:
        code = self.address.code
        value = value if isinstance(value, Value) else code.constant(value, self.kind)
        code.write(f"store {value.spread(self.width)}, {self.address}, align 4")


@dataclass(frozen=True)
class Array:
    address: Value
    kind: str

    def at(self, index: Operand, width: int = 0) -> Variable:
        """The element at `index`, or the vector of `width` elements that starts there."""
        code = self.address.code
        index = index if isinstance(index, Value) else code.constant(index, WHOLE)
        address = code.value(ADDRESS, 0, f"getelementptr {self.kind}, {self.address}, {index}")
        return Variable(address, self.kind, width)

    def after(self, count: Operand) -> Array:
        """The array without its first elements."""
        return Array(self.at(count).address, self.kind)

    def __getitem__(self, index: Operand) -> Value:
        return self.at(index).value

    def __setitem__(self, index: Operand, value: Operand) -> None:
        self.at(index).set(value)


class Code:
    """A function that returns nothing. Its arguments are declared in the order of the call."""

    def __init__(self) -> None:
        self.arguments: list[Value] = []
        self._numbers = count()
        self._declarations: dict[str, str] = {}
        self._storage: list[str] = []
        self._lines: list[str] = []

    def __str__(self) -> str:
        arguments = ", ".join(map(str, self.arguments)).replace(ADDRESS, f"{ADDRESS} noalias")
        head = f'define void @kernel({arguments}) nounwind "min-legal-vector-width"="512" {{'
        lines = [*self._declarations.values(), head, *self._storage, *self._lines]
        return "\n".join([*lines, "ret void", "}"])

    def argument(self, kind: str) -> Value:
        self.arguments.append(Value(self, kind, 0, f"%{self.label()}"))
        return self.arguments[-1]

    def array_argument(self, kind: str) -> Array:
        return Array(self.argument(ADDRESS), kind)

    def array(self, kind: str, length: int) -> Array:
        """Scratch memory, with no first value."""
        name = f"%{self.label()}"
        self._storage.append(f"{name} = alloca [{length} x {kind}], align 64")
        return Array(Value(self, ADDRESS, 0, name), kind)

    def table(self, numbers: Sequence[float], kind: str) -> Array:
        """An array that is part of the kernel, and is only read."""
        name, items = f"@{self.label()}", ", ".join(str(self.constant(n, kind)) for n in numbers)
        self._declarations[name] = f"{name} = private constant [{len(numbers)} x {kind}] [{items}]"
        return Array(Value(self, ADDRESS, 0, name), kind)

    def opaque(self, value: Value) -> Value:
        """The same value, of which LLVM then knows nothing."""
        place = self.variable(value).address
        return self.value(value.kind, value.width, f"load volatile {value.type}, {place}")

    def variable(self, first: Operand, kind: str = WHOLE) -> Variable:
        """A variable of the type of `first`, or of `kind` if that is a Python number."""
        first = first if isinstance(first, Value) else self.constant(first, kind)
        address = Value(self, ADDRESS, 0, f"%{self.label()}")
        self._storage.append(f"{address.text} = alloca {first.type}")
        variable = Variable(address, first.kind, first.width)
        variable.set(first)
        return variable

    def constant(self, number: float, kind: str = REAL) -> Value:
        if kind == REAL:
            return Value(self, kind, 0, f"0x{struct.pack('>d', number).hex()}")
        return Value(self, kind, 0, str(bool(number)).lower() if kind == TRUTH else str(number))

    def alike(self, *operands: Operand, width: int = 0) -> list[Value]:
        """The operands as values of one type."""
        values = [operand for operand in operands if isinstance(operand, Value)]
        kind = values[0].kind if values else REAL
        width = max([width, *(value.width for value in values)])
        return [
            (each if isinstance(each, Value) else self.constant(each, kind)).spread(width)
            for each in operands
        ]

    def call(self, function: str, *args: Value) -> Value:
        """Call a function whose result has the type of its first argument."""
        head = f"{args[0].type} @{function}"
        self._declarations[function] = f"declare {head}({', '.join(arg.type for arg in args)})"
        return self.value(args[0].kind, args[0].width, f"call {head}({', '.join(map(str, args))})")

    def value(self, kind: str, width: int, instruction: str) -> Value:
        if len(self._lines) % 400 == 399:  # the time to compile a block grows as its square
            self.mark(self.label())
        result = Value(self, kind, width, f"%{self.label()}")
        self.write(f"{result.text} = {instruction}")
        return result

    def write(self, line: str) -> None:
        self._lines.append(line)

    def label(self) -> str:
        return f"v{next(self._numbers)}"

    def mark(self, label: str) -> None:
        """Put a label here, for `jump`."""
        self.write(f"br label %{label}\n{label}:")

    def jump(self, label: str, when: Value | None = None) -> None:
        rest = self.label()
        targets = f"label %{label}" if when is None else f"{when}, label %{label}, label %{rest}"
        self.write(f"br {targets}\n{rest}:")

    def finish(self) -> None:
        self.write(f"ret void\n{self.label()}:")

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        after = self.label()
        self.jump(after, ~condition)
        yield
        self.mark(after)

    @contextmanager
    def loop(self) -> Iterator[Callable[[Value], None]]:
        """Repeat the block. It is given a function that leaves the loop if a condition holds."""
        top, after = self.label(), self.label()
        self.mark(top)
        yield lambda condition: self.jump(after, condition)
        self.jump(top)
        self.mark(after)

    @contextmanager
    def each(self, stop: Operand, step: Operand = 1) -> Iterator[Value]:
        """Repeat the block for each index in `range(0, stop, step)`."""
        counter = self.variable(0)
        with self.loop() as leave_if:
            index = counter.value
            leave_if(index >= stop)
            yield index
            counter.set(index + step)

    @contextmanager
    def each_bit(self, bits: Value) -> Iterator[Value]:
        """Repeat the block for the position of each bit that is set."""
        rest = self.variable(bits)
        with self.loop() as leave_if:
            bits = rest.value
            leave_if(bits.equals(0))
            yield bits.lowest_bit()
            rest.set(bits & (bits - 1))


def _type(kind: str, width: int) -> str:
    return f"<{width} x {kind}>" if width else kind
