"""The cost of an event on a small lattice and on a large one: `python benchmarks/lattice.py`."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from epiclaims.engines import solve
from epiclaims.model.scenario import Scenario
from epiclaims.study.load import read_study

STUDY = """
scenarios:
  sis:
    model: sis
    method: lattice
    parameters: {{beta: 3, gamma: 1}}
    initial: {{S: 0.4 * {side}^2, I: 0.6 * {side}^2}}
    until: {until}
    every: {until} / 200
    samples: 1
"""
TARGET = 5


def cost(side: int, until: float) -> tuple[float, float]:
    """Seconds, with the set-up of the lattice, and the events in them."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lattice.yaml")
        path.write_text(STUDY.format(side=side, until=until))
        (run,) = Scenario(read_study(path), "sis").runs
    start = time.process_time()
    mean = solve(run).columns["mean"]
    seconds = time.process_time() - start
    # Recoveries come at rate I, and infections make up the change in I.
    infected = mean[:, run.model.compartments.index("I")]
    return seconds, 2 * np.trapezoid(infected, run.times) + infected[-1] - infected[0]


def main() -> int:
    print(f"compiling: {cost(10, 1)[0]:.2f} s\n\n| lattice | events | ns an event |\n|---|---|---|")
    costs = []
    for side in (100, 1000):
        seconds, events = min(cost(side, 1e7 / side**2) for _ in range(3))
        costs.append(seconds / events)
        print(f"| {side} × {side} | {events:.3g} | {1e9 * costs[-1]:.0f} |")
    print(f"\nratio: {costs[1] / costs[0]:.2f} (target: at most {TARGET})")
    return int(costs[1] > TARGET * costs[0])


if __name__ == "__main__":
    sys.exit(main())
