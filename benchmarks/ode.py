"""`ode` against diffrax, pydiffsol, libRoadRunner and the first release, on one core.

    python benchmarks/ode.py [--python PYTHON_THAT_HAS_THE_PEERS] [--only WORD]

SEIR to t = 365, with 11 output times. The peers run at a tolerance of 1e-10, and diffrax also at
one that about matches our error. Those that solve one point after another get a part of the sweep.
Times are the least CPU time of some repeats. Set-up is imports, reading the model and compiling.
The error is the largest at the sweep's ends, as a share of each compartment's largest value,
against SciPy at 1e-13.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import astuple, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from ode_worker import TIMES, Problem

RELEASE = "33b6a29"
HERE = Path(__file__).parent
PEERS = [
    ("diffrax", "Dopri8"), ("diffrax", "Dopri8 at 3e-12"), ("pydiffsol", "tsit45"),
    ("roadrunner", "Adams"), ("roadrunner", "BDF"),
]  # fmt: skip
# A title, a problem, our way in, the others, and how many times quicker than their best to be.
ROWS = [
    ("sweep of 4,096", Problem(1, 4096), "simulate", PEERS, 5),
    ("16 groups, sweep of 256", Problem(16, 256), "simulate", PEERS, 3),
    ("one solve", Problem(1, 1), "solve", PEERS[3:], 1),
    ("one stiff solve", Problem(1, 1, sigma=1e5), "solve", [], 1),
]


@cache
def reference(groups: int, sigma: float, beta: float) -> Any:
    problem = Problem(groups, 1, sigma)
    method, keys = "DOP853" if sigma < 100 else "LSODA", {"rtol": 1e-13, "atol": 1e-13}
    return solve_ivp(
        problem.field(np), (0, 365), problem.start, method, TIMES, args=(beta,), **keys
    ).y.T


def measure(
    label: str, python: str, problem: Problem, solver: str, method: str, **environment: str
) -> tuple[float, float]:
    """The time for each point, and the error."""
    task = json.dumps({"problem": astuple(problem), "solver": solver, "method": method})
    command = [python, str(HERE / "ode_worker.py"), task]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    if done.returncode:
        sys.exit(f"{label} failed; is the extra 'peers' installed?\n{done.stderr[-600:]}")
    found = json.loads(done.stdout.splitlines()[-1])
    exact = np.array([reference(problem.groups, problem.sigma, b) for b in problem.betas[[0, -1]]])
    error = (np.abs(found["ends"] - exact).max(axis=1) / exact.max(axis=1)).max()
    print(f"  {label:28}{found['setup']:9.2f}{found['each'] * 1e3:11.4f}{error:10.0e}", flush=True)
    return found["each"], error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--python", default=sys.executable, help="an interpreter with the peers")
    parser.add_argument("--only", default="", help="a word in the titles of the rows to run")
    args, here = parser.parse_args(), sys.executable
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(f"{'set-up s':>39}{'ms each':>11}{'error':>10}")
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "workflow"], cwd=HERE.parent)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for title, problem, way, peers, target in (row for row in ROWS if args.only in row[0]):
            print(title)
            ours, error = measure(f"epiclaims, {way}", here, problem, "epiclaims", way)
            few = replace(problem, values=-(-problem.values // 32))
            then, _ = measure(RELEASE, here, few, "epiclaims", way, PYTHONPATH=f"{folder}/workflow")
            found = [
                measure(", ".join(peer), args.python, problem if "diffrax" in peer else few, *peer)
                for peer in peers
            ]
            ratios = [f"{then / ours:.1f}× the release"]
            if found:
                ratios.append(f"{min(found)[0] / ours:.1f}× the fastest peer")
            if alike := [each for each, theirs in found if theirs < 10 * error]:
                ratios.append(f"{min(alike) / ours:.1f}× the fastest with under 10× our error")
            print(f"  {'; '.join(ratios)}. The target is {target}×.")
    if args.only in "growth with groups":
        print("growth with groups")
        for groups in (10, 30, 100):
            each, _ = measure(f"{groups} groups", here, Problem(groups, 1), "epiclaims", "solve")
            print(f"{each / groups**2 * 1e6:50.2f} µs for each entry of the matrix")


if __name__ == "__main__":
    main()
