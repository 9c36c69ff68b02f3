"""What each compartment stands for, as told from the flows: infected, individuals, or a counter."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace

import numpy as np

from epiclaims.errors import InputError, Undefined
from epiclaims.model.equations import counters_of, paired_flows, state_names
from epiclaims.model.expressions import Expr, Name, Number, Op, operation
from epiclaims.model.flows import Flow, Model, plain_name
from epiclaims.model.program import Program
from epiclaims.model.terms import Expander

_DEAD = re.compile(r"(?i)(d|dead|deaths?|deceased|died)(_?\w)?")
_TIMES = (0.0, 1.3, 47.0, 1e4)


def one_group(model: Model) -> Model:
    """A model as written, with its groups taken as one. It keeps what feeds what, and no more."""
    if model.spec.groups is None:
        return model

    def collapsed(expr: Expr) -> Expr:
        if isinstance(expr, Name | Number):
            return Name(plain_name(expr.name)) if isinstance(expr, Name) else expr
        args = tuple(map(collapsed, expr.args))
        if operation(expr) in ("list", "sum", "radius", "transpose"):
            return next((arg for arg in args if arg != Number(0.0)), args[0])
        return Op("*", args) if operation(expr) == "@" else replace(expr, args=args)

    def plain(flow: Flow) -> Flow:
        takes, gives = ({plain_name(c): n for c, n in s.items()} for s in (flow.takes, flow.gives))
        return Flow(takes, gives, collapsed(flow.written), flow.place)

    definitions = {n: replace(d, expr=collapsed(d.expr)) for n, d in model.definitions.items()}
    return replace(model, flows=tuple(map(plain, model.flows)), definitions=definitions)


def counters(model: Model) -> tuple[str, ...]:
    lost = {name for flow in model.flows for name, n in flow.net.items() if n < 0}
    made = {name for flow in model.flows if sum(flow.net.values()) > 0 for name in flow.gives}
    if made <= lost:
        return ()
    written_out = {n: expr for n, expr in model.derived.items() if n not in model.totals}
    expander = Expander(state_names(model.compartments, model.definitions), written_out)
    try:
        nets = {name: expander.expand(net) for name, net in model.net_rates(model.flows).items()}
    except Undefined:
        return ()
    found = tuple(name for name in counters_of(nets, expander) if name not in lost)
    return found if len(found) < len(model.compartments) else ()


def infected(model: Model, unknown: Collection[str]) -> tuple[str, ...]:
    """Those that a new infection can reach, and from which it can go on to cause another.

    The parameters in `unknown` take several values, so none of them counts as 0.
    """
    found = _infected(model, unknown)
    if not found and any(not flow.takes for flow in model.flows):
        found = _infected(_paired(model), unknown)
    if not found and not any(name[0] in "Ss" for name in model.compartments):
        found = _self_renewing(model, unknown)
        found = found if "I" in found or "I" not in model.compartments else ()
    return found or tuple(name for name in model.compartments if name == "I")


def _self_renewing(model: Model, unknown: Collection[str]) -> tuple[str, ...]:
    """Where the susceptibles are left implicit: those that make more of themselves from a few."""
    onward: dict[str, set[str]] = {}
    made = []
    for name, indices in _Probe(model, unknown).raised(set()).items():
        nets = [model.flows[index].net for index in indices]
        onward[name] = {each for net in nets for each in net if net[each] > 0}
        made += [(name, n) for net in nets if net.get(name, 0) >= 0 for n in net if net[n] > 0]
    reach = {name: _reach({name}, onward.__getitem__) for name in onward}
    found = {n for maker, new in made for n in reach[new] if maker in reach[n]}
    return tuple(name for name in model.compartments if name in found)


def _paired(model: Model) -> Model:
    try:
        return replace(model, flows=paired_flows(model) or model.flows)
    except InputError:
        return model


def _infected(model: Model, unknown: Collection[str]) -> tuple[str, ...]:
    probe, flows = _Probe(model, unknown), model.flows
    nets = [flow.net for flow in flows]
    losers = [[name for name, n in net.items() if n < 0] for net in nets]

    # A flow infects if its source needs another compartment to go, or to go faster.
    causes: dict[int, set[str]] = {}
    sources: dict[int, str] = {}
    for index in range(len(flows)):
        if losers[index] and max(nets[index].values()) > 0:
            sources[index] = source = losers[index][0]
            if probe.reads[index] - {source}:
                causes[index] = {n for n, more in probe.raised({source}).items() if index in more}
    contacts = {index for index in causes if causes[index]}

    def gains(indices: Iterable[int]) -> set[str]:
        return {name for index in indices for name, n in nets[index].items() if n > 0}

    def without_contact(start: set[str], closed: set[int] = contacts) -> set[str]:
        while more := gains(probe.running(start) - closed) - start - imported:
            start = start | more
        return start

    spreaders = set().union(*causes.values())
    imported = gains(probe.running(set())) & (spreaders | gains(contacts))
    spreaders -= without_contact(set())
    # A flow that also runs without contact is progression, unless all do: then it is importation.
    for closed in {i for i in contacts if i not in probe.running({sources[i]})}, contacts:
        exposed = {sources[index] for index in contacts}
        if susceptible := {n for n in exposed if not without_contact({n}, closed) & spreaders}:
            break
    healthy = without_contact(susceptible)
    raised = probe.raised(healthy)
    onward = {name: gains(more) - healthy for name, more in raised.items()}
    infections = {index for more in raised.values() for index in more & contacts}
    reached = _reach(gains(infections) - healthy, lambda name: onward[name])
    infectious = {name for name, more in raised.items() if more & infections}
    feeding = _reach(infectious, lambda name: {n for n in onward if name in onward[n]})
    return tuple(name for name in model.compartments if name in reached & feeding)


class _Probe:
    """Which flows run while only some compartments are occupied."""

    def __init__(self, model: Model, unknown: Collection[str]) -> None:
        self._compartments, self._program = model.compartments, model.rate_program
        known = {n: model.definitions[n].expr for n in model.parameters if n not in unknown}
        guesses: dict[str, float] = dict.fromkeys(unknown, 0.37)
        values = Program.of(map(Name, known), known).evaluate(guesses)
        self._parameters = guesses | dict(zip(known, values, strict=True))
        self.reads = [
            self._program.giving([rate]).inputs.intersection(model.compartments)
            for rate in self._program.outputs
        ]
        self._raised: dict[frozenset[str], dict[str, set[int]]] = {}

    def running(self, occupied: set[str]) -> set[int]:
        return set(np.flatnonzero((self._rates(occupied, [""]) > 0).any(axis=(1, 2))).tolist())

    def raised(self, occupied: set[str]) -> dict[str, set[int]]:
        """For each other compartment, the flows that speed up when a few join it."""
        if (key := frozenset(occupied)) not in self._raised:
            others = [name for name in self._compartments if name not in occupied]
            rates = self._rates(occupied, ["", *others])
            faster = (rates[:, 1:] * (1 - 1e-12) > rates[:, :1]).any(axis=2)
            self._raised[key] = {
                name: set(np.flatnonzero(column).tolist())
                for name, column in zip(others, faster.T, strict=True)
            }
        return self._raised[key]

    def _rates(self, occupied: set[str], joined: list[str]) -> np.ndarray:
        """By (flow, compartment joined, time)."""
        few = np.array(joined)[:, None]
        state = {n: 0.3 if n in occupied else 1e-3 * (few == n) for n in self._compartments}
        rates = self._program.evaluate({**self._parameters, **state, "t": np.array(_TIMES)})
        shape = len(joined), len(_TIMES)
        return np.nan_to_num([np.broadcast_to(rate, shape) for rate in rates])


def _reach(start: set[str], step: Callable[[str], set[str]]) -> set[str]:
    found, queue = set(start), list(start)
    while queue:
        new = step(queue.pop()) - found
        found |= new
        queue += new
    return found


def population_note(model: Model) -> str:
    """What the automatic `N` sums, where the author may have meant less."""
    if "N" not in model.totals:
        return ""
    if any(not flow.takes for flow in model.flows):
        model = _paired(model)
    members = model.individuals
    linked: dict[str, set[str]] = {name: set() for name in members}
    exits: dict[str, set[str]] = {name: set() for name in members}
    for flow in model.flows:
        net = {name: n for name, n in flow.net.items() if name in linked}
        for source in (name for name in net if net[name] < 0):
            for target in (name for name in net if net[name] > 0):
                linked[source].add(target)
                linked[target].add(source)
                exits[source].add(target)
    first = _reach({members[0]}, linked.__getitem__)
    sinks = {name for name in members if not exits[name]} - set(model.infected)
    dead = [
        name
        for name in members
        if name in sinks
        and any(name in ends and len(ends - set(model.infected)) > 1 for ends in exits.values())
        and not any(name in exits[source] for source in members if source == members[0])
    ]
    dead = [name for name in sinks if _DEAD.fullmatch(name)] or dead[-1:]
    if len(first) < len(members):
        doubt, meant = "which no flow joins into one population", first
    elif dead:
        doubt, meant = f"of which {dead[0]} may hold the dead", set(members) - {dead[0]}
    else:
        return ""
    example = _sum(name for name in members if name in meant)
    return (
        f"N is the sum {_sum(members)}, {doubt}. "
        f"To mean another total, declare it under 'parameters', as in 'N: {example}'."
    )


def _sum(compartments: Iterable[str]) -> str:
    first, *rest = compartments
    return " + ".join([first, *rest] if len(rest) < 16 else [first, *rest[:10], "…", rest[-1]])
