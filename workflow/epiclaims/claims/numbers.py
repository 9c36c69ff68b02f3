"""Stated numbers with their tolerances, and computed ones rounded for reading."""

import math

from epiclaims.analysis.estimates import INTERVAL, Estimate
from epiclaims.errors import InputError, Place
from epiclaims.model.values import constant, literal

_EXACT = 1e-6  # the solvers' promised accuracy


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
    is_plain = -5 < magnitude < 9
    decimals = (3 if is_plain else 2) - magnitude
    if 0 < resolution < math.inf:
        decimals = min(max(decimals, -math.floor(math.log10(resolution))), decimals + 9)
    if sampled := _has_even_error(estimate):
        decimals = min(decimals, 1 - math.floor(math.log10(estimate.error)))
    if not is_plain:
        mantissa, exponent = f"{value:.{max(decimals + magnitude, 0)}e}".split("e")
        power = str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
        return f"{float(mantissa):.12g} × 10{power}".replace("-", "−")
    text = f"{value:,.{max(decimals, 0)}f}".replace("-", "−")
    return text.rstrip("0").rstrip(".") if "." in text and not sampled else text


def for_prose(estimate: Estimate, decimals: int | None) -> str:
    if decimals is None or not abs(estimate.value) < 1e15:
        return rounded(estimate)
    return f"{estimate.value:z,.{decimals}f}".replace("-", "−")


def with_error(estimate: Estimate, resolution: float = math.inf) -> str:
    """With its standard error if that tells its interval, and else with the interval."""
    text, (low, high) = rounded(estimate, resolution), estimate.interval
    if _has_even_error(estimate):
        return f"{text} ± {plain(float(f'{estimate.error:.2g}'))}"
    if not math.isfinite(estimate.value) or estimate.is_certain:
        return text
    if high - low <= min(resolution, 1e-4 * abs(estimate.value)) / 2:
        return text
    if math.isinf(low) or math.isinf(high):
        side = f"at least {plain(low)}" if math.isfinite(low) else f"at most {plain(high)}"
        return text if low == -high else f"{text} ({side})"
    step = 10.0 ** math.floor(math.log10(high - low) - 1)
    ends = math.floor(low / step + 1e-6) * step, math.ceil(high / step - 1e-6) * step
    return f"{text} ({plain(ends[0], step)} to {plain(ends[1], step)})"


def _has_even_error(estimate: Estimate) -> bool:
    (low, high), reach = estimate.interval, INTERVAL * estimate.error
    sides = (estimate.value - low, high - estimate.value)
    return 0 < reach < math.inf and all(reach / 2 <= side <= 2 * reach for side in sides)


def plain(value: float, resolution: float = math.inf) -> str:
    return rounded(Estimate(value), resolution)
