"""A problem's rows in one form, however the user scaled, repeated or split them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, owners
from pyomo_mlpoly.core.precision import discrete_columns
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, column_bounds, rows_within
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import EXACT
from pyomo_mlpoly.structure.literals import literals_of
from pyomo_mlpoly.structure.once import once

# A row is written in whole numbers if its allowance is below this share of its step. No sum then lies
# between the limit and the next multiple of the step, so the row keeps exactly its points.
_LARGEST_ALLOWANCE = 0.25


@dataclass(frozen=True, eq=False)
class PlainRows:
    """Rows of which no two are parallel. Row ``r`` of the problem has gone into row ``place[r]``, or -1.

    A row that is ``whole`` has whole coefficients without a common divisor, and whole limits. Its sums
    are exact, so it needs no allowance.
    """

    rows: Rows
    whole: Bools
    place: Ints

    def widened(self, size: Floats | None = None) -> Rows:
        """The rows with their allowance, for a method that adds them up in its own way."""
        room = np.where(self.whole, 0, self.rows.allowance(size))
        return replace(self.rows, lower=self.rows.lower - room, upper=self.rows.upper + room)


@once
def plain_rows(problem: Problem) -> PlainRows:
    """All the rows, over the problem's columns."""
    rows = problem.rows
    if not len(rows):
        return PlainRows(rows, np.zeros(0, bool), np.zeros(0, np.int64))
    reach = _reach(problem)
    size = rows.size(np.where(np.isfinite(reach), reach, 1))
    step, room = rows.steps(), rows.allowance(size)
    whole = rows_within(rows, discrete_columns(problem) & np.isfinite(reach))
    whole &= (room < _LARGEST_ALLOWANCE * step) & (size < EXACT * step)
    unit, line = np.where(whole, step, 1), owners(rows.starts)
    scaled = replace(
        rows,
        values=np.where(whole[line], np.round(rows.values / unit[line]), rows.values),
        lower=np.where(whole, np.ceil((rows.lower - room) / unit) + 0.0, rows.lower),
        upper=np.where(whole, np.floor((rows.upper + room) / unit) + 0.0, rows.upper),
    )
    merged, place = scaled.merged()
    return PlainRows(merged, np.bincount(place, ~whole, len(merged)) == 0, place)


@once
def sides_of(problem: Problem) -> tuple[Rows, Ints]:
    """Each finite side of ``plain_rows`` as ``terms <= upper`` with its allowance, and its row."""
    plain, reach = plain_rows(problem), _reach(problem)
    return plain.widened(plain.rows.size(np.where(np.isfinite(reach), reach, 1))).sides()


@once
def linear_rows(problem: Problem) -> PlainRows:
    """The rows that are linear in binaries, over the variables of ``literals_of``.

    Those that are not whole have their allowance already. ``place`` starts from ``plain_rows``.
    """
    plain, literals = plain_rows(problem), literals_of(problem)
    binary = np.concatenate((binary_nodes(problem), np.zeros(problem.graph.n_edges, bool)))
    chosen = rows_within(plain.rows, binary)
    taken = plain.widened().take(chosen)
    rows = taken.substitute(literals.variable, literals.sign.astype(float), literals.shift.astype(float))
    return PlainRows(rows, plain.whole[chosen], np.where(chosen, np.cumsum(chosen, dtype=np.int64) - 1, -1))


def _reach(problem: Problem) -> Floats:
    low, high = column_bounds(problem.graph, problem.lower, problem.upper)
    return np.maximum(np.maximum(-low, high), 1)
