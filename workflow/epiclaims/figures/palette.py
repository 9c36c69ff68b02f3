"""Colours, after Okabe and Ito's set for colour-blind readers, and line patterns."""

from functools import lru_cache

INK = "#222222"
GREY = "#707070"
WHITE = "#ffffff"

# A compartment's initial gives its hue, so that S, s and S_h are blue in every model.
_BY_INITIAL = {
    "S": "#0072b2", "I": "#d55e00", "R": "#009e73", "E": "#e69f00", "V": "#cc79a7", "D": "#555555",
}  # fmt: skip
SPARE = ("#332288", "#56b4e9", "#882255", "#999933", "#cc79a7", "#e69f00", "#009e73", "#555555")
REGIONS = ("#cfe3f1", "#f7e5b5", "#eeb073", "#cc6f7d", "#60428c", "#d4d4d4", "#2f8f83", "#3a6fb0")
_RAMP = ("#fbf3d0", "#f5c878", "#e68a4c", "#c25262", "#7d3f8c")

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


def ramp(share: float) -> str:
    """From pale for little to deep for much, never so dark as to hide a black contour."""
    index = min(int(share * (len(_RAMP) - 1)), len(_RAMP) - 2)
    return mix(_RAMP[index], _RAMP[index + 1], share * (len(_RAMP) - 1) - index)


def darken(colour: str, share: float) -> str:
    return mix(colour, "#000000", share)


@lru_cache(maxsize=64)
def compartment_colours(compartments: tuple[str, ...]) -> dict[str, str]:
    families: dict[str, list[str]] = {}
    for name in compartments:
        initial = name[0].upper()
        families.setdefault(initial if initial in _BY_INITIAL else name, []).append(name)
    taken = {_BY_INITIAL.get(family) for family in families}
    spare = [colour for colour in SPARE if colour not in taken]
    others = [family for family in families if family not in _BY_INITIAL]
    colours = {}
    for index, family in enumerate(others):
        lap, place = divmod(index, len(spare))
        colours[family] = mix(spare[place], WHITE, 0.25 * (lap % 3))
    for family in families.keys() & _BY_INITIAL.keys():
        members = sorted(families[family], key=lambda name: len(name) > 1)
        for index, name in enumerate(members):
            step = (index + 1) // 2 / (len(members) // 2 or 1)
            towards = "#000000" if index % 2 else WHITE
            colours[name] = mix(_BY_INITIAL[family], towards, 0.48 * step)
    return colours
