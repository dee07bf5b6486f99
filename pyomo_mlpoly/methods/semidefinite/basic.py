"""The basic semidefinite bound of a large quadratic objective. It ignores the rows, and never branches."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.kernels import Kernels
from pyomo_mlpoly.kernels.marks import Matrix
from pyomo_mlpoly.methods.semidefinite.iterate import random_vectors
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.search.record import Record
from pyomo_mlpoly.structure.quadratic import spins_of, why_not_quadratic

KERNELS = Kernels("pyomo_mlpoly.methods.semidefinite.sparse_kernels")

# The dense part of the factorisation takes 400 MB and some seconds at this size.
_LARGEST_CORE = 7000
# Sparse elimination goes on while it removes this share of the rows and the matrix is this sparse.
_LEAST_SHARE, _DENSE = 0.02, 0.02
_BLOCK = 192
_FIRST_SWEEPS, _ATTEMPTS = 300, 5
# The share of the value that the first attempt gives up for its proof. Each next one gives up more.
_FIRST_LOSS, _LOSS_GROWTH = 0.003, 3.0
_ENTRY_SECONDS, _FLOP_SECONDS, _SPARSE_SECONDS, _STEP_SECONDS = 2.5e-9, 4e-11, 1e-7, 0.02


class BasicBound(Method):
    NAME, OPTION = "semidefinite bound", "local_search"
    forecast = 0.0

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        return why_not_quadratic(task.problem)

    def steps(self) -> Steps:
        yield from self.needing(KERNELS)
        yield from bounds(self.task.problem, self.task.control, self.task.record)


def bounds(problem: Problem, control: Control, record: Record) -> Steps:
    """Raise the bound to ``sum(y) - n d``, once ``C - Diag(y) + d I`` has a Cholesky factor."""
    from scipy.sparse import coo_array, diags

    spins = spins_of(problem)
    if not len(spins.weight):
        return
    n, scale = spins.n, float(np.abs(spins.weight).max())
    half = coo_array((spins.weight / (2 * scale), (spins.left, spins.right)), shape=(n, n))
    cost, vectors = (half + half.T).tocsr(), random_vectors(n, control.seed)
    arrays = cost.indptr.astype(np.int64), cost.indices.astype(np.int32), cost.data.astype(np.float32)
    each = _ENTRY_SECONDS * (cost.nnz + 10 * n)
    for attempt in range(_ATTEMPTS):
        count = min(math.ceil(_STEP_SECONDS / each), _FIRST_SWEEPS)
        for _ in range(_FIRST_SWEEPS * (attempt + 1) // count):
            y = KERNELS.load().sweep(*arrays, vectors, count)
            yield count * each
        y *= 1 + _FIRST_LOSS * _LOSS_GROWTH**attempt
        y -= 1e-9 * abs(y.mean()) + 1e-300  # for spins without neighbours
        verdict = yield from _is_definite((cost - diags(y)).tocsr(), control.memory)
        if verdict:
            # A factorisation that goes through is exact for a matrix within n eps of the trace.
            value = float(y.sum()) * (1 + 2.0**-50 * n * n) - 2.0**-50 * float(np.abs(cost.data).sum())
            record.raise_bound(BasicBound.NAME, spins.constant + scale * value - spins.error)
        if verdict is not False:
            return


def _is_definite(matrix: Any, memory: int) -> Generator[float, None, bool | None]:
    """Eliminate independent short rows while that pays, then the rest in full. None if that is too large."""
    from scipy.sparse import diags

    rng = np.random.default_rng(0)
    while (n := matrix.shape[0]) > _BLOCK and matrix.nnz < min(_DENSE * n * n, memory / 100):
        if not (matrix.diagonal() > 0).all():
            return False
        rank = np.diff(matrix.indptr) + rng.random(n)
        first = np.minimum.reduceat(rank[matrix.indices], matrix.indptr[:-1]) == rank
        first &= rank < 2 * np.median(rank)
        if first.sum() < _LEAST_SHARE * n:
            break
        rest = matrix[np.flatnonzero(~first)]
        links = rest[:, np.flatnonzero(first)] @ diags(matrix.diagonal()[first] ** -0.5)
        matrix = (rest[:, np.flatnonzero(~first)] - links @ links.T).tocsr()
        yield _SPARSE_SECONDS * matrix.nnz + 1e-3
    if n > _LARGEST_CORE or 16 * n * n > memory:
        return None
    return (yield from factorises(matrix.toarray()))


def factorises(matrix: Matrix) -> Generator[float, None, bool]:
    """Cholesky's method, a block of rows at each step."""
    from scipy.linalg import LinAlgError, cholesky, solve_triangular

    for start in range(0, len(matrix), _BLOCK):
        block, done = matrix[start : start + _BLOCK, start:], matrix[:start, start:]
        block -= done[:, :_BLOCK].T @ done
        try:
            corner = cholesky(block[:, :_BLOCK], check_finite=False)
        except LinAlgError:
            return False
        block[:] = solve_triangular(corner, block, trans="T", check_finite=False)
        yield _FLOP_SECONDS * 2 * block.size * (start + _BLOCK) + 1e-4
    return bool(np.isfinite(matrix.diagonal()).all())
