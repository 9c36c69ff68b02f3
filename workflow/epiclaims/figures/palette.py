"""Colours, from the style sheet in force, and line patterns."""

from collections.abc import Collection
from functools import lru_cache

from matplotlib import rcParams
from matplotlib.colors import to_hex

INK = "#222222"
GREY = "#707070"
WHITE = "#ffffff"
REGIONS = ("#cfe3f1", "#f7e5b5", "#eeb073", "#cc6f7d", "#60428c", "#d4d4d4", "#2f8f83", "#3a6fb0")

_INITIALS = "SIREVD"
"""These take the first colours of the cycle, so that S, s and S_h are blue in every model."""

Dash = tuple[float, ...]
"""Lengths of ink and gap in turn, in line widths. Empty for a solid line."""
DASHES: dict[str, Dash] = {
    "solid": (),
    "dashed": (3.6, 1.8),
    "dotted": (1.0, 1.4),
    "dash-dot": (5.0, 1.4, 1.0, 1.4),
    "long": (8.0, 2.0),
    "dash-dot-dot": (4.0, 1.2, 1.0, 1.2, 1.0, 1.2),
}


def mix(colour: str, other: str, share: float) -> str:
    """`colour` moved a share of the way towards `other`."""
    pairs = zip(bytes.fromhex(colour[1:]), bytes.fromhex(other[1:]), strict=True)
    return "#" + bytes(round(a + (b - a) * share) for a, b in pairs).hex()


def shade(colour: str, rank: int, count: int, darkest: float = 0.7) -> str:
    """One of `count` shades of a colour, from light to dark."""
    if count < 2:
        return colour
    lightest, darkest = (0.25, min(darkest, 0.45)) if count == 2 else (0.45, darkest)
    depth = -lightest + (lightest + darkest) * rank / (count - 1)
    return mix(colour, WHITE, -depth) if depth < 0 else darken(colour, depth)


def darken(colour: str, share: float) -> str:
    return mix(colour, "#000000", share)


def spare_colours(taken: Collection[str] = ()) -> list[str]:
    """Colours for what is no S, I or R: if it can be helped, none that is taken."""
    return _spare(_cycle(), taken)


def compartment_colours(compartments: tuple[str, ...]) -> dict[str, str]:
    return _compartment_colours(compartments, _cycle())


def _cycle() -> tuple[str, ...]:
    return tuple(map(to_hex, rcParams["axes.prop_cycle"].by_key().get("color", [INK])))


def _spare(cycle: tuple[str, ...], taken: Collection[str]) -> list[str]:
    spare = [*cycle[len(_INITIALS) :], *cycle[: len(_INITIALS)][:1:-1]] or list(cycle)
    return [colour for colour in spare if colour not in taken] or spare


@lru_cache(maxsize=64)
def _compartment_colours(compartments: tuple[str, ...], cycle: tuple[str, ...]) -> dict[str, str]:
    hues = {initial: cycle[index % len(cycle)] for index, initial in enumerate(_INITIALS)}
    families: dict[str, list[str]] = {}
    for name in compartments:
        initial = name[0].upper()
        families.setdefault(initial if initial in hues else name, []).append(name)
    spare = _spare(cycle, [hues[family] for family in families if family in hues])
    colours = {}
    for index, family in enumerate(family for family in families if family not in hues):
        lap, place = divmod(index, len(spare))
        colours[family] = mix(spare[place], WHITE, 0.25 * (lap % 3))
    for family in families.keys() & hues.keys():
        members = sorted(families[family], key=lambda name: len(name) > 1)
        for index, name in enumerate(members):
            step = (index + 1) // 2 / (len(members) // 2 or 1)
            colours[name] = mix(hues[family], "#000000" if index % 2 else WHITE, 0.48 * step)
    return colours
