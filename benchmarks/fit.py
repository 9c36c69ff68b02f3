"""A poorly identified fit of five parameters, here and in release 33b6a29, on one core.

`python benchmarks/fit.py`, in a git checkout. The release takes about a minute; `--alone` skips it.
Three sets of data are fitted. Each is daily reports of an SEIR epidemic, which say little
about latency and recovery apart.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

ROOT = Path(__file__).resolve().parents[1]
RELEASE, TARGET, SEEDS = "33b6a29", 20, range(3)
STUDY = """
scenarios:
  main:
    model: seir
    method: ode
    parameters: {beta: 0.5, sigma: 0.3, gamma: 0.2, rho: 0.5, I0: 5}
    initial: {S: 100000 - I0, I: I0}
    until: 120
    fit:
      data: cases.csv
      observe: {cases: rho * (E -> I)}
      parameters: [beta, sigma, gamma, rho, I0]
      loss: poisson
"""
WORKER = """
import json, time
import epiclaims, scipy.integrate, scipy.optimize
from epiclaims.analysis.fit import fit
from epiclaims.model.scenario import Scenario
scenario = Scenario(epiclaims.load("study.yaml"), "main")
started = time.process_time()
solution = fit(scenario, scenario.runs[0])
table = {name: column.tolist() for name, column in solution.details["estimates"].items()}
print(json.dumps([time.process_time() - started, solution.scalars["log_likelihood()"], table]))
"""


def reports(seed: int) -> str:
    def slope(_: float, y: np.ndarray) -> list[float]:
        infection, onset = 0.6 * y[0] * y[2] / 1e5, 0.25 * y[1]
        return [-infection, infection - onset, onset - 0.25 * y[2], onset]

    days = np.arange(121)
    total = solve_ivp(slope, (0, 120), [1e5 - 10, 0, 10, 0], t_eval=days, rtol=1e-10).y[3]
    counts = np.random.default_rng(seed).poisson(0.3 * np.diff(total))
    return "time,cases\n" + "".join(f"{day},{count}\n" for day, count in enumerate(counts, 1))


def timed(label: str, source: Path, folder: Path, seed: int) -> float:
    (folder / "cases.csv").write_text(reports(seed))
    environment = os.environ | {"PYTHONPATH": str(source / "workflow"), "OMP_NUM_THREADS": "1"}
    output = subprocess.check_output([sys.executable, "-c", WORKER], cwd=folder, env=environment)
    seconds, likelihood, table = json.loads(output)
    print(f"{label}: {seconds:.2f} s of CPU, with compiling; log-likelihood {likelihood:.4f}")
    for name, estimate, _, low, high in zip(*table.values(), strict=True):
        print(f"    {name:6}{estimate:10.4g}  from {low:.4g} to {high:.4g}")
    return float(seconds)


def main(folder: Path) -> int:
    (folder / "study.yaml").write_text(STUDY)
    here = sum(timed("this checkout", ROOT, folder, seed) for seed in SEEDS)
    if "--alone" in sys.argv:
        return 0
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / RELEASE, filter="data")
    ratio = sum(timed(RELEASE, folder / RELEASE, folder, seed) for seed in SEEDS) / here
    print(f"{ratio:.1f}× the speed of {RELEASE}; target {TARGET}{'  MISSED' * (ratio < TARGET)}")
    return int(ratio < TARGET)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
