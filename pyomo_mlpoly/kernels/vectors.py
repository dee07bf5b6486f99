"""Vectors of ``WIDTH`` single floats. A matrix of vectors is contiguous, with one to a row.

In a kernel, each function here is replaced by its namesake in ``intrinsics.py``.
"""

from __future__ import annotations

from typing import SupportsFloat

import numpy as np

from pyomo_mlpoly.kernels.marks import WIDTH, SingleMatrix, Singles


def zero() -> Singles:
    return np.zeros(WIDTH, np.float32)


def row(matrix: SingleMatrix, index: int) -> Singles:
    return matrix[index].copy()


def put(matrix: SingleMatrix, index: int, vector: Singles) -> None:
    matrix[index] = vector


def scaled(factor: SupportsFloat, vector: Singles) -> Singles:
    return np.float32(float(factor)) * vector


def plus(total: Singles, factor: SupportsFloat, vector: Singles) -> Singles:
    return total + scaled(factor, vector)


def dot(left: Singles, right: Singles) -> float:
    return float(left @ right)
