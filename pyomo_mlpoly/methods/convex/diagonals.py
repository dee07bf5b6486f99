"""Diagonals that can be taken off a symmetric matrix and leave it semidefinite.

They only make a bound strong. Its validity rests on the eigenvalue that ``relaxation.py`` finds afterwards.
"""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.kernels.marks import Matrix

# An eigenvalue of a matrix with a unit diagonal counts as 0 up to here.
FLAT = 1e-9
# The barrier's weight falls by this factor whenever Newton's decrement is below 1.
_FALL, _MOST_STEPS = 0.25, 80
_SHORTEST_STEP = 1e-6


def cubic_work(n: int) -> float:
    """The counted work of an inverse, or of the eigenvalues."""
    return 1e-4 + 4e-8 * n**2 + 1e-10 * n**3


def least_eigenvalue(matrix: Matrix) -> float:
    return float(np.linalg.eigvalsh(matrix)[0]) if len(matrix) else np.inf


def even_diagonal(matrix: Matrix, chosen: Bools) -> float:
    """The most that can be taken off all the chosen entries alike, if the rest is nearly semidefinite."""
    rest, cross = matrix[np.ix_(~chosen, ~chosen)], matrix[np.ix_(~chosen, chosen)]
    rest = rest + max(FLAT - least_eigenvalue(rest), 0) * np.eye(len(rest))
    return least_eigenvalue(matrix[np.ix_(chosen, chosen)] - cross.T @ np.linalg.solve(rest, cross))


def largest_diagonal(
    matrix: Matrix, chosen: Bools, start: Floats, gap: float, *, positive: bool = False
) -> Generator[float, None, Floats]:
    """The chosen entries with the largest sum, to within about ``gap``, by a barrier method.

    Taking off ``start`` must leave the matrix definite.
    """
    (places,), diagonal, weight = np.nonzero(chosen), start, 0.0

    def rest(diagonal: Floats) -> Matrix:
        left = matrix.copy()
        left[places, places] -= diagonal
        return left

    def merit(diagonal: Floats) -> float:
        if positive and diagonal.min() <= 0:
            return -np.inf
        try:
            barrier = 2 * np.log(np.linalg.cholesky(rest(diagonal)).diagonal()).sum()
        except np.linalg.LinAlgError:
            return -np.inf
        return float(diagonal.sum() / weight + barrier + (np.log(diagonal).sum() if positive else 0))

    for _ in range(_MOST_STEPS):
        yield 2 * cubic_work(len(matrix))
        try:
            inverse = np.linalg.inv(rest(diagonal))[np.ix_(places, places)]
            own = 1 / diagonal if positive else np.zeros(len(places))
            sides = np.column_stack((np.ones(len(places)), own - inverse.diagonal()))
            ways = np.linalg.solve(inverse**2 + np.diag(own**2), sides)
        except np.linalg.LinAlgError:
            break
        weight = weight or float(1 / inverse.diagonal().mean())
        if (sides @ (1 / weight, 1)) @ (ways @ (1 / weight, 1)) < 1:
            if weight * len(matrix) <= gap:
                break
            weight *= _FALL
        way, length, before = ways @ (1 / weight, 1), 1.0, merit(diagonal)
        while not merit(diagonal + length * way) > before:
            if (length := length / 2) < _SHORTEST_STEP:
                return diagonal
        diagonal = diagonal + length * way
    return diagonal
