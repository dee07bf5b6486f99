"""Assignment rows, and the symmetry of labels that are interchangeable in all of them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, owners
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, rows_within, sums, tied_nodes
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.presolve.substitution import distinct_products


def assignments(problem: Problem) -> tuple[list[list[int]], Bools]:
    """Disjoint sets of binary nodes of which exactly one is 1, and the rows that say so."""
    rows, n_nodes = problem.rows, problem.graph.n_nodes
    row, binary = owners(rows.starts), np.zeros(problem.graph.n_columns, bool)
    binary[:n_nodes] = binary_nodes(problem)
    fit = (rows.lower == rows.upper) & (np.diff(rows.starts) > 1) & rows_within(rows, binary)
    fit &= sums(row, rows.values != rows.upper[row], len(rows)) == 0
    taken, used, groups = np.zeros(n_nodes, bool), np.zeros(len(rows), bool), []
    for index in np.flatnonzero(fit):
        members = np.sort(rows.columns[rows.starts[index] : rows.starts[index + 1]])
        if not taken[members].any():
            taken[members] = used[index] = True
            groups.append(members.tolist())
    return groups, used


def renamings(count: int) -> tuple[Ints, Ints]:
    """A swap and a rotation, which generate every renaming of this many labels."""
    return np.r_[1, 0, 2:count], np.roll(np.arange(count), 1)


@dataclass(frozen=True, eq=False)
class Labels:
    """``nodes[g, a]`` gives group g the label a, and renaming the labels changes nothing."""

    nodes: Ints

    def restricted(self, problem: Problem) -> Problem:
        """The problem in which group g may only use the labels up to g. Its optimum is the same."""
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[self.nodes[0, 0]] = 1
        upper[self.nodes[np.tri(*self.nodes.shape) == 0]] = 0
        return replace(problem, lower=lower, upper=upper)

    def renamed(self, point: Floats) -> Floats:
        """The nodes' values with the labels renamed in the order of their first use."""
        values, renamed = point[self.nodes], point.copy()
        first_use = np.where(values.any(axis=0), values.argmax(axis=0), len(values))
        renamed[self.nodes] = values[:, np.argsort(first_use)]
        return renamed


def interchangeable_labels(problem: Problem) -> Labels | None:
    """The groups, dearest products first, if their labels in the nodes' order are interchangeable."""
    groups, _ = assignments(problem)
    if len({len(group) for group in groups}) != 1:
        return None
    graph, nodes = problem.graph, np.array(groups)
    if (tied_nodes(problem) | (problem.lower == problem.upper))[nodes].any():
        return None
    for renaming in renamings(nodes.shape[1]):
        image = np.arange(graph.n_nodes)
        image[nodes] = nodes[:, renaming]
        if not _is_symmetry(problem, image):
            return None
    weight = sums(graph.nodes, np.abs(problem.cost)[graph.n_nodes + owners(graph.starts)], graph.n_nodes)
    return Labels(nodes[np.argsort(-weight[nodes[:, 0]], kind="stable")])


def _is_symmetry(problem: Problem, image: Ints) -> bool:
    """Whether this permutation of the nodes maps the objective and the set of rows to themselves."""
    graph, n_nodes, rows = problem.graph, problem.graph.n_nodes, problem.rows
    if not np.array_equal(problem.cost[image], problem.cost[:n_nodes]):
        return False
    moved = np.sort(owners(graph.starts) * n_nodes + image[graph.nodes]) % n_nodes
    both = graph.extended(Hypergraph(n_nodes, graph.starts, moved))
    distinct, slot = distinct_products(n_nodes, both.starts, both.nodes)
    if distinct.n_edges > graph.n_edges:
        return False
    edge = np.argsort(slot[: graph.n_edges])[slot[graph.n_edges :] - n_nodes]
    column, same = np.concatenate((image, n_nodes + edge)), np.arange(graph.n_columns)
    if not np.array_equal(problem.cost[column], problem.cost):
        return False
    return all(map(np.array_equal, _canonical(rows, column), _canonical(rows, same)))


def _canonical(rows: Rows, column: Ints) -> tuple[Ints | Floats, ...]:
    """The arrays of the rows on renumbered columns, in an order that depends on the rows' content alone."""
    rows = rows.substitute(column, np.ones(len(column)), np.zeros(len(column)))
    rows = rows.take(
        np.lexsort((rows.lower, rows.upper, rows.activity(np.sin(1.0 + np.arange(len(column))))))
    )
    return rows.starts, rows.columns, rows.values, rows.lower, rows.upper
