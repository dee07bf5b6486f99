"""Rows too badly scaled for any solver, relaxed to rows of small whole numbers.

Given ``1e10 x + 3 y <= 1e10 + 2``, a solver may discard feasible points, and no check can see that.
Given a relaxation it can only return a point that is not feasible, which a check does see.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_mlpoly.backends.scaling import spreads
from pyomo_mlpoly.core.arrays import Bools, Floats, owners
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import FEASIBILITY

# Beyond this spread, a row's small coefficients fall below the solver's tolerance.
_WIDEST_SPREAD = 1e7
_GRID_BITS = 16
LONGEST_RANGE = 100  # rounding a coefficient loosens its row in proportion to the column's range


def coarsened(program: Program, discrete: Bools) -> Program:
    """A relaxation that keeps every feasible point at which the ``discrete`` columns are whole."""
    rows, span = program.rows, program.upper - program.lower
    suitable = (discrete & (span <= LONGEST_RANGE)) | (span == 0)
    wide = spreads(rows) > _WIDEST_SPREAD
    wide[owners(rows.starts)[~suitable[rows.columns]]] = False
    if not wide.any():
        return program
    # From here on each column counts up from its lower bound.
    columns, lower = np.arange(len(span)), np.where(suitable, program.lower, 0)
    shifted = _upper_sides(rows.take(wide), np.abs(lower) + span).substitute(columns, np.sign(span), lower)
    relaxed = _rounded(_clipped(shifted, span), span).substitute(columns, np.ones(len(span)), -lower)
    return replace(program, rows=Rows.stack(rows.take(~wide), relaxed))


def _upper_sides(rows: Rows, reach: Floats) -> Rows:
    """Each finite side as a row ``a @ x <= b``, with room for the tolerance and for rounding."""
    room = rows.allowance(rows.size(reach))
    return replace(rows, lower=rows.lower - room, upper=rows.upper + room).sides()[0]


def _most(rows: Rows, values: Floats, span: Floats) -> Floats:
    """The greatest activity of each row, were these its coefficients."""
    return replace(rows, values=np.maximum(values, 0)).activity(span)


def _clipped(rows: Rows, span: Floats) -> Rows:
    """The same binary points, with no coefficient larger than it takes to make its row hold for sure."""
    excess = _most(rows, rows.values, span) - rows.upper
    limit = np.where(span[rows.columns] == 1, np.maximum(excess, 0)[owners(rows.starts)], np.inf)
    values = np.clip(rows.values, -limit, limit)
    return replace(rows, values=values, upper=_most(rows, values, span) - excess)


def _rounded(rows: Rows, span: Floats) -> Rows:
    grid = np.ldexp(1.0, np.frexp(rows.largest())[1] - _GRID_BITS)
    exact = rows.values / grid[owners(rows.starts)]
    values = np.round(exact)
    upper = np.floor(rows.upper / grid + _most(rows, values - exact, span) + FEASIBILITY)
    return replace(rows, values=values, upper=upper)
