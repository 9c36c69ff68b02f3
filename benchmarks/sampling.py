"""The sampled methods on their own: compile time, speed, two cores against one, and memory.

    python benchmarks/sampling.py

The exit status is 1 if two cores give other numbers than one.
"""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

from epiclaims.engines import solve
from sampling_common import RECOVERY, sirs, timed

CASES: dict[str, tuple[int, dict[str, Any]]] = {
    "gillespie": (10_000, {}),
    "gillespie, seasonal contact": (2_000, {"contact": "4 * (1 + 0.3 * sin(t))"}),
    "fixed-step, dt = 1/400": (10_000, {"method": "fixed-step", "extra": "dt: 1 / 400"}),
    "tau-leap, N = 10 million": (1_000, {"method": "tau-leap", "size": 10**7}),
}


def in_new_process(function: Any, *args: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def speed(case: str) -> tuple[float, float]:
    samples, changes = CASES[case]
    setup, _ = timed(partial(solve, sirs("A", 1, **changes)))
    return setup, timed(partial(solve, sirs("A", samples, **changes)), 3)[0] / samples


def peak_megabytes(samples: int) -> float:
    solve(sirs("C", samples), threads=2)
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def two_cores(population: str) -> bool:
    run, seconds, results = sirs(population, 50_000), {1: [], 2: []}, set()
    for threads in (1, 2) * 3:
        elapsed, solution = timed(partial(solve, run, threads))
        seconds[threads].append(elapsed)
        results.add(b"".join(column.tobytes() for column in solution.columns.values()))
    one, two = min(seconds[1]), min(seconds[2])
    same = "the same bytes" if len(results) == 1 else "DIFFERENT RESULTS"
    print(f"  {population}: {one:.2f} s on one, {two:.2f} s on two, {one / two:.2f}×, {same}")
    return len(results) == 1


def main() -> int:
    print(f"{'Population A, one core':32}{'import and compile, s':>22}{'µs a trajectory':>18}")
    for case in CASES:
        setup, each = in_new_process(speed, case)
        print(f"{case:32}{setup:22.2f}{each * 1e6:18.1f}", flush=True)

    print("\nTwo cores against one, gillespie, 50,000 samples")
    same = [two_cores(population) for population in RECOVERY]

    print("\nPeak memory, gillespie on population C")
    few, many = (in_new_process(peak_megabytes, samples) for samples in (100_000, 1_000_000))
    print(f"  {few:.0f} MB at 100,000 samples, {many:.0f} MB at a million, {many / few:.2f}×")
    return 0 if all(same) else 1


if __name__ == "__main__":
    sys.exit(main())
