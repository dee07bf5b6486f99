"""Quadratic rows that only say "one of these holds"."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, owners
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, one_sided, rows_within, sums
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import all_settled
from pyomo_mlpoly.presolve.reduction import Reduction
from pyomo_mlpoly.presolve.substitution import without_edges


def clauses(problem: Problem) -> Reduction | None:
    """Write as a linear clause each row like ``x + (1 - x) (y + z) >= 1``.

    All products of such a row share a pivot. At one value of the pivot the row always holds, and
    at the other it fails at just one point of its other nodes.
    """
    graph, n_nodes = problem.graph, problem.graph.n_nodes
    if not (problem.rows.columns >= n_nodes).any():
        return None
    index, rows = one_sided(problem.rows)
    fit = rows_within(rows, np.concatenate((binary_nodes(problem), graph.sizes == 2)))
    index, rows = index[fit], rows.take(fit)
    index, rows, pivot = _with_pivots(problem, index, rows)
    if not len(rows):
        return None

    margin, allowance = rows.margins(), rows.allowance()
    halves = [_at(problem, rows, pivot, value) for value in (0, 1)]
    excess = [sums(owners(h.starts), np.maximum(h.values, 0), len(h)) - h.upper for h in halves]
    replaced, found = np.zeros(len(problem.rows), bool), []
    for value, half in enumerate(halves):
        row = owners(half.starts)
        weak = sums(row, np.abs(half.values) < (excess[value] - margin / 2)[row], len(half))
        chosen = (excess[1 - value] <= margin / 2) & (excess[value] > 2 * allowance) & (weak == 0)
        replaced[index[chosen]] = True
        found.append(_clause_rows(half, pivot, value, chosen))
    if not replaced.any():
        return None
    reduction = without_edges(replace(problem, rows=Rows.stack(problem.rows.take(~replaced), *found)))
    return replace(reduction, restore=problem.complete)


def _factors(problem: Problem, columns: Ints) -> tuple[Ints, Ints]:
    """The two nodes of each of these products."""
    first = problem.graph.starts[columns - problem.graph.n_nodes]
    return problem.graph.nodes[first], problem.graph.nodes[first + 1]


def _with_pivots(problem: Problem, index: Ints, rows: Rows) -> tuple[Ints, Rows, Ints]:
    """The rows with a node that lies in all their products, and that node."""
    product = rows.columns >= problem.graph.n_nodes
    row = owners(rows.starts)[product]
    left, right = _factors(problem, rows.columns[product])
    pivot = np.full(len(rows), -1)
    for factor in (left, right):
        guess = np.full(len(rows), -1)
        guess[row] = factor
        shared = sums(row, (left != guess[row]) & (right != guess[row]), len(rows)) == 0
        pivot = np.where(shared, guess, pivot)
    return index[pivot >= 0], rows.take(pivot >= 0), pivot[pivot >= 0]


def _at(problem: Problem, rows: Rows, pivot: Ints, value: int) -> Rows:
    """The linear rows that remain when each row's pivot has this value."""
    row, columns = owners(rows.starts), rows.columns.copy()
    product, own = columns >= problem.graph.n_nodes, columns == pivot[row]
    columns[product] = np.add(*_factors(problem, columns[product])) - pivot[row[product]]
    values: Floats = np.where(product, value * rows.values, np.where(own, 0, rows.values))
    moved = value * sums(row, rows.values * own, len(rows))
    upper = all_settled(rows.upper - moved, np.abs(rows.upper) + np.abs(moved))
    return Rows.from_entries(row, columns, values, -np.inf, upper)


def _clause_rows(half: Rows, pivot: Ints, value: int, chosen: Bools) -> Rows:
    """Rows that forbid the pivot's value together with the worst point of its half."""
    half, count = half.take(chosen), np.count_nonzero(chosen)
    row = np.concatenate((owners(half.starts), np.arange(count)))
    signs = np.concatenate((np.sign(half.values), np.full(count, 2.0 * value - 1)))
    columns = np.concatenate((half.columns, pivot[chosen]))
    return Rows.from_entries(row, columns, signs, -np.inf, sums(row, signs > 0, len(half)) - 1)
