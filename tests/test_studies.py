"""The five documents, against figures that were calculated independently of this package."""

import pytest

import epiclaims
from epiclaims.study.load import bundled_studies, read_study

INDEPENDENT = {
    "si-lesson": {"printed-equation.printed": 0.115, "printed-equation.derived": 11.5},
    "bangu": {
        "saturation-day.computed": 178,
        "third-of-beta.rate": 526,
        "contact-saturation.day": 438,
        "slow-beta.day": 8769,
        "fig8c-crosses.computed": 469,
    },
    "saeedpour": {"parameter-effects.slow": 353, "si-threshold.infected": 54},
    "tassier": {
        "cycle-at-2-8.level": 0.643,
        "rounding-decides.e79": 20.0,
        "rounding-decides.e80": 53.9,
        "rounding-decides.e81": 47.0,
    },
    "kim": {
        "sigma-is-time-average.a_s": 10.7,
        "sigma-is-time-average.a_i": 10.0,
        "why-c-departs.extinct": 91,
        "c-tends-to-n.mean": 390,
    },
}


@pytest.mark.parametrize("name", INDEPENDENT)
def test_a_document_reproduces(name):
    claims = {claim.id: claim for claim in epiclaims.check(epiclaims.load(name))}
    assert [claim.id for claim in claims.values() if claim.fails] == []
    for key, expected in INDEPENDENT[name].items():
        claim, value = key.split(".")
        found = float(claims[claim].numbers[value].replace(",", ""))
        assert round(found, len(str(expected).partition(".")[2])) == expected


@pytest.mark.parametrize("name", bundled_studies())
def test_every_refuted_claim_has_a_reason_and_a_correction(name):
    refuted = [claim for claim in read_study(name).spec.claims if claim.expect == "refuted"]
    assert [claim.id for claim in refuted if not (claim.reason and claim.correction)] == []


def test_a_what_if_on_bangu_moves_the_days_and_not_the_theory():
    claims = {c.id: c for c in epiclaims.check(epiclaims.load("bangu", {"beta": 0.03}))}
    day = claims["saturation-day"]
    assert (day.baseline.computed, day.computed, day.verdict) == (178, 119, "refuted")
    assert claims["fig3b-100"].pinned
    for name in ("never-cross", "slow-at-threshold", "flat-sigma", "three-regimes"):
        assert claims[name].verdict == "confirmed"


def test_a_misprint_in_the_lesson_would_break_its_total(tmp_path):
    text = read_study("si-lesson").path.read_text(encoding="utf-8")
    misprinted = text.replace("dI/dt: beta * S * I\n", "dI/dt: 2 * beta * S * I\n")
    (tmp_path / "lesson.yaml").write_text(misprinted, encoding="utf-8")
    verdicts = {c.id: c.verdict for c in epiclaims.check(epiclaims.load(tmp_path / "lesson.yaml"))}
    assert verdicts["constant-total"] == "refuted"
