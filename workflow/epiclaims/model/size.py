"""A study's size, told from its text, so that an oversized one is refused before it is built."""

import math
import re
from collections.abc import Callable, Iterable
from functools import lru_cache, partial

from epiclaims import limits
from epiclaims.errors import InputError, Place
from epiclaims.model.parser import NUMBER
from epiclaims.study.load import Study
from epiclaims.study.model_schema import Value, formulas
from epiclaims.study.schema import ModelSpec, RangeSpec, ScenarioSpec

Locate = Callable[[str], Place]
"""Where a key of a scenario stands."""

_TERM = re.compile(rf"{NUMBER}|\w+|[^\s(),]")


class Allowance:
    """A running total over a study, refused as soon as it passes its limit."""

    def __init__(self, limit: int, what: str, hint: str = "") -> None:
        self._left: float = limit
        self._cause = f"the study passes the limit of {limit:,} {what}"
        self._hint = hint

    def spend(self, amount: float, place: Place) -> None:
        self._left -= amount
        if self._left < 0:
            raise InputError(self._cause, place, self._hint)


def model_terms() -> Allowance:
    what = "terms in its models, each written out for every scenario that runs it"
    return Allowance(limits.MODEL_TERMS, what)


def check_study_size(study: Study) -> None:
    points = Allowance(limits.STUDY_POINTS, "sweep points in all")
    what = "terms of parameters, initial values and events, over all its sweep points"
    values = Allowance(limits.SWEEP_TERMS, what, "each event works out every parameter again")
    terms = model_terms()
    for name, spec in study.spec.scenarios.items():
        place = partial(study.source.at, "scenarios", name)
        model, size = study.model_of(name)[0], sweep_size(spec, place)
        parameters = _terms((model.parameters | spec.parameters).values()) + len(spec.sweep)
        events = _terms(
            text
            for event in spec.events
            for text in (event.at or event.when or "", *event.set.values(), *event.move.values())
        )
        others = _terms([*spec.initial.values(), *spec.distributions, *spec.snapshots])
        points.spend(size, place("sweep"))
        values.spend(size * (parameters * (1 + len(spec.events)) + events + others), place("sweep"))
        terms.spend(parameters + _rate_terms(model), place("model"))
    for name in sorted(study.spec.models.keys() - {s.model for s in study.spec.scenarios.values()}):
        model = study.spec.models[name]
        count = _terms(model.parameters.values()) + _rate_terms(model)
        terms.spend(count, study.source.at("models", name))


def sweep_size(spec: ScenarioSpec, place: Locate) -> int:
    size = math.prod(s.count if isinstance(s, RangeSpec) else len(s) for s in spec.sweep.values())
    if size > limits.SWEEP_POINTS:
        count = f"{size:,}" if size < 10**15 else "too many"
        cause = f"the sweep has {count} points; the limit is {limits.SWEEP_POINTS:,}"
        raise InputError(cause, place("sweep"))
    return size


def check_scenario_size(rows: float, steps: float, place: Locate) -> None:
    if rows > limits.TABLE_ROWS:
        cause = f"this scenario's table would pass the limit of {limits.TABLE_ROWS:,} rows"
        raise InputError(cause, place("until"), "raise 'every' or 'keep_from'")
    if steps > limits.STEPS:
        cause = f"this scenario would pass the limit of {limits.STEPS:,} steps"
        raise InputError(cause, place("until"))


def _rate_terms(model: ModelSpec) -> int:
    return _terms(rate for each in (*model.flows, model.equations) for rate in each.values())


def _terms(values: Iterable[Value]) -> int:
    return sum(_count(text) for value in values for text in formulas(value))


@lru_cache(maxsize=4096)
def _count(text: str) -> int:
    # A longer expression is refused with a message of its own.
    return len(_TERM.findall(text[: limits.EXPRESSION_CHARACTERS]))
