"""Unit tests for epidemic-modelling papers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from epiclaims.errors import InputError
from epiclaims.version import __version__

if TYPE_CHECKING:
    from epiclaims.api import check, load, plot, simulate
    from epiclaims.claims.verdicts import Checked
    from epiclaims.study.load import Study

__all__ = ["Checked", "InputError", "Study", "__version__", "check", "load", "plot", "simulate"]


def __getattr__(name: str) -> Any:
    # Every job imports this package, and few of them need pandas.
    if name in __all__:
        return getattr(import_module("epiclaims.api"), name)
    raise AttributeError(f"module 'epiclaims' has no attribute '{name}'")
