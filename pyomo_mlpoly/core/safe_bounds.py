"""Bounds on a linear program that hold however inexact the LP solver was (Neumaier and Shcherbina)."""

from __future__ import annotations

import math

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, owners
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.tolerances import CANCELLATION

_EPSILON = 2.0**-53  # the relative error of one operation
_LONG_EPSILON = float(np.finfo(np.longdouble).eps)


def safe_bound(program: Program, multipliers: Floats) -> float:
    """A lower bound on the LP, offset included, from any multipliers of its rows.

    As with HiGHS's row duals, a positive multiplier stands for a row's lower side. The bound allows
    for its own rounding. It is -inf if a reduced cost that is more than rounding points to a missing bound.
    """
    return priced(program, multipliers)[0]


def priced(program: Program, multipliers: Floats) -> tuple[float, Floats]:
    """``safe_bound``, and the reduced costs by which it rises as each column leaves its cheaper bound."""
    rows = program.rows
    side = np.where(multipliers > 0, rows.lower, rows.upper)
    usable = np.isfinite(side) & np.isfinite(multipliers)
    weights, side = np.where(usable, multipliers, 0.0), np.where(usable, side, 0.0)

    of_entry = weights[owners(rows.starts)]
    (used,) = np.nonzero(of_entry)
    columns, terms = rows.columns[used], of_entry[used].astype(np.longdouble) * rows.values[used]
    precise = program.cost.astype(np.longdouble)
    np.subtract.at(precise, columns, terms)
    reduced = precise.astype(float)
    size = np.abs(program.cost) + np.bincount(columns, np.abs(terms).astype(float), program.n_columns)
    error = _LONG_EPSILON * (1 + np.bincount(columns, minlength=program.n_columns)) * size

    corner = np.where(reduced > 0, program.lower, program.upper)
    is_open = np.isinf(corner)
    if (np.abs(reduced) > CANCELLATION * size)[is_open].any():
        return -math.inf, np.zeros(program.n_columns)
    reduced[is_open] = corner[is_open] = 0.0
    # Where even the sign of a reduced cost is in doubt, the other bound may be the cheaper one.
    other = np.where(reduced > 0, program.upper, program.lower)
    reach = np.maximum(
        np.abs(corner), np.where((np.abs(reduced) <= error) & np.isfinite(other), abs(other), 0)
    )
    parts = np.concatenate((weights * side, reduced * corner, [program.offset]))
    bound = math.fsum(parts[parts != 0].tolist()) if np.isfinite(parts).all() else -math.inf
    bound -= 4 * _EPSILON * float(np.abs(parts).sum()) + float(error @ reach)
    return bound, np.sign(reduced) * np.maximum(np.abs(reduced) * (1 - 4 * _EPSILON) - error, 0)


def proves_infeasible(program: Program, ray: Floats) -> bool:
    """Whether these multipliers, or their negatives, add the rows up to one that no point satisfies."""
    zero = Program(
        np.zeros(program.n_columns), 0.0, program.lower, program.upper, program.integer, program.rows
    )
    return safe_bound(zero, ray) > 0 or safe_bound(zero, -ray) > 0
