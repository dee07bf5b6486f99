"""Products that a packing row makes zero."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, gather, owners, starts_of
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_columns, packing_rows, pinned_columns, rows_within
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.presolve.reduction import Reduction
from pyomo_mlpoly.presolve.substitution import unused_edges, without_edges

# Pairs of a product's node and a row that holds it, which are all in memory at once.
_MOST_WORK = 10_000_000


def packing(problem: Problem) -> Reduction | None:
    """Drop each product that holds two nodes of a row such as ``x + y + z <= 1``, or that nothing uses."""
    zero = unused_edges(problem)
    if problem.graph.n_edges and (len(problem.rows) or len(problem.complements)):
        zero |= in_conflict(problem, problem.graph) & ~pinned_columns(problem)[problem.graph.n_nodes :]
    return without_edges(problem, zero) if zero.any() else None


def in_conflict(problem: Problem, graph: Hypergraph) -> Bools:
    """The edges of ``graph`` that a packing row of the problem is seen to make zero."""
    rows = Rows.stack(problem.rows, problem.complement_rows())
    rows = rows.take(packing_rows(rows) & rows_within(rows, binary_columns(problem)))
    starts = starts_of(np.bincount(rows.columns, minlength=graph.n_nodes))
    zero = np.zeros(graph.n_edges, bool)
    if len(rows) and np.diff(starts)[graph.nodes].sum() <= _MOST_WORK:
        rows_of_column = owners(rows.starts)[np.argsort(rows.columns, kind="stable")]
        packed, entries = gather(starts, graph.nodes)
        meetings = np.sort(owners(graph.starts)[owners(packed)] * len(rows) + rows_of_column[entries])
        zero[meetings[1:][meetings[1:] == meetings[:-1]] // len(rows)] = True
    return zero
