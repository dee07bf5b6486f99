"""A problem as the semidefinite relaxation sees it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.kernels.marks import IndexMatrix, Matrix
from pyomo_mlpoly.methods.semidefinite.cuts import COLUMNS, KIND, MEMBERS, SIZE, TIGHT
from pyomo_mlpoly.presolve.substitution import without_edges
from pyomo_mlpoly.structure.conflicts import conflicts_of
from pyomo_mlpoly.structure.propagation import Propagator
from pyomo_mlpoly.structure.quadratic import Spins, spins_of
from pyomo_mlpoly.structure.rows import linear_rows

MOST_SPINS = 1000
"""Separation keeps an index in ten bits, and a node of this size takes seconds."""

# Forms are dense, so each costs as much as one more spin. Rows beyond these are only propagated.
_MOST_FORMS = 200
_MOST_TIGHT_CUTS = 20_000


@dataclass(frozen=True, eq=False)
class Model:
    """At every solution the objective is ``constant + scale * (s @ cost @ s)``, to within ``error``.

    Solutions also have ``equations @ s == 0`` and ``inequalities @ s >= 0``, and meet ``tight``. With
    rows there is a ``propagator``.
    """

    spins: Spins
    cost: Matrix
    scale: float
    constant: float
    error: float
    equations: Matrix
    inequalities: Matrix
    tight: IndexMatrix
    propagator: Propagator | None

    def objective(self, bound: float) -> float:
        """A bound on the objective, from one on ``s @ cost @ s``."""
        return self.constant + self.scale * bound - self.error

    def target(self, cutoff: float) -> float:
        """The bound on ``s @ cost @ s`` that gives this one on the objective."""
        return (cutoff - self.constant + self.error) / self.scale


def model_of(problem: Problem) -> Model:
    """Rows that hold a product are only propagated."""
    spins, linear = spins_of(problem), linear_rows(problem)
    equations, inequalities, tight = list[Floats](), list[Floats](), _conflict_cuts(problem)
    rows, totals = linear.rows, linear.rows.activity(np.ones(spins.n - 1))
    for row, (start, end) in enumerate(pairwise(rows.starts.tolist())):
        # In spins the row is doubled, so that whole numbers stay whole.
        form = np.zeros(spins.n)
        form[rows.columns[start:end] + 1] = rows.values[start:end]
        low, high = float(2 * rows.lower[row] - totals[row]), float(2 * rows.upper[row] - totals[row])
        size = float(np.abs(form).sum())
        low, high = max(low, -size), min(high, size)
        if not size or low > high:
            continue
        if len(tight) < _MOST_TIGHT_CUTS and _is_short(form, low, high) and size > 2:
            (members,) = np.nonzero(form)
            tight.append(
                [*(2 * members + (form[members] < 0)), *[int(low + high > 0)] * int(abs(low + high) / 2)]
            )
        if low == high:
            equations.append(_unit(form, -low))
        elif np.count_nonzero(form) > 2 and not _is_short(form, low, high):
            inequalities += [_unit(form, -low)] * (low > -size) + [_unit(-form, high)] * (high < size)
    inequalities.sort(key=lambda form: -np.count_nonzero(form))
    equations, inequalities = equations[:_MOST_FORMS], inequalities[: max(_MOST_FORMS - len(equations), 0)]

    cost = np.zeros((spins.n, spins.n))
    cost[spins.left, spins.right] = cost[spins.right, spins.left] = spins.weight / 2
    moved = sum(_centre(cost, form) for form in equations)
    constant = spins.constant + math.fsum(cost.diagonal().tolist())
    np.fill_diagonal(cost, 0)
    largest = np.abs(cost).max() or 1.0
    scale = largest * math.sqrt(np.mean((cost / largest) ** 2)) or 1.0
    error = spins.error + 2.0**-50 * (
        (len(equations) + spins.n) * (moved + np.abs(cost).sum()) + abs(constant)
    )
    cuts = np.zeros((len(tight), COLUMNS), np.int32)
    for cut, literals in zip(cuts, tight, strict=True):
        cut[: len(literals)], cut[SIZE], cut[KIND] = literals, len(literals), TIGHT
    equal, unequal = (np.array(forms).reshape(-1, spins.n) for forms in (equations, inequalities))
    propagator = (
        Propagator.of(without_edges(replace(problem, cost=0 * problem.cost)).problem)
        if len(problem.rows)
        else None
    )
    return Model(spins, cost / scale, scale, constant, error, equal, unequal, cuts, propagator)


def _is_short(form: Floats, low: float, high: float) -> bool:
    """Whether the row leaves a few unit spins two neighbouring sums, which one odd cut states."""
    count, middle = np.count_nonzero(form), abs(low + high) / 2
    units = np.abs(form).sum() == count and np.abs(form).max() == 1
    return bool(units and high - low == 2 and count + middle in (3, MEMBERS))


def _conflict_cuts(problem: Problem) -> list[list[int]]:
    """A triangle with spin 0 for each two literals in conflict."""
    if not len(conflicts := conflicts_of(problem)):
        return []
    pairs = np.argwhere(np.triu(conflicts.matrix))
    return [[0, a + 2, b + 2] for a, b in pairs[:_MOST_TIGHT_CUTS].tolist() if a >> 1 != b >> 1]


def _unit(form: Floats, constant: float) -> Floats:
    """``form @ s + constant``, scaled to length 1 apart from the constant."""
    return np.concatenate(([constant], form[1:])) / math.sqrt(form @ form)


def _centre(cost: Matrix, form: Floats) -> float:
    """Take off the cost what an equation makes constant, which would pull the iterate away from it.

    Returns the size of what was moved.
    """
    own = form[1:]
    pairs = 1 - (own**4).sum()
    square = (own @ cost[1:, 1:] @ own - cost.diagonal()[1:] @ own**2) / pairs if pairs > 0.1 else 0.0
    cost -= square * np.outer(form, form)
    linear = cost[0, 1:] @ own
    cost[0] -= linear * form
    cost[:, 0] -= linear * form
    length = np.abs(form).sum()
    return float(abs(square) * length**2 + 2 * abs(linear) * length)
