"""Writes a convex quadratic as a sum of squares, on which SCIP's tangents are far tighter."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.modeling.expand.atoms import Opaque
from pyomo_mlpoly.modeling.expand.polynomials import Monomial, Polynomial, add
from pyomo_mlpoly.modeling.transform.lifting import Lifting

_FEWEST, _MOST = 5, 1000  # variables: fewer gain nothing, and the factor of more is too large a matrix
_DENSE = 0.25  # the share of all pairs from which the factor is not much fuller than the quadratic
_DEFINITE = 1e-6  # the least eigenvalue over the largest, above which rounding cannot have changed its sign
_OWN_SHARE = 0.99  # of the least eigenvalue: SCIP has stronger cuts for the square of a single variable
_FARTHEST = 1e4  # larger constants in the factors would cancel in the result, and cost SCIP its digits
_LEAST_ENTRY = 1e-8  # SCIP would drop a smaller one


class Split(NamedTuple):
    """``rest + |factor @ x|^2 + own * |x|^2``, where x are the ``columns``."""

    rest: Polynomial
    columns: list[int]
    factor: Floats
    own: float


def as_squares(lifting: Lifting, polynomial: Polynomial) -> Split | None:
    """The polynomial with its quadratic part as squares, if that part is convex and dense."""
    pairs = {term: pair for term in polynomial if (pair := _factors(lifting, term))}
    monomials = sorted({monomial for pair in pairs.values() for form in pair for monomial in form} - {()})
    if not _FEWEST <= len(monomials) <= _MOST:
        return None
    place = {monomial: index for index, monomial in enumerate([*monomials, ()])}
    left, right = (_matrix(forms, place) for forms in zip(*pairs.values(), strict=True))
    whole = (left.multiply(np.array([[polynomial[term]] for term in pairs], dtype=float)).T @ right).toarray()
    whole = (whole + whole.T) / 2
    matrix, columns = whole[:-1, :-1], [lifting.column[monomial] for monomial in monomials]
    if np.count_nonzero(matrix) - len(columns) < _DENSE * matrix.size:
        return None
    if np.abs(whole[-1]).max() > _FARTHEST * np.abs(matrix).max():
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
    add(
        rest,
        {**dict(zip(monomials, (2 * whole[-1, :-1]).tolist(), strict=True)), (): float(whole[-1, -1])},
        1,
    )
    return Split(rest, columns, factor, own)


def _factors(lifting: Lifting, term: Monomial) -> Sequence[Polynomial] | None:
    """The two factors of a term that is a product of linear forms, or the square of one."""
    item = lifting.atoms.items.get(term[0]) if len(term) == 1 else None
    if not isinstance(item, Opaque) or len(item.arguments) != 2:
        return None
    left, right = item.arguments
    if item.name == "**" and right == {(): 2}:
        right = left
    elif item.name != "*":
        return None
    return (left, right) if all(not part or part in lifting.column for part in (*left, *right)) else None


def _matrix(forms: Sequence[Polynomial], place: Mapping[Monomial, int]) -> csr_array:
    starts = np.cumsum([0, *map(len, forms)])
    values = np.array([weight for form in forms for weight in form.values()], dtype=float)
    columns = [place[monomial] for form in forms for monomial in form]
    return csr_array((values, columns, starts), shape=(len(forms), len(place)))
