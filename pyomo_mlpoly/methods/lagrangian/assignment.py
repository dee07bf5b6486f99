"""The first node of the search over a table."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.kernels.marks import IntMatrix
from pyomo_mlpoly.methods.lagrangian.assignment_kernels import SWEEPING, Table
from pyomo_mlpoly.methods.lagrangian.groups import Layout
from pyomo_mlpoly.methods.lagrangian.quadratic import Costs
from pyomo_mlpoly.methods.lagrangian.records import FREE, NEVER, SideRows
from pyomo_mlpoly.structure.quadratic import Quadratic, quadratic_of
from pyomo_mlpoly.structure.symmetry import symmetries


def assignment_search(problem: Problem, costs: Costs, side: SideRows, layout: Layout) -> tuple[Table, Ints]:
    row, column, n = layout.row, layout.column, len(costs.linear)
    spare = len(row) - n
    pair, own = np.pad(costs.pair, (0, spare)), np.pad(costs.linear, (0, spare))
    apart = (row[:, None] == row) | ((column[:, None] == column) & layout.exclusive)
    maps = _symmetries(quadratic_of(problem), costs.pair[:n, :n] == NEVER, side, layout)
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
    form: Quadratic, conflicts: Bools, side: SideRows, layout: Layout
) -> tuple[IntMatrix, IntMatrix]:
    """Those of the rows and of the columns that keep the costs, the conflicts and each cell of a side row."""
    row, column, n = layout.row, layout.column, form.literals.n
    shape = row.max() + 1, column.max() + 1
    place = row.astype(np.int64) * shape[1] + column
    costs = np.zeros((shape[0] * shape[1],) * 2)
    costs[np.ix_(place[:n], place[:n])] = np.where(conflicts, np.inf, form.matrix())
    own = np.full(len(costs), -1.0)
    own[place] = np.unique(np.pad(form.linear, (0, len(place) - n)), return_inverse=True)[1]
    own[place[side.variable]] = -2 - place[side.variable]
    table: Floats = costs.reshape(*shape, *shape)
    table[np.arange(shape[0]), :, np.arange(shape[0])] = 0
    if layout.exclusive:
        table[:, np.arange(shape[1]), :, np.arange(shape[1])] = 0
    np.fill_diagonal(costs, own)
    return symmetries(table), symmetries(table.transpose(1, 0, 3, 2))
