"""Opening an SBML file, which is a stranger's, and saying what in it can't be taken."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any
from xml.sax import ContentHandler, SAXParseException

import libsbml
from defusedxml import DefusedXmlException, sax

from epiclaims import limits
from epiclaims.errors import InputError, Place
from epiclaims.files import decode, read_bytes

_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d/(\w+)/version\d")
_DRAWINGS = ("layout", "render", "groups")
_ABOUT_TEXT = re.compile(r"(?i)annotation|notes|xhtml|rdf|layout|render|metaid|sboterm")
_SECONDS = {1: "seconds", 60: "minutes", 3600: "hours", 86_400: "days", 604_800: "weeks"}


class Document:
    def __init__(self, path: Path) -> None:
        self.file = str(path)
        text = decode(read_bytes(path, limits.SBML_BYTES), self.file)
        text = '<?xml version="1.0" encoding="UTF-8"?>' + re.sub(r"\A\s*<\?xml[^>]*>", "", text)
        self._screen(text)
        self._document = libsbml.readSBMLFromString(text)  # it owns every element
        self.model = self._document.getModel()
        for error in map(self._document.getError, range(self._document.getNumErrors())):
            message = " ".join(error.getMessage().split())
            is_error = error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR
            if is_error and (self.model is None or not _ABOUT_TEXT.search(message)):
                cause = f"this is not valid SBML: {error.getShortMessage()}"
                raise InputError(cause, Place(self.file, error.getLine()), message[-200:])
        if self.model is None:
            raise InputError("this SBML file holds no model", Place(self.file, 1))

    def place(self, element: Any) -> Place:
        return Place(self.file, element.getLine())

    def unsupported(self, feature: str, element: Any) -> InputError:
        return InputError(f"this model can't be imported: it uses {feature}", self.place(element))

    def invalid(self, cause: str, element: Any) -> InputError:
        return InputError(f"this is not valid SBML: {cause}", self.place(element))

    @property
    def title(self) -> str:
        return str(self.model.getName() or self.model.getId())

    @property
    def references(self) -> list[str]:
        """The paper's identifiers, and the model's own in BioModels."""
        terms = map(self.model.getCVTerm, range(self.model.getNumCVTerms()))
        addresses = [
            term.getResourceURI(index)
            for term in terms
            if term.getModelQualifierType() != libsbml.BQM_IS_DERIVED_FROM
            for index in range(term.getNumResources())
        ]
        forms = {
            "PubMed ": r"pubmed[:/](\d+)$",
            "doi:": r"doi(?:\.org)?[:/](10\.\S+)$",
            "BioModels ": r"(BIOMD\d+)$",
        }
        return [
            label + found[1]
            for label, pattern in forms.items()
            for address in addresses
            if (found := re.search(pattern, address))
        ][:6]

    @property
    def time_unit(self) -> str:
        definition = self.model.getUnitDefinition(self.model.getTimeUnits() or "time")
        if definition is None or definition.getNumUnits() != 1:
            return ""
        unit = definition.getUnit(0)
        plain = unit.isSecond() and unit.getExponent() == 1 and unit.getScale() == 0
        return _SECONDS.get(unit.getMultiplier(), "") if plain else ""

    def _screen(self, text: str) -> None:
        """Refuse what libSBML should never see: entities, and nesting that ends its stack."""
        screen = _Screen(self.file)
        try:
            sax.parseString(text.encode(), screen, forbid_dtd=True)
        except DefusedXmlException:
            cause = "the file declares a document type or entities, which SBML has no use for"
            raise InputError(cause, screen.place, "delete its <!DOCTYPE …>") from None
        except SAXParseException as error:
            place = Place(self.file, error.getLineNumber() or 1)
            raise InputError(f"this is not XML: {error.getMessage()}", place) from None


class _Screen(ContentHandler):
    def __init__(self, file: str) -> None:
        super().__init__()
        self._file, self._depth, self._count = file, 0, 0

    @property
    def place(self) -> Place:
        return Place(self._file, self._locator.getLineNumber())  # type: ignore[attr-defined]

    def startElement(self, name: str, attrs: Any) -> None:
        self._depth, self._count = self._depth + 1, self._count + 1
        if self._depth > limits.SBML_DEPTH or self._count > limits.SBML_ELEMENTS:
            cause = (
                f"the file passes the limit of {limits.SBML_ELEMENTS:,} XML elements, "
                f"or of {limits.SBML_DEPTH} inside each other"
            )
            raise InputError(cause, self.place)
        if self._depth == 1:
            if name.rpartition(":")[2] != "sbml":
                raise InputError(f"this is not SBML: it starts with <{name[:40]}>", self.place)
            for package in _PACKAGE.findall(" ".join(attrs.values())):
                if package not in _DRAWINGS:
                    cause = f"this model can't be imported: it uses the SBML package '{package}'"
                    raise InputError(cause, self.place)

    def endElement(self, name: str) -> None:
        self._depth -= 1
