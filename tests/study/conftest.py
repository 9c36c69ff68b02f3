import pytest

from epiclaims.pipeline.validation import validate_study
from epiclaims.study.load import read_study
from epiclaims.tables.layout import Layout

TOWN = """\
title: Épidémie à l’école
models:
  sir:
    compartments: [S, I, R]
    parameters: {beta: 0.5, gamma: 1 / days, days: 4, mu: 0.001}
    flows:
      - S -> I: beta * S * I / N
      - I -> R: gamma * I - mu * I
scenarios:
  outbreak:
    model: sir
    method: ode
    initial: {S: 999, I: 1}
    until: 20
    sweep: {beta: [0.3, 0.5]}
claims:
  - id: peak
    says: Some fall ill.
    scenario: outbreak
    where: {beta: 0.5}
    measure: max(I)
    equals: 100
"""


@pytest.fixture
def town():
    return TOWN


@pytest.fixture
def load(tmp_path):
    """Save a study, and put it through every check that comes before a run."""

    def load(content):
        path = tmp_path / "town.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return validate_study(read_study(path), Layout(tmp_path / "out"))

    return load
