"""The permutations of a table's rows that change no cost."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.kernels.marks import IntMatrix

# Enough for the 3,840 symmetries of a cube in five dimensions. Any subset is safe to use.
_MOST_PERMUTATIONS = 4000
_MOST_ROWS = 64


def symmetries(costs: Floats) -> IntMatrix:
    """Maps of the rows, for ``costs[row, column, row, column]``.

    The first line gives each row's first *twin*: twins can be swapped. Each other line is a permutation
    that keeps the order among twins.
    """
    n = len(costs)
    ids: dict[tuple[bool, bytes], int] = {}
    colour = np.array(
        [[ids.setdefault((i == j, costs[i, :, j].tobytes()), len(ids)) for j in range(n)] for i in range(n)]
    )
    kind = np.unique(np.sort(colour, axis=1), axis=0, return_inverse=True)[1].ravel()
    twin = _twins(colour, kind)
    rank = np.tril(twin[:, None] == twin, -1).sum(axis=1)
    return np.vstack((twin, _permutations(colour, kind * n + rank)))


def _twins(colour: IntMatrix, kind: Ints) -> Ints:
    twin = np.arange(len(colour))
    for row in range(len(colour)):
        earlier = np.flatnonzero((kind[:row] == kind[row]) & (twin[:row] == np.arange(row)))
        same = (colour[earlier] == colour[row]) & (colour.T[earlier] == colour[:, row])
        same[:, row] = colour[earlier, row] == colour[row, earlier]
        same[np.arange(len(earlier)), earlier] = colour[earlier, earlier] == colour[row, row]
        twin[row] = earlier[same.all(axis=1)].min(initial=row)
    return twin


def _permutations(colour: IntMatrix, kind: Ints) -> IntMatrix:
    """Extend all partial maps row by row. None uses a row twice, as the diagonal has its own colours."""
    n = len(colour)
    if n > _MOST_ROWS or len(np.unique(kind)) == n:
        return np.zeros((0, n), np.int64)
    maps = np.zeros((1, 0), np.int64)
    for row in range(n):
        images = np.flatnonzero((kind == kind[row]) & (colour.diagonal() == colour[row, row]))
        fits = (colour[:, images][maps] == colour[:row, row, None]).all(axis=1)
        fits &= (colour.T[:, images][maps] == colour[row, :row, None]).all(axis=1)
        partial, image = np.nonzero(fits)
        maps = np.column_stack((maps[partial], images[image]))[:_MOST_PERMUTATIONS]
    return maps
