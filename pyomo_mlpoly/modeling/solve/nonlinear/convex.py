"""Writes a convex quadratic as a sum of squares, on which SCIP's tangents are far tighter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.modeling.expand.atoms import Opaque
from pyomo_mlpoly.modeling.expand.polynomials import Monomial, Polynomial
from pyomo_mlpoly.modeling.transform.lifting import Lifting

_FEWEST, _MOST = 5, 1000  # variables: fewer gain nothing, and the factor of more is too large a matrix
_DENSE = 0.25  # the share of all pairs from which the factor is not much fuller than the quadratic
_DEFINITE = 1e-6  # the least eigenvalue over the largest, above which rounding cannot have changed its sign
_OWN_SHARE = 0.99  # of the least eigenvalue: SCIP has stronger cuts for the square of a single variable
_LEAST_ENTRY = 1e-8  # SCIP would drop a smaller one


class Split(NamedTuple):
    """``rest + |factor @ x|^2 + own * |x|^2``, where x are the ``columns``."""

    rest: Polynomial
    columns: list[int]
    factor: Floats
    own: float


def as_squares(lifting: Lifting, polynomial: Polynomial) -> Split | None:
    """The polynomial with its quadratic part as squares, if that part is convex and dense."""
    pairs = {term: pair for term in polynomial if (pair := _pair(lifting, term))}
    columns = sorted({column for left, right, _ in pairs.values() for column in (left, right)})
    if not _FEWEST <= len(columns) <= _MOST:
        return None
    place = {column: index for index, column in enumerate(columns)}
    matrix = np.zeros((len(columns), len(columns)))
    for term, (left, right, weight) in pairs.items():
        matrix[place[left], place[right]] += weight * polynomial[term]
    matrix = (matrix + matrix.T) / 2
    if np.count_nonzero(matrix) - len(columns) < _DENSE * matrix.size:
        return None
    values = np.linalg.eigvalsh(matrix)
    if not values[0] > _DEFINITE * values[-1]:
        return None
    own = float(_OWN_SHARE * values[0])
    factor = np.linalg.cholesky(matrix - own * np.eye(len(columns))).T
    factor[np.abs(factor) < 1e-15 * np.abs(factor).max()] = 0
    if np.abs(factor[factor != 0]).min() < _LEAST_ENTRY:
        return None
    rest = {term: weight for term, weight in polynomial.items() if term not in pairs}
    return Split(rest, columns, factor, own)


def _pair(lifting: Lifting, term: Monomial) -> tuple[int, int, float] | None:
    """The columns of a term that is a multiple of ``x * y`` or of ``x ** 2``, and that multiple."""
    item = lifting.atoms.items.get(term[0]) if len(term) == 1 else None
    if not isinstance(item, Opaque) or len(item.arguments) != 2:
        return None
    left, right = item.arguments
    if item.name == "**" and right == {(): 2}:
        right = left
    elif item.name != "*":
        return None
    if len(left) != 1 or len(right) != 1:
        return None
    ((first, of_first),), ((second, of_second),) = left.items(), right.items()
    if first not in lifting.column or second not in lifting.column:
        return None
    return lifting.column[first], lifting.column[second], of_first * of_second
