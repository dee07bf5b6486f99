"""Multiplying linear rows by binaries: the reformulation-linearization technique."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Ints, gather, owners, starts_of
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, rows_within, sums
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.presolve.packing import in_conflict
from pyomo_mlpoly.presolve.reduction import Reduction

_MOST_ENTRIES = 300_000
# A row is multiplied by a node if at least this share of the products that it takes exist already.
_LEAST_SHARE = 0.5
_WIDEST_ROW = 1e4
_SHORTEST_INEQUALITY = 4


def rlt(problem: Problem) -> Reduction | None:
    """Add ``x * (a @ y - b) = 0`` for equations in binaries, and the like for inequalities.

    The rows hold at every solution and tighten the LP only, so this is for branch and cut. An
    equation may bring in new products. A long inequality is multiplied where it needs none.
    """
    graph, n_nodes = problem.graph, problem.graph.n_nodes
    rows = problem.rows.take(_multipliable(problem))
    (pairs,) = np.nonzero(graph.sizes == 2)
    if not len(rows) or not len(pairs):
        return None
    ends = graph.take(pairs).nodes.reshape(-1, 2)
    row, factor = _neighbours(rows, ends, n_nodes)
    if not len(row):
        return None

    taken = rows.take(row)
    line = owners(taken.starts)
    keys = np.minimum(taken.columns, factor[line]) * n_nodes + np.maximum(taken.columns, factor[line])
    own = taken.columns == factor[line]
    known = ends @ np.array([n_nodes, 1])
    order = np.argsort(known)
    place = order[np.minimum(np.searchsorted(known[order], keys), len(known) - 1)]
    exists = known[place] == keys
    zero = in_conflict(problem, _pairs(n_nodes, keys)) & ~own & ~exists
    missing = ~(exists | own | zero)
    present, lacking = sums(line, exists, len(taken)), sums(line, missing, len(taken))
    useful = np.where(taken.lower == taken.upper, present >= _LEAST_SHARE * (present + lacking), lacking == 0)
    if not useful.any():
        return None

    new, slot = np.unique(keys[missing & useful[line]], return_inverse=True)
    columns = np.where(own, taken.columns, n_nodes + pairs[place])
    columns[missing & useful[line]] = graph.n_columns + slot
    products = Rows(taken.starts, columns, np.where(zero, 0, taken.values), taken.lower, taken.upper)
    tighter = replace(
        problem,
        graph=graph.extended(_pairs(n_nodes, new)),
        cost=np.concatenate((problem.cost, np.zeros(len(new)))),
        rows=Rows.stack(problem.rows, _homogeneous(products.take(useful), factor[useful])),
    )
    return Reduction.same_nodes(problem, tighter)


def _multipliable(problem: Problem) -> Ints:
    """The linear rows in binaries whose numbers are whole and small, so that they hold exactly."""
    rows = problem.rows
    columns = np.concatenate((binary_nodes(problem), np.zeros(problem.graph.n_edges, bool)))
    whole = sums(owners(rows.starts), rows.values != np.round(rows.values), len(rows)) == 0
    for side in (rows.lower, rows.upper):
        whole &= side == np.round(side)
    strong = (rows.lower == rows.upper) | (np.diff(rows.starts) >= _SHORTEST_INEQUALITY)
    return np.flatnonzero(rows_within(rows, columns) & whole & strong & (rows.largest() <= _WIDEST_ROW))


def _pairs(n_nodes: int, keys: Ints) -> Hypergraph:
    return Hypergraph(
        n_nodes, 2 * np.arange(len(keys) + 1), np.column_stack(np.divmod(keys, n_nodes)).ravel()
    )


def _neighbours(rows: Rows, ends: Ints, n_nodes: int) -> tuple[Ints, Ints]:
    """Each row with each node that forms a product with one of the row's; nothing if they are too many."""
    starts = starts_of(np.bincount(ends.ravel(), minlength=n_nodes))
    neighbours = ends[:, ::-1].ravel()[np.argsort(ends.ravel(), kind="stable")]
    nothing = np.zeros(0, np.int64), np.zeros(0, np.int64)
    if np.diff(starts)[rows.columns].sum() > _MOST_ENTRIES:
        return nothing
    packed, entries = gather(starts, rows.columns)
    keys = np.unique(owners(rows.starts)[owners(packed)] * n_nodes + neighbours[entries])
    row, factor = np.divmod(keys, n_nodes)
    return (row, factor) if np.diff(rows.starts)[row].sum() <= _MOST_ENTRIES else nothing


def _homogeneous(products: Rows, factor: Ints) -> Rows:
    """``lower * x <= terms <= upper * x``, as one equation or a row for each finite side."""
    equal = products.lower == products.upper

    def side(chosen: Ints, limit: np.ndarray, lower: float, upper: float) -> Rows:
        rows = products.take(chosen)
        return Rows.from_entries(
            np.concatenate((owners(rows.starts), np.arange(len(rows)))),
            np.concatenate((rows.columns, factor[chosen])),
            np.concatenate((rows.values, -limit[chosen])),
            np.full(len(rows), lower),
            upper,
        )

    return Rows.stack(
        side(np.flatnonzero(equal), products.upper, 0, 0),
        side(np.flatnonzero(~equal & np.isfinite(products.upper)), products.upper, -np.inf, 0),
        side(np.flatnonzero(~equal & np.isfinite(products.lower)), products.lower, 0, np.inf),
    )
