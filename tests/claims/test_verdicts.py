import math
from xml.etree import ElementTree

import pytest

import epiclaims
from epiclaims import InputError
from epiclaims.claims.junit import write_junit
from epiclaims.model.values import literal
from epiclaims.study.overrides import Override, override_study
from support import single, study_of

DECAY = {"flows": ["I -> R: k * I"], "initial": {"I": 100, "R": 0}, "parameters": {"k": 0.5}}


def study(*claims, **scenario):
    full = [{"id": f"c{n}", "says": "So.", "scenario": "main"} | c for n, c in enumerate(claims)]
    return single(**DECAY, claims=full, **{"method": "difference", "until": 6} | scenario)


def check(claim, **scenario):
    return epiclaims.check(study(claim, **scenario))[0]


@pytest.mark.parametrize(
    ("measure", "value"),
    [
        ("final(I)", 100 / 64),
        ("at(I, 1 + 1) / N", 0.25),
        ("max(I * R)", 2500),
        ("min(I)", 100 / 64),
        ("max(final(I), 7)", 7),
        ("argmax(I * R)", 1),
        ("argmin(I)", 6),
        ("first(I < 10)", 4),
        ("crossing(I, 37.5)", 1.5),
        ("crossing(R, 0)", 0),
        ("average(I, 1, 2)", 37.5),
        ("swing(I, 1)", 50 - 100 / 64),
        ("turns(I * R)", 1),
        ("max(previous(I) - I)", 50),
        ("always(I > 2) + 2 * ever(I > 2)", 2),
        ("final(t * k)", 3),
    ],
)
def test_measures_of_a_halving_series(measure, value):
    assert check({"measure": measure, "equals": 0}).computed == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "value", "half"),
    [
        ("16.56", 16.56, 0.005),
        ("0.50", 0.5, 0.005),
        ("150", 150, 0.5),
        ("1.2e-3", 0.0012, 0.00005),
        ("16%", 0.16, 0.005),
        ("−3.0", -3, 0.05),
    ],
)
def test_a_number_is_held_to_its_last_digit(text, value, half):
    assert literal(text) == (value, half)


@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ({"equals": "1.56"}, "confirmed"),
        ({"equals": "1.560"}, "refuted"),
        ({"equals": "1.562"}, "confirmed"),
        ({"equals": "1.7", "within": "10%"}, "confirmed"),
        ({"equals": "1.75", "within": "10%"}, "refuted"),
        ({"equals": "25/16"}, "confirmed"),
        ({"equals": "25/16.001"}, "refuted"),
        ({"equals": "100 * k^6"}, "confirmed"),
    ],
)
def test_equality(keys, verdict):
    result = check({"measure": "final(I)", **keys})
    assert (result.verdict, result.fails) == (verdict, verdict == "refuted")


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ({"measure": "first(I < 1)", "equals": 3}, "refuted"),
        ({"measure": "first(I < 1)", "equals": 7}, "inconclusive"),
        ({"holds": "first(I < 1) > 5"}, "confirmed"),
        ({"holds": "first(I < 1) > 50"}, "inconclusive"),
        ({"holds": "first(I < 1) < first(I < 0.1)"}, "inconclusive"),
        ({"measure": "at(I, 2.5)", "equals": 3}, "inconclusive"),
        ({"holds": "final(log(-I)) > 0"}, "inconclusive"),
        ({"holds": "not final(log(-I)) > 0"}, "inconclusive"),
    ],
)
def test_what_the_run_does_not_show_is_not_decided(claim, verdict):
    result = check(claim)
    assert result.verdict == verdict
    assert result.note


def test_sweeps():
    lowest, where, everywhere, somewhere = epiclaims.check(
        study(
            {"measure": "at(I, 1)", "across": "min", "equals": 25},
            {"measure": "at(I * R, 1)", "across": "argmax", "equals": 0.5},
            {"holds": "at(I, 1) < 80"},
            {"holds": "at(I, 1) < 60"},
            sweep={"k": {"from": 0.25, "to": 0.75, "count": 3}},
        )
    )
    assert (lowest.computed, where.computed) == (25, 0.5)
    assert (everywhere.verdict, somewhere.verdict) == ("confirmed", "refuted")


def test_series_of_two_scenarios_are_compared_point_by_point():
    (gap,) = epiclaims.check(
        study_of("""
        models: {m: {compartments: [I], parameters: {k: 1}, flows: [{"I ->": k * I}]}}
        scenarios:
          map: &s {model: m, method: difference, initial: {I: 1}, until: 1, sweep: {k: [0.1, 0.5]}}
          ode: {<<: *s, method: ode}
        claims:
          - {id: gap, says: So., scenario: map, values: {x: {scenario: ode, measure: I}},
             measure: max(x - I), across: max, equals: 0.1}
        """)
    )
    assert gap.computed == pytest.approx(math.exp(-0.5) - 0.5)


def test_a_correction_is_checked_and_gates_the_reason():
    claim = {
        "measure": "at(I, 1)",
        "equals": 40,
        "expect": "refuted",
        "reason": "It is {computed}.",
    }
    right = epiclaims.check(study(claim | {"correction": {"says": "50.", "equals": 50}}))
    wrong = epiclaims.check(study(claim | {"correction": {"says": "60.", "equals": 60}}))
    assert [(c.id, c.fails) for c in right] == [("c0", False), ("c0-correction", False)]
    assert [c.fails for c in wrong] == [False, True]
    assert (right[0].reason, wrong[0].reason) == ("It is 50.", "")


@pytest.mark.parametrize(("value", "what_if"), [("0.25", True), ("0.50", False)])
def test_only_a_real_change_makes_a_what_if(value, what_if):
    base = study({"measure": "at(I, 1)", "equals": 50})
    (result,) = epiclaims.check(override_study(base, [Override("k", value)]))
    assert (result.what_if, result.fails) == (what_if, False)
    assert result.computed == 100 * (1 - float(value))


def test_a_what_if_has_its_baseline_and_leaves_claims_on_other_values_unjudged():
    swept = study(
        {"where": {"k": 0.5}, "measure": "at(I, 1)", "equals": 50},
        {"where": {"k": 0.1}, "measure": "at(I, 1)", "equals": 90},
        {"across": "min", "measure": "at(I, 1)", "equals": 50},
        {"holds": "at(I, 1) > 60"},
        sweep={"k": [0.1, 0.5]},
    )
    other, same, across, everywhere = epiclaims.check(override_study(swept, [Override("k", "0.1")]))
    assert (other.verdict, other.pinned, other.baseline.computed) == ("inconclusive", True, 50)
    assert other.note == "it is about k = 0.5, and the what-if sets k = 0.1"
    assert (same.verdict, same.computed, across.pinned) == ("confirmed", 90, True)
    assert (everywhere.baseline.verdict, everywhere.verdict) == ("refuted", "confirmed")


class TestMonteCarlo:
    """After time 1, I is binomial with n = 100 and p = exp(-1/2)."""

    SAMPLES = 4000
    P = math.exp(-0.5)
    MEAN, SD = 100 * P, math.sqrt(100 * P * (1 - P))

    def check(self, *claims):
        return epiclaims.check(study(*claims, method="gillespie", until=1, samples=self.SAMPLES))

    def test_standard_errors_match_their_formulas(self):
        mean, total, double, spread, chance = self.check(
            *(
                {"measure": f"final({x})", "equals": 0}
                for x in ("I", "I + R", "I - R", "sd(I)", "prob(I > 60)")
            )
        )
        error = self.SD / math.sqrt(self.SAMPLES)
        assert mean.standard_error == pytest.approx(error, rel=0.05)
        assert (total.computed, total.standard_error) == (100, None)
        assert double.standard_error == pytest.approx(2 * error, rel=0.05)
        assert spread.standard_error == pytest.approx(error / math.sqrt(2), rel=0.4)
        p = sum(math.comb(100, k) * self.P**k * (1 - self.P) ** (100 - k) for k in range(61, 101))
        assert chance.computed == pytest.approx(p, abs=4 * chance.standard_error)
        assert chance.standard_error == pytest.approx(math.sqrt(p * (1 - p) / 4000), rel=0.05)

    def test_a_straddling_interval_is_inconclusive(self):
        results = self.check(
            {"measure": "final(I)", "equals": self.MEAN, "within": 1},
            {"measure": "final(I)", "equals": self.MEAN, "within": 0.01},
            {"measure": "final(I)", "equals": self.MEAN + 2, "within": 1},
            {"holds": f"final(I) > {self.MEAN}"},
            {"holds": f"always(I > {self.MEAN})"},
            {"holds": f"final(I) > {self.MEAN} or final(I) > 1"},
            {"holds": "final(prob(I == 0)) < 1e-6"},
        )
        assert [r.verdict[0] for r in results] == list("ciriici")


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ({"measure": "I", "equals": 1}, "changes over time"),
        ({"measure": "finl(I)", "equals": 1}, "did you mean 'final'"),
        ({"measure": "final(X)", "equals": 1}, "unknown name 'X'"),
        ({"measure": "at(I)", "equals": 1}, "wrong number of arguments"),
        ({"measure": "final(sd(I))", "equals": 1}, "no meaning for the method difference"),
        ({"measure": "final(I)", "equals": 1, "scenario": "mian"}, "did you mean 'main'"),
        ({"measure": "final(I)", "equals": 1, "where": {"k": 1}}, "does not sweep 'k'"),
        ({"measure": "final(I)", "equals": 1, "within": -1}, "can't be negative"),
        ({"measure": "final(I)", "equals": 1, "reason": "{x}"}, "no number of this claim"),
        ({"holds": "1 < 2"}, "could never fail"),
        ({"holds": "max(I)"}, "needs a condition"),
    ],
)
def test_bad_claims_are_refused_with_their_line(claim, message):
    with pytest.raises(InputError, match=rf"(?s)test.yaml:\d+: .*{message}"):
        check(claim)


def test_a_swept_scenario_needs_a_point():
    with pytest.raises(InputError, match="pick a point"):
        check({"measure": "final(I)", "equals": 1}, sweep={"k": [0.1, 0.2]})


def test_overriding_a_derived_parameter_leaves_its_inputs_known():
    base = study({"measure": "at(I, 1)", "equals": 50}, sweep={"days": [2]})
    spec = base.spec.scenarios["main"].model_copy(update={"parameters": {"k": "1 / days"}})
    base.spec.scenarios["main"] = spec
    (found,) = epiclaims.check(override_study(base, [Override("k", "0.3")]))
    assert (found.baseline.computed, found.pinned) == (50, True)


def test_junit_counts_what_ifs_as_skipped_only_where_its_schema_allows(tmp_path):
    changed = override_study(study({"measure": "at(I, 1)", "equals": 50}), [Override("k", "0.3")])
    write_junit(tmp_path / "junit.xml", epiclaims.check(changed))
    root = ElementTree.parse(tmp_path / "junit.xml").getroot()
    assert ("skipped" in root.attrib, root[0].get("skipped")) == (False, "1")
