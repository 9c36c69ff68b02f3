"""Short ways to write a study in a test."""

from pathlib import Path
from textwrap import dedent

import yaml

from epiclaims.model.scenario import Scenario
from epiclaims.study import reader
from epiclaims.study.fields import validate
from epiclaims.study.load import Study
from epiclaims.study.schema import StudySpec


def study_of(content, name="test"):
    """A study from YAML text or from plain data."""
    text = dedent(content) if isinstance(content, str) else yaml.safe_dump(content, sort_keys=False)
    source = reader.parse(text, f"{name}.yaml")
    return Study(name, Path(source.file), validate(StudySpec, source), source)


def single(flows, initial, parameters=None, infected=None, claims=(), **scenario):
    """A study of one scenario, `main`. Flows are as in "S -> I: rate"; `initial` names all."""
    model = {
        "compartments": list(initial),
        "infected": infected,
        "parameters": parameters or {},
        "flows": [dict([flow.split(": ")]) for flow in flows],
    }
    scenarios = {"main": {"model": "m", "initial": initial, **scenario}}
    return study_of({"models": {"m": model}, "scenarios": scenarios, "claims": list(claims)})


def run_of(flows, initial, parameters=None, **scenario):
    return Scenario(single(flows, initial, parameters, **scenario), "main").runs[0]
