"""Which figures a study has. The Snakefile imports this, so it stays free of numpy."""

from epiclaims.errors import InputError, suggest
from epiclaims.study.figure_schema import FigureSpec
from epiclaims.study.load import Study


def figures_of(study: Study) -> dict[str, FigureSpec]:
    """The declared figures or, if there are none, those that suit its scenarios and claims."""
    if study.spec.figures:
        return dict(study.spec.figures)
    from epiclaims.figures.defaults import default_figures

    return dict(default_figures(study.baseline or study))


def diagrams_of(study: Study) -> dict[str, str]:
    """Each flow diagram's name, with a scenario that uses its model."""
    diagrams: dict[str, str] = {}
    for name, scenario in study.spec.scenarios.items():
        diagrams.setdefault(f"flows-{scenario.model}", name)
    return diagrams


def scenarios_of(study: Study, name: str) -> list[str]:
    """The scenarios whose tables a figure is drawn from. A flow diagram needs none."""
    figures, diagrams = figures_of(study), diagrams_of(study)
    if name not in figures and name not in diagrams:
        raise InputError(f"unknown figure '{name}'", hint=suggest(name, [*figures, *diagrams]))
    return figures[name].scenarios() if name in figures else []
