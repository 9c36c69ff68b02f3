"""What each kind of edit makes out of date."""

import pytest

from epiclaims.figures.catalogue import diagrams_of, figures_of
from epiclaims.pipeline import fingerprints
from epiclaims.pipeline.build import Build
from epiclaims.study.config import Config
from outputs import edit

SIMULATIONS = {"simulate outbreak", "simulate lockdown"}
FIGURES = {"figure outbreak", "figure outbreak-claims", "figure lockdown", "figure flows-sir"}
LOCKDOWN = {"simulate lockdown", "figure lockdown", "claims", "report"}


def prints(path, **config):
    build = Build(Config(studies=[str(path)], renderer="embedded", **config))
    (study,) = build.studies
    return {
        **{f"simulate {n}": fingerprints.simulation(study, n) for n in study.spec.scenarios},
        **{
            f"figure {name}": fingerprints.figure(build, study.name, name)
            for name in (*figures_of(study), *diagrams_of(study))
        },
        "claims": fingerprints.claims(study),
        "report": fingerprints.report(build),
    }


def changed(before, after):
    return {job for job in after if after[job] != before[job]}


@pytest.mark.parametrize(
    ("old", "new", "jobs"),
    [("About 154 people", "Some 154 people", {"claims", "report"}), ("at: 15", "at: 16", LOCKDOWN)],
)
def test_an_edit_outdates_only_what_uses_it(study, old, new, jobs):
    before = prints(study)
    edit(study, old, new)
    assert changed(before, prints(study)) == jobs


def test_an_override_outdates_only_its_scenario(study):
    assert changed(prints(study), prints(study, overrides={"study.lockdown.days": 5})) == LOCKDOWN


def test_a_style_sheet_outdates_only_what_is_drawn(study):
    style = study.with_name("journal.mplstyle")
    style.write_text("font.size: 7\n")
    before = prints(study, figure_style=str(style))
    style.write_text("font.size: 10\n")
    assert changed(before, prints(study, figure_style=str(style))) == FIGURES | {"report"}


def test_a_file_that_a_parameter_reads_outdates_its_scenario(tmp_path):
    study, series = tmp_path / "town.yaml", tmp_path / "beta.csv"
    study.write_text(
        "scenarios:\n"
        "  plain: {model: sir, method: ode, initial: {S: 99, I: 1}, until: 9}\n"
        "  filed: {model: sir, method: ode, initial: {S: 99, I: 1}, until: 9,\n"
        "          parameters: {beta: {file: beta.csv, time: day}}}\n"
    )
    series.write_text("day,beta\n0,0.5\n")
    before = prints(study)
    series.write_text("day,beta\n0,0.25\n")
    assert changed(before, prints(study)) == {"simulate filed", "figure filed", "claims", "report"}


@pytest.mark.parametrize(
    ("part", "jobs"),
    [
        ("figures/draw.py", FIGURES),
        ("analysis/theory/__init__.py", FIGURES | {"claims"}),
        ("engines/__init__.py", SIMULATIONS | FIGURES | {"claims"}),
        ("matplotlib", FIGURES),
        ("llvmlite", SIMULATIONS | FIGURES | {"claims"}),
        ("mpmath", SIMULATIONS | FIGURES | {"claims"}),
    ],
)
def test_a_change_to_the_code_or_a_library_is_noticed(study, monkeypatch, part, jobs):
    before, code, version = prints(study), fingerprints._code(), fingerprints._version
    assert part in code or version(part)
    for cached in ("software", "definition"):
        monkeypatch.setattr(fingerprints, cached, getattr(fingerprints, cached).__wrapped__)
    monkeypatch.setattr(fingerprints, "_code", lambda: code | {k: "" for k in code if k == part})
    monkeypatch.setattr(fingerprints, "_version", lambda n: "0" if n == part else version(n))
    assert changed(before, prints(study)) == jobs | {"report"}
