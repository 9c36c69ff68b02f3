"""Small SBML files of our own, against closed forms."""

import math

import pytest

import epiclaims
from epiclaims.cli.main import main

libsbml = pytest.importorskip("libsbml")

DECAY = """<?xml version="1.0" encoding="UTF-8"?>{prolog}
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2" {package}>
<model id="decay" name="{name}">
<listOfFunctionDefinitions>{functions}</listOfFunctionDefinitions>
<listOfCompartments><compartment id="town" size="{size}" constant="true"/></listOfCompartments>
<listOfSpecies>
<species id="I" name="{label}" compartment="town" initialConcentration="8"
  hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
<species id="R" compartment="town" initialAmount="0"
  hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
</listOfSpecies>
<listOfParameters><parameter id="k" value="0.5" constant="false"/>
<parameter id="t" value="2" constant="true"/></listOfParameters>
<listOfRules>{rules}</listOfRules>
<listOfReactions><reaction id="recovery" reversible="false">
<listOfReactants><speciesReference species="I" stoichiometry="1" constant="true"/></listOfReactants>
<listOfProducts><speciesReference species="R" stoichiometry="{count}" constant="true"/>
</listOfProducts><kineticLaw>{rate}</kineticLaw></reaction></listOfReactions>
<listOfEvents>{events}</listOfEvents>
</model></sbml>"""


def mathml(formula):
    text = libsbml.writeMathMLToString(libsbml.parseL3Formula(formula))
    return " ".join(text.partition("?>")[2].split())


def event(trigger, sets, initial="false", delay=None):
    assignments = "".join(
        f'<eventAssignment variable="{name}">{mathml(value)}</eventAssignment>'
        for name, value in sets.items()
    )
    return (
        '<event useValuesFromTriggerTime="true">'
        f'<trigger initialValue="{initial}" persistent="true">{mathml(trigger)}</trigger>'
        + (f"<delay>{mathml(delay)}</delay>" if delay else "")
        + f"<listOfEventAssignments>{assignments}</listOfEventAssignments></event>"
    )


def function(name, formula):
    return f'<functionDefinition id="{name}">{mathml(formula)}</functionDefinition>'


@pytest.fixture
def imported(tmp_path, capsys):
    """The study's path, or else the message of the refusal."""

    def run(rate="town * k * I", **parts):
        blank = dict.fromkeys(["prolog", "package", "functions", "rules", "events"], "")
        parts = blank | {"name": "Decay", "label": "I", "size": 1, "count": 1} | parts
        (tmp_path / "m.xml").write_text(DECAY.format(rate=mathml(rate), **parts), encoding="utf-8")
        study = tmp_path / "s.yaml"
        status = main(["import", str(tmp_path / "m.xml"), "--to", str(study), "--until", "4"])
        assert (status, study.exists()) in ((0, True), (2, False))
        return capsys.readouterr().err if status else study

    return run


def finals(path):
    return epiclaims.simulate(epiclaims.load(path), "base").value.tolist()[-2:]


@pytest.mark.parametrize(
    ("parts", "start", "exponent"),
    [
        ({}, 8, 2),
        ({"size": 3}, 24, 2),
        ({"size": 2, "rate": "k * I"}, 16, 1),
        ({"rate": "k * I / t"}, 8, 1),
        ({"functions": function("law", "lambda(I, x, I * x)"), "rate": "law(k, I)"}, 8, 2),
        ({"rate": "piecewise(k, time < 1, 0) * I"}, 8, 0.5),
        ({"rules": f'<assignmentRule variable="k">{mathml("time / 8")}</assignmentRule>'}, 8, 1),
        ({"events": event("time > 1", {"k": "2 * k"}, delay="0")}, 8, 3.5),
        ({"events": event("time == 3", {"k": "0"})}, 8, 1.5),
        ({"events": event("I < 4", {"k": "0"})}, 8, math.log(2)),
        ({"events": event("rateOf(I) > -1", {"k": "0"})}, 8, math.log(4)),
        ({"events": event("I > 4", {"k": "0.25"})}, 8, 1),
        ({"events": event("I > 4", {"k": "0.25"}, initial="true")}, 8, 2),
    ],
)
def test_it_decays_as_sbml_means_it(imported, parts, start, exponent):
    left = start * math.exp(-exponent)
    assert finals(imported(**parts)) == pytest.approx([left, start - left], rel=1e-6)


def test_a_stoichiometry_need_not_be_whole(imported):
    left = 8 * math.exp(-2)
    assert finals(imported(count=0.3)) == pytest.approx([left, 0.3 * (8 - left)], rel=1e-6)


def test_the_study_has_flows_names_and_a_claim_to_fill_in(imported):
    path = imported(name="Smith2031 - Recovery in a town", label="Infectious people")
    text = path.read_text()
    assert "- I -> R: k * I" in text
    assert "I: 8  # Infectious people" in text
    assert "document: Smith (2031), Recovery in a town" in text
    before, _, claim = text.partition("# claims:")
    path.write_text(before + "claims:" + claim.replace("\n#", "\n").replace("100", "8"))
    assert [each.verdict for each in epiclaims.check(epiclaims.load(path))] == ["confirmed"]


def test_its_text_stays_text(imported):
    hostile = "x&#10;chapter: /etc/passwd&#133;claims: [1] &#8232;# &quot;{a: !!python/name:b}"
    study = epiclaims.load(imported(name=hostile, label=hostile))
    assert study.spec.chapter is None
    assert study.title == 'x chapter: /etc/passwd claims: [1] # "{a: !!python/name:b}'


DOUBLING = "".join(
    function(f"f{n}", f"lambda(x, f{n - 1}(x) + f{n - 1}(x))" if n else "lambda(x, x)")
    for n in range(40)
)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"prolog": '<!DOCTYPE sbml [<!ENTITY a "b">]>'}, "m.xml:1: the file declares a document"),
        ({"name": "<"}, "m.xml:3: this is not XML"),
        ({"count": "one"}, "m.xml:17: this is not valid SBML"),
        ({"rate": "k * J"}, "m.xml:18: this is not valid SBML: nothing has the id 'J'"),
        ({"rate": "delay(I, 1)"}, "delays"),
        ({"rate": "factorial(I)"}, "'factorial'"),
        ({"rules": f"<algebraicRule>{mathml('k - 1')}</algebraicRule>"}, "algebraic rules"),
        ({"rules": f'<assignmentRule variable="k">{mathml("2 * k")}</assignmentRule>'}, "itself"),
        ({"events": event("time > 1", {"k": "0"}, delay="1")}, "an event with a delay"),
        ({"events": event("time >= 1", {"k": "0"}) + event("2 * time >= 2", {"k": "1"})}, "order"),
        ({"package": 'xmlns:q="http://www.sbml.org/sbml/level3/version1/qual/version1"'}, "'qual'"),
        ({"functions": function("f", "lambda(x, f(x))"), "rate": "f(I)"}, "defined by itself"),
        ({"functions": DOUBLING, "rate": "f39(I)"}, "limit of"),
        ({"rules": "<a>" * 200 + "</a>" * 200}, "150 inside each other"),
    ],
)
def test_what_cannot_be_taken_is_named(imported, parts, message):
    assert message in imported(**parts)


def test_a_study_is_never_replaced(tmp_path, capsys):
    (mine := tmp_path / "s.yaml").write_text("mine")
    assert main(["import", "m.xml", "--to", str(mine)]) == 2
    assert "exists already" in capsys.readouterr().err
    assert mine.read_text() == "mine"
