"""What the rendered report says, under each renderer."""

import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import pytest

from epiclaims import resources
from epiclaims.report import evidence, figure_files, findings
from epiclaims.report.build import render_project
from epiclaims.report.renderers import RenderError
from epiclaims.study.claim_schema import CheckSpec


def test_findings_count_the_documents_claims_apart_from_ours(page):
    assert "4 claims from 2 documents: 3 confirmed and 1 refuted" in page.text
    assert "1 finding of our own: 1 confirmed" in page.text
    assert re.search(r"The peak is 15[34]\.\d+ people\. \(claim 1\.2\)", page.text)
    assert "1.1 The infected settle at 60. § 2.1 ours is 17% lower The run ends at 50." in page.text
    assert sum("square" in a.get("class", "") for tag, a in page.elements if tag == "a") == 5


def test_a_claim_stands_beside_its_evidence(page):
    assert "For the final I we find 50, against the stated 60." in page.text
    assert "We find 80 for slow and 50 for mid." in page.text
    assert "Correction They settle at 50. confirmed" in page.text


def test_a_written_chapter_is_resolved_and_completed(page):
    assert re.search(r"At most 15[34]\.\d+ are ill, as I<βN \(Figure 2\)", page.text)
    assert "see Table 1 and the chapter of the study kim (not in this report)" in page.text
    assert "after Tassier (2005) and others (see Kim 2018, 3)" in page.text
    assert {"fig-town-rates", "claim-town-ordered"} <= set(page.values("id"))
    assert "https://example.org/a_%28b%29" in page.values("href")


def test_a_chapter_has_its_own_references_and_images(page):
    assert re.search(r"As Writer \(2020\) shows \(Figure (\d)\)\. Figure \1: The town", page.text)
    assert "Writer, Ann. 2020." in page.text and "javascript:void" not in page.values("href")
    assert "A grey square." in page.values("alt")


def test_page_one_says_how_to_read_the_verdicts(page):
    first = page.text[page.text.index("We recomputed") : page.text.index("An opening with")]
    for part in ("our paraphrases", "last printed digit", "† marks", "example.org/writer"):
        assert part in first


def test_a_generated_chapter_is_complete(page):
    chapter = page.text[page.text.rindex("2.1 The model") : page.text.rindex("3 Method and")]
    for part in ("where λ=1días and N=S+in_bed", "The flows of", "R₀", "95% interval", "Claim 2.2"):
        assert part in chapter


def test_every_link_lands_and_nothing_is_fetched(page):
    anchors = page.values("id")
    assert len(anchors) == len(set(anchors))
    assert {href[1:] for href in page.values("href") if href[0] == "#"} <= set(anchors)
    fetched = page.values("src") + [a["href"] for tag, a in page.elements if tag == "link"]
    assert fetched and all(address.startswith("data:") for address in fetched)
    assert all(attributes["alt"] for tag, attributes in page.elements if tag == "img")


def test_a_strangers_text_stays_text_in_html(page, computed):
    assert page.text.count(computed.odd) >= 10
    assert computed.odd in [alt.replace("\u2060", "") for alt in page.values("alt")]
    assert "<b>bold?</b> #read(“town.yaml”) \\input{x} a.b c; d {python} 1" in page.text
    assert not {"b", "i"} & {tag for tag, _ in page.elements}
    assert os.environ["HOME"] not in page.text


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs poppler's pdftotext")
def test_the_pdf_has_the_findings_first_and_keeps_text_as_text(project, renderer):
    command = ["pdftotext", "-raw", str(project.render(".pdf", renderer)), "-"]
    text = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    text = re.sub("[ \n\u00a0\u00ad\u200b\u2060]", "", text)
    assert "3confirmedand1refuted" in text.split("\f")[0]
    assert "<script>" not in text.replace("=<script>", "")
    assert "<i>" not in text.replace("1.<i>", "")
    for part in (*project.tricks, "<b>bold?</b> #read(", "(Figure 2)", "a.b c; d"):
        assert part.replace(" ", "") in text
    assert os.environ["HOME"] not in text


@pytest.mark.parametrize("renderer", ["quarto"], indirect=True, scope="session")
def test_both_renderers_say_the_same(page, project):
    def neutral(text):
        return re.sub("Rendered by .*? Packages", "", text)

    assert "Rendered by Quarto" in page.text
    assert neutral(page.text) == neutral(project.page("embedded").text)


def test_a_lone_study_with_no_claims_gives_its_title_as_text(project, renderer):
    study = project.studies[1]
    project.layout.verdicts(study.name).write_text("[]")
    study = replace(study, spec=study.spec.model_copy(update={"claims": []}))
    page = project.only(study).page(renderer)
    assert page.text.startswith(f"{project.odd} Skip to the report")
    assert f"{project.odd} A check of {project.odd}" in page.text
    assert "There are no claims to check" in page.text


def test_a_what_if_does_not_judge_a_claim_on_another_value(project):
    text = project.what_if("town.rates.gamma=0.1").page().text
    assert "γ = 0.1, in place of a sweep" in text
    assert "2 statements: 2 are not judged" in text
    assert "It is about γ = 0.25, and the what-if sets γ = 0.1." in text
    assert "They settle at 50." not in text


def test_a_what_if_is_announced_and_withdraws_only_the_prose_it_touches(project):
    page = project.what_if("town.outbreak.beta=0.6").page()
    assert page.text.index("β = 0.6, in place of 0.5") < page.text.index("We recomputed 1 other")
    assert re.search(r"What followed Peak I: 153\.\d+ → 21[89][.\d]* \(claim 1\.2\)", page.text)
    assert "1 statement: 1 no longer holds" in page.text
    assert "The text of this section is left out" not in page.text
    assert "The peak is" not in page.text and "At most" not in page.text
    assert page.text.count("Text that describes only the baseline is left out.") == 1
    assert "An opening with no numbers" in page.text
    assert "It settles lower than was said; see a table that is left out" in page.text
    assert "fig-town-outbreak" in page.values("id")


def test_an_unexpected_verdict_is_flagged_and_withdraws_its_prose(project):
    peak, level, ordered = project.town.spec.claims
    claims = [peak, level.model_copy(update={"equals": "50"}), ordered]
    town = replace(project.town, spec=project.town.spec.model_copy(update={"claims": claims}))
    text = project.judged(town).page().text
    assert "1 claim did not get the expected verdict" in text
    assert "confirmed (expected refuted)" in text
    assert "It settles lower" not in text and "The run ends at" not in text
    assert "At most" in text


def test_the_findings_list_a_claim_once(project):
    peak, level, ordered = project.town.spec.claims
    claims = [peak.model_copy(update={"equals": "1"}), level, ordered]
    town = replace(project.town, spec=project.town.spec.model_copy(update={"claims": claims}))
    findings = project.judged(town).page().text.split("We recomputed")[1].split("An opening")[0]
    unexpected, others = findings.split("Other refuted claims")
    assert peak.says in unexpected and level.says in others and peak.says not in others


def test_a_contradicted_claim_that_no_section_names_withdraws_them_all(project):
    peak, level, ordered = project.town.spec.claims
    claims = [peak, level, ordered.model_copy(update={"holds": "mid > slow"})]
    town = replace(project.town, spec=project.town.spec.model_copy(update={"claims": claims}))
    text = project.judged(town).page().text
    assert "a claim elsewhere in this chapter has changed its verdict" in text
    assert "At most" not in text and "An opening with no numbers" in text


def test_only_bundled_studies_are_called_model_labelled(page, computed):
    assert "model-labelled" not in page.text
    bundled = replace(computed.town, path=resources.STUDIES / "town.yaml")
    assert "Those of Town are model" in findings.reading([computed.town, bundled])


@pytest.mark.parametrize("text", ["{{< var no.such >}}", "@fig-missing", "@nobody"])
def test_what_the_shared_sources_leave_unresolved_fails(project, renderer, text):
    folder = project.with_chapter("# Title").stage()
    (folder / "index.qmd").write_text(text)
    with pytest.raises(RenderError, match=re.search(r"no\.such|fig-missing|nobody", text)[0]):
        render_project(folder, "html", renderer)


def test_a_table_past_the_budget_is_named_and_not_embedded(project, monkeypatch):
    monkeypatch.setattr(figure_files, "_DOWNLOAD_BYTES", 1000)
    data = json.loads((project.stage() / "_generated/data.json").read_text())
    assert data["fig-town-outbreak"] == {"name": "town/figures/outbreak.csv"}
    assert any("table" in entry for entry in data.values())


@pytest.mark.parametrize(
    ("says", "keys", "shown"),
    [
        ("It stays low.", {"holds": "100 > max(I)"}, "The claim needs peak I to be below 100"),
        ("It stays under 1,000.", {"holds": "max(I) < 1000"}, ""),
        ("It is over.", {"holds": "final(I) < 0.5", "label": "x"}, "We draw the line at 0"),
        ("It is 32.", {"holds": "abs(final(I) - 32) < 2", "label": "x"}, "We allow a gap of 2"),
    ],
)
def test_a_limit_that_the_statement_does_not_give_is_shown(says, keys, shown):
    text = evidence.criterion(CheckSpec(says=says, **keys))
    assert shown in text and bool(text) == bool(shown)
