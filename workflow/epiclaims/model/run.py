"""A run: one point of a scenario with every expression resolved. It is all that an engine reads."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from epiclaims.errors import Place
from epiclaims.model.events import Change, Draw, Event, Trigger
from epiclaims.model.flows import Model
from epiclaims.model.requests import Requests
from epiclaims.study.reader import Key, Source
from epiclaims.study.schema import ScenarioSpec

if TYPE_CHECKING:
    from epiclaims.model.scenario import Scenario

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Run:
    scenario: str
    spec: ScenarioSpec
    source: Source
    model: Model
    point: dict[str, float]
    """The swept parameters' values."""
    parameters: dict[str, float]
    """Every constant parameter at time 0, before any event, in the order of the model's."""
    initial: tuple[float, ...]
    until: float
    every: float
    keep_from: float
    dt: float | None
    events: tuple[Event, ...]
    """In order of time, and none after `until`."""
    distributions: tuple[int, ...]
    """Indices into `times`, as are `snapshots`."""
    snapshots: tuple[int, ...]
    requests: Requests
    triggers: tuple[Trigger, ...]
    fixed: dict[str, float]
    """The parameters that are held at other values than the scenario's, as by a fit."""
    origin: Scenario

    def varied(self, values: Mapping[str, float]) -> Run:
        """The same run with some parameters at other values. All that reads them follows."""
        point = {name: values.get(name, value) for name, value in self.point.items()}
        fixed = {n: v for n, v in {**self.fixed, **values}.items() if n not in point}
        return self.origin.run(point, fixed)

    @property
    def held(self) -> dict[str, bool]:
        """The parameters that don't follow their definitions, before any event."""
        return dict.fromkeys(self.fixed, True)

    @property
    def varying(self) -> frozenset[str]:
        """The constant parameters that events can change."""
        return self.origin.schedule.varying

    def apply(
        self,
        change: Change,
        values: Mapping[str, Any],
        held: dict[str, Any],
        draw: Draw | None = None,
    ) -> dict[str, Any]:
        """As `Change.apply`."""
        return change.apply(values, held, self.label, draw)

    @cached_property
    def times(self) -> Floats:
        return output_times(self.keep_from, self.until, self.every)

    def place(self, *path: Key) -> Place:
        """Where a key of the scenario stands in the study file."""
        return self.source.at("scenarios", self.scenario, *path)

    @property
    def label(self) -> str:
        """For messages: the scenario and the point of its sweep."""
        point = ", ".join(f"{name} = {value:g}" for name, value in self.point.items())
        return f"scenario '{self.scenario}'" + (f" with {point}" if point else "")

    def stages(self) -> Iterator[tuple[float, float, dict[str, float], Event | None]]:
        """Each stretch between events: start, end, parameters, and the event that ends it."""
        start, parameters = 0.0, self.parameters
        for event in self.events:
            yield start, event.time, parameters, event
            start, parameters = event.time, event.parameters
        yield start, self.until, parameters, None


@lru_cache(maxsize=16)
def output_times(start: float, until: float, every: float) -> Floats:
    """The multiples of `every` from `start`, and `until` itself, without drift: 0.3, not 0.1·3."""
    steps = np.arange(math.ceil(start / every - 1e-9), math.floor(until / every + 1e-9) + 1.0)
    ratio = Fraction(every).limit_denominator(10**9)
    exact = float(ratio) == every and ratio.numerator < 2**53
    times = steps * ratio.numerator / ratio.denominator if exact else steps * every
    times = np.append(times[times < until - 1e-9 * min(every, until)], until)
    times.flags.writeable = False
    return times


def index_of(times: Floats, time: float) -> int | None:
    """The position of an output time, allowing for rounding."""
    index = int(np.abs(times - time).argmin())
    return index if math.isclose(times[index], time, rel_tol=1e-9, abs_tol=1e-12) else None
