"""What a study's claims and figures ask a stochastic scenario to record.

`prob(I == 0 and S > 390)` can't be read from means and quantiles, so the engine tallies it.
"""

from collections.abc import Iterator

from epiclaims.errors import InputError
from epiclaims.model.expressions import (
    FUNCTIONS,
    Call,
    Expr,
    Name,
    Number,
    Op,
    names,
    show,
    total,
    walk,
)
from epiclaims.model.flows import Model
from epiclaims.model.parser import parse
from epiclaims.model.run import Requests
from epiclaims.study.load import Study

_ARGUMENTS = {"prob": (1,), "sd": (1,), "mean": (1, 2)}


def indicator(condition: Expr) -> Expr:
    """An expression that is 1 where `condition` is true and 0 elsewhere."""
    is_boolean = isinstance(condition, Op) and condition.op not in ("if", "neg", *"+-*/^")
    return condition if is_boolean else Op("!=", (condition, Number(0.0)))


def observables_of(call: Call) -> list[Expr]:
    """The expressions whose statistics give `prob(c)`, `sd(x)`, `mean(x)` or `mean(x, c)`."""
    if call.name == "prob":
        return [indicator(call.args[0])]
    if len(call.args) == 2:
        value, condition = call.args
        return [Op("if", (condition, value, Number(0.0))), indicator(condition)]
    return [call.args[0]]


def requests_for(study: Study, scenario: str, model: Model) -> Requests:
    if study.spec.scenarios[scenario].traits.deterministic:
        return Requests({})
    calls = list(_calls(study, scenario, model))
    wanted: list[Expr] = [Op("==", (total(model.infected), Number(0.0)))] if model.infected else []
    for call in calls:
        inner = [node for arg in call.args for node in walk(arg) if isinstance(node, Call)]
        well_formed = all(FUNCTIONS.get(c.name, (999,))[0] <= len(c.args) for c in inner)
        if len(call.args) in _ARGUMENTS.get(call.name, ()) and well_formed:
            wanted += [e for e in observables_of(call) if names(e) <= model.names]
    observables = {
        show(expr): model.expand(expr)
        for expr in wanted
        if not (isinstance(expr, Name) and expr.name in model.compartments)
    }
    extinction = any(call.name == "extinction_time" for call in calls)
    return Requests(dict(sorted(observables.items())), extinction)


def _calls(study: Study, scenario: str, model: Model) -> Iterator[Call]:
    for name, text in _expressions(study):
        if name == scenario:
            try:
                nodes = list(walk(parse(text)))
                calls = {node.name: (0, 999) for node in nodes if isinstance(node, Call)}
                known = model.names | (names(nodes[0]) - {"pi", "π"})
                expr = parse(text, known, functions=calls)
            except InputError:
                continue  # reported, with its line, when the claim or figure is checked
            yield from (node for node in walk(expr) if isinstance(node, Call))


def _expressions(study: Study) -> Iterator[tuple[str | None, str]]:
    for figure in study.spec.figures.values():
        yield from figure.expressions()
    for claim in study.spec.claims:
        for check in filter(None, (claim, claim.corrected())):
            yield check.scenario, check.holds or check.measure or "0"
            for value in check.values.values():
                yield value.scenario or check.scenario, value.measure
