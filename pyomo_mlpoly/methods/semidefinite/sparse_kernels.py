"""Sweeps of the low-rank iterate over a sparse matrix, for graphs too large for cuts."""

from __future__ import annotations

import math

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.kernels.marks import Indices, SingleMatrix, Singles, kernel
from pyomo_mlpoly.kernels.vectors import dot, plus, put, row, scaled, zero

# Each vector overshoots by this share, which saves sweeps. It must stay below 1.
_MOMENTUM = 0.8


@kernel
def sweep(starts: Ints, columns: Indices, weights: Singles, vectors: SingleMatrix, sweeps: int) -> Floats:
    """Turn each vector against its neighbours' pull, and somewhat beyond. Returns minus each pull's size."""
    y = np.zeros(len(vectors))
    for _ in range(sweeps):
        for i in range(len(vectors)):
            pull, old = zero(), row(vectors, i)
            for entry in range(starts[i], starts[i + 1]):
                pull = plus(pull, weights[entry], row(vectors, columns[entry]))
            y[i] = -math.sqrt(dot(pull, pull))
            if y[i] < -1e-15:
                beyond = plus(scaled(-_MOMENTUM, old), (1 + _MOMENTUM) / y[i], pull)
                put(vectors, i, scaled(1 / math.sqrt(dot(beyond, beyond)), beyond))
    return y
