"""A figure's files, from the stored tables alone."""

from pathlib import Path

from epiclaims.analysis.outcomes import Results
from epiclaims.figures.catalogue import diagrams_of
from epiclaims.figures.chart import write_table
from epiclaims.figures.kinds import chart_of
from epiclaims.figures.paint.canvas import house_style
from epiclaims.figures.paint.diagram import paint_diagram
from epiclaims.figures.paint.page import paint_chart
from epiclaims.figures.plan import plan_figure
from epiclaims.figures.slider import slider_json
from epiclaims.files import write_text


def draw(results: Results, name: str) -> list[Path]:
    """Write a figure as SVG and PNG, the table of what it plots, and its slider if it has one."""
    plan = plan_figure(results, name)
    suffixes = [".svg", ".png", ".csv", *([".slider.json"] if plan.slider else [])]
    paths = [results.layout.figure(results.study.name, name, suffix) for suffix in suffixes]
    chart = chart_of(plan)
    write_table(paths[2], chart)
    with house_style():
        paint_chart(chart).save(*paths[:2])
    if plan.slider:
        write_text(paths[3], slider_json(plan))
    return paths


def draw_diagrams(results: Results) -> list[Path]:
    """Write the flow diagram of each model that a scenario uses, as SVG and PNG."""
    written = []
    for name, scenario in diagrams_of(results.study).items():
        svg, png = (results.layout.figure(results.study.name, name, s) for s in (".svg", ".png"))
        with house_style():
            paint_diagram(results.scenario(scenario).model).save(svg, png)
        written += [svg, png]
    return written
