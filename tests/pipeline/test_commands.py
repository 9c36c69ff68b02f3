"""`check`, `init`, `list` and `schema`, called as a shell would but in this process."""

import json
import re
from xml.etree import ElementTree

import jsonschema
import pandas as pd
import pytest
import yaml

import epiclaims
from epiclaims.cli.main import main
from epiclaims.study.load import bundled_studies
from outputs import contents, edit, read_claims


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "."]) == 0
    return tmp_path / "study.yaml"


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
