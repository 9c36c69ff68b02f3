import pytest

from epiclaims.model.scenario import Scenario
from epiclaims.pipeline import shards
from epiclaims.study.config import Config
from epiclaims.tables.layout import Layout
from epiclaims.tables.store import write_scenario
from outputs import contents
from support import single

SAMPLED = {"samples": 101, "trajectories": 60, "distributions": [2]}


DRAWN = {
    "vary": {"I0": {"uniform": [1, 20]}},
    "draws": 101,
    "claims": [
        {
            "id": "a",
            "says": "A.",
            "scenario": "main",
            "holds": "sobol(max(I), I0) > final(sd(I / N))",
        }
    ],
}


def sis(**keys):
    flows = ["S -> I: beta * S * I / N", "I -> S: I"]
    study = single(
        flows,
        {"S": 90, "I": "I0" if "vary" in keys else 10},
        until=3,
        sweep={"beta": [1, 2, 3]},
        **keys,
    )
    return Scenario(study, "main")


@pytest.mark.parametrize(
    "keys",
    [
        {"method": "ode"},
        {"method": "rk2", "dt": 0.1, **DRAWN},
        {"method": "gillespie", **SAMPLED},
        {"method": "tau-leap", **SAMPLED},
        {"method": "fixed-step", "dt": 0.005, **SAMPLED},
        {"method": "fixed-step", "dt": 0.005, "stream": "mt19937", **SAMPLED},
        {"method": "lattice", "snapshots": [1], **SAMPLED},
    ],
    ids=lambda keys: keys.get("stream", keys["method"]),
)
def test_shards_merge_to_the_bytes_of_one_job(tmp_path, keys):
    scenario = sis(**keys)
    count = shards.shard_count(scenario, Config(shard_samples=45, shard_points=2))
    assert count > 1
    pieces = [tmp_path / f"{index}.pickle" for index in range(count)]
    for index, piece in enumerate(pieces):
        shards.write_shard(piece, scenario, index, count, threads=2)
    write_scenario(Layout(tmp_path / "merged"), scenario, shards.merge_shards(pieces, scenario))
    whole = shards.solve_all(scenario)
    write_scenario(Layout(tmp_path / "whole"), scenario, whole)
    assert contents(tmp_path / "merged") == contents(tmp_path / "whole")
