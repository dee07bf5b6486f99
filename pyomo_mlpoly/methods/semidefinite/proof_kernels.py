"""All that a pruning rests on, in double precision: the subproblem's data, and the test of a dual point."""

from __future__ import annotations

import math

import numpy as np

from pyomo_mlpoly.core.arrays import Ints
from pyomo_mlpoly.kernels.marks import IndexMatrix, Matrix, Singles, kernel
from pyomo_mlpoly.methods.semidefinite.cuts import KIND, PRODUCT, SIZE


@kernel
def merged_columns(matrix: Matrix, literal: Ints, n: int) -> Matrix:
    """The transpose of the matrix after each column has been added to that of its literal."""
    merged = np.zeros((n, len(matrix)))
    for i in range(len(matrix)):
        for v in range(len(literal)):
            merged[literal[v] >> 1, i] += matrix[i, v] * (1 - 2 * (literal[v] & 1))
    return merged


@kernel
def renamed(cuts: IndexMatrix, multipliers: Singles, literal: Ints) -> tuple[IndexMatrix, Singles]:
    """The cuts on merged spins, less those that no longer say anything."""
    kept, weights, count = np.zeros_like(cuts), np.zeros_like(multipliers), 0
    for c in range(len(cuts)):
        old, new, size = cuts[c], kept[count], 0
        new[KIND], weights[count] = old[KIND], multipliers[c]
        if old[KIND] == PRODUCT:
            new[0], new[1], new[SIZE] = old[0], literal[old[1] >> 1] ^ (old[1] & 1), 0
            count += new[1] != 1
            continue
        repeats = 0
        for place in range(old[SIZE]):
            new[size], size = literal[old[place] >> 1] ^ (old[place] & 1), size + 1
            for other in range(size - 1):
                if new[other] == new[size - 1] ^ 1:
                    new[other], size = new[size - 2], size - 2
                    break
                repeats += new[other] == new[size - 1]
        new[SIZE] = size
        count += size - repeats >= 3
    return kept[:count], weights[:count]


@kernel
def priced(
    cost: Matrix, forms: Matrix, cuts: IndexMatrix, multipliers: Singles
) -> tuple[Matrix, float, float]:
    """G and c with ``s @ cost @ s >= s @ G @ s + c`` at every solution, and the size of what was added."""
    matrix, constant, size = cost.copy(), 0.0, 0.0
    for c in range(len(cuts)):
        cut, half = cuts[c], 0.5 * np.float64(multipliers[c])
        if cut[KIND] == PRODUCT:
            k, sign = cut[1] >> 1, 1 - 2 * (cut[1] & 1)
            for i in range(len(cost)):
                share = half * forms[cut[0], i]
                matrix[0, i] -= share
                matrix[i, 0] -= share
                matrix[k, i] -= sign * share
                matrix[i, k] -= sign * share
                size += 4 * abs(share)
            continue
        constant, size = constant + half, size + 26 * abs(half)
        for a in range(cut[SIZE]):
            for b in range(cut[SIZE]):
                matrix[cut[a] >> 1, cut[b] >> 1] -= half * (1 - 2 * ((cut[a] ^ cut[b]) & 1))
    return matrix, constant, size


@kernel
def is_definite(matrix: Matrix, shift: float) -> bool:
    """Whether the Cholesky factorisation of ``matrix + shift * I`` goes through."""
    n = len(matrix)
    upper = matrix.copy()
    for j in range(n):
        line = upper[j, j:]
        line[0] += shift
        for k in range(0, j - 3, 4):
            a, b, c, d = upper[k, j:], upper[k + 1, j:], upper[k + 2, j:], upper[k + 3, j:]
            p, q, r, s = a[0], b[0], c[0], d[0]
            for i in range(len(line)):
                line[i] -= p * a[i] + q * b[i] + r * c[i] + s * d[i]
        for k in range(j // 4 * 4, j):
            a, p = upper[k, j:], upper[k, j]
            for i in range(len(line)):
                line[i] -= p * a[i]
        if not line[0] > 0:
            return False
        scale = 1 / math.sqrt(line[0])
        for i in range(len(line)):
            line[i] *= scale
    return True
