"""Our matplotlib style sheet, and the user's own over it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style

from epiclaims.errors import InputError, Place, suggest
from epiclaims.figures.text import installed
from epiclaims.files import read_text

STYLE_SHEET = Path(__file__).with_name("epiclaims.mplstyle")
_LARGEST_SHEET = 1_000_000


def read_style(path: Path) -> dict[Any, Any]:
    """A style sheet's settings. Matplotlib would only log a bad line, and draw without it."""
    settings: Any = matplotlib.RcParams()
    for number, line in enumerate(read_text(path, _LARGEST_SHEET).split("\n"), 1):
        place = Place(str(path), number)
        pieces = line.split('"')
        for index in range(0, len(pieces), 2):  # a # between double quotes is no comment
            if "#" in pieces[index]:
                line = '"'.join([*pieces[:index], pieces[index].partition("#")[0]])
                break
        key, colon, value = (part.strip() for part in line.partition(":"))
        if not key and not colon:
            continue
        if not colon:
            raise InputError("a line of a style sheet is 'setting: value'", place)
        if key not in matplotlib.rcParamsDefault:
            hint = suggest(key, matplotlib.rcParamsDefault)
            raise InputError(f"matplotlib has no setting '{key}'", place, hint)
        quoted = value.startswith('"') and value.endswith('"')
        try:
            settings[key] = value[1:-1] if quoted else value
            if key == "image.cmap":
                matplotlib.colormaps.get_cmap(settings[key])
        except ValueError as error:
            hint = "" if value else "write a colour without its #, or in double quotes"
            raise InputError(str(error).removeprefix("Key ")[:200], place, hint) from None
        if key == "text.usetex" and settings[key]:
            cause = "labels are plain text, and are not handed to LaTeX"
            raise InputError(cause, place, "for its look, set 'font.family: serif'")
    return dict(settings)


@contextmanager
def styled(style: Path | None = None, *, colours_only: bool = False) -> Iterator[None]:
    """Draw in our style and then in `style`, whatever a `matplotlibrc` says.

    With `colours_only`, for axes that the caller has styled, the present settings stay in force
    but for the colours of data.
    """
    ours = read_style(STYLE_SHEET)
    colours = {key: ours[key] for key in ("axes.prop_cycle", "image.cmap")}
    sheets: list[Any] = [colours] if colours_only else ["default", ours]
    with matplotlib.style.context([*sheets, read_style(style) if style else {}]):
        matplotlib.rcParams["svg.hashsalt"] = "epiclaims"  # else an SVG's ids are random
        matplotlib.rcParams["font.family"] = [*map(installed, matplotlib.rcParams["font.family"])]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            yield
