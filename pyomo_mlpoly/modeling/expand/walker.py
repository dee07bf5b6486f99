"""Expands Pyomo expressions into polynomials."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from pyomo.core.expr import Expr_ifExpression, MonomialTermExpression, ProductExpression

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.expand.assumptions import Reliance
from pyomo_mlpoly.modeling.expand.atoms import Atoms, Kept, Opaque, Partial, bounds_of, is_binary
from pyomo_mlpoly.modeling.expand.hull import vanishes_without
from pyomo_mlpoly.modeling.expand.multiplier import LARGEST_CHAIN, Multiplier
from pyomo_mlpoly.modeling.expand.polynomials import (
    NUMBERS,
    Monomial,
    Polynomial,
    add,
    is_constant,
    is_zero,
    number,
    quantities,
    quantity_of,
    without_zeros,
)
from pyomo_mlpoly.modeling.expand.syntax import Kind, Step, arguments_of, is_linear, kind_of, name_of, run
from pyomo_mlpoly.modeling.transform.record import definition_of

_LARGEST_EXPONENT = 1024


class Walker:
    """Expands expressions over one set of atoms. An auxiliary variable counts as its product.

    A ``symbolic`` walker keeps mutable Params and fixed variables as they are, for a model that
    may change. Otherwise both are numbers, for one solve.
    """

    def __init__(self, block: Any, symbolic: bool, max_terms: int, rehearsal: bool = False) -> None:
        self.symbolic = symbolic
        self.atoms = Atoms(block)
        self.multiplier = Multiplier(self.atoms, max_terms, rehearsal)
        self.lifts = 0  # grows whenever a product is met that lifting will change
        self.relied = Reliance()
        self.auxiliaries: dict[int, tuple[Any, Polynomial]] = {}
        self._seen: set[int] = set()
        self._remembered: dict[int, tuple[Polynomial, bool, Reliance]] = {}
        self._linear: dict[int, bool] = {}

    def expand(self, expression: Any, keep_named: bool = False) -> Polynomial:
        """With ``keep_named``, a linear named Expression that is only added stays one atom."""
        if kind_of(expression) is Kind.CONSTANT:
            return {(): self._constant(expression)}
        if id(expression) in self.auxiliaries or self._plain_auxiliary(expression):
            return without_zeros(self.auxiliaries[id(expression)][1])
        return without_zeros(run(self._sum(expression, keep_named)))

    def _constant(self, node: Any) -> Any:
        if self.symbolic and hasattr(node, "is_constant") and not node.is_constant():
            return node
        return number(node)

    def _sum(self, root: Any, keep_named: bool = False) -> Step[Polynomial]:
        """Constant factors are pushed down to the terms, so that no partial sum is copied."""
        total: Polynomial = {}
        pending: list[tuple[Any, Any]] = [(root, 1)]
        forks: set[int] = set()  # a recurrence that uses these twice would double the walk at each step
        while pending:
            node, scale = pending.pop()
            kind = kind_of(node)
            if kind is Kind.SUM and id(node) in forks:
                add(total, (yield self._repeated(node)), scale)
            elif kind is Kind.SUM:
                others = self._add_monomials(total, node.args, scale)
                if len(others) > 1:
                    forks.add(id(node))
                pending += [(other, scale) for other in reversed(others)]
            elif kind is Kind.NEGATION:
                pending.append((node.args[0], -scale))
            elif kind is Kind.CONSTANT:
                add(total, {(): self._constant(node)}, scale)
            elif kind is Kind.VARIABLE:
                add(total, (yield from self._variable(node)), scale)
            elif kind is Kind.DIVISION and kind_of(node.args[1]) is Kind.CONSTANT:
                pending.append((node.args[0], _divide(scale, self._constant(node.args[1]))))
            elif kind is Kind.NAMED and node.expr is None:
                raise MlpolyError(f"the Expression '{node.name}' has no value. Give it one")
            elif kind is Kind.NAMED and keep_named and (yield is_linear(node, self._linear)):
                polynomial, _, _ = yield from self._aside(self._sum(node))
                total[(self.atoms.new(Kept(node, polynomial)),)] = scale
            elif kind is Kind.PRODUCT and (scaled := self._scaled(node)):
                pending.append((scaled[1], scale * scaled[0]))
            elif not self._is_new(node):
                add(total, (yield self._repeated(node)), scale)
                self.multiplier.require_room(len(total))
            elif kind is Kind.NAMED:
                self.relied.named.append(node)
                pending.append((node.expr, scale))
            else:
                add(total, (yield from self._whole(node)), scale)
                self.multiplier.require_room(len(total))
        return total

    def _add_monomials(self, total: Polynomial, terms: Sequence[Any], scale: Any) -> list[Any]:
        """Add the terms of the form ``c * x * y * ...``, which most are, and return the others."""
        binary, known, others = self.atoms.binaries.get, total.get, []
        for term in terms:
            node, atoms, coefficient = term, [], 1
            while type(node) is ProductExpression:
                node, last = node.args
                atom = binary(id(last))
                atoms.append(self._new_binary(last) if atom is None else atom)
            if type(node) is MonomialTermExpression:
                coefficient, node = node.args
            atom = binary(id(node))
            atoms.append(self._new_binary(node) if atom is None else atom)
            if len(atoms) > 4:
                self.multiplier.count_factors(len(atoms))
            if None not in atoms:
                monomial: Any = tuple(sorted(set(atoms)))  # type: ignore[type-var]
                self.lifts += len(atoms) - 1
                if len(monomial) < len(atoms):
                    self.relied.binaries.update(monomial)
            elif len(atoms) > 1 or not (monomial := self._plain_auxiliary(node)):
                others.append(term)
                continue
            if type(coefficient) not in NUMBERS:
                coefficient = self._constant(coefficient)
            total[monomial] = known(monomial, 0) + scale * coefficient
        return others

    def _new_binary(self, node: Any) -> int | None:
        """The atom of a node that is a binary of the user's, and is no constant here."""
        if kind_of(node) is not Kind.VARIABLE or (node.fixed and not self.symbolic) or definition_of(node):
            return None
        return self.atoms.of_variable(node) if is_binary(node) else None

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
        polynomial, _, _ = yield from self._aside(self._product(factors))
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
        self.relied.inner.append(relied)
        return polynomial

    def _whole(self, node: Any) -> Step[Polynomial]:
        """A sum, a named Expression, a product or another operation."""
        kind = kind_of(node)
        if kind is Kind.SUM:
            return (yield self._sum(node))
        if kind is Kind.NAMED:
            self.relied.named.append(node)
            return (yield self._sum(node.expr))
        if kind is not Kind.PRODUCT:
            return (yield self._operation(node, kind))
        coefficient, factors = self._factors(node)
        product = yield self._product(factors)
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
            elif kind_of(node) is Kind.CONSTANT:
                polynomials.append({(): node if isinstance(node, str) else self._constant(node)})
            else:
                polynomials.append(without_zeros((yield self._sum(node))))
            lifted.append(self.lifts > lifts)
        return polynomials, lifted

    def _product(self, sources: Sequence[Any]) -> Step[Polynomial]:
        factors, lifted = yield from self._each(sources)
        mixed = [i for i, item in enumerate(factors) if not self.multiplier.is_polynomial_in_binaries(item)]
        if len(mixed) > 1:
            parts = ([items[i] for i in mixed] for items in (sources, factors, lifted))
            opaque = self._opaque("*", math.prod, *parts)
            pure = sorted(set(range(len(factors))) - set(mixed))
            factors, sources = [opaque, *(factors[i] for i in pure)], [None, *(sources[i] for i in pure)]
        if sum(map(self._can_be_lifted, factors)) > 1:
            self._note_lift(*factors)
        if not mixed or self._can_be_chained(factors[first := 0 if len(mixed) > 1 else mixed[0]]):
            return self._multiplied(factors, sources)
        rest = self._multiplied(*([*items[:first], *items[first + 1 :]] for items in (factors, sources)))
        if not quantities(rest):
            return self._multiplied([factors[first], rest], [sources[first], None])
        is_lifted = len(mixed) > 1 or lifted[first]
        return self._opaque("*", math.prod, (sources[first], None), (factors[first], rest), (is_lifted, True))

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

    def _operation(self, node: Any, kind: Kind) -> Step[Polynomial]:
        sources = arguments_of(node)
        arguments, lifted = yield from self._each(sources)
        constants = [argument.get((), 0) if is_constant(argument) else None for argument in arguments]
        if kind is Kind.DIVISION and constants[1] is not None:
            return {monomial: _divide(weight, constants[1]) for monomial, weight in arguments[0].items()}
        if kind is Kind.DIVISION and (quotient := self._perspective(*arguments)):
            self.lifts += 1
            return quotient
        if sources and all(type(constant) in (int, float, str) for constant in constants):
            return {(): number(node.create_node_with_local_data(tuple(constants)))}
        if kind is Kind.POWER and type(constants[1]) in NUMBERS:
            power = self._power(sources[0], arguments[0], constants[1])
            if power is not None:
                return power
        if not self.symbolic and isinstance(node, Expr_ifExpression) and constants[0] is not None:
            return arguments[1 if constants[0] else 2]
        if not sources:
            return self._opaque(node.name, lambda _: node, (), (), ())
        return self._opaque(name_of(node), node.create_node_with_local_data, sources, arguments, lifted)

    def _opaque(self, name: str, build: Any, *parts: Any) -> Polynomial:
        return {(self.atoms.new(Opaque(name, build, *parts)),): 1}

    def _power(self, source: Any, base: Polynomial, exponent: Any) -> Polynomial | None:
        if exponent in (0, 1):
            return base if exponent else {(): 1}
        if not (0 < exponent < math.inf and self.multiplier.is_polynomial_in_binaries(base)):
            return None
        if len(base) == 1 and not quantities(base) and is_zero(sum(base.values()) - 1):
            power = base
        elif exponent == int(exponent) <= _LARGEST_EXPONENT:
            power = self._multiplied([base] * int(exponent), [source] * int(exponent))
        else:
            return None
        self._note_lift(base)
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
