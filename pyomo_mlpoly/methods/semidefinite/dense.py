"""Solutions and the basic semidefinite bound of a very large, dense quadratic objective without rows.

The other methods would spend gigabytes on their lists of products. This one works on a single matrix, with
array operations alone, so it need not wait for a kernel either.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Generator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.tolerances import ROUNDING
from pyomo_mlpoly.kernels.marks import Matrix
from pyomo_mlpoly.methods.semidefinite.basic import factorises
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.structure.quadratic import why_not_quadratic

Singles = NDArray[np.float32]

_LARGEST = 7000  # its matrices then take 1 GB
# The vectors' length, and how many of them move at once. More at once would disturb each other.
_RANK, _BLOCK, _SWEEPS = 32, 64, 30
# The share of the value that the first attempt gives up for its proof. Each next one gives up more.
_FIRST_LOSS, _LOSS_GROWTH, _ATTEMPTS = 0.01, 2.5, 8
# A run of tabu search has so many moves for each spin. It gives up after so many runs in vain.
_MOVES, _PATIENCE, _PATIENCE_WITH_LIMIT, _STRETCH = 4, 30, 3000, 1000
# Checking a point takes a pass over all products, which may have this share of the work.
_CHECK_SECONDS, _CHECK_SHARE = 1e-7, 0.2
_ENTRY_SECONDS, _MOVE_SECONDS, _SPIN_SECONDS = 1.5e-9, 5e-6, 2e-9


class Dense(Method):
    """It proves an optimum only where the bound happens to meet it."""

    NAME = "dense matrix"
    forecast, supersedes = 0.0, True

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        problem, n = task.problem, task.problem.graph.n_nodes
        if len(problem.rows) or len(problem.complements) or (problem.lower == problem.upper).any():
            return "it takes no constraints"
        if problem.graph.rank != 2 or n > _LARGEST or 20 * n * n > task.control.memory:
            return "it needs products of two factors, and room for their matrix"
        return why_not_quadratic(problem)

    def steps(self) -> Steps:
        record, control = self.task.record, self.task.control
        cost, scale, floor = _in_spins(self.task.problem)
        rough, n, rng = cost.astype(np.float32), len(cost), np.random.default_rng(control.seed)
        vectors = rng.standard_normal((n, _RANK)).astype(np.float32)
        self._best, self._value, self._offered_at = np.ones(n, np.float32), math.inf, -math.inf
        self._is_news = False
        try:
            yield from _swept(rough, vectors)
            rounded = np.where(vectors @ rng.standard_normal((_RANK, _RANK)) > 0, 1, -1).astype(np.float32)
            yield from self._tabu(rough, rounded[:, (rounded * (rough @ rounded)).sum(axis=0).argmin()], rng)
            for attempt in range(_ATTEMPTS):
                yield from _swept(rough, vectors)
                y = -np.linalg.norm(rough @ vectors, axis=1).astype(float)
                y += _FIRST_LOSS * _LOSS_GROWTH**attempt * y.mean() - 1e-30
                slack = cost.copy()
                np.fill_diagonal(slack, -y)
                if (yield from factorises(slack)):
                    # A factorisation that goes through is exact for a matrix within n eps of the trace.
                    record.raise_bound(self.NAME, floor + scale * math.fsum(y) * (1 + ROUNDING * n * n))
                    break
            del cost, slack
            in_vain = 0
            while in_vain < (_PATIENCE_WITH_LIMIT * n / _LARGEST if control.limit < math.inf else _PATIENCE):
                before, kicked = self._value, rng.random(n) < rng.uniform(0.05, 0.3)
                yield from self._tabu(rough, np.where(kicked, -self._best, self._best), rng)
                in_vain = 0 if self._value < before else in_vain + 1
        finally:
            self._offer()

    def _tabu(self, cost: Singles, start: Singles, rng: np.random.Generator) -> Steps:
        """Flip the best spin again and again. A flipped spin is barred for some moves."""
        n, spins = len(cost), start.copy()
        field, barred, gain = cost @ spins / 2, np.zeros(n, np.float32), np.empty(n, np.float32)
        value, freed = 2 * float(spins.astype(float) @ field), defaultdict[int, list[Any]](list)
        tenures = np.minimum(n // 150 + rng.integers(1, 11, _MOVES * n), n - 1).tolist()
        for move, tenure in enumerate(tenures):
            np.multiply(spins, field, out=gain)
            gain += barred
            spin = gain.argmax()
            value -= 8 * float(spins[spin] * field[spin])
            (np.subtract if spins[spin] > 0 else np.add)(field, cost[spin], out=field)
            spins[spin], barred[spin] = -spins[spin], -np.inf
            freed[move + tenure].append(spin)
            for other in freed.pop(move, ()):
                barred[other] = 0
            if value < self._value - 1e-6 * abs(value):  # beyond what single precision may have drifted
                self._best, self._value, self._is_news = spins.copy(), value, True
            if move % _STRETCH == 0:
                yield min(_STRETCH, len(tenures)) * (_MOVE_SECONDS + _SPIN_SECONDS * n)
        if _CHECK_SHARE * (self.spent - self._offered_at) >= _CHECK_SECONDS * self.task.problem.graph.n_edges:
            self._offer()

    def _offer(self) -> None:
        if self._is_news:
            self._offered_at, self._is_news = self.spent, False
            self.task.record.offer(self.NAME, (self._best[:-1] == self._best[-1]).astype(float))


def _in_spins(problem: Problem) -> tuple[Matrix, float, float]:
    """The objective is at least ``floor + scale * (s @ cost @ s)``, where x is 1 if its spin is the last."""
    n, (left, right) = problem.graph.n_nodes, problem.graph.nodes.reshape(-1, 2).T
    scale = math.ldexp(1.0, math.frexp(float(np.abs(problem.cost).max()))[1])
    linear, weights, cost = problem.cost[:n] / scale, problem.cost[n:] / scale, np.zeros((n + 1, n + 1))
    cost[left, right] = cost[right, left] = weights / 8
    cost[n, :n] = cost[:n, n] = linear / 4 + cost[:n].sum(axis=1)
    constant = scale * float(linear.sum() / 2 + cost[:n].sum(axis=0)[:n].sum())
    error = ROUNDING * (2 * (n + 4) * float(np.abs(problem.cost).sum()) + abs(problem.offset))
    return cost, scale, problem.offset + constant - error


def _swept(cost: Singles, vectors: Singles) -> Generator[float, None, None]:
    """Turn each spin's unit vector away from the weighted sum of the others, in place."""
    size = min(_BLOCK, 1 + len(cost) // 16)
    for _ in range(_SWEEPS):
        for start in range(0, len(cost), size):
            pull = cost[start : start + size] @ vectors
            lengths = np.linalg.norm(pull, axis=1, keepdims=True)
            np.divide(pull, -lengths, out=vectors[start : start + size], where=lengths > 1e-18)
        yield _ENTRY_SECONDS * cost.size + 2e-4
