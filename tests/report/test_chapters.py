"""Mistakes and misuse in a written chapter."""

import re
from dataclasses import replace

import pytest

from epiclaims import limits
from epiclaims.errors import InputError
from epiclaims.report.renderers import choose, passed_over
from epiclaims.report.sources import chapter_of

FIGURE = "{{< include _generated/town/figure-rates.qmd >}}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{< var town.peek.computed >}}", "did you mean 'town.peak.computed'"),
        ("See @fig-town-outbrake.", "did you mean 'fig-town-outbreak'"),
        ("See @fig-town-flows-sir.", "unknown cross-reference"),
        ("[it](#claim-town-none)", "unknown cross-reference"),
        ("As @nobody says.", "unknown citation"),
        ("{{< include _generated/town/figure-none.qmd >}}", "unknown include"),
        ("{{< include ../town.yaml >}}", "only its own study's pieces"),
        (f"See {FIGURE}", "a line of its own"),
        ("{{< env HOME >}}", "'env' is not allowed"),
        ("{{< var town.peak.computed", "not closed"),
        ("$x = {{< var town.peak.computed >}}$", "can't stand in mathematics"),
        ("```{python}\nprint(1)\n```", "executable or raw cells"),
        ("```{=html}\n<hr>\n```", "executable or raw cells"),
        ("`#pagebreak()`{=typst}", "raw HTML or Typst"),
        ("![](town.yaml)", "an image"),
        ("![](none.png)", "there is no image"),
        ("![](../map.png)", "outside the study's folder"),
        ("![](https://example.org/map.png)", "outside the study's folder"),
        ("[x](javascript:void)", "this link"),
        ("::: {.hidden}\nx\n:::", "other than a callout"),
        (r"$\newcommand{\a}{b}\a$", "a TeX macro"),
        ("## Heading {#fig-heading}", "should start with 'sec-'"),
        ("# Again", "one '#' heading"),
    ],
)
def test_a_mistake_names_its_file_and_line(project, text, message):
    with pytest.raises(InputError) as error:
        project.with_chapter(f"# Title\n\n<!-- a\ncomment -->\n\n{text}\n").stage()
    assert "own.qmd:6: " in str(error.value)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("---\nfilters: [x.lua]\n---\n# Title", "own.qmd:1: a chapter can't have front matter"),
        (f"{FIGURE}\n{FIGURE}", "own.qmd:2: 'figure-rates' is included twice"),
        ("> " * 100 + "deep", "too tangled"),
        ("x" * (limits.CHAPTER_BYTES + 1), "larger than the limit"),
    ],
    ids=["front matter", "twice", "deep", "large"],
)
def test_a_bad_file_is_refused(project, text, message):
    with pytest.raises(InputError, match=message):
        project.with_chapter(text).stage()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.png", "text", "can't be read as an image"),
        ("a.svg", "<svg><script/></svg>", "holds a script"),
        ("a.svg", '<svg><image href="b.png"/></svg>', "refers to another file"),
        ("a.svg", '<!DOCTYPE svg [<!ENTITY a "b">]><svg/>', "declares an entity"),
    ],
)
def test_an_image_is_a_picture_and_no_more(project, name, content, message):
    (project.layout.root / name).write_text(content)
    with pytest.raises(InputError, match=rf"own\.qmd:3: .*{message}"):
        project.with_chapter(f"# Title\n\n![A]({name})").stage()


def test_a_broken_bibliography_names_its_line(project):
    (project.layout.root / "own.bib").write_text("@book{a,\n title={A}\n year=2000}")
    with pytest.raises(InputError, match=r"own\.bib:3: the bibliography can't be read"):
        project.with_chapter("# Title\n\n@a", "own.bib").stage()


def test_options_and_attributes_do_not_reach_the_renderer(project):
    text = "# T {onclick=a}\n\n[b]{onclick=c} [d](#sec-town){onclick=e}\n\n---\nfilters: f\n---\n"
    staged = (project.with_chapter(text).stage() / "_generated/sec-town.qmd").read_text()
    assert "b [d](#sec-town)" in staged
    assert "onclick" not in staged and "\n---" not in staged


def test_a_broken_formula_fails_and_leaves_the_earlier_report(project, renderer):
    project.layout.report(".html").write_text("earlier")
    with pytest.raises(InputError, match=r"own\.qmd:3: this formula can't be typeset"):
        project.with_chapter("# Title\n\nSo $\\frak{a<b$ or $\\bta$.").render(".html", renderer)
    assert project.layout.report(".html").read_text() == "earlier"
    assert not list(project.layout.scratch.glob("render-*"))


def test_prose_on_a_study_that_is_left_out_is_withdrawn(project):
    text = "# T\n\nKept.\n\n## Hers\n\nShe has {{< var kim.threshold.C >}}."
    staged = (project.with_chapter(text).stage() / "_generated/sec-town.qmd").read_text()
    assert "Kept" in staged and "She has" not in staged
    assert "a study that is not in this report" in staged


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("../outside.qmd", "outside the study's folder"),
        ("link.qmd", "outside the study's folder"),
        ("missing.qmd", "there is no chapter"),
        ("town.yaml", "a chapter is a .qmd file"),
    ],
)
def test_a_chapter_stays_inside_the_studys_folder(computed, tmp_path, name, message):
    (tmp_path / "outside.qmd").write_text("# Private")
    (tmp_path / "study").mkdir()
    (tmp_path / "study/link.qmd").symlink_to(tmp_path / "outside.qmd")
    spec = computed.town.spec.model_copy(update={"chapter": name})
    with pytest.raises(InputError, match=rf"town\.yaml:5: .*{message}"):
        chapter_of(replace(computed.town, spec=spec, path=tmp_path / "study/town.yaml"))


def test_quarto_is_chosen_only_where_it_is_on_the_path(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert choose("auto") == "embedded"
    with pytest.raises(InputError, match="not on PATH"):
        choose("quarto")
    assert passed_over() == ""


@pytest.mark.parametrize(
    ("script", "fault"),
    [
        ("echo 1.10.3", ""),
        ("echo 1.7.31", ""),
        ("echo 1.3.450", "is 1.3.450, and the PDF needs the Typst of 1.7"),
        ("echo no deno >&2; exit 1", "does not start .*no deno"),
    ],
)
def test_an_unfit_quarto_is_passed_over_with_the_reason(monkeypatch, tmp_path, script, fault):
    monkeypatch.setenv("PATH", str(tmp_path))
    (tmp_path / "quarto").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "quarto").chmod(0o755)
    assert choose("auto") == ("embedded" if fault else "quarto")
    assert re.search(fault or "^$", passed_over())
    if fault:
        with pytest.raises(InputError, match=fault):
            choose("quarto")
