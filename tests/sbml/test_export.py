"""An export is valid SBML that runs to the scenario's own numbers."""

import numpy as np
import pytest

from epiclaims import engines
from epiclaims.cli.main import main
from epiclaims.model.scenario import Scenario
from epiclaims.study.load import bundled_studies, read_study
from support import study_of

libsbml = pytest.importorskip("libsbml")

from epiclaims.sbml.from_run import sbml_text  # noqa: E402

EVERYTHING = """
models:
  m:
    compartments: [S, I, R]
    groups: [young, old]
    stages: {I: 2}
    parameters:
      C: [[3, 1], [1, 2]]
      γ: 0.2
      q: 2 * γ / radius(C)
      week: {times: [0, 10, 30], values: [1, 1.2, 0.9], between: lines}
    flows:
      - S -> I: q * week * (1 - 0.3 * (mod(t, 7) > 5)) * S * (C @ (I / N))
      - I -> R: γ * I
scenarios:
  main:
    model: m
    method: ode
    initial: {S: 1000, I: {old: 5}}
    until: 60
    events:
      - {when: I > 60, set: {γ: γ * 1.1}, once: true}
      - {at: 20.5, every: 10, move: {S -> R: 5%}}
      - {at: 25, set: {q: q * 1.5}}
      - {at: 40, set: {γ: 0.3}}
"""


def ode_runs():
    yield Scenario(study_of(EVERYTHING), "main").runs[0]
    for study in map(read_study, bundled_studies()):
        for name, spec in study.spec.scenarios.items():
            if spec.method == "ode":
                yield Scenario(study, name).runs[0]


def test_every_bundled_ode_exports_to_valid_sbml():
    for run in ode_runs():
        document = libsbml.readSBMLFromString(sbml_text(run))
        document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
        document.checkConsistency()
        errors = map(document.getError, range(document.getNumErrors()))
        assert [e.getMessage() for e in errors if e.isError() or e.isFatal()] == [], run.label


def assert_same_numbers(run, amounts):
    """`amounts` is by (time, compartment)."""
    ours = engines.solve(run).columns["value"]
    theirs = np.transpose([amounts[:, rows].sum(axis=1) for rows in run.model.reported.values()])
    assert (np.abs(ours - theirs) <= 1e-5 * np.abs(ours).max(axis=0) + 1e-12).all(), run.label


def test_libroadrunner_gives_the_same_numbers():
    roadrunner = pytest.importorskip("roadrunner")
    for run in ode_runs():
        peer = roadrunner.RoadRunner(sbml_text(run))
        peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-12, 1e-20
        peer.integrator.maximum_num_steps, peer.integrator.maximum_time_step = 10**7, 0.25
        peer.timeCourseSelections = peer.model.getFloatingSpeciesIds()
        rows = np.array(peer.simulate(times=np.union1d(0.0, run.times)))
        assert_same_numbers(run, rows[-len(run.times) :])


def test_an_export_imports_to_the_same_numbers(tmp_path):
    study, model, again = (str(tmp_path / name) for name in ("s.yaml", "m.xml", "again.yaml"))
    (tmp_path / "s.yaml").write_text(EVERYTHING, encoding="utf-8")
    assert main(["export", study, "main", "--to", model]) == 0
    assert main(["import", model, "--to", again, "--until", "60"]) == 0
    run, back = Scenario(read_study(study), "main").runs[0], Scenario(read_study(again), "base")
    assert_same_numbers(run, engines.solve(back.runs[0]).columns["value"])


def test_only_an_unedited_export_is_replaced(tmp_path):
    model = tmp_path / "m.xml"
    (tmp_path / "s.yaml").write_text(EVERYTHING, encoding="utf-8")
    command = ["export", str(tmp_path / "s.yaml"), "main", "--to", str(model)]
    assert [main(command), main(command)] == [0, 0]
    model.write_text(edited := model.read_text("utf-8").replace("1000", "2000"), "utf-8")
    assert main(command) == 2
    assert model.read_text("utf-8") == edited
