"""Big-M coefficients and limits cut down to what the bounds of the columns need."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_mlpoly.backends.scaling import reaches, with_cost_row, without_entries
from pyomo_mlpoly.core.arrays import Bools, Floats, owners
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.ranges import sums
from pyomo_mlpoly.core.result import Infeasible
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import COMPUTED, EXACT, OPTIMALITY, all_settled, snapped
from pyomo_mlpoly.structure.propagation import Propagator

_DECIMALS = 1e4  # a row's common divisor is looked for down to the inverse of this
_SWITCHES = 3  # the most big-M terms in one row that are cut down


def rounded_rows(sides: Rows, whole: Bools, lower: Floats, upper: Floats) -> Rows:
    """Each side whose free terms have a common divisor, with its limit rounded down to a multiple."""
    row, free, multiples = (
        owners(sides.starts),
        (lower < upper)[sides.columns],
        snapped(sides.values * _DECIMALS),
    )
    fits = whole[sides.columns] & (multiples == np.round(multiples)) & (np.abs(multiples) < EXACT)
    divisor = np.zeros(len(sides), np.int64)
    np.gcd.at(divisor, row[free & fits], np.abs(multiples[free & fits]).astype(np.int64))
    chosen = (divisor > 0) & (sums(row, free & ~fits, len(sides)) == 0)
    rows, step, fixed = sides.take(chosen), divisor[chosen] / _DECIMALS, np.where(lower < upper, 0, lower)
    moved, allowance = rows.activity(fixed), rows.allowance(rows.size(fixed) + np.abs(rows.upper))
    limit = moved + step * np.floor((rows.upper - moved + allowance) / step)
    return replace(rows, upper=limit).take(limit < rows.upper - 2 * (allowance - rows.margins()))


def tightened(program: Program, whole: Bools, incumbent: float) -> tuple[Program, Floats]:
    """The program in smaller numbers, and each column's reach. No point as good as ``incumbent`` is lost."""
    cutoff = incumbent + OPTIMALITY * (abs(incumbent) + abs(program.offset))
    try:
        box = Propagator(with_cost_row(program, cutoff), whole).tighten(program.lower, program.upper)
    except Infeasible:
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
    sides = rows.take(single).sides()[0]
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
