"""What was written for release 0.1.0 keeps working: a study, its results, and a program."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import epiclaims
from epiclaims.cli.main import main

HERE = Path(__file__).parent


def test_its_study_gives_its_tables_and_verdicts_in_its_own_folder(tmp_path):
    out = shutil.copytree(HERE / "results", tmp_path / "results")
    assert main(["check", str(HERE / "town.yaml"), "--out", str(out), "--cores", "1"]) == 0
    for name in ("smooth", "daily", "chance"):
        then, now = (pd.read_csv(f / f"town/tables/{name}.csv") for f in (HERE / "results", out))
        pd.testing.assert_frame_equal(now, then, check_exact=name != "smooth", rtol=1e-6)
    then, now = (pd.read_csv(folder / "claims.csv") for folder in (HERE / "results", out))
    assert list(now)[: len(then.columns)] == list(then)
    same = ["study", "id", "says", "stated", "tolerance", "verdict", "expected", "corrects"]
    pd.testing.assert_frame_equal(now[same], then[same])


def test_its_program():
    study = epiclaims.load(HERE / "town.yaml", overrides={"town.smooth.beta": 0.5})
    assert isinstance(study, epiclaims.Study)
    table = epiclaims.simulate(study, "daily", threads=2)
    pd.testing.assert_frame_equal(
        table, pd.read_csv(HERE / "results/town/tables/daily.csv"), check_dtype=False
    )
    claims = epiclaims.check(study, threads=2)
    assert isinstance(claims, list)
    assert all(isinstance(claim, epiclaims.Checked) for claim in claims)
    assert [(claim.id, claim.verdict, claim.what_if) for claim in claims[:2]] == [
        ("r0", "refuted", True),
        ("everyone", "refuted", False),
    ]
    assert claims[0].computed == pytest.approx(2)
    with pytest.raises(epiclaims.InputError, match="unknown scenario"):
        epiclaims.simulate(study, "none")


def test_its_example_of_a_new_measure(monkeypatch, tmp_path):
    import numpy as np

    from epiclaims.analysis.measures import MEASURES
    from epiclaims.analysis.measures.language import measure

    monkeypatch.setitem(MEASURES, "integral", MEASURES["integral"])  # put back afterwards

    @measure("integral", "series")
    def integral(context, x):
        """The area under the series, by the trapezoid rule."""
        return np.trapezoid(context.series(x), context.times, axis=1)

    claim = "  - {id: a, says: ., scenario: daily, holds: abs(integral(N) - 2000) < 1}"
    text = (HERE / "town.yaml").read_text(encoding="utf-8")
    (tmp_path / "town.yaml").write_text(text + claim, encoding="utf-8")
    assert epiclaims.check(epiclaims.load(tmp_path / "town.yaml"))[-1].verdict == "confirmed"
