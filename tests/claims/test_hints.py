"""A refuted claim says how far off it is, and which of the usual slips would meet it."""

from dataclasses import replace

import pytest
from pytest import approx

import epiclaims
from claims.test_solution import SIR, check
from epiclaims.claims import judge

# With beta = 1/2 and gamma = 1/4, the peak is 153.93 on day 27.03, and 202.8 stay susceptible.
WHOLE = SIR | {"parameters": {"beta": "1/2", "gamma": "1/4"}}


@pytest.mark.parametrize(
    ("scenario", "measure", "stated", "hint"),
    [
        ({}, "max(I)", "153", "153 is 153.9 cut off, not rounded."),
        ({}, "max(I)", "150", "write 'within: 5'."),
        ({}, "final(R)", "203", "It is met by S in place of R."),
        ({}, "at(I, 300)", "1000.0", "It is met by N - I in place of I."),
        ({}, "max(I)", "15.4%", "It is met as a share of the population of 1,000."),
        ({}, "max(I) / N", "154", "It is met as a count out of the population of 1,000."),
        ({}, "argmax(I)", "28.03", "if the run starts at time 1, not 0."),
        ({}, "at(I, 2)", "1.283", "if the run starts at time 1, not 0."),
        ({}, "at(I, 1)", "1.2495", "('method: difference')."),
        ({"method": "difference"}, "max(I)", "153.9", "('method: ode')."),
        ({"until": 40}, "final(R)", "797", "It is met by a longer run, to 80."),
        ({"parameters": {"beta": "1/2", "gamma": 0.14}}, "R0()", "3.50", "gamma = 0.143"),
        ({}, "max(I)", "412.7", ""),
    ],
)
def test_each_slip(scenario, measure, stated, hint):
    (found,) = check(WHOLE | scenario, {"measure": measure, "equals": stated})
    assert found.verdict == "refuted"
    assert hint in found.hint
    assert bool(hint) == bool(found.hint)


def test_the_miss_is_a_share_of_what_is_stated():
    number, limit = check(WHOLE, {"measure": "R0()", "equals": 2.5}, {"holds": "R0() < 1.6"})
    assert (number.miss, limit.miss) == approx((-0.2, 0.25))


def test_a_confirmed_claim_is_not_searched_for_slips(monkeypatch):
    monkeypatch.delattr(judge, "hint")
    (found,) = check(WHOLE, {"measure": "max(I)", "equals": 154})
    assert (found.verdict, found.miss, found.hint) == ("confirmed", None, "")


@pytest.mark.parametrize(
    ("study", "claim", "hint"),
    [
        ("tassier", "bounce-32-35", "It is met by S in place of I."),
        ("saeedpour", "equilibrium-50", "It is met at gamma = 0.01, in place of 0.009."),
    ],
)
def test_slips_of_the_bundled_documents(study, claim, hint):
    whole = epiclaims.load(study)
    (spec,) = (each for each in whole.spec.claims if each.id == claim)
    keys = {"claims": [spec], "figures": {}}
    keys["scenarios"] = {spec.scenario: whole.spec.scenarios[spec.scenario]}
    assert epiclaims.check(replace(whole, spec=whole.spec.model_copy(update=keys)))[0].hint == hint
