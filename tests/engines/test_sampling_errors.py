"""Verdicts on stochastic runs: sampling error, a method's bias and the master equation's cut."""

import math

import numpy as np
import pytest
from scipy import stats

import epiclaims
from epiclaims import InputError
from epiclaims.analysis.outcomes import Outcome
from epiclaims.analysis.sampling import Sample
from support import single

SIR = ["S -> I: 2 * S * I / N", "I -> R: I"], {"S": 99, "I": 1, "R": 0}
DECAY = ["I -> R: 0.25 * I"]


def checked(model, *statements, **scenario):
    """Each statement is a condition, or a measure with its stated value and any tolerance."""
    claims = [
        {"id": f"c{index}", "says": "So.", "scenario": "main"}
        | (
            {"holds": s}
            if isinstance(s, str)
            else dict(zip(("measure", "equals", "within"), s, strict=False))
        )
        for index, s in enumerate(statements)
    ]
    return list(epiclaims.check(single(*model, claims=claims, **scenario)))


def sample(values, limits):
    """Of whole numbers, at one time."""
    values = values.astype(float)[:, None]
    parts = [values[start::32] for start in range(32)]
    squares = [((part - values.mean()) ** 2).mean(0) for part in parts]
    batches = np.array([[part.mean(0) for part in parts], squares])
    statistics = values.mean(0), values.std(0, ddof=1), values.min(0), values.max(0)
    return Sample(len(values), *statistics, batches, limits, unit=1.0)


def verdicts(*args, **scenario):
    return [claim.verdict for claim in checked(*args, **scenario)]


@pytest.mark.parametrize("hits", [0, 1, 7, 100])
def test_a_probability_has_the_interval_of_clopper_and_pearson(hits):
    values = np.arange(100) < hits
    exact = stats.binomtest(hits, 100).proportion_ci(1 - 0.0027)
    assert sample(values, (0, 1)).mean_estimate().interval == pytest.approx(tuple(exact), abs=1e-9)


@pytest.mark.parametrize("law", [stats.poisson(20), stats.poisson(0.03), stats.nbinom(0.2, 0.1)])
def test_intervals_rarely_miss_and_are_not_much_wider_than_they_must_be(law):
    rng, widths = np.random.default_rng(1), []
    samples = [sample(row, (0, np.inf)) for row in law.rvs((400, 100), rng)]
    for estimates, truth in (
        ([each.mean_estimate() for each in samples], law.mean()),
        ([each.sd_estimate() for each in samples], law.std()),
    ):
        low, high = np.transpose([estimate.interval for estimate in estimates])
        assert ((truth < low) | (truth > high)).sum() <= 4
        widths.append(np.median(high - low) / np.std([estimate.value for estimate in estimates]))
    assert widths[0] < 9 and widths[1] < 18


def test_runs_that_have_all_died_out_refute_only_what_is_far_off():
    statements = ("at(I, 16)", 0.04), ("at(I, 16)", 3), "final(I) < 1", "final(I) == 0"
    found = checked(SIR, *statements, method="gillespie", until=40, seed=2)
    assert [claim.verdict for claim in found] == [
        "inconclusive",
        "refuted",
        "confirmed",
        "inconclusive",
    ]


def test_what_cannot_vary_has_no_sampling_error():
    statements = (
        "always(S <= 99 and I >= 0)",
        "at(I, 0) == 1",
        "prob(always(S + I + R == 100)) == 1",
    )
    assert set(verdicts(SIR, *statements, method="gillespie", until=9)) == {"confirmed"}
    assert verdicts(
        (SIR[0], {"S": 99, "I": 0, "R": 0}), "final(R) == 0", method="gillespie", until=9
    ) == ["confirmed"]


def test_an_outbreak_that_no_run_has_seen_may_be_of_any_size():
    model = [*SIR[0], "S -> I: 1e-7 * S"], {"S": 10_000, "I": 0, "R": 0}
    assert verdicts(model, ("final(R)", 20), method="gillespie", until=20, samples=5) == [
        "inconclusive"
    ]


def test_a_median_between_two_modes_is_left_open_and_one_within_a_mode_is_not():
    statements = (
        ("quantile(final(R), 0.52)", 9),
        ("quantile(final(R), 0.2)", 1),
        ("final(quantile(R, 0.8))", 50),
    )
    assert verdicts(SIR, *statements, method="gillespie", until=40, samples=300) == [
        "inconclusive",
        "confirmed",
        "refuted",
    ]


def test_a_mean_over_few_runs_is_as_unsure_as_they_are_few():
    # Deaths are independent, so the mean among the runs with survivors is n·p / (1 - (1 - p)^n).
    p = math.exp(-5)
    exact = 5 * p / (1 - (1 - p) ** 5)
    statements = ("final(mean(I, I > 0))", exact, 0.001), ("final(mean(I, I > 0))", 4)
    found = verdicts(
        (DECAY, {"I": 5, "R": 0}), *statements, method="gillespie", until=20, samples=500
    )
    assert found == ["inconclusive", "refuted"]


def test_the_bias_of_leaps_neither_refutes_nor_confirms():
    statements = ("final(I)", 820_850, 100), ("final(I)", 821_070, 100), ("final(I)", 822_000, 100)
    found = checked(
        (DECAY, {"I": 10**7, "R": 0}),
        *statements,
        ("final(I)", 821_000, 1000),
        method="tau-leap",
        until=10,
        samples=2000,
    )
    assert [claim.verdict for claim in found] == ["inconclusive"] * 2 + ["refuted", "confirmed"]
    assert "epsilon" in found[0].note


def test_fixed_steps_do_not_refute_the_exact_process():
    # Arrivals are Poisson, with an sd of √30; in steps they are binomial, with √12.
    statements = [("final(sd(X))", value, 0.3) for value in (30**0.5, 12**0.5, 8)]
    found = checked(
        (["-> X: 6"], {"X": 0}), *statements, method="fixed-step", dt=0.1, until=5, samples=4000
    )
    assert [claim.verdict for claim in found] == ["inconclusive", "confirmed", "refuted"]
    assert "'dt'" in found[0].note


def test_the_master_equation_follows_a_rare_outcome_and_knows_where_it_cannot():
    def survival(until):
        chance = -math.expm1(30 * math.log1p(-math.exp(-until / 4)))
        statements = (
            ("final(prob(I > 0))", chance, "0.1%"),
            ("final(prob(I > 0))", 1.01 * chance, "0.1%"),
        )
        return verdicts(
            (DECAY, {"I": 30, "R": 0}),
            *statements,
            ("final(mean(I, I > 0))", "1.000"),
            method="master",
            until=until,
            every=10,
        )

    assert survival(160) == ["confirmed", "refuted", "confirmed"]
    assert survival(480) == ["inconclusive"] * 3


@pytest.mark.parametrize(
    "scenario", [{"method": "master"}, {"method": "gillespie", "samples": 4000}]
)
def test_a_run_that_ends_before_each_peak_decides_nothing(scenario):
    model = ["I -> 2 I: I if I < 10 else 0"], {"I": 1}
    statements = ("mean(max(I))", 10), ("mean(max(during(I, 0, 3)))", 10)
    assert verdicts(model, *statements, until=3, **scenario) == ["inconclusive", "refuted"]


@pytest.mark.parametrize(
    "measure, method, cause",
    [
        ("mean(R0())", "gillespie", "can't be taken of each run"),
        ("mean(at(I, argmax(I)))", "gillespie", "needs a fixed time"),
        ("mean(argmax(I))", "master", "can't follow argmax"),
        ("final(sd(integral(I)))", "master", "can't follow integral"),
        ("mean(max(I))", "ode", "has no meaning"),
    ],
)
def test_what_cannot_be_taken_of_each_run_is_refused(measure, method, cause):
    with pytest.raises(InputError, match=cause):
        checked(SIR, (measure, 1), method=method, until=2)


def test_tables_without_extremes_or_quantile_intervals_still_give_verdicts(monkeypatch):
    detail = Outcome.detail
    monkeypatch.setattr(
        Outcome, "detail", lambda self, name: detail(self, name) if name == "series" else {}
    )
    statements = [
        (measure, value, 3)
        for measure in ("final(I)", "final(quantile(I, 0.5))")
        for value in (37, 50)
    ]
    found = verdicts(
        (DECAY, {"I": 100, "R": 0}), *statements, method="gillespie", until=4, samples=400
    )
    assert found[:2] == ["confirmed", "refuted"] and found[2] != "refuted" == found[3]
