"""A paper's R₀ under seasons or pulses is never refuted for being another number than ours."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize

import epiclaims
from support import single


def verdicts(number, flows, initial, **scenario):
    claims = [
        {"id": str(i), "says": "So.", "scenario": "main", "measure": "R0()", "equals": f"{r:.3f}"}
        for i, r in enumerate([number, number + 0.01])
    ]
    return epiclaims.check(single(flows, initial, claims=claims, method="ode", until=3, **scenario))


def test_seasons_with_a_latent_stage():
    def multiplier(number):
        def change(t, x):
            beta = 6 * (1 + 0.9 * math.cos(2 * math.pi * t)) / number
            return (np.array([[-3, beta], [3, -4]]) @ x.reshape(2, 2)).ravel()

        end = integrate.solve_ivp(change, (0, 1), [1, 0, 0, 1], rtol=1e-10, atol=1e-12).y[:, -1]
        return max(abs(np.linalg.eigvals(end.reshape(2, 2)))) - 1

    number = optimize.brentq(multiplier, 1, 2)
    assert abs(number - 1.5) > 0.03  # the averaged rates give 1.5
    flows = [
        "S -> E: 6 * (1 + 0.9 * cos(2 * pi * t)) * S * I / N",
        "E -> I: 3 * E",
        "I -> R: 4 * I",
    ]
    true, false = verdicts(number, flows, {"S": 999, "E": 0, "I": 1, "R": 0})
    assert (true.verdict, false.verdict) == ("inconclusive", "refuted")
    assert "whole period" in true.note


def test_pulse_vaccination():
    # Between pulses S recovers as 1 - gap · exp(-μ t), and the number is R₀ times its mean.
    gap = 0.4 / (1 - 0.6 * math.exp(-0.1))
    number = 5 * (1 - gap * -math.expm1(-0.1) / 0.1)
    flows = [
        "S -> I: 10.5 * S * I",
        "I -> R: 2 * I",
        "-> S: 0.1",
        *(f"{c} ->: 0.1 * {c}" for c in "SIR"),
    ]
    events = [{"at": 1, "every": 1, "move": {"S -> R": 0.4}}]
    true, false = verdicts(number, flows, {"S": 0.999, "I": 0.001, "R": 0}, events=events)
    assert number == pytest.approx(0.835, abs=0.01)
    assert (true.verdict, false.verdict) == ("inconclusive", "refuted")
