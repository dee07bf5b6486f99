"""The ways to rename labels, or to permute a table's rows, that change no cost."""

from __future__ import annotations

from functools import reduce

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


def are_interchangeable(*tables: tuple[Floats, tuple[int, ...]], rows: tuple[Floats, Floats]) -> bool:
    """Whether renaming the labels, alike in all groups, changes none of these tables, nor the set of rows.

    Each table comes with its axes that are labels. The rows are weights, by row, group and label, and limits.
    """
    (weights, limits), count = rows, rows[0].shape[2]

    def row_set(weights: Floats) -> set[tuple[bytes, float]]:
        return {((row + 0.0).tobytes(), limit) for row, limit in zip(weights, limits.tolist(), strict=True)}

    # A swap and a rotation generate every renaming.
    for renaming in (np.r_[1, 0, 2:count], np.roll(np.arange(count), 1)):
        for table, axes in tables:
            if not np.array_equal(reduce(lambda part, axis: part.take(renaming, axis), axes, table), table):
                return False
        if row_set(weights[..., renaming]) != row_set(weights):
            return False
    return True
