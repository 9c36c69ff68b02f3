"""What a study's claims and figures ask a stochastic scenario to record.

`prob(I == 0 and S > 390)` can't be read from means and quantiles, nor `mean(max(I))` from any
table, so the engine tallies each as an *observable*.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from epiclaims.errors import InputError
from epiclaims.model.expressions import (
    FUNCTIONS,
    Call,
    Expr,
    Name,
    Number,
    Op,
    children,
    names,
    show,
    total,
    walk,
)
from epiclaims.model.flows import Model, plain_name
from epiclaims.model.operators import OPERATORS
from epiclaims.model.parser import parse
from epiclaims.model.values import ARRAY_FUNCTIONS
from epiclaims.study.load import Study
from epiclaims.study.methods import Method
from epiclaims.study.model_schema import formulas
from epiclaims.study.schema import ScenarioSpec

QUANTILES = {"q025": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q975": 0.975}
"""The columns that every table of a distribution has."""
_WORD = re.compile(r"\w+")
_STATISTICS = {"prob": (1,), "sd": (1,), "mean": (1, 2), "quantile": (2,)}
_EXTREMES = ("max", "min", "argmax", "argmin", "ever", "always")
_INDICES = {"prcc": (2,), "sobol": (2,), "sobol_total": (2,)}


@dataclass(frozen=True)
class OfRun:
    """A measure over time that can be taken of each run."""

    arguments: tuple[int, ...] = (1,)
    """How many it may have."""
    series: bool = False
    every_event: bool = False
    """Whether it reads its argument at every event of the run, and not just at some times."""


OF_RUN = {
    **dict.fromkeys(("max", "min", "argmax", "argmin", "ever", "always"), OfRun(every_event=True)),
    "crossing": OfRun((2,), every_event=True),
    "swing": OfRun((1, 2, 3), every_event=True),
    "integral": OfRun(series=True, every_event=True),
    "total": OfRun(series=True),
    "during": OfRun((3,), series=True),
    "previous": OfRun(series=True),
    "final": OfRun(),
    "at": OfRun((2,)),
    "first": OfRun(),
    "average": OfRun((1, 2, 3)),
}


@dataclass(frozen=True)
class Requests:
    """What claims and figures ask of a stochastic run, beyond each compartment's statistics."""

    observables: dict[str, Expr]
    """Expressions whose mean and sd over the runs are wanted, by their text."""
    extinction_time: bool = False
    quantiles: tuple[tuple[str, Expr], ...] = ()
    """The text of a compartment or an observable, and a level."""
    spreads: tuple[str, ...] = ()
    """The observables of which more than the mean is read."""
    chances: tuple[str, ...] = ()
    """The observables that are read as probabilities, or as conditions of a mean."""
    sobol: tuple[str, ...] = ()
    """The observables whose Sobol indices are read."""


def is_measure(expr: Expr) -> bool:
    """Whether a node calls a measure. `max(a, b)` is the function, and `max(x)` the measure."""
    if not isinstance(expr, Call):
        return False
    return expr.name not in FUNCTIONS or (expr.name in OF_RUN and len(expr.args) == 1)


def measures_in(expr: Expr) -> list[Call]:
    return [node for node in walk(expr) if isinstance(node, Call) and is_measure(node)]


def is_series(expr: Expr, model: Model) -> bool:
    """Whether an observable has a value at each time, and not just one for each run."""
    if isinstance(expr, Call) and is_measure(expr):
        return OF_RUN[expr.name].series
    if not measures_in(expr):
        return True
    return any(
        is_series(child, model)
        for child in children(expr)
        if measures_in(child) or names(child) - set(model.parameters)
    )


def is_indicator(expr: Expr) -> bool:
    """Whether an expression is plainly always 1 or 0."""
    if isinstance(expr, Call):
        return expr.name in ("ever", "always") or (
            expr.name in ("final", "at") and is_indicator(expr.args[0])
        )
    return isinstance(expr, Op) and OPERATORS[expr.op].logical


def indicator(condition: Expr) -> Expr:
    """An expression that is 1 where `condition` is true and 0 elsewhere."""
    return condition if is_indicator(condition) else Op("!=", (condition, Number(0.0)))


def observables_of(call: Call) -> list[Expr]:
    """The expressions whose statistics give `prob`, `sd`, `mean` or `quantile`."""
    if call.name == "prob":
        return [indicator(call.args[0])]
    if call.name == "mean" and len(call.args) == 2:
        value, condition = call.args
        return [Op("if", (condition, value, Number(0.0))), indicator(condition)]
    return [call.args[0]]


def before_the_end(expr: Expr, spec: ScenarioSpec) -> Expr | None:
    """An observable over the first three quarters of the run, if it seeks extremes up to the end.

    Where the two differ, the run may be too short.
    """
    end = Op("*", (Number(0.75), parse(spec.until)))

    def narrowed(node: Expr) -> Expr:
        if not isinstance(node, Op | Call):
            return node
        if isinstance(node, Call) and node.name in _EXTREMES and is_measure(node):
            if without_windows(node.args[0])[1]:
                return node
            return replace(node, args=(Call("during", (node.args[0], Number(0.0), end)),))
        return replace(node, args=tuple(map(narrowed, node.args)))

    called = {call.name for call in measures_in(expr)}
    if spec.vary or spec.keep_from != "0" or not called <= {*_EXTREMES, "during", "total"}:
        return None
    return None if (early := narrowed(expr)) == expr else early


def fault_in(
    observable: Expr, model: Model, method: Method, statistic: str = "mean"
) -> tuple[str, str] | None:
    """Why a statistic of an expression can't be taken over the runs, and what to do about it."""
    if method.deterministic:  # each draw of `vary` is a whole solution, which any measure can read
        return None
    for call in measures_in(observable):
        if call.name not in OF_RUN or len(call.args) not in OF_RUN[call.name].arguments:
            return f"{call.name}() can't be taken of each run", f"these can: {', '.join(OF_RUN)}"
        for time in call.args[1:] if call.name != "crossing" else ():
            if measures_in(time) or names(time) - set(model.parameters):
                return f"for each run, {call.name}() needs a fixed time, not {show(time)}", ""
        if call.name == "total" and "->" not in getattr(call.args[0], "name", ""):
            return "total() takes a flow", "write it as in total(S -> I)"
        allowed = {"total", "during", *["previous"] * (call.name != "integral")}
        for inner in measures_in(call)[1:] if OF_RUN[call.name].every_event else ():
            if inner.name not in allowed:
                return f"for each run, {call.name}() can't hold {inner.name}()", ""
    if not method.sampled and not _is_function_of_state(observable, model, statistic):
        return (
            f"{method.phrase} can't follow {show(observable)} through each run",
            "use 'method: gillespie'; master takes final, total, the max and min of a sum of "
            "compartments, and ever and always of a condition that does not read t",
        )
    return None


def without_windows(expr: Expr) -> tuple[Expr, list[tuple[Expr, Expr]]]:
    """`expr` with each `during` taken out, and their starts and ends."""
    if isinstance(expr, Call) and expr.name == "during":
        inner, windows = without_windows(expr.args[0])
        return inner, [*windows, (expr.args[1], expr.args[2])]
    if not isinstance(expr, Op | Call) or is_measure(expr):
        return expr, []
    parts = [without_windows(child) for child in children(expr)]
    bare = replace(expr, args=tuple(part for part, _ in parts))
    return bare, [window for _, windows in parts for window in windows]


def as_barrier(expr: Expr, model: Model) -> Expr:
    """`max(x) >= level` as `ever(x >= level)`, and its like. Anything else stays."""
    match expr:
        case Op("<" | "<=" | ">" | ">=" as op, (Call("max" | "min" as end, (x,)), level)):
            if not measures_in(level) and names(level) <= set(model.parameters):
                some = (end == "max") == op.startswith(">")
                return Call("ever" if some else "always", (Op(op, (x, level)),))
    return expr


def weights_of(expr: Expr, model: Model) -> dict[str, float] | None:
    """Each compartment's factor, if `expr` is a sum of compartments with plain numbers."""
    if measures_in(expr):
        return None
    slopes, entries = model.program([expr]).jacobian(model.compartments)
    if slopes.inputs or model.program([expr]).switches().outputs:
        return None
    pairs = zip(entries, slopes.evaluate({}), strict=True)
    return {model.compartments[column]: float(slope) for (_, column), slope in pairs}


def _is_function_of_state(expr: Expr, model: Model, statistic: str = "") -> bool:
    """Whether the master equation gives its distribution, with a few more counts in the state."""
    expr = as_barrier(expr, model)
    if not isinstance(expr, Call) or not is_measure(expr):
        parts = children(expr) if measures_in(expr) else ()
        mixed = len({is_series(p, model) for p in parts if names(p) - set(model.parameters)}) > 1
        return not mixed and all(_is_function_of_state(part, model) for part in parts)
    x = without_windows(expr.args[0])[0]
    if expr.name == "integral":
        return statistic in ("mean", "integral") and not measures_in(expr.args[0])
    if expr.name == "final":
        return all(call.name == "total" for call in measures_in(expr.args[0]))
    if expr.name == "total":
        return True
    if expr.name not in ("ever", "always", "max", "min") or measures_in(x):
        return False
    inputs = model.program([x]).inputs
    if expr.name in ("ever", "always"):
        return "t" not in inputs
    weights = weights_of(x, model)
    if weights is None or not inputs <= weights.keys():
        return False
    at_zero = model.program([x]).evaluate(dict.fromkeys(inputs, 0.0))[0]
    return all(number % 1 == 0 for number in (*weights.values(), at_zero))


def requests_for(study: Study, scenario: str, model: Model) -> Requests:
    spec = study.spec.scenarios[scenario]
    if spec.traits.deterministic and not spec.vary:
        return Requests({})
    exprs = list(_parsed(study, scenario, model))
    calls = [node for expr in exprs for node in walk(expr) if isinstance(node, Call)]
    wanted: list[Expr] = [*map(Name, _parameters_of_each_run(exprs, spec, model))]
    if model.infected and not spec.vary:
        wanted.append(Op("==", (total(model.infected), Number(0.0))))
    levels: list[tuple[Expr, Expr]] = [
        (Name(name), Number(level))
        for name in (model.compact.compartments if model.groups else ())
        for level in QUANTILES.values()
    ]
    wanted += [name for name, _ in levels]
    if any(call.name == "Reff" for call in calls):  # it reads the mean of each stage
        wanted += map(Name, model.compartments)
    spreads: list[str] = []
    chances: set[str] = set()
    sobol: set[str] = set()
    for call in filter(_well_formed, calls):
        found: list[Expr] = []
        if call.name in ("total", "integral"):
            found = [call]
        elif len(call.args) in (_STATISTICS | _INDICES).get(call.name, ()):
            found = observables_of(call)
        found = [
            e for e in found if _known(e, model) and not fault_in(e, model, spec.traits, call.name)
        ]
        wanted += [*found, *filter(None, (before_the_end(e, spec) for e in found))]
        if call.name in ("sd", "quantile"):
            spreads += [show(expr) for expr in found]
        chances.update(show(expr) for expr in found if is_indicator(expr))
        if call.name.startswith("sobol"):
            sobol.update(map(show, found))
        if found and call.name == "quantile":
            level = call.args[1]
            if names(level) <= set(model.parameters) and not measures_in(level):
                levels.append((found[0], level))
    observables = {show(expr): expr for expr in wanted if show(expr) not in model.reported}
    quantiles = {(show(expr), show(level)): (show(expr), level) for expr, level in levels}
    return Requests(
        dict(sorted(observables.items())),
        any(call.name == "extinction_time" for call in calls),
        tuple(quantiles[key] for key in sorted(quantiles)),
        tuple(sorted(set(spreads))),
        tuple(sorted(chances)),
        tuple(sorted(sobol)),
    )


def _parameters_of_each_run(exprs: list[Expr], spec: ScenarioSpec, model: Model) -> set[str]:
    """The parameters that are read, and that draws or events may set differently in each run."""
    changed = {plain_name(name) for event in spec.events for name in event.set}
    written = [value for e in spec.events for n, value in e.set.items() if n not in model.reported]
    read = {word for value in written for text in formulas(value) for word in _WORD.findall(text)}
    state = {*model.compact.compartments, *model.derived}
    if not spec.vary and not any(event.when for event in spec.events) and read.isdisjoint(state):
        return set()
    moved: set[str] = set()
    for name in model.parameters:
        if (
            plain_name(name) in {*changed, *spec.vary}
            or names(model.definitions[name].expr) & moved
        ):
            moved.add(name)
    shown = {name for expr in exprs for name in names(expr)} & model.names
    return moved & model.program(map(Name, shown)).inputs


def _well_formed(call: Call) -> bool:
    inner = (node for node in walk(call) if isinstance(node, Call) and not is_measure(node))
    return all(FUNCTIONS[c.name][0] <= len(c.args) <= FUNCTIONS[c.name][1] for c in inner)


def _known(expr: Expr, model: Model) -> bool:
    return all(name in model.names or "->" in name for name in names(expr))


def asked(study: Study, scenario: str, model: Model) -> Iterator[Call]:
    """Every call, of a measure or a function, in the claims and figures about a scenario."""
    for expr in _parsed(study, scenario, model):
        yield from (node for node in walk(expr) if isinstance(node, Call))


def _parsed(study: Study, scenario: str, model: Model) -> Iterator[Expr]:
    for name, text, named in _expressions(study):
        if name == scenario:
            try:
                called = {node.name for node in walk(parse(text)) if isinstance(node, Call)}
                functions = dict.fromkeys(called - ARRAY_FUNCTIONS.keys(), (0, 999))
                yield model.parse(text, named=named, functions=functions)
            except InputError:
                continue  # reported, with its line, when the claim or figure is checked


def _expressions(study: Study) -> Iterator[tuple[str | None, str, Collection[str]]]:
    """Each with its scenario, and the named values that it may read."""
    for figure in study.spec.figures.values():
        yield from ((scenario, text, ()) for scenario, text in figure.expressions())
    for claim in study.spec.claims:
        for check in filter(None, (claim, claim.corrected())):
            yield check.scenario, check.holds or check.measure or "0", check.values
            for value in check.values.values():
                yield value.scenario or check.scenario, value.measure, check.values
