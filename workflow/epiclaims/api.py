"""The Python interface: load a study, simulate a scenario, check the claims."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from epiclaims.claims.judge import check_study
from epiclaims.claims.verdicts import Checked
from epiclaims.errors import InputError, suggest
from epiclaims.model.scenario import Scenario
from epiclaims.pipeline.shards import solve
from epiclaims.pipeline.validation import validate_study
from epiclaims.study.load import Study, read_study
from epiclaims.study.overrides import Override, override_study, require_matches
from epiclaims.tables.layout import Layout
from epiclaims.tables.store import tidy, write_scenario


def load(
    study: str | os.PathLike[str], overrides: Mapping[str, float | str] | None = None
) -> Study:
    """Read and check a study file or a bundled study. `overrides` has the keys of `--set`."""
    original = read_study(study)
    changes = [Override(key, str(value)) for key, value in (overrides or {}).items()]
    require_matches([original], changes)
    return validate_study(override_study(original, changes), Layout(Path())).study


def simulate(study: Study, scenario: str, *, threads: int = 1) -> pd.DataFrame:
    """A scenario's tidy table, with the columns of its CSV file."""
    if scenario not in study.spec.scenarios:
        hint = suggest(scenario, study.spec.scenarios)
        raise InputError(f"unknown scenario '{scenario}'", hint=hint)
    chosen = Scenario(study, scenario)
    tables = (run.point | tidy(run, solve(chosen, run, threads)) for run in chosen.runs)
    return pd.concat(map(pd.DataFrame, tables), ignore_index=True)


def check(study: Study, *, threads: int = 1) -> list[Checked]:
    """The verdict on each claim, each followed by that on its correction. No file is kept."""
    with TemporaryDirectory() as folder:
        results = validate_study(study, Layout(Path(folder)))
        for scenario in map(results.scenario, study.spec.scenarios):
            solutions = [solve(scenario, run, threads) for run in scenario.runs]
            write_scenario(results.layout, scenario, solutions)
        return check_study(results)
