"""The measures that claims and figures can use. Importing a module here registers its own."""

from epiclaims.analysis.measures import draws, fit, over_time, sensitivity, stochastic, theory
from epiclaims.analysis.measures.context import Context
from epiclaims.analysis.measures.registry import MEASURES
from epiclaims.analysis.measures.syntax import is_series, parse_measure

__all__ = [
    "MEASURES",
    "Context",
    "draws",
    "fit",
    "is_series",
    "over_time",
    "parse_measure",
    "sensitivity",
    "stochastic",
    "theory",
]
