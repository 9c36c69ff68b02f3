"""A study and its verdicts, as a notebook displays them."""

import epiclaims
from epiclaims.claims import verdicts
from epiclaims.report.notebook import Verdicts, study_html


def test_verdicts_are_a_list_that_shows_as_a_table(computed):
    stored = verdicts.load(computed.layout.verdicts("town"))
    table = Verdicts(stored).to_frame().set_index("id")
    assert Verdicts(stored) == stored
    assert list(table.loc["level", ["stated", "verdict"]]) == ["60", "refuted"]
    assert "baseline" not in table
    assert Verdicts(stored)._repr_html_().count("<tr") == len(stored) + 1


def test_a_study_shows_its_scenarios_overrides_and_claims(computed):
    html = study_html(epiclaims.load(computed.town.path, {"beta": 0.6}))
    assert html.count("<table") == 3
    assert "<td>beta = 0.6</td>" in html and "<td>The infected settle at 60.</td>" in html
    assert "<script>" not in study_html(computed.studies[1])
