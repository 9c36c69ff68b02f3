"""The LLVM back end: a program's steps, written into a kernel."""

from collections.abc import Hashable, Mapping

from epiclaims.engines.compiler.code import Code, Value
from epiclaims.model.operators import Operator
from epiclaims.model.program import Program, ends

Interval = tuple[Value, Value]


class Evaluator:
    """Writes the code for programs, once for each distinct operation on the same values."""

    def __init__(
        self, code: Code, values: Mapping[str, Value], ranges: Mapping[str, Interval] | None = None
    ) -> None:
        self._code = code
        self._values = dict(values)
        self._varying = set()
        for name, (low, high) in (ranges or {}).items():
            self._values.update({name: low, **dict(zip(ends(name), (low, high), strict=True))})
            if low is not high:
                self._varying.add(name)
        self._written: dict[Hashable, Value] = {}

    def assign(self, name: str, value: Value) -> None:
        """Change a name. Only the parts that read it are written again."""
        self._values[name] = value

    def run(self, program: Program) -> list[Value]:
        return program.run(self._values, self._apply, self._constant)

    def enclose(self, program: Program) -> list[Interval]:
        """Bounds on each output over the ranges. Their ends are one object if it doesn't vary."""
        found = self.run(program.bounds(self._varying, kernel=True))
        return list(zip(found[::2], found[1::2], strict=True))

    def _constant(self, number: float) -> Value:
        return self._written.setdefault(repr(number), self._code.constant(number))

    def _apply(self, operator: Operator, args: list[Value]) -> Value:
        assert operator.llvm is not None
        if (key := (operator.name, *args)) not in self._written:
            self._written[key] = operator.llvm(*args)
        return self._written[key]
