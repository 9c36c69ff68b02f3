"""Import against published trajectories: BioModels, and the SBML Test Suite.

EPICLAIMS_BIOMODELS names a folder of `ID.xml` and `ID.csv`. EPICLAIMS_SBML_SUITE names the suite's
`cases/semantic`; with `pytest -s`, that test prints its counts.
"""

import os
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epiclaims.engines.deterministic.trajectory import trajectory
from epiclaims.errors import InputError
from epiclaims.model.expressions import Name
from epiclaims.model.scenario import Scenario
from epiclaims.study.load import parse_study

libsbml = pytest.importorskip("libsbml")

from epiclaims.sbml.to_study import study_text  # noqa: E402

BIOMODELS = os.environ.get("EPICLAIMS_BIOMODELS")
SUITE = os.environ.get("EPICLAIMS_SBML_SUITE")


def solved(path, times):
    text = study_text(path, times[-1], None)
    return trajectory(Scenario(parse_study(Path("s.yaml"), text), "base").runs[0])


@pytest.mark.skipif(not BIOMODELS, reason="needs the BioModels files")
@pytest.mark.parametrize(
    "path", sorted(Path(BIOMODELS or "none").glob("*.xml")), ids=lambda p: p.stem
)
def test_a_biomodel_matches_its_trajectory(path):
    truth = pd.read_csv(path.with_suffix(".csv"), index_col="time")
    solution = solved(path, truth.index.tolist())
    for name, column in truth.items():
        ours, known = solution.evaluate(Name(name), truth.index), column.notna()
        assert np.abs(ours - column)[known].max() <= 1e-5 * column.abs().max(), name


def verdict_on(case):
    """`right`, `wrong`, or what the case was refused for."""
    lines = (case / f"{case.name}-settings.txt").read_text().splitlines()
    settings = {key: value.strip() for key, _, value in (line.partition(":") for line in lines)}
    truth = pd.read_csv(case / f"{case.name}-results.csv", skipinitialspace=True)
    times = truth.pop(truth.columns[0]).to_numpy(float)
    path = max(case.glob("*-sbml-l*.xml"))
    try:
        solution = solved(path, times.tolist())
    except InputError as error:
        return re.sub(
            r"'.*?'|[\d.]*\d", "…", error.cause.removeprefix("this model can't be imported: ")
        )
    document, concentrations = libsbml.readSBML(path), re.findall(r"\w+", settings["concentration"])

    def values(name):
        name = "t_1" if name == "t" else name
        if name not in solution.run.model.names:  # a number that nothing reads
            element = document.getModel().getElementBySId(name)
            return next(
                getattr(element, key)()
                for key in ("getSize", "getValue", "getStoichiometry")
                if hasattr(element, key)
            )
        return solution.evaluate(Name(name), times)

    for name, column in truth.astype(float).rename(columns=str.strip).items():
        ours = values(name)
        if name in concentrations and (species := document.getModel().getSpecies(name)):
            ours = ours / values(species.getCompartment())
        tolerance = {"rtol": float(settings["relative"]), "atol": float(settings["absolute"])}
        if not np.allclose(ours, column, equal_nan=True, **tolerance):
            return "wrong"
    return "right"


@pytest.mark.skipif(not SUITE, reason="needs the SBML Test Suite")
def test_each_time_course_of_the_suite_is_right_or_refused():
    notes = sorted(Path(SUITE).glob("*/*-model.m"))
    cases = [n.parent for n in notes if re.search(rb"testType:\s*TimeCourse", n.read_bytes())]
    verdicts = {case.name: verdict_on(case) for case in cases}
    counts = Counter(verdicts.values())
    print(*(f"{count:5} {verdict}" for verdict, count in counts.most_common()), sep="\n")
    assert [name for name, verdict in verdicts.items() if verdict == "wrong"] == []
    assert counts["right"] >= 700
