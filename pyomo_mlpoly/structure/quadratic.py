"""A quadratic objective in the free binaries, and the same in spins."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, sums
from pyomo_mlpoly.core.tolerances import EXACT
from pyomo_mlpoly.structure.literals import Literals, literals_of
from pyomo_mlpoly.structure.once import once

_EPSILON = 2.0**-52


@dataclass(frozen=True, eq=False)
class Quadratic:
    """``constant + linear @ x + sum(weight * x[left] * x[right])``, to within ``error``.

    Each pair occurs once, with ``left < right``.
    """

    literals: Literals
    constant: float
    linear: Floats
    left: Ints
    right: Ints
    weight: Floats
    error: float

    def matrix(self) -> NDArray[np.float64]:
        """The weight of each pair, in both of its places."""
        matrix = np.zeros((self.literals.n, self.literals.n))
        matrix[self.left, self.right] = matrix[self.right, self.left] = self.weight
        return matrix

    def at_ends(self, weight: Floats) -> Floats:
        """For each variable, the sum of these weights over its pairs."""
        return sums(np.concatenate((self.left, self.right)), np.tile(weight, 2), self.literals.n)


@once
def why_not_quadratic(problem: Problem) -> str | None:
    if not binary_nodes(problem).all():
        return "it needs every variable to be binary or a bounded integer"
    if problem.cost[problem.graph.n_nodes :][problem.graph.sizes > 2].any():
        return "the objective has a product of more than two factors"
    return None if np.abs(problem.cost).max(initial=0) < 1e150 else "a cost is beyond 1e150"


@once
def quadratic_of(problem: Problem) -> Quadratic:
    """The offset, and the terms of the objective that hold one binary or two and nothing else."""
    literals, (starts, nodes) = literals_of(problem), problem.graph.members()
    (used,) = np.nonzero((problem.cost != 0) & (np.diff(starts) <= 2))
    cost, first, last, n = problem.cost[used], nodes[starts[used]], nodes[starts[used + 1] - 1], literals.n
    (a, b), (of_a, of_b), (at_a, at_b) = (
        (column[first], column[last]) for column in (literals.variable, literals.sign, literals.shift)
    )
    is_pair = (a != b) & (of_a * of_b != 0)
    keys, slot = np.unique((np.minimum(a, b) * n + np.maximum(a, b))[is_pair], return_inverse=True)
    weight = sums(slot, (cost * of_a * of_b)[is_pair], len(keys))
    # A variable times itself is that variable. The factors are added first, so that each term counts once.
    own = (
        np.where(a == b, of_a * of_b + of_a * at_b + of_b * at_a, of_a * at_b),
        np.where(a == b, 0, of_b * at_a),
    )
    ends, shares = np.concatenate((a, b)), np.tile(cost, 2) * np.concatenate(own)
    constant = math.fsum([problem.offset, *cost[at_a * at_b != 0].tolist()])
    size, summands = float(np.abs(cost).sum()), np.bincount(ends[shares != 0]).max(initial=0)
    is_exact = not literals.shift.any() or (4 * size + abs(constant) < EXACT and not (cost % 1).any())
    error = 0.0 if is_exact else _EPSILON * (3 * (int(summands) + 4) * size + abs(constant))
    keys, weight, width = keys[weight != 0], weight[weight != 0], max(n, 1)
    return Quadratic(
        literals, constant, sums(ends, shares, n + 1)[:n], keys // width, keys % width, weight, error
    )


@dataclass(frozen=True, eq=False)
class Spins:
    """The objective as ``constant + sum(weight * s[left] * s[right])``, to within ``error``.

    Spin 0 is always 1, and spin ``i + 1`` is ``2 x[i] - 1``. A spin's literals are ``2 i`` for itself
    and ``2 i + 1`` for its negative.
    """

    literals: Literals
    left: Ints
    right: Ints
    weight: Floats
    constant: float
    error: float

    @property
    def n(self) -> int:
        return self.literals.n + 1

    def point(self, values: Floats | Ints) -> Floats:
        """The nodes' values at these spins, or at their negatives if spin 0 is negative."""
        return self.literals.point((values[1:] * values[0] > 0).astype(float))


@once
def spins_of(problem: Problem) -> Spins:
    form = quadratic_of(problem)
    half, quarter = form.linear / 2, form.weight / 4
    field = half + form.at_ends(quarter)
    (leaning,) = np.nonzero(field)
    constant = math.fsum([form.constant, *half.tolist(), *quarter.tolist()])
    summands, size = (
        form.at_ends(np.ones(len(quarter))).max(initial=0),
        np.abs(half).sum() + 3 * np.abs(quarter).sum(),
    )
    return Spins(
        form.literals,
        np.concatenate((np.zeros(len(leaning), np.int64), form.left + 1)),
        np.concatenate((leaning, form.right)) + 1,
        np.concatenate((field[leaning], quarter)),
        constant,
        form.error + _EPSILON * float((summands + 3) * size + abs(constant)),
    )


def signs(literals: NDArray[Any]) -> Ints:
    return 1 - 2 * (literals & 1)


def composed(literal: Ints, step: Ints) -> Ints:
    """The literals after each spin ``i`` has become ``step[i]``."""
    return step[literal >> 1] ^ (literal & 1)


def renumbered(step: Ints) -> tuple[Ints, Bools]:
    """The same step onto consecutive spins, and which spins stay."""
    stays = step == 2 * np.arange(len(step))
    return composed(step, 2 * (np.cumsum(stays, dtype=np.int64) - 1)), stays
