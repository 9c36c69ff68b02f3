"""The whole workflow, in real processes, on a small study."""

import fcntl
import json
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from hashlib import sha256
from types import SimpleNamespace

import pytest

from epiclaims import resources
from epiclaims.cli import scheduler
from epiclaims.cli.main import all_cores, main
from epiclaims.pipeline import recognition
from epiclaims.tables.layout import Layout
from outputs import contents, edit, read_claims, results

STUDY = """\
scenarios:
  smooth: {model: sis, method: difference, initial: {S: 90, I: 10}, until: 80}
  noisy: {model: sis, method: gillespie, initial: {S: 90, I: 10}, until: 5, samples: 90}
figures:
  curve: {scenario: smooth}
claims:
  - {id: level, says: Half are ill., scenario: smooth, measure: final(I), equals: 50}
"""
TOWN = "my tówn.yaml"
RUN = [sys.executable, "-m", "epiclaims", "run", TOWN, "--renderer", "embedded"]
SNAKEMAKE = [sys.executable, "-m", "snakemake", "--cores", "2"]


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "a café's $HOME"
    folder.mkdir()
    (folder / TOWN).write_text(STUDY)
    (folder / "small.yaml").write_text(f"studies: [{TOWN}]\nrenderer: embedded\n", "utf-8")
    return folder


def call(folder, *command, status=0, env=None):
    done = subprocess.run(
        command, cwd=folder, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    assert done.returncode == status, done.stdout
    assert "Traceback" not in done.stdout
    return done.stdout


def start(folder, *words, **keys):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.Popen([*RUN, *words], cwd=folder, start_new_session=True, **pipes, **keys)


def snakemake(folder, *words, status=0):
    ours = ("--snakefile", str(resources.SNAKEFILE), "--configfile", "small.yaml")
    return call(folder, *SNAKEMAKE, *words, *ours, status=status)


def check(folder, *words):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main(["check", TOWN, *words]) == 0


def stages(output):
    return set(re.findall(r"(?:\d\]|Job \d+:) (\w+)", output))


def test_run_in_a_hostile_folder_builds_once_and_then_only_what_changed(folder):
    for profile in (folder / "profiles/default", folder / "default"):
        profile.mkdir(parents=True)
    (folder / "profiles/default/config.yaml").write_text("dry-run: true\n")
    before, out = set(folder.iterdir()), folder / "results"
    homeless = {key: value for key, value in os.environ.items() if not key.startswith("XDG_")}
    output = call(folder, *RUN, env=homeless | {"HOME": str(folder / TOWN / "home")})
    assert output.startswith("[") and output.endswith("report.pdf\n")
    first = contents(out)
    assert first["report.pdf"].startswith(b"%PDF")
    assert b"Half are ill." in first["report.html"]
    for name, digest in json.loads(first["provenance.json"])["tables"].items():
        assert sha256(first[name]).hexdigest() == digest
    assert set(folder.iterdir()) == before | {out}

    copy = shutil.copytree(out, folder.parent / "copy", ignore=shutil.ignore_patterns(".*"))
    assert set(results(copy).values()) <= set(recognition.results(Layout(copy)))

    with (out / ".work/lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        second = start(folder)
        assert second.stdout.readline().startswith(b"Waiting for another build")
    assert second.communicate()[0].startswith(b"Nothing to be done.\n1 claim: 1 confirmed")

    edit(folder / TOWN, "until: 80}", "until: 80, parameters: {beta: sqrt(9 - t)/9}}")
    edit(folder / TOWN, "samples: 90", "samples: 91")
    assert "becomes NaN" in call(folder, *RUN, status=2)
    assert contents(out) == first

    (folder / TOWN).write_text(STUDY.replace("Half are", "Most are").replace(": 50", ": 51"))
    output = call(folder, *RUN, status=1)
    assert not {"simulate", "figure"} & stages(output)
    assert output.splitlines()[-1].startswith("FAILED my tówn/level: refuted")
    assert b"Most are ill." in contents(out)["report.html"]


def test_plain_snakemake(folder):
    out, tables = folder / "results", "results/my tówn/tables"
    assert {"simulate", "figure", "report"} <= stages(snakemake(folder, "-n"))
    assert not out.exists()

    # Another tool writes a table behind Snakemake's back.
    check(folder, "--out", "whole")
    check(folder, "--set", "my tówn.smooth.beta=0.3")
    (out / "my tówn/tables/noisy.csv").unlink()
    targets = f"{tables}/noisy.csv", f"{tables}/smooth.csv"
    output = snakemake(folder, *targets, "--config", "shard_samples=50")
    assert stages(output) == {"shard", "simulate"}
    assert contents(out / "my tówn") == contents(folder / "whole/my tówn")


def test_a_bad_configuration_is_named(folder):
    (folder / "small.yaml").write_text("studies:\n  - kimm")
    assert "small.yaml:2: 'kimm' is neither a file nor" in snakemake(folder, "-n", status=2)


def test_as_a_module_of_a_workflow_with_other_keys_that_makes_the_data(folder):
    page = (resources.ROOT / "docs/workflow.md").read_text(encoding="utf-8")
    config, snakefile = re.findall(r"(?ms)^```(?:yaml|snakemake)\n(.*?)^```", page)[:2]
    (folder / "config.yaml").write_text(config)
    (folder / "Snakefile").write_text(snakefile)
    (folder / "raw.tsv").write_text("day\tbeta\n0\t0.2\n")
    filed = "until: 80, parameters: {gamma: 0.1, beta: {file: beta.csv, time: day}}}"
    (folder / "town.yaml").write_text(
        STUDY.replace("until: 80}", filed).replace("difference", "ode")
    )
    call(folder, *SNAKEMAKE)
    assert read_claims(folder / "epidemic")["level"]["verdict"] == "confirmed"
    assert (folder / "epidemic/claims.csv").read_text().endswith((folder / "rows.csv").read_text())


@pytest.mark.parametrize(("executor", "cores"), [(None, all_cores()), ("slurm", None)])
def test_only_a_local_build_is_given_this_machines_cores(executor, cores):
    arguments = SimpleNamespace(executor=executor, cores=None, jobs=None)
    assert scheduler.with_local_defaults(arguments).cores == cores


def test_paths_after_the_dashes_are_from_the_current_folder(folder):
    (folder / "mine.yaml").write_text("overrides: {my tówn.smooth.until: 0160}\n")
    table = "results/my tówn/tables/smooth.csv"
    call(folder, *RUN, "--", table, "--configfile", "mine.yaml")
    assert (folder / table).read_text().splitlines()[-1].startswith("160")
    assert list(results(folder / "results")) == [table.removeprefix("results/")]


def test_a_build_killed_at_random_moments_is_finished_by_the_next(folder):
    draw, out = random.Random(1), folder / "results"
    for beta in (0.3, 0.4):
        with start(folder, "--set", f"beta={beta}") as build:
            jobs = (line for line in build.stdout if line.startswith(b"["))
            for _ in range(draw.randint(1, 8)):
                next(jobs)
            time.sleep(draw.uniform(0, 0.3))
            os.killpg(build.pid, signal.SIGKILL)
    call(folder, *RUN)
    check(folder, "--out", "whole")
    built, whole = contents(out), contents(folder / "whole")
    assert [name for name in whole if built[name] != whole[name]] == ["provenance.json"]
    assert not [*out.rglob("*.part"), *out.glob(".work/scratch")]


@pytest.mark.parametrize(
    ("sign", "send", "status"),
    [
        (signal.SIGINT, os.killpg, 130),
        (signal.SIGTERM, os.kill, 143),
        (signal.SIGKILL, os.kill, -9),
    ],
)
def test_a_stopped_build_stops_its_jobs(folder, sign, send, status):
    edit(folder / TOWN, "until: 5, samples: 90", "until: 1e5, every: 1e4, samples: 90000")
    with start(folder, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as build:
        next(line for line in build.stdout if b"noisy" in line)
        send(build.pid, sign)
        try:
            build.communicate(timeout=120)  # the output ends when the last process that has it does
        finally:
            with suppress(ProcessLookupError):
                os.killpg(build.pid, signal.SIGKILL)
    assert build.returncode == status
    assert not (folder / "results/my tówn/tables/noisy.csv").exists()
    assert not (folder / "results/.work/scratch").exists()
