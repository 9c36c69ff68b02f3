"""All that a module of measures imports."""

from epiclaims.analysis.estimates import Estimate
from epiclaims.analysis.measures.context import Context, Convention
from epiclaims.analysis.measures.registry import measure, measure_of
from epiclaims.analysis.measures.syntax import is_series

__all__ = ["Context", "Convention", "Estimate", "is_series", "measure", "measure_of"]
