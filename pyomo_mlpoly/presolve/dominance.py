"""Fixing variables that have a best value whatever the others do."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.core.arrays import owners
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import locks, tied_nodes
from pyomo_mlpoly.core.tolerances import settled_sums
from pyomo_mlpoly.presolve.reduction import Reduction
from pyomo_mlpoly.presolve.substitution import without


def dominance(problem: Problem) -> Reduction | None:
    """Move a node to a bound where that never raises the objective and never harms a row.

    Raising a node changes the objective at a rate between its own cost plus its products'
    negative costs, and its own cost plus their positive costs.
    """
    graph, n_nodes = problem.graph, problem.graph.n_nodes
    edge = n_nodes + owners(graph.starts)
    of_edges = problem.cost[edge]
    nodes, own = np.concatenate((np.arange(n_nodes), graph.nodes)), problem.cost[:n_nodes]
    slowest = settled_sums(nodes, np.concatenate((own, np.minimum(of_edges, 0))), n_nodes)
    fastest = settled_sums(nodes, np.concatenate((own, np.maximum(of_edges, 0))), n_nodes)
    falls = (slowest >= 0) & np.isfinite(problem.lower)
    rises = (fastest <= 0) & np.isfinite(problem.upper)
    if not (falls | rises).any():
        return None
    for movable, count in zip((falls, rises), locks(problem.rows, graph.n_columns), strict=True):
        movable &= count[:n_nodes] == 0
        movable[graph.nodes[count[edge] > 0]] = False
    gone = (falls | rises) & ~tied_nodes(problem)
    if not gone.any():
        return None
    return without(problem, gone, np.where(gone, np.where(falls, problem.lower, problem.upper), 0))
