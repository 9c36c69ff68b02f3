"""The kinds that colour cells: a lattice's sites, and a measure over two swept names."""

from dataclasses import replace
from itertools import cycle

import numpy as np
from contourpy import contour_generator

from epiclaims.figures import wording
from epiclaims.figures.chart import Axis, Chart, Element, Look, Panel, Scale
from epiclaims.figures.kinds.common import element, estimates, new_chart, new_panel
from epiclaims.figures.palette import DASHES, INK, REGIONS, WHITE, compartment_colours, mix
from epiclaims.figures.plan import Plan, Trace
from epiclaims.model.expressions import Expr
from epiclaims.model.run import Floats


def lattice(plan: Plan) -> Chart:
    model = plan.layers[0].scenario.model
    compartments, colours = model.compartments, dict(compartment_colours(model.compartments))
    # Side by side the hues are about equally dark, so the uninfected sites are tinted.
    for index, name in enumerate(name for name in compartments if name not in model.infected):
        colours[name] = mix(colours[name], WHITE, 0.4 if index else 0.8)
    scale = Scale(categories={wording.symbol(name): colours[name] for name in compartments})
    panels = []
    for planned in plan.panels:
        (trace,) = planned.traces
        table = trace.outcomes[0].detail("snapshots")
        now = table["time"] == trace.point["t"]
        rows, columns = (table[key][now].astype(int) for key in ("row", "column"))
        present, codes = np.unique(table["compartment"][now], return_inverse=True)
        cells = np.full((rows.max() + 1, columns.max() + 1), np.nan)
        cells[rows, columns] = np.array([compartments.index(name) for name in present])[codes]
        y, x = (np.arange(float(length)) for length in cells.shape)
        scenario = trace.layer.scenario.name
        sites = Element("site", "cells", Look(), x, y, "", scenario, trace.point, cells=cells)
        axis = Axis(tight=True)
        panels.append(Panel(planned.title, axis, axis, [sites], _patches(scale), scale=scale))
    times = len({planned.traces[0].point["t"] for planned in plan.panels})
    columns_wanted = plan.spec.columns or (times if 1 < times <= 6 else None)
    return Chart(panels, columns_wanted, aspect=1.0, bare=True)


def parameter_map(plan: Plan) -> Chart:
    x_label, y_label = map(wording.symbol, plan.axes)
    panels = []
    for planned in plan.panels:
        (trace,) = planned.traces
        panel = new_panel(plan, planned, x_label, y_label, tight="xy")
        x, y, cells = _on_grid(plan, trace, trace.quantity.expr, panel)
        if len(x) == 1:  # an override has pinned it, and the cells' width means nothing
            panel.x = replace(panel.x, ticks=(x[0],))
        if len(y) == 1:
            panel.y = replace(panel.y, ticks=(y[0],))
        categories = dict(zip(plan.spec.categories, REGIONS, strict=False))
        panel.scale = Scale(trace.quantity.axis_label, categories)
        if categories:
            cells[~np.isin(cells, np.arange(len(categories)))] = np.nan
            panel.keys = _patches(panel.scale)
        if np.isnan(cells).any():
            panel.keys["No value"] = Look(WHITE, 0, filled=True)
        panel.elements.append(element(trace, "cell", "cells", Look(), x, y, cells=cells))
        for contour, dash in zip(plan.contours, cycle(DASHES.values())):
            look = Look(INK, 1.1, dash)
            for part, (x, y) in enumerate(zeros_of(*_on_grid(plan, trace, contour.expr))):
                line = Element("contour", "line", look, x, y, contour.label, part=part)
                panel.elements.append(line)
                panel.keys[contour.label] = look
        panels.append(panel)
    return new_chart(plan, panels, aspect=0.56 if len(panels) == 1 else 0.85)


def zeros_of(x: Floats, y: Floats, values: Floats) -> list[Floats]:
    """Where values on the grid of (y, x) are 0: curves, each a row of x and a row of y."""
    if min(len(x), len(y)) < 2:
        return []
    grid = np.ma.masked_invalid(np.broadcast_to(values, (len(y), len(x))))
    lines = contour_generator(x, y, grid, line_type="Separate").lines(0.0)
    return [np.asarray(line, dtype=float).T for line in lines]


def _on_grid(
    plan: Plan, trace: Trace, expr: Expr, panel: Panel | None = None
) -> tuple[Floats, Floats, Floats]:
    (x, across), (y, up) = (
        np.unique([outcome.point[name] for outcome in trace.outcomes], return_inverse=True)
        for name in plan.axes
    )
    cells = np.full((len(y), len(x)), np.nan)
    cells[up, across] = estimates(trace.outcomes, expr, panel)[0]
    return x, y, cells


def _patches(scale: Scale) -> dict[str, Look]:
    return {label: Look(colour, 0, filled=True) for label, colour in scale.categories.items()}
