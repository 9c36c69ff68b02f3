"""A model's equations and settings, as the report prints them."""

import pytest
import yaml

from epiclaims.claims import verdicts
from epiclaims.model.scenario import Scenario
from epiclaims.report.anchors import Anchors
from epiclaims.report.equations import System, equations
from epiclaims.report.renderers import pandoc, run
from epiclaims.report.settings import settings
from epiclaims.report.study_report import StudyReport
from epiclaims.study.load import read_study
from epiclaims.tables.layout import Layout
from support import study_of

AGED = {
    "compartments": ["S", "I"],
    "groups": ["young", "old"],
    "parameters": {"C": [[2, 1], [1, 3]], "u": [1, 0.5], "g": 0.25},
}


def scenario(model, method="ode"):
    main = {"model": "m", "method": method, "initial": {"S": 9, "I": 1}, "until": 1}
    return Scenario(study_of({"models": {"m": model}, "scenarios": {"main": main}}), "main")


def test_printed_equations_keep_their_form_and_show_a_flipped_sign():
    printed = {"S": "-S * (a * I + b * R)", "I": "S * (a * I + b * R) - g * I", "R": "-g * I"}
    chosen = scenario({"equations": printed, "parameters": dict.fromkeys("abg", 1)})
    first, second, _ = System(chosen.model).differential()
    assert first == r"\frac{dS}{dt} &= - S\,\left(a\,I + b\,R\right)"
    assert second.endswith(r"&= S\,\left(a\,I + b\,R\right) - g\,I")
    assert r"$g\,I$ leaves $R$" in equations([chosen])


@pytest.mark.parametrize(
    ("rate", "typeset"),
    [
        ("u * S * (C @ I)", r"u_{i}\,S_{i}\,\sum_{j} C_{ij}\,I_{j}"),
        ("S * (transpose(C) @ (I / N))", r"S_{i}\,\sum_{j} C_{ji}\,\frac{I_{j}}{N_{j}}"),
        ("S * (I @ C)", r"S_{i}\,\sum_{j} I_{j}\,C_{ji}"),
        ("S * (C @ (C @ I))", r"S_{i}\,\sum_{j} C_{ij}\,\sum_{k} C_{jk}\,I_{k}"),
        ("S * ((u * C) @ I)", r"S_{i}\,\sum_{j} u_{i}\,C_{ij}\,I_{j}"),
        ("S * sum(I) / sum(C)", r"\frac{S_{i}\,\sum_{j} I_{j}}{\sum_{j} \sum_{k} C_{jk}}"),
        ("g * S * I[old] * C[old]", r"g\,S_{i}\,I_{\text{old}}\,C_{\text{old},i}"),
    ],
)
def test_groups_become_indices(rate, typeset):
    model = scenario(AGED | {"flows": [{"S -> I": rate}]}).model
    assert System(model).differential()[1] == rf"\frac{{dI_{{i}}}}{{dt}} &= {typeset}"


@pytest.mark.parametrize("method", ["ode", "difference", "gillespie"])
def test_stages_series_and_ageing_stay_compact(method):
    flows = [{"S -> I": "b * S * (C @ I)"}, {"I -> S": "g * I"}, {"S[young] -> S[old]": "g * S"}]
    parameters = AGED["parameters"] | {"b": {"times": [0, 9], "values": [1, 2]}}
    model = AGED | {"flows": flows, "stages": {"I": 3}, "parameters": parameters}
    text = equations([scenario(model, method)])
    assert text.count("&=") == (0 if method == "gillespie" else 2)
    assert r"S_{\text{young}} &\to S_{\text{old}}" in text and r"g\,S_{\text{young}}" in text
    assert "I into 3 stages" in text and "2 groups" in text
    assert not run([pandoc(), "--mathml"], text=text).stderr


def test_values_of_every_form_and_events_are_tabled(tmp_path):
    (tmp_path / "contacts.csv").write_text("2.5,1\n1,3.50000000000001\n")
    flows = [{"S -> I": "b * u * S * (C @ I)"}, {"I -> S": "g * I"}]
    parameters = {"C": {"file": "contacts.csv"}, "b": {"times": [0, 9], "values": [1, "0.50"]}}
    events = [
        {"when": "I > 5", "once": True, "set": {"g": "2 * g"}},
        {"at": 1, "every": 2, "move": {"I -> S": "5%"}},
    ]
    main = {"model": "m", "method": "ode", "initial": {"S": [9, 8]}, "until": 9, "events": events}
    model = AGED | {"flows": flows, "parameters": AGED["parameters"] | parameters}
    drawn = main | {"vary": {"g": {"uniform": [1, 2]}}}
    content = {"models": {"m": model}, "scenarios": {"main": main, "drawn": drawn}}
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    layout = Layout(tmp_path)
    verdicts.save(layout.verdicts("s"), [])
    report = StudyReport(read_study(tmp_path / "s.yaml"), layout, Anchors([]))
    text = settings(report, "tbl-s").replace("\\", "").replace("\u00a0", " ")
    for part in (
        "| old | 1 | 3.5 |", "read from contacts.csv", "| old | 0.5 |", "| $b$ | 1 | 0.50 |",
        "the first time I > 5", "t = 1, then every 2", "5% of $I$ move to $S$", "uniform(1, 2)",
    ):  # fmt: skip
        assert part in text
