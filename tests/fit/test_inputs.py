"""What `check_fit` refuses, and fits as claims and overrides meet them."""

import subprocess
import sys

import pytest
from pytest import approx

from epiclaims.analysis.fit import check_fit, fit
from epiclaims.analysis.measures import Context, parse_measure
from epiclaims.analysis.outcomes import Results
from epiclaims.errors import InputError, Undefined
from epiclaims.study.overrides import Override, override_study
from epiclaims.tables.layout import Layout
from epiclaims.tables.store import write_scenario

FEW = {"times": [1, 2, 3, 4]}
REFUSED = [
    ({"fit": {"data": "absent.csv"}}, "test.yaml", "absent.csv: no such file"),
    ({"fit": {"data": "flu.xls"}}, "test.yaml", "save it as one of"),
    ({"fit": {"data": "https://example.org/a.csv"}}, "test.yaml", "not an address"),
    ({"fit": {"parameters": ["gama"]}}, "test.yaml", "did you mean 'gamma'"),
    ({"fit": {"parameters": ["I"]}}, "test.yaml", "declare a parameter I0"),
    ({"fit": {"parameters": ["N"]}}, "test.yaml", "changes with time or state"),
    ({"fit": {"parameters": ["beta", "beta"]}}, "test.yaml", "listed twice"),
    ({"sweep": {"beta": [1, 2]}}, "test.yaml", "both swept and fitted"),
    ({"until": "9 / gamma"}, "test.yaml", "depend on a fitted"),
    ({"fit": {"bounds": {"beta": [2, 1]}}}, "test.yaml", "below the upper"),
    ({"fit": {"bounds": {"beta": 2}}}, "test.yaml", "[low, high]"),
    ({"fit": {"bounds": {"bta": [1, 2]}}}, "test.yaml", "did you mean 'beta'"),
    ({"fit": {"loss": "poison"}}, "test.yaml", "did you mean 'poisson'"),
    ({"fit": {"observe": {"y": "J"}}}, "test.yaml", "unknown name 'J'"),
    ({"fit": {"observe": {"y": "S -> R"}}}, "test.yaml", "no flow S -> R"),
    ({"fit": {"observe": {"y": "2 * S -> I"}}}, "test.yaml", "rho * (S -> I)"),
    ({"fit": {"period": 1}}, "test.yaml", "none is observed"),
    ({"method": "gillespie"}, "test.yaml", "takes no 'fit'"),
    ({"times": [1, 2], "y": [3, 8]}, "test.yaml", "3 or more observations"),
    ({"times": range(2001, 2015)}, "data.csv:2", "set 'start'"),
    ({"times": [1, 2.5, 3], "y": [3, 8, 9], "method": "difference"}, "data.csv:3", "whole"),
    ({**FEW, "y": [3, 8.5, 9, 9], "fit": {"loss": "poisson"}}, "data.csv:3", "for counts"),
    ({**FEW, "y": [3, 8, -999, 9]}, "data.csv:4", "missing: -999"),
    (
        {"times": [1, 2, 4, 5], "y": [3, 8, 9, 9], "fit": {"observe": {"y": "S -> I"}}},
        "data.csv:4",
        "'period: since-last-row' under 'fit'; if the counts of absent rows are lost, 'period: 1'",
    ),
]


@pytest.mark.parametrize(("keys", "where", "words"), REFUSED)
def test_bad_input_is_refused_before_any_simulation(scenario, keys, where, words):
    with pytest.raises(InputError) as caught:
        check_fit(scenario(**keys))
    assert where in str(caught.value.place) and caught.value.place.line
    assert words in str(caught.value)


def test_a_model_that_fails_everywhere_says_why(scenario):
    broken = scenario(flows=["I ->: log(-k - 1)"], initial={"I": 1}, values={"k": 1})
    with pytest.raises(InputError, match="the rate of I -> becomes NaN"):
        fit(broken, broken.runs[0])


def test_checking_imports_no_solver():
    script = """
import sys
from epiclaims.analysis.fit import check_fit
from epiclaims.model.scenario import Scenario
from epiclaims.study.load import read_study
check_fit(Scenario(read_study("boarding-school"), "least-squares"))
assert not {"scipy", "openpyxl", "pandas"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.fixture
def line(scenario, tmp_path):
    """Measures of a stored fit of a line to four points, after some overrides."""

    def build(*overrides):
        model = ["-> I: slope"], {"I": "level"}, {"level": 1, "slope": 1}
        study = scenario(range(4), [11, 12, 14, 17], *model, {"bounds": {"level": [0, 50]}}).study
        study = override_study(study, [Override.parse(text) for text in overrides])
        results = Results(study, Layout(tmp_path))
        main = results.scenario("main")
        write_scenario(results.layout, main, [fit(main, run) for run in main.runs])
        context = Context(results.outcomes("main")[0])
        return lambda text: context.number(parse_measure(text, main, None))

    return build


def test_measures_read_the_stored_fit(line):
    measure = line()
    assert measure("fitted(slope)") == measure("slope") == approx(2)
    assert measure("final(I)") == approx(10.5 + 2 * 14)
    assert (measure("rss()"), measure("rmse()")) == approx((1, 0.5))
    assert measure("fitted_error(slope)") == approx(0.1**0.5, rel=1e-5)
    assert measure("fitted_low(slope)") < 2 < measure("fitted_high(slope)")
    with pytest.raises(Undefined, match="negative-binomial"):
        measure("dispersion()")


def test_an_override_holds_a_parameter_and_the_rest_are_fitted_again(line):
    measure = line("level=11")
    assert (measure("fitted(level)"), measure("fitted(slope)")) == approx((11, 25 / 14))
    with pytest.raises(Undefined, match="an override holds it"):
        measure("fitted_low(level)")


def test_overrides_may_leave_nothing_to_fit(line):
    assert line("level=11", "slope=1")("rss()") == approx(10)
