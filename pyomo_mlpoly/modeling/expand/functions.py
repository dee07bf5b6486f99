"""Lifts what is no polynomial as written: functions of few binaries, ``abs``, ``Expr_if`` and ratios.

Each method gives a polynomial, or else the reason why the operation stays as it is, which may be empty.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from pyomo.core.expr import (
    AbsExpression,
    EqualityExpression,
    Expr_if,
    Expr_ifExpression,
    InequalityExpression,
    RangedExpression,
)

from pyomo_mlpoly.core.precision import common_step
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.expand.assumptions import Reliance
from pyomo_mlpoly.modeling.expand.atoms import Atoms, Opaque, is_whole
from pyomo_mlpoly.modeling.expand.digits import MISSING_BOUND, Digitizer
from pyomo_mlpoly.modeling.expand.multiplier import LARGEST_CHAIN, Multiplier
from pyomo_mlpoly.modeling.expand.polynomials import (
    Polynomial,
    Span,
    combined,
    is_constant,
    is_plain,
    quantities,
    quantity_of,
)
from pyomo_mlpoly.modeling.expand.ratios import Ratios
from pyomo_mlpoly.modeling.expand.syntax import Kind, kind_of
from pyomo_mlpoly.modeling.expand.tables import Tables

# Up to so many binaries a table is the best form. Up to the second number it serves where nothing else does.
_FEW_BITS, _MOST_BITS = 4, 8
# A table stays right whatever a Param becomes, but each coefficient repeats the function many times.
_BITS_WITH_PARAMS = 6
# A divisor in so few binaries has a table for its reciprocal, which multiplies the terms by four at most.
_DIVISOR_BITS = 2
# The negative exponents that are read as ratios. A higher power spreads its values too far.
_INVERSE_POWERS = [{(): -exponent} for exponent in range(1, 5)]


class Functions:
    """Unless ``is_complete``, only tables of a few binaries are made, and the rest is noted as ``deferred``.

    ``names`` has the operations that were lifted.
    """

    def __init__(self, atoms: Atoms, multiplier: Multiplier, digitizer: Digitizer, is_complete: bool) -> None:
        self._atoms, self._multiplier, self._digitizer = atoms, multiplier, digitizer
        self._is_complete = is_complete
        self._tables = Tables(atoms)
        self.ratios = Ratios(atoms, multiplier, digitizer)
        self.deferred: list[Polynomial] = []
        self.names: set[str] = set()
        self._switches: dict[Any, int] = {}

    def lifted(self, node: Any, arguments: Sequence[Polynomial], relied: Reliance) -> Polynomial | str:
        if isinstance(node, Expr_ifExpression):
            return self._choice(node.args[0], arguments, relied)
        if not node.is_numeric_type() or all(map(is_constant, arguments)):
            return ""  # a condition waits for its Expr_if
        small = self._table(node, arguments, _FEW_BITS, relied)
        if not isinstance(small, str):
            return small
        is_abs, kind = isinstance(node, AbsExpression), kind_of(node)
        if not self._is_complete:
            if is_abs or kind is Kind.DIVISION or all(map(self._is_whole, arguments)):
                self.deferred += arguments
            return ""
        found: Polynomial | str = ""
        if is_abs:
            found = self._absolute(node, arguments[0], relied)
        elif kind is Kind.DIVISION:
            found = self._quotient(node.args, arguments, relied)
        elif kind is Kind.POWER and is_plain(arguments[1]) and arguments[1] in _INVERSE_POWERS:
            found = self.ratios.quotient((1, node.args[0]), ({(): 1}, arguments[0]), relied)
            if (exponent := -int(arguments[1][()])) > 1 and not isinstance(found, str):
                found = self.ratios.product([found] * exponent)
        if not isinstance(found, str):
            return found
        large = self._table(node, arguments, _MOST_BITS, relied)
        return (found or large) if isinstance(large, str) else large

    def _table(
        self,
        node: Any,
        arguments: Sequence[Polynomial],
        most: int,
        relied: Reliance,
        is_condition: bool = False,
    ) -> Polynomial | str:
        if self._is_complete and not all(map(is_plain, arguments)):
            most = _BITS_WITH_PARAMS if most > _DIVISOR_BITS else most
        if not self._is_complete and any(map(quantities, arguments)):
            return ""
        bits = self._digitizer.bits_of(arguments, most)
        if not bits:
            is_large = bits is None and most > _FEW_BITS and all(map(self._is_whole, arguments))
            return f"it is not a polynomial, and a table takes {most} binaries or bits at most" * is_large
        table = self._tables.polynomial(node, bits, is_condition)
        if not isinstance(table, str):
            relied.binaries.update(bits)
            self._multiplier.made += len(table)
        return table

    def _is_whole(self, polynomial: Polynomial) -> bool:
        """Whether all the variables are integers."""
        atoms = self._atoms
        return all(atoms.is_variable(atom) and is_whole(atoms.items[atom]) for atom in quantities(polynomial))

    def _span(self, polynomial: Polynomial) -> Span | str:
        """Bounds that are small enough to be coefficients of a binary."""
        atoms = self._atoms
        if any(isinstance(atoms.items[atom], Opaque) for atom in quantities(polynomial)):
            return ""
        for atom in quantities(polynomial):
            if math.isinf(max(map(abs, atoms.bounds(atom)))):
                return f"'{atoms.items[atom].name}' lacks a bound: {MISSING_BOUND}"
        try:
            span = atoms.span(polynomial)
        except MlpolyError:
            return "a Param in it has no value"
        if not max(map(abs, span)) <= LARGEST_CHAIN or not all(map(atoms.is_bounded, quantities(polynomial))):
            return (
                f"its argument may exceed {LARGEST_CHAIN:g}, too large to trust: tighten or scale the bounds"
            )
        return span

    def _absolute(self, node: Any, inner: Polynomial, relied: Reliance) -> Polynomial | str:
        """A variable u and a binary s for the sign, with the convex hull of ``u = |inner|`` as four rows."""
        if isinstance(span := self._span(inner), str):
            return span
        atoms, (lower, upper), source = self._atoms, span, node.args[0]
        if not is_plain(inner):  # so that a Param has some room to move
            lower, upper = -2 * max(-lower, upper), 2 * max(-lower, upper)
        relied.spans.append((source, lower, upper))
        relied.binaries.update(*inner)
        if lower >= 0 or upper <= 0:
            return combined((inner, 1 if lower >= 0 else -1))
        whole = is_plain(inner) and self._is_whole(inner) and not any(w % 1 for w in inner.values())
        relied.integers += quantities(inner) * whole
        self._multiplier.note_switched(2 * max(-lower, upper))
        sign: Polynomial = {(atoms.define(Expr_if(source >= 0, 1, 0), (0, 1), True),): 1}
        size: Polynomial = {
            (atom := atoms.define(node, (0, max(-lower, upper)), whole, is_quantity=True),): 1
        }
        bodies = (
            combined((inner, 1), (size, -1)),
            combined((inner, -1), (size, -1)),
            combined((size, 1), (inner, -1), ({(): 1}, 2 * lower), (sign, -2 * lower)),
            combined((size, 1), (inner, 1), (sign, -2 * upper)),
        )
        atoms.defined[atom].rows.extend((body, False) for body in bodies)
        return dict(size)

    def _quotient(
        self, sources: Sequence[Any], arguments: Sequence[Polynomial], relied: Reliance
    ) -> Polynomial | str:
        if all(map(self._atoms.is_bounded, quantities(arguments[0]))) and not is_constant(arguments[1]):
            inverse = self._table(1 / sources[1], arguments[1:], _DIVISOR_BITS, relied)
            if not isinstance(inverse, str):
                relied.binaries.update(*arguments[0])
                return self._multiplier.times(arguments[0], inverse)
        return self.ratios.quotient(sources, arguments, relied)

    def _choice(self, condition: Any, arguments: Sequence[Polynomial], relied: Reliance) -> Polynomial | str:
        """``otherwise + truth * (then - otherwise)``."""
        atoms, (test, then, otherwise) = self._atoms, arguments
        while kind_of(condition) is Kind.NAMED:
            condition = condition.expr
        is_relation = kind_of(condition) is Kind.OTHER and not condition.is_numeric_type()
        sides = atoms.inside(quantities(test)[0]) if is_relation and quantities(test) else [test]
        change = combined((then, 1), (otherwise, -1))
        if not self._is_complete:
            self.deferred += [*sides, change]
        if not all(map(atoms.is_bounded, quantities(change))):
            return "a branch is not a polynomial in variables that have both bounds"
        truth = self._table(condition, sides, _FEW_BITS, relied, True)
        if isinstance(truth, str) and self._is_complete and not all(map(is_constant, sides)):
            truth = self._truth(condition, sides, relied)
            if isinstance(truth, str):
                table = self._table(condition, sides, _MOST_BITS, relied, True)
                truth = truth if isinstance(table, str) else table
        if isinstance(truth, str):
            return truth
        relied.binaries.update(*change)
        return combined((otherwise, 1), (self._multiplier.times(change, truth), 1))

    def _truth(self, condition: Any, sides: Sequence[Polynomial], relied: Reliance) -> Polynomial | str:
        """1 where a comparison of whole variables holds, and 0 elsewhere."""
        if isinstance(condition, EqualityExpression):
            tests = [(0, False), (0, True)]
        elif isinstance(condition, InequalityExpression):
            tests = [(0, condition.strict)]
        elif isinstance(condition, RangedExpression):
            tests = list(enumerate(condition.strict))
        else:
            return ""
        if not all(map(self._is_whole, sides)):
            return "its condition holds more than binaries and integers"
        if not all(map(is_plain, sides)):
            return "its condition holds a mutable Param: make it immutable, or use the mlpoly solvers"
        truths = []
        for first, is_strict in tests:
            left, right = condition.args[first : first + 2]
            inner = combined((sides[first + 1], 1), (sides[first], -1))
            if isinstance(truth := self._switch(right - left, inner, is_strict, relied), str):
                return truth
            truths.append(truth)
        if isinstance(condition, EqualityExpression):
            return combined((truths[0], 1), (truths[1], -1))
        return truths[0] if len(truths) == 1 else self._multiplier.times(*truths)

    def _switch(self, source: Any, inner: Polynomial, is_strict: bool, relied: Reliance) -> Polynomial | str:
        """A binary that is 1 just where ``inner >= 0``, or ``> 0``. Its two rows count in whole steps."""
        if isinstance(span := self._span(inner), str):
            return span
        atoms, terms = self._atoms, {term: weight for term, weight in inner.items() if term}
        step = common_step(np.abs(np.array(list(terms.values()), dtype=float))) if terms else 1.0
        threshold = -inner.get((), 0) / (step or 1)
        is_tie = abs(threshold - round(threshold)) < 1e-6
        if not step or (is_tie and any(weight * 1024 % 1 for weight in inner.values())):
            return "rounding may decide its condition: write that in whole numbers"
        steps = {term: round(weight / step) for term, weight in terms.items()}
        least = math.floor(threshold) + 1 if is_strict else math.ceil(threshold)
        if isinstance(reach := self._span(steps), str):
            return reach
        lower, upper = math.floor(reach[0]), math.ceil(reach[1])
        relied.spans.append((source, *span))
        relied.binaries.update(chain.from_iterable(terms))
        relied.integers += filter(None, map(quantity_of, terms))
        if not lower < least <= upper:
            return {(): 1} if least <= lower else {}
        if (key := (least, frozenset(steps.items()))) not in self._switches:
            meaning = Expr_if(source > 0 if is_strict else source >= 0, 1, 0)
            self._switches[key] = atom = atoms.define(meaning, (0, 1), True)
            self._multiplier.note_switched(upper - lower)
            atoms.defined[atom].rows.extend(
                (combined((steps, side), ({(): constant, (atom,): weight}, 1)), False)
                for side, constant, weight in ((-1, lower, least - lower), (1, 1 - least, least - 1 - upper))
            )
        return {(self._switches[key],): 1}
