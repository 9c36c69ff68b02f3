"""Measures of a distribution, whether sampled or exact."""

import math
from statistics import NormalDist

import numpy as np

from epiclaims.analysis.measures.language import Context, measure
from epiclaims.engines.solution import QUANTILES
from epiclaims.errors import Undefined
from epiclaims.model.expressions import Call, Expr, show
from epiclaims.model.requests import indicator, observables_of
from epiclaims.model.run import Floats
from epiclaims.study.methods import STOCHASTIC


@measure("prob", "state", series=True, methods=STOCHASTIC)
def prob(context: Context, condition: Expr) -> Floats:
    """The probability of the condition, as a series."""
    return context.source.mean(show(indicator(condition)))


@measure("sd", "state", series=True, methods=STOCHASTIC)
def sd(context: Context, x: Expr) -> Floats:
    """The standard deviation across trajectories, as a series."""
    return context.source.sd(show(x))


@measure("mean", "state", "state", series=True, methods=STOCHASTIC)
def mean(context: Context, x: Expr, given: Expr | None = None) -> Floats:
    """The mean across trajectories, or across those that meet a condition, as a series."""
    if given is None:
        return context.source.mean(show(x))
    part, share = (context.source.mean(show(e)) for e in observables_of(Call("mean", (x, given))))
    with np.errstate(invalid="ignore", divide="ignore"):
        return part / share


@measure("quantile", "compartment", "number", series=True, methods=STOCHASTIC)
def quantile(context: Context, compartment: Expr, level: Expr) -> Floats:
    """A stored quantile (0.025, 0.25, 0.5, 0.75 or 0.975), as a series."""
    p, name = context.number(level), show(compartment)
    column = next((key for key, value in QUANTILES.items() if math.isclose(value, p)), None)
    if column is None:
        raise Undefined(f"the stored quantiles are {', '.join(map(str, QUANTILES.values()))}")
    values = context.source.columns[column][:, context.run.model.compartments.index(name)]
    # The error is that of a normal distribution's quantile with the same spread.
    factor = math.sqrt(p * (1 - p)) / NormalDist().pdf(NormalDist().inv_cdf(p))
    means = context.source.mean(name)
    return np.asarray(values + factor * (means - means[0]))


@measure("extinction_time", methods=("master",))
def extinction_time(context: Context) -> float:
    """The mean time until no one is infected, however far past `until` that is."""
    return _scalar(context, "extinction_time()", " ".join(context.source.notes))


@measure("truncation_error", methods=("master",))
def truncation_error(context: Context) -> float:
    """A bound on the probability that the solution has left out."""
    return _scalar(context, "truncation_error()", "")


@measure("step_sd", "compartment", methods=("fixed-step",))
def step_sd(context: Context, compartment: Expr) -> float:
    """The samples' standard deviation, averaged over every step. Needs `step_statistics`."""
    return _scalar(context, f"step_sd({show(compartment)})", "set 'step_statistics: true'")


@measure("step_partial_sd", "compartment", methods=("fixed-step",))
def step_partial_sd(context: Context, compartment: Expr) -> float:
    """As `step_sd`, but averaging the root of the variance's partial sum after each sample."""
    return _scalar(context, f"step_partial_sd({show(compartment)})", "set 'step_statistics: true'")


def _scalar(context: Context, name: str, why: str) -> float:
    if name not in context.source.scalars:
        raise Undefined(f"{name} was not computed: {why}")
    return context.source.scalars[name]
