"""Splitting a problem into parts that share no variable."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pyomo_mlpoly.core.arrays import Ints, owners, starts_of
from pyomo_mlpoly.core.gates import Gate, Total
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import columns_of
from pyomo_mlpoly.presolve.substitution import renumbered


def anchors(graph: Hypergraph) -> Ints:
    """One node of each column."""
    return np.concatenate((np.arange(graph.n_nodes), graph.nodes[graph.starts[:-1]]))


def connected(count: int, left: Ints, right: Ints) -> Ints:
    """The component of each vertex of a graph, numbered from zero in the order of first vertices."""
    label = np.arange(count)
    while (apart := left != right).any():
        left, right = left[apart], right[apart]
        np.minimum.at(label, np.maximum(left, right), np.minimum(left, right))
        while not np.array_equal(above := label[label], label):
            label = above
        left, right = label[left], label[right]
    return (np.cumsum(label == np.arange(count)) - 1)[label]


def components(problem: Problem) -> Ints:
    """The component of each node, where products, rows, complements and gates join nodes."""
    graph, rows, anchor = problem.graph, problem.rows, anchors(problem.graph)
    tied = [(item.column, column) for item in problem.derived for column in columns_of(item)]
    pairs = np.concatenate((problem.complements, np.array(tied, np.int64).reshape(-1, 2)))
    left = (graph.n_nodes + owners(graph.starts), rows.columns[rows.starts[owners(rows.starts)]], pairs[:, 0])
    right = (graph.nodes, rows.columns, pairs[:, 1])
    return connected(graph.n_nodes, anchor[np.concatenate(left)], anchor[np.concatenate(right)])


def split(problem: Problem, part_of: Ints) -> Iterator[tuple[Ints, Problem]]:
    """The nodes and the problem of each part, without the offset. No row may be empty.

    Each part is a union of components, numbered from zero. Nodes of part -1 are left out.
    """
    graph, n_nodes, count = problem.graph, problem.graph.n_nodes, int(part_of.max(initial=-1)) + 1
    of_column = part_of[anchors(graph)]

    def members(parts: Ints) -> list[Ints]:
        order = np.argsort(parts, kind="stable")
        ends = starts_of(np.bincount(parts + 1, minlength=count + 1))[1:]
        return [order[start:end] for start, end in pairwise(ends.tolist())]

    derived: list[list[Gate | Total]] = [[] for _ in range(count + 1)]
    for item in problem.derived:
        derived[part_of[item.column]].append(item)
    position = np.zeros(graph.n_columns, np.int64)
    all_rows = problem.rows
    for columns, rows, pairs, items in zip(
        members(of_column),
        members(of_column[all_rows.columns[all_rows.starts[:-1]]]),
        members(part_of[problem.complements[:, 0]]),
        derived,
        strict=False,
    ):
        position[columns] = np.arange(len(columns))
        nodes = columns[columns < n_nodes]
        edges, own = graph.take(columns[len(nodes) :] - n_nodes), all_rows.take(rows)
        own.columns[:] = position[own.columns]
        yield (
            nodes,
            Problem(
                Hypergraph(len(nodes), edges.starts, position[edges.nodes]),
                problem.cost[columns],
                0.0,
                problem.lower[nodes],
                problem.upper[nodes],
                problem.integer[nodes],
                own,
                position[problem.complements[pairs]],
                tuple(renumbered(item, position) for item in items),
            ),
        )
