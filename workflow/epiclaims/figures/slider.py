"""The frames that the HTML report's slider steps through."""

import json
import math
from typing import Any

import numpy as np

from epiclaims.figures import wording
from epiclaims.figures.kinds.common import over_time, time_label, value_label
from epiclaims.figures.layers import Quantity
from epiclaims.figures.looks import hues
from epiclaims.figures.palette import shade
from epiclaims.figures.plan import Plan
from epiclaims.model.run import Floats
from epiclaims.model.values import literal

BUDGET = 150_000
"""In bytes."""
_FEWEST_TIMES = 200
_FEWEST_FRAMES = 40
_LABEL = 120
_MOST_READ = 4


def slider_json(plan: Plan, baseline: Plan | None = None) -> str:
    layer, spec = plan.slider, plan.spec
    assert layer and spec.slider
    over = spec.slider.over
    by_value = {outcome.point[over]: outcome for outcome in layer.outcomes}
    own = _own_value(plan, over)
    changed = {change.name for change in plan.changes if change.scenario == layer.scenario.name}
    if baseline and baseline.slider and changed == {over}:  # its sweep is as true as it was
        by_value = {outcome.point[over]: outcome for outcome in baseline.slider.outcomes} | by_value
    outcomes = [by_value[value] for value in sorted(by_value)]
    start = int(np.argmin([abs(value - own) for value in sorted(by_value)]))
    times = np.unique(np.concatenate([outcome.run.times for outcome in outcomes]))
    colours = list(hues([layer]).values())
    heading = {
        "name": wording.symbol(over),
        "x_label": spec.x_label[:_LABEL] or time_label(layer.scenario),
        "y_label": (spec.y_label or value_label(layer.quantities))[:_LABEL],
        "series": [
            {
                "label": q.label[:_LABEL],
                "colour": shade(hue, colours[:i].count(hue), colours.count(hue)),
            }
            for i, (q, hue) in enumerate(zip(layer.quantities, colours, strict=True))
        ],
    }

    def encode(frames: int, stride: int) -> str:
        x = np.unique(np.append(times[::stride], times[-1]))
        picked = sorted({start, *np.linspace(0, len(outcomes) - 1, frames).round().astype(int)})
        body = []
        for outcome in (outcomes[index] for index in picked):
            rows = {q: over_time(outcome, q.expr) for q in layer.quantities}
            y = [
                _rounded(np.interp(x, outcome.run.times, r, np.nan, np.nan)) for r in rows.values()
            ]
            value = wording.exact(outcome.point[over])
            body.append({"value": value, "y": y, "readouts": _readouts(rows)})
        content = heading | {"x": _rounded(x, 9), "start": picked.index(start), "frames": body}
        return json.dumps(content, ensure_ascii=False, separators=(",", ":"))

    # Times give way first, then frames. An odd stride keeps a two-cycle from looking steady.
    frames, stride = min(len(outcomes), 200), (len(times) // 1000) | 1
    while len((text := encode(frames, stride)).encode()) >= BUDGET:
        excess = len(text.encode()) / BUDGET
        wider = max(math.ceil(stride * excess), stride + 1) | 1
        if len(times) / wider >= _FEWEST_TIMES or frames <= _FEWEST_FRAMES:
            stride = wider
        else:
            frames = max(min(math.floor(frames / excess), frames - 1), _FEWEST_FRAMES)
    return text


def _own_value(plan: Plan, name: str) -> float:
    """The value that the study gives it or, outside the figure's range, the first one shown."""
    runs = [outcome.run for layer in plan.layers for outcome in layer.outcomes]
    shown = [run.parameters[name] for run in runs if name in run.parameters]
    assert plan.slider
    scenario = plan.slider.scenario
    written = (scenario.model.spec.parameters | scenario.spec.parameters).get(name)
    number = literal(written) if isinstance(written, str) else None
    if number and (not shown or min(shown) <= number[0] <= max(shown)):
        return number[0]
    return shown[0] if shown else plan.slider.outcomes[0].point[name]


def _readouts(rows: dict[Quantity, Floats]) -> list[tuple[str, str]]:
    """Where each series ends, and its peak if that is at neither end."""
    found = []
    for quantity, values in list(rows.items())[:_MOST_READ]:
        if not np.isnan(values).any():
            size = np.abs(values).max()
            if values.max() - max(values[0], values[-1]) > 1e-3 * size:
                found.append((f"peak {quantity.words[:_LABEL]}", wording.number(values.max(), 3)))
            end = values[-1] if abs(values[-1]) > 1e-6 * size else 0
            found.append((f"final {quantity.words[:_LABEL]}", wording.number(end, 3)))
    return found


def _rounded(values: Floats, digits: int = 4) -> list[Any]:
    numbers = (float(f"{value:.{digits}g}") for value in values.tolist())
    return [None if n != n else int(n) if n.is_integer() and abs(n) < 1e9 else n for n in numbers]
