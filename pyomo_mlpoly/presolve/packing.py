"""Products that a packing row makes zero."""

from __future__ import annotations

from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import pinned_columns
from pyomo_mlpoly.presolve.reduction import Reduction
from pyomo_mlpoly.presolve.substitution import unused_edges, without_edges
from pyomo_mlpoly.structure.conflicts import zero_products
from pyomo_mlpoly.structure.rows import plain_rows


def packing(problem: Problem) -> Reduction | None:
    """Drop each product that the rows make zero, as ``x + y + z <= 1`` does, or that nothing uses.

    A product that is itself in such a row stays, since the row would no longer say so without it.
    """
    zero = unused_edges(problem)
    if problem.graph.n_edges and (len(problem.rows) or len(problem.complements)):
        found, reasons = zero_products(problem, problem.graph)
        kept = pinned_columns(problem)
        kept[plain_rows(problem).rows.take(reasons).columns] = True
        zero |= found & ~kept[problem.graph.n_nodes :]
    return without_edges(problem, zero) if zero.any() else None
