"""Finite ranges for an LP's columns, without which inexact multipliers give no bound."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints, owners
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.ranges import sums, term_ranges
from pyomo_mlpoly.core.rows import Rows

_PASSES = 3  # a total of gates of a bounded variable needs as many
_MARGIN = 1e-9  # of the sizes of a row's terms: far above the rounding of their sum


def boxed(program: Program) -> Program:
    """The program with the columns' ranges narrowed, so that it keeps its value whatever cuts are added.

    A column lies where its rows allow. If moving one way gains nothing, it also goes no further that way
    than some row can ask. Only columns with a range above 1 are narrowed, and no cut holds those.
    """
    rows, lower, upper = program.rows, program.lower, program.upper
    wide = upper - lower > 1
    if not wide.any():
        return program
    rows = rows.take(sums(owners(rows.starts), wide[rows.columns], len(rows)) > 0)
    row, column, positive = owners(rows.starts), rows.columns, rows.values > 0
    floor = np.where(positive, rows.lower[row], rows.upper[row])
    ceiling = np.where(positive, rows.upper[row], rows.lower[row])
    for _ in range(_PASSES):
        least, most = term_ranges(rows.values, lower[column], upper[column])
        least, most = _others(row, least, -1), _others(row, most, 1)
        helping, hindering = np.where(positive, most, least), np.where(positive, least, most)

        implied_lower = _widened(_extreme(rows, floor, helping, 1, len(wide)), -1)
        implied_upper = _widened(_extreme(rows, ceiling, hindering, -1, len(wide)), 1)
        lower = np.where(wide, np.clip(implied_lower, lower, upper), lower)
        upper = np.where(wide, np.clip(implied_upper, lower, upper), upper)
        asked_upper = np.clip(_widened(_extreme(rows, floor, hindering, 1, len(wide)), 1), lower, upper)
        upper = np.where(wide & (program.cost >= 0) & np.isfinite(asked_upper), asked_upper, upper)
        asked_lower = np.clip(_widened(_extreme(rows, ceiling, helping, -1, len(wide)), -1), lower, upper)
        lower = np.where(wide & (program.cost <= 0) & np.isfinite(asked_lower), asked_lower, lower)
    return replace(program, lower=lower, upper=upper)


def _extreme(rows: Rows, side: Floats, others: Floats, sign: int, n_columns: int) -> Floats:
    """For each column, the greatest (or least) value at which one of its rows meets that side."""
    found, has = np.full(n_columns, -np.inf), np.isfinite(side)
    np.maximum.at(found, rows.columns[has], sign * (side[has] - others[has]) / rows.values[has])
    return sign * found


def _others(row: Ints, terms: Floats, sign: int) -> Floats:
    """For each entry the sum of its row's other terms, rounded towards ``sign`` times infinity."""
    is_open = np.isinf(terms)
    finite = np.where(is_open, 0.0, terms)
    others = np.bincount(row, finite)[row] - finite + sign * _MARGIN * np.bincount(row, abs(finite))[row]
    return np.where(np.bincount(row, is_open)[row] > is_open, sign * np.inf, others)


def _widened(bounds: Floats, sign: int) -> Floats:
    return bounds * (1 + sign * np.sign(bounds) * _MARGIN)
