"""Assignment rows as variables with several labels."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Ints, owners
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, rows_within, sums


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
