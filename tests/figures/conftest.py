import csv
from dataclasses import dataclass

import numpy as np
import pytest
from matplotlib.text import Text

from epiclaims.analysis.outcomes import Results
from epiclaims.figures.catalogue import figures_of
from epiclaims.figures.chart import write_table
from epiclaims.figures.draw import draw, figure_of
from epiclaims.figures.kinds import chart_of
from epiclaims.figures.plan import check_figures, plans_of
from epiclaims.figures.style import styled
from epiclaims.pipeline.stages import simulate_study
from epiclaims.study.overrides import Override, override_study
from epiclaims.tables.layout import Layout
from support import study_of


@dataclass
class Built:
    """A study with its tables stored, and short ways to look at a figure of it."""

    results: Results

    def files(self, name="f"):
        return draw(self.results, name)

    def rows(self, name="f", **wanted):
        table = self.results.layout.root / "plotted.csv"
        write_table(table, self.chart(name))
        with table.open(encoding="utf-8") as stream:
            return [row for row in csv.DictReader(stream) if wanted.items() <= row.items()]

    def points(self, name="f", columns=("x", "y"), **wanted):
        rows = self.rows(name, **wanted)
        assert rows
        return np.array([[float(row[column] or "nan") for column in columns] for row in rows]).T

    def chart(self, name="f"):
        with styled():
            return chart_of(*plans_of(self.results, name))

    def figure(self, name="f", **options):
        return figure_of(self.results, name, **options)

    def words(self, name="f"):
        return [text for text, _ in writing(self.figure(name))]


def writing(figure):
    """Each piece of text that the figure draws, and the room that it takes."""
    drawn, draw_text = [], Text.draw

    def record(text, renderer):
        draw_text(text, renderer)
        if text.get_visible() and text.get_text():
            drawn.append((text.get_text(), Text.get_window_extent(text, renderer).padded(-0.5)))

    with pytest.MonkeyPatch.context() as patch, styled():
        patch.setattr(Text, "draw", record)
        figure.set_layout_engine(None)
        figure.canvas.draw()
    return drawn


@pytest.fixture
def build(tmp_path):
    def build(content, *overrides, out="out"):
        study = study_of(content) if isinstance(content, str | dict) else content
        study = override_study(study, [Override.parse(text) for text in overrides])
        results = Results(study, Layout(tmp_path / out))
        check_figures(results)
        simulate_study(
            results, 1, {n for spec in figures_of(study).values() for n in spec.scenarios()}
        )
        return Built(results)

    return build


@pytest.fixture
def assert_legible():
    def check(figure):
        """No text leaves the page, or touches other text. Returns the words."""
        texts = writing(figure)
        for index, (text, box) in enumerate(texts):
            assert figure.bbox.count_contains(box.corners()) == 4, text
            for other, there in texts[:index]:
                assert not box.overlaps(there), (text, other)
        return [text for text, _ in texts]

    return check
