import numpy as np
import pytest

from epiclaims.engines import solve
from epiclaims.engines.sampled import fixed_step
from epiclaims.errors import InputError
from support import run_of

SIRS = ["S -> I: a * S * I / N", "I -> R: b * I", "R -> S: c * R"]
# Jane Kim, "Modeling the Spread of an Infectious Disease" (2018), section V.B, by recovery rate.
PUBLISHED = {
    1: ("7.095", "6.716", "5.892"),
    2: ("16.56", "7.561", "12.73"),
    3: ("20.98", "4.075", "17.89"),
    4: ("3.492", "0.651", "3.221"),
}


def stepped(flows, initial, parameters=None, **scenario):
    return solve(run_of(flows, initial, parameters, method="fixed-step", **scenario))


@pytest.mark.parametrize("b", PUBLISHED)
def test_the_published_spreads_come_out_to_the_last_digit(b):
    solution = stepped(
        SIRS, {"S": 300, "I": 100, "R": 0}, {"a": 4, "b": b, "c": 0.5}, until=20, every=0.1,
        dt="1 / (400 * b)", stream="mt19937", seed=5489, step_statistics=True,
    )  # fmt: skip
    for name, printed in zip("SIR", PUBLISHED[b], strict=True):
        decimals = len(printed.split(".")[1])
        assert f"{solution.scalars[f'step_partial_sd({name})']:.{decimals}f}" == printed
    assert solution.columns["mean"].shape == (201, 3)


def test_the_single_stream_matches_a_plain_loop(monkeypatch):
    monkeypatch.setattr(fixed_step, "_BLOCK", 14)
    raw, expected = np.random.RandomState(7), []
    for _ in range(5):
        x, t, rows = 20, 0.0, []
        while t < 3:
            x += 10 * (len(rows) == 15)
            rows.append(x)
            draws = [int(raw.randint(2**32, dtype=np.uint32)) for _ in range(4)]
            x += (draws[0] + draws[1] * 2**32) / 2**64 < 0.4
            x -= (draws[2] + draws[3] * 2**32) / 2**64 < 0.02 * x
            t += 0.1
        expected += [*rows, x][:31:5]
    run = run_of(
        ["-> X: 4", "X ->: 0.2 * X"], {"X": 20}, method="fixed-step", until=3, every=0.5, dt=0.1,
        stream="mt19937", seed=7, trajectories=5, events=[{"at": 1.5, "set": {"X": "X + 10"}}],
    )  # fmt: skip
    for first in (0, 3):
        table = fixed_step.sample(run, first, 5 - first, 2).solution(run).details["trajectories"]
        assert table["value"].tolist() == expected[7 * first :]


def test_arrivals_are_binomial_and_not_poisson():
    columns = stepped(["-> X: 6"], {"X": 0}, until=5, dt=0.1, samples=20_000).columns
    sd = (50 * 0.6 * 0.4) ** 0.5
    assert abs(columns["mean"][-1, 0] - 30) < 4 * sd / 20_000**0.5
    assert columns["sd"][-1, 0] == pytest.approx(sd, rel=4 / 40_000**0.5)


def test_each_flow_sees_the_state_left_by_the_one_before():
    flows, start = ["A -> B: A", "B -> C: B"], {"A": 1, "B": 0, "C": 0}
    assert stepped(flows, start, until=1, dt=1).columns["mean"][1].tolist() == [0, 0, 1]
    assert stepped(flows[::-1], start, until=1, dt=1).columns["mean"][1].tolist() == [0, 1, 0]


def test_rates_are_read_at_the_start_of_a_step_and_rows_follow_whole_steps():
    solution = stepped(["-> X: 10 * (t > 0.3)"], {"X": 0}, until=0.75, every=0.25, dt=0.1)
    assert solution.columns["mean"].ravel().tolist() == [0, 0, 1, 3]


def test_step_statistics_match_the_stored_trajectories():
    def run(**scenario):
        return stepped(["X ->: 0.1 * X"], {"X": 30}, until=4, dt=0.25, samples=50, **scenario)

    table = run(every=0.25, trajectories=50).details["trajectories"]
    paths = table["value"].reshape(50, 17)[:, :16]
    partial = np.sqrt(np.cumsum((paths - paths.mean(axis=0)) ** 2, axis=0) / 49)
    solution = run(step_statistics=True)
    assert solution.scalars["step_sd(X)"] == pytest.approx(paths.std(axis=0, ddof=1).mean())
    assert solution.scalars["step_partial_sd(X)"] == pytest.approx(partial.mean())
    assert (solution.columns["mean"] == run().columns["mean"]).all()


def test_a_probability_above_one_names_the_flow():
    run = run_of(["X ->: 0", "-> X: 1 + X"], {"X": 0}, method="fixed-step", until=50, dt=0.25)
    with pytest.raises(InputError, match=r"probability of -> X in one step is 1\.25") as caught:
        solve(run)
    assert caught.value.place == run.model.flows[1].place


@pytest.mark.parametrize(
    "scenario, cause",
    [
        ({"dt": 1e-12}, "limit of 200,000,000 steps"),
        ({"dt": 1e-7, "step_statistics": True}, "step statistics are limited"),
        ({"dt": 0.1, "stream": "mt19937", "seed": 2**32}, "must be below"),
    ],
)
def test_impossible_settings_are_refused(scenario, cause):
    with pytest.raises(InputError, match=cause):
        stepped(["X ->: X"], {"X": 1}, until=1, **scenario)
