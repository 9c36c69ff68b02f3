"""A figure, as matplotlib's `Figure` or as files, from the stored tables alone."""

import io
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiclaims.analysis.outcomes import Results
from epiclaims.errors import InputError
from epiclaims.figures.catalogue import diagrams_of
from epiclaims.figures.chart import Axis, Chart, Element, Look, Panel, write_table
from epiclaims.figures.diagram import diagram_figure
from epiclaims.figures.kinds import chart_of
from epiclaims.figures.plan import plan_figure
from epiclaims.figures.render import chart_figure, draw_chart
from epiclaims.figures.slider import slider_json
from epiclaims.figures.style import styled
from epiclaims.files import replacing, write_text


def figure_of(
    results: Results, name: str, ax: Axes | Sequence[Axes] | None = None, style: Path | None = None
) -> Figure:
    """A figure or a flow diagram: a new one, or that of `ax`, with axes for each of its panels."""
    axes: list[Axes] = [] if ax is None else list(np.ravel(np.array(ax, dtype=object)))
    with styled(style, colours_only=ax is not None):
        scenario = diagrams_of(results.study).get(name)
        chart = None if scenario else chart_of(plan_figure(results, name))
        needed = len(chart.panels) if chart else 1
        if ax is not None and len(axes) != needed:
            cause = f"the figure '{name}' needs {needed} axes, one a panel, not {len(axes)}"
            raise InputError(cause, hint=f"pass those of plt.subplots(1, {needed})")
        if chart is None:
            return diagram_figure(results.scenario(scenario or "").model, *axes)
        if ax is None:
            return chart_figure(chart)
        draw_chart(chart, axes)
    figure = axes[0].get_figure(root=True)
    assert figure
    return figure


def draw(results: Results, name: str, style: Path | None = None) -> list[Path]:
    """Write a figure as SVG and PNG, the table of what it plots, and its slider if it has one."""
    plan = plan_figure(results, name)
    suffixes = [".svg", ".png", ".csv", *([".slider.json"] if plan.slider else [])]
    paths = [results.layout.figure(results.study.name, name, suffix) for suffix in suffixes]
    with styled(style):
        chart = chart_of(plan)
        write_table(paths[2], chart)
        _save(chart_figure(chart), *paths[:2])
        if plan.slider:
            write_text(paths[3], slider_json(plan))
    return paths


def draw_diagram(results: Results, name: str, style: Path | None = None) -> list[Path]:
    """Write one of the study's flow diagrams as SVG and PNG."""
    paths = [results.layout.figure(results.study.name, name, s) for s in (".svg", ".png")]
    with styled(style):
        _save(diagram_figure(results.scenario(diagrams_of(results.study)[name]).model), *paths)
    return paths


def draw_diagrams(results: Results, style: Path | None = None) -> list[Path]:
    return [p for name in diagrams_of(results.study) for p in draw_diagram(results, name, style)]


def warm_up() -> None:
    """Load the fonts and back ends, in a process that will fork the jobs that draw."""
    line = Element("value", "line", Look(), np.arange(2.0), np.arange(2.0))
    with styled():
        _encoded(chart_figure(Chart([Panel("I", Axis("t"), Axis("I"), [line], {"I": Look()})])))


def _save(figure: Figure, *paths: Path) -> None:
    for path, content in zip(paths, _encoded(figure), strict=True):
        with replacing(path) as scratch:
            scratch.write_bytes(content)


def _encoded(figure: Figure) -> tuple[bytes, bytes]:
    """SVG and PNG, with no date or version in them, so that every build gives the same bytes."""
    figure.set_layout_engine(None)  # it is laid out already
    svg, png = io.StringIO(), io.BytesIO()
    figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    figure.savefig(png, format="png", metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    # The comments repeat each label, and the DOCTYPE names a web address.
    return re.sub(
        r"<!--.*?-->|<!DOCTYPE.*?>", "", svg.getvalue(), flags=re.S
    ).encode(), png.getvalue()
