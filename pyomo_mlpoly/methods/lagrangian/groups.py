"""Finds a table in the rows: groups of which at most one variable is 1, in two directions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Ints
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.methods.lagrangian.quadratic import at_least_one, at_most_one

Group = tuple[int, ...]

# A node holds a cost for each pair of cells, which is 20 MB at this size.
MOST_CELLS = 1600


@dataclass(frozen=True, eq=False)
class Layout:
    """The row and the column of each cell. Cells after the variables stand for leaving a line empty.

    Each row takes one cell and, if ``exclusive``, each column. That makes the ``implied`` linear rows hold.
    """

    row: Ints
    column: Ints
    exclusive: bool
    implied: Bools


def layout(rows: Rows, n: int) -> Layout | None:
    """The table, if most variables lie in a group of which exactly one is 1."""
    covers = _supports(rows, at_least_one(rows))
    if not covers:
        return None
    packs = _supports(rows, at_most_one(rows))
    full = {group for group in packs if group in covers}
    if 2 * len({variable for group in full for variable in group}) < n:
        return None
    ranked = sorted(packs, key=lambda group: (group not in full, -len(group)))
    across, down = _two_directions(ranked, n)
    row, column = _numbered(across, n), _numbered(down, n)
    needed = [np.array([group in full for group in side], bool) for side in (across, down)]
    cells = _squared(row, column, *needed) if down else None
    exclusive = cells is not None
    if cells is None:
        across, down = _disjoint(ranked), []
        cells = _one_sided(_numbered(across, n), np.array([group in full for group in across], bool))
    if cells is None:
        return None
    implied = np.zeros(len(rows), bool)
    implied[[index for group in across + down for index in packs[group] + covers.get(group, [])]] = True
    return Layout(*cells, exclusive, implied)


def _supports(rows: Rows, chosen: Bools) -> dict[Group, list[int]]:
    found: dict[Group, list[int]] = {}
    columns, starts = rows.columns.tolist(), rows.starts.tolist()
    for index in np.flatnonzero(chosen & (np.diff(rows.starts) > 1)).tolist():
        found.setdefault(tuple(columns[starts[index] : starts[index + 1]]), []).append(index)
    return found


def _disjoint(ranked: list[Group]) -> list[Group]:
    taken, groups = set[int](), []
    for group in ranked:
        if taken.isdisjoint(group):
            taken.update(group)
            groups.append(group)
    return groups


def _two_directions(ranked: list[Group], n: int) -> tuple[list[Group], list[Group]]:
    """Take each group that leaves two directions: groups meet only across them, and in one cell."""
    holders: list[list[int]] = [[] for _ in range(n)]
    groups: list[Group] = []
    part, side = np.arange(len(ranked)), np.zeros(len(ranked), bool)
    for group in ranked:
        if any(len(holders[variable]) > 1 for variable in group):
            continue
        met = [other for variable in group for other in holders[variable]]
        sides = set(zip(part[met].tolist(), side[met].tolist(), strict=True))
        if len(set(met)) < len(met) or len(dict(sides)) < len(sides):
            continue
        new = len(groups)
        if sides:
            first, facing = min(sides)
            for other, other_side in sides:
                side[part == other] ^= other_side != facing
                part[part == other] = first
            part[new], side[new] = first, not facing
        groups.append(group)
        for variable in group:
            holders[variable].append(new)
    across, down = ([group for g, group in enumerate(groups) if side[g] == way] for way in (False, True))
    return across, down


def _numbered(groups: list[Group], n: int) -> Ints:
    """Each variable's group. One that is in none gets a group of its own."""
    line = np.full(n, -1)
    for number, group in enumerate(groups):
        line[list(group)] = number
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
