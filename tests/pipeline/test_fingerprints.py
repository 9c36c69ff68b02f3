"""What each kind of edit makes out of date."""

import shutil

import pytest

from epiclaims import resources
from epiclaims.cli.main import main
from epiclaims.pipeline import fingerprints
from epiclaims.pipeline.build import Build
from epiclaims.study.config import Config
from outputs import edit

CLAIMS = {"claims study", "claims_table"}
LOCKDOWN = {"simulate study/lockdown", "figure study/lockdown", "provenance", *CLAIMS}
ENDING = {"report html", "report pdf", "verdict"}


@pytest.fixture
def study(tmp_path):
    main(["init", str(tmp_path)])
    return tmp_path / "study.yaml"


def prints(study, **config):
    build = Build(Config(studies=[str(study)], **config))
    known = fingerprints.Fingerprints(build)
    return {str(job): known.of(job) for job in build.jobs()}


def changed(before, after):
    return {job for job in after if after[job] != before[job]} - ENDING


@pytest.mark.parametrize(
    ("old", "new", "jobs"),
    [
        ("About 154 people", "Some 154 people", CLAIMS | {"provenance"}),
        ("at: 15", "at: 16", LOCKDOWN),
        ("# one run for each value", "# reworded", {"provenance"}),
    ],
)
def test_an_edit_outdates_only_what_uses_it(study, old, new, jobs):
    before = prints(study)
    edit(study, old, new)
    assert changed(before, prints(study)) == jobs


def test_an_override_outdates_only_its_scenario(study):
    assert changed(prints(study), prints(study, overrides={"study.lockdown.days": 5})) == LOCKDOWN


@pytest.mark.parametrize(
    ("file", "stages"),
    [
        ("figures/palette.py", {"figure", "diagrams", "claims_table", "provenance"}),
        (
            "engines/ode.py",
            {"simulate", "figure", "diagrams", "claims", "claims_table", "provenance"},
        ),
    ],
)
def test_a_change_to_the_code_is_noticed(study, tmp_path, monkeypatch, file, stages):
    copy = shutil.copytree(resources.PACKAGE, tmp_path / "package")
    monkeypatch.setattr(resources, "PACKAGE", copy)
    for name in ("_code", "software"):  # without their caches
        monkeypatch.setattr(fingerprints, name, getattr(fingerprints, name).__wrapped__)
    before = prints(study)
    edit(copy / file, "import ", "import  ")
    assert {job.split()[0] for job in changed(before, prints(study))} == stages
