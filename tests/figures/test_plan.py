"""Bad figures are refused before anything is run."""

import subprocess
import sys
from pathlib import Path

import pytest

from epiclaims.analysis.outcomes import Results
from epiclaims.errors import InputError
from epiclaims.figures.catalogue import diagrams_of
from epiclaims.figures.plan import check_figures
from epiclaims.tables.layout import Layout
from support import study_of

SCENARIOS = """\
scenarios:
  one: {model: sir, method: ode, initial: {S: 99, I: 1}, until: 60}
  grid:
    model: sis
    method: difference
    initial: {S: 100 - I0, I: I0}
    until: 60
    sweep: {beta: [0.3, 0.5], gamma: [0.1, 0.2], I0: {from: 1, to: 40, count: 40}}
figures:
  f:
"""


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("scenario: onee", "did you mean 'one'"),
        ("scenario: one; show: [S, J]", "unknown name 'J'"),
        ("scenario: one; show: {Spread: sd(I)}", "no meaning for the method ode"),
        ("scenario: one; kind: pie", "'pie' is not one of"),
        ("scenario: one; colour: red", "unknown key 'colour'"),
        ("scenario: one; contours: {a: beta}", "a series figure takes no 'contours'"),
        ("scenario: one; where: {beta: 1}", "does not sweep 'beta'"),
        ("scenario: grid; where: {beta: [0.3, 0.4]}", "no point beta = 0.4"),
        ("scenario: grid; panels: gama", "did you mean 'gamma'"),
        ("scenario: grid; panels: I0", "40 panels"),
        ("scenario: grid; panels: beta; panel_labels: [A]", "1 labels for 2 panels"),
        ("scenario: grid; kind: sweep; show: I", "changes over time"),
        ("scenario: grid; kind: sweep; x: delta", "does not sweep 'delta'"),
        ("scenario: grid; kind: sweep; x: beta; panels: beta", "already along an axis"),
        ("kind: map; scenario: grid", "'I0' is a third"),
        ("scenario: one; kind: cobweb", "does not use the method difference"),
        ("scenario: one; kind: lattice", "has no 'snapshots'"),
        ("scenario: one; kind: fit", "has no 'fit'"),
        ("scenario: one; kind: phase; y: Q", "unknown name 'Q'"),
        ("scenario: one; x_range: [5, 1]", "lower end"),
        ("scenario: one; log_y: true; y_range: [0, 1]", "above 0"),
        ("scenario: one; marks: [{y: I}]", "changes over time"),
        ("scenario: one; marks: [{label: here}]", "needs 'x' or 'y'"),
        ("scenario: one; layers: [{scenario: grid, show: R}]", "unknown name 'R'"),
        ("scenario: grid; slider: {over: beta}", "also sweeps gamma, I0"),
        ("scenario: one; groups: all", "has no groups"),
        ("scenario: one; show: I; marks: [{y: 1, of: S}]", "does not show S"),
        ("scenario: one; kind: sweep; over: {bta: [0, 1]}", "did you mean 'beta'"),
        ("scenario: one; kind: sweep; over: {beta: [1, 0]}", "lower end"),
        ("scenario: one; kind: equilibria; over: {beta: [0, 1]}; x: max(I)", "at an equilibrium"),
        ("scenario: one; kind: tornado; parameters: [beta, gama]", "gama"),
        ("scenario: one; kind: tornado; show: I", "changes over time"),
        ("scenario: one; show: max(I); kind: tornado; index: prcc", "vary"),
        ("scenario: one; kind: tornado; marks: [{x: 1, of: I}]", "one of its parameters"),
    ],
)
def test_a_bad_figure_is_refused_at_its_line_without_any_table(lines, message):
    text = SCENARIOS + "\n".join(f"    {line}" for line in lines.split("; "))
    with pytest.raises(InputError) as caught:
        check_figures(Results(study_of(text), Layout(Path("nowhere"))))
    assert message in str(caught.value)
    assert caught.value.place.line == len(text.splitlines())


def test_a_figure_cannot_take_a_diagram_s_name():
    study = study_of(SCENARIOS.replace("  f:", "  flows-sir:") + "    scenario: one")
    assert diagrams_of(study) == {"flows-sir": "one", "flows-sis": "grid"}
    with pytest.raises(InputError, match="name of a flow diagram"):
        check_figures(Results(study, Layout(Path("nowhere"))))


@pytest.mark.parametrize(
    ("module", "absent"),
    [
        ("catalogue", "numpy"),
        ("captions", "matplotlib"),
        ("draw", "matplotlib.pyplot pandas scipy sympy"),
    ],
)
def test_imports_stay_light(module, absent):
    code = f"import sys, epiclaims.figures.{module}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, check=True, text=True
    )
    assert not set(absent.split()) & set(loaded.stdout.split())
