"""The frames that the HTML report's slider steps through."""

import json
import math
from typing import Any

import numpy as np

from epiclaims.figures import wording
from epiclaims.figures.kinds.common import over_time, time_label, value_label
from epiclaims.figures.looks import hues
from epiclaims.figures.palette import shade
from epiclaims.figures.plan import Plan
from epiclaims.model.run import Floats

BUDGET = 150_000
"""In bytes."""
_FEWEST_TIMES = 200
_FEWEST_FRAMES = 40
_LABEL = 120


def slider_json(plan: Plan) -> str:
    layer, spec = plan.slider, plan.spec
    assert layer and spec.slider
    over = spec.slider.over
    outcomes = sorted(layer.outcomes, key=lambda outcome: outcome.point[over])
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
        picked = np.linspace(0, len(outcomes) - 1, frames).round().astype(int)
        body = []
        for outcome in (outcomes[index] for index in picked):
            rows = (over_time(outcome, quantity.expr) for quantity in layer.quantities)
            y = [_rounded(np.interp(x, outcome.run.times, row, np.nan, np.nan)) for row in rows]
            body.append({"value": wording.exact(outcome.point[over]), "y": y})
        content = heading | {"x": _rounded(x, 9), "frames": body}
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


def _rounded(values: Floats, digits: int = 4) -> list[Any]:
    numbers = (float(f"{value:.{digits}g}") for value in values.tolist())
    return [None if n != n else int(n) if n.is_integer() and abs(n) < 1e9 else n for n in numbers]
