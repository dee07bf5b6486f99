"""Polynomials as dictionaries from monomials to coefficients.

A monomial is a sorted tuple of distinct atoms. An even atom is a binary variable, and the odd
atom after it is its complement. A negative atom is any other quantity; a monomial holds one at
most, so it comes first. A coefficient is a number, or a Pyomo expression in mutable Params.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

from pyomo.core.expr import NegationExpression, ProductExpression, SumExpression, value

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.tolerances import settled
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.expand.pacing import STRIDE, paced
from pyomo_mlpoly.modeling.expand.syntax import Step, run

Monomial = tuple[int, ...]
Polynomial = dict[Monomial, Any]
Span = tuple[float, float]

NUMBERS = frozenset((int, float))

_ARITHMETIC = (SumExpression, ProductExpression, NegationExpression)
# The floats that one term has collected are added up when they are this many, to save memory.
_MOST_PARTS = 64


def number(constant: Any) -> float:
    """The present value of an expression without free variables. Integers stay exact."""
    if type(constant) in NUMBERS:
        return constant
    if isinstance(constant, float):
        return float(constant)
    if isinstance(constant, _ARITHMETIC):
        return run(_arithmetic(constant))
    try:
        result = value(constant, exception=False)
    except (ArithmeticError, TypeError, ValueError) as error:
        raise MlpolyError(f"{constant} cannot be evaluated ({error}). Correct its data") from None
    if result is None:
        raise MlpolyError(f"{constant} has no value. Give it one")
    if isinstance(result, complex | str):
        raise MlpolyError(f"{constant} is not a real number. Correct its data")
    return plain_number(result)


def plain_number(item: Any) -> float:
    """Python's own number for any other kind, such as a NumPy scalar or an array with one entry."""
    if getattr(item, "size", 1) != 1:
        raise MlpolyError(f"an array of {item.size} entries stands where one number is needed. Correct it")
    item = item.item() if hasattr(item, "item") else item
    return int(item) if hasattr(item, "__index__") else float(item)


def _arithmetic(node: Any) -> Step[float]:
    values = []
    for argument in node.args:
        values.append(
            (yield _arithmetic(argument)) if isinstance(argument, _ARITHMETIC) else number(argument)
        )
    if isinstance(node, SumExpression):
        return total_of(values)
    return -values[0] if isinstance(node, NegationExpression) else values[0] * values[1]


def total_of(parts: Sequence[float]) -> float:
    """The sum, without the rounding that is left where its parts cancel."""
    size = sum(map(abs, parts))
    return settled(math.fsum(parts), size) if type(size) is float and size < math.inf else sum(parts)


def is_zero(coefficient: Any) -> bool:
    return type(coefficient) in NUMBERS and coefficient == 0


def quantity_of(monomial: Monomial) -> int:
    """The monomial's atom that is not binary, or 0."""
    return monomial[0] if monomial and monomial[0] < 0 else 0


def quantities(polynomial: Polynomial) -> list[int]:
    return [monomial[0] for monomial in polynomial if monomial and monomial[0] < 0]


def is_constant(polynomial: Polynomial) -> bool:
    return not any(polynomial)


class Sum:
    """A polynomial that is being added up. What is left where its floats cancel is rounding."""

    __slots__ = ("_parts", "terms")

    def __init__(self, terms: Polynomial | None = None) -> None:
        self.terms: Polynomial = {} if terms is None else terms
        self._parts: dict[Monomial, list[float]] = {}

    def add_term(self, monomial: Monomial, weight: Any) -> None:
        old = self.terms.get(monomial)
        if old is None:
            self.terms[monomial] = weight
            return
        self.terms[monomial] = new = old + weight
        if type(new) is not float:
            return
        parts = self._parts.get(monomial)
        if parts is None:
            self._parts[monomial] = [old, weight]
            return
        parts.append(weight)
        if len(parts) > _MOST_PARTS and sum(map(abs, parts)) < math.inf:
            parts[:] = math.fsum(p for p in parts if p > 0), math.fsum(p for p in parts if p < 0)

    def add(self, more: Polynomial, scale: Any = 1, control: Control | None = None) -> None:
        """``self += scale * more``."""
        terms = self.terms
        for monomial, weight in _items(more, control):
            if monomial in terms:
                self.add_term(monomial, scale * weight)
            else:
                terms[monomial] = scale * weight

    def result(self, control: Control | None = None) -> Polynomial:
        """The terms that are not zero. Nothing may be added afterwards."""
        terms = self.terms
        for monomial, parts in _items(self._parts, control):
            if type(terms.get(monomial)) is float:
                terms[monomial] = total_of(parts)
        for monomial in [m for m, weight in _items(terms, control) if type(weight) in NUMBERS and not weight]:
            del terms[monomial]
        return terms


def add(total: Polynomial, more: Polynomial, scale: Any = 1) -> None:
    """``total += scale * more``, once: a longer sum is better as a ``Sum``."""
    summed = Sum(total)
    summed.add(more, scale)
    summed.result()


def combined(*parts: tuple[Polynomial, Any]) -> Polynomial:
    """The sum of these polynomials, each times its scale."""
    total = Sum()
    for polynomial, scale in parts:
        total.add(polynomial, scale)
    return total.result()


def is_plain(polynomial: Polynomial) -> bool:
    """Whether no coefficient holds a Param."""
    return NUMBERS.issuperset(map(type, polynomial.values()))


def _items(terms: dict[Monomial, Any], control: Control | None) -> Iterable[tuple[Monomial, Any]]:
    return terms.items() if control is None or len(terms) < STRIDE else paced(terms.items(), control)


def multiply(left: Polynomial, right: Polynomial, control: Control | None = None) -> Polynomial:
    """The product, with ``x * x = x``. Only one side may hold quantities."""
    if len(right) == 1:
        left, right = right, left
    total = Sum()
    product, terms = total.terms, list(right.items())
    for position, (first, a) in enumerate(left.items()):
        partners: Iterable[tuple[Monomial, Any]] = terms
        if left is right:
            total.add_term(first, a * a)
            a, partners = 2 * a, terms[:position]
        if control and len(terms) > STRIDE:
            partners = paced(partners, control)
        elif control and position & 7 == 7:
            control.check()
        for second, b in partners:
            monomial = tuple(sorted({*first, *second}))
            if monomial in product:
                total.add_term(monomial, a * b)
            else:
                product[monomial] = a * b
    return total.result(control)


def are_same(left: Polynomial, right: Polynomial) -> bool:
    """Whether two polynomials are seen to be equal, whatever the values of the Params."""
    pairs = ((weight, right[monomial]) for monomial, weight in left.items())
    return left.keys() == right.keys() and all(
        a is b or (type(a) in NUMBERS and type(b) in NUMBERS and a == b) for a, b in pairs
    )


def degree(polynomial: Polynomial) -> int:
    return max(map(len, polynomial), default=0)


def most_terms(factors: Sequence[Polynomial]) -> int:
    """An upper bound on the number of terms in the product, found without multiplying."""
    distinct = {id(factor): factor for factor in factors}
    repeats = Counter(map(id, factors))
    choices = math.prod(math.comb(len(distinct[key]) + count - 1, count) for key, count in repeats.items())
    atoms = len(set(chain.from_iterable(chain.from_iterable(distinct.values()))))
    subsets = 0
    for size in range(min(atoms, sum(degree(distinct[key]) * count for key, count in repeats.items())) + 1):
        subsets += math.comb(atoms, size)
        if subsets >= min(choices, 10**30):
            return choices
    return subsets


def span_product(left: Span, right: Span) -> Span:
    corners = [a * b if a and b else 0.0 for a in left for b in right]
    return min(corners), max(corners)
