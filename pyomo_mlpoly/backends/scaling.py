"""How far apart a program's numbers are, and units for its columns that bring them together."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, owners
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.ranges import sums, term_ranges
from pyomo_mlpoly.core.rows import Rows

_PASSES = 8  # geometric scaling gains little after a few


def spreads(rows: Rows, whole: Bools | None = None) -> Floats:
    """Each row's largest coefficient over its smallest, or over 1, by which whole numbers can differ.

    With ``whole``, only the coefficients of those columns are held against 1.
    """
    counted = rows if whole is None else replace(rows, values=rows.values * whole[rows.columns])
    with np.errstate(over="ignore"):
        return np.maximum(rows.largest() / rows.smallest(), counted.largest())


def reaches(lower: Floats, upper: Floats) -> Floats:
    """The greatest absolute value within each pair of bounds."""
    return np.maximum(np.abs(lower), np.abs(upper))


def with_cost_row(program: Program, most: float = np.inf) -> Rows:
    """The rows, and last one that holds the objective to ``most``."""
    (priced,) = np.nonzero(program.cost)
    limits = np.array([[-np.inf], [most - program.offset]])
    return Rows.stack(program.rows, Rows(np.array([0, len(priced)]), priced, program.cost[priced], *limits))


def _middles(groups: Ints, exponents: Floats, count: int) -> Floats:
    least, most = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(least, groups, exponents)
    np.maximum.at(most, groups, exponents)
    return np.where(least <= most, least, 0) / 2 + np.where(least <= most, most, 0) / 2


def column_units(program: Program, free: Bools, reach: Floats) -> Floats:
    """Powers of two for the ``free`` columns that even out each row, and never exceed a column's reach."""
    rows = with_cost_row(program)
    rows = rows.take(np.diff(rows.starts) > 1)
    row, exponents = owners(rows.starts), np.log2(np.abs(rows.values))
    units, most = np.zeros(program.n_columns), np.log2(np.where(reach > 0, reach, 1))
    for _ in range(_PASSES if free.any() else 0):
        of_rows = _middles(row, exponents + units[rows.columns], len(rows))
        units[free] = np.minimum(_middles(rows.columns, of_rows[row] - exponents, len(units)), most)[free]
    return np.exp2(np.round(units))


def row_units(rows: Rows) -> Floats:
    """The power of two halfway between each row's smallest and largest coefficient."""
    return np.exp2(np.round(_middles(owners(rows.starts), np.log2(np.abs(rows.values)), len(rows))))


def scaled_rows(rows: Rows, factor: Floats) -> Rows:
    values = rows.values * np.repeat(factor, np.diff(rows.starts))
    with np.errstate(over="ignore"):
        return Rows(rows.starts, rows.columns, values, rows.lower * factor, rows.upper * factor)


def in_units(program: Program, units: Floats) -> Program:
    """The program in the columns ``x / units``."""
    rows = replace(program.rows, values=program.rows.values * units[program.rows.columns])
    cost, lower, upper = program.cost * units, program.lower / units, program.upper / units
    return replace(program, cost=cost, lower=lower, upper=upper, rows=rows)


def without_entries(rows: Rows, unwanted: Bools, lower: Floats, upper: Floats) -> Rows:
    """A relaxation in which the limits make room for whatever these terms can be within the bounds."""
    if not unwanted.any():
        return rows
    row, columns = owners(rows.starts), rows.columns[unwanted]
    least, most = term_ranges(rows.values[unwanted], lower[columns], upper[columns])
    limits = (
        rows.lower - sums(row[unwanted], most, len(rows)),
        rows.upper - sums(row[unwanted], least, len(rows)),
    )
    return Rows.from_entries(row[~unwanted], rows.columns[~unwanted], rows.values[~unwanted], *limits)
