"""The keys of `vary`: the distribution that each parameter is drawn from."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator

from epiclaims.study.fields import Formula, one_of, problem


@dataclass(frozen=True)
class Family:
    arguments: tuple[str, ...]
    rule: str
    """What the arguments must meet, as an expression of them."""
    scipy: Callable[..., Any]
    """From the module `scipy.stats` and the arguments, the distribution."""


def _triangular(stats: Any, low: float, mode: float, high: float) -> Any:
    return stats.triang((mode - low) / (high - low), low, high - low)


def _normal(stats: Any, mean: float, sd: float, *ends: float) -> Any:
    if not ends:
        return stats.norm(mean, sd)
    return stats.truncnorm(*((end - mean) / sd for end in ends), mean, sd)


FAMILIES = {
    "uniform": Family(("low", "high"), "low <= high", lambda s, a, b: s.uniform(a, b - a)),
    "loguniform": Family(("low", "high"), "0 < low and low < high", lambda s, *a: s.loguniform(*a)),
    "triangular": Family(
        ("low", "mode", "high"), "low <= mode and mode <= high and low < high", _triangular
    ),
    "normal": Family(("mean", "sd"), "sd > 0", _normal),
    "truncated-normal": Family(("mean", "sd", "low", "high"), "sd > 0 and low < high", _normal),
    "lognormal": Family(
        ("meanlog", "sdlog"),
        "sdlog > 0",
        lambda s, m, sd: s.lognorm(sd, scale=math.exp(min(m, 709))),
    ),
    "gamma": Family(
        ("shape", "scale"), "shape > 0 and scale > 0", lambda s, k, scale: s.gamma(k, scale=scale)
    ),
    "beta": Family(("a", "b"), "a > 0 and b > 0", lambda s, a, b: s.beta(a, b)),
}


def _one_family(value: Any) -> Any:
    if not isinstance(value, dict) or len(value) != 1:
        hint = f"write it as in {{uniform: [0.4, 0.8]}}; choose from {', '.join(FAMILIES)}"
        raise problem("a varied parameter takes one distribution", hint)
    ((written, arguments),) = value.items()
    name = one_of(*FAMILIES)(re.sub(r"(?i)^log[-_ ]", "log", str(written)))
    names = FAMILIES[name].arguments
    if isinstance(arguments, dict) and arguments.keys() == set(names):
        arguments = [arguments[each] for each in names]
    if not isinstance(arguments, list) or len(arguments) != len(names):
        hint = f"write {{{name}: [{', '.join(names)}]}}"
        raise problem(f"the distribution {name} takes {len(names)} numbers", hint)
    return {name: arguments}


DistributionSpec = Annotated[dict[str, list[Formula]], BeforeValidator(_one_family)]
"""One of `FAMILIES`, with its arguments."""
