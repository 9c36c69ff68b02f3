"""A figure, as matplotlib's `Figure` or as files, from the stored tables alone."""

import io
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiclaims.analysis.outcomes import Results
from epiclaims.figures.catalogue import diagrams_of
from epiclaims.figures.chart import Axis, Chart, Element, Look, Panel, write_table
from epiclaims.figures.diagram import diagram_figure
from epiclaims.figures.kinds import chart_of
from epiclaims.figures.plan import plans_of
from epiclaims.figures.render import chart_figure, draw_chart
from epiclaims.figures.slider import slider_json
from epiclaims.figures.style import styled
from epiclaims.files import replacing, write_text


def figure_of(
    results: Results, name: str, ax: Axes | Sequence[Axes] | None = None, style: Path | None = None
) -> Figure:
    """A figure or a flow diagram: a new one, or that of `ax`, which is one axes or one a panel."""
    axes: list[Axes] = [] if ax is None else list(np.ravel(np.array(ax, dtype=object)))
    if not all(isinstance(each, Axes) for each in axes):
        raise TypeError(f"ax must be a matplotlib Axes, or one for each panel, not {ax!r}")
    with styled(style, colours_only=bool(axes)):
        if scenario := diagrams_of(results.study).get(name):
            return diagram_figure(results.scenario(scenario).model, *axes[:1])
        chart = chart_of(*plans_of(results, name))
        return draw_chart(chart, axes) if axes else chart_figure(chart)


def draw(results: Results, name: str, style: Path | None = None) -> list[Path]:
    """Write a figure as SVG and PNG, the table of what it plots, and its slider if it has one."""
    plan, baseline = plans_of(results, name)
    suffixes = [".svg", ".png", ".csv", *([".slider.json"] if plan.slider else [])]
    paths = [results.layout.figure(results.study.name, name, suffix) for suffix in suffixes]
    with styled(style):
        chart = chart_of(plan, baseline)
        write_table(paths[2], chart)
        _save(chart_figure(chart), *paths[:2])
        if plan.slider:
            write_text(paths[3], slider_json(plan, baseline))
    return paths


def draw_diagram(results: Results, name: str, style: Path | None = None) -> list[Path]:
    """Write one of the study's flow diagrams as SVG and PNG."""
    paths = [results.layout.figure(results.study.name, name, s) for s in (".svg", ".png")]
    with styled(style):
        _save(diagram_figure(results.scenario(diagrams_of(results.study)[name]).model), *paths)
    return paths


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
    figure.set_layout_engine("none")  # it is laid out already
    svg, png = io.StringIO(), io.BytesIO()
    metadata = {"Creator": "epiclaims", "Date": None, "Format": None, "Type": None}
    figure.savefig(svg, format="svg", metadata=metadata)
    figure.savefig(png, format="png", metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    # The comments repeat each label, and the DOCTYPE names a web address.
    text = re.sub(r"<!--.*?-->|<!DOCTYPE.*?>", "", svg.getvalue(), flags=re.S)
    return text.encode(), png.getvalue()
