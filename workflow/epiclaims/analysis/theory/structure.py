"""What theory reads off a model before any numbers: who infects whom, and which flows there are."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiclaims.analysis.theory import clock
from epiclaims.errors import InputError
from epiclaims.model import roles
from epiclaims.model.equations import paired_flows, state_names
from epiclaims.model.expressions import Op, names, walk
from epiclaims.model.flows import Flow, Model, group_of, plain_name
from epiclaims.model.operators import OPERATORS
from epiclaims.model.program import Program
from epiclaims.model.run import Floats, Run

Mask = NDArray[np.bool_]
Values = Mapping[str, Any]
"""`t` and the constant parameters: numbers, or arrays with an entry for each state."""


class Structure:
    def __init__(self, model: Model) -> None:
        self.model, self.names, self.program = model, model.compartments, model.rate_program
        self.stoichiometry = np.array(model.stoichiometry, dtype=float)
        self.is_infected = np.isin(self.names, model.infected)
        self.infected: list[int] = np.flatnonzero(self.is_infected).tolist()
        self.is_individual = np.isin(self.names, model.individuals)
        self.dynamic = np.isin(self.names, [*self.program.inputs]) | self.is_infected
        """The compartments that are infected or that a rate reads. The rest only keep count."""
        self.infects = self.stoichiometry[:, self.infected].sum(axis=1) > 0
        """The flows that raise the number in the infected compartments."""
        self.susceptible = (self.stoichiometry[self.infects] < 0).any(axis=0) & ~self.is_infected
        self.contacts = self.infects & (self.stoichiometry[:, self.susceptible] < 0).any(axis=1)
        """Those of them that take from the susceptible, unlike shedding."""
        self._jacobians: dict[tuple[int, ...], tuple[Any, ...]] = {}

    def rates(self, values: Values, states: Floats) -> Floats:
        """By (state, flow)."""
        return evaluate(self.program, {**values, **self.columns(states)}, len(states))

    def gradients(
        self,
        values: Values,
        states: Floats,
        by: Sequence[int] | None = None,
        of: Mask | None = None,
    ) -> Floats:
        """The exact derivatives `of` some rates `by` some compartments, by (state, flow, by)."""
        by = tuple(range(len(self.names)) if by is None else by)
        program, rows, columns = self._jacobian(by)
        entries = evaluate(program, {**values, **self.columns(states)}, len(states))
        of = np.ones(len(self.stoichiometry), dtype=bool) if of is None else of
        gradients, kept = np.zeros((len(states), of.sum(), len(by))), of[rows]
        gradients[:, (np.cumsum(of) - 1)[rows[kept]], columns[kept]] = entries[:, kept]
        return gradients

    def changing(self, parameters: Collection[str]) -> Mask:
        """The flows whose derivatives by the infected read the state, `t`, or some parameters."""
        program, rows, _ = self._jacobian(tuple(self.infected))
        moving = program.reading([*self.names, "t", *parameters])
        rows = rows[[entry in moving for entry in program.outputs]]
        return np.isin(range(len(self.stoichiometry)), rows)

    def _jacobian(self, by: tuple[int, ...]) -> tuple[Program, NDArray[np.intp], NDArray[np.intp]]:
        if by not in self._jacobians:
            program, positions = self.program.jacobian([self.names[index] for index in by])
            self._jacobians[by] = program, *np.array(positions, dtype=int).reshape(-1, 2).T
        return self._jacobians[by]

    def columns(self, states: Floats) -> dict[str, Floats]:
        return dict(zip(self.names, np.ascontiguousarray(states.T), strict=True))

    @property
    def batch(self) -> int:
        """How many states' gradients to hold at once."""
        return max(1, 4_000_000 // self.stoichiometry.size)

    @cached_property
    def piecewise(self) -> Mask:
        """The flows whose rate has a jump or a corner as the state changes."""
        of_state = self.program.reading(self.names)
        corners = (s.name for s in self.program.steps if not OPERATORS[s.operator].smooth)
        rough = self.program.reading(of_state.intersection(corners))
        return np.array([rate in rough for rate in self.program.outputs])

    @cached_property
    def forcing(self) -> Program:
        """The functions of `t` alone, through which time enters the rates."""
        program = self.program
        of_state = program.reading(self.names)
        timed = program.reading(["t"]) - of_state
        used = (each for step in program.steps if step.name in of_state for each in step.arguments)
        return program.giving(dict.fromkeys(a for a in (*used, *program.outputs) if a in timed))

    @cached_property
    def populations(self) -> Floats:
        """A row of 0 and 1 for each set of compartments that individuals move between."""
        labels = np.arange(len(self.names))
        for change in self.stoichiometry * self.is_individual:
            if change.sum() == 0 and (linked := labels[np.flatnonzero(change)]).size:
                labels[np.isin(labels, linked)] = linked.min()
        return np.array([labels == label for label in sorted(set(labels))], dtype=float)

    @cached_property
    def origins(self) -> Mask:
        """By (compartment, compartment): those that its members came through since they were
        last susceptible, with itself and that susceptible compartment."""
        lose, gain = (self.stoichiometry < 0).astype(float), self.stoichiometry > 0
        return reachable((gain.T @ lose > 0) & ~self.susceptible[:, None])

    @cached_property
    def homes(self) -> Mask:
        """The susceptible among `origins`: those of the same group, if there are any."""
        homes, groups = self.origins & self.susceptible, np.array([*map(group_of, self.names)])
        own = homes & (groups[:, None] == groups)
        return np.asarray(np.where(own.any(axis=1, keepdims=True), own, homes))

    @cached_property
    def cases(self) -> Mask:
        """The infected compartments that hold individuals who were susceptible: no reservoir."""
        return np.asarray(self.is_infected & self.homes.any(axis=1))


def structure_of(run: Run) -> Structure:
    return _structure(run.model, frozenset(run.fixed))


@lru_cache(maxsize=32)
def _structure(model: Model, varied: frozenset[str]) -> Structure:
    if not varied:
        return Structure(_with_paired_flows(model))
    if not model.spec.infected:  # a parameter that is written as 0 may open a way of infection
        found = roles.infected(roles.one_group(model.compact), {*map(plain_name, varied)})
        infected = [n for n in model.compartments if n in model.infected or plain_name(n) in found]
        if len(infected) > len(model.infected):
            return Structure(_with_paired_flows(replace(model, infected=tuple(infected))))
    return _structure(model, frozenset())


def _with_paired_flows(model: Model) -> Model:
    """The same ODE, with infection that is written term by term, or as a net rate, as flows."""
    if model.equations or model.new_infections is not None:
        return model
    state, infected = state_names(model.compartments, model.definitions), set(model.infected)

    def is_net(flow: Flow) -> bool:
        gaps = (node for node in walk(flow.written) if isinstance(node, Op) and node.op == "-")
        return bool(infected & flow.net.keys()) and any(
            all(names(side) & state for side in gap.args) for gap in gaps
        )

    nets = [is_net(flow) for flow in model.flows]
    if not any(nets) and not any(infected & {*f.gives} for f in model.flows if not f.takes):
        return model
    flows: list[Flow] = []
    for flow, net in zip(model.flows, nets, strict=True):
        flows += [replace(flow, gives={}), replace(flow, takes={})] if net else [flow]
    with suppress(InputError):
        return replace(model, flows=paired_flows(replace(model, flows=tuple(flows))))
    return model


def evaluate(program: Program, values: Values, count: int) -> Floats:
    """By (row, output)."""
    clock.check()
    table = np.empty((len(program.outputs), count))
    for row, output in zip(table, program.evaluate(values), strict=True):
        row[:] = output
    return table.T


def reachable(links: Mask) -> Mask:
    """Whether a chain of links, of any length from 0, leads from a row to a column."""
    reach = links | np.eye(len(links), dtype=bool)
    while not np.array_equal(further := reach.astype(np.float32) @ reach > 0, reach):
        reach = further
    return reach


@lru_cache(maxsize=32)
def scatter(count: int, width: int) -> Floats:
    """Fixed points in general position, between 0.1 and 1."""
    return np.random.default_rng(0).uniform(0.1, 1.0, (count, width))
