"""The mean time to extinction against exact sums and arithmetic of many digits."""

import math
from fractions import Fraction

import mpmath
import pytest

from epiclaims import limits
from epiclaims.engines import solve
from support import run_of

CLAIM = {"id": "c", "says": "x", "scenario": "main", "measure": "extinction_time()", "equals": 0}
SIS = ["S -> I: beta * S * I / N", "I -> S: I"]


def solved(flows, initial, parameters=None, **scenario):
    scenario |= {"method": "master", "until": 0.001, "claims": [CLAIM]}
    return solve(run_of(flows, initial, parameters, **scenario))


def extinction_time(*args, **scenario):
    return solved(*args, **scenario).scalars["extinction_time()"]


def birth_death_time(birth, death, start, size):
    """The sum of the mean times to step down from each count, in exact fractions."""
    down = {size + 1: Fraction(0)}
    for count in range(size, 0, -1):
        down[count] = (1 + birth(count) * down[count + 1]) / death(count)
    return float(sum(down[count] for count in range(1, start + 1)))


@pytest.mark.parametrize("start", [1, 100, 400])
@pytest.mark.parametrize("beta", [0.5, 1, 1.25, 1.5, 2, 4, 12])
def test_sis(beta, start):
    exact = birth_death_time(lambda i: Fraction(beta) * (400 - i) * i / 400, int, start, 400)
    found = extinction_time(SIS, {"S": 400 - start, "I": start}, {"beta": beta})
    assert found == pytest.approx(exact, rel=1e-9)


def test_two_places_to_linger():
    flows = ["S -> I: I * (8 if I < 30 or (70 < I and I < 110) else 0.25) * (S > 0)", "I -> S: I"]

    def birth(i):
        return i * (8 if i < 30 or 70 < i < 110 else Fraction(1, 4)) * (i < 140)

    exact = birth_death_time(birth, int, 2, 140)
    assert extinction_time(flows, {"S": 138, "I": 2}) == pytest.approx(exact, rel=1e-9)


def test_sirs_where_double_precision_is_singular():
    size, a, b, c = 8, 60, mpmath.mpf(1) / 2048, 3
    states = [(s, i) for i in range(1, size + 1) for s in range(size + 1 - i)]
    with mpmath.workdps(80):
        matrix = mpmath.zeros(len(states))
        for row, (s, i) in enumerate(states):
            jumps = {(s - 1, i + 1): mpmath.mpf(a) * s * i / size, (s, i - 1): b * i}
            for target, rate in (jumps | {(s + 1, i): c * (size - s - i)}).items():
                matrix[row, row] += rate
                if target in states:
                    matrix[row, states.index(target)] -= rate
        exact = float(mpmath.lu_solve(matrix, [1] * len(states))[states.index((6, 2))])
    flows = ["S -> I: 60 * S * I / N", "I -> R: I / 2048", "R -> S: 3 * R"]
    assert exact > 1e20
    assert extinction_time(flows, {"S": 6, "I": 2, "R": 0}) == pytest.approx(exact, rel=1e-9)


def test_stages_of_infection_take_as_long_as_the_slowest_person():
    def longest(t):
        return 1 - (1 - (1 + t) * mpmath.exp(-t)) ** 200

    flows, initial = ["E -> I: E", "I -> R: I"], {"E": 200, "I": 0, "R": 0}
    exact = float(mpmath.quad(longest, [0, 5, 10, 20, 100]))
    assert extinction_time(flows, initial, infected=["E", "I"]) == pytest.approx(exact, rel=1e-9)


def test_it_is_the_first_time_even_if_infection_returns():
    assert extinction_time(["S -> I: S", "I -> S: 4 * I"], {"S": 0, "I": 1}) == pytest.approx(0.25)


def test_it_is_zero_with_no_one_infected():
    assert extinction_time(SIS, {"S": 5, "I": 0}, {"beta": 2}) == 0


def test_it_is_infinite_unless_extinction_is_certain():
    flows = ["S -> I: S * I", "I -> S: I if S > 0 else 0"]
    assert extinction_time(flows, {"S": 4, "I": 1}) == math.inf


@pytest.mark.parametrize(
    ("flows", "scenario", "reason"),
    [
        (["S -> I: S * I", "I -> S: I"], {}, "too long for double precision"),
        (["I -> S: t * I"], {}, "no t in a rate"),
        (["I -> S: I"], {"events": [{"at": 0.0005, "set": {"I": 3}}]}, "no events"),
        (["-> S: 1", "S -> I: S * I / N", "I ->: I"], {}, "has no bound"),
    ],
)
def test_it_is_left_out_with_a_reason(flows, scenario, reason, monkeypatch):
    monkeypatch.setattr(limits, "MASTER_STATES", 100_000)
    solution = solved(flows, {"S": 399, "I": 1}, **scenario)
    assert "extinction_time()" not in solution.scalars
    assert reason in solution.notes[-1]
