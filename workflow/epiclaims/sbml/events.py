"""SBML's events as a scenario's."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from typing import Any

from epiclaims.model.expressions import Expr, Name, Number, Op, names, show
from epiclaims.sbml.document import Document
from epiclaims.sbml.symbols import Symbols


@dataclass(frozen=True, eq=False)
class Event:
    element: Any
    key: str
    """`at` or `when`."""
    moment: Expr
    sets: dict[str, Expr]


def read_events(document: Document, symbols: Symbols) -> list[Event]:
    found = (_event(each, document, symbols) for each in document.model.getListOfEvents())
    events = [event for event in found if event]
    check_order([(show(event.moment), event) for event in events], document, symbols)
    return events


def _event(element: Any, document: Document, symbols: Symbols) -> Event | None:
    if element.isSetDelay() and element.getDelay().isSetMath():
        delay = symbols.with_rates(symbols.math(element.getDelay()))
        if any(map(symbols.changes, names(delay))) or symbols.value(delay) != 0:
            raise document.unsupported("an event with a delay", element.getDelay())
    sets, volumes = {}, set()
    for each in element.getListOfEventAssignments():
        symbol = symbols.find(each.getVariable(), each)
        if symbol.rule is not None:
            raise document.invalid(f"both a rule and an event set {symbol.name}", each)
        sets[symbol.name] = symbols.amount(symbol, symbols.with_rates(symbols.math(each)))
        volumes |= _reach(names(symbols.volume(symbol)), symbols)
    if volumes & sets.keys():
        raise document.unsupported("an event that sets a concentration and its volume", element)
    trigger = element.getTrigger()
    if not sets or trigger is None or not trigger.isSetMath():
        return None

    condition = symbols.with_rates(symbols.math(trigger))
    if not (isinstance(condition, Op) and condition.op not in ("neg", *"+-*/^")):
        condition = Op("!=", (condition, Number(0.0)))
    parts = list(_conjuncts(condition))
    moving = [part for part in parts if any(map(symbols.changes, names(part)))]
    timed = _from_time(moving[0], symbols) if len(moving) == 1 else None
    if timed and symbols.value(timed[1]) > 0:
        sign, time = timed
        # After `t > 4`, SBML's row at 4 shows the state before the event, and that of `at` after.
        if len(parts) == 1 and (sign != ">" or _acts_on_rates_alone(sets, symbols)):
            return Event(element, "at", time, sets)
        passed = Op(">" if sign == ">" else ">=", (Name("t"), time))
        parts = [passed if part is moving[0] else part for part in parts]
        condition = reduce(lambda left, right: Op("and", (left, right)), parts)
    if trigger.getInitialValue() and symbols.value(condition):  # then it doesn't fire at time 0
        later = Op(">", (Name("t"), Number(0.0)))
        sets = {name: Op("if", (later, value, Name(name))) for name, value in sets.items()}
    return Event(element, "when", condition, sets)


def _conjuncts(condition: Expr) -> Iterator[Expr]:
    if isinstance(condition, Op) and condition.op == "and":
        for arg in condition.args:
            yield from _conjuncts(arg)
    else:
        yield condition


def _from_time(condition: Expr, symbols: Symbols) -> tuple[str, Expr] | None:
    """The sign and the time of a condition such as `t >= 4`."""
    match condition:
        case Op(">" | ">=" | "==" as sign, (Name("t"), time)):
            found: tuple[str, Expr] = sign, time
        case Op("<" | "<=" | "==" as sign, (time, Name("t"))):
            found = sign.replace("<", ">"), time
        case _:
            return None
    return None if any(map(symbols.changes, names(time))) else found


def _acts_on_rates_alone(sets: Iterable[str], symbols: Symbols) -> bool:
    read = _reach({reaction.name for reaction in symbols.reactions}, symbols)
    return all(
        n in read
        and symbols.by_name[n].element.getElementName() == "parameter"
        and n not in symbols.states
        for n in sets
    )


def _reach(start: set[str], symbols: Symbols) -> set[str]:
    """Some names, and all that their rules read."""
    found, waiting = set(start), list(start - {"t"})
    while waiting:
        rule = symbols.by_name[waiting.pop()].rule
        new = names(rule) - found if rule else set()
        found |= new
        waiting += new - {"t"}
    return found


def check_order(moments: list[tuple[str, Event]], document: Document, symbols: Symbols) -> None:
    """Refuse events that fall together and whose order matters: SBML has its own rules for them."""
    together: dict[str, dict[Event, None]] = {}
    for moment, event in moments:
        together.setdefault(moment, {})[event] = None
    for events in dict.fromkeys(map(tuple, together.values())):
        for first, second in combinations(events, 2):
            for a, b in (first, second), (second, first):
                exprs = [
                    *b.sets.values(),
                    *[b.moment] * (not b.element.getTrigger().getPersistent()),
                ]
                read = _reach({name for expr in exprs for name in names(expr)}, symbols)
                clash = any(b.sets.get(name, value) != value for name, value in a.sets.items())
                if clash or read & a.sets.keys():
                    feature = "event priorities" if a.element.isSetPriority() else "events"
                    feature += " at one moment whose order changes the result"
                    raise document.unsupported(feature, second.element)
