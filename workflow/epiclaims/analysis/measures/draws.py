"""Global sensitivity: how a measure depends on each parameter, over the draws of `vary`.

Errors come from balanced half-samples. The draws are dealt into 32 groups, and an estimate from
half of the groups differs from that of all by about the latter's standard error.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial, reduce
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

from epiclaims.analysis.estimates import Estimate
from epiclaims.analysis.measures.context import Context
from epiclaims.analysis.measures.registry import Fault, measure
from epiclaims.analysis.outcomes import Outcome
from epiclaims.engines.solution import BATCHES
from epiclaims.errors import Undefined, suggest
from epiclaims.model.draws import saltelli, sobol_base
from epiclaims.model.expressions import Call, Expr, show
from epiclaims.model.run import Floats
from epiclaims.model.scenario import Scenario

FEW_DRAWS = "the Monte Carlo interval straddles the limit; more draws may settle it"
_DIGITS = 8  # values that agree to this many differ only by the solver's error
_FITTED, _TERMS = (
    2048,
    300,
)  # at most: rows of a matrix that a polynomial is fitted to, and its terms


def _is_drawn(call: Call, scenario: Scenario) -> Fault | None:
    name, vary = show(call.args[1]), scenario.spec.vary
    if not vary:
        return f"{call.name}() needs draws", "give the scenario a 'vary'"
    return None if name in vary else (f"{name} is not under 'vary'", suggest(name, vary))


@measure("prcc", "number", "parameter", check=_is_drawn)
def prcc(context: Context, x: Expr, parameter: Expr) -> Estimate:
    """The partial rank correlation of a one-number measure with a parameter, over the draws."""
    rows = _of(parameter, _partial_rank_correlations(long_enough(context, [x]), show(x)))
    count, size = context.run.spec.draws, len(context.run.spec.vary)
    # Near ±1 the error is lopsided, and on Fisher's scale it is not.
    with np.errstate(all="ignore"):
        z = Estimate(np.arctanh(rows.clip(-1 + 1e-15, 1 - 1e-15)))
    low, high = np.tanh(z.bounds) if count > 2 * (size + 3) else (-1.0, 1.0)
    return Estimate(rows, 1e-12, causes=(FEW_DRAWS,)).within(low, high)


@measure("sobol", "number", "parameter", check=_is_drawn)
def sobol(context: Context, x: Expr, parameter: Expr) -> Estimate:
    """The first-order Sobol' index: the share of a measure's variance due to a parameter alone."""
    rows = _of(parameter, _sobol_indices(long_enough(context, [x]), show(x))[0])
    return Estimate(rows, 1e-12, causes=(FEW_DRAWS,))


@measure("sobol_total", "number", "parameter", check=_is_drawn)
def sobol_total(context: Context, x: Expr, parameter: Expr) -> Estimate:
    """The total Sobol' index: the share due to a parameter, alone or together with others."""
    rows = _of(parameter, _sobol_indices(long_enough(context, [x]), show(x))[1])
    return Estimate(rows, 1e-12, causes=(FEW_DRAWS,))


def long_enough(context: Context, observables: list[Expr]) -> Outcome:
    """The draws to read: followed further, if that is being tried and some end too soon."""

    def is_short(outcome: Outcome) -> bool:
        return any(f"cut_short({show(x)})" in outcome.scalars for x in observables)

    outcome = context.source
    if context.reading.longer > 1 and is_short(outcome):
        outcome = outcome.longer(context.reading.longer)
    if is_short(outcome):
        context.log.cut_short[context.source] = None
    return outcome


def _of(parameter: Expr, rows: dict[str, Floats]) -> Floats:
    if show(parameter) not in rows:
        raise Undefined(f"{show(parameter)} is the same in every draw")
    return rows[show(parameter)][:, None]


@lru_cache(maxsize=64)
def _partial_rank_correlations(outcome: Outcome, text: str) -> dict[str, Floats]:
    table, values = outcome.detail("draws"), _column(outcome, "draws", text)
    names = [name for name in outcome.run.spec.vary if np.ptp(table[name]) > 0]
    mantissa, exponent = np.frexp(values)
    rounded = np.ldexp(mantissa.round(_DIGITS), exponent)
    columns = np.array([*(table[name] for name in names), rounded], dtype=float)
    levels = [np.unique(column, return_inverse=True)[1] for column in columns]

    def ranks(level: NDArray[np.intp]) -> Floats:
        """About their mean, with ties sharing theirs."""
        counts = np.bincount(level)
        return np.asarray((counts.cumsum() - (counts + len(level)) / 2)[level])

    def correlations(chosen: NDArray[np.bool_]) -> Floats:
        centred = np.array([ranks(level[chosen]) for level in levels])
        products = centred @ centred.T
        inverse = np.linalg.pinv(products[:-1, :-1])
        slopes = inverse @ products[:-1, -1]
        unexplained = max(products[-1, -1] - slopes @ products[:-1, -1], 1e-13 * products[-1, -1])
        own = slopes / np.sqrt(inverse.diagonal())
        return np.asarray(own / np.sqrt(own**2 + unexplained))

    rows = _replicated(correlations, np.arange(len(values)) % BATCHES)
    return dict(zip(names, rows.T, strict=True))


@lru_cache(maxsize=64)
def _sobol_indices(outcome: Outcome, text: str) -> list[dict[str, Floats]]:
    """The first-order indices, and the total ones."""
    from scipy.stats import sobol_indices

    names, values = outcome.run.spec.vary, _column(outcome, "sobol", text)
    if np.isinf(values).any():
        raise Undefined(f"{text} is infinite in some draws, so it has no variance")
    base = sobol_base(outcome.run.spec.draws)

    def indices(values: Floats, chosen: NDArray[np.bool_]) -> Floats:
        part = values.reshape(-1, 1, base)[..., chosen]
        # A further row, for a parameter that does nothing, as SciPy needs two.
        outputs = {"f_A": part[0], "f_B": part[1], "f_AB": np.concatenate([part[2:], part[:1]])}
        found = sobol_indices(func=outputs, n=part.shape[2])
        return np.array([found.first_order[:-1], found.total_order[:-1]])

    # Each stretch of a Sobol' sequence is evenly spread in itself.
    groups = np.arange(BATCHES).repeat(base // BATCHES)
    plain = _replicated(partial(indices, values), groups)
    # What the estimator gets wrong about a similar function, it mostly gets wrong about this one.
    similar, exact = _polynomial(saltelli(outcome.scenario, range(len(values))), values, base)
    corrected = plain - _replicated(partial(indices, similar), groups) + exact
    rows = np.where(corrected.std(axis=0) < plain.std(axis=0) / 2, corrected, plain)
    return [dict(zip(names, kind, strict=True)) for kind in rows.transpose(1, 2, 0)]


def _polynomial(design: Floats, values: Floats, base: int) -> tuple[Floats, Floats]:
    """A polynomial fitted to Saltelli's A and B: its values on the design, and its own indices."""
    size, fitted = design.shape[1], min(base, _FITTED)
    degree = max(n for n in range(1, 9) if n == 1 or comb(size + n, n) <= min(fitted / 4, _TERMS))
    factors = np.array([*combinations_with_replacement(range(size + 1), degree)])
    powers = (factors[..., None] == np.arange(size)).sum(axis=1)  # by (term, parameter)

    def terms(points: Floats) -> Floats:
        """Products of Legendre's polynomials, which are uncorrelated and of variance 1."""
        each = legvander(2 * points.T - 1, degree) * np.sqrt(2 * np.arange(degree + 1) + 1)
        return np.asarray(reduce(np.multiply, map(partial(np.take, axis=1), each, powers.T)))

    rows = np.r_[:fitted, base : base + fitted]
    weights = np.linalg.lstsq(terms(design[rows]), values[rows])[0]
    reads, variances = powers > 0, weights**2 * powers.any(axis=1)
    exact = np.array([variances * (reads.sum(axis=1) == 1), variances]) @ reads / variances.sum()
    return np.concatenate([terms(p) @ weights for p in design.reshape(-1, fitted, size)]), exact


def _column(outcome: Outcome, table: str, text: str) -> Floats:
    if text not in outcome.detail(table):
        raise Undefined(f"'{text}' was not recorded for each draw of {outcome.run.label}")
    values = np.asarray(outcome.detail(table)[text], dtype=float)
    if missing := np.count_nonzero(np.isnan(values)):
        raise Undefined(f"{text} has no value in {missing:,} of {len(values):,} draws")
    if np.allclose(values, values[0], rtol=10.0**-_DIGITS, atol=0):
        raise Undefined(f"{text} is the same in every draw")
    return values


def _replicated(
    statistic: Callable[[NDArray[np.bool_]], Floats], groups: NDArray[np.int64]
) -> Floats:
    """A statistic of all the draws, and then the replicates of an `Estimate`."""
    from scipy.linalg import hadamard

    with np.errstate(all="ignore"):
        rows = np.array([statistic(signs[groups] > 0) for signs in hadamard(BATCHES)])
    # The first of Hadamard's rows takes every group, so it adds no deviation.
    return np.concatenate([rows[:1], rows[0] + (rows - rows[0]) * (1 - 1 / BATCHES) ** -0.5])
