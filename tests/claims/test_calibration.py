"""A quick sample of what `benchmarks/verdicts.py` counts."""

import pytest

from claims import calibration


@pytest.mark.parametrize("seed", range(24))
def test_every_claim_on_a_deterministic_textbook_model_gets_its_verdict(seed):
    results = calibration.deterministic(seed)
    assert len(results) >= 4
    assert [r for r in results if r.claim.verdict != ("confirmed" if r.true else "refuted")] == []


@pytest.mark.parametrize("seed", [1, 2])
def test_the_master_equation_gives_no_wrong_verdict(seed):
    results = calibration.stochastic(seed, method="master")
    assert [r for r in results if r.is_wrong] == []
    assert all(r.claim.verdict != "inconclusive" for r in results if r.kind != "peak")


def test_a_small_sample_seldom_refutes_an_exact_value():
    results = [r for seed in range(12) for r in calibration.stochastic(seed, samples=100)]
    assert sum(r.is_wrong for r in results if r.true) <= 1
    assert sum(r.true for r in results) > 60
