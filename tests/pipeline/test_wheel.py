import os
import subprocess
import sys
import zipfile

from hatchling.builders.wheel import WheelBuilder

from epiclaims import resources


def test_the_wheel_builds_a_report_and_is_not_written_to(tmp_path):
    (wheel,) = WheelBuilder(str(resources.ROOT)).build(directory=tmp_path, versions=["standard"])
    site, work = tmp_path / "site", tmp_path / "my pâper"
    zipfile.ZipFile(wheel).extractall(site)
    work.mkdir()
    installed = set(site.rglob("*"))
    environment = os.environ | {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}

    def python(*words):
        command = [sys.executable, *words]
        return subprocess.check_output(command, cwd=work, env=environment, text=True)

    root = python("-c", "from epiclaims.resources import ROOT; print(ROOT)")
    assert root.startswith(str(site))
    python("-m", "epiclaims", "run", "si-lesson")
    assert "A missing factor" in (work / "results/report.html").read_text(encoding="utf-8")
    assert set(site.rglob("*")) == installed
