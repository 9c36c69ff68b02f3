"""The whole workflow, in real processes, on a small study."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from hashlib import sha256

import pytest

from epiclaims import resources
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
EPICLAIMS = [sys.executable, "-m", "epiclaims"]
SNAKEMAKE = [sys.executable, "-m", "snakemake", "-s", str(resources.SNAKEFILE), "--cores", "2"]
TOWN = "my tówn.yaml"


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "a café's $HOME"
    folder.mkdir()
    (folder / TOWN).write_text(STUDY)
    (folder / "small.yaml").write_text(f"studies: [{TOWN}]\nrenderer: embedded\n", "utf-8")
    return folder


def call(folder, *command, status=0):
    done = subprocess.run(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8"
    )
    assert done.returncode == status, done.stdout
    assert "Traceback" not in done.stdout
    return done.stdout


def run(folder, *words, status=0):
    return call(folder, *EPICLAIMS, "run", TOWN, "--renderer", "embedded", *words, status=status)


def snakemake(folder, *words, status=0):
    return call(folder, *SNAKEMAKE, *words, "--configfile", "small.yaml", status=status)


def stages(output):
    return set(re.findall(r"(?:\d\]|Job \d+:) (\w+)", output))


def test_run_builds_once_and_then_only_what_changed(folder):
    out = folder / "results"
    assert run(folder).endswith("report.pdf\n")
    first = contents(out)
    assert first["report.pdf"].startswith(b"%PDF")
    assert b"Half are ill." in first["report.html"]
    for name, digest in json.loads(first["provenance.json"])["tables"].items():
        assert sha256(first[name]).hexdigest() == digest
    assert {path.name for path in folder.iterdir()} == {TOWN, "small.yaml", "results"}

    assert "Nothing to be done" in run(folder)

    edit(folder / TOWN, "until: 80}", "until: 80, parameters: {beta: sqrt(9 - t)/9}}")
    edit(folder / TOWN, "samples: 90", "samples: 91")
    assert "becomes NaN" in run(folder, status=2)
    assert contents(out) == first

    (folder / TOWN).write_text(STUDY.replace("equals: 50", "equals: 51"))
    output = run(folder, status=1)
    assert output.splitlines()[-1].startswith("FAILED my tówn/level: refuted")
    assert read_claims(out)["level"]["verdict"] == "refuted"
    assert contents(out)["report.html"] != first["report.html"]


def test_plain_snakemake(folder):
    out, table = folder / "results", "results/my tówn/tables/noisy.csv"
    assert {"simulate", "figure", "report"} <= stages(snakemake(folder, "-n"))
    assert not out.exists()

    output = snakemake(folder, table, "--config", "shard_samples=40")
    assert stages(output) == {"shard", "simulate"}
    assert list(results(out)) and all("noisy" in name for name in results(out))
    call(folder, *EPICLAIMS, "check", TOWN, "--out", "whole")
    assert contents(out).items() <= contents(folder / "whole").items()

    snakemake(folder)
    assert "Nothing to be done" in snakemake(folder)
    built = contents(out)

    edit(folder / TOWN, "Half are ill.", "Half fall ill.")
    assert not {"simulate", "figure"} & stages(snakemake(folder, "-n"))

    # Another tool rewrites a table behind Snakemake's back.
    call(folder, *EPICLAIMS, "check", TOWN, "--set", "my tówn.smooth.beta=0.3")
    edit(folder / TOWN, "equals: 50", "equals: 51")
    assert "FAILED my tówn/level" in snakemake(folder, status=1)
    assert contents(out)["my tówn/tables/smooth.csv"] == built["my tówn/tables/smooth.csv"]

    snakemake(folder, "--report", "workflow.html")
    assert (folder / "workflow.html").exists()


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("studys: [kim]", "small.yaml:1: unknown key 'studys'"),
        ("studies:\n  - kimm", "small.yaml:2: 'kimm' is neither a file nor a bundled study"),
        ("studies: [si-lesson]\noverrides: {bta: 1}", "small.yaml:2: the override 'bta=1'"),
    ],
)
def test_a_bad_configuration_is_named(folder, config, message):
    (folder / "small.yaml").write_text(config)
    assert message in snakemake(folder, "-n", status=2)


def test_a_killed_build_is_finished_by_the_next(folder):
    command = [*EPICLAIMS, "run", TOWN, "--renderer", "embedded"]
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, start_new_session=True
    ) as build:
        next(line for line in build.stdout if b"figure" in line)
        os.killpg(build.pid, signal.SIGKILL)
    table = folder / "results/my tówn/tables/smooth.csv"
    whole = table.read_bytes()
    table.write_bytes(whole[:100])  # as a full disk or a crashed file server might leave it
    run(folder)
    assert table.read_bytes() == whole
    assert (folder / "results/my tówn/figures/curve.svg").read_text().rstrip().endswith("</svg>")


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
    with subprocess.Popen(
        [*EPICLAIMS, "run", TOWN, "--renderer", "embedded"],
        cwd=folder,
        stdout=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as build:
        next(line for line in build.stdout if b"noisy" in line)
        send(build.pid, sign)
        try:
            build.communicate(timeout=120)  # the output ends when the last process that has it does
        finally:
            with suppress(ProcessLookupError):
                os.killpg(build.pid, signal.SIGKILL)
    assert build.returncode == status
    assert not (folder / "results/my tówn/tables/noisy.csv").exists()
