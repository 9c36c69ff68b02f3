"""The keys of a figure."""

from pydantic import Field

from epiclaims.study.fields import Formula, Several, Strict


class FigureSpec(Strict):
    """A figure."""

    scenario: str = Field(description="The scenario to draw.")
    show: Several[Formula] = Field([], description="The series to draw.")

    def expressions(self) -> list[tuple[str, str]]:
        """Each expression that the figure evaluates, after the scenario it is evaluated in."""
        return [(self.scenario, text) for text in self.show]

    def scenarios(self) -> list[str]:
        """The scenarios whose tables the figure is drawn from."""
        return [self.scenario]
