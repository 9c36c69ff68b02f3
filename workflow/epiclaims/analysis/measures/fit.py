"""Measures of a fit: its estimates, their intervals, and how well it follows the data."""

from epiclaims.analysis.measures.language import Context, measure
from epiclaims.errors import Undefined
from epiclaims.model.expressions import Expr, show
from epiclaims.study.methods import DETERMINISTIC


@measure("fitted", "parameter", methods=DETERMINISTIC)
def fitted(context: Context, parameter: Expr) -> float:
    """A parameter's estimate, or the value that an override holds it at."""
    if not _held(context, show(parameter)):
        _estimate(context, show(parameter), "estimate")  # it is undefined unless it is fitted
    return context.run.parameters[show(parameter)]


@measure("fitted_low", "parameter", methods=DETERMINISTIC)
def fitted_low(context: Context, parameter: Expr) -> float:
    """The lower end of the estimate's 95% profile interval."""
    return _estimate(context, show(parameter), "low")


@measure("fitted_high", "parameter", methods=DETERMINISTIC)
def fitted_high(context: Context, parameter: Expr) -> float:
    """The upper end of the estimate's 95% profile interval."""
    return _estimate(context, show(parameter), "high")


@measure("fitted_error", "parameter", methods=DETERMINISTIC)
def fitted_error(context: Context, parameter: Expr) -> float:
    """The estimate's standard error."""
    return _estimate(context, show(parameter), "standard_error")


@measure("rss", methods=DETERMINISTIC)
def rss(context: Context) -> float:
    """The sum of a fit's squared residuals."""
    return _scalar(context, "rss()")


@measure("rmse", methods=DETERMINISTIC)
def rmse(context: Context) -> float:
    """The root of a fit's mean squared residual."""
    return _scalar(context, "rmse()")


@measure("r_squared", methods=DETERMINISTIC)
def r_squared(context: Context) -> float:
    """The share of the data's variance, about each series' mean, that a fit explains."""
    return _scalar(context, "r_squared()")


@measure("log_likelihood", methods=DETERMINISTIC)
def log_likelihood(context: Context) -> float:
    """A fit's log-likelihood; for least squares, that of normal errors."""
    return _scalar(context, "log_likelihood()")


@measure("aic", methods=DETERMINISTIC)
def aic(context: Context) -> float:
    """Akaike's criterion, counting a fitted variance or dispersion as a parameter."""
    return _scalar(context, "aic()")


@measure("dispersion", methods=DETERMINISTIC)
def dispersion(context: Context) -> float:
    """A negative-binomial fit's k: counts of mean m have the variance m + m² / k."""
    return _scalar(context, "dispersion()")


def _held(context: Context, name: str) -> bool:
    scenario = context.source.scenario
    changes = (c for c in scenario.study.changes if c.scenario == scenario.name)
    return any(change.name == name and change.before == "fitted" for change in changes)


def _estimate(context: Context, name: str, column: str) -> float:
    spec = context.run.spec.fit
    if spec is None or name not in spec.parameters:
        why = ": an override holds it" if _held(context, name) else ""
        raise Undefined(f"{name} is not fitted in {context.run.label}{why}")
    return float(context.source.detail("estimates")[column][spec.parameters.index(name)])


def _scalar(context: Context, name: str) -> float:
    if name not in context.source.scalars:
        needs = "a fit" if context.run.spec.fit is None else "a negative-binomial fit"
        raise Undefined(f"{name} needs {needs}, and {context.run.label} has none")
    return context.source.scalars[name]
