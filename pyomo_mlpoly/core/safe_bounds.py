"""Bounds on a linear program that hold however inexact the LP solver was (Neumaier and Shcherbina)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, gather
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.tolerances import COMPUTED, ROUNDING

_EPSILON = 2.0**-53  # the relative error of one addition


@dataclass(frozen=True, eq=False)
class Priced:
    """A bound, from which ``allowance`` has been taken for rounding.

    It rises by the size of a column's ``reduced`` cost for each unit that the column moves from its
    cheaper bound, which is the lower one where that cost is positive.
    """

    bound: float
    allowance: float
    reduced: Floats


def safe_bound(program: Program, multipliers: Floats) -> float:
    """A lower bound on the LP, offset included, from any multipliers of its rows.

    As with HiGHS's row duals, a positive multiplier stands for a row's lower side. The bound allows
    for its own rounding and for that of the data. It is -inf if a reduced cost that is more than what
    cancelling leaves points to a missing bound.
    """
    return priced(program, multipliers).bound


def priced(program: Program, multipliers: Floats) -> Priced:
    rows, n_columns = program.rows, program.n_columns
    side = np.where(multipliers > 0, rows.lower, rows.upper)
    (used,) = np.nonzero(np.isfinite(side) & np.isfinite(multipliers) & (multipliers != 0))
    starts, entries = gather(rows.starts, used)
    columns, terms = (
        rows.columns[entries],
        np.repeat(multipliers[used], np.diff(starts)) * rows.values[entries],
    )
    reduced = program.cost - np.bincount(columns, terms, n_columns)
    size = np.abs(program.cost) + np.bincount(columns, np.abs(terms), n_columns)
    error = (ROUNDING + _EPSILON * np.bincount(columns, minlength=n_columns)) * size

    corner = np.where(reduced > 0, program.lower, program.upper)
    # Where even the sign of a reduced cost is in doubt, the other bound may be the cheaper one.
    other = np.where(np.abs(reduced) <= error, np.where(reduced > 0, program.upper, program.lower), 0)
    if (is_open := np.isinf(corner)).any():
        if (np.abs(reduced) > COMPUTED * size)[is_open].any():
            return Priced(-math.inf, 0.0, np.zeros(n_columns))
        reduced[is_open] = corner[is_open] = 0.0
    reach = np.maximum(np.abs(corner), np.where(np.isfinite(other), np.abs(other), 0))
    parts = np.concatenate((multipliers[used] * side[used], reduced * corner))
    allowance = ROUNDING * float(np.abs(parts).sum()) + float(error @ reach)
    if not math.isfinite(allowance):
        return Priced(-math.inf, 0.0, np.zeros(n_columns))
    bound = math.fsum([program.offset, -allowance, *parts[parts != 0].tolist()])
    return Priced(bound, allowance, np.sign(reduced) * np.maximum(np.abs(reduced) - error, 0))


def proves_infeasible(program: Program, ray: Floats) -> bool:
    """Whether these multipliers, or their negatives, add the rows up to one that no point satisfies."""
    costless = replace(program, cost=np.zeros(program.n_columns), offset=0.0)
    return safe_bound(costless, ray) > 0 or safe_bound(costless, -ray) > 0


def proves_unbounded(program: Program, ray: Floats) -> bool:
    """Whether the cost falls in this direction, and no row or bound ever stops it."""
    ray = np.where(np.isinf(np.where(ray > 0, program.upper, program.lower)), ray, 0.0)
    rows = program.rows
    change, noise = rows.activity(ray), COMPUTED * rows.size(ray)
    stopped = ((change > noise) & np.isfinite(rows.upper)) | ((change < -noise) & np.isfinite(rows.lower))
    return not stopped.any() and bool(program.cost @ ray < -COMPUTED * (np.abs(program.cost) @ np.abs(ray)))
