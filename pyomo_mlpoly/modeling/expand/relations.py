"""An expanded constraint as rows in present numbers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

from pyomo.core.expr import EqualityExpression

from pyomo_mlpoly.core.tolerances import settled
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.components import label
from pyomo_mlpoly.modeling.expand.atoms import Atoms, Kept
from pyomo_mlpoly.modeling.expand.polynomials import (
    NUMBERS,
    Polynomial,
    Sum,
    add,
    is_constant,
    number,
    quantities,
)

if TYPE_CHECKING:
    from pyomo_mlpoly.modeling.expand.expansion import Expanded

Row = tuple[float, Polynomial, float]


def numeric(atoms: Atoms, polynomial: Polynomial) -> Polynomial:
    """In numbers, with the named Expressions that were kept put back. It may be the same object."""
    if not atoms.symbolic:
        return polynomial
    plain = NUMBERS.issuperset(map(type, polynomial.values()))
    terms = polynomial if plain else {monomial: number(weight) for monomial, weight in polynomial.items()}
    kept = [atom for atom in quantities(polynomial) if isinstance(atoms.items[atom], Kept)]
    if not kept:
        return terms
    total = Sum(dict(terms))
    for atom in kept:
        total.add(numeric(atoms, atoms.items[atom].polynomial), total.terms.pop((atom,)))
    return total.result()


def rows_of(atoms: Atoms, constraint: Expanded) -> Iterator[Row]:
    """One row or two, whose bodies have no constant."""
    sides = [None if side is None else numeric(atoms, side) for side in constraint.sides]
    if len(sides) == 3 and all(side is None or is_constant(side) for side in sides[::2]):
        lower, middle, upper = sides
        assert middle is not None
        body = dict(middle)
        constant = body.pop((), 0)
        limits = [(_limit(lower, -math.inf, constant), body, _limit(upper, math.inf, constant))]
    else:
        is_equation = isinstance(constraint.component.expr, EqualityExpression)
        pairs = (pair for pair in pairwise(sides) if pair[0] is not None and pair[1] is not None)
        limits = [_comparison(left, right, is_equation) for left, right in pairs]  # type: ignore[arg-type]
    for low, body, high in limits:
        if not (low < math.inf and high > -math.inf):
            raise MlpolyError(
                f"In {label(constraint.component)}: an infinite bound can never hold. Correct it."
            )
        yield low, body, high


def known_rows(atoms: Atoms, constraint: Expanded) -> list[Row]:
    """The same, or none where the data are missing or faulty."""
    try:
        return list(rows_of(atoms, constraint))
    except MlpolyError:
        return []


def _limit(side: Polynomial | None, missing: float, constant: float) -> float:
    limit = missing if side is None else side.get((), 0)
    return settled(limit - constant, abs(limit) + abs(constant))


def _comparison(left: Polynomial, right: Polynomial, is_equation: bool) -> Row:
    """``left <= right`` or ``left == right``, with the variables kept on their side where possible."""
    flipped = is_constant(left) and not is_constant(right)
    body, other = (dict(right), left) if flipped else (dict(left), right)
    add(body, other, -1)
    bound = -body.pop((), 0)
    if is_equation:
        return bound, body, bound
    return (bound, body, math.inf) if flipped else (-math.inf, body, bound)
