"""Series and timed events, against closed forms."""

import math

import numpy as np
import pytest

import epiclaims
from epiclaims.errors import InputError
from support import run_of, single


def values(flows, initial, parameters=None, **scenario):
    study = single(flows, initial, parameters, method="ode", **scenario)
    return epiclaims.simulate(study, "main").pivot(index="time", columns="compartment").value


@pytest.mark.parametrize(
    ("between", "area"), [("steps", [0, 4, 8, 11, 14, 15]), ("lines", [0, 3.75, 7, 9.5, 11, 12])]
)
def test_a_series_in_a_table(between, area):
    series = {"times": [0, 20, 40], "values": [0.4, 0.3, 0.1], "between": between}
    table = values(["-> X: rate"], {"X": 0}, {"rate": series}, until=50, every=10)
    np.testing.assert_allclose(table.X, area, rtol=1e-7)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("day,beta,other\n0,1,9\n2,3,9\n", {"time": "day", "column": "beta"}),
        ("date;beta\n2031-03-01;1\n2031-03-03;3\n", {"time": "date"}),
    ],
)
def test_a_series_in_a_file(tmp_path, text, keys):
    (tmp_path / "beta.csv").write_text(text)
    series = {"file": str(tmp_path / "beta.csv"), **keys}
    table = values(["-> X: rate"], {"X": 0}, {"rate": series}, until=4)
    np.testing.assert_allclose(table.X, [0, 1, 2, 5, 8], rtol=1e-7)


def test_a_repeated_move():
    events = [{"at": 1, "every": 2, "until": 5, "move": {"S -> R": "10%", "S -> V": 0.2}}]
    table = values(["R -> V: 0 * R"], {"S": 1, "R": 0, "V": 0}, until=9, events=events)
    gone = 1 - 0.7**3
    np.testing.assert_allclose(table.loc[9, ["S", "R", "V"]], [1 - gone, gone / 3, 2 * gone / 3])
    assert table.S[[0, 1, 2, 3]].tolist() == pytest.approx([1, 0.7, 0.7, 0.49])


def test_repeats_do_not_drift():
    events = [{"at": 0, "every": 0.1, "set": {"X": "X + 1"}}]
    run = run_of(["X ->: X"], {"X": 0}, method="ode", until=1, events=events)
    assert [event.time for event in run.events] == [k / 10 for k in range(11)]


def test_derived_parameters_follow_an_event_until_they_are_set():
    events = [{"at": 1, "set": {"a": 2}}, {"at": 2, "set": {"b": 1}}, {"at": 3, "set": {"a": 9}}]
    table = values(["X ->: b * X"], {"X": 1}, {"a": 1, "b": "a / 2"}, until=4, events=events)
    assert table.X[4] == pytest.approx(math.exp(-(0.5 + 1 + 1 + 1)))


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"at": "X > 35", "set": {"X": 0}}, "write 'when: X > 35'"),
        ({"when": "X + 1", "set": {"X": 0}}, "'when' needs a condition"),
        ({"at": 1, "move": {"X ->": 5}}, "a share is from 0 to 1"),
        ({"at": 1, "every": 0, "set": {"X": 0}}, "'every' must be more than 0"),
        ({"at": 1, "every": 1e-9, "set": {"X": 0}}, "limit of 1,000,000 events"),
        ({"at": 1, "set": {"X": 0}, "move": {"X ->": 0.5}}, "both sets and moves X"),
    ],
)
def test_a_faulty_event_says_why(event, message):
    with pytest.raises(InputError, match=message):
        values(["X ->: X"], {"X": 1}, until=2, events=[event])


def test_the_times_of_a_series_must_rise():
    with pytest.raises(InputError, match="the times must rise, but 1 follows 2"):
        values(["-> X: a"], {"X": 0}, {"a": {"times": [2, 1], "values": [1, 2]}}, until=2)
