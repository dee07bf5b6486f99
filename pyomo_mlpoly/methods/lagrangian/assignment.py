"""The first node of the search over a table."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.kernels.marks import IntMatrix
from pyomo_mlpoly.methods.lagrangian.assignment_kernels import SWEEPING, Table
from pyomo_mlpoly.methods.lagrangian.groups import Layout
from pyomo_mlpoly.methods.lagrangian.quadratic import Costs, Literals
from pyomo_mlpoly.methods.lagrangian.records import FREE, NEVER, SideRows
from pyomo_mlpoly.methods.lagrangian.symmetry import symmetries


def assignment_search(
    problem: Problem, literals: Literals, costs: Costs, side: SideRows, layout: Layout
) -> tuple[Table, Ints]:
    row, column, n = layout.row, layout.column, literals.n
    spare = len(row) - n
    pair, own = np.pad(costs.pair, (0, spare)), np.pad(costs.linear, (0, spare))
    apart = (row[:, None] == row) | ((column[:, None] == column) & layout.exclusive)
    maps = _symmetries(problem, literals, side, layout)
    table = Table(row, column, layout.exclusive, costs.linear, costs.pair, *maps, side)
    cells = np.argsort(row, kind="stable")
    row, own, pair = row[cells], own[cells], np.where(apart, NEVER, pair)[np.ix_(cells, cells)]
    # Every solution has one cell of each row and one pair of each two rows, so their least costs are sure.
    starts = np.flatnonzero(np.diff(row, prepend=-1))
    least_own = np.minimum.reduceat(own, starts)
    least = np.minimum.reduceat(np.minimum.reduceat(pair, starts, axis=0), starts, axis=1)
    least[least == NEVER] = 0
    constant = least_own.sum() + np.triu(least).sum()
    rest = pair - least[np.ix_(row, row)]
    halves = np.where(pair == NEVER, NEVER, np.triu(rest // 2) + np.tril(rest - rest // 2))
    head = [constant, constant, len(cells), len(starts), 0, SWEEPING]
    values, ahead = np.full(len(cells), FREE), np.zeros(len(cells), np.int64)
    return table, np.concatenate((head, values, cells, own - least_own[row], ahead, halves.ravel()))


def _symmetries(
    problem: Problem, literals: Literals, side: SideRows, layout: Layout
) -> tuple[IntMatrix, IntMatrix]:
    """Those of the rows and of the columns that keep the costs as given, and each cell of a side row."""
    row, column, graph = layout.row, layout.column, problem.graph
    shape = row.max() + 1, column.max() + 1
    place = row * shape[1] + column
    used = np.flatnonzero(problem.cost)
    starts, nodes = graph.members()
    first, last = nodes[starts[used]], nodes[starts[used + 1] - 1]
    plain = (literals.sign[first] > 0) & (literals.sign[last] > 0)
    costs = np.zeros((shape[0] * shape[1],) * 2)
    one, other = place[literals.variable[first[plain]]], place[literals.variable[last[plain]]]
    costs[one, other] = costs[other, one] = problem.cost[used[plain]]
    own = np.full(len(costs), -1.0)
    own[place] = np.unique(costs.diagonal()[place], return_inverse=True)[1]
    pinned = np.r_[side.variable, literals.variable[first[~plain]], literals.variable[last[~plain]]]
    pinned = place[pinned[pinned < literals.n]]
    own[pinned] = -2 - pinned
    table: Floats = costs.reshape(*shape, *shape)
    table[np.arange(shape[0]), :, np.arange(shape[0])] = 0
    if layout.exclusive:
        table[:, np.arange(shape[1]), :, np.arange(shape[1])] = 0
    np.fill_diagonal(costs, own)
    return symmetries(table), symmetries(table.transpose(1, 0, 3, 2))
