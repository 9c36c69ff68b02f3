"""Data files as people save them: read exactly, or refused with the line and the fix."""

from epiclaims.study.data.arrays import Array, read_array
from epiclaims.study.data.table import Data, Series, read_data, read_series

__all__ = ["Array", "Data", "Series", "read_array", "read_data", "read_series"]
