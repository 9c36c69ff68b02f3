"""The docs' examples run, their links lead somewhere, and generated pages are current."""

import re
import runpy
import shlex

import pytest

import epiclaims
from epiclaims import resources
from epiclaims.analysis.measures import MEASURES
from epiclaims.cli.main import main
from support import single

DOCS = resources.ROOT / "docs"
PAGES = [resources.ROOT / "README.md", resources.ROOT / "config/README.md", *DOCS.glob("*.md")]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


STUDIES = {
    f"{page.stem}-{index}": (page, text)
    for page in sorted(PAGES)
    for index, text in enumerate(blocks(page, "yaml"))
    if re.search(r"(?m)^scenarios:", text)
}


@pytest.mark.parametrize("name", STUDIES)
def test_study_examples_pass(name, tmp_path):
    page, text = STUDIES[name]
    for data, content in zip(
        re.findall(r"data: ([\w.]+)", text), blocks(page, "csv"), strict=False
    ):
        (tmp_path / data).write_text(content, encoding="utf-8")
    (tmp_path / "example.yaml").write_text(text, encoding="utf-8")
    assert main(["check", str(tmp_path / "example.yaml"), "--out", str(tmp_path / "out")]) == 0


def test_the_tutorial_goes_as_told(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = DOCS / "tutorial.md"
    model, claims, finding, _ = blocks(page, "yaml")
    lines = "".join(blocks(page, "sh")).splitlines()
    init, *runs, check = (shlex.split(line)[1:] for line in lines if line.startswith("epiclaims"))
    assert main(init) == 0
    study = tmp_path / "mine/study.yaml"
    study.write_text(model + claims, encoding="utf-8")
    assert main(check) == 1
    assert re.findall(r"FAILED (\S+):", capsys.readouterr().out) == ["study/attack-rate"]
    study.write_text(model + claims + finding, encoding="utf-8")
    assert [main(words) for words in (check, *runs)] == [0, 0, 0]
    assert "beta = 0.4" in capsys.readouterr().out


def test_the_python_example(capsys):
    scope = {}
    exec(*blocks(DOCS / "outputs.md", "python"), scope)
    assert scope["table"].value[3] == pytest.approx(3 + 0.03 * 3 * 0.97)
    assert "saturation-day confirmed 178.0 False" in capsys.readouterr().out


def test_the_example_of_a_new_measure():
    exec(*blocks(DOCS / "architecture.md", "python"), {})
    claim = {"id": "a", "says": ".", "scenario": "main", "measure": "overshoot(X)", "equals": 7}
    try:
        study = single(["X ->: X / 2"], {"X": 8}, claims=[claim], method="difference", until=3)
        assert epiclaims.check(study)[0].computed == 7
    finally:
        del MEASURES["overshoot"]


def test_generated_pages_are_current():
    for path, text in runpy.run_path(str(DOCS / "generate.py"))["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run: make docs"


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]+`", "", page.read_text(encoding="utf-8"))
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []
