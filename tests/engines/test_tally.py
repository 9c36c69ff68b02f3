import pickle
import signal
import threading
import time
from fractions import Fraction

import numpy as np
import pytest

from epiclaims.engines import chunks
from epiclaims.engines.sampled import tally, tally_histograms
from epiclaims.engines.sampled.tally import Tally, gather
from epiclaims.engines.solution import BATCHES, QUANTILES
from epiclaims.errors import InputError
from support import run_of


def run_with(*measures, until=3, **scenario):
    claims = [
        {"id": f"c{i}", "says": "x", "scenario": "main", "measure": f"final({m})", "equals": 0}
        for i, m in enumerate(measures)
    ]
    return run_of(
        ["S -> I: b * S"], {"S": 1, "I": 0}, {"b": 2}, claims=claims, method="gillespie",
        until=until, **scenario,
    )  # fmt: skip


def tally_of(run, paths, first=0):
    result = Tally(run)
    result.add(run, first, paths)
    return result


def contents(solution):
    tables = {"": solution.columns, **solution.details}
    columns = [(t, name, c.tobytes()) for t, table in tables.items() for name, c in table.items()]
    return columns, solution.batches.tobytes(), solution.notes


def series(solution, text, column):
    table = solution.details["series"]
    return table[column][table["series"] == text]


@pytest.mark.parametrize("low, high", [(0, 400), (10**7, 10**7 + 4000), (2**52 - 9, 2**52)])
def test_statistics_match_numpy(low, high):
    paths = np.random.default_rng(1).integers(low, high, (333, 4, 2))
    run = run_with()
    solution = tally_of(run, paths).solution(run)
    assert solution.columns["mean"] == pytest.approx(low + (paths - low).mean(axis=0), rel=1e-15)
    assert solution.columns["sd"] == pytest.approx((paths - low).std(axis=0, ddof=1), rel=1e-13)
    for name, level in QUANTILES.items():
        expected = np.quantile(paths, level, axis=0, method="inverted_cdf")
        assert (solution.columns[name] == expected).all()
    assert not solution.notes


def test_batches_hold_each_residue_of_the_trajectory_number():
    paths = np.random.default_rng(2).integers(0, 3, (75, 4, 2))
    run = run_with()
    batches = tally_of(run, paths, first=20).solution(run).batches
    values = np.concatenate([paths, paths[:, :, 1:] == 0], axis=2)
    for batch in range(BATCHES):
        members = values[(batch - 20) % BATCHES :: BATCHES]
        assert batches[0, batch] == pytest.approx(members.mean(axis=0))
        assert batches[1, batch] == pytest.approx(((members - values.mean(0)) ** 2).mean(axis=0))
    assert tally_of(run, paths[:5]).solution(run).batches.shape == (2, 5, 4, 3)


@pytest.mark.parametrize("scale", [30, 10**7, 10**15])
def test_any_grouping_and_order_gives_the_same_bytes(scale):
    rng = np.random.default_rng(3)
    paths = np.sort((scale * rng.random((500, 4, 2)) ** 6).astype(np.int64), axis=0)
    run = run_with("mean(log(1 + I) - t / 3)", trajectories=70, distributions=[1, 3])
    whole = contents(tally_of(run, paths).solution(run))
    for _ in range(3):
        edges = [0, 1, *sorted(rng.integers(1, 500, 6)), 500]
        merged = Tally(run)
        for index in rng.permutation(len(edges) - 1):
            part = tally_of(run, paths[edges[index] : edges[index + 1]], int(edges[index]))
            merged.merge(pickle.loads(pickle.dumps(part)))
        assert contents(merged.solution(run)) == whole


def test_a_million_samples_of_ten_million_do_not_overflow():
    run = run_with(until=1)
    paths = 10**7 + np.arange(10**6)[:, None, None] % 2 * np.ones((2, 2), int)
    solution = tally_of(run, paths).solution(run)
    assert (solution.columns["mean"] == 10**7 + 0.5).all()
    assert solution.columns["sd"] == pytest.approx(0.5 * (1 - 1e-6) ** -0.5, rel=1e-15)


def test_wide_ranges_keep_small_counts_exact_and_large_ones_close():
    rng = np.random.default_rng(4)
    paths = np.where(rng.random((900, 4, 2)) < 0.4, 3, rng.integers(10**6, 10**7, (900, 4, 2)))
    run = run_with()
    solution = tally_of(run, paths).solution(run)
    assert (solution.columns["q25"] == 3).all()
    expected = np.quantile(paths, 0.75, axis=0, method="inverted_cdf")
    assert solution.columns["q75"] == pytest.approx(expected, rel=2**-8)
    assert "bins up to" in solution.notes[0]


def test_observables_read_time_and_changing_parameters():
    run = run_with("mean(b * I / 7 - t)", "mean(1 / I)", events=[{"at": 2, "set": {"b": 5}}])
    paths = np.random.default_rng(5).integers(1, 50, (40, 4, 2))
    paths[7, 1, 1] = 0
    solution = tally_of(run, paths).solution(run)
    values = np.array([2, 2, 5, 5]) * paths[:, :, 1] / 7 - np.arange(4)
    exact = [float(sum(map(Fraction, column)) / 40) for column in values.T]
    assert series(solution, "b * I / 7 - t", "mean").tolist() == exact
    assert series(solution, "b * I / 7 - t", "sd") == pytest.approx(values.std(axis=0, ddof=1))
    assert series(solution, "I == 0", "mean").tolist() == [0, 1 / 40, 0, 0]
    assert np.isnan(series(solution, "1 / I", "mean")).tolist() == [False, True, False, False]


def test_stored_trajectories_and_distributions():
    run = run_with(trajectories=2, distributions=[2])
    paths = np.arange(32).reshape(4, 4, 2) // 9
    details = tally_of(run, paths).solution(run).details
    assert details["trajectories"]["value"].tolist() == paths[:2].ravel().tolist()
    assert details["trajectories"]["sample"].tolist() == [0] * 8 + [1] * 8
    table = details["distributions"]
    assert table["count"][table["compartment"] == "I"].tolist() == [0, 1, 2, 3]
    assert (table["probability"] == 0.25).all() and (table["time"] == 2).all()


def numbered(first, count, stop):
    return np.arange(first, first + count)[:, None, None] * np.ones((4, 2), int)


def test_the_driver_runs_each_trajectory_once_on_any_number_of_threads():
    run = run_with(trajectories=200)
    expected = contents(tally_of(run, numbered(5, 101, None), 5).solution(run))
    for threads in (1, 3):
        assert contents(gather(run, 5, 101, threads, numbered, most=7).solution(run)) == expected


def test_the_driver_raises_the_earliest_error():
    later = threading.Event()

    def failing(first, count, stop):
        if first == 0:
            later.wait()
        later.set()
        raise InputError(f"from {first}")

    with pytest.raises(InputError, match="from 0"):
        gather(run_with(), 0, 100, 2, failing, most=1)


def test_the_driver_shows_progress_and_stops_on_ctrl_c(monkeypatch, capsys):
    monkeypatch.setattr(chunks, "_QUIET_SECONDS", 0.0)
    shown = []

    def endless(first, count, stop):
        while not shown:
            shown.extend(capsys.readouterr().err.splitlines())
            time.sleep(0.01)
        signal.raise_signal(signal.SIGINT)
        while not stop[0]:
            time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt):
        gather(run_with(), 0, 10, 1, endless)
    assert "scenario 'main': 0 of 10 samples" in shown[0]


def test_a_long_table_makes_do_with_fewer_batches_and_bins(monkeypatch):
    monkeypatch.setattr(tally, "_BATCH_CELLS", 50)
    monkeypatch.setattr(tally_histograms, "_COUNTERS", 1)
    paths = (2.0 ** np.random.default_rng(6).uniform(-1, 50, (200, 4, 2))).astype(np.int64)
    run = run_with()
    whole, merged = tally_of(run, paths).solution(run), tally_of(run, paths[3:], 3)
    merged.merge(tally_of(run, paths[:3]))
    assert contents(merged.solution(run)) == contents(whole)
    assert whole.batches[0, 1, :, :2] == pytest.approx(paths[1::4].mean(axis=0))
    ratios = whole.columns["q50"] / np.quantile(paths, 0.5, axis=0, method="inverted_cdf")
    assert (np.abs(np.log2(ratios)) < 4).all()  # 16 bins over 50 powers of two
