"""A run as an SBML model: Level 3 Version 2, with amounts in one compartment of size 1."""

from __future__ import annotations

import re
import unicodedata
import zlib
from typing import Any

import libsbml

from epiclaims.errors import InputError, Undefined
from epiclaims.model.events import Change
from epiclaims.model.expressions import Call, Expr, Name, Number, Op, names, walk
from epiclaims.model.run import Run
from epiclaims.sbml import mathml


def sbml_text(run: Run) -> str:
    if run.spec.traits.clock == "unit":
        cause = f"{run.spec.method} takes steps of 1, and SBML's time is continuous"
        raise InputError(cause, run.place("method"), "export a scenario with 'method: ode'")
    document = libsbml.SBMLDocument(3, 2)
    try:
        _Writer(document.createModel(), run).write()
    except Undefined as error:
        raise InputError(f"this scenario can't be exported: {error}", run.place()) from None
    text = str(libsbml.writeSBMLToString(document))
    return text + _signature(text.encode())


def is_unedited(content: bytes) -> bool:
    """Whether a file is an export, just as it was written."""
    body, start, rest = content.rpartition(b"<!--")
    return start + rest == _signature(body).encode()


def _signature(body: bytes) -> str:
    return f"<!-- Written by epiclaims; checksum {zlib.crc32(body):08x} -->\n"


class _Writer:
    def __init__(self, sbml: Any, run: Run) -> None:
        self._sbml, self._run, self._model = sbml, run, run.model
        self._ids: dict[str, str] = {}
        self._taken: set[str] = set()
        changes = [*(e.change for e in run.events), *(t.change for t in run.triggers)]
        self._set = {name for change in changes for name in change.sets}
        self._following = {
            name for change in changes for name in change.followers
        } - run.fixed.keys()
        # Those that are ids already keep them.
        for name in sorted(run.model.names - {"t"}, key=lambda n: (_as_id(n) != n, n)):
            self._id(name)

    def write(self) -> None:
        sbml, run, model = self._sbml, self._run, self._model
        sbml.setId(self._id(f"{run.scenario} model"))
        sbml.setName(run.spec.title or model.spec.title or run.scenario)
        home = _made(sbml.createCompartment(), Id=self._id("population "), Size=1, Constant=True)
        for name, amount in zip(model.compartments, run.initial, strict=True):
            _made(
                sbml.createSpecies(), Id=self._id(name), Name=name, Compartment=home.getId(),
                InitialAmount=amount, HasOnlySubstanceUnits=True, BoundaryCondition=False,
                Constant=False,
            )  # fmt: skip
        for name in model.parameters:
            self._constant(name)
        for name, expr in model.derived.items():
            self._ruled(name, expr)
        for index in range(len(model.flows)):
            self._reaction(index)
        events = [(t.condition, t.change, t.once) for t in run.triggers]
        events += [(Op(">=", (Name("t"), Number(e.time))), e.change, False) for e in run.events]
        for index, event in enumerate(events):
            self._event(f"event {index + 1}", len(events) - index, *event)

    def _constant(self, name: str) -> None:
        run, expr = self._run, self._model.definitions[name].expr
        if name in self._following and name in self._set:
            # It follows its definition only until an event sets it.
            value, flag = f"{name} as set", f"{name} is set"
            self._parameter(value, 0.0, False)
            self._parameter(flag, 0.0, False)
            self._ruled(name, Op("if", (Name(flag), Name(value), expr)))
        elif name in self._following:
            self._ruled(name, expr)
        else:
            self._parameter(name, run.parameters[name], name not in self._set)
            has_radius = any(isinstance(n, Call) and n.name == "radius" for n in walk(expr))
            if names(expr) and name not in run.fixed and not has_radius:
                _made(
                    self._sbml.createInitialAssignment(),
                    Symbol=self._id(name),
                    Math=self._math(expr),
                )

    def _parameter(self, name: str, value: float | None, constant: bool) -> None:
        made = _made(self._sbml.createParameter(), Id=self._id(name), Name=name, Constant=constant)
        if value is not None:
            made.setValue(value)

    def _ruled(self, name: str, expr: Expr) -> None:
        self._parameter(name, None, False)
        _made(self._sbml.createAssignmentRule(), Variable=self._id(name), Math=self._math(expr))

    def _reaction(self, index: int) -> None:
        flow = self._model.flows[index]
        id_ = self._id(f"flow {index + 1}")
        reaction = _made(self._sbml.createReaction(), Id=id_, Name=flow.label, Reversible=False)
        for side, create in (
            (flow.takes, reaction.createReactant),
            (flow.gives, reaction.createProduct),
        ):
            for name, count in side.items():
                _made(create(), Species=self._id(name), Stoichiometry=count, Constant=True)
        read = names(flow.written).intersection(self._model.compartments)
        for name in sorted(read - flow.takes.keys() - flow.gives.keys()):
            reaction.createModifier().setSpecies(self._id(name))
        reaction.createKineticLaw().setMath(self._math(flow.written))

    def _event(self, name: str, priority: int, condition: Expr, change: Change, once: bool) -> None:
        sets = _assignments(change)
        for each in sorted(self._following & sets.keys()):
            sets |= {f"{each} as set": sets.pop(each), f"{each} is set": Number(1.0)}
        if once:
            self._parameter(flag := f"{name} has fired", 0.0, False)
            condition, sets[flag] = Op("and", (condition, Op("not", (Name(flag),)))), Number(1.0)
        event = _made(self._sbml.createEvent(), Id=self._id(name), UseValuesFromTriggerTime=False)
        trigger = mathml.write(condition, self._ids, logical=True)
        _made(event.createTrigger(), InitialValue=False, Persistent=True, Math=trigger)
        event.createPriority().setMath(self._math(Number(float(priority))))
        for target, value in sets.items():
            _made(event.createEventAssignment(), Variable=self._id(target), Math=self._math(value))

    def _math(self, expr: Expr) -> Any:
        return mathml.write(expr, self._ids)

    def _id(self, name: str) -> str:
        if name not in self._ids:
            id_ = _as_id(name)
            while id_ in self._taken:
                id_ += "_"
            self._ids[name] = id_
            self._taken.add(id_)
        return self._ids[name]


def _assignments(change: Change) -> dict[str, Expr]:
    """The new values, with those that its moves give."""
    sets, compartments = dict(change.sets), change.model.compartments
    for move in change.moves:
        moved = Op("*", (move.share, Name(compartments[move.source])))
        for index, sign in (move.source, "-"), (move.target, "+"):
            if index is not None:
                name = compartments[index]
                sets[name] = Op(sign, (sets.get(name, Name(name)), moved))
    return sets


def _as_id(name: str) -> str:
    """`beta_child`, from `β[child]`."""
    letters = (c if c.isascii() else unicodedata.name(c, "x").split()[-1].lower() for c in name)
    return re.sub(r"^(?=\d)", "_", re.sub(r"\W+", "_", "".join(letters).rstrip("] ")))


def _made(element: Any, **attributes: Any) -> Any:
    for name, value in attributes.items():
        getattr(element, f"set{name}")(value)
    return element
