"""A run's flows at one moment, as a dynamical system with its conserved totals reduced away."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from epiclaims.analysis.estimates import ROUNDING, Estimate, apply
from epiclaims.analysis.theory import totals
from epiclaims.analysis.theory.structure import Mask, Values, scatter, structure_of
from epiclaims.errors import Undefined
from epiclaims.model.expressions import Expr, Name
from epiclaims.model.flows import plain_name
from epiclaims.model.run import Floats, Run


class System:
    """The flows with time and the parameters held still, and with the totals of a start.

    By default these are the run's own at time 0, before any event.
    """

    def __init__(self, run: Run, values: Values | None = None, start: Floats | None = None) -> None:
        self.run, self.structure = run, structure_of(run)
        self.model, self.is_map = self.structure.model, run.spec.traits.is_map
        self.values: dict[str, float] = {"t": 0.0, **run.parameters, **(values or {})}
        self.chain_step = (run.dt or 0.0) if run.spec.traits.whole_stays else 0.0
        """The step of a scheme in which a stay lasts at least that long, however short it is."""
        self.start = np.array(run.initial) if start is None else start
        self.stoichiometry = self.structure.stoichiometry
        self.infected, self.dynamic = self.structure.infected, self.structure.dynamic

    @cached_property
    def reduction(self) -> totals.Reduction:
        return totals.reduce(self.structure, self.start, self.sizes(self.start), self.rates)

    @cached_property
    def scales_freely(self) -> bool:
        """Whether doubling every compartment doubles every rate."""
        states = scatter(4, len(self.start)) * self.sizes(self.start)
        scaled = (self.rates(states * factor) / factor for factor in (2.0**-30, 2.0**30))
        return all(np.allclose(rates, self.rates(states), rtol=1e-12, atol=0) for rates in scaled)

    def sizes(self, states: Floats) -> Floats:
        """For each compartment, the size of its population: what "small" is measured against."""
        groups = self.structure.populations
        sizes = np.maximum(np.abs(states) * self.dynamic, self.start) @ groups.T @ groups
        return np.where(sizes > 0, sizes, self.start.max() or 1.0)

    def rates(self, states: Floats) -> Floats:
        return self.structure.rates(self.values, states)

    def linearise(self, states: Floats) -> tuple[Floats, Floats]:
        """At each state, the free compartments' rates of change and the reduced Jacobian."""
        gradients = self.structure.gradients(self.values, states)
        with np.errstate(all="ignore"):
            net = self.rates(states) @ self.stoichiometry[:, self.reduction.free]
            return net, self.reduce(gradients)

    def reduce(self, gradients: Floats) -> Floats:
        return np.asarray(
            self.stoichiometry.T[self.reduction.free] @ gradients @ self.reduction.basis
        )

    def gradients(self, state: Floats, by: list[int] | None = None) -> Floats:
        """Each rate's derivatives, from the positive side where a compartment is empty."""
        sizes, empty = self.sizes(state), state == 0
        shift = scatter(3, len(state))
        probes = state * (1 + np.array([[0.0], [1e-10], [-1e-10]]) * shift)
        probes += empty * sizes * shift * np.array([[1e-100], [1e-60], [1e-80]])
        exact, *beside = self.structure.gradients(self.values, probes, by)
        with np.errstate(all="ignore"):
            spread = np.abs(np.array(beside) - exact).max(axis=(0, 2))
            smooth = np.isfinite(spread) & (spread <= 1e-5 * np.abs(exact).max() + 1e-25)
        if not smooth.all():
            flow = self.model.flows[int(smooth.argmin())]
            raise Undefined(f"the rate of {flow.label} has no derivative at {self.describe(state)}")
        return np.where(np.abs(exact) < 1e-50, 0.0, exact)

    def turnover(self, states: Floats) -> tuple[Floats, Floats]:
        """Each compartment's rate of change, and the size of the terms that cancel in it."""
        count, width = states.shape
        nudged = states * (1 + 2.0**-20 * (2 * scatter(3, width)[:, None] - 1.1))
        rates, *beside = self.rates(np.vstack([states, *nudged])).reshape(4, count, -1)
        with np.errstate(all="ignore"):
            # A rate such as r N (1 - N / K) holds terms that are far larger than itself.
            inner = np.nan_to_num(np.abs(beside - rates).max(axis=0), posinf=0.0) * 2.0**22
            return rates @ self.stoichiometry, (np.abs(rates) + inner) @ np.abs(self.stoichiometry)

    def still(self, states: Floats) -> Mask:
        """At each state, whether each compartment's gains and losses cancel up to rounding."""
        net, gross = self.turnover(states)
        return np.asarray(np.isfinite(gross) & (np.abs(net) <= 1e-11 * gross))

    def at_rest(self, states: Floats) -> Mask:
        return np.asarray(self.still(states)[:, self.dynamic].all(axis=1))

    def with_totals(self, states: Floats) -> Floats:
        """`states` with the compartments that a total fixes set so that it holds."""
        states = states.copy()
        for index, law in self.reduction.laws.items():
            states[..., index] += (self.start - states) @ law
        return states

    def is_size(self, name: str) -> bool:
        """Whether a parameter acts as a population's size does, as `pop` in β S I / pop."""
        program, state = (
            self.structure.program,
            self.sizes(self.start) * scatter(1, len(self.start)),
        )
        readers = np.isin(program.outputs, [*program.reading([name])])
        doubled = self.structure.rates(self.values | {name: 2 * self.values[name]}, 2 * state)
        scales = np.isclose(doubled, 2 * self.rates(state), rtol=1e-12, atol=0)[0]
        return name[0] == "N" or bool(scales[readers].all())

    @cached_property
    def timed(self) -> dict[str, float]:
        """The value of each parameter that changes with time and not with the state."""
        model = self.model
        programs = {n: model.program([Name(n)]) for n in model.derived if n not in model.totals}
        timed = {n: each for n, each in programs.items() if each.inputs <= self.values.keys()}
        return {name: float(each.evaluate(self.values)[0]) for name, each in timed.items()}

    def named_size(self, size: float) -> str | None:
        """The parameter, such as N or `pop`, that stands for a population of this size."""
        equal = [
            n for n in self.run.parameters if math.isclose(self.values[n], size, rel_tol=1e-12)
        ]
        named = [name for name in equal[:8] if self.is_size(name)]
        return named[0] if len(named) == 1 else None

    def require_short_steps(self, rate: float) -> None:
        if rate * self.chain_step > 1:
            raise Undefined(
                "the steps are too long for the ODE's theory to hold; use a smaller 'dt'"
            )

    def describe(self, state: Floats) -> str:
        """With groups and stages summed."""
        names = np.array([*map(plain_name, self.model.compartments)])
        parts = [f"{name} = {state[names == name].sum():.6g}" for name in dict.fromkeys(names)]
        return ", ".join(parts[:8]) + (", …" if parts[8:] else "")


@dataclass(frozen=True, eq=False)
class Equilibrium:
    system: System
    state: Floats
    known_error: Floats | None = None

    @cached_property
    def error(self) -> Floats:
        """A bound for each compartment: how far Newton's method would still move it.

        On a line of equilibria that has no answer, and the error is that of the orbit.
        """
        if self.known_error is not None:
            return self.known_error
        system, state, reduction = self.system, self.state[None], self.system.reduction
        net, gross = system.turnover(state)
        residual = (np.abs(net) + 2 * ROUNDING * gross)[0, reduction.free]
        sizes, jacobian = system.sizes(self.state), system.linearise(state)[1][0]
        try:
            with np.errstate(all="ignore"):
                moves = np.abs(reduction.basis @ np.linalg.inv(jacobian)) @ residual
        except np.linalg.LinAlgError:
            moves = np.full(len(sizes), np.nan)
        moves = np.where(np.isfinite(moves) & residual.any(), moves, 1e-9 * sizes)
        moves[reduction.counters] = 1e-9 * np.maximum(sizes, self.state)[reduction.counters]
        fixed = np.isin(range(len(sizes)), list(reduction.laws))
        rounding = 64 * ROUNDING * np.where(fixed, sizes, np.abs(self.state))
        return np.where(
            self.state != 0, np.minimum(moves, 1e-8 * np.maximum(sizes, self.state)) + rounding, 0.0
        )

    def estimate(self, expr: Expr) -> Estimate:
        """An expression of compartments and parameters."""
        system, program = self.system, self.system.run.model.program([expr])
        net, gross = system.turnover(self.state[None])
        moving = ~system.dynamic & (np.abs(net) > 1e-11 * gross)[0]
        known = {}
        for index, name in enumerate(system.model.compartments):
            if name in program.inputs:
                if moving[index]:
                    raise Undefined(f"{name} keeps changing while the other compartments rest")
                known[name] = Estimate(self.state[index] + 0.0, self.error[index])
        for name in program.inputs - known.keys():
            known[name] = Estimate.of(system.values[name], 4 * ROUNDING)
        return program.run(known, lambda op, args: apply(op.name, *args), Estimate.of)[0]


@lru_cache(maxsize=64)
def first_system(run: Run) -> System:
    """The system at time 0, before any event."""
    return System(run)
