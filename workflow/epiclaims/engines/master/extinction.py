"""The mean time until no one is infected, with a checked bound on its error.

The times solve M τ = 1, where M is minus the generator on the infected states. When extinction is
rare, M is singular to working precision. So the chain is cut at a few *anchors*, the states where
it lingers. Between anchors it is well conditioned and is solved by sparse LU, and the small chain
of the anchors themselves is solved without any subtraction.
"""

from __future__ import annotations

import math
from concurrent.futures import Future
from threading import Thread
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from epiclaims import limits
from epiclaims.engines.master.rates import Rates
from epiclaims.engines.master.space import Flags, Ints, capacity, explore, grows
from epiclaims.errors import Undefined
from epiclaims.model.run import Floats, Run

_ERROR = 1e-7  # relative
_ANCHORS = 12
_ROUNDING = 2.0**-52
_SMALLEST = 1e-290  # below it, underflow has taken a chance's digits


def extinction_time(run: Run) -> float:
    model = run.model
    infected = [model.compartments.index(name) for name in model.infected]
    if not infected:
        raise Undefined("the model names no infected compartment")
    if model.reads_time or run.events or run.triggers:
        raise Undefined("it needs a process that stays the same, with no events and no t in a rate")
    start = np.array(run.initial, dtype=np.int64)[:, None]
    if not start[infected].any():
        return 0.0
    rates = Rates(run, run.parameters, 0.0, 0.0)

    def fires(flow: int, states: Ints) -> Flags:
        return rates.fires(flow, states) & states[infected].any(axis=0)

    space = explore(model, start, fires, capacity(model))
    if space is None:
        why = "has no bound, or " if grows(model) else ""
        raise Undefined(f"the number of states {why}is more than {capacity(model):,}")
    alive = space.states[infected].any(axis=0)
    states, values = space.states[:, alive], np.zeros((len(model.flows), alive.sum()))
    for flow in rates.moving:
        (values[flow],), (faulty,) = rates.read(flow, states, np.zeros(1))
        if faulty.any():
            raise rates.fault(states[:, faulty.argmax()], np.zeros(1))
    # Every state without infection becomes one, which is numbered last.
    count = states.shape[1]
    numbers = np.where(alive, np.cumsum(alive) - 1, count)
    flows, sources = np.nonzero(values)
    links = sources, numbers[space.targets[:, alive][flows, sources]]
    chain = sparse.csr_array((values[flows, sources], links), shape=(count + 1, count + 1))
    if len(csgraph.breadth_first_order(chain.T, count, return_predecessors=False)) <= count:
        return math.inf
    first = int(numbers[space.seeds[0]])
    pieces, labels = csgraph.connected_components(chain, connection="strong")
    if pieces == count + 1:  # no state comes twice, so in this order M is triangular
        order = np.append(np.argsort(labels[:-1]), count)
        return _mean_time(chain[order][:, order], int(np.argmax(order == first)), "NATURAL")
    dimensions = np.linalg.matrix_rank(model.stoichiometry)
    if float(count) ** (3 - 3 / dimensions) > limits.MASTER_ELIMINATION:
        raise Undefined(f"{count:,} states in {dimensions} dimensions are too many to eliminate")
    return _mean_time(chain, first, "MMD_AT_PLUS_A")


def _mean_time(chain: Any, first: int, ordering: str) -> float:
    anchors = [first]
    while len(anchors) <= _ANCHORS:
        free = np.setdiff1d(np.arange(chain.shape[0] - 1), anchors, assume_unique=True)
        ends = [*anchors, chain.shape[0] - 1]
        # For each anchor: the rates at which it leads to each end, and the time that takes.
        direct = np.column_stack([chain[anchors][:, ends].toarray(), np.ones(len(anchors))])
        if not free.size:
            return _eliminate(direct)
        rows, entries = chain[free], chain[anchors][:, free]
        between = _Between(rows[:, free], rows.sum(axis=1), ordering)
        value, error = between.solve(np.column_stack([rows[:, ends].toarray(), np.ones(free.size)]))
        table, doubt = direct + entries @ value, entries @ error
        np.fill_diagonal(doubt, 0.0)
        # The result is a ratio of polynomials with positive terms, of low degree in these.
        allowed = _ERROR if len(anchors) > 1 else _ERROR / 1000  # a second anchor is cheap
        if (2 * len(anchors) * doubt <= allowed * table + _SMALLEST).all():
            return _eliminate(table)
        anchors.append(int(free[between.busiest()]))
    raise Undefined("rounding errors could not be kept small")


class _Between:
    """The chain on the states that are no anchors."""

    def __init__(self, jumps: Any, leaving: Floats, ordering: str) -> None:
        self._jumps, self._leaving = jumps, leaving
        self._rounding = _ROUNDING * (np.diff(jumps.indptr).max() + 2)
        matrix = sparse.diags_array(leaving * (1 + 4 * _ROUNDING)) - jumps
        self._factors = _factorise(matrix.tocsc(), ordering)

    def solve(self, sides: Floats) -> tuple[Floats, Floats]:
        """Solutions, and bounds on their errors. The last side is all ones."""
        value = np.abs(self._factors.solve(sides))
        with np.errstate(all="ignore"):
            out, back = self._leaving[:, None] * value, self._jumps @ value + sides
            residual = np.abs(out - back) + self._rounding * out
        # M has a positive inverse, so this residual bounds the relative error of every solution.
        if not residual[:, -1].max() < 1e-3:
            return value, np.full(value.shape, np.inf)
        return value, 2 * np.abs(self._factors.solve(residual))

    def busiest(self) -> int:
        """The state with the most visits, by a step of inverse iteration."""
        stay = self._factors.solve(np.ones(len(self._leaving)), trans="T")
        return int(np.argmax(np.abs(stay) * self._leaving))


def _factorise(matrix: Any, ordering: str) -> Any:
    """LU without pivoting, on a thread of its own so that Ctrl-C is heard."""
    factors: Future[Any] = Future()

    def work() -> None:
        try:
            options = {"SymmetricMode": True}
            factors.set_result(splu(matrix, ordering, diag_pivot_thresh=0.0, options=options))
        except MemoryError:
            factors.set_exception(Undefined("its elimination ran out of memory"))
        except Exception as error:
            factors.set_exception(error)

    Thread(target=work, daemon=True).start()
    return factors.result()


def _eliminate(table: Floats) -> float:
    """The first anchor's time. A pivot is a sum of rates, as in Grassmann, Taksar and Heyman."""
    for last in reversed(range(len(table))):
        row = table[last]
        row[last] = 0.0
        leaving = row[:-1].sum()
        if not leaving > _SMALLEST / _ERROR * row[-1]:
            raise Undefined("it is finite, but too long for double precision (over 1e280)")
        row /= leaving
        table[:last] += np.outer(table[:last, last], row)
        table[:last, last] = 0.0
    return float(table[0, -1])
