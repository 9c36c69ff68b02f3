"""Count the wrong verdicts on random claims about textbook models, whose truth is known.

    python benchmarks/verdicts.py [--studies 600] [--seeds 240]

The studies are those of `tests/claims/textbook.py`. It exits with 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from claims import calibration


def row(label: str, results: list[calibration.Result]) -> tuple[float, float]:
    """Print a row of the table, and give the shares of wrong and of inconclusive verdicts."""
    wrong = sum(result.is_wrong for result in results)
    undecided = sum(result.claim.verdict == "inconclusive" for result in results)
    shares = wrong / len(results), undecided / len(results)
    counts = f"{len(results):,} | {wrong} ({shares[0]:.2%}) | {undecided:,} ({shares[1]:.1%})"
    print(f"| {label} | {counts} |")
    return shares


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=600, help="of deterministic models")
    parser.add_argument("--seeds", type=int, default=240, help="for each size of sample")
    parser.add_argument("--cores", type=int, default=2)
    options = parser.parse_args()
    print("| claims | count | wrong | inconclusive |\n|---|---|---|---|")
    with ProcessPoolExecutor(options.cores) as pool:

        def judged(function: Callable[[int], list[Any]], count: int) -> list[Any]:
            return [r for study in pool.map(function, range(count), chunksize=12) for r in study]

        everything = judged(calibration.deterministic, options.studies)
        wrong, undecided = row("deterministic, true and false", everything)
        met = wrong == 0 and undecided < 0.02
        for samples in (100, 2000):
            results = judged(partial(calibration.stochastic, samples=samples), options.seeds)
            for kind in ("mean", "probability", "sd", "quantile", "peak"):
                exact = [result for result in results if result.true and result.kind == kind]
                met &= row(f"exact {kind}, {samples:,} samples", exact)[0] < 0.01
            row(f"false, {samples:,} samples", [result for result in results if not result.true])
            everything += results
    for result in everything:
        if result.is_wrong:
            print(result)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
