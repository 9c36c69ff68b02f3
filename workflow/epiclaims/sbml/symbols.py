"""What each id of an SBML model stands for, in the terms of a study.

A species is always its amount, so that a reaction is a flow. SBML's compartments are volumes.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Any

import libsbml

from epiclaims import limits
from epiclaims.errors import Undefined
from epiclaims.model.evaluate import evaluate
from epiclaims.model.expressions import Expr, Name, Number, Op, added, names, substitute
from epiclaims.sbml import mathml
from epiclaims.sbml.document import Document

ONE = Number(1.0)
_RESERVED = ("t", "and", "or", "not", "if", "else")


@dataclass
class Symbol:
    name: str
    """Its id, unless that can't be a name in a study."""
    element: Any
    first: Expr | None = None
    """Its value at time 0, from others' values at that time."""
    rule: Expr | None = None
    """Its value at all times."""
    rate: Expr | None = None
    """From a rate rule."""


@dataclass
class Reaction:
    name: str
    element: Any
    takes: list[tuple[str, Expr]]
    gives: list[tuple[str, Expr]]
    """Each species that it changes, with its stoichiometry."""


class Symbols:
    def __init__(self, document: Document) -> None:
        self._document, self._model = document, document.model
        self.by_name: dict[str, Symbol] = {}
        self._by_id: dict[str, Symbol] = {}
        self._open: list[str] = []
        self._work = 0
        self._starts: dict[str, Expr] = {}
        self._rates_of: dict[str, Any] = {}
        model = self._model
        self._assignments = [
            each for event in model.getListOfEvents() for each in event.getListOfEventAssignments()
        ]
        self._given = {
            *(each.getVariable() for each in (*model.getListOfRules(), *self._assignments)),
            *(each.getSymbol() for each in model.getListOfInitialAssignments()),
        }
        self._declare()
        self.reactions = [self._reaction(each) for each in model.getListOfReactions()]
        self._read_rules()
        self.assigned = {self.find(e.getVariable(), e).name for e in self._assignments}
        reacting = {name for r in self.reactions for name, _ in (*r.takes, *r.gives)}
        self.states = [n for n, s in self.by_name.items() if s.rate is not None or n in reacting]
        for name in reacting:
            if self.by_name[name].rule is not None or self.by_name[name].rate is not None:
                cause = f"both a rule and reactions change {name}"
                raise document.invalid(cause, self.by_name[name].element)
        for symbol in self.by_name.values():
            for part in ("first", "rule", "rate"):
                if (expr := getattr(symbol, part)) is not None:
                    setattr(symbol, part, self.with_rates(expr))

    def find(self, id_: str, reader: Any) -> Symbol:
        if id_ not in self._by_id:
            raise self._document.invalid(f"nothing has the id '{id_}'", reader)
        return self._by_id[id_]

    def math(self, element: Any, local: Mapping[str, Expr] | None = None) -> Expr:
        """An element's formula. Until `with_rates`, the rate of X is the name X'."""
        if not element.isSetMath():
            feature = f"an element <{element.getElementName()}> without a formula"
            raise self._document.unsupported(feature, element)
        with self._refusing(element):
            return self._cancelled(self._read(element.getMath(), element, local or {}))

    def amount(self, symbol: Symbol, value: Expr) -> Expr:
        """From the value that a formula gives to an id."""
        return self._cancelled(Op("*", (value, self.volume(symbol))))

    def volume(self, symbol: Symbol) -> Expr:
        """What a formula divides a symbol by: a species stands for its concentration."""
        species = symbol.element
        if not isinstance(species, libsbml.Species) or species.getHasOnlySubstanceUnits():
            return ONE
        compartment = self.find(species.getCompartment(), species)
        is_point = compartment.element.getSpatialDimensionsAsDouble() == 0
        return ONE if is_point and self._model.getLevel() < 3 else self._size(compartment, is_point)

    def changes(self, name: str) -> bool:
        """Whether a name can differ from its value at time 0."""
        if name == "t" or name in self.assigned or name in self.states:
            return True
        symbol = self.by_name[name]
        return symbol.rule is not None and self.start(Name(name)) != Name(name)

    def start(self, expr: Expr) -> Expr:
        """An expression's value at time 0, from what never changes."""
        for name in names(expr) - self._starts.keys() - {"t"}:
            symbol = self.by_name[name]
            with self._entering(name, symbol.element):
                given = symbol.first if symbol.rule is None else symbol.rule
                if given is None:
                    feature = f"'{name}' without giving it a value"
                    raise self._document.unsupported(feature, symbol.element)
                value = self.start(given)
                fixed = name not in self.assigned and name not in self.states
                fixed = fixed and (symbol.rule is None or not any(map(self.changes, names(given))))
                self._starts[name] = Name(name) if fixed else mathml.bounded(value)
        return self._cancelled(substitute(expr, self._starts | {"t": Number(0.0)}))

    def value(self, expr: Expr) -> float:
        """At time 0."""
        values, waiting = {"t": 0.0}, [self.start(expr)]
        formulas: dict[str, Expr] = {}
        while waiting:
            for name in names(waiting.pop()) - formulas.keys():
                symbol = self.by_name[name]
                formulas[name] = self.start(symbol.rule or symbol.first or ONE)
                waiting.append(formulas[name])
        for name in self._starts:  # each after those that it reads
            if name in formulas:
                values[name] = evaluate(formulas[name], values)
        return float(evaluate(self.start(expr), values))

    def with_rates(self, expr: Expr) -> Expr:
        """With each X' written out."""
        rates = {}
        for name in names(expr) & self._rates_of.keys():
            with self._entering(name, self._rates_of[name]):
                rates[name] = mathml.bounded(self.with_rates(self._rate(name[:-1])))
        return self._cancelled(substitute(expr, rates)) if rates else expr

    def _rate(self, name: str) -> Expr:
        symbol = self.by_name[name]
        if symbol.rule is not None or self._is_continuous(self.volume(symbol)):
            raise Undefined("rateOf on a value that a rule gives")
        terms: list[Expr] = [symbol.rate] if symbol.rate else []
        for reaction in self.reactions:
            for side in (reaction.gives, reaction.takes):
                for count in (count for species, count in side if species == name):
                    term = Op("*", (count, Name(reaction.name)))
                    terms.append(term if side is reaction.gives else Op("neg", (term,)))
        return Op("/", (added(terms), self.volume(symbol)))

    def _is_continuous(self, volume: Expr) -> bool:
        ruled = {rule.getVariable() for rule in self._model.getListOfRules()}
        return any(self.by_name[name].element.getId() in ruled for name in names(volume))

    def _declare(self) -> None:
        model = self._model
        references = [
            each
            for reaction in model.getListOfReactions()
            for each in (*reaction.getListOfReactants(), *reaction.getListOfProducts())
            if each.isSetId()
        ]
        elements = [
            *model.getListOfCompartments(),
            *model.getListOfSpecies(),
            *model.getListOfParameters(),
            *references,
            *model.getListOfReactions(),
        ]
        self._ids = Counter(element.getId() for element in elements)
        for element in elements:
            if self._ids[id_ := element.getId()] > 1:
                raise self._document.invalid(f"two elements have the id '{id_}'", element)
            self._by_id[id_] = self._add(id_, element, _number_of(element))
        for species in model.getListOfSpecies():
            symbol = self._by_id[species.getId()]
            if species.isSetInitialConcentration():
                size = self._size(self.find(species.getCompartment(), species))
                concentration = mathml.number(species.getInitialConcentration())
                symbol.first = self._cancelled(Op("*", (concentration, size)))
        for kinetics in filter(None, (r.getKineticLaw() for r in model.getListOfReactions())):
            self._ids.update(each.getId() for each in _local_parameters(kinetics))

    def _add(self, name: str, element: Any, first: Expr | None) -> Symbol:
        is_own = name == element.getId() and len(name) <= 64
        name, count = name if is_own else name[:58], 1
        stem = name
        while name in _RESERVED or name in self.by_name or (not is_own and name in self._ids):
            name, count, is_own = f"{stem[:58]}_{count}", count + 1, False
        self.by_name[name] = Symbol(name, element, first)
        return self.by_name[name]

    def _size(self, compartment: Symbol, may_lack: bool = False) -> Expr:
        """A volume that is always 1 is left out, as a person would leave it."""
        plain = compartment.first == ONE or (may_lack and compartment.first is None)
        is_one = plain and compartment.element.getId() not in self._given
        return ONE if is_one else Name(compartment.name)

    def _reaction(self, reaction: Any) -> Reaction:
        symbol, kinetics = self._by_id[reaction.getId()], reaction.getKineticLaw()
        if reaction.isSetFast() and reaction.getFast():
            raise self._document.unsupported("fast reactions", reaction)
        if kinetics is None:
            raise self._document.unsupported("a reaction without a kinetic law", reaction)
        local = {}
        for each in _local_parameters(kinetics):
            id_ = each.getId()
            name = id_ if self._ids[id_] == 1 else f"{id_}_{reaction.getId()}"
            local[id_] = Name(self._add(name, each, _number_of(each)).name)
        symbol.rule = self.math(kinetics, local)
        sides = reaction.getListOfReactants(), reaction.getListOfProducts()
        return Reaction(symbol.name, reaction, *([*self._side(side)] for side in sides))

    def _side(self, references: Any) -> Iterator[tuple[str, Expr]]:
        for reference in references:
            symbol = self.find(reference.getSpecies(), reference)
            species, count = symbol.element, _number_of(reference)
            if not isinstance(species, libsbml.Species):
                raise self._document.invalid(f"'{symbol.name}' is not a species", reference)
            if reference.isSetStoichiometryMath():
                count = self.math(reference.getStoichiometryMath())
            elif reference.isSetId() and reference.getId() in self._given:
                count = Name(self._by_id[reference.getId()].name)
            if count is None:
                raise self._document.unsupported("a stoichiometry without a value", reference)
            if factor := species.getConversionFactor() or self._model.getConversionFactor():
                count = Op("*", (count, Name(self.find(factor, species).name)))
            if not species.getBoundaryCondition() and not species.getConstant():
                yield symbol.name, self._cancelled(count)

    def _read_rules(self) -> None:
        for each in self._model.getListOfInitialAssignments():
            symbol = self.find(each.getSymbol(), each)
            symbol.first = self.amount(symbol, self.math(each))
        for rule in self._model.getListOfRules():
            if rule.isAlgebraic():
                raise self._document.unsupported("algebraic rules", rule)
            symbol = self.find(rule.getVariable(), rule)
            if symbol.rule is not None or symbol.rate is not None:
                raise self._document.invalid(f"{symbol.name} has two rules", rule)
            if rule.isRate() and self._is_continuous(self.volume(symbol)):
                feature = "a rate rule for a concentration in a changing volume"
                raise self._document.unsupported(feature, rule)
            value = self.amount(symbol, self.math(rule))
            symbol.rate, symbol.rule = (value, None) if rule.isRate() else (None, value)

    def _read(self, node: Any, element: Any, local: Mapping[str, Expr]) -> Expr:
        def symbol(id_: str) -> Expr:
            if id_ in local:
                return local[id_]
            found = self.find(id_, element)
            if isinstance(found.element, libsbml.Compartment):
                return self._size(found)
            volume = self.volume(found)
            return Name(found.name) if volume == ONE else Op("/", (Name(found.name), volume))

        def call(id_: str, nodes: list[Any]) -> Expr:
            function = self._model.getFunctionDefinition(id_) if id_ else None
            meaning = function.getAnnotationString() if function else ""
            if not id_ or "wikipedia.org/wiki/Derivative" in meaning:
                return self._rate_of(nodes, element, local)
            if "sbml.org/annotations/distribution" in meaning:
                raise Undefined("random numbers")
            if function is None or function.getBody() is None:
                raise Undefined(f"the function '{id_}' without defining it")
            count = function.getNumArguments()
            if count != len(nodes):
                raise self._document.invalid(f"{id_} takes {count} arguments", element)
            formal = [function.getArgument(index).getName() for index in range(count)]
            args = dict(zip(formal, (self._read(n, element, local) for n in nodes), strict=True))
            with self._entering(f"{id_}()", function):
                return self._read(function.getBody(), element, args)

        self._work += 1
        if self._work > limits.SBML_CALLS:
            raise Undefined(f"more than the limit of {limits.SBML_CALLS:,} formulas and calls")
        return mathml.read(node, symbol, call)

    def _rate_of(self, nodes: list[Any], element: Any, local: Mapping[str, Expr]) -> Expr:
        if len(nodes) != 1 or nodes[0].getType() != libsbml.AST_NAME or self._open:
            raise Undefined("rateOf on an expression, or inside a function")
        if nodes[0].getName() in local:
            return Number(0.0)
        name = f"{self.find(nodes[0].getName(), element).name}'"
        self._rates_of[name] = element
        return Name(name)

    def _cancelled(self, expr: Expr) -> Expr:
        """Without factors of 1, or a volume that both multiplies and divides."""
        if isinstance(expr, Name | Number):
            return expr
        args = tuple(map(self._cancelled, expr.args))
        if not isinstance(expr, Op):
            return type(expr)(expr.name, args)
        if expr.op not in ("*", "/"):
            return Op(expr.op, args)
        above, below = _factors(Op(expr.op, args))
        for factor in list(below):
            element = self.by_name.get(factor.name) if isinstance(factor, Name) else None
            if factor in above and element and isinstance(element.element, libsbml.Compartment):
                above.remove(factor)
                below.remove(factor)
        product = reduce(lambda a, b: Op("*", (a, b)), above) if above else ONE
        if not below:
            return product
        return Op("/", (product, reduce(lambda a, b: Op("*", (a, b)), below)))

    @contextmanager
    def _entering(self, name: str, element: Any) -> Iterator[None]:
        if name in self._open:
            raise self._document.invalid(f"{name} is defined by itself", element)
        self._open.append(name)
        with self._refusing(element):
            yield
        self._open.pop()

    @contextmanager
    def _refusing(self, element: Any) -> Iterator[None]:
        try:
            yield
        except Undefined as error:
            raise self._document.unsupported(str(error), element) from None
        except RecursionError:
            feature = "definitions that are nested too deeply"
            raise self._document.unsupported(feature, element) from None


def _factors(expr: Expr) -> tuple[list[Expr], list[Expr]]:
    """Those above the line, and those below it."""
    match expr:
        case Op("*", (left, right)):
            (a, b), (c, d) = _factors(left), _factors(right)
            return a + c, b + d
        case Op("/", (left, right)):
            above, below = _factors(left)
            return above, below + [right] * (right != ONE)
    return [expr] * (expr != ONE), []


def _local_parameters(kinetics: Any) -> list[Any]:
    return [kinetics.getParameter(index) for index in range(kinetics.getNumParameters())]


def _number_of(element: Any) -> Expr | None:
    """The value that an element's own attribute gives it."""
    if isinstance(element, libsbml.SpeciesReference):
        value = element.getStoichiometry() / element.getDenominator()
        return None if math.isnan(value) else mathml.number(value)
    for key in ("InitialAmount", "Volume", "Value"):
        if hasattr(element, f"isSet{key}") and getattr(element, f"isSet{key}")():
            return mathml.number(getattr(element, f"get{key}")())
    return None
