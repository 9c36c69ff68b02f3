"""A closed model on a lattice by a step rule: in each step, every flow in turn gets one attempt.

An attempt succeeds with the flow's share of the sum of all rate constants. An infection tries a
random neighbour of an infectious site, and any other flow tries a random site of its source.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epiclaims.engines.compiler.code import REAL, WHOLE
from epiclaims.engines.compiler.machine import Kernel
from epiclaims.engines.lattice.board import NEIGHBOURS, Board, Layout, below, select
from epiclaims.engines.lattice.driver import LatticeSampler
from epiclaims.engines.lattice.flows import SITES, SiteFlow, near, site_flows
from epiclaims.engines.sampled.faults import MOST_STEPS
from epiclaims.engines.sampled.observer import observer_of
from epiclaims.engines.sampled.recorder import Watch
from epiclaims.engines.sampled.tally import Tally
from epiclaims.errors import InputError
from epiclaims.model.evaluate import evaluate
from epiclaims.model.expressions import names
from epiclaims.model.run import Floats, Run


class _Attempt(NamedTuple):
    flow: int
    source: int
    target: int
    carrier: int | None
    """For an infection, the compartment that it comes from."""


def sample(run: Run, first: int, count: int, threads: int = 1) -> Tally:
    if run.until > MOST_STEPS:
        raise InputError(f"this passes the limit of {MOST_STEPS:,} steps", run.place("until"))
    pairs = [(flow, carrier) for flow in site_flows(run) for carrier in flow.sees or [None]]

    def inputs(values: tuple[float, ...]) -> list[Floats]:
        parameters = dict(zip(run.model.parameters, values, strict=True))
        constants = np.array([_constant(run, *pair, parameters) for pair in pairs])
        return [constants / (constants.sum() or 1.0)]

    layout = Layout(len(run.model.compartments))
    attempts = tuple(_Attempt(f.index, f.source, f.target, carrier) for f, carrier in pairs)
    kernel = _kernel(layout, attempts, observer_of(run).watch)
    return LatticeSampler(run, layout, kernel, inputs).sample(first, count, threads)


def _constant(
    run: Run, flow: SiteFlow, carrier: int | None, parameters: Mapping[str, float]
) -> float:
    """The flow's rate for one site, all of whose neighbours are in `carrier`."""
    compartments, written, sites = run.model.compartments, run.model.flows[flow.index], run.initial
    if names(flow.rate) & {"t", *compartments}:
        cause = f"lattice-step needs a constant rate per person, which {written.label} lacks"
        raise InputError(cause, written.place, "use 'method: lattice'")
    values = {**parameters, SITES: sum(sites), **dict.fromkeys(map(near, compartments), 0.0)}
    if carrier is not None:
        if evaluate(flow.rate, values) != 0:
            cause = (
                f"in lattice-step, the infection {written.label} must need an infected neighbour"
            )
            raise InputError(cause, written.place, "give the rest of its rate a flow of its own")
        values[near(compartments[carrier])] = values[SITES]
    constant = float(evaluate(flow.rate, values))
    if not 0 <= constant < math.inf:
        what = "negative" if constant < 0 else "NaN (not a number) or infinite"
        raise InputError(f"the rate of {written.label} is {what} in {run.label}", written.place)
    return constant


@lru_cache(maxsize=32)
def _kernel(layout: Layout, attempts: tuple[_Attempt, ...], watch: Watch) -> Kernel:
    board = Board(layout, watch)
    code = board.code
    chances = code.array_argument(REAL)
    with code.loop():
        board.poll()
        board.depart(board.clock.value + 1)
        picked = {}
        for index, (flow, source, target, carrier) in enumerate(attempts):
            choice, direction, luck = board.uniforms(3)
            drawn = source if carrier is None else carrier
            # An infection starts from the site that this step has picked, even if it has recovered.
            if carrier is None or carrier not in picked:
                picked[drawn] = code.variable(-1)
                with code.when(board.sizes[drawn] > 0):
                    picked[drawn].set(board.pick(drawn, choice))
            site = picked[drawn].value
            with code.when((site >= 0) & (luck < chances[index])):
                if carrier is not None:
                    way = below(code.constant(NEIGHBOURS, WHOLE), direction)
                    site = select(way, board.neighbours(site))
                with code.when(board.compartment(site).equals(source)):
                    board.move(site, code.constant(target, WHOLE))
                    board.count(flow)
        board.arrive(board.clock.value + 1)
    return Kernel(board.close())
