"""`check`, `init`, `list` and `schema`, called as a shell would but in this process."""

import json
import os
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import jsonschema
import pandas as pd
import pytest
import yaml

import epiclaims
from epiclaims import resources
from epiclaims.cli.main import main
from epiclaims.cli.options import find_a_home
from epiclaims.pipeline import shards
from epiclaims.pipeline.build import Build
from epiclaims.study.config import Config, merged_config
from epiclaims.study.load import bundled_studies
from outputs import contents, edit, read_claims


def test_the_first_study_passes(study, capsys):
    assert main(["check", "study.yaml"]) == 0
    assert "2 confirmed, 1 refuted" in capsys.readouterr().out
    peak = read_claims(study.parent / "results")["peak"]
    assert (peak["stated"], peak["tolerance"], peak["what_if"]) == ("154", "0.5", "false")


def test_init_overwrites_nothing(study):
    study.write_text("mine")
    assert main(["init", "."]) == 2
    assert study.read_text() == "mine"


def test_tables_hold_the_same_floats_as_the_python_interface(study):
    main(["check", "study.yaml"])
    stored = pd.read_csv("results/study/tables/outbreak.csv", converters={"value": float})
    table = epiclaims.simulate(epiclaims.load(study), "outbreak")
    assert list(stored) == ["beta", "time", "compartment", "value"]
    pd.testing.assert_frame_equal(stored, table, check_dtype=False, check_exact=True)


@pytest.mark.parametrize(
    ("old", "new"), [("equals: 154", "equals: 145"), ("I -> R: gamma * I", "I -> R: gamma * I / 2")]
)
def test_a_changed_value_or_equation_fails_and_names_the_claim(study, capsys, old, new):
    assert main(["check", "study.yaml"]) == 0
    edit(study, old, new)
    assert main(["check", "study.yaml", "--junit", "junit.xml"]) == 1
    assert "FAILED study/peak: refuted, expected confirmed" in capsys.readouterr().out
    failed = ElementTree.parse("junit.xml").findall(".//testcase[failure]")
    assert failed[0].get("name") == "peak"


def test_an_override_makes_what_ifs_of_only_the_claims_it_reaches(study):
    assert main(["check", "study.yaml", "--set", "study.lockdown.days=40"]) == 0
    claims = read_claims(study.parent / "results")
    assert [name for name, c in claims.items() if c["what_if"] == "true"] == ["lockdown-helps"]
    assert claims["lockdown-helps"]["verdict"] == "refuted"


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("bta=1", "did you mean 'beta'"),
        ("study.nowhere.beta=1", "matches nothing"),
        ("samples=10", "matches nothing"),
        ("days=0,5", "write 0.5"),
        ("until=-1", "must be more than 0"),
        ("beta", "is no override"),
    ],
)
def test_bad_overrides(study, capsys, setting, message):
    assert main(["check", "study.yaml", "--set", setting]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new"), [("I: 1}", "I: days - 3}"), ("gamma * I", "gamma * I * sqrt(days - 3)")]
)
def test_an_error_in_a_sound_file_names_the_override(study, capsys, old, new):
    edit(study, old, new)
    assert main(["check", "study.yaml"]) == 0
    assert main(["check", "study.yaml", "--set", "days=2"]) == 2
    assert re.match(r"study.yaml:\d+: .* \(overridden: days=2\)\n", capsys.readouterr().err)


def test_bad_input_found_halfway_leaves_the_results_as_they_were(study, capsys):
    main(["check", "study.yaml"])
    before = contents(study.parent / "results")
    edit(study, "gamma * I", "gamma * I * sqrt(beta - 0.25)")  # NaN in the second scenario only
    assert main(["check", "study.yaml"]) == 2
    assert "study.yaml:11: the rate of I -> R becomes NaN" in capsys.readouterr().err
    assert contents(study.parent / "results") == before


def test_text_can_not_become_a_spreadsheet_formula(study):
    edit(study, "says: About 154 people are ill at the peak.", "says: =1+1;=2")
    main(["check", "study.yaml"])
    assert ',"\'=1+1;=2",' in (study.parent / "results/claims.csv").read_text()


def test_a_deleted_table_is_made_again(study):
    main(["check", "study.yaml"])
    before = contents(study.parent / "results")
    (study.parent / "results/study/tables/lockdown.csv").unlink()
    main(["check", "study.yaml"])
    assert contents(study.parent / "results") == before


def test_a_what_if_reuses_the_results_as_its_baseline_and_gives_them_back(study, monkeypatch):
    main(["check", "study.yaml"])
    before, solved, solve = contents(Path("results")), [], shards.solve_all
    monkeypatch.setattr(shards, "solve_all", lambda s, n: solved.append(s.name) or solve(s, n))
    main(["check", "study.yaml", "--set", "study.lockdown.days=5"])
    table = "study/tables/lockdown.csv"
    assert Path("results/.work/baseline", table).read_bytes() == before[table]
    assert contents(Path("results"))[table] != before[table]
    main(["check", "study.yaml"])
    assert solved == ["lockdown"]
    assert contents(Path("results")) == before


def test_check_prints_the_notes_on_a_model(study, capsys):
    study.write_text(
        "models:\n"
        "  m: {equations: {S: -S * I / 99, I: S * I / 99 - I / 4, R: I / 5}}\n"
        "scenarios:\n"
        "  a: {model: m, method: ode, initial: {S: 99, I: 1}, until: 9}\n"
    )
    assert main(["check", "study.yaml"]) == 0
    assert re.search(r"note: study, model m: .* no partner.* 0.05 \* I", capsys.readouterr().out)


def test_the_stiff_solver_prints_nothing(study, capfd):
    study.write_text(
        "models:\n"
        "  m: {compartments: [X, Y], flows: [-> X: X^2 / 1000, -> Y: 1e7 * X, Y ->: 1e7 * Y]}\n"
        "scenarios:\n"
        "  a: {model: m, method: ode, initial: {X: 10}, until: 200}\n"
    )
    capfd.readouterr()
    assert main(["check", "study.yaml"]) == 2
    assert capfd.readouterr().out == ""


def test_a_configuration_file_is_read_as_a_study_is_and_can_clear_overrides(study, monkeypatch):
    Path("default.yaml").write_text("studies: [study.yaml]\noverrides: {days: 9}\n")
    monkeypatch.setattr(resources, "CONFIG", Path("default.yaml"))
    for overrides, wanted in [("{until: 0160}", {"days": "9", "until": "0160"}), ("{}", {})]:
        Path("mine.yaml").write_text(f"overrides: {overrides}\n")
        assert main(["check", "--configfile", "mine.yaml"]) == 0
        record = json.loads(Path("results/provenance.json").read_text())
        assert record["config"]["overrides"] == wanted
        assert pd.read_csv("results/study/tables/outbreak.csv").time.max() == 160


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("studys: [kim]", "mine.yaml:1: unknown key 'studys'"),
        ("studies: [si-lesson]\noverrides: {bta: 1}", "mine.yaml:2: the override 'bta=1'"),
    ],
)
def test_a_bad_configuration_is_named(study, capsys, config, message):
    Path("mine.yaml").write_text(config)
    assert main(["run", "--configfile", "mine.yaml"]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("config", "kept"),
    [
        ("overrides: {days: 9}", {"days": "9"}),
        ("studies: [./study.yaml, kim]\noverrides: {days: 9, kim.a: 5}", {"days": "9"}),
        ("studies: [si-lesson]\noverrides: {until: 9}", {}),
    ],
)
def test_overrides_that_come_with_studies_are_for_those_alone(study, config, kept):
    Path("mine.yaml").write_text(config)
    assert merged_config([Path("mine.yaml")], Config(studies=["study.yaml"])).overrides == kept


def test_a_bad_style_sheet_is_refused_before_any_work(study, capsys):
    Path("journal.mplstyle").write_text("font.size: 8\nfont.sise: 9\n")
    assert main(["run", "study.yaml", "--figure-style", "journal.mplstyle"]) == 2
    assert capsys.readouterr().err.startswith("journal.mplstyle:2: ")
    assert not Path("results").exists()


@pytest.mark.parametrize("command", ["run", "check"])
def test_windows_is_told_to_use_wsl(study, monkeypatch, capsys, command):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    for name in ("options", command):
        monkeypatch.delitem(sys.modules, f"epiclaims.cli.{name}", raising=False)
    assert main([command, "study.yaml"]) == 2
    assert "use WSL" in capsys.readouterr().err


def test_only_a_cache_that_can_not_be_written_is_moved(study, monkeypatch):
    settings = {"HOME": str(study.parent), "XDG_CACHE_HOME": str(study / "cache")}
    monkeypatch.setattr(os, "environ", dict(settings))
    find_a_home(Build(Config(studies=["study.yaml"])))
    moved = {"XDG_CACHE_HOME": str(study.parent / "results/.work/home/.cache")}
    assert os.environ == settings | moved


def test_list(capsys):
    assert main(["list"]) == 0
    assert {"kim", "seir"} <= set(capsys.readouterr().out.split())


def test_the_schema_accepts_the_bundled_studies_and_no_unknown_key(study, capsys):
    capsys.readouterr()
    main(["schema"])
    validator = jsonschema.Draft202012Validator(json.loads(capsys.readouterr().out))
    for path in (study, *bundled_studies().values()):
        data = yaml.safe_load(path.read_text(encoding="utf-8"))
        validator.validate(data)
    assert not validator.is_valid(data | {"scenario": {}})
