import math
import signal
import threading

import numpy as np
import pytest
from scipy import stats

from epiclaims.engines import engine, solve
from epiclaims.engines.counts import apply_to_counts
from epiclaims.engines.events import Batch
from epiclaims.errors import InputError
from support import run_of

SIRS = ["S -> I: 4 * S * I / N", "I -> R: b * I", "R -> S: 0.5 * R"]
SAMPLES = 20_000
METHODS = {"gillespie": {}, "tau-leap": {}, "fixed-step": {"dt": "1 / 4096"}}
every_method = pytest.mark.parametrize("method", METHODS)


def exact(flows, initial, parameters=None, **scenario):
    return solve(
        run_of(flows, initial, parameters, method="gillespie", samples=SAMPLES, **scenario)
    )


def assert_follows(solution, compartment, law):
    """The stored distribution against a SciPy one, with thin tails pooled."""
    table = solution.details["distributions"]
    rows = table["compartment"] == compartment
    edges = np.unique(law.ppf(np.linspace(0.002, 0.998, 40)))
    edges = edges[law.sf(edges) > 0]
    bins = np.searchsorted(edges, table["count"][rows])
    observed = SAMPLES * np.bincount(bins, table["probability"][rows], len(edges) + 1)
    assert stats.chisquare(observed, SAMPLES * np.diff([0, *law.cdf(edges), 1])).pvalue > 1e-3


def test_competing_deaths_are_binomial():
    flows = ["X -> A: 0.3 * X", "X -> B: 0.1 * X"]
    solution = exact(flows, {"X": 60, "A": 0, "B": 0}, until=2, distributions=[2])
    assert_follows(solution, "X", stats.binom(60, math.exp(-0.8)))
    assert_follows(solution, "B", stats.binom(60, (1 - math.exp(-0.8)) / 4))


def test_pure_birth_is_geometric():
    solution = exact(["X -> 2 X: X"], {"X": 1}, until=3, distributions=[2])
    assert_follows(solution, "X", stats.geom(math.exp(-2)))


@pytest.mark.parametrize(
    "rate, integral",
    [
        ("t^2", 1000 / 3),
        ("0 if t < 9.5 else 6", 3),
        ("5e6 if t > 3.3 and t < 3.3 + 1e-6 else 0", 5),
        ("4e4 * exp(-((t - 6.17) * 1e4)^2)", 4 * math.sqrt(math.pi)),
        ("1 + sin(7 * t)", 10 + (1 - math.cos(70)) / 7),
        ("1 / sqrt(t)", 2 * math.sqrt(10)),
        ("2e5 * (abs(t - K / 7) < 1e-5)", 4),
    ],
)
def test_arrivals_at_a_rate_that_reads_time_are_poisson(rate, integral):
    solution = exact([f"-> X: {rate}"], {"X": 0, "K": 30}, until=10, every=5, distributions=[10])
    assert_follows(solution, "X", stats.poisson(integral))


def test_a_seasonal_death_rate_is_binomial():
    flows = ["X -> A: (1 + cos(5 * t)) * X", "A -> B: A"]
    solution = exact(flows, {"X": 80, "A": 0, "B": 0}, until=2, distributions=[1])
    assert_follows(solution, "X", stats.binom(80, math.exp(-1 - math.sin(5) / 5)))


def test_an_epidemic_agrees_with_the_master_equation():
    model = SIRS, {"S": 30, "I": 10, "R": 0}, {"b": 2}
    events = [{"at": 2.5, "set": {"b": 1, "S": "S / 2", "R": "R + S / 2"}}]
    found = exact(*model, until=6, events=events).columns
    truth = solve(run_of(*model, method="master", until=6, events=events)).columns
    assert (np.abs(found["mean"] - truth["mean"]) <= 4 * truth["sd"] / SAMPLES**0.5 + 1e-9).all()
    assert found["sd"] == pytest.approx(truth["sd"], rel=0.03, abs=1e-6)


def test_output_times_do_not_change_a_trajectory():
    coarse, fine = (
        exact(SIRS, {"S": 9, "I": 3, "R": 0}, {"b": 1}, until=4, every=e) for e in (1, 0.125)
    )
    assert (coarse.columns["mean"] == fine.columns["mean"][::8]).all()


@every_method
@pytest.mark.parametrize("b", ["2", "2 + sin(t)"])
def test_a_trajectory_is_the_same_whatever_the_samples_threads_or_shards(method, b):
    def paths(first, count, threads, seed=0):
        run = run_of(
            SIRS, {"S": 1500, "I": 500, "R": 0}, {"b": b}, method=method, until=1, every=0.25,
            trajectories=99, seed=seed, events=[{"at": 0.4, "set": {"I": "I / 2"}}],
            **METHODS[method],
        )  # fmt: skip
        solution = engine(method).sample(run, first, count, threads).solution(run)
        return solution.details["trajectories"]["value"].reshape(count, -1)

    whole = paths(0, 70, 1)
    assert len(np.unique(whole, axis=0)) == 70
    assert (paths(0, 70, 3) == whole).all()
    assert (paths(41, 1, 2) == whole[41]).all()
    assert (paths(13, 50, 2) == whole[13:63]).all()
    assert not {*map(bytes, paths(0, 70, 1, seed=1))} & {*map(bytes, whole)}


@every_method
def test_a_row_at_an_event_shows_the_state_after_it(method):
    events = [
        {"at": 0, "set": {"X": 7}},
        {"at": 0.3, "set": {"X": "X + 1"}},
        {"at": 0.3, "set": {"X": "2 * X", "k": 500}},
        {"at": 0.5, "set": {"X": "X + 3"}},
    ]
    run = run_of(
        ["X ->: k * (X > 0)"], {"X": 1}, {"k": 0}, method=method, until=0.5, every=0.1,
        events=events, **METHODS[method],
    )  # fmt: skip
    assert solve(run).columns["mean"].ravel().tolist() == [7, 7, 7, 16, 0, 3]


def test_rounding_an_event_keeps_the_total():
    events = [{"at": 1, "set": {"S": "0.5 * S", "I": "I + 0.2 * S", "R": "R + 0.3 * S"}}]
    run = run_of(
        SIRS, {"S": 1, "I": 0, "R": 0}, {"b": 1}, method="gillespie", until=2, events=events
    )
    before = np.random.default_rng(1).integers(0, 99, (500, 3)).astype(float)
    after = before.copy()
    batch = Batch.of([run], after, np.ones((500, 1)))
    apply_to_counts(batch, np.arange(500), run.events[0].change, None)
    assert (after.sum(axis=1) == before.sum(axis=1)).all() and (after % 1 == 0).all()
    assert np.abs(after - before - before[:, :1] * [-0.5, 0.2, 0.3]).max() < 1


@every_method
@pytest.mark.parametrize(
    "flow, cause",
    [
        ("-> X: 50 * (20.5 - X)", "the rate of -> X becomes negative, -25"),
        ("-> X: 50 * sqrt(20.5 - X)", "the rate of -> X becomes NaN"),
        ("-> X: 50 / (20 - X)", "the rate of -> X becomes infinite"),
        ("-> X: 9 * cos(t)", "the rate of -> X becomes negative"),
        ("-> X: sqrt(3 - t)", "the rate of -> X becomes NaN"),
        ("X ->: 50", "the flow X -> would take X below zero"),
    ],
)
def test_an_impossible_flow_is_an_error_at_its_line(method, flow, cause):
    run = run_of(["Y ->: Y", flow], {"X": 9, "Y": 200}, method=method, until=9, **METHODS[method])
    with pytest.raises(InputError, match=cause) as caught:
        solve(run)
    assert caught.value.place == run.model.flows[1].place


@every_method
def test_an_event_cannot_make_a_count_negative(method):
    events = [{"at": 1, "set": {"X": "X - 5"}}]
    run = run_of(["X ->: X"], {"X": 4}, method=method, until=2, events=events, **METHODS[method])
    with pytest.raises(InputError, match="this event sets X to -") as caught:
        solve(run)
    assert caught.value.place == run.events[0].place


@pytest.mark.parametrize("method", ["gillespie", "tau-leap"])
@pytest.mark.parametrize("rate", ["X", "X^2"])
def test_unbounded_growth_is_an_error(method, rate):
    flows = ["X ->: 0.01 * X", f"X -> 2 X: {rate}"]
    run = run_of(flows, {"X": 9}, method=method, until=100, samples=1)
    with pytest.raises(InputError, match="X -> 2 X makes the population grow without") as caught:
        solve(run)
    assert caught.value.place == run.model.flows[1].place


def flicker(rate):
    flows = [f"A -> B: {rate} * A", f"B -> A: {rate} * B"]
    return run_of(flows, {"A": 1, "B": 0}, method="gillespie", until=10, samples=1)


def test_a_flow_too_fast_to_follow_is_an_error():
    with pytest.raises(InputError, match="too fast to follow"):
        solve(flicker(1e30))


def test_ctrl_c_stops_a_trajectory_in_the_middle():
    solve(run_of(["A -> B: A"], {"A": 1, "B": 0}, method="gillespie", until=1))
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        solve(flicker(1e9))
