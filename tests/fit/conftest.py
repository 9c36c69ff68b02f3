import pytest

from epiclaims.model.scenario import Scenario
from support import single

IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
SIR = ["S -> I: beta * S * I / N", "I -> R: gamma * I"]


@pytest.fixture
def scenario(tmp_path):
    """A scenario that fits the column `y`; by default, SIR to the boarding school's counts."""

    def build(times=range(1, 15), y=IN_BED, flows=SIR, initial=None, values=None, fit=(), **keys):
        path = tmp_path / "data.csv"
        rows = [f"{time},{value}" for time, value in zip(times, y, strict=True)]
        path.write_text("\n".join(["time,y", *rows]))
        values = values or {"beta": 1, "gamma": 0.5}
        fit = {"data": str(path), "observe": {"y": "I"}, "parameters": list(values)} | dict(fit)
        keys = {"method": "ode", "until": 14, "fit": fit} | keys
        return Scenario(
            single(flows, initial or {"S": 762, "I": 1, "R": 0}, values, **keys), "main"
        )

    return build
