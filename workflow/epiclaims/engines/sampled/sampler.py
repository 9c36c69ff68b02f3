"""Take trajectories through a run with a kernel, stage by stage, applying the events between."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from epiclaims.engines.assignments import counts_after
from epiclaims.engines.sampled import draws
from epiclaims.engines.sampled.faults import explain
from epiclaims.engines.sampled.lanes import Network, Step, build
from epiclaims.engines.sampled.tally_moments import Integers
from epiclaims.model.run import Event, Floats, Run


@dataclass(frozen=True)
class Stage:
    """A stretch of the kernel's clock with constant parameters."""

    start: float
    end: float
    parameters: dict[str, float]
    marks: Floats
    """The clock's reading at each row of the paths that this stage fills."""
    event: Event | None
    """What happens at its end."""


def stages(run: Run, times: Floats) -> Iterator[Stage]:
    """The stages of a run, with rows at `times`. A row at an event's time comes after it."""
    done = 0
    for start, end, parameters, event in run.stages():
        stop = int(np.searchsorted(times, end * (1 - 1e-14))) if event else len(times)
        yield Stage(start, end, parameters, np.clip(times[done:stop], start, end), event)
        done = stop


class Sampler:
    """A `tally.Simulate` for one run and one method's step."""

    def __init__(
        self, run: Run, step: Step, width: int, plan: Sequence[Stage], settings: Sequence[float]
    ) -> None:
        self.run = run
        self.network = Network.of(run.model)
        self._kernel = build(self.network, step, width)
        self._plan = plan
        self._settings = np.array(settings, float)

    def __call__(self, first: int, count: int, stop: Integers) -> Integers:
        run, row = self.run, 0
        states = np.tile(np.array(run.initial, float), (count, 1))
        streams = draws.streams(run.spec.seed, first, count)
        rows = sum(len(stage.marks) for stage in self._plan)
        paths = np.empty((count, rows, len(run.initial)), np.int64)
        report = np.zeros(3 + len(run.initial))
        for stage in self._plan:
            waiting = int(np.searchsorted(stage.marks, stage.start, side="right"))
            paths[:, row : row + waiting] = states[:, None]
            if stage.end > stage.start:
                values = np.array([stage.parameters[name] for name in self.network.parameters])
                marks = np.append(stage.marks[waiting:], np.nan)
                self._kernel(
                    count, states, streams, values, self.settings(stage), stage.start, stage.end,
                    marks, paths[:, row + waiting :], paths[0].size, report, stop,
                )  # fmt: skip
            if report[0]:
                raise explain(run, stage.parameters, report)
            if stop[0]:
                break
            if stage.event:
                states = counts_after(run, stage.event, states)
            row += len(stage.marks)
        return paths

    def settings(self, stage: Stage) -> Floats:
        """What the step reads as `lanes.settings`. It is asked for once for each kernel call."""
        return self._settings
