"""The loops of the lifted bound: the nearest point within bounds and cuts, and the search for triangles."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints
from pyomo_mlpoly.kernels.marks import IntMatrix, Matrix, kernel


@kernel
def project(
    goal: Floats,
    give: Floats,
    lower: Bools,
    upper: Bools,
    starts: Ints,
    columns: Ints,
    values: Floats,
    limits: Floats,
    push: Floats,
    sweeps: int,
) -> None:
    """Move ``goal`` to about the nearest point within the bounds and the rows, by Hildreth's method.

    Entry e's squared distance is divided by ``give[e]``. ``push`` holds the rows' multipliers, before and
    after.
    """
    for row in range(len(limits)):
        if push[row] > 0:
            for at in range(starts[row], starts[row + 1]):
                goal[columns[at]] -= push[row] * values[at] * give[columns[at]]
    for _ in range(sweeps):
        for row in range(len(limits)):
            excess, stiffness = -limits[row], 1e-12
            for at in range(starts[row], starts[row + 1]):
                entry = columns[at]
                excess += values[at] * min(max(goal[entry], 1.0 * lower[entry]), 1.0 * upper[entry])
                stiffness += values[at] * values[at] * give[entry] * (upper[entry] > lower[entry])
            change = max(excess / max(stiffness, 1e-3), -push[row])
            if change != 0:
                push[row] += change
                for at in range(starts[row], starts[row + 1]):
                    goal[columns[at]] -= change * values[at] * give[columns[at]]
    for entry in range(len(goal)):
        goal[entry] = min(max(goal[entry], 1.0 * lower[entry]), 1.0 * upper[entry])


@kernel
def triangles(matrix: Matrix, excess: Matrix, apex: IntMatrix) -> None:
    """For each j < k, the i at which ``Y[i, j] + Y[i, k] - Y[i, i] - Y[j, k]`` is largest, and that value."""
    size = len(matrix)
    diagonal = np.empty(size, np.float64)
    for i in range(size):
        diagonal[i] = matrix[i, i]
    for j in range(size):
        for k in range(j + 1, size):
            most, best = matrix[j, k], j
            for i in range(size):
                value = matrix[j, i] + matrix[k, i] - diagonal[i]
                if value > most:
                    most, best = value, i
            excess[j, k], apex[j, k] = most - matrix[j, k], best
