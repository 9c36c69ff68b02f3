"""Finding bad input before any result is touched."""

from epiclaims.analysis.outcomes import Results
from epiclaims.claims.plan import plan_claims
from epiclaims.figures.plan import check_figures
from epiclaims.model.scenario import build_scenarios
from epiclaims.study.load import Study
from epiclaims.study.overrides import naming_overrides
from epiclaims.tables.layout import Layout


def validate_study(study: Study, layout: Layout) -> Results:
    """Check all of a study that can be checked without running it."""
    with naming_overrides(study):
        results = Results(study, layout, build_scenarios(study))
    for name, spec in study.spec.scenarios.items():
        if spec.fit:
            from epiclaims.analysis.fit import check_fit

            check_fit(results.scenario(name))
    plan_claims(results)
    check_figures(results)
    return results
