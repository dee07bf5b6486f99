"""A problem as the semidefinite relaxation sees it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import combinations, islice, pairwise

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints, owners
from pyomo_mlpoly.core.precision import common_step
from pyomo_mlpoly.core.problem import Problem, row_margins
from pyomo_mlpoly.core.ranges import rows_within
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.kernels.marks import IndexMatrix, Matrix
from pyomo_mlpoly.methods.semidefinite.cuts import COLUMNS, KIND, MEMBERS, SIZE, TIGHT
from pyomo_mlpoly.methods.spins import Spins, spins_of

MOST_SPINS = 1000
"""Separation keeps an index in ten bits, and a node of this size takes seconds."""

# Forms are dense, so each costs as much as one more spin. Rows beyond these are only propagated.
_MOST_FORMS = 200
_MOST_TIGHT_CUTS = 20_000
_LARGEST_WHOLE = 2.0**40


@dataclass(frozen=True, eq=False)
class Model:
    """At every solution the objective is ``constant + scale * (s @ cost @ s)``, to within ``error``.

    Solutions also have ``equations @ s == 0`` and ``inequalities @ s >= 0``, and meet ``tight`` and
    the upper limits of ``rows``.
    """

    spins: Spins
    cost: Matrix
    scale: float
    constant: float
    error: float
    equations: Matrix
    inequalities: Matrix
    tight: IndexMatrix
    rows: Rows

    def objective(self, bound: float) -> float:
        """A bound on the objective, from one on ``s @ cost @ s``."""
        return self.constant + self.scale * bound - self.error

    def target(self, cutoff: float) -> float:
        """The bound on ``s @ cost @ s`` that gives this one on the objective."""
        return (cutoff - self.constant + self.error) / self.scale


def model_of(problem: Problem) -> Model:
    """Rows that hold a product are left to the check of each point."""
    spins, graph = spins_of(problem), problem.graph
    linear = problem.rows.take(rows_within(problem.rows, np.arange(graph.n_columns) < graph.n_nodes))
    equations, inequalities, tight = list[Floats](), list[Floats](), list[list[int]]()
    sides = []
    for columns, weights, lower, upper in _distinct(linear):
        row = spins.rows(
            Rows(np.array([0, len(columns)]), columns, weights, np.array([lower]), np.array([upper]))
        )
        sides += [row, replace(row, values=-row.values, upper=-row.lower)]
        form = np.zeros(spins.n)
        form[row.columns] = row.values
        low, high = float(row.lower[0] - form[0]), float(row.upper[0] - form[0])
        form[0] = 0
        size = float(np.abs(form).sum())
        low, high = max(low, -size), min(high, size)
        if not size or low > high:
            continue
        if len(tight) < _MOST_TIGHT_CUTS:
            tight += _tight_cuts(form, low, high)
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
    rows = Rows.stack(*sides)
    cuts = np.zeros((len(tight), COLUMNS), np.int32)
    for cut, literals in zip(cuts, tight, strict=True):
        cut[: len(literals)], cut[SIZE], cut[KIND] = literals, len(literals), TIGHT
    equal, unequal = (np.array(forms).reshape(-1, spins.n) for forms in (equations, inequalities))
    limited = rows.take(np.isfinite(rows.upper))
    return Model(spins, cost / scale, scale, constant, error, equal, unequal, cuts, limited)


def _distinct(rows: Rows) -> list[tuple[Ints, Floats, float, float]]:
    """The rows with their tolerance built in, in whole numbers where possible. Parallel ones merge."""
    size = np.bincount(owners(rows.starts), np.abs(rows.values), len(rows))
    room = row_margins(rows) + 2.0**-48 * size * (1 + np.diff(rows.starts))
    found: dict[bytes, tuple[Ints, Floats, float, float]] = {}
    limits = zip((rows.lower - room).tolist(), (rows.upper + room).tolist(), strict=True)
    for (start, end), (lower, upper) in zip(pairwise(rows.starts.tolist()), limits, strict=True):
        if start == end:
            continue
        weights = rows.values[start:end]
        step = common_step(np.abs(weights))
        unit = math.copysign(step or np.abs(weights).max(), weights[0])
        weights, (lower, upper) = weights / unit, sorted((lower / unit, upper / unit))
        if step and np.abs(weights).sum() < _LARGEST_WHOLE:
            weights, lower, upper = weights.round(), float(np.ceil(lower)), float(np.floor(upper))
        columns = rows.columns[start:end]
        key = columns.tobytes() + weights.tobytes()
        _, _, low, high = found.get(key, (None, None, lower, upper))
        found[key] = columns, weights, max(low, lower), min(high, upper)
    return list(found.values())


def _is_short(form: Floats, low: float, high: float) -> bool:
    """Whether the row leaves a few unit spins two neighbouring sums, which one odd cut states."""
    count, middle = np.count_nonzero(form), abs(low + high) / 2
    units = np.abs(form).sum() == count and np.abs(form).max() == 1
    return bool(units and high - low == 2 and count + middle in (3, MEMBERS))


def _tight_cuts(form: Floats, low: float, high: float) -> list[list[int]]:
    """The row as one tight cut, or a triangle for each pair of spins that it excludes."""
    (spins,) = np.nonzero(form)
    literals, sizes = 2 * spins + (form[spins] < 0), np.abs(form[spins])
    if _is_short(form, low, high):
        return [literals.tolist() + [int(low + high > 0)] * int(abs(low + high) / 2)]
    cuts = []
    for room, negated in ((high + sizes.sum(), 0), (sizes.sum() - low, 1)):
        heavy = np.flatnonzero(2 * (sizes + sizes.max()) > room).tolist()
        pairs = (pair for pair in combinations(heavy, 2) if 2 * (sizes[pair[0]] + sizes[pair[1]]) > room)
        cuts += [
            [0, literals[i] ^ negated, literals[j] ^ negated] for i, j in islice(pairs, _MOST_TIGHT_CUTS)
        ]
    return cuts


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
