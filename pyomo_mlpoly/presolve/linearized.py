"""Products that the user linearized by hand."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Ints, owners
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_columns, locks, one_sided, sums, tied_nodes
from pyomo_mlpoly.presolve.reduction import Reduction
from pyomo_mlpoly.presolve.substitution import with_products

# One line for each factor that a row ties a node to: the row, the node and the factor's column.
Links = Ints


def linearized(problem: Problem) -> Reduction | None:
    """Turn back into a product each node ``z >= 0`` that the standard rows tie to binary factors.

    The caps ``z <= x`` and the floor ``z >= sum(x) - k + 1`` together force the product. Either
    is enough where the cost and all other rows press ``z`` against it.
    """
    if not len(problem.rows):
        return None
    n_nodes, n_columns = problem.graph.n_nodes, problem.graph.n_columns
    eligible = np.zeros(n_columns, bool)
    eligible[:n_nodes] = (problem.lower == 0) & (problem.upper >= 1) & ~tied_nodes(problem)
    eligible[problem.graph.nodes] = False
    if not eligible.any():
        return None
    caps, floors = _links(problem, eligible)
    if not (len(caps) or len(floors)):
        return None

    def pairs(links: Links) -> Ints:
        return links[:, 1] * n_columns + links[:, 2]

    def rows_of(links: Links) -> Ints:
        return np.bincount(links[np.unique(links[:, 0], return_index=True)[1], 1], minlength=n_columns)

    falling, rising = locks(problem.rows, n_columns)
    capped = sums(floors[:, 1], ~np.isin(pairs(floors), pairs(caps)), n_columns) == 0
    on_floor = (rows_of(floors) == 1) & (capped | ((falling == 1) & (problem.cost >= 0)))
    at_caps = (np.bincount(caps[:, 1], minlength=n_columns) > 1) & (rising == rows_of(caps))
    at_caps &= (problem.cost <= 0) & ~on_floor
    links = np.concatenate((floors[on_floor[floors[:, 1]]], caps[at_caps[caps[:, 1]]]))
    # A product of products waits for the next round.
    links = links[~np.isin(links[:, 1], links[(on_floor | at_caps)[links[:, 2]], 1])]
    if not len(links):
        return None

    needed = np.ones(len(problem.rows), bool)
    needed[links[:, 0]] = needed[caps[:, 0]] = False
    needed[caps[~np.isin(pairs(caps), pairs(links)), 0]] = True
    return with_products(replace(problem, rows=problem.rows.take(needed)), links[:, 1], links[:, 2])


def _links(problem: Problem, eligible: Bools) -> tuple[Links, Links]:
    """The links of all caps, summed ones ``k z <= sum(x)`` among them, and of all floors."""
    index, rows = one_sided(problem.rows)
    row, length, binary = owners(rows.starts), np.diff(rows.starts), binary_columns(problem)
    unit = np.full(len(rows), np.inf)
    np.minimum.at(unit, row, np.abs(rows.values))
    weights, limit = rows.values / unit[row], rows.upper / unit

    def matching(fit: Bools, own: Bools, factor_weight: float) -> Links:
        factor = (weights == factor_weight) & binary[rows.columns]
        own = own & eligible[rows.columns]
        fit = fit & (sums(row, own, len(rows)) == 1) & (sums(row, factor, len(rows)) == length - 1)
        node = np.zeros(len(rows), np.int64)
        node[row[own]] = rows.columns[own]
        entries = factor & fit[row]
        return np.column_stack((index[row[entries]], node[row[entries]], rows.columns[entries]))

    summed = (weights == (length - 1)[row]) & ((weights == 1) | binary[rows.columns])
    return matching(limit == 0, summed, -1), matching((limit == length - 2) & (length > 2), weights == -1, 1)
