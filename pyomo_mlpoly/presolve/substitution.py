"""Rewriting a problem after some nodes have become constants or products of other nodes."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, gather, owners, starts_of
from pyomo_mlpoly.core.gates import Gate, Total
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import pinned_columns
from pyomo_mlpoly.core.tolerances import settled_sums
from pyomo_mlpoly.presolve.reduction import Reduction


def distinct_products(n_nodes: int, starts: Ints, nodes: Ints) -> tuple[Hypergraph, Ints]:
    """The hypergraph of some sets of nodes, each in increasing order, and the column of each set.

    A set of one node has that node's column, and an empty set has -1.
    """
    column = np.full(len(starts) - 1, -1)
    sizes, flat, n_columns = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], n_nodes
    for sets, members in Hypergraph(n_nodes, starts, nodes).by_size():
        size = members.shape[1]
        if size == 1:
            column[sets] = members[:, 0]
        elif size > 1:
            keys = members[:, 0]
            for member in members.T[1:]:
                if keys.max() >= (1 << 62) // n_nodes:
                    keys = np.unique(keys, return_inverse=True)[1]
                keys = keys * n_nodes + member
            _, first, slot = np.unique(keys, return_index=True, return_inverse=True)
            column[sets] = n_columns + slot
            n_columns += len(first)
            sizes.append(np.full(len(first), size))
            flat.append(members[first].ravel())
    return Hypergraph(n_nodes, starts_of(np.concatenate(sizes)), np.concatenate(flat)), column


def renumbered(item: Gate | Total, column: Ints) -> Gate | Total:
    if isinstance(item, Gate):
        return Gate(int(column[item.column]), int(column[item.switch]), int(column[item.factor]))
    return replace(item, column=int(column[item.column]), parts=tuple(column[list(item.parts)].tolist()))


def with_costs(cost: Floats, columns: Ints, more: Floats) -> Floats:
    """The costs after these have been added to them, without what is left where they cancel."""
    return settled_sums(
        np.concatenate((np.arange(len(cost)), columns)), np.concatenate((cost, more)), len(cost)
    )


def _rewritten(problem: Problem, kept: Ints, starts: Ints, nodes: Ints, weights: Floats) -> Problem:
    """The problem on the nodes ``kept``, after each column became a weight times a set of them.

    Column ``j`` has ``weights[j]`` and ``nodes[starts[j]:starts[j + 1]]``, in the new numbering.
    Columns that gates and totals use must keep a weight of one, and both nodes of a complement
    must stay or go together.
    """
    graph, column = distinct_products(len(kept), starts, nodes)
    scale, shift = np.where(column >= 0, weights, 0), np.where(column >= 0, 0, weights)
    alive = scale != 0
    return Problem(
        graph,
        settled_sums(column[alive], (problem.cost * scale)[alive], graph.n_columns),
        math.fsum([problem.offset, *(problem.cost * shift)[shift != 0].tolist()]),
        problem.lower[kept],
        problem.upper[kept],
        problem.integer[kept],
        problem.rows.substitute(column, scale, shift),
        column[problem.complements[np.isin(problem.complements[:, 0], kept)]],
        tuple(renumbered(item, column) for item in problem.derived),
    )


def unused_edges(problem: Problem) -> Bools:
    used = (problem.cost != 0) | pinned_columns(problem)
    used[problem.rows.columns] = True
    return ~used[problem.graph.n_nodes :]


def without(problem: Problem, gone: Bools, values: Floats, zero_edges: Bools | None = None) -> Reduction:
    """Give the nodes ``gone`` these values, and drop the ``zero_edges`` and all unused edges."""
    graph, n_nodes = problem.graph, problem.graph.n_nodes
    kept = np.flatnonzero(~gone)
    weights = graph.lift(np.where(gone, values, 1))
    weights[n_nodes:][unused_edges(problem)] = 0
    if zero_edges is not None:
        weights[n_nodes:][zero_edges] = 0

    starts, members = graph.members()
    owner = owners(starts)
    stays = ~gone[members] & (weights[owner] != 0)
    starts = starts_of(np.bincount(owner[stays], minlength=graph.n_columns))
    reduced = _rewritten(problem, kept, starts, (np.cumsum(~gone) - 1)[members[stays]], weights)

    def restore(point: Floats) -> Floats:
        nodes = np.array(values)
        nodes[kept] = point[: len(kept)]
        return problem.complete(nodes)

    return Reduction(reduced, kept, restore)


def without_edges(problem: Problem, zero_edges: Bools | None = None) -> Reduction:
    """Drop the ``zero_edges`` and all unused edges."""
    n_nodes = problem.graph.n_nodes
    return without(problem, np.zeros(n_nodes, bool), np.zeros(n_nodes), zero_edges)


def with_products(problem: Problem, nodes: Ints, factors: Ints) -> Reduction:
    """Replace each of the ``nodes``, which lie in no edge, by the product of the columns listed beside it."""
    graph, n_nodes = problem.graph, problem.graph.n_nodes
    gone = np.zeros(graph.n_columns, bool)
    gone[nodes] = True
    kept, same = np.flatnonzero(~gone[:n_nodes]), np.flatnonzero(~gone)
    starts, members = graph.members()
    packed, entries = gather(starts, np.concatenate((same, factors)))
    owner = np.concatenate((same, nodes))[owners(packed)]
    owner, members = np.divmod(np.unique(owner * n_nodes + (np.cumsum(~gone) - 1)[members[entries]]), n_nodes)
    starts = starts_of(np.bincount(owner, minlength=graph.n_columns))

    def restore(point: Floats) -> Floats:
        return problem.complete(np.multiply.reduceat(point[members], starts[:-1]))

    return Reduction(_rewritten(problem, kept, starts, members, np.ones(graph.n_columns)), kept, restore)
