"""Bounds that the rows imply, and big-M coefficients cut down to what those bounds need."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_mlpoly.backends.scaling import reaches, with_cost_row, without_entries
from pyomo_mlpoly.core.arrays import Bools, Floats, owners
from pyomo_mlpoly.core.problem import row_margins
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.ranges import sums
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import COMPUTED, EXACT, OPTIMALITY, ROUNDING, all_settled, snapped

_ROUNDS = 12  # bounds can creep for ever, and the LP sees what they would reach
_PROGRESS = 0.9  # another round is worth its cost if some range has shrunk to this share
_DECIMALS = 1e4  # a row's common divisor is looked for down to the inverse of this
_SWITCHES = 3  # the most big-M terms in one row that are cut down


def upper_sides(rows: Rows) -> Rows:
    """Each finite side as a row ``a @ x <= b``."""
    none = np.full(len(rows), -np.inf)
    sides = Rows.stack(
        replace(rows, lower=none), replace(rows, values=-rows.values, lower=none, upper=-rows.lower)
    )
    return sides.take(sides.upper < np.inf)


class Tightener:
    """Propagates bounds of all columns, continuous ones too, and errs only outwards."""

    def __init__(self, rows: Rows, whole: Bools) -> None:
        self._rows = rows = upper_sides(rows)
        self._row, self._whole, self._margin = owners(rows.starts), whole, row_margins(rows)
        multiples = snapped(rows.values * _DECIMALS)
        fits = whole[rows.columns] & (multiples == np.round(multiples)) & (np.abs(multiples) < EXACT)
        self._multiples = np.where(fits, np.abs(multiples), 0).astype(np.int64)

    def tighten(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats] | None:
        """Bounds that hold at every feasible point within these, or None if there is no such point."""
        rows, row, count = self._rows, self._row, len(self._rows)
        rising, lower, upper = rows.values > 0, lower.copy(), upper.copy()
        for _ in range(_ROUNDS):
            width = upper - lower
            corner = np.where(rising, lower[rows.columns], upper[rows.columns])
            is_open = np.isinf(corner)
            corner[is_open] = 0
            least, n_open = rows.values * corner, sums(row, is_open, count)
            size = sums(row, np.abs(least), count) + np.abs(rows.upper)
            room = rows.upper - sums(row, least, count) + self._margin + 4 * ROUNDING * size
            if (room[n_open == 0] < 0).any():
                return None
            end = corner + room[row] / rows.values
            end += np.sign(rows.values) * ROUNDING * np.abs(end)
            end = (
                np.where(self._whole[rows.columns], np.where(rising, np.floor(end), np.ceil(end)), end) + 0.0
            )
            known = n_open[row] == is_open
            np.minimum.at(upper, rows.columns[known & rising], end[known & rising])
            np.maximum.at(lower, rows.columns[known & ~rising], end[known & ~rising])
            if (lower > upper).any():
                return None
            if not (upper - lower < _PROGRESS * width).any():
                break
        return lower, upper

    def rounded_rows(self, lower: Floats, upper: Floats) -> Rows:
        """Each row whose free terms have a common divisor, with its limit rounded down to a multiple."""
        rows, row = self._rows, self._row
        free = (lower < upper)[rows.columns]
        divisor = np.zeros(len(rows), np.int64)
        np.gcd.at(divisor, row[free], self._multiples[free])
        chosen = (divisor > 0) & (sums(row, free & (self._multiples == 0), len(rows)) == 0)
        rows, step, fixed = rows.take(chosen), divisor[chosen] / _DECIMALS, np.where(lower < upper, 0, lower)
        moved, slack = rows.activity(fixed), 4 * ROUNDING * (rows.size(fixed) + np.abs(rows.upper))
        limit = moved + step * np.floor((rows.upper - moved + self._margin[chosen] + slack) / step)
        return replace(rows, upper=limit).take(limit < rows.upper - 2 * slack)


def tightened(program: Program, whole: Bools, incumbent: float) -> tuple[Program, Floats]:
    """The program in smaller numbers, and each column's reach. No point as good as ``incumbent`` is lost."""
    cutoff = incumbent + OPTIMALITY * (abs(incumbent) + abs(program.offset))
    box = Tightener(with_cost_row(program, cutoff), whole).tighten(program.lower, program.upper)
    if box is None:
        never = Rows.from_entries([], [], [], [1.0], [np.inf])
        return replace(program, rows=never), np.ones(program.n_columns)
    lower, upper = np.where(whole, box[0], program.lower), np.where(whole, box[1], program.upper)
    moving, reach = lower < upper, reaches(*box)
    rows = program.rows.substitute(np.arange(len(lower)), moving.astype(float), np.where(moving, 0, lower))
    rows = rows.take(np.diff(rows.starts) > 0)  # the others hold, or there would be no box
    negligible = (
        np.abs(rows.values) * reach[rows.columns]
        < COMPUTED * np.minimum(rows.largest(), 1)[owners(rows.starts)]
    )
    rows = without_entries(rows, negligible & (reach[rows.columns] >= 1), *box)
    single = np.isinf(rows.lower) | np.isinf(rows.upper)
    sides = upper_sides(rows.take(single))
    for _ in range(_SWITCHES):
        sides = _with_smaller_switches(sides, whole & (lower == 0) & (upper == 1), *box)
    return replace(program, lower=lower, upper=upper, rows=Rows.stack(rows.take(~single), sides)), reach


def _with_smaller_switches(rows: Rows, binary: Bools, lower: Floats, upper: Floats) -> Rows:
    """Cut each row's largest coefficient of a binary down to what switches the row off."""
    row = owners(rows.starts)
    sizes = np.abs(rows.values) * binary[rows.columns]
    (largest,) = np.nonzero((sizes > 0) & (sizes == replace(rows, values=sizes).largest()[row]))
    entry = largest[np.unique(row[largest], return_index=True)[1]]
    own, weight = row[entry], rows.values[entry]
    terms = rows.values * np.where(rows.values > 0, upper[rows.columns], lower[rows.columns])
    terms[entry] = 0
    limit = rows.upper[own]
    active = all_settled(limit - np.maximum(weight, 0), np.abs(limit) + np.maximum(weight, 0))
    size = sums(row, np.abs(terms), len(rows))[own] + np.abs(active)
    needed = np.maximum(sums(row, terms, len(rows))[own] - active, 0) + OPTIMALITY * size
    needed = np.maximum(needed, rows.smallest()[own])
    cut = 2 * needed < np.abs(weight)
    needed = np.exp2(np.ceil(np.log2(needed[cut])))
    values, limits = rows.values.copy(), rows.upper.copy()
    values[entry[cut]] = np.sign(weight[cut]) * needed
    limits[own[cut]] = active[cut] + needed * (weight[cut] > 0)
    return replace(rows, values=values, upper=limits)
