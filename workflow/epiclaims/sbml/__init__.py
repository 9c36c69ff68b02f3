"""SBML files as studies, and scenarios as SBML files, through python-libsbml."""

from importlib.util import find_spec

from epiclaims.errors import InputError

if find_spec("libsbml") is None:
    raise InputError(
        "SBML needs the package python-libsbml",
        hint="install it with: pip install python-libsbml (it is the extra [sbml] of epiclaims)",
    )
