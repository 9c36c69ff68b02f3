"""A grouped model's expressions with indices, as papers print them: `C @ I` as Σⱼ Cᵢⱼ Iⱼ."""

from dataclasses import replace

from epiclaims.model.expressions import Call, Expr, Name, Number, Op, operation
from epiclaims.model.flows import Model, plain_name

Axes = tuple[bool, bool]
"""Whether a value differs from row to row, and from column to column."""

_LETTERS = "ijklmnpqrsuvwxyz"


class Indices:
    """An index stands in a name as a group does, marked with `#`: `C[#i][#j]`."""

    def __init__(self, model: Model) -> None:
        arrays = model.grouping.arrays if model.grouping else {}
        self._axes = {name: (a.shape[0] > 1, a.shape[1] > 1) for name, a in arrays.items()}
        free = [letter for letter in _LETTERS if letter not in model.compact.names]
        self.letters = [f"#{letter}" for letter in (free if len(free) > 3 else _LETTERS)]

    def entry(self, expr: Expr, group: str = "") -> Expr:
        """`expr` for a group, by default the general one."""
        row, column, *rest = self.letters
        spare = rest if self.axes(expr)[1] else [column, *rest]
        return self._entry(expr, group or row, column, spare)

    def axes(self, expr: Expr) -> Axes:
        if isinstance(expr, Number):
            return False, False
        if isinstance(expr, Name):
            axes, picked = (
                self._axes.get(plain_name(expr.name), (False, False)),
                expr.name.count("["),
            )
            return (sum(axes) > picked, False) if picked else axes
        args = [self.axes(arg) for arg in expr.args]
        match operation(expr):
            case "sum" | "radius":
                return False, False
            case "transpose":
                return args[0][1], args[0][0]
            case "@":
                return (args[0][0], args[1][1]) if args[0][1] else (args[1][1], False)
        return any(rows for rows, _ in args), any(columns for _, columns in args)

    def _entry(self, expr: Expr, row: str, column: str, spare: list[str]) -> Expr:
        if isinstance(expr, Number):
            return expr
        if isinstance(expr, Name):
            rows, columns = self.axes(expr)
            return Name(expr.name + f"[{row}]" * rows + f"[{column}]" * columns)
        first, second, *rest = [*spare, *spare]
        match operation(expr), expr.args:
            case "transpose", (inner,):
                return self._entry(inner, column, row, spare)
            case "radius", (inner,) if isinstance(inner, Name):
                return expr
            case "radius", (inner,):
                return Call("radius", (self._entry(inner, first, second, rest),))
            case "sum", (inner,):
                summed = self._entry(inner, first, second, rest)
                for index, varies in zip((second, first), self.axes(inner)[::-1], strict=True):
                    summed = _sum(index, summed) if varies else summed
                return summed
            case "@", (left, right):
                # A list on the left stands as a row, and the result is a list again.
                ends = (
                    ((row, first), (first, column)) if self.axes(left)[1] else ((first, row),) * 2
                )
                factors = (
                    self._entry(side, *at, [second, *rest])
                    for side, at in zip((left, right), ends, strict=True)
                )
                return _sum(first, Op("*", tuple(factors)))
        return replace(expr, args=tuple(self._entry(a, row, column, spare) for a in expr.args))


def _sum(index: str, term: Expr) -> Expr:
    return Call("sum", (term, Name(index)))
