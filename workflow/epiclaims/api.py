"""The Python interface: load a study, simulate a scenario, check the claims."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import pandas as pd

from epiclaims.analysis.outcomes import Results
from epiclaims.claims.judge import check_study
from epiclaims.claims.verdicts import Checked as Checked
from epiclaims.figures.catalogue import scenarios_of
from epiclaims.pipeline.shards import solve_all
from epiclaims.pipeline.stages import simulate_study
from epiclaims.pipeline.validation import validate_study
from epiclaims.report.notebook import Verdicts, study_html
from epiclaims.study.load import Study, read_study
from epiclaims.study.overrides import Override, as_text, override_study, require_matches
from epiclaims.tables.layout import Layout
from epiclaims.tables.store import tidy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Study._repr_html_ = study_html  # type: ignore[attr-defined]


def load(study: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Study:
    """Read and check a study file or a bundled study. `overrides` has the keys of `--set`."""
    original = read_study(study)
    changes = [Override(key, _written(value)) for key, value in (overrides or {}).items()]
    require_matches([original], changes)
    # A copy of its own, so that loading again reads the files of its parameters again.
    return _validated(replace(override_study(original, changes))).study


@lru_cache(maxsize=4)
def _validated(study: Study) -> Results:
    return validate_study(study, Layout(Path()))


def _written(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    return as_text(value) if isinstance(value, list | dict) else str(value)


def simulate(study: Study, scenario: str, *, threads: int = 1) -> pd.DataFrame:
    """A scenario's tidy table, with the columns of its CSV file."""
    chosen = _validated(study).scenario(scenario)
    return pd.DataFrame(dict(tidy(chosen.runs, solve_all(chosen, threads))), copy=False)


def check(study: Study, *, threads: int = 1) -> Verdicts:
    """The verdict on each claim, each followed by that on its correction. No file is kept."""
    with TemporaryDirectory() as folder:
        results = validate_study(study, Layout(Path(folder)))
        simulate_study(results, threads)
        return Verdicts(check_study(results))


def plot(
    study: Study,
    name: str,
    ax: Any = None,
    *,
    style: str | os.PathLike[str] | None = None,
    threads: int = 1,
) -> Figure:
    """A figure or a flow diagram. `ax` is one axes, or one for each panel; `style` a .mplstyle."""
    from epiclaims.figures.draw import figure_of

    with TemporaryDirectory() as folder:
        results = validate_study(study, Layout(Path(folder)))
        simulate_study(results, threads, scenarios_of(study, name))
        return figure_of(results, name, ax, Path(style) if style else None)
