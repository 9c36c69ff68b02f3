"""The theory of a run as plain numbers. Each function raises `Undefined` where there is none.

R0 and the disease-free and endemic equilibria use the parameters before any event. What the
start leads to is followed through the events.
"""

from collections.abc import Callable

from epiclaims.analysis.theory import clock, cycles, equilibria
from epiclaims.analysis.theory.doubling import find_doubling
from epiclaims.analysis.theory.reproduction import reproduction_number
from epiclaims.analysis.theory.settling import attractor
from epiclaims.analysis.theory.stability import Stability, stability
from epiclaims.analysis.theory.system import first_system, last_system
from epiclaims.model.run import Run

SECONDS = 20.0


@clock.limit(SECONDS)
def r0(run: Run) -> float:
    return reproduction_number(first_system(run))


@clock.limit(SECONDS)
def equilibrium(run: Run, compartment: str) -> float:
    system = last_system(run)
    return equilibria.value_at(system, attractor(system), compartment)


@clock.limit(SECONDS)
def endemic(run: Run, compartment: str) -> float:
    system = first_system(run)
    return equilibria.value_at(system, equilibria.endemic(system), compartment)


@clock.limit(SECONDS)
def disease_free(run: Run, compartment: str) -> float:
    system = first_system(run)
    return equilibria.value_at(system, equilibria.disease_free(system), compartment)


@clock.limit(SECONDS)
def endemic_stability(run: Run) -> Stability:
    system = first_system(run)
    return stability(system, equilibria.endemic(system))


@clock.limit(SECONDS)
def disease_free_stability(run: Run) -> Stability:
    system = first_system(run)
    return stability(system, equilibria.disease_free(system))


@clock.limit(SECONDS)
def spiral_frequency(run: Run) -> float:
    system = last_system(run)
    return stability(system, attractor(system)).frequency


@clock.limit(SECONDS)
def period(run: Run, compartment: str) -> float:
    return cycles.period(last_system(run), compartment)


@clock.limit(SECONDS)
def lyapunov(run: Run) -> float:
    return cycles.lyapunov(last_system(run))


@clock.limit(SECONDS)
def doubling(run: Run, parameter: str, n: float) -> float:
    return find_doubling(run, parameter, n)


BY_MEASURE: dict[str, Callable[..., float]] = {
    "R0": r0,
    "equilibrium": equilibrium,
    "endemic": endemic,
    "disease_free": disease_free,
    "endemic_growth": lambda run: endemic_stability(run).growth,
    "disease_free_growth": lambda run: disease_free_stability(run).growth,
    "endemic_multiplier": lambda run: endemic_stability(run).multiplier,
    "disease_free_multiplier": lambda run: disease_free_stability(run).multiplier,
    "spiral_frequency": spiral_frequency,
    "period": period,
    "lyapunov": lyapunov,
    "doubling": doubling,
}
