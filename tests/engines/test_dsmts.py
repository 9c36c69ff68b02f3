"""The Discrete Stochastic Model Test Suite of Evans, Gillespie and Wilkinson.

Its tables are read from the folder that EPICLAIMS_DSMTS names.
"""

import os
from pathlib import Path

import numpy as np
import pytest

from epiclaims.engines import solve
from support import run_of

FOLDER = os.environ.get("EPICLAIMS_DSMTS")
pytestmark = pytest.mark.skipif(not FOLDER, reason="EPICLAIMS_DSMTS is not set")

SAMPLES = 10_000
BIRTH_DEATH = ["X -> 2 X: 0.1 * X", "X ->: 0.11 * X"]
IMMIGRATION = ["-> X: 1", "X ->: 0.1 * X"]
DIMERS = ["2 P -> P2: 0.001 * P * (P - 1) / 2", "P2 -> 2 P: 0.01 * P2"]
CASES = {
    "001-01": (BIRTH_DEATH, {"X": 100}, []),
    "001-04": (BIRTH_DEATH, {"X": 10}, []),
    "002-01": (IMMIGRATION, {"X": 0}, []),
    "002-09": (IMMIGRATION, {"X": 0}, [{"at": 25, "set": {"X": 50}}]),
    "003-01": (DIMERS, {"P": 100, "P2": 0}, []),
    "003-04": (DIMERS, {"P": 100, "P2": 0}, [{"when": "P2 > 30", "set": {"P": 100, "P2": 0}}]),
    "004-01": (["-> 5 X: 1", "X ->: 0.2 * X"], {"X": 0}, []),
}


def published(case):
    paths = (Path(FOLDER) / f"dsmts-{case}-{name}.csv" for name in ("mean", "sd"))
    return [np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:] for path in paths]


def columns(case, **scenario):
    flows, initial, events = CASES[case]
    return solve(run_of(flows, initial, until=50, events=events, **scenario)).columns


def strays(case, found):
    """The number of times at which the suite's Z or Y falls outside its range."""
    mean, sd = published(case)
    varies = sd > 0
    assert (found["mean"] == mean)[~varies].all() and not found["sd"][~varies].any()
    error, sd = (found["mean"] - mean)[varies], sd[varies]
    square = found["sd"][varies] ** 2 * (SAMPLES - 1) / SAMPLES + error**2
    z, y = SAMPLES**0.5 * error / sd, (SAMPLES / 2) ** 0.5 * (square / sd**2 - 1)
    return int(((np.abs(z) >= 3) | (np.abs(y) >= 5)).sum())


@pytest.mark.parametrize("method", ["gillespie", "tau-leap"])
@pytest.mark.parametrize("case", CASES)
def test_sampled_methods_pass(case, method):
    # A correct method strays in roughly one run of ten, and then at several times in a row. A
    # wrong one strays in every run, so a majority of five seeds has to be clean.
    runs = (columns(case, method=method, samples=SAMPLES, seed=seed) for seed in range(5))
    assert sum(strays(case, found) == 0 for found in runs) >= 3


def test_a_rate_that_is_two_percent_off_fails():
    flows = ["-> X: 1.02", IMMIGRATION[1]]
    run = run_of(flows, {"X": 0}, method="gillespie", until=50, samples=SAMPLES)
    assert strays("002-01", solve(run).columns) > 25


@pytest.mark.parametrize("case", [case for case in CASES if case != "003-04"])
def test_the_master_equation_matches_the_tables(case):
    found, (mean, sd) = columns(case, method="master"), published(case)
    # The tables give five or six decimals.
    assert found["mean"] == pytest.approx(mean, abs=1e-5)
    assert found["sd"] == pytest.approx(sd, abs=1e-5)
