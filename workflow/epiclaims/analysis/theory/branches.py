"""The equilibria as a parameter changes: the lines of a bifurcation diagram."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from epiclaims.analysis.theory import clock
from epiclaims.analysis.theory.disease_free import disease_free, uninfected
from epiclaims.analysis.theory.equilibria import endemic_equilibria
from epiclaims.analysis.theory.reproduction import reproduction_number
from epiclaims.analysis.theory.stability import stability
from epiclaims.analysis.theory.system import Equilibrium, System
from epiclaims.errors import InputError, Undefined
from epiclaims.model.expressions import Call, Expr
from epiclaims.model.run import Floats, Run

_POINTS = 49
_HALVINGS = 14  # towards a bifurcation, where the two arms of a fold meet as a square root
_SECONDS = 60.0

Kind = tuple[bool, bool]
"""Whether an equilibrium is endemic, and whether it is stable."""


@dataclass
class Branch:
    """A line of equilibria, along which stability does not change."""

    parameter: str
    endemic: bool
    stable: bool
    points: list[Equilibrium] = field(default_factory=list)

    @property
    def values(self) -> Floats:
        return np.array([point.system.values[self.parameter] for point in self.points])

    @property
    def states(self) -> Floats:
        return np.array([point.state for point in self.points])

    def evaluate(self, expr: Expr) -> Floats:
        """An expression of compartments and parameters, or `R0()`, at each point."""
        if expr == Call("R0", ()):
            return np.array([reproduction_number(uninfected(p.system)).value for p in self.points])
        return np.array([point.estimate(expr).value for point in self.points])


@clock.limit(_SECONDS)
def branches(run: Run, parameter: str, low: float, high: float) -> list[Branch]:
    found: dict[float, list[tuple[Kind, Equilibrium]]] = {}
    reason = "there is no equilibrium in this range"

    def kinds(value: float) -> list[Kind]:
        nonlocal reason
        if value not in found:
            found[value] = []
            try:
                found[value] = _equilibria(System(run.varied({parameter: value})))
            except (InputError, Undefined) as fault:
                reason = fault.args[0]
        return [kind for kind, _ in found[value]]

    def refine(left: float, right: float, halvings: int) -> None:
        if kinds(left) != kinds(right) and halvings:
            refine(left, (left + right) / 2, halvings - 1)
            refine((left + right) / 2, right, halvings - 1)

    for left, right in pairwise(np.linspace(low, high, _POINTS).tolist()):
        refine(left, right, _HALVINGS)
    lines: list[Branch] = []
    growing: list[Branch] = []
    for value in sorted(found):
        growing = _continued(growing, found[value], parameter)
        lines += [branch for branch in growing if len(branch.points) == 1]
    if not lines:
        raise Undefined(reason)
    return [branch for branch in lines if len(branch.points) > 1]


def _equilibria(system: System) -> list[tuple[Kind, Equilibrium]]:
    points = [(True, point) for point in endemic_equilibria(system)]
    with suppress(Undefined):
        points.append((False, disease_free(system)))
    return [
        ((endemic, bool(stability(system, point.state, across=True).margins[0] <= 0)), point)
        for endemic, point in points
    ]


def _continued(
    growing: list[Branch], points: list[tuple[Kind, Equilibrium]], parameter: str
) -> list[Branch]:
    """Each point on the nearest branch of its kind, or else at the start of a new one."""
    pairs = sorted(
        (float(np.abs(point.state - branch.points[-1].state).max()), index, position)
        for index, (kind, point) in enumerate(points)
        for position, branch in enumerate(growing)
        if kind == (branch.endemic, branch.stable)
    )
    taken: dict[int, int] = {}
    for _, index, position in pairs:
        if index not in taken and position not in taken.values():
            taken[index] = position
    result = []
    for index, (kind, point) in enumerate(points):
        result.append(growing[taken[index]] if index in taken else Branch(parameter, *kind))
        result[-1].points.append(point)
    return result
