"""`master` against SciPy's `expm_multiply`: `python benchmarks/master.py [POPULATIONS]`.

SIRS with N = 400 (80,601 states) to t = 20, with 201 output times, for the populations A to D.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from epiclaims.engines import solve
from epiclaims.model.scenario import Scenario
from epiclaims.study.load import read_study

STUDY = """
scenarios:
  sirs:
    model: sirs
    method: master
    parameters: {{beta: 4, gamma: {b}, omega: 0.5}}
    initial: {{S: 300, I: 100}}
    until: 20
    every: 0.1
"""
N, SPEED_UP, ERROR = 400, 10, 1e-8
Answers = tuple[np.ndarray, np.ndarray, np.ndarray]
"""At each output time: the compartments' means, their sds, and the chance of extinction."""


def ours(b: int) -> tuple[float, Answers]:
    """The time includes finding the states and, on the first call, imports and compilation."""
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "master.yaml")
        path.write_text(STUDY.format(b=b))
        solution = solve(Scenario(read_study(path), "sirs").runs[0])
    answers = solution.columns["mean"], solution.columns["sd"], solution.details["series"]["mean"]
    return time.perf_counter() - start, answers


def scipys(b: int) -> tuple[float, Answers]:
    """The time is that of `expm_multiply` alone."""
    s, i = np.nonzero(np.add.outer(range(N + 1), range(N + 1)) <= N)
    states, number = np.column_stack([s, i, N - s - i]), np.zeros((N + 2, N + 2), np.int32)
    number[s, i] = np.arange(len(s))
    rates = np.concatenate([4 * s * i / N, b * i, 0.5 * (N - s - i)])
    targets = np.concatenate([number[s - 1, i + 1], number[s, i - 1], number[s + 1, i]])
    jumps = sparse.csr_array((rates, (targets, np.tile(number[s, i], 3))), shape=(len(s), len(s)))
    jumps.eliminate_zeros()
    generator = (jumps - sparse.diags_array(jumps.sum(axis=0))).tocsr()
    start = time.perf_counter()
    chances = expm_multiply(generator, 1.0 * ((s == 300) & (i == 100)), 0, 20, 201)
    seconds = time.perf_counter() - start
    mean = chances @ states
    sd = np.sqrt([p @ (states - centre) ** 2 for p, centre in zip(chances, mean, strict=True)])
    return seconds, (mean, sd, chances @ (i == 0))


def main(populations: str = "ABCD") -> int:
    print("| population | master, s | SciPy, s | ratio | gap in mean | in sd | in prob(I == 0) |")
    print("|---" * 7 + "|")
    met = True
    for name in populations:
        b = "ABCD".index(name) + 1
        (fast, found), (slow, expected) = ours(b), scipys(b)
        gaps = [np.abs(x - y).max() for x, y in zip(found, expected, strict=True)]
        shown = " | ".join(f"{gap:.1e}" for gap in gaps)
        print(f"| {name} | {fast:.2f} | {slow:.1f} | {slow / fast:.0f} | {shown} |", flush=True)
        met &= slow >= SPEED_UP * fast and max(gaps) <= ERROR
    print(f"\ntarget ({SPEED_UP} times as fast, within {ERROR:g}): {'met' if met else 'missed'}")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
