"""Which solvers can be believed on a program. The limits come from the campaign in the tests."""

from __future__ import annotations

from enum import IntEnum, auto

import numpy as np

from pyomo_mlpoly.backends.scaling import reaches, spreads, with_cost_row
from pyomo_mlpoly.core.arrays import Bools
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.ranges import rows_within
from pyomo_mlpoly.methods.branch_and_cut.coarse_rows import LONGEST_RANGE

# GLPK and CBC discard nodes that hold solutions from about ten times these spreads.
_PLAIN_DISCRETE, _PLAIN_MIXED = 2e5, 1e3
_PLAIN_COSTS = 1e6  # a smaller cost on a wide column gets lost in the dual tolerance
_PLAIN_VALUES = 1e6  # absolute tolerances are too tight for larger values
TAME = 1e7  # HiGHS does the same beyond this spread, and on products with integers of this size
_TAME_COSTS = 1e11


class Delicacy(IntEnum):
    PLAIN = auto()
    """Any backend."""
    DELICATE = auto()
    """Only HiGHS."""
    WILD = auto()
    """No solver: only safe bounds count."""


def delicacy(program: Program, whole: Bools) -> Delicacy:
    """Judged by each row's spread, and more strictly where the row has a continuous or wide column."""
    span, reach = program.upper - program.lower, reaches(program.lower, program.upper)
    short = (span == 0) | (whole & (span <= LONGEST_RANGE))
    rows = with_cost_row(program)
    spread, discrete = spreads(rows, whole & (program.integer | short))[:-1], rows_within(rows, short)[:-1]
    mixed = spread[~discrete].max(initial=0)
    costs = np.abs(program.cost)
    of_costs = costs.max(initial=0) / costs[~short & (costs > 0)].min(initial=np.inf)
    if mixed > TAME or of_costs > _TAME_COSTS:
        return Delicacy.WILD
    numbers = np.concatenate((reach, np.abs(rows.lower[:-1][~discrete]), np.abs(rows.upper[:-1][~discrete])))
    large = numbers[np.isfinite(numbers)].max(initial=0) > _PLAIN_VALUES
    if mixed > _PLAIN_MIXED or spread.max(initial=0) > _PLAIN_DISCRETE or of_costs > _PLAIN_COSTS or large:
        return Delicacy.DELICATE
    return Delicacy.PLAIN
