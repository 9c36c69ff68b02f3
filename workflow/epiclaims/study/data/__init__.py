"""Data files as people save them: read exactly, or refused with the line and the fix."""

from epiclaims.study.data.table import Data, read_data

__all__ = ["Data", "read_data"]
