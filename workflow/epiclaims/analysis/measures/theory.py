"""Measures derived from the model's flows. `difference` is a map; other methods are their ODE."""

from epiclaims.analysis.measures.language import Context, measure
from epiclaims.analysis.theory import quantities
from epiclaims.model.expressions import Expr, show


@measure("R0")
def r0(context: Context) -> float:
    """The basic reproduction number, by the next-generation matrix, before any event."""
    return quantities.r0(context.run)


@measure("equilibrium", "compartment")
def equilibrium(context: Context, compartment: Expr) -> float:
    """The value at the stable equilibrium that the start leads to, after any events."""
    return quantities.equilibrium(context.run, show(compartment))


@measure("endemic", "compartment")
def endemic(context: Context, compartment: Expr) -> float:
    """The value at the endemic equilibrium, stable or not."""
    return quantities.endemic(context.run, show(compartment))


@measure("disease_free", "compartment")
def disease_free(context: Context, compartment: Expr) -> float:
    """The value at the disease-free equilibrium, stable or not."""
    return quantities.disease_free(context.run, show(compartment))


@measure("endemic_growth")
def endemic_growth(context: Context) -> float:
    """The largest real part of an eigenvalue at the endemic equilibrium. An ODE needs below 0."""
    return quantities.endemic_stability(context.run).growth


@measure("disease_free_growth")
def disease_free_growth(context: Context) -> float:
    """The largest real part of an eigenvalue at the disease-free equilibrium."""
    return quantities.disease_free_stability(context.run).growth


@measure("endemic_multiplier")
def endemic_multiplier(context: Context) -> float:
    """The spectral radius of a step of 1 at the endemic equilibrium. A map needs below 1."""
    return quantities.endemic_stability(context.run).multiplier


@measure("disease_free_multiplier")
def disease_free_multiplier(context: Context) -> float:
    """The spectral radius of a step of 1 at the disease-free equilibrium."""
    return quantities.disease_free_stability(context.run).multiplier


@measure("spiral_frequency")
def spiral_frequency(context: Context) -> float:
    """The angular frequency at which the orbit spirals into its equilibrium; 0 for a node."""
    return quantities.spiral_frequency(context.run)


@measure("period", "compartment")
def period(context: Context, compartment: Expr) -> float:
    """The length of the cycle that the start leads to: 1 for a map that settles."""
    return quantities.period(context.run, show(compartment))


@measure("lyapunov")
def lyapunov(context: Context) -> float:
    """The largest Lyapunov exponent of the orbit from the start. Above 0 means chaos."""
    return quantities.lyapunov(context.run)


@measure("doubling", "parameter", "number", methods=("difference",))
def doubling(context: Context, parameter: Expr, n: Expr) -> float:
    """The parameter's value at the n-th period doubling, searched for from its value here."""
    return quantities.doubling(context.run, show(parameter), context.number(n))
