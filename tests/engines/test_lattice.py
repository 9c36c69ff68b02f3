"""Both lattice methods against every configuration of a small lattice, and the contact process."""

import itertools
import math
from collections import Counter
from functools import cache

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp

from epiclaims.engines import engine, solve
from epiclaims.errors import InputError
from support import run_of

SIS = ["S -> I: beta * S * I / N", "I -> S: I"]
STEP_SIRS = ["I -> R: 2 * I", "S -> I: 4 * S * I / N", "R -> S: R"]
SAMPLES = 6000


@cache
def neighbours(site, side):
    row, column = divmod(site, side)
    steps = ((0, 1), (0, -1), (1, 0), (-1, 0))
    return [(row + down) % side * side + (column + across) % side for down, across in steps]


def turned(board, site, letter):
    return board[:site] + letter + board[site + 1 :]


class Small:
    """Every configuration of a lattice, as a string of compartments' letters."""

    def __init__(self, initial):
        self.letters, size = list(initial), sum(initial.values())
        self.side = math.isqrt(size)
        self.boards = ["".join(board) for board in itertools.product(initial, repeat=size)]
        self.counts = np.array([[board.count(c) for c in initial] for board in self.boards])
        start = (self.counts == list(initial.values())).all(axis=1)
        self.start = start / start.sum()

    def matrix(self, jumps):
        """From `jumps(board)`, which gives (board after, weight), the matrix of the weights."""
        number = {board: index for index, board in enumerate(self.boards)}
        links = [(w, number[to], number[board]) for board in number for to, w in jumps(board)]
        weights, rows, columns = zip(*links, strict=True)
        return sparse.csr_array((weights, (rows, columns)), shape=(len(number),) * 2)

    def generator(self, rates):
        """`rates(letter, shares of the neighbours, board)` gives each target letter's rate."""

        def jumps(board):
            for site, letter in enumerate(board):
                around = [board[other] for other in neighbours(site, self.side)]
                shares = {c: around.count(c) / 4 for c in self.letters}
                for target, rate in rates(letter, shares, board).items():
                    yield from ((turned(board, site, target), rate), (board, -rate))

        return self.matrix(jumps)

    def evolve(self, slope, until):
        times = np.arange(until + 1)
        return solve_ivp(slope, (0, until), self.start, t_eval=times, rtol=1e-7, atol=1e-11).y.T

    def check(self, solution, exact):
        """Means and mean squares within 4.5 standard errors."""
        mean, sd = solution.columns["mean"], solution.columns["sd"]
        for power, found in ((1, mean), (2, mean**2 + sd**2 * (1 - 1 / SAMPLES))):
            expected = exact @ self.counts**power
            variance = np.maximum(exact @ self.counts ** (2 * power) - expected**2, 0)
            assert (np.abs(found - expected) <= 4.5 * np.sqrt(variance / SAMPLES) + 1e-6).all()


def lattice(flows, initial, parameters=None, method="lattice", samples=SAMPLES, **scenario):
    return solve(run_of(flows, initial, parameters, method=method, samples=samples, **scenario))


def pictures(solution, side):
    return solution.details["snapshots"]["compartment"].reshape(-1, side, side)


@pytest.mark.parametrize(
    "infection",
    ["S -> I: 3 * S * I / N", "S + I -> 2 I: S * I / 3", "S -> I: 3 * I / (I + S) * S"],
)
def test_sis_on_nine_sites(infection):
    initial = {"S": 7, "I": 2}
    small = Small(initial)
    matrix = small.generator(lambda c, near, _: {"I": 3 * near["I"]} if c == "S" else {"S": 1})
    found = lattice([infection, "I -> S: I"], initial, until=3)
    small.check(found, small.evolve(lambda t, p: matrix @ p, 3))


def test_a_seasonal_nonlinear_infection_and_a_recovery_that_reads_the_whole_lattice():
    initial = {"S": 6, "I": 3}
    small = Small(initial)
    infection = small.generator(lambda c, near, _: {"I": near["I"] ** 2} if c == "S" else {})
    recovery = small.generator(
        lambda c, _, board: {"S": 3 / (1 + board.count("I"))} if c == "I" else {}
    )
    flows = ["S -> I: 6 * (1 - cos(3 * t)) * S * (I / N)^2", "I -> S: 3 * I / (1 + I)"]
    exact = small.evolve(lambda t, p: 6 * (1 - math.cos(3 * t)) * (infection @ p) + recovery @ p, 3)
    small.check(lattice(flows, initial, until=3), exact)


def test_two_infectious_compartments_a_latent_one_and_a_well_mixed_reaction():
    def rates(letter, near, board):
        return {
            "S": {"E": 5 * near["I"] + 2 * near["A"], "V": board.count("I") / 4},
            "E": {"I": 2, "A": 1},
            "I": {"S": 1},
            "A": {"S": 0.5},
            "V": {"S": 0.25},
        }[letter]

    flows = [
        "S -> E: S * force", "S -> V: S * I / N", "E -> I: 2 * E", "E -> A: E", "I -> S: I",
        "A -> S: A / 2", "V -> S: V / 4",
    ]  # fmt: skip
    initial = {"S": 2, "E": 0, "I": 1, "A": 1, "V": 0}
    small, parameters = Small(initial), {"force": "(5 * I + 2 * A) / N"}
    matrix = small.generator(rates)
    found = lattice(flows, initial, parameters, infected=["I", "A"], until=3)
    small.check(found, small.evolve(lambda t, p: matrix @ p, 3))


def test_the_step_rule_on_nine_sites():
    def recover_and_infect(board):
        infected = [site for site, letter in enumerate(board) if letter == "I"]
        if not infected:
            yield board, 1.0
        for site in infected:
            for after, chance in ((turned(board, site, "R"), 2 / 7), (board, 5 / 7)):
                for other in neighbours(site, 3):
                    weight = chance / len(infected) / 4
                    hit = turned(after, other, "I") if after[other] == "S" else after
                    yield from ((hit, weight * 4 / 7), (after, weight * 3 / 7))

    def lose_immunity(board):
        recovered = [site for site, letter in enumerate(board) if letter == "R"]
        yield board, 6 / 7 if recovered else 1.0
        yield from ((turned(board, site, "S"), 1 / 7 / len(recovered)) for site in recovered)

    initial = {"S": 6, "I": 2, "R": 1}
    small = Small(initial)
    first, second = small.matrix(recover_and_infect), small.matrix(lose_immunity)
    exact = [small.start]
    for _ in range(20):
        exact.append(second @ (first @ exact[-1]))
    small.check(lattice(STEP_SIRS, initial, method="lattice-step", until=20), np.array(exact))


def test_the_contact_process_has_its_threshold_near_1_649():
    """At the threshold the density decays as t^-0.451; below it faster, and above it slower."""
    exponents = []
    for beta in (1.6, 1.649, 1.7):
        found = lattice(SIS, {"S": 0, "I": 200**2}, {"beta": beta}, samples=4, until=200, every=20)
        density = found.columns["mean"][:, 1]
        exponents.append(math.log10(density[1] / density[10]))
    below, critical, above = exponents
    assert below > 0.7
    assert critical == pytest.approx(0.451, abs=0.08)
    assert above < 0.3


@pytest.mark.parametrize(
    "rate", ["1e6 * S if 1.3 < t and t < 1.300001 else 0", "S * t / 4.5", "S / sqrt(12 * t)"]
)
def test_a_hazard_that_adds_up_to_one(rate):
    found = lattice([f"S -> V: {rate}"], {"S": 10_000, "V": 0}, samples=10, until=3, every=3)
    error = math.sqrt(1000 * math.exp(-1) * -math.expm1(-1))
    assert found.columns["mean"][-1, 0] == pytest.approx(10_000 / math.e, abs=4.5 * error)


@pytest.mark.parametrize("method", ["lattice", "lattice-step"])
def test_events_turn_sites_and_set_parameters(method):
    events = [{"at": 1, "set": {"S": "S - 30", "I": "I + 30"}}, {"at": 2, "set": {"k": 100}}]
    scenario = {"until": 200, "events": events, "snapshots": [0, 1], "samples": 3}
    found = lattice(["I -> R: k * I"], {"S": 90, "I": 10, "R": 0}, {"k": 0}, method, **scenario)
    rows = [[90, 10, 0], [60, 40, 0], [60, 40, 0], [60, 0, 40]]
    assert found.columns["mean"][[0, 1, 2, 200]].tolist() == rows
    before, after = pictures(found, 10)
    assert Counter(zip(before.flat, after.flat, strict=True)) == {
        ("S", "S"): 60, ("S", "I"): 30, ("I", "I"): 10,
    }  # fmt: skip


@pytest.mark.parametrize("rate", ["S * I / N", "S * (I + D) / N", "S * I / (S + I)"])
def test_infection_reaches_only_neighbours(rate):
    scenario = {"until": 4, "snapshots": [4], "samples": 1}
    found = lattice([f"S -> I: 4 * {rate}"], {"S": 2499, "I": 1, "D": 0}, **scenario)
    (picture,) = pictures(found, 50) == "I"
    beside = sum(np.roll(picture, shift, axis) for shift in (1, -1) for axis in (0, 1))
    assert 10 < picture.sum() < 1000
    assert beside[picture].all()


@pytest.mark.parametrize("method", ["lattice", "lattice-step"])
def test_a_trajectory_is_the_same_however_the_work_is_split(method):
    scenario = {"method": method, "until": 9, "samples": 7, "trajectories": 7, "snapshots": [9]}
    run = run_of(STEP_SIRS, {"S": 80, "I": 20, "R": 0}, **scenario)
    whole, tally = solve(run), engine(method).sample(run, 3, 4, 2)
    tally.merge(engine(method).sample(run, 0, 3, 1))
    np.testing.assert_equal(tally.solution(run).details, whole.details)
    paths = whole.details["trajectories"]["value"].reshape(7, 10, 3)
    assert len({path.tobytes() for path in paths}) == 7
    assert [(pictures(whole, 10) == name).sum() for name in "SIR"] == paths[0, -1].tolist()


@pytest.mark.parametrize("method", ["lattice", "lattice-step"])
@pytest.mark.parametrize(
    ("flows", "susceptible", "cause"),
    [
        (["I -> S: I"], 100, r"square.*N = 101.*100 \(10 × 10\) or 121"),
        (["I -> S: I"], 10**8 - 1, "100,000,000 sites"),
        (["-> S: 1"], 99, "-> S has births"),
        (["I ->: I"], 99, "I -> has deaths"),
        (["2 S -> 2 I: S"], 99, "several people at once"),
        (["S -> I: (N - I) * I / N"], 99, "must read S"),
        (["I -> S: -I"], 99, "I -> S .*negative"),
        (["I -> S: I * sqrt(-1)"], 99, "I -> S .*NaN"),
    ],
)
def test_bad_input(method, flows, susceptible, cause):
    with pytest.raises(InputError, match=rf"(?s)test.yaml:\d+: .*{cause}"):
        lattice(flows, {"S": susceptible, "I": 1}, method=method, until=1)


@pytest.mark.parametrize(
    ("flows", "scenario", "cause"),
    [
        (["I -> S: I * min(0, 1 - t)"], {}, r"negative.*t = 1\."),
        (["I -> S: I * t", "S -> I: S * sqrt(-1)"], {}, "S -> I becomes NaN"),
        (["I -> S: I * t"], {"method": "lattice-step"}, "constant rate per person"),
        (["S -> I: S * (1 + I)"], {"method": "lattice-step"}, "must need an infected neighbour"),
        (["I -> S: I"], {"events": [{"at": 1, "set": {"S": "S + 1"}}]}, "from 100 to 101"),
        (["I -> S: 1e15 * I", "S -> I: 1e15 * S"], {}, "too fast"),
    ],
)
def test_more_bad_input(flows, scenario, cause):
    with pytest.raises(InputError, match=cause):
        lattice(flows, {"S": 50, "I": 50}, until=3, **scenario)


def test_a_model_with_contact_must_say_who_is_infected():
    with pytest.raises(InputError, match="which compartments are infected"):
        lattice(["X -> Y: X * (1 + Y) / N"], {"X": 3, "Y": 1}, until=1)
