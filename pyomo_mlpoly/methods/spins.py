"""A quadratic objective in spins ``s = 2 x - 1``, with one more spin, number 0, that is always 1."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, owners
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, node_bounds
from pyomo_mlpoly.core.rows import Rows

SPARSE_DEGREE = 7
"""Up to this ``effective_degree`` odd cycles nearly close the gap. Beyond it they do not."""


@dataclass(frozen=True, eq=False)
class Spins:
    """The objective is ``constant + sum(weight * s[left] * s[right])``, to within ``error``.

    Each pair occurs once, with ``left < right``. Node ``v`` of the problem is 1 where
    ``literal[v]`` is: literal ``2 i`` is spin ``i``, and ``2 i + 1`` its negative.
    """

    n: int
    left: Ints
    right: Ints
    weight: Floats
    constant: float
    error: float
    literal: Ints

    def point(self, values: Floats | Ints) -> Floats:
        """The nodes' values at these spins, or at their negatives if spin 0 is negative."""
        return (values[self.literal >> 1] * values[0] * signs(self.literal) > 0).astype(float)

    def rows(self, rows: Rows) -> Rows:
        """Linear rows on the nodes, doubled and written on the spins, so that whole numbers stay whole."""
        literal, total = self.literal[rows.columns], rows.activity(np.ones(len(self.literal)))
        values = rows.values * signs(literal)
        return Rows.from_entries(
            owners(rows.starts), literal >> 1, values, 2 * rows.lower - total, 2 * rows.upper - total
        )


def signs(literals: NDArray[Any]) -> Ints:
    return 1 - 2 * (literals & 1)


def why_not_quadratic(problem: Problem) -> str | None:
    if not binary_nodes(problem).all():
        return "it needs every variable to be binary or a bounded integer"
    if problem.cost[problem.graph.n_nodes :][problem.graph.sizes > 2].any():
        return "the objective has a product of more than two factors"
    return None if np.abs(problem.cost).max(initial=0) < 1e150 else "a cost is beyond 1e150"


def spins_of(problem: Problem) -> Spins:
    """For a problem that ``why_not_quadratic`` passes."""
    graph, n_nodes, (lower, upper) = problem.graph, problem.graph.n_nodes, node_bounds(problem)
    free = lower < upper
    free[problem.complements[:, 0]] = False
    literal = np.where(free, 2 * np.cumsum(free), lower < 1)
    literal[problem.complements[:, 0]] = literal[problem.complements[:, 1]] ^ 1
    n, (edges,) = int(free.sum()) + 1, np.nonzero(problem.cost[n_nodes:])
    first, second = literal[graph.nodes[graph.starts[edges]]], literal[graph.nodes[graph.starts[edges] + 1]]
    half, quarter = problem.cost[:n_nodes] / 2, problem.cost[n_nodes + edges] / 4
    one = np.concatenate((literal, first, second, first))
    other = np.concatenate((np.zeros(n_nodes + 2 * len(edges), np.int64), second))
    weights = np.concatenate((half, quarter, quarter, quarter)) * signs(one ^ other)
    low, high = np.minimum(one, other) >> 1, np.maximum(one, other) >> 1
    keys, slot = np.unique((low * n + high)[low < high], return_inverse=True)
    weight = np.bincount(slot, weights[low < high], len(keys)).astype(float)
    constant = math.fsum([problem.offset, *np.concatenate((half, quarter, weights[low == high])).tolist()])
    most_summands = int(np.bincount(slot).max(initial=0))
    error = 2.0**-52 * ((most_summands + 2) * float(np.abs(weights).sum()) + abs(constant))
    keys, weight = keys[weight != 0], weight[weight != 0]
    return Spins(n, keys // n, keys % n, weight, constant, error, literal)


def composed(literal: Ints, step: Ints) -> Ints:
    """The literals after each spin ``i`` has become ``step[i]``."""
    return step[literal >> 1] ^ (literal & 1)


def renumbered(step: Ints) -> tuple[Ints, Bools]:
    """The same step onto consecutive spins, and which spins stay."""
    stays = step == 2 * np.arange(len(step))
    return composed(step, 2 * (np.cumsum(stays) - 1)), stays


def effective_degree(problem: Problem) -> float:
    """A node's mean number of neighbours, where pairs of little weight count for little."""
    sizes = np.abs(problem.cost[problem.graph.n_nodes :])
    if not sizes.any():
        return 0.0
    sizes = sizes / sizes.max()
    return float(2 * sizes.sum() ** 2 / (sizes**2).sum() / problem.graph.n_nodes)
