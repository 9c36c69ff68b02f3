"""A run's flows as a dynamical system, with its conserved totals reduced away."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from epiclaims.analysis.theory import totals
from epiclaims.analysis.theory.derivatives import tape_of
from epiclaims.engines import solve
from epiclaims.errors import InputError, Undefined
from epiclaims.model.evaluate import evaluate
from epiclaims.model.expressions import names
from epiclaims.model.parser import parse
from epiclaims.model.run import Floats, Run


class System:
    """The flows under a run's first parameter values, with the totals of its start."""

    def __init__(self, run: Run) -> None:
        self.run, self.model = run, run.model
        self.tape = tape_of(run.model)
        if self.tape.varies_in_time(run.parameters):
            raise Undefined("a rate depends on time, and this is defined only for constant rates")
        self.is_map = run.spec.traits.is_map
        self.start = np.array(run.initial)
        self.stoichiometry = np.array(run.model.stoichiometry, dtype=float)
        self.infected = [run.model.compartments.index(name) for name in run.model.infected]
        self.matters = totals.matter(run.model)
        self.infects = self.stoichiometry[:, self.infected].sum(axis=1) > 0
        self.susceptible = np.any(self.stoichiometry[self.infects] < 0, axis=0)
        self.susceptible[self.infected] = False

    @cached_property
    def reduction(self) -> totals.Reduction:
        return totals.reduce(self.model, self.start, self.sizes(self.start), self.rates)

    @cached_property
    def scales_freely(self) -> bool:
        """Whether doubling every compartment doubles every rate."""
        states = totals.scatter(4, len(self.start)) * self.sizes(self.start)
        scaled = (self.rates(states * factor) / factor for factor in (2.0**-30, 2.0**30))
        return all(np.allclose(rates, self.rates(states), rtol=1e-12, atol=0) for rates in scaled)

    def sizes(self, states: Floats) -> Floats:
        """For each compartment, the size of its population: what "small" is measured against."""
        groups = totals.populations(self.model)
        sizes = np.maximum(np.abs(states) * self.matters, self.start) @ groups.T @ groups
        return np.where(sizes > 0, sizes, self.start.max() or 1.0)

    def rates(self, states: Floats) -> Floats:
        return self.tape.evaluate(self.run.parameters, states, derivatives=False)[0]

    def linearise(self, states: Floats) -> tuple[Floats, Floats]:
        """At each state, the free compartments' net changes and the reduced Jacobian."""
        rates, gradients = self.tape.evaluate(self.run.parameters, states)
        with np.errstate(all="ignore"):
            return rates @ self.stoichiometry[:, self.reduction.free], self.reduce(gradients)

    def reduce(self, gradients: Floats) -> Floats:
        return np.asarray(
            self.stoichiometry.T[self.reduction.free] @ gradients @ self.reduction.basis
        )

    def gradients(self, state: Floats) -> Floats:
        """Each rate's derivatives, from the positive side where a compartment is empty."""
        sizes, empty = self.sizes(state), state == 0
        shift = totals.scatter(3, len(state))
        probes = state * (1 + np.array([[0.0], [1e-10], [-1e-10]]) * shift)
        probes += empty * sizes * shift * np.array([[1e-100], [1e-60], [1e-80]])
        exact, *beside = self.tape.evaluate(self.run.parameters, probes)[1]
        with np.errstate(all="ignore"):
            spread = np.abs(np.array(beside) - exact).max(axis=(0, 2))
            smooth = np.isfinite(spread) & (spread <= 1e-5 * np.abs(exact).max() + 1e-25)
        if not smooth.all():
            flow = self.model.flows[int(smooth.argmin())]
            raise Undefined(f"the rate of {flow.label} has no derivative at {self.describe(state)}")
        return np.where(np.abs(exact) < 1e-50, 0.0, exact)

    def still(self, states: Floats) -> NDArray[np.bool_]:
        """At each state, whether each compartment's gains and losses cancel up to rounding."""
        rates, gradients = self.tape.evaluate(self.run.parameters, states)
        with np.errstate(all="ignore"):
            terms = np.nan_to_num(np.abs(gradients * states[:, None]), posinf=0.0).sum(axis=2)
            gross = (np.abs(rates) + terms) @ np.abs(self.stoichiometry)
            return np.asarray(
                np.isfinite(gross) & (np.abs(rates @ self.stoichiometry) <= 1e-11 * gross)
            )

    def at_rest(self, states: Floats) -> NDArray[np.bool_]:
        return np.asarray(self.still(states)[:, self.matters].all(axis=1))

    def with_totals(self, states: Floats) -> Floats:
        """`states` with the compartments that a total fixes set so that it holds."""
        states = states.copy()
        for index, law in self.reduction.laws.items():
            states[..., index] += (self.start - states) @ law
        return states

    def named_total(self, law: Floats) -> str | None:
        """The declared population size, such as N or N_h, that a conserved total equals."""
        size = law @ self.start
        sizes = (name for name in self.run.parameters if name[0] == "N")
        equal = [name for name in sizes if np.isclose(self.run.parameters[name], size, 1e-12, 0)]
        return equal[0] if len(equal) == 1 else None

    def describe(self, state: Floats) -> str:
        pairs = list(zip(self.model.compartments, state, strict=True))
        text = ", ".join(f"{name} = {value:.6g}" for name, value in pairs[:8])
        return text + (", …" if len(pairs) > 8 else "")


@lru_cache(maxsize=64)
def first_system(run: Run) -> System:
    """The system before any event."""
    return System(run)


@lru_cache(maxsize=64)
def last_system(run: Run) -> System:
    """The system after the last event, starting from the state that this event leaves."""
    if not run.events:
        return first_system(run)
    last = run.events[-1]
    method = "difference" if run.spec.traits.is_map else "ode"
    spec = run.spec.model_copy(update={"method": method})
    try:
        until_then = solve(replace(run, spec=spec, until=last.time, keep_from=last.time))
    except InputError as error:
        raise Undefined(error.cause) from None
    state = tuple(until_then.columns["value"][-1].tolist())
    return System(replace(run, parameters=last.parameters, initial=state, events=()))


def vary(run: Run, values: Mapping[str, float]) -> Run:
    """The run without events and with other parameter values, which derived ones follow."""
    parameters, changed = run.parameters | dict(values), set(values)
    for name in run.model.parameters:
        expr = run.model.definitions[name].expr
        if name not in values and names(expr) & changed:
            parameters[name] = float(evaluate(expr, parameters))
            changed.add(name)
    texts = (run.spec.initial.get(name, "0") for name in run.model.compartments)
    initial = tuple(float(evaluate(parse(text, parameters), parameters)) for text in texts)
    if not np.isfinite([*parameters.values(), *initial]).all() or min(initial) < 0:
        raise Undefined("the model has no valid start at these parameter values")
    return replace(run, parameters=parameters, initial=initial, events=())
