"""Polynomials as dictionaries from monomials to coefficients.

A monomial is a sorted tuple of distinct atoms. An even atom is a binary variable, and the odd
atom after it is its complement. A negative atom is any other quantity; a monomial holds one at
most, so it comes first. A coefficient is a number, or a Pyomo expression in mutable Params.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import Any

from pyomo.core.expr import value

from pyomo_mlpoly.errors import MlpolyError

Monomial = tuple[int, ...]
Polynomial = dict[Monomial, Any]
Span = tuple[float, float]

NUMBERS = frozenset((int, float))


def number(constant: Any) -> float:
    """The present value of an expression without free variables. Integers stay exact."""
    if type(constant) in NUMBERS:
        return constant
    try:
        result = value(constant, exception=False)
    except (ArithmeticError, TypeError, ValueError) as error:
        raise MlpolyError(f"{constant} cannot be evaluated ({error}). Correct its data") from None
    if result is None:
        raise MlpolyError(f"{constant} has no value. Give it one")
    if isinstance(result, complex | str):
        raise MlpolyError(f"{constant} is not a real number. Correct its data")
    return int(result) if hasattr(result, "__index__") else float(result)


def is_zero(coefficient: Any) -> bool:
    return type(coefficient) in NUMBERS and coefficient == 0


def without_zeros(polynomial: Polynomial) -> Polynomial:
    return {m: weight for m, weight in polynomial.items() if type(weight) not in NUMBERS or weight}


def quantity_of(monomial: Monomial) -> int:
    """The monomial's atom that is not binary, or 0."""
    return monomial[0] if monomial and monomial[0] < 0 else 0


def quantities(polynomial: Polynomial) -> list[int]:
    return [monomial[0] for monomial in polynomial if monomial and monomial[0] < 0]


def is_constant(polynomial: Polynomial) -> bool:
    return not any(polynomial)


def add(total: Polynomial, more: Polynomial, scale: Any = 1) -> None:
    """``total += scale * more``."""
    for monomial, coefficient in more.items():
        total[monomial] = total.get(monomial, 0) + scale * coefficient


def multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    """The product, with ``x * x = x``. Only one side may hold quantities."""
    if len(right) == 1:
        left, right = right, left
    product: Polynomial = {}
    known = product.get
    terms = list(right.items())
    for position, (first, a) in enumerate(left.items()):
        if left is right:
            product[first] = known(first, 0) + a * a
            a, partners = 2 * a, terms[:position]
        else:
            partners = terms
        for second, b in partners:
            monomial = tuple(sorted({*first, *second}))
            product[monomial] = known(monomial, 0) + a * b
    return product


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
