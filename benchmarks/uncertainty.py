"""Draws of an SEIR model, with the PRCC of the peak: `python benchmarks/uncertainty.py`.

The peer is a loop over libRoadRunner (the extra `peers`) at a relative tolerance of 1e-10, with
the same design and daily output. `--peer PYTHON` names an interpreter that has it. Times are of
CPU, on one core. `check` also stores the bands of every compartment, which the loop does not.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

DRAWS, SECONDS, RATIO = 10_000, 5, 10
STUDY = """
scenarios:
  main:
    model: seir
    method: ode
    initial: {S: 999990, I: 10}
    until: 365
    vary:
      beta: {uniform: [0.4, 0.8]}
      sigma: {uniform: [0.15, 0.35]}
      gamma: {uniform: [0.1, 0.25]}
    draws: %d
claims:
  - {id: beta, says: It raises the peak., scenario: main, holds: "prcc(max(I), beta) > 0.5"}
"""
OURS = """
import epiclaims, epiclaims.api, scipy.stats
started = time.process_time()
(claim,) = epiclaims.check(epiclaims.load("study.yaml"))
assert claim.verdict == "confirmed", claim
"""
COMMAND = """
from epiclaims.cli.main import main
started = 0
assert not main(["check", "study.yaml", "--cores", "1", "--out", "results-%d"])
"""
PEER = """
import numpy as np, roadrunner
from scipy.stats import qmc, rankdata
started = time.process_time()
def flow(source, target, *factors):
    product = "".join(f"<ci>{name}</ci>" for name in factors)
    return f'''<reaction id="{source}{target}" reversible="false">
    <listOfReactants><speciesReference species="{source}"/></listOfReactants>
    <listOfProducts><speciesReference species="{target}"/></listOfProducts><kineticLaw>
    <math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/>{product}</apply></math>
    </kineticLaw></reaction>'''
first = dict(S=999990, E=0, I=10, R=0)
species = "".join(f'<species id="{n}" compartment="c" initialAmount="{first[n]}"/>' for n in first)
constants = "".join(f'<parameter id="{n}" value="1e-6"/>' for n in "beta sigma gamma per".split())
flows = flow("S", "E", "beta", "S", "I", "per") + flow("E", "I", "sigma", "E")
runner = roadrunner.RoadRunner(f'''<?xml version="1.0" encoding="UTF-8"?>
    <sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
    <listOfCompartments><compartment id="c" size="1"/></listOfCompartments>
    <listOfSpecies>{species}</listOfSpecies><listOfParameters>{constants}</listOfParameters>
    <listOfReactions>{flows}{flow("I", "R", "gamma", "I")}</listOfReactions></model></sbml>''')
runner.integrator.relative_tolerance = 1e-10
runner.timeCourseSelections = ["I"]
draws = qmc.scale(qmc.LatinHypercube(3, rng=0).random(%d), [0.4, 0.15, 0.1], [0.8, 0.35, 0.25])
peaks = []
for draw in draws.tolist():
    runner.reset()
    runner["beta"], runner["sigma"], runner["gamma"] = draw
    peaks.append(runner.simulate(0, 365, 366).max())
inverse = np.linalg.inv(np.corrcoef(rankdata([*draws.T, peaks], axis=1)))
print(f"libRoadRunner's PRCC: {-inverse[0, 3] / (inverse[0, 0] * inverse[3, 3]) ** 0.5:.4f}")
"""
REPORT = """
usage = resource.getrusage(resource.RUSAGE_SELF)
print(json.dumps([time.process_time() - started, usage.ru_maxrss / 1024]))
"""


def measured(code: str, folder: Path, python: str = sys.executable) -> Any:
    """The seconds from `started`, and the most megabytes."""
    script = f"import json, resource, time\n{code}{REPORT}"
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    output = subprocess.check_output([python, "-c", script], cwd=folder, env=environment, text=True)
    *lines, last = output.splitlines()
    print(*(f"    {line}" for line in lines[:1]), end="\n" * bool(lines))
    return json.loads(last)


def report(what: str, value: float, target: str, met: bool) -> bool:
    print(f"{what:64}{value:8.2f}  target {target}{'' if met else '  MISSED'}")
    return met


def main(folder: Path, peer: str) -> int:
    (folder / "study.yaml").write_text(STUDY % DRAWS)
    command, memory = measured(COMMAND % DRAWS, folder)
    met = report(f"epiclaims check, {DRAWS:,} draws, s", command, f"{SECONDS}", command <= SECONDS)
    ours, theirs = measured(OURS, folder)[0], measured(PEER % DRAWS, folder, peer)[0]
    print(f"after their imports, epiclaims.check takes {ours:.2f} s and the loop {theirs:.2f} s")
    met &= report("ratio", theirs / ours, f"{RATIO}", theirs / ours >= RATIO)
    (folder / "study.yaml").write_text(STUDY % (10 * DRAWS))
    seconds, more = measured(COMMAND % (10 * DRAWS), folder)
    print(f"{10 * DRAWS:,} draws take {seconds:.1f} s and {more:.0f} MB, against {memory:.0f} MB")
    met &= report("ratio of memory", more / memory, "1.2", more / memory <= 1.2)
    return int(not met)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", default=sys.executable)
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch), parser.parse_args().peer))
