"""Nothing is replaced or deleted unless epiclaims wrote it, and an output is never an input."""

import hashlib
import json
import os
import random
import resource
import shutil
import signal
from pathlib import Path

import pytest

from epiclaims.cli.main import main
from outputs import contents, edit

CHECK = ["check", "study.yaml", "--out", "."]
RUN = ["run", "study.yaml", "--out", ".", "--renderer", "embedded"]


def everything(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def write(name, text="my own work\n"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def assert_refused(words, name, capsys):
    before = everything(Path())
    assert main(words) == 2
    assert capsys.readouterr().err.startswith(f"{name}: ")
    assert everything(Path()) == before


@pytest.mark.parametrize(
    ("words", "name"),
    [
        (RUN, "report.pdf"),
        (RUN, "report.html"),
        (RUN, "claims.csv"),
        (RUN, "logs/provenance.log"),
        (RUN, "logs"),
        (RUN, "study/figures/outbreak.png"),
        (RUN, "study/figures/flows-sir.svg"),
        (CHECK, "claims.csv"),
        (CHECK, "provenance.json"),
        (CHECK, "study/tables/outbreak.csv"),
        (CHECK, "study/details/outbreak/notes.csv"),
        ([*CHECK, "--junit", "tests.xml"], "tests.xml"),
    ],
)
def test_a_file_in_the_way_stops_all_work(study, capsys, words, name):
    write(name)
    assert_refused(words, name, capsys)


def test_another_working_folder_is_in_the_way(study, capsys):
    for name in ("draft.txt", "scratch/draft.txt", "lock"):
        write(f".work/{name}")
        assert_refused(CHECK, ".work", capsys)


def test_a_link_is_not_written_through(study, capsys):
    write("elsewhere.csv")
    Path("claims.csv").symlink_to("elsewhere.csv")
    assert_refused(CHECK, "claims.csv", capsys)


def test_files_among_the_results_stay(study):
    names = ["study/details/outbreak/notes.md", "study/tables/mine.csv", "report.pdf", "logs/a.log"]
    for name in names:
        write(name)
    assert main([*CHECK, "--junit", "junit.xml"]) == 0
    edit(study, "until: 160", "until: 161")
    assert main([*CHECK, "--junit", "junit.xml"]) == 0
    assert {Path(name).read_text() for name in names} == {"my own work\n"}


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("claims.csv", lambda text: text + "ask the authors\n"),
        ("study/tables/outbreak.csv", lambda text: "".join(text.splitlines(True)[:50])),
    ],
)
def test_a_result_that_was_edited_is_no_longer_ours(study, capsys, name, change):
    main(CHECK)
    write(name, change(Path(name).read_text()))
    assert_refused(CHECK, name, capsys)


@pytest.mark.parametrize("size", [0, 100])
def test_a_table_that_a_crash_cut_short_is_made_again(study, size):
    main(CHECK)
    table = Path("study/tables/outbreak.csv")
    whole = table.read_bytes()
    table.write_bytes(whole[:size])
    assert main(CHECK) == 0
    assert table.read_bytes() == whole


@pytest.mark.parametrize(
    ("key", "name", "text"),
    [
        (
            "fit: {data: %s, observe: {ill: I}, parameters: [beta]}",
            "claims.csv",
            "time,ill\n1,2\n2,3\n3,5\n",
        ),
        ("parameters: {beta: {file: %s, time: day}}", "town/tables/a.csv", "day,beta\n0,0.5\n"),
        ("parameters: {beta: {file: %s, time: day}}", ".work/beta.csv", "day,beta\n0,0.5\n"),
    ],
)
def test_an_output_is_never_data(study, capsys, key, name, text):
    write(name, text)
    scenario = f"model: sir, method: ode, initial: {{S: 99, I: 1}}, until: 9, {key % name}"
    write("town.yaml", f"scenarios:\n  a: {{{scenario}}}\n")
    assert main(["check", "town.yaml", "--out", "."]) == 2
    assert capsys.readouterr().err.startswith(f"{name}: this is an input")
    assert Path(name).read_text() == text


def test_not_even_our_own_result_is_both_input_and_output(study, capsys):
    main(CHECK)
    write("study/figures/outbreak.csv", "font.size: 7\n")
    assert main([*RUN, "--figure-style", "study/figures/outbreak.csv"]) == 2
    assert "this is an input" in capsys.readouterr().err
    assert_refused([*CHECK, "--junit", "study.yaml"], "study.yaml", capsys)
    assert_refused([*CHECK, "--junit", "claims.csv"], "claims.csv", capsys)


def test_init_leaves_another_schema(study, capsys):
    study.unlink()
    assert main(["init", "."]) == 0  # beside our own schema
    study.unlink()
    write("study.schema.json", "{}")
    assert_refused(["init", "."], "study.schema.json", capsys)


def test_a_folder_of_format_1_is_ours_but_for_what_was_added(study, capsys):
    table = "beta,time,compartment,value\n0.5,0.0,S,999.0\n"
    hashes = {"study/tables/outbreak.csv": hashlib.sha256(table.encode()).hexdigest()}
    write("study/tables/outbreak.csv", table)
    write(
        "provenance.json", json.dumps({"format": 1, "epiclaims": "1", "tables": hashes}, indent=2)
    )
    write(
        "claims.csv",
        "study,id,section,says,stated,computed,tolerance,verdict,expected,what_if,"
        "standard_error,corrects,ours,note\n",
    )
    write("study/tables/lockdown.csv")
    assert_refused(CHECK, "study/tables/lockdown.csv", capsys)
    receipt = {"fingerprint": "0", "files": {"study/tables/lockdown.csv": len("my own work\n")}}
    write(".work/study/receipts/simulate-lockdown.json", json.dumps(receipt))
    assert main(CHECK) == 0
    assert Path("study/tables/outbreak.csv").read_text() != table


def test_a_full_disk_gives_one_line_and_whole_files(study, capsys):
    main(["check", "study.yaml"])
    before, limits = contents(Path("results")), resource.getrlimit(resource.RLIMIT_FSIZE)
    capsys.readouterr()
    edit(study, "until: 160", "until: 161")
    resource.setrlimit(resource.RLIMIT_FSIZE, (5_000, limits[1]))
    try:
        status = main(["check", "study.yaml"])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 4
    assert capsys.readouterr().err == "results/study/tables/outbreak.csv: File too large\n"
    assert contents(Path("results")) == before


def killed_at(step, words):
    """Run a command in a child that dies as it is about to rename or delete its n-th file."""
    if not (child := os.fork()):
        steps = iter(range(step))

        def mortal(function):
            def call(*args, **keys):
                if next(steps, None) is None:
                    os.kill(os.getpid(), signal.SIGKILL)
                return function(*args, **keys)

            return call

        os.replace, os.unlink = mortal(os.replace), mortal(os.unlink)
        try:
            main(words)
        finally:
            os._exit(0)
    return os.WIFSIGNALED(os.waitpid(child, 0)[1])


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_check_killed_at_any_write_is_finished_by_the_next(study):
    words, draw = ["check", "study.yaml", "--cores", "1"], random.Random(1)
    main([*words, "--out", "whole"])
    for step in draw.sample(range(36), 8):
        if draw.random() < 0.3:
            shutil.rmtree("results", ignore_errors=True)
        assert killed_at(step, [*words, "--set", "days=5"])
        assert main(words) == 0
        assert contents(Path("results")) == contents(Path("whole"))
        assert not list(Path("results").rglob("*.part"))
