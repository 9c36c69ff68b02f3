"""An SBML model as the text of a study, written as a person would write it."""

from __future__ import annotations

import json
import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from epiclaims.engines.deterministic.trajectory import trajectory
from epiclaims.errors import InputError, Place, Undefined, printable
from epiclaims.model.expressions import Expr, Name, Number, Op, names, show
from epiclaims.model.scenario import build_scenarios
from epiclaims.sbml.document import Document
from epiclaims.sbml.events import Event, check_order, read_events
from epiclaims.sbml.symbols import ONE, Reaction, Symbols
from epiclaims.study.load import parse_study

_PLAIN = re.compile(r"(?!(true|false|null|yes|no|on|off)$)[\w(-][\w ()<>=!^*/+.-]*(?<! )", re.I)


def study_text(path: Path, until: float, every: float | None) -> str:
    """The study is run once, so that what can't be run as SBML means it is refused here."""
    document = Document(path)
    symbols = Symbols(document)
    events = read_events(document, symbols)
    every = every or (1.0 if 50 <= until <= 5_000 else until / 100)
    model = [*_heading(document, path), *_model(document, symbols, events)]
    scenario = [*_scenario(symbols, events, until, every)]
    for more in [], ["    allow_negative: true  # some values fall below 0, as SBML lets them"]:
        text = "\n".join([*model, *scenario, *more, *_claim(symbols.states)]) + "\n"
        try:
            (run,) = build_scenarios(parse_study(Path("study.yaml"), text))["base"].runs
            solution = trajectory(run)
        except (InputError, Undefined) as error:
            cause = error.cause if isinstance(error, InputError) else str(error)
            continue
        own = dict(zip(run.origin.schedule.changes, events, strict=True))
        firings = [(f"{time:.9g}", own[change]) for time, change in solution.firings]
        check_order(firings, document, symbols)
        return text
    raise InputError(f"this model can't be imported: {cause}", Place(str(path)))


def _heading(document: Document, path: Path) -> Iterator[str]:
    title = _line(document.title or path.stem)
    yield f"# Imported from {_line(path.name)}. Species are amounts, not concentrations."
    yield f"title: {_scalar(title)}"
    if author := re.match(r"([^\W\d_]+)_?(\d{4})\b[ _-]*(.*)", title):  # as in BioModels
        yield f"label: {_scalar(f'{author[1]} {author[2]}')}"
        title = f"{author[1]} ({author[2]}), {author[3]}".rstrip(", ")
    yield f"document: {_scalar(_line('. '.join([title.rstrip('.'), *document.references]), 600))}"


def _model(document: Document, symbols: Symbols, events: list[Event]) -> Iterator[str]:
    flows = [flow for reaction in symbols.reactions for flow in _flows(reaction, symbols)]
    rates = {name: rate for name in symbols.states if (rate := symbols.by_name[name].rate)}
    if not flows and not rates:
        feature = "neither reactions nor rate rules that change anything"
        raise document.unsupported(feature, document.model)
    yield from ("", "models:", "  sbml:")
    if flows:
        yield f"    compartments: [{', '.join(map(_scalar, symbols.states))}]"
        flows += [(f"-> {name}", rate, None) for name, rate in rates.items()]
    if document.time_unit:
        yield f"    time_unit: {document.time_unit}"

    exprs = [*(rate for _, rate, _ in flows), *(symbols.start(Name(n)) for n in symbols.states)]
    exprs += [
        *rates.values(),
        *(e for event in events for e in (event.moment, *event.sets.values())),
    ]
    parameters = _parameters(symbols, exprs)
    yield from ["    parameters:"] * bool(parameters)
    for name, value in parameters.items():
        yield _entry("      ", name, value, symbols.by_name[name].element)
    yield "    flows:" if flows else "    equations:"
    for arrow, rate, element in flows:
        yield _entry("      - ", arrow, rate, element)
    for name, rate in () if flows else rates.items():
        yield _entry("      ", name, rate, symbols.by_name[name].element)


def _parameters(symbols: Symbols, exprs: list[Expr]) -> dict[str, Expr]:
    """The file's own, and the volumes, stoichiometries and reactions' rates that are read."""
    waiting = [name for expr in exprs for name in names(expr)] + sorted(symbols.assigned)
    for name, symbol in symbols.by_name.items():
        listed = symbol.element.getElementName() in ("species", "parameter")
        if symbol.rule is not None:
            waiting += [name] * (symbol.element.getElementName() != "reaction")
        elif listed and symbol.first is not None and math.isfinite(symbols.value(Name(name))):
            waiting.append(name)
    found: dict[str, Expr] = {}
    while waiting:
        if (name := waiting.pop()) not in (*found, "t", *symbols.states):
            symbol = symbols.by_name[name]
            symbols.start(Name(name))  # it refuses one without a value
            found[name] = symbol.rule or symbols.start(symbol.first or ONE)
            waiting += names(found[name])
    return {name: found[name] for name in symbols.by_name if name in found}


def _flows(reaction: Reaction, symbols: Symbols) -> Iterator[tuple[str, Expr, Any]]:
    rate, element = symbols.by_name[reaction.name].rule or ONE, reaction.element
    sides = [_whole_side(side) for side in (reaction.takes, reaction.gives)]
    if None in sides:
        for arrow, side in ("{} ->", reaction.takes), ("-> {}", reaction.gives):
            for name, count in side:
                own = Name(reaction.name)
                yield arrow.format(name), own if count == ONE else Op("*", (count, own)), element
    elif any(sides):
        forward, backward = (f"{a} -> {b}".strip() for a, b in (sides, sides[::-1]))
        if element.getReversible() and isinstance(rate, Op) and rate.op == "-":
            yield from zip((forward, backward), rate.args, (element, None), strict=True)
        else:
            yield forward, rate, element


def _whole_side(side: list[tuple[str, Expr]]) -> str | None:
    """As in `2 A + B`, if every stoichiometry is a whole number."""
    counts: Counter[str] = Counter()
    for name, count in side:
        if not (isinstance(count, Number) and count.value in range(1, 1000)):
            return None
        counts[name] += int(count.value)
    return " + ".join(name if count == 1 else f"{count} {name}" for name, count in counts.items())


def _scenario(symbols: Symbols, events: list[Event], until: float, every: float) -> Iterator[str]:
    yield from ("", "scenarios:", "  base:", "    model: sbml", "    method: ode", "    initial:")
    for name in symbols.states:
        yield _entry("      ", name, symbols.start(Name(name)), symbols.by_name[name].element)
    yield _entry("    ", "until", Number(until))
    yield _entry("    ", "every", Number(every))
    yield from ["    events:"] * bool(events)
    for event in events:
        yield _entry("      - ", event.key, event.moment, event.element)
        yield "        set:"
        yield from (_entry("          ", name, value) for name, value in event.sets.items())


def _claim(states: list[str]) -> Iterator[str]:
    name = next((name for name in states if re.match(r"(?i)i($|_|nfect)", name)), states[0])
    yield ""
    yield "# Take the # off these lines, and fill in what the paper says."
    yield "# claims:"
    yield "#   - id: peak"
    yield f"#     says: {name} peaks at about 100."
    yield "#     scenario: base"
    yield f"#     measure: max({name})"
    yield "#     equals: 100"


def _entry(start: str, key: str, value: Expr, element: Any = None) -> str:
    """A line, with the element's name as a comment if it says more than its id does."""
    line = f"{start}{_scalar(key)}: {_scalar(show(value))}"
    label = _line(element.getName()) if element else ""
    said = set(re.findall(r"[^\W_]+", f"{key} to".lower()))
    return line if set(re.findall(r"[^\W_]+", label.lower())) <= said else f"{line}  # {label}"


def _line(text: str, most: int = 200) -> str:
    return " ".join(printable(text).split())[:most]


def _scalar(text: str) -> str:
    plain = _PLAIN.fullmatch(text.replace(", ", " ")) and not text.startswith("- ") and text != "-"
    return text if plain else json.dumps(text, ensure_ascii=False)
