"""Write a program into a kernel, from places in memory to places in memory.

A short one is written out step by step. LLVM would take seconds over the thousands of steps of a
contact matrix, so a long one becomes a table of steps and a loop for each kind of step. Both do the
same arithmetic in the same order.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from epiclaims.engines.compiler.code import REAL, WHOLE, Array, Code, Value
from epiclaims.model.operators import OPERATORS, Operator
from epiclaims.model.program import Operand, Program, Step

Place = tuple[Array, int]
"""An array, and the index in it of a number or of the first lane of a vector."""

LONGEST_WRITTEN_OUT = 1_500
_WINDOW = 512  # steps that are sorted by kind: few enough for their values to stay in the cache


def write(
    code: Code,
    program: Program,
    inputs: Mapping[str, Place],
    outputs: Sequence[Place],
    width: int = 0,
    library_powers: bool = False,
) -> None:
    """With `library_powers`, x^2 is `pow` to the last bit, where LLVM would make it x * x."""
    if len(program.steps) > LONGEST_WRITTEN_OUT:
        _write_loops(code, program, inputs, outputs, width)
        return

    def load(each: Value | Place) -> Value:
        return each if isinstance(each, Value) else each[0].at(each[1], width).value

    def apply(operator: Operator, args: list[Value | Place]) -> Any:
        assert operator.llvm is not None
        values = [*map(load, args)]
        return operator.llvm(*map(code.opaque, values) if hidden(operator) else values)

    def hidden(operator: Operator) -> bool:
        return library_powers and operator.name == "^"

    results: list[Value | Place] = program.run(inputs, apply, code.constant)
    for (array, index), result in zip(outputs, [*map(load, results)], strict=True):
        array.at(index, width).set(result)


def _write_loops(
    code: Code, program: Program, inputs: Mapping[str, Place], outputs: Sequence[Place], width: int
) -> None:
    steps = _sorted_by_kind(program, inputs)
    last_read = {each: index for index, step in enumerate(steps) for each in step.arguments}
    last_read |= dict.fromkeys(program.outputs, len(steps))
    # Each step's value takes a slot until it has been read for the last time.
    slots: dict[str, int] = {}
    free: list[int] = []
    count = 0
    for index, step in enumerate(steps):
        if not free:
            free, count = [count], count + 1
        slots[step.name] = free.pop()
        spent = (a for a in dict.fromkeys(step.arguments) if last_read[a] == index)
        free += [slots[each] for each in spent if each in slots]
    lanes = width or 1
    scratch = code.array(REAL, count * lanes)
    places = dict(inputs) | {name: (scratch, slot * lanes) for name, slot in slots.items()}
    numbers = [a for a in last_read if not isinstance(a, str)]
    constants = code.table(numbers, REAL)
    known: dict[Operand, Place] = {x: (constants, i) for i, x in enumerate(numbers)}
    known.update(places.items())

    rows = [(step.operator, [known[a] for a in (*step.arguments, step.name)]) for step in steps]
    rows += [("", [known[a], end]) for a, end in zip(program.outputs, outputs, strict=True)]
    kinds: dict[tuple[str, tuple[Array, ...]], int] = {}
    operands: list[int] = []
    batches: list[int] = []
    for kind, batch in groupby(rows, lambda row: (row[0], tuple(array for array, _ in row[1]))):
        first = len(operands)
        operands += [index for _, row in batch for _, index in row]
        batches += [kinds.setdefault(kind, len(kinds)), first, len(operands) - first]

    indices, schedule = code.table(operands, "i32"), code.table(batches, WHOLE)
    with code.each(len(batches), 3) as batch_index:
        chosen, start, length = (schedule[batch_index + offset] for offset in range(3))
        done = code.label()
        for (operator, arrays), number in kinds.items():
            with code.when(chosen.equals(number)):
                with code.each(length, len(arrays)) as offset:
                    *sources, target = (
                        array.at(
                            indices[start + offset + i].cast("zext", WHOLE),
                            0 if array is constants else width,
                        )
                        for i, array in enumerate(arrays)
                    )
                    args = [source.value for source in sources]
                    target.set(OPERATORS[operator].llvm(*args) if operator else args[0])  # type: ignore[misc]
                code.jump(done)
        code.mark(done)


def _sorted_by_kind(program: Program, inputs: Mapping[str, Place]) -> list[Step]:
    """Like steps side by side, each still after those that it reads."""

    def kind(step: Step) -> tuple[int, str, list[int]]:
        sources = (id(inputs[a][0]) if a in inputs else isinstance(a, str) for a in step.arguments)  # type: ignore[index]
        return depth[step.name], step.operator, [*sources]

    ordered: list[Step] = []
    for first in range(0, len(program.steps), _WINDOW):
        window = program.steps[first : first + _WINDOW]
        depth: dict[Operand, int] = {}
        for step in window:
            depth[step.name] = 1 + max(depth.get(each, 0) for each in step.arguments)
        ordered += sorted(window, key=kind)
    return ordered
