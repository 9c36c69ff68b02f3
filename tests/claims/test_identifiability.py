"""Claims on a fit to early growth, which fixes beta - gamma and neither of them."""

import math

import epiclaims
from support import single

EXPECTED = {
    ("R0()", "2.0"): "inconclusive",
    ("fitted(gamma)", "1.30"): "inconclusive",
    ("final(R)", "3000"): "inconclusive",
    ("beta - gamma", "0.253"): "inconclusive",  # within two standard errors of 0.002
    ("beta - gamma", "0.250"): "confirmed",
    ("beta - gamma", "0.270"): "refuted",
    ("R0()", "0.5"): "refuted",
    ("final(I)", "2000"): "refuted",
    "R0() > 1": "confirmed",
    "R0() > 2.5": "inconclusive",
    "R0() < 2.5": "inconclusive",
    "abs(R0() - 1.7) < 0.001": "inconclusive",
    "R0() < 1 or final(I) > 1e4": "refuted",
}


def test_only_what_the_data_decide_is_decided(tmp_path):
    data = tmp_path / "early.csv"
    data.write_text(
        "time,n\n" + "".join(f"{t},{round(100 * math.exp(t / 4))}\n" for t in range(11))
    )
    claims = [
        {"id": f"c{index}", "says": "It is so.", "scenario": "main"}
        | ({"holds": c} if isinstance(c, str) else {"measure": c[0], "equals": c[1]})
        for index, c in enumerate(EXPECTED)
    ]
    fit = {"data": str(data), "observe": {"n": "I"}, "parameters": ["beta", "gamma"]}
    study = single(
        ["S -> I: beta * S * I / N", "I -> R: gamma * I"],
        {"S": 1e7, "I": 100, "R": 0},
        {"beta": 1, "gamma": 0.5},
        claims=claims,
        method="ode",
        until=10,
        fit=fit | {"loss": "poisson"},
    )
    checked = epiclaims.check(study)
    assert {claim: c.verdict for claim, c in zip(EXPECTED, checked, strict=True)} == EXPECTED
    assert "can't identify the fit" in checked[0].note
