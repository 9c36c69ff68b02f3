"""Two small studies, computed once: one with a written chapter, and a stranger's with none."""

import shutil
from dataclasses import dataclass, replace
from html.parser import HTMLParser
from pathlib import Path

import pytest
import yaml
from PIL import Image

from epiclaims.analysis.outcomes import Results
from epiclaims.claims import verdicts
from epiclaims.claims.judge import check_study
from epiclaims.pipeline import stages
from epiclaims.pipeline.build import Build
from epiclaims.pipeline.provenance import write_provenance
from epiclaims.report.build import render
from epiclaims.report.staging import stage
from epiclaims.study.config import Config
from epiclaims.study.overrides import Override, override_study
from epiclaims.tables.layout import Layout

TOWN = """
title: An outbreak in a town
label: Town
document: A. Writer, An Outbreak (2020)
chapter: town.qmd
bibliography: town.bib
repository: example.org/writer
scenarios:
  outbreak: {model: sir, method: ode, initial: {S: 999, I: 1}, until: 160}
  rates:
    model: sis
    method: difference
    initial: {S: 99, I: 1}
    until: 100
    sweep: {gamma: [0.1, 0.25, 0.4]}
figures:
  outbreak: {scenario: outbreak, alt: One wave of infection.}
  rates: {scenario: rates, show: I, slider: {over: gamma}}
claims:
  - {id: peak, says: About 154 are ill at the peak., scenario: outbreak, measure: max(I),
     equals: 154, headline: "The peak is {computed} people."}
  - id: level
    section: "2.1"
    says: The infected settle at 60.
    scenario: rates
    where: {gamma: 0.25}
    measure: final(I)
    equals: 60
    expect: refuted
    reason: The run ends at {computed}.
    correction: {says: They settle at 50., equals: 50}
  - id: ordered
    ours: true
    says: A lower R₀ leaves fewer ill.
    scenario: rates
    values:
      slow: {where: {gamma: 0.1}, measure: final(I)}
      mid: {where: {gamma: 0.25}, measure: final(I)}
    holds: 0 < mid < slow
"""
CHAPTER = r"""# A town {#sec-town}

An opening with no numbers, after @tassier2005 and others [see @kim2018, p. 3].

## The peak

{{< include _generated/town/model-sir.qmd >}}

At most {{< var town.peak.computed >}} are ill, as $I < \beta N$ (@fig-town-outbreak).

| Stated | Computed |
|--:|--:|
| {{< var town.peak.stated >}} | {{< var town.peak.computed >}} |

: The peak in numbers. {#tbl-town-peak}

{{< include _generated/town/figure-outbreak.qmd >}}

## The level

It settles lower than [was said](#claim-town-level); see @tbl-town-peak and @sec-kim.

{{< include _generated/town/claim-level.qmd >}}

## Asides

As @writer2020 shows (@fig-town-map).

![The town.](images/map.png){#fig-town-map fig-alt="A grey square."}

- <b>bold?</b> #read("town.yaml") \input{x} *a*.b *c*; d `{python} 1` $\text{a}$(1)
  1. nested^[A footnote.]

::: {.callout-note title="Mind"}
A [link](https://example.org/a_(b)).
:::
"""
# The last is how Quarto's reader stores the shortcode {{< env HOME >}}.
TRICKS = [
    "<script>window.hacked=1</script>",
    "{{< env HOME >}}",
    "$x$ #h(1em) @fig-none @kim2018",
    "*a* | `b` \\ ![c](d) // e",
    '"f" &amp; ?var:g {#tbl-h} :::',
    "b58fc729-690b-4000-b19f-365a4093b2ff;" + b"{{< env HOME >}}".hex() + ";",
]
ODD = "= " + " ".join(TRICKS)
STRANGER = {
    "title": ODD,
    "label": "1. <i>Other</i>",
    "document": ODD,
    "models": {
        "m.1": {
            "title": ODD,
            "compartments": ["S", "in_bed"],
            "infected": ["in_bed"],
            "parameters": {"β": 0.9, "días": 3, "lambda": "1 / días"},
            "flows": [{"S -> in_bed": "β * S * in_bed / N"}, {"in_bed ->": "lambda * in_bed"}],
        }
    },
    "scenarios": {
        "año": {
            "title": ODD,
            "model": "m.1",
            "method": "ode",
            "initial": {"S": 99, "in_bed": 1},
            "until": 6,
            "fit": {"data": "beds.csv", "observe": {"beds": "in_bed"}, "parameters": ["β"]},
        }
    },
    "figures": {"año": {"scenario": "año", "caption": ODD, "alt": ODD}},
    "claims": [
        {"id": name, "says": ODD, "section": ODD, "scenario": "año", "holds": "final(S) < 99"}
        for name in ("a.b", "a-b")
    ],
}


class Page(HTMLParser):
    """An HTML report: its visible text, and each element as its tag and attributes."""

    def __init__(self, html):
        super().__init__()
        self.elements, self._parts, self._hidden = [], [], False
        self.feed(html)
        self.text = " ".join("".join(self._parts).replace("\u2060", "").split())

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        self._hidden = tag in ("script", "style", "annotation")

    def handle_endtag(self, tag):
        self._hidden = False
        self._parts.append(" " * (tag in ("td", "th", "figcaption")))

    def handle_data(self, data):
        self._parts.append("" if self._hidden else data)

    def values(self, attribute):
        return [found[attribute] for _, found in self.elements if attribute in found]


@dataclass
class Project:
    studies: list
    layout: Layout
    odd = ODD
    tricks = TRICKS

    @property
    def town(self):
        return self.studies[0]

    def copy(self, folder: Path):
        shutil.copytree(self.layout.root, folder / "out")
        return Project(self.studies, Layout(folder / "out"))

    def only(self, study):
        return Project([study], self.layout)

    def with_chapter(self, text, bib=None):
        """The town alone, with another chapter."""
        (self.layout.root / "own.qmd").write_text(text, encoding="utf-8")
        spec = self.town.spec.model_copy(update={"chapter": "own.qmd", "bibliography": bib})
        town = replace(self.town, spec=spec, path=self.layout.root / "town.yaml")
        return self.only(town)

    def judged(self, town):
        """The town alone, with the verdicts of an altered study on the stored tables."""
        verdicts.save(self.layout.verdicts("town"), check_study(Results(town, self.layout)))
        return self.only(town)

    def what_if(self, override):
        town = override_study(self.town, [Override.parse(override)])
        stages.simulate_study(Results(town, self.layout), threads=1)
        return self.judged(town)

    def stage(self):
        folder = self.layout.work / "staged"
        stage(self.studies, self.layout, folder, "embedded", interactive=True)
        return folder

    def render(self, suffix, renderer="embedded"):
        render(self.studies, self.layout, suffix, renderer)
        return self.layout.report(suffix)

    def page(self, renderer="embedded"):
        return Page(self.render(".html", renderer).read_text(encoding="utf-8"))


@pytest.fixture(scope="session")
def computed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "mes études"
    folder.mkdir()
    files = {
        "town.yaml": TOWN,
        "town.qmd": CHAPTER,
        "town.bib": "@article{writer2020, author={Writer, Ann}, year=2020, title={An <b>Outbreak},"
        " journal={Letters}, url={javascript:void}}",
        "l'été (2).yaml": yaml.safe_dump(STRANGER, allow_unicode=True, sort_keys=False),
        "beds.csv": "time,beds\n1,2\n2,3\n3,6\n4,9\n5,15\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    (folder / "images").mkdir()
    Image.new("L", (60, 40), 200).save(folder / "images/map.png")
    paths = [str(folder / name) for name in files if name.endswith(".yaml")]
    build = Build(Config(studies=paths, out=str(folder / "résultats")))
    for study in build.studies:
        stages.build_study(build, study.name)
    write_provenance(build, None)
    return Project(build.studies, build.layout)


@pytest.fixture
def project(computed, tmp_path):
    return computed.copy(tmp_path)


@pytest.fixture(scope="session", params=["embedded", "quarto"])
def renderer(request):
    if request.param == "quarto" and not shutil.which("quarto"):
        pytest.skip("Quarto is not on PATH")
    return request.param


@pytest.fixture(scope="session")
def html(computed, renderer, tmp_path_factory):
    return computed.copy(tmp_path_factory.mktemp("à b")).render(".html", renderer)


@pytest.fixture(scope="session")
def page(html):
    return Page(html.read_text(encoding="utf-8"))
