"""Lays the choices of one out as a table, with spare cells for the lines that may stay empty."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Ints
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.structure.choices import Count, choices_of
from pyomo_mlpoly.structure.literals import literals_of

# A node holds a cost for each pair of cells, which is 20 MB at this size.
MOST_CELLS = 1600


@dataclass(frozen=True, eq=False)
class Layout:
    """The row and the column of each cell. Cells after the variables stand for leaving a line empty.

    Each row takes one cell and, if ``exclusive``, each column. That makes the ``implied`` counts hold.
    """

    row: Ints
    column: Ints
    exclusive: bool
    implied: list[Count]


def layout(problem: Problem) -> Layout | None:
    """The table, if most variables lie in a choice of exactly one."""
    (across, down), n = choices_of(problem), literals_of(problem).n
    if not across or 2 * sum(len(count.members) for count in across if count.low) < n:
        return None
    needed = [np.array([count.low == 1 for count in side], bool) for side in (across, down)]
    if down and (cells := _squared(_numbered(across, n), _numbered(down, n), *needed)) is not None:
        return Layout(*cells, True, across + down)
    cells = _one_sided(_numbered(across, n), needed[0])
    return None if cells is None else Layout(*cells, False, across)


def _numbered(groups: list[Count], n: int) -> Ints:
    """Each variable's group. One that is in none gets a group of its own."""
    line = np.full(n, -1)
    for number, group in enumerate(groups):
        line[list(group.members)] = number
    line[line < 0] = len(groups) + np.arange((line < 0).sum())
    return line


def _optional(line: Ints, needed: Bools) -> Ints:
    return np.setdiff1d(line, np.flatnonzero(needed))


def _squared(row: Ints, column: Ints, rows_needed: Bools, columns_needed: Bools) -> tuple[Ints, Ints] | None:
    """Add spare rows and columns, for the lines that may stay empty to meet."""
    n_rows, n_columns = row.max() + 1, column.max() + 1
    least = max(rows_needed.sum(), columns_needed.sum())
    size = n_rows + n_columns - least
    if size**2 > MOST_CELLS or least > min(n_rows, n_columns):
        return None
    spare_rows, spare_columns = np.arange(n_rows, size), np.arange(n_columns, size)
    extra = np.zeros((size, size), bool)
    extra[np.ix_(np.r_[_optional(row, rows_needed), spare_rows], spare_columns)] = True
    extra[np.ix_(spare_rows, _optional(column, columns_needed))] = True
    more_rows, more_columns = np.nonzero(extra)
    return np.r_[row, more_rows], np.r_[column, more_columns]


def _one_sided(row: Ints, needed: Bools) -> tuple[Ints, Ints] | None:
    """A cell's column is its place in its row."""
    row = np.r_[row, _optional(row, needed)]
    if (row.max() + 1) * np.bincount(row).max() > MOST_CELLS:
        return None
    return row, np.tril(row[:, None] == row, -1).sum(axis=1)
