"""Fitting a scenario's parameters to a data file. SciPy is imported only when a fit is run."""

from epiclaims.engines.solution import Solution
from epiclaims.model.run import Run
from epiclaims.model.scenario import Scenario

UNIDENTIFIED = "unidentified"
"""Among the scalars of a fit whose parameters the data can't identify."""


def check_fit(scenario: Scenario) -> None:
    """Read the data and refuse any bad input, without simulating."""
    if scenario.spec.fit is not None:
        from epiclaims.analysis.fit.problem import problem_of

        problem_of(scenario)


def fit(scenario: Scenario, run: Run) -> Solution:
    """The solution at the estimates, with the fit's tables, scalars and warnings."""
    from epiclaims.analysis.fit.problem import problem_of
    from epiclaims.analysis.fit.summary import fitted_solution

    return fitted_solution(problem_of(scenario), run)
