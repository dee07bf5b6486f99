"""Expands Pyomo expressions into polynomials."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pyomo.core.expr import Expr_ifExpression, LinearExpression, MonomialTermExpression, ProductExpression

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.defaults import MAX_TERMS
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.expand.assumptions import Reliance
from pyomo_mlpoly.modeling.expand.atoms import Atoms, Kept, Opaque, Partial, bounds_of
from pyomo_mlpoly.modeling.expand.digits import Digitizer
from pyomo_mlpoly.modeling.expand.functions import Functions
from pyomo_mlpoly.modeling.expand.hull import vanishes_without
from pyomo_mlpoly.modeling.expand.multiplier import LARGEST_CHAIN, LONG_PRODUCT, Multiplier
from pyomo_mlpoly.modeling.expand.pacing import STRIDE, paced
from pyomo_mlpoly.modeling.expand.polynomials import (
    NUMBERS,
    Monomial,
    Polynomial,
    Span,
    Sum,
    are_same,
    is_constant,
    is_zero,
    number,
    quantities,
    quantity_of,
)
from pyomo_mlpoly.modeling.expand.syntax import Kind, Step, arguments_of, is_linear, kind_of, name_of, run
from pyomo_mlpoly.modeling.transform.record import Record, definition_of

_LARGEST_EXPONENT = 1024


@dataclass(frozen=True, eq=False)
class Reading:
    """How expressions are read.

    Attributes:
        symbolic: Keep mutable Params and fixed variables as they are, for a model that may change.
            Otherwise both are numbers, for one solve.
        digits: Write the integers of a product in bits, but for the ``refused`` ones.
        implied: Bounds that the constraints give, by the ``id`` of a variable.
        written: Added blocks whose bits are to be used again.
        long: The number of factors such as ``1 - p * x`` from which their product is chained.
    """

    symbolic: bool
    max_terms: int = MAX_TERMS
    control: Control = field(default_factory=Control)
    digits: bool = True
    refused: Mapping[int, str] = field(default_factory=dict)
    implied: Mapping[int, Span] = field(default_factory=dict)
    written: Sequence[tuple[Any, Record]] = ()
    long: int = LONG_PRODUCT


@dataclass(frozen=True, eq=False)
class Square:
    """A term ``weight * source ** 2`` of an objective, with the polynomials of the source and its square."""

    weight: Any
    source: Any
    base: Polynomial
    square: Polynomial


class Walker:
    """Expands expressions over one set of atoms. An auxiliary variable counts as its product."""

    def __init__(self, block: Any, reading: Reading, rehearsal: bool = False) -> None:
        self.symbolic = reading.symbolic
        self.atoms = Atoms(block, reading.symbolic, reading.control, reading.implied)
        for added in reading.written:
            self.atoms.reuse_digits(*added)
        self.multiplier = Multiplier(self.atoms, reading.max_terms, rehearsal, reading.long)
        self.digitizer = Digitizer(self.atoms, self.multiplier, reading.refused)
        self.functions = Functions(self.atoms, self.multiplier, self.digitizer, reading.digits)
        self.lifts = 0  # grows whenever a product is met that lifting will change
        self.relied = Reliance()
        self.auxiliaries: dict[int, tuple[Any, Polynomial]] = {}
        self.squares: list[Square] = []
        self.rest: Polynomial | None = None  # in a solve, the terms of the objective that are in no square
        self.multiplied = 0.0  # the size of the other terms that were multiplied out, for a solve
        self.is_inexact = False  # whether one of those is not a whole number
        self._control = reading.control
        self._digits = reading.digits
        self._plain: dict[int, Monomial] = {}  # the free variables that are neither binary nor auxiliary
        self._complements: dict[int, int] = {}
        self._seen: set[int] = set()
        self._remembered: dict[int, tuple[Polynomial, bool, Reliance]] = {}
        self._linear: dict[int, bool] = {}

    def expand(self, expression: Any, keep_named: bool = False, note_squares: bool = False) -> Polynomial:
        """With ``keep_named``, a linear named Expression that is only added stays one atom."""
        if kind_of(expression) is Kind.CONSTANT:
            return {(): self._constant(expression)}
        if id(expression) in self.auxiliaries or self._plain_auxiliary(expression):
            return dict(self.auxiliaries[id(expression)][1])
        return run(self._sum(expression, keep_named, note_squares))

    def read_definitions(self) -> None:
        """Read the rows of the variables that were met, and that a transformation made for functions."""
        while self.atoms.unread:
            atom, rows = self.atoms.unread.pop()
            self.relied = Reliance()
            self.atoms.defined[atom].rows.extend((self.expand(body), is_equal) for body, is_equal in rows)

    def note_square(self, weight: Any, source: Any) -> None:
        """Note a square that the objective was written with, before it was rewritten."""
        run(self._product([source, source], self._constant(weight)))

    def _constant(self, node: Any) -> Any:
        if self.symbolic and hasattr(node, "is_constant") and not node.is_constant():
            return node
        return number(node)

    def _sum(self, root: Any, keep_named: bool = False, note_squares: bool = False) -> Step[Polynomial]:
        """Constant factors are pushed down to the terms, so that no partial sum is copied."""
        total, squares, control, multiplier = Sum(), Sum(), self._control, self.multiplier
        made = multiplier.made
        pending: list[tuple[Any, Any]] = [(root, 1)]
        forks: set[int] = set()  # a recurrence that uses these twice would double the walk at each step
        while pending:
            node, scale = pending.pop()
            control.check()
            kind = kind_of(node)
            if kind is Kind.SUM and id(node) in forks:
                total.add((yield self._repeated(node)), scale, control)
            elif kind is Kind.SUM:
                others = self._add_monomials(total, node.args, scale)
                if len(others) > 1:
                    forks.add(id(node))
                pending += [(other, scale) for other in reversed(others)]
            elif kind is Kind.NEGATION:
                pending.append((node.args[0], -scale))
            elif kind is Kind.CONSTANT:
                total.add_term((), scale * self._constant(node))
            elif kind is Kind.VARIABLE:
                total.add((yield from self._variable(node)), scale)
            elif kind is Kind.DIVISION and kind_of(node.args[1]) is Kind.CONSTANT:
                pending.append((node.args[0], _divide(scale, self._constant(node.args[1]))))
            elif kind is Kind.NAMED and node.expr is None:
                raise MlpolyError(f"the Expression '{node.name}' has no value. Give it one")
            elif kind is Kind.NAMED and keep_named and (yield is_linear(node, self._linear)):
                polynomial, _, _ = yield from self._aside(self._sum(node))
                total.terms[(self.atoms.new(Kept(node, polynomial)),)] = scale
            elif kind is Kind.PRODUCT and (scaled := self._scaled(node)):
                pending.append((scaled[1], scale * scaled[0]))
            elif not self._is_new(node):
                total.add((yield self._repeated(node)), scale, control)
                multiplier.require_room(min(len(total.terms), multiplier.made - made))
            elif kind is Kind.NAMED:
                self.relied.named.append(node)
                pending.append((node.expr, scale))
            else:
                noted, before = len(self.squares), (self.multiplied, self.is_inexact)
                whole = yield from self._whole(node, scale if note_squares else None)
                is_square = not self.symbolic and len(self.squares) > noted
                (squares if is_square else total).add(whole, scale, control)
                multiplier.require_room(
                    min(max(len(total.terms), len(squares.terms)), multiplier.made - made)
                )
                self.multiplied, self.is_inexact = before  # what was multiplied inside it is part of it
                if len(whole) > 1 and not (self.symbolic or is_square):
                    self.multiplied += abs(scale) * sum(map(abs, whole.values()))
                    self.is_inexact = self.is_inexact or any(scale * weight % 1 for weight in whole.values())
        if squares.terms:
            self.rest, total = (rest := total.result(control)), squares
            total.add(rest, 1, control)
        return total.result(control)

    def _add_monomials(self, total: Sum, terms: Sequence[Any], scale: Any) -> list[Any]:
        """Add the terms of the form ``c * x * (1 - y) * ...``, which most are, and return the others."""
        binary, complement, found, others = self.atoms.binaries.get, self._complement, total.terms, []
        lifts, symbolic = 0, self.symbolic
        monomial: Any
        for term in terms if len(terms) < STRIDE else paced(terms, self._control):
            node, atoms, weight = term, [], scale
            while type(node) is ProductExpression:
                first, last = node.args
                atom = complement(last) if type(last) is LinearExpression else binary(id(last))
                if atom is not None:
                    node = first
                    atoms.append(atom)
                elif type(first) in NUMBERS:
                    node, weight = last, weight * first
                elif (atom := self._new_binary(last)) is not None:
                    node = first
                    atoms.append(atom)
                elif kind_of(first) is Kind.CONSTANT:
                    node, weight = last, weight * self._constant(first)
                elif kind_of(last) is Kind.CONSTANT:
                    node, weight = first, weight * self._constant(last)
                else:
                    break
            if type(node) is MonomialTermExpression:
                first, node = node.args
                weight = weight * (first if type(first) in NUMBERS else self._constant(first))
            atom = binary(id(node))
            if atom is None and atoms:
                atom = complement(node) if type(node) is LinearExpression else self._new_binary(node)
                if atom is None and kind_of(node) is Kind.CONSTANT:
                    atom, weight = atoms.pop(), weight * self._constant(node)
                    if atom & 1 and not atoms:
                        total.add_term((), weight)
                        atom, weight = atom - 1, -weight
            if atom is None:
                if type(node) in NUMBERS and not atoms:
                    monomial, weight = (), weight * node
                elif atoms or not (monomial := self._plain.get(id(node)) or self._alone(node)):
                    others.append(term)
                    continue
            elif not atoms:
                monomial = (atom,)
            elif len(atoms) == 1 and atom ^ (other := atoms[0]) > 1:
                monomial = (atom, other) if atom < other else (other, atom)
                lifts += 1
            else:
                atoms.append(atom)
                monomial = tuple(sorted(set(atoms)))
                lifts += 1
                if len(atoms) > 4:
                    self.multiplier.count_factors(len(atoms))
                if symbolic and len({atom >> 1 for atom in monomial}) < len(atoms):
                    self.relied.binaries.update(monomial)
            if monomial in found:
                total.add_term(monomial, weight)
            else:
                found[monomial] = weight
        self.lifts += lifts
        return others

    def _alone(self, node: Any) -> Monomial:
        """The monomial of a node that is a binary, or the variable of a product of binaries."""
        atom = self._new_binary(node)
        return self._plain_auxiliary(node) if atom is None else (atom,)

    def _complement(self, linear: Any) -> int | None:
        """The atom of a LinearExpression that is ``1 - x`` for a binary x."""
        terms = linear.args
        if len(terms) != 2 or type(terms[1]) is not MonomialTermExpression:
            return None
        one, (slope, variable) = terms[0], terms[1].args
        if not (type(one) in NUMBERS and type(slope) in NUMBERS and one == 1 and slope == -1):
            return None
        atom = self._complements.get(id(variable))
        if atom is None:
            atom = self.atoms.binaries.get(id(variable))
            if atom is None and (atom := self._new_binary(variable)) is None:
                return None
            atom = self._complements[id(variable)] = atom + 1
            self.multiplier.has_complements = True
        return atom

    def _new_binary(self, node: Any) -> int | None:
        """The atom of a node that is a binary of the user's, and is no constant here."""
        if kind_of(node) is not Kind.VARIABLE or id(node) in self._plain:
            return None
        if (node.fixed and not self.symbolic) or definition_of(node):
            return None
        atom = self.atoms.of_variable(node)
        if atom < 0:
            self._plain[id(node)] = (atom,)
        return atom if atom >= 0 else None

    def _plain_auxiliary(self, node: Any) -> Monomial:
        """The monomial of a node that is the variable of a product of free binaries, or the empty one."""
        factors = definition_of(node) if kind_of(node) is Kind.VARIABLE else None
        if not factors or len(factors) == 1:
            return ()
        atoms = list(map(self.atoms.binaries.get, map(id, factors)))
        if None in atoms and None in (atoms := list(map(self._new_binary, factors))):
            return ()
        monomial: Any = tuple(sorted(atoms))  # type: ignore[type-var]
        self.auxiliaries[id(node)] = node, {monomial: 1}
        return monomial

    def _variable(self, variable: Any) -> Step[Polynomial]:
        if id(variable) in self.atoms.binaries:
            return {(self.atoms.binaries[id(variable)],): 1}
        if id(variable) in self.auxiliaries:
            return self.auxiliaries[id(variable)][1]
        factors = definition_of(variable)
        if factors is None:
            if variable.fixed and not self.symbolic:
                return {(): number(variable)}
            return {(self.atoms.of_variable(variable),): 1}
        polynomial, _, _ = yield from self._aside(self._product(factors, digits=False))
        if len(factors) == 1:
            polynomial = {(self.atoms.new(Partial(polynomial, bounds_of(variable))),): 1}
        self.auxiliaries[id(variable)] = variable, polynomial
        return polynomial

    def _aside(self, step: Step[Polynomial]) -> Step[tuple[Polynomial, bool, Reliance]]:
        """The step's polynomial, whether it lifts, and what it relies on, none of which is noted."""
        lifts, outer, self.relied = self.lifts, self.relied, Reliance()
        result = (yield step), self.lifts > lifts, self.relied
        self.lifts, self.relied = lifts, outer
        return result

    def _is_new(self, node: Any) -> bool:
        is_new = id(node) not in self._seen
        self._seen.add(id(node))
        return is_new

    def _repeated(self, node: Any) -> Step[Polynomial]:
        """A subexpression is remembered from its second use on."""
        if id(node) not in self._remembered:
            self._remembered[id(node)] = yield from self._aside(self._whole(node))
        polynomial, lifts, relied = self._remembered[id(node)]
        self.lifts += lifts
        self.multiplier.made += len(polynomial) - 1 if polynomial else 0
        self.relied.inner.append(relied)
        return polynomial

    def _whole(self, node: Any, weight: Any = None) -> Step[Polynomial]:
        """A sum, a named Expression, a product or another operation. With a ``weight``, a square is noted."""
        kind = kind_of(node)
        if kind is Kind.SUM:
            return (yield self._sum(node))
        if kind is Kind.NAMED:
            self.relied.named.append(node)
            return (yield self._sum(node.expr))
        if kind is not Kind.PRODUCT:
            return (yield self._operation(node, kind, weight))
        coefficient, factors = self._factors(node)
        product = yield self._product(factors, None if weight is None else weight * coefficient)
        return product if is_zero(coefficient - 1) else {m: coefficient * w for m, w in product.items()}

    def _scaled(self, product: Any) -> tuple[Any, Any] | None:
        """The constant of a product and its other factor, if it has a constant."""
        for constant, other in (product.args, product.args[::-1]):
            if kind_of(constant) is Kind.CONSTANT:
                return self._constant(constant), other
        return None

    def _factors(self, product: Any) -> tuple[Any, list[Any]]:
        coefficient: Any = 1
        factors, pending = [], [product]
        while pending:
            node = pending.pop()
            kind = kind_of(node)
            if kind is Kind.PRODUCT:
                pending += reversed(node.args)
            elif kind is Kind.CONSTANT:
                coefficient = coefficient * self._constant(node)
            elif kind is Kind.NEGATION:
                coefficient = -coefficient
                pending.append(node.args[0])
            elif kind is Kind.DIVISION and kind_of(node.args[1]) is Kind.CONSTANT:
                coefficient = _divide(coefficient, self._constant(node.args[1]))
                pending.append(node.args[0])
            elif kind is Kind.NAMED and kind_of(node.expr) is Kind.PRODUCT and self._is_new(node):
                self.relied.named.append(node)
                pending.append(node.expr)
            else:
                factors.append(node)
        return coefficient, factors

    def _each(self, nodes: Sequence[Any]) -> Step[tuple[list[Polynomial], list[bool]]]:
        """The polynomial of each node, and whether lifting changes it."""
        polynomials: list[Polynomial] = []
        lifted = []
        for node in nodes:
            lifts, atom = self.lifts, self.atoms.binaries.get(id(node))
            if atom is not None:
                polynomials.append({(atom,): 1})
            elif id(node) in self._plain:
                polynomials.append({self._plain[id(node)]: 1})
            elif kind_of(node) is Kind.CONSTANT:
                polynomials.append({(): node if isinstance(node, str) else self._constant(node)})
            else:
                polynomials.append((yield self._sum(node)))
            lifted.append(self.lifts > lifts)
        return polynomials, lifted

    def _product(self, sources: Sequence[Any], weight: Any = None, digits: bool = True) -> Step[Polynomial]:
        if len(sources) == 2 and sources[0] is sources[1]:
            factors, lifted = yield from self._each(sources[:1])
            factors, lifted = 2 * factors, 2 * lifted
        else:
            factors, lifted = yield from self._each(sources)
        if len(factors) == 2 and len(factors[0]) > 1 and are_same(*factors):
            factors[1] = factors[0]
        mixed, reason = self._mixed(factors), ""
        if len(mixed) > 1 and not isinstance(ratio := self._ratio([factors[i] for i in mixed]), str):
            factors = [ratio, *(item for i, item in enumerate(factors) if i not in mixed)]
            joint = math.prod(sources[i] for i in mixed)
            sources = [joint, *(item for i, item in enumerate(sources) if i not in mixed)]
            lifted, mixed = [True, *(item for i, item in enumerate(lifted) if i not in mixed)], [0]
        if mixed and digits:
            factors, reason = self._in_bits(factors)
            mixed = self._mixed(factors)
        if len(mixed) > 1:
            parts = ([items[i] for i in mixed] for items in (sources, factors, lifted))
            opaque = self._opaque("*", math.prod, *parts, reason)
            pure = sorted(set(range(len(factors))) - set(mixed))
            factors, sources = [opaque, *(factors[i] for i in pure)], [None, *(sources[i] for i in pure)]
        if sum(map(self._can_be_lifted, factors)) > 1:
            self._note_lift(*factors)
        if not mixed or self._can_be_chained(factors[first := 0 if len(mixed) > 1 else mixed[0]]):
            product = self._multiplied(factors, sources)
            if weight is not None and len(factors) == 2 and are_same(*factors):
                self._note_square(weight, sources[0], factors[0], product)
            return product
        rest = self._multiplied(*([*items[:first], *items[first + 1 :]] for items in (factors, sources)))
        if not quantities(rest):
            return self._multiplied([factors[first], rest], [sources[first], None])
        is_lifted = len(mixed) > 1 or lifted[first]
        return self._opaque("*", math.prod, (sources[first], None), (factors[first], rest), (is_lifted, True))

    def _ratio(self, factors: Sequence[Polynomial]) -> Polynomial | str:
        """The product of ratios as one."""
        return self.functions.ratios.product(factors) if self.atoms.defined else ""

    def _mixed(self, factors: Sequence[Polynomial]) -> list[int]:
        return [i for i, item in enumerate(factors) if not self.multiplier.is_polynomial_in_binaries(item)]

    def _in_bits(self, factors: list[Polynomial]) -> tuple[list[Polynomial], str]:
        """The factors with their integers in bits, or as they are and the reason."""
        rewritten = self.digitizer.rewritten(factors) if self._digits else ""
        if isinstance(rewritten, str):
            return factors, rewritten
        self._note_lift(*rewritten)
        return rewritten, ""

    def _note_square(self, weight: Any, source: Any, base: Polynomial, square: Polynomial) -> None:
        if len(base) > 1 and not quantities(base) and not quantities(square):
            self.squares.append(Square(weight, source, dict(base), dict(square)))

    def _can_be_chained(self, factor: Polynomial) -> bool:
        return all(max(map(abs, self.atoms.bounds(atom))) <= LARGEST_CHAIN for atom in quantities(factor))

    def _multiplied(self, factors: Sequence[Polynomial], sources: Sequence[Any]) -> Polynomial:
        return self.multiplier.product(factors, sources, self.relied)

    def _note_lift(self, *factors: Polynomial) -> None:
        self.lifts += 1
        for factor in factors:
            self.relied.binaries.update(*factor)

    def _can_be_lifted(self, factor: Polynomial) -> bool:
        return any(m and (len(m) > 1 or not quantity_of(m) or self.atoms.is_bounded(m[0])) for m in factor)

    def _operation(self, node: Any, kind: Kind, weight: Any) -> Step[Polynomial]:
        sources = arguments_of(node)
        arguments, lifted = yield from self._each(sources)
        constants = [argument.get((), 0) if is_constant(argument) else None for argument in arguments]
        if kind is Kind.DIVISION and constants[1] is not None:
            return {monomial: _divide(old, constants[1]) for monomial, old in arguments[0].items()}
        if kind is Kind.DIVISION and (quotient := self._perspective(*arguments)):
            self.lifts += 1
            return quotient
        if sources and all(type(constant) in (int, float, str) for constant in constants):
            return {(): number(node.create_node_with_local_data(tuple(constants)))}
        reason = ""
        if kind is Kind.POWER and type(constants[1]) in NUMBERS:
            power = self._power(sources[0], arguments[0], constants[1], weight)
            if not isinstance(power, str):
                return power
            reason = power
        if not self.symbolic and isinstance(node, Expr_ifExpression) and constants[0] is not None:
            return arguments[1 if constants[0] else 2]
        if not sources:
            return self._opaque(node.name, lambda _: node, (), (), ())
        function = self.functions.lifted(node, arguments, self.relied)
        if not isinstance(function, str):
            self.lifts += 1
            self.functions.names.add(name_of(node))
            return function
        reason = reason or function
        return self._opaque(
            name_of(node), node.create_node_with_local_data, sources, arguments, lifted, reason
        )

    def _opaque(self, name: str, build: Any, *parts: Any) -> Polynomial:
        return {(self.atoms.new(Opaque(name, build, *parts)),): 1}

    def _power(self, source: Any, base: Polynomial, exponent: Any, weight: Any) -> Polynomial | str:
        """The power's polynomial, or else what ``Opaque.reason`` says of it."""
        if exponent in (0, 1):
            return base if exponent else {(): 1}
        if not 0 < exponent < math.inf:
            return ""
        if len(base) == 1 and not quantities(base) and is_zero(sum(base.values()) - 1):
            self._note_lift(base)
            return base
        if not exponent == int(exponent) <= _LARGEST_EXPONENT:
            return ""
        factors, sources = [base] * int(exponent), [source] * int(exponent)
        if self._mixed([base]):
            if not isinstance(ratio := self._ratio(factors), str):
                return ratio
            factors, reason = self._in_bits(factors)
            if self._mixed(factors[:2]):
                return reason
        self._note_lift(factors[0])
        power = self._multiplied(factors, sources)
        if weight is not None and exponent == 2:
            self._note_square(weight, source, factors[0], power)
        elif weight is not None and exponent % 2 == 0 and not quantities(power):
            half = len(factors) // 2
            self._note_square(weight, source**half, self._multiplied(factors[:half], sources[:half]), power)
        return power

    def _perspective(self, numerator: Polynomial, denominator: Polynomial) -> Polynomial | None:
        """``v / (a * y + b)`` as ``gdp.hull`` writes it: v is 0 unless y is 1, so it is ``v / (a + b)``."""
        terms = [*numerator, *filter(None, denominator)]
        if len(terms) != 2 or not all(len(term) == 1 and self.atoms.is_variable(term[0]) for term in terms):
            return None
        if () not in denominator:
            return None  # v / y has no value at y = 0, which a nested disjunction does reach
        if not vanishes_without(*(self.atoms.items[atom] for (atom,) in terms)):
            return None
        return {m: _divide(weight, sum(denominator.values())) for m, weight in numerator.items()}


def _divide(numerator: Any, denominator: Any) -> Any:
    if is_zero(denominator):
        raise MlpolyError("it divides by zero. Correct its data")
    return numerator / denominator
