"""`gillespie` against rebop, GillesPy2 and libRoadRunner, on one core and in one run.

    python benchmarks/peers.py [--python PYTHON_THAT_HAS_THE_PEERS] [--samples 10000]

Each side's time runs from a prepared model to results in memory. Ours includes the statistics
and the peers' does not. The exit status is 1 if a peer fails or its answers differ from ours.
"""

import argparse
import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from epiclaims.engines import solve
from epiclaims.engines.solution import Solution
from peers_worker import PEERS
from sampling_common import RECOVERY, ROWS, sirs, timed

LONG = 20_000
# Of about 600 differences in the mean, each in standard errors, chance keeps all below this.
MOST_ERRORS = 4.5
MOST_SD_GAP = 0.05


def run_peer(python: str, peer: str, b: float, until: float, samples: int, **more: int) -> Any:
    task = {"peer": peer, "b": b, "until": until, "samples": samples, "rows": ROWS, "repeats": 1}
    command = [python, str(Path(__file__).with_name("peers_worker.py")), json.dumps(task | more)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        sys.exit(f"{peer} failed; is the extra 'peers' installed?\n{result.stderr[-600:]}")
    return json.loads(result.stdout.splitlines()[-1])


def events(mean: Any, until: float) -> float:
    """The events in a trajectory of A: three for each recovery, less those of unfinished laps."""
    mean = np.asarray(mean)
    recoveries = RECOVERY["A"] * np.trapezoid(mean[:, 1], dx=until / (len(mean) - 1))
    _, infected, recovered = mean[-1] - mean[0]
    return float(3 * recoveries + infected - recovered)


def inner_loop(python: str, samples: int) -> None:
    theirs = run_peer(python, "rebop-core", RECOVERY["A"], LONG, 1, rows=2001, repeats=5)
    baseline = theirs["seconds"] / events(theirs["mean"], LONG)
    print(f"\nEvents of population A{'ns an event':>36}{'against rebop':>15}")
    print(f"{f'rebop, one run to t = {LONG:,}':46}{baseline * 1e9:12.2f}")
    for label, count, until in (
        (f"epiclaims, {samples:,} runs to t = 20", samples, 20),
        (f"epiclaims, 32 runs to t = {LONG // 4:,}", 32, LONG // 4),
        (f"epiclaims, one run to t = {LONG:,} (lanes idle)", 1, LONG),
    ):
        seconds, solution = timed(partial(solve, sirs("A", count, until=until)), 5)
        each = seconds / count / events(solution.columns["mean"], until)
        print(f"{label:46}{each * 1e9:12.2f}{baseline / each:14.1f}×")


def disagreement(ours: Solution, theirs: Any, samples: int) -> tuple[float, float]:
    """The largest gap between means in standard errors, and between time-averaged sds."""
    mean, sd = ours.columns["mean"][1:], ours.columns["sd"][1:]
    their_mean, their_sd = np.array(theirs["mean"][1:]), np.array(theirs["sd"][1:])
    errors = np.abs(mean - their_mean) / np.sqrt((sd**2 + their_sd**2) / samples)
    return errors.max(), np.abs(their_sd.mean(axis=0) / sd.mean(axis=0) - 1).max()


def ensemble(python: str, population: str, samples: int) -> bool:
    title = f"Population {population}, {samples:,} samples"
    print(f"\n{title:32}{'set-up s':>9}{'run s':>9}{'ratio':>9}{'mean gap':>11}{'sd gap':>8}")
    agreed = True
    for peer in PEERS:
        theirs = run_peer(python, peer, RECOVERY[population], 20, samples)
        # Timed next to each peer, so that both meet the same load on the machine.
        seconds, ours = timed(partial(solve, sirs(population, samples)), 3)
        errors, sd_gap = disagreement(ours, theirs, samples)
        close = errors < MOST_ERRORS and sd_gap < MOST_SD_GAP * (10_000 / samples) ** 0.5
        agreed &= close
        print(
            f"{peer:32}{theirs['setup']:9.2f}{theirs['seconds']:9.2f}"
            f"{theirs['seconds'] / seconds:8.1f}×{errors:8.1f} SE{sd_gap:8.1%}"
            f"  {'agrees' if close else 'DIFFERS'}; epiclaims took {seconds:.3f} s",
            flush=True,
        )
    return agreed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--python", default=sys.executable, help="an interpreter with the peers")
    parser.add_argument("--samples", type=int, default=10_000)
    args = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    setup, _ = timed(partial(solve, sirs("A", 1)))
    print(f"epiclaims set-up (importing the method and compiling): {setup:.2f} s")
    inner_loop(args.python, args.samples)
    agreed = [ensemble(args.python, population, args.samples) for population in RECOVERY]
    return 0 if all(agreed) else 1


if __name__ == "__main__":
    sys.exit(main())
