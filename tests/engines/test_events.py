"""Triggers, repeats and moves, and rates that jump in time, in the stochastic methods."""

import numpy as np
import pytest
from scipy import stats

from epiclaims.engines import engine, solve
from epiclaims.errors import InputError
from epiclaims.model.scenario import Scenario
from support import run_of, study_of

SAMPLES = 4000
SAMPLED = {
    "gillespie": {},
    "tau-leap": {},
    "fixed-step": {"dt": 0.002},
    "binomial": {"dt": 0.002},
    "lattice": {},
}
DECAY, START = ["A -> B: k * A"], {"A": 16, "B": 0}


def decay(method, flows=DECAY, **scenario):
    keys = {} if method == "master" else {"samples": SAMPLES, **SAMPLED[method]}
    return run_of(flows, START, {"k": 1}, method=method, **keys | scenario)


def assert_binomial(solution, chance):
    mean, sd = (solution.columns[name][-1, 0] for name in ("mean", "sd"))
    law, exact = stats.binom(16, chance), solution.batches is None
    assert mean == pytest.approx(law.mean(), abs=1e-8 if exact else 4 * law.std() / SAMPLES**0.5)
    assert sd == pytest.approx(law.std(), rel=1e-8 if exact else 0.06)


@pytest.mark.parametrize("method", [*SAMPLED, "master"])
def test_a_repeated_move_is_a_binomial_draw(method):
    events = [{"at": 0, "every": 0.25, "until": 0.5, "move": {"A -> B": "20%"}}]
    assert_binomial(solve(decay(method, until=0.5, events=events)), 0.8**3 * np.exp(-0.5))


@pytest.mark.parametrize("method", ["gillespie", "master"])
def test_moves_out_of_one_compartment_share_it(method):
    events = [{"at": 1, "move": {"A -> B": 0.5, "A -> C": 0.3, "B -> A": 1}}]
    keys = {"samples": 20_000} if method == "gillespie" else {}
    run = run_of(
        ["A -> B: 0"], {"A": 10, "B": 3, "C": 0}, method=method, until=1, events=events, **keys
    )
    columns, tolerance = solve(run).columns, 0.05 if keys else 1e-9
    assert columns["mean"][-1] == pytest.approx([5, 5, 3], abs=tolerance)
    assert columns["sd"][-1] == pytest.approx(np.sqrt([1.6, 2.5, 2.1]), abs=tolerance)


@pytest.mark.parametrize("method", ["gillespie", "master"])
def test_a_set_that_rounding_undoes_gets_a_note(method):
    def notes(count):
        events = [{"at": 1, "set": {"A": "0.9 * A", "B": "B + 0.1 * A"}}]
        run = run_of(["A -> B: 0"], {"A": count, "B": 0}, method=method, until=2, events=events)
        return solve(run).notes

    assert "in no run" in notes(4)[0] and "move" in notes(4)[0]
    assert not notes(1000)


@pytest.mark.parametrize("method", SAMPLED)
def test_a_trigger_sets_each_run_its_own_parameter(method):
    events = [{"when": "A <= 10", "set": {"k": 0}}]
    table = solve(decay(method, until=6, samples=300, events=events)).columns
    # Only a chain-binomial step can take two at once.
    assert table["mean"][-1, 0] == pytest.approx(10, abs=0.06 * (method == "binomial"))
    assert table["q975"][-1, 0] == 10


@pytest.mark.parametrize("method", SAMPLED)
def test_a_trigger_that_reads_the_time_fires_at_that_moment(method):
    events = [
        {"when": "t >= 0.5 and A >= 0", "set": {"k": 0}},
        {"when": "t >= 1", "move": {"A -> B": 0.5}},
    ]
    assert_binomial(solve(decay(method, until=1, events=events)), 0.5 * np.exp(-0.5))
    rows = solve(decay(method, until=2, events=events, samples=50)).columns["mean"]
    assert (rows[1] == rows[2]).all()


def test_a_trigger_fires_each_time_and_once_if_asked():
    def arrivals(**keys):
        events = [{"when": "X >= 3", "set": {"X": 0, "Y": "Y + 1"}, **keys}]
        run = run_of(
            ["-> X: 2"],
            {"X": 3, "Y": 0},
            method="gillespie",
            until=4,
            events=events,
            samples=SAMPLES,
        )
        return solve(run).columns["mean"]

    counts = np.arange(60)
    chances = stats.poisson(8).pmf(counts)
    assert arrivals()[0].tolist() == [0, 1]
    assert arrivals()[-1] == pytest.approx(
        [chances @ (counts % 3), 1 + chances @ (counts // 3)], abs=0.06
    )
    assert arrivals(once=True)[-1] == pytest.approx([8, 1], rel=0.02)


def test_leaps_shorten_towards_a_trigger():
    events = [{"when": "A < 5e6", "set": {"k": 0}}]
    run = run_of(DECAY, {"A": 10**7, "B": 0}, {"k": 1}, method="tau-leap", until=2, events=events)
    assert solve(run).columns["mean"][-1, 0] == pytest.approx(5e6, abs=20)


def test_the_step_rule_and_the_single_stream_take_triggers():
    events = [{"when": "A <= 10", "set": {"k": 0}}]
    stepped = run_of(DECAY, START, {"k": 1}, method="lattice-step", until=9, events=events)
    assert solve(stepped).columns["mean"][:, 0].tolist() == [16, 15, 14, 13, 12, 11, 10, 10, 10, 10]
    single = decay("fixed-step", until=6, samples=5, stream="mt19937", events=events)
    assert solve(single).columns["mean"][-1, 0] == 10


@pytest.mark.parametrize("method", ["gillespie", "tau-leap", "lattice"])
def test_triggers_and_moves_do_not_depend_on_the_shards(method):
    events = [{"when": "A < 9", "move": {"B -> A": 0.5}}, {"at": 1, "move": {"A -> B": 0.1}}]
    run, sample = decay(method, until=3, samples=60, events=events), engine(method).sample
    merged = sample(run, 7, 53, 2)
    merged.merge(sample(run, 0, 7, 1))
    assert (merged.solution(run).batches == solve(run).batches).all()


def test_triggers_that_set_each_other_off_are_refused():
    events = [{"when": "A < 9", "set": {"A": 12}}, {"when": "A == 12 and B > 7", "set": {"A": 8}}]
    with pytest.raises(InputError, match="fires without end"):
        solve(decay("gillespie", until=9, events=events))


def test_a_condition_that_holds_for_an_instant_is_refused():
    with pytest.raises(InputError, match="only for an instant"):
        solve(decay("gillespie", until=9, events=[{"when": "mod(t, 7) == 1", "set": {"k": 0}}]))
    events = [{"when": "floor(t) == 1", "set": {"k": 0}}]
    assert_binomial(solve(decay("gillespie", until=3, events=events)), np.exp(-1))


def test_the_master_equation_refuses_a_trigger():
    with pytest.raises(InputError, match=r"can't take an event(.|\n)*gillespie"):
        solve(decay("master", until=1, events=[{"when": "A < 9", "set": {"k": 0}}]))


@pytest.mark.parametrize("method", ["gillespie", "tau-leap", "lattice", "master"])
def test_no_jump_in_time_is_stepped_over(method):
    pulses = "1e5 * (mod(t, 1) > 0.5 and mod(t, 1) < 0.500001)"
    flows = [f"A -> B: ({pulses} + 0.1 * floor(t) + 0.01 * ceil(t) + 0.1 * tanh(t)) * A"]
    hazard = 0.3 + 0.3 + 0.06 + 0.1 * np.log(np.cosh(3))
    solution = solve(decay(method, flows, until=3, every=3))
    assert_binomial(solution, np.exp(-hazard))


@pytest.mark.parametrize("method", [*SAMPLED, "master"])
def test_groups_stages_and_series(method):
    keys = {} if method == "master" else {"samples": SAMPLES, **SAMPLED[method]}
    model = {
        "compartments": ["A", "B"], "groups": ["young", "old"], "stages": {"A": 2},
        "parameters": {"u": [1, 2], "k": {"times": [0, 0.5], "values": [0.4, 1.6]}},
        "flows": [{"A -> B": "k * u * A"}],
    }  # fmt: skip
    scenario = {"model": "m", "method": method, "initial": {"A": [4, 5]}, "until": 1, **keys}
    study = study_of(
        {"models": {"m": model}, "scenarios": {"s": scenario | {"distributions": [1]}}}
    )
    solution = solve(Scenario(study, "s").runs[0])
    left = [4, 5] * stats.gamma(2).sf([2, 4])
    tolerance = 0.07 if keys else 1e-9
    assert solution.columns["mean"][-1] == pytest.approx([*left, *([4, 5] - left)], abs=tolerance)
    series, table = solution.details["series"], solution.details["distributions"]
    assert series["mean"][series["series"] == "A"][-1] == pytest.approx(left.sum(), abs=tolerance)
    rows = (table["compartment"] == "A") & (table["group"] == "old")
    assert table["count"][rows] @ table["probability"][rows] == pytest.approx(
        left[1], abs=tolerance
    )
