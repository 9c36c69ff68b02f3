"""Stated numbers with their tolerances, and computed ones rounded for reading."""

import math
import re
from decimal import Decimal

from epiclaims.analysis.estimates import Estimate
from epiclaims.errors import InputError, Place
from epiclaims.model.parser import NUMBER
from epiclaims.model.scenario import constant

_LITERAL = re.compile(rf"([+−–-]?{NUMBER})\s*(%?)")
_EXACT = 1e-6  # the solvers' promised accuracy


def literal(text: str) -> tuple[float, float] | None:
    """A plain number or percentage and half a unit of its last digit; None for an expression."""
    match = _LITERAL.fullmatch(text.strip())
    if not match or not math.isfinite(float(digits := re.sub("[−–]", "-", match[1]))):
        return None
    if abs(int(digits.lower().partition("e")[2] or 0)) > 400:
        return None
    number = Decimal(digits).scaleb(-2 if match[2] else 0)
    return float(number), float(Decimal(5).scaleb(int(number.as_tuple().exponent) - 1))


def tolerance(equals: str, within: str | None, stated: float, place: Place) -> float:
    if within is None:
        written = literal(equals)
        return written[1] if written else max(_EXACT * abs(stated), 1e-12)
    text = within.strip().removeprefix("±")
    value = constant(text.removesuffix("%"), place, "the tolerance")
    if value < 0:
        raise InputError("a tolerance can't be negative", place)
    return abs(stated) * value / 100 if text.endswith("%") else value


def rounded(estimate: Estimate, resolution: float = math.inf) -> str:
    """Four significant digits; more to show `resolution`, fewer where the error drowns them."""
    value = estimate.value
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else "∞" if value > 0 else "−∞"
    if value == 0:
        return "0"
    magnitude = math.floor(math.log10(abs(value)))
    if not -5 < magnitude < 9:
        mantissa, exponent = f"{value:.2e}".split("e")
        power = str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
        return f"{float(mantissa):g} × 10{power}".replace("-", "−")
    decimals = 3 - magnitude
    if 0 < resolution < math.inf:
        decimals = min(max(decimals, -math.floor(math.log10(resolution))), decimals + 9)
    if sampled := 0 < estimate.error < math.inf:
        decimals = min(decimals, 1 - math.floor(math.log10(estimate.error)))
    text = f"{value:,.{max(decimals, 0)}f}".replace("-", "−")
    return text.rstrip("0").rstrip(".") if "." in text and not sampled else text


def for_prose(estimate: Estimate, decimals: int | None) -> str:
    if decimals is None or not abs(estimate.value) < 1e15:
        return rounded(estimate)
    return f"{estimate.value:z,.{decimals}f}".replace("-", "−")


def with_error(estimate: Estimate, resolution: float = math.inf) -> str:
    text = rounded(estimate, resolution)
    if 0 < estimate.error < math.inf:
        return f"{text} ± {rounded(Estimate(float(f'{estimate.error:.2g}')))}"
    return text


def plain(value: float, resolution: float = math.inf) -> str:
    return rounded(Estimate(value), resolution)
