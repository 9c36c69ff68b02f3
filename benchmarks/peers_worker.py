"""Run SIRS in one peer simulator and print its timings and moments as JSON.

`peers.py` starts this, perhaps in another environment, so it does not import epiclaims.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

START = {"S": 300, "I": 100, "R": 0}
A, C, N = 4.0, 0.5, 400
Ensemble = Callable[[int], np.ndarray]
"""From a number of samples, counts by (sample, time, compartment)."""


def rebop_system(b: float) -> object:
    import rebop

    system = rebop.Gillespie()
    system.add_reaction(A / N, ["S", "I"], ["I", "I"])
    system.add_reaction(b, ["I"], ["R"])
    system.add_reaction(C, ["R"], ["S"])
    return system


def rebop_public(b: float, times: np.ndarray) -> Ensemble:
    system, rng = rebop_system(b), np.random.default_rng(1)

    def one() -> list[np.ndarray]:
        result = system.run(START, tmax=times[-1], nb_steps=len(times) - 1, rng=rng)
        return [result[name].values for name in START]

    return lambda samples: np.array([one() for _ in range(samples)]).transpose(0, 2, 1)


def rebop_core(b: float, times: np.ndarray) -> Ensemble:
    """The Rust extension beneath `run`, without the xarray that `run` builds for each sample."""
    core = rebop_system(b).gillespie
    core.set_init(START)

    def one(seed: int) -> list[np.ndarray]:
        _, result = core.run(times[-1], len(times) - 1, params={}, seed=seed)
        return [result[name] for name in START]

    return lambda samples: np.array([one(k) for k in range(samples)]).transpose(0, 2, 1)


def gillespy2_cpp(b: float, times: np.ndarray) -> Ensemble:
    import gillespy2

    # It looks for SCons on the path.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    model = gillespy2.Model(name="sirs")
    model.add_species([gillespy2.Species(name=k, initial_value=v) for k, v in START.items()])
    for index, (rate, takes, gives) in enumerate(
        [(A / N, {"S": 1, "I": 1}, {"I": 2}), (b, {"I": 1}, {"R": 1}), (C, {"R": 1}, {"S": 1})]
    ):
        constant = model.add_parameter(gillespy2.Parameter(name=f"k{index}", expression=rate))
        model.add_reaction(
            gillespy2.Reaction(name=f"r{index}", reactants=takes, products=gives, rate=constant)
        )
    model.timespan(times)
    solver = gillespy2.SSACSolver(model=model)

    def ensemble(samples: int) -> np.ndarray:
        results = solver.run(number_of_trajectories=samples, seed=1)
        return np.array([[result[name] for name in START] for result in results]).transpose(0, 2, 1)

    return ensemble


def roadrunner_gillespie(b: float, times: np.ndarray) -> Ensemble:
    import roadrunner

    runner = roadrunner.RoadRunner()
    runner.addCompartment("world", 1.0, False)
    for name, count in START.items():
        runner.addSpecies(
            name, "world", initAmount=count, hasOnlySubstanceUnits=True, forceRegenerate=False
        )
    runner.addReaction("infect", ["S"], ["I"], f"{A / N} * S * I", False)
    runner.addReaction("recover", ["I"], ["R"], f"{b} * I", False)
    runner.addReaction("wane", ["R"], ["S"], f"{C} * R", True)
    runner.setIntegrator("gillespie")
    runner.integrator.seed, runner.integrator.variable_step_size = 1, False
    runner.timeCourseSelections = list(START)

    def one() -> np.ndarray:
        runner.reset()
        return np.array(runner.simulate(0, times[-1], len(times)))

    return lambda samples: np.array([one() for _ in range(samples)])


PEERS = {
    "rebop": rebop_public,
    "rebop-core": rebop_core,
    "gillespy2": gillespy2_cpp,
    "libroadrunner": roadrunner_gillespie,
}


def main(peer: str, b: float, until: float, rows: int, samples: int, repeats: int) -> None:
    start = time.perf_counter()
    ensemble = PEERS[peer](b, np.linspace(0, until, rows))
    ensemble(1)
    setup, seconds = time.perf_counter() - start, []
    for _ in range(repeats):
        start = time.perf_counter()
        paths = ensemble(samples)
        seconds.append(time.perf_counter() - start)
    moments = {"mean": paths.mean(axis=0).tolist(), "sd": paths.std(axis=0).tolist()}
    print(json.dumps({"setup": setup, "seconds": min(seconds), **moments}))


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
