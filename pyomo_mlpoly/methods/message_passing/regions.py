"""The regions that message passing leaves undecided, as problems for the exact methods.

No entry is negative, so the least sum of any set of tables adds to the bound. If the point that attains it
costs nothing in the other tables, it is optimal. Else the set grows (Savchynskyy and others' CombiLP).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Ints, gather, owners, starts_of
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import sums
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.subsets import members
from pyomo_mlpoly.core.tolerances import ROUNDING
from pyomo_mlpoly.methods.message_passing.dual import Dual
from pyomo_mlpoly.methods.message_passing.tabling import exact_sum
from pyomo_mlpoly.presolve.components import connected
from pyomo_mlpoly.presolve.substitution import distinct_products


@dataclass(frozen=True, eq=False)
class Region:
    """Some tables' sum is ``constant`` plus the objective of ``problem``, whose nodes are ``nodes``.

    ``slack`` covers the rounding of floats where the costs are huge, and is 0 where they are not.
    """

    problem: Problem
    nodes: Ints
    constant: int
    slack: int


def joined_to(graph: Hypergraph, tables: Bools, seeds: Bools) -> Bools:
    """Those of the ``tables`` that a chain of them joins to one of the ``seeds``, which are among them."""
    chosen = np.flatnonzero(tables)
    part = graph.take(chosen)
    firsts = part.nodes[part.starts[:-1]]
    label = connected(graph.n_nodes, firsts[owners(part.starts)], part.nodes)[firsts]
    found = np.zeros(len(tables), bool)
    found[chosen] = np.isin(label, label[seeds[chosen]])
    return found


def second_entries(dual: Dual) -> Ints:
    """What each table charges for its second choice."""
    entries, starts = dual.tables.entries, dual.tables.starts[:-1]
    free = entries == 0
    dearer = np.minimum.reduceat(np.where(free, np.iinfo(np.int64).max, entries), starts)
    return np.where(np.add.reduceat(free, starts, dtype=np.int64) > 1, 0, dearer)


def region_of(dual: Dual, tables: Bools, cap: int) -> Region:
    """The sum of these tables as a polynomial, with their entries cut off at ``cap``."""
    chosen = np.flatnonzero(tables)
    part = dual.graph.take(chosen)
    nodes, local = np.unique(part.nodes, return_inverse=True)
    lengths, factors, weights = [], [], []
    for positions, scopes in Hypergraph(len(nodes), part.starts, local).by_size():
        count, size = scopes.shape
        entries = np.minimum(dual.tables.entries[gather(dual.tables.starts, chosen[positions])[1]], cap)
        for bit in range(size):  # Möbius inversion: from the values at points to the monomials' weights
            halves = entries.reshape(-1, 2, 1 << bit)
            halves[:, 1] -= halves[:, 0]
        weights.append(entries)
        lengths.append(np.tile(members(size).sum(axis=1), count))
        factors.append(scopes[:, members(size).nonzero()[1]].ravel())
    graph, column = distinct_products(len(nodes), starts_of(np.concatenate(lengths)), np.concatenate(factors))
    weight, varying = np.concatenate(weights), column >= 0
    cost = sums(column[varying], weight[varying], graph.n_columns)
    kept = np.flatnonzero(cost[len(nodes) :])
    cost, ones = np.concatenate((cost[: len(nodes)], cost[len(nodes) + kept])), np.ones(len(nodes))
    problem = Problem(graph.take(kept), cost, 0.0, 0 * ones, ones, ones > 0, Rows.empty())
    sizes = np.bincount(column[varying], np.abs(weight[varying]))
    # Whole numbers are added exactly below 2**53. Above, each addition to a cost may round.
    additions = np.bincount(column[varying])[sizes > 2.0**52]
    slack = int(ROUNDING * (np.abs(cost).sum() + additions @ sizes[sizes > 2.0**52]))
    return Region(problem, nodes, exact_sum(weight[~varying]), slack)
