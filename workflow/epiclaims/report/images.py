"""The images of a written chapter, checked before a renderer sees them."""

import io
import re
from pathlib import Path
from xml.parsers import expat

from PIL import Image

from epiclaims import limits
from epiclaims.errors import InputError, Place
from epiclaims.files import read_bytes

_SUFFIXES = {"PNG": ".png", "JPEG": ".jpg", "MPO": ".jpg"}
_INSIDE = re.compile(r"\s*(#|data:image/(png|jpeg|gif);)")


def read_image(path: Path, place: Place) -> tuple[bytes, str]:
    """An image's content, and the suffix that suits it."""
    content = read_bytes(path, limits.IMAGE_BYTES)
    try:
        if path.suffix.lower() == ".svg":
            _check_svg(content)
            return content, ".svg"
        with Image.open(io.BytesIO(content), formats=["PNG", "JPEG"]) as image:
            image.load()
            return content, _SUFFIXES[image.format or ""]
    except (OSError, SyntaxError, expat.ExpatError, Image.DecompressionBombError):
        raise InputError(f"'{path.name}' can't be read as an image", place) from None
    except ValueError as error:
        raise InputError(f"the image '{path.name}' {error}", place, "save it as a PNG") from None


def _check_svg(content: bytes) -> None:
    """Refuse what would make a renderer read another file."""
    tags = []

    def element(name: str, attributes: dict[str, str]) -> None:
        tags.append(name.rpartition(":")[2])
        links = (value for key, value in attributes.items() if key.rpartition(":")[2] == "href")
        if tags[-1] == "script" or (tags[-1] != "a" and not all(map(_INSIDE.match, links))):
            raise ValueError("holds a script, or refers to another file")

    def entity(*_: object) -> None:
        raise ValueError("declares an entity")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = element, entity
    parser.Parse(content, True)
    if tags[0] != "svg":
        raise SyntaxError
