"""Diagonals that can be taken off a symmetric matrix and leave it semidefinite.

They only make a bound strong. Its validity rests on the eigenvalue that ``relaxation.py`` finds afterwards.
"""

from __future__ import annotations

from collections.abc import Generator
from contextlib import suppress

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.kernels.marks import Matrix

# An eigenvalue of a matrix with a unit diagonal counts as 0 up to here.
FLAT = 1e-9
# The first step aims at this share of the gap. A later one aims lower after a long step, down to the second.
_SLOW, _FAST, _MOST_STEPS = 0.5, 0.2, 40
# The lengths that are tried for a step, and the share of one that is taken, which keeps off the boundary.
_LENGTHS, _ROOM = [1.4 * 0.7**k for k in range(20)], 0.7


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
    """The chosen entries with the largest sum, to within ``gap``, by primal and dual Newton steps.

    Taking off ``start`` must leave the matrix definite. The method is that of Helmberg, Rendl, Vanderbei
    and Wolkowicz.
    """
    (places,), diagonal, fall = np.nonzero(chosen), start, _SLOW
    block, own = np.ix_(places, places), np.full(len(places), float(positive))
    primal, signed = (1 + positive) * np.eye(len(matrix)), own > 0

    def spread(entries: Floats) -> Matrix:
        whole = np.zeros_like(matrix)
        whole[places, places] = entries
        return whole

    for _ in range(_MOST_STEPS):
        yield 2 * cubic_work(len(matrix))
        rest, reciprocal = matrix - spread(diagonal), 1 / diagonal if positive else own
        if (left := np.vdot(rest, primal) + own @ diagonal) <= gap:
            break
        weight = fall * left / (len(matrix) + positive * len(places))
        try:
            inverse = np.linalg.inv(rest)
            system = (inverse * primal)[block] + np.diag(own * reciprocal)
            way = np.linalg.solve(system, 1 + weight * (reciprocal - inverse.diagonal()[places]))
        except np.linalg.LinAlgError:
            break
        primal_way = weight * inverse - primal + inverse[:, places] * way @ primal[places]
        primal_way, own_way = (primal_way + primal_way.T) / 2, (weight - own * way) * reciprocal - own
        first = _step(primal, primal_way, own[signed], own_way[signed])
        second = _step(rest, -spread(way), diagonal[signed], way[signed])
        if not min(first, second):
            break
        primal, own, diagonal = primal + first * primal_way, own + first * own_way, diagonal + second * way
        fall = max(_FAST, 1 - min(first, second))
    return diagonal


def _step(matrix: Matrix, way: Matrix, vector: Floats, vector_way: Floats) -> float:
    """A length of at most 1 that keeps the matrix definite and the vector positive, or 0."""
    for length in _LENGTHS:
        with suppress(np.linalg.LinAlgError):
            if (vector + length * vector_way > 0).all() and np.linalg.cholesky(matrix + length * way)[
                -1, -1
            ] > 0:
                return _ROOM * length
    return 0.0
