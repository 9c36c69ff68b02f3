"""One solver on one problem of `ode.py`, in a process of its own. It prints its result as JSON.

Each solver prepares a function that gives the states by (value of beta, time, compartment).
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

RTOL = ATOL = 1e-10
SIZE, SEED, GAMMA = 1e6, 10.0, 1 / 7
TIMES = np.linspace(0, 365, 11)
Solve = Callable[[], Any]


@dataclass
class Problem:
    """SEIR in groups of equal size, at some values of beta. A quick latency makes it stiff."""

    groups: int
    values: int
    sigma: float = 0.2

    @property
    def betas(self) -> Any:
        return np.linspace(0.25, 0.75, self.values) if self.values > 1 else np.array([0.5])

    @property
    def contacts(self) -> Any:
        ages = np.arange(self.groups)
        matrix = 1 / (1 + np.abs(ages[:, None] - ages)) + 0.01 * np.cos(ages[:, None] * ages)
        return (matrix / np.abs(np.linalg.eigvals(matrix)).max()).round(9)

    @property
    def start(self) -> Any:
        return np.repeat([SIZE - SEED, 0, SEED, 0], self.groups)

    def field(self, library: Any) -> Callable[..., Any]:
        contacts = self.contacts / SIZE

        def slopes(_: float, state: Any, beta: float) -> Any:
            s, e, i, _ = state.reshape(4, -1)
            new, ill, well = beta * s * (contacts @ i), self.sigma * e, GAMMA * i
            return library.concatenate([-new, new - ill, ill - well, well])

        return slopes


def study_of(problem: Problem) -> Any:
    """Groups are written out for a version that has none."""
    import epiclaims
    from epiclaims.study.schema import StudySpec

    parameters: dict[str, Any] = {"beta": 0.5, "sigma": problem.sigma, "gamma": GAMMA}
    model: dict[str, Any] = {"parameters": parameters}
    ends, forces = [""], ["I / N"]
    if problem.groups > 1 and "'groups'" in str(StudySpec.model_json_schema()):
        model["groups"], parameters["C"] = problem.groups, problem.contacts.tolist()
        forces = ["(C @ (I / N))"]
    elif problem.groups > 1:
        ends = [str(group) for group in range(problem.groups)]
        sums = (" + ".join(f"{c} * I{j}" for j, c in enumerate(row)) for row in problem.contacts)
        forces = [f"({each}) / {SIZE}" for each in sums]
    model["compartments"] = [name + end for name in "SEIR" for end in ends]
    model["flows"] = [
        {f"{source}{end} -> {target}{end}": f"{rate} * {source}{end}"}
        for end, force in zip(ends, forces, strict=True)
        for source, target, rate in zip(
            "SEI", "EIR", (f"beta * {force}", "sigma", "gamma"), strict=True
        )
    ]
    first = {"S": SIZE - SEED, "I": SEED}
    if "groups" in model:
        first = {name: [value] * problem.groups for name, value in first.items()}
    scenario = {"model": "m", "method": "ode", "until": 365, "every": 36.5}
    scenario["initial"] = {name + end: value for name, value in first.items() for end in ends}
    if problem.values > 1:
        scenario["sweep"] = {"beta": {"from": 0.25, "to": 0.75, "count": problem.values}}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "seir.yaml")
        path.write_text(json.dumps({"models": {"m": model}, "scenarios": {"s": scenario}}))
        return epiclaims.load(path)


def by_epiclaims(problem: Problem, method: str) -> Solve:
    """From the study to its table, or else from a resolved run to its states, as for the peers."""
    from epiclaims import engines, simulate
    from epiclaims.model.scenario import Scenario

    study = study_of(problem)
    if method == "simulate":
        return lambda: simulate(study, "s")["value"].to_numpy()
    (run,) = Scenario(study, "s").runs
    return lambda: engines.solve(run).columns["value"]


def by_diffrax(problem: Problem, method: str) -> Solve:
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    method, _, tighter = method.partition(" at ")
    term, start = diffrax.ODETerm(problem.field(jax.numpy)), jax.numpy.array(problem.start)

    def solve(beta: Any) -> Any:
        return diffrax.diffeqsolve(
            term, getattr(diffrax, method)(), 0.0, 365.0, None, start, beta,
            saveat=diffrax.SaveAt(ts=TIMES), max_steps=100_000,
            stepsize_controller=diffrax.PIDController(rtol=float(tighter or RTOL), atol=ATOL),
        ).ys  # fmt: skip

    compiled, betas = jax.jit(jax.vmap(solve)), problem.betas
    return lambda: np.asarray(compiled(betas))


def _written_out(problem: Problem) -> tuple[list[str], list[str]]:
    groups = range(problem.groups)
    sums = (" + ".join(f"{c:.9f} * I{j}" for j, c in enumerate(row)) for row in problem.contacts)
    rates = [f"beta * S{i} * ({each}) / {SIZE}" for i, each in enumerate(sums)]
    rates += [
        f"{k} * {name}{i}" for k, name in ((problem.sigma, "E"), (GAMMA, "I")) for i in groups
    ]
    return [f"{name}{i}" for name in "SEIR" for i in groups], rates


def by_pydiffsol(problem: Problem, method: str) -> Solve:
    import pydiffsol

    (names, rates), none = _written_out(problem), ["0"] * problem.groups
    states = ", ".join(f"{name} = {x}" for name, x in zip(names, problem.start, strict=True))
    slopes = ", ".join(f"{a} - {b}" for a, b in zip(none + rates, rates + none, strict=True))
    ode = pydiffsol.Ode(
        f"in {{ beta = 0.5 }} u_i {{ {states} }} F_i {{ {slopes} }}",
        matrix_type=pydiffsol.nalgebra_dense,
        ode_solver=getattr(pydiffsol, method),
    )
    ode.rtol, ode.atol, betas = RTOL, ATOL, problem.betas[:, None]
    return lambda: [ode.solve_dense(beta, TIMES).ys.T for beta in betas]


def by_roadrunner(problem: Problem, method: str) -> Solve:
    import libsbml
    import roadrunner

    document, (names, rates) = libsbml.SBMLDocument(2, 4), _written_out(problem)
    model = document.createModel()
    place, beta = model.createCompartment(), model.createParameter()
    place.setId("place"), place.setSize(1), beta.setId("beta"), beta.setValue(0.5)
    for name, value in zip(names, problem.start, strict=True):
        species = model.createSpecies()
        species.setId(name), species.setCompartment("place"), species.setInitialAmount(value)
        species.setHasOnlySubstanceUnits(True)
    for source, target, rate in zip(names, names[problem.groups :], rates, strict=False):
        flow = model.createReaction()
        flow.setId(f"from_{source}")
        flow.createReactant().setSpecies(source), flow.createProduct().setSpecies(target)
        flow.createKineticLaw().setMath(libsbml.parseL3Formula(rate))
    runner, betas = roadrunner.RoadRunner(libsbml.writeSBMLToString(document)), problem.betas
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = RTOL, ATOL
    runner.integrator.stiff, runner.timeCourseSelections = method == "BDF", names

    def solve(beta: float) -> Any:
        runner.reset()
        runner["beta"] = beta
        return runner.simulate(0, 365, len(TIMES))

    return lambda: [solve(beta) for beta in betas]


def main() -> None:
    task = json.loads(sys.argv[1])
    problem, started = Problem(*task["problem"]), time.process_time()
    solve = globals()[f"by_{task['solver']}"](problem, task["method"])
    states = np.reshape(solve(), (problem.values, len(TIMES), -1))
    first, seconds = time.process_time() - started, []
    while not seconds or (sum(seconds) < 0.5 and len(seconds) < 200):
        started = time.process_time()
        solve()
        seconds.append(time.process_time() - started)
    seen = states[[0, -1]].tolist()
    print(
        json.dumps(
            {"setup": first - min(seconds), "each": min(seconds) / problem.values, "ends": seen}
        )
    )


if __name__ == "__main__":
    main()
