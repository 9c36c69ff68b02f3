"""The keys of a fit."""

from pydantic import Field

from epiclaims.study.fields import Name, Several, Strict


class FitSpec(Strict):
    """Parameters to estimate from a data file."""

    data: str = Field(description="The data file, relative to the study file.")
    parameters: Several[Name] = Field(description="The parameters to estimate.")

    def without(self, parameter: str) -> "FitSpec":
        """This fit with one parameter held fixed."""
        return self.model_copy(
            update={"parameters": [p for p in self.parameters if p != parameter]}
        )
