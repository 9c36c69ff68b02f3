"""Measures of a distribution, whether sampled or exact."""

from collections.abc import Callable
from dataclasses import replace

from epiclaims.analysis import ensemble
from epiclaims.analysis.bias import with_bias
from epiclaims.analysis.estimates import Estimate
from epiclaims.analysis.measures.context import Context
from epiclaims.analysis.measures.draws import FEW_DRAWS, long_enough
from epiclaims.analysis.measures.registry import Fault, measure
from epiclaims.analysis.measures.syntax import is_series
from epiclaims.analysis.outcomes import Outcome
from epiclaims.errors import Undefined
from epiclaims.model.expressions import Call, Expr, names, show
from epiclaims.model.requests import (
    before_the_end,
    fault_in,
    indicator,
    measures_in,
    observables_of,
)
from epiclaims.model.scenario import Scenario
from epiclaims.study.schema import ScenarioSpec


def _has_runs(spec: ScenarioSpec) -> bool:
    """It needs a stochastic method, or 'vary'."""
    return bool(spec.vary) or not spec.traits.deterministic


def _is_series(call: Call, scenario: Scenario) -> bool:
    args = call.args[:1] if call.name == "quantile" else call.args
    if scenario.spec.vary:  # a parameter is one number for each draw, unless an event sets it
        read = set().union(*(names(arg) for arg in args if not measures_in(arg)))
        return any(is_series(arg, scenario) for arg in args) or bool(
            read & scenario.schedule.varying
        )
    return any(not measures_in(arg) or is_series(arg, scenario) for arg in args)


def _fault(call: Call, scenario: Scenario) -> Fault | None:
    model, method = scenario.model, scenario.spec.traits
    for observable in observables_of(call):
        if unknown := sorted(n for n in names(observable) - model.names if "->" not in n):
            return f"{call.name}() can't read the named value {unknown[0]}", "write it out"
        if fault := fault_in(observable, model, method, call.name):
            return fault
    level = call.args[-1]
    if call.name == "quantile" and (measures_in(level) or names(level) - set(model.parameters)):
        return f"quantile() needs a fixed level, not {show(level)}", ""
    return None


@measure("prob", "run", series=_is_series, methods=_has_runs, check=_fault)
def prob(context: Context, condition: Expr) -> Estimate:
    """The probability of a condition: a series for `I == 0`, and one number for `ever(I == 0)`."""
    return mean(context, indicator(condition))


@measure("sd", "run", series=_is_series, methods=_has_runs, check=_fault)
def sd(context: Context, x: Expr) -> Estimate:
    """The standard deviation across runs, of a series or of a measure such as `final(R)`."""
    return _across_runs(context, [x], lambda outcome: ensemble.sd(outcome, x))


@measure("mean", "run", "run", series=_is_series, methods=_has_runs, check=_fault)
def mean(context: Context, x: Expr, given: Expr | None = None) -> Estimate:
    """The mean across runs, or across those that meet a condition: `mean(max(I), ever(I > 9))`."""
    read = observables_of(Call("mean", (x, given) if given else (x,)))
    return _across_runs(context, read, lambda outcome: ensemble.mean(outcome, x, given))


@measure("quantile", "run", "number", series=_is_series, methods=_has_runs, check=_fault)
def quantile(context: Context, x: Expr, level: Expr) -> Estimate:
    """The least value with that share of the runs at or below it: `quantile(max(I), 0.5)`."""
    share = context.number(level)
    return _across_runs(context, [x], lambda outcome: ensemble.quantile(outcome, x, share))


def _across_runs(
    context: Context, observables: list[Expr], read: Callable[[Outcome], Estimate]
) -> Estimate:
    outcome = context.source
    if outcome.run.spec.vary:
        return replace(read(long_enough(context, observables)), causes=(FEW_DRAWS,))
    earlier = [before_the_end(x, outcome.run.spec) for x in observables]
    if all(earlier) and context.reading.solver_error and not _explodes(outcome):
        if context.reading.longer > 1:
            outcome = outcome.longer(context.reading.longer)
        for x, early in zip(observables, filter(None, earlier), strict=True):
            # The last quarter of the run matters, so a longer run may well give something else.
            whole, part = ensemble.mean(outcome, x), ensemble.mean(outcome, early)
            if abs(whole.value - part.value) > max(whole.error, 1e-4 * abs(whole.value)):
                context.log.cut_short[context.source] = None
    return with_bias(context, outcome, read)


def _explodes(outcome: Outcome) -> bool:
    """Whether the population has grown so much that a longer run could take far longer."""
    model = outcome.run.model
    rows = [
        model.compartments[stages[0]] in model.individuals for stages in model.reported.values()
    ]
    sizes = outcome.columns["mean"][:, rows].sum(axis=1)
    return bool(sizes[-1] > 30 * max(sizes[0], 1))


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
