import csv
from dataclasses import dataclass

import numpy as np
import pytest

from epiclaims.analysis.outcomes import Results
from epiclaims.figures.catalogue import figures_of
from epiclaims.figures.draw import draw
from epiclaims.figures.kinds import chart_of
from epiclaims.figures.paint.canvas import house_style
from epiclaims.figures.paint.page import paint_chart
from epiclaims.figures.plan import check_figures, plan_figure
from epiclaims.pipeline import shards
from epiclaims.study.overrides import Override, override_study
from epiclaims.tables.layout import Layout
from epiclaims.tables.store import write_scenario
from support import study_of


@dataclass
class Built:
    """A study with its tables stored, and short ways to look at a figure of it."""

    results: Results

    def files(self, name="f"):
        return draw(self.results, name)

    def rows(self, name="f", **wanted):
        with self.files(name)[2].open(encoding="utf-8") as stream:
            return [row for row in csv.DictReader(stream) if wanted.items() <= row.items()]

    def points(self, name="f", columns=("x", "y"), **wanted):
        rows = self.rows(name, **wanted)
        assert rows
        return np.array([[float(row[column] or "nan") for column in columns] for row in rows]).T

    def chart(self, name="f"):
        return chart_of(plan_figure(self.results, name))

    def canvas(self, name="f"):
        with house_style():
            return paint_chart(self.chart(name))

    def words(self, name="f"):
        return [text for text, _ in self.canvas(name).writing]


@pytest.fixture
def build(tmp_path):
    def build(content, *overrides, out="out"):
        study = study_of(content) if isinstance(content, str | dict) else content
        study = override_study(study, [Override.parse(text) for text in overrides])
        results = Results(study, Layout(tmp_path / out))
        check_figures(results)
        for name in {name for spec in figures_of(study).values() for name in spec.scenarios()}:
            scenario = results.scenario(name)
            solutions = [shards.solve(scenario, run, 1) for run in scenario.runs]
            write_scenario(results.layout, scenario, solutions)
        return Built(results)

    return build


@pytest.fixture
def assert_legible():
    def check(canvas, obstacles=()):
        """No text leaves the page, or touches other text or an obstacle."""
        for index, (text, box) in enumerate(canvas.writing):
            assert box[0] >= 0 and box[1] >= 0, text
            assert box[2] <= canvas.width and box[3] <= canvas.height, text
            for other, there in [*canvas.writing[:index], *obstacles]:
                apart = box[2] <= there[0] or there[2] <= box[0]
                assert apart or box[3] <= there[1] or there[3] <= box[1], (text, other)

    return check
