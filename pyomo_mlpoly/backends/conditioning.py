"""A program restated in the numbers that solvers handle well, with the same columns."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pyomo_mlpoly.backends.scaling import scaled_rows, without_entries
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import FEASIBILITY, ROUNDING, whole_bounds
from pyomo_mlpoly.errors import MlpolyError

# The solvers' tolerances are absolute, so the largest entry is brought between these powers of two.
_COST_EXPONENTS = (14, 30)
_ROW_EXPONENTS = (1, 20)
_LEAST_EXPONENT = -10  # a row grows until its smallest entry is about this, if its largest allows
_INVISIBLE = 2e-9  # solvers drop a smaller entry, so the row's limits make room for it instead
_INFINITE = 1e20


@dataclass(frozen=True, eq=False)
class Conditioned:
    """A program with no offset, whose value v stands for ``offset + v / scale``.

    Integer columns have integer bounds, no bounds cross, fixed columns occur nowhere, and every
    row has an entry and a finite side.
    """

    program: Program
    scale: float
    offset: float

    def original(self, value: float) -> float:
        return self.offset + value / self.scale


def condition(program: Program) -> Conditioned | None:
    """The conditioned program, or None if bounds or constant rows already show it infeasible.

    All scaling is by powers of two, which rounds nothing. A row whose coefficients are more than
    fourteen digits apart is relaxed.
    """
    check_numbers(program)
    lower, upper = whole_bounds(program.lower, program.upper, program.integer)
    if _crossed(lower, upper) or _crossed(program.rows.lower, program.rows.upper):
        return None
    free = lower < upper
    constants = np.where(free, 0.0, lower)
    rows = _conditioned_rows(program.rows, lower, upper)
    if rows is None:
        return None
    if (np.concatenate((lower, -upper, rows.lower, -rows.upper)) >= _INFINITE).any():
        raise MlpolyError(
            f"A bound or a constraint forces a value beyond {_INFINITE:g}, which solvers take for "
            "infinity. State the model in larger units."
        )
    cost = program.cost * free
    scale = float(_scale_into(np.abs(cost).max(initial=0, keepdims=True), *_COST_EXPONENTS)[0])
    offset = math.fsum([program.offset, *(program.cost * constants)[~free].tolist()])
    return Conditioned(
        Program(cost * scale, 0.0, *_opened(lower, upper), program.integer, rows), scale, offset
    )


def check_numbers(program: Program) -> None:
    rows = program.rows
    finite = all(np.isfinite(values).all() for values in (program.cost, program.offset, rows.values))
    if not finite or any(np.isnan(b).any() for b in (program.lower, program.upper, rows.lower, rows.upper)):
        raise MlpolyError("A coefficient is infinite or NaN, or a bound is NaN. Check the model's data.")


def _crossed(lower: Floats, upper: Floats) -> bool:
    return bool(((lower > upper) | (lower == np.inf) | (upper == -np.inf)).any())


def _opened(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    return np.where(lower <= -_INFINITE, -np.inf, lower), np.where(upper >= _INFINITE, np.inf, upper)


def _scale_into(largest: Floats, low: int, high: int) -> Floats:
    exponent = np.frexp(np.where(largest > 0, largest, 1.0))[1]
    return np.ldexp(1.0, np.minimum(np.clip(exponent, low, high) - exponent, 1000))


def _conditioned_rows(rows: Rows, lower: Floats, upper: Floats) -> Rows | None:
    free, constants = lower < upper, np.where(lower < upper, 0.0, lower)
    # Small rows grow before fixed columns leave, so that what remains is held to the row's own tolerance.
    rows = scaled_rows(rows, np.maximum(_scale_into(rows.largest(), *_ROW_EXPONENTS), 1))
    size = rows.size(constants)
    if not (free.all() and rows.values.all()):
        rows = rows.substitute(np.arange(len(free)), free.astype(float), constants)
    empty = np.diff(rows.starts) == 0
    if (np.maximum(rows.lower, -rows.upper) > FEASIBILITY + ROUNDING * size)[empty].any():
        return None
    raised = np.maximum(_scale_into(np.where(empty, 1, rows.smallest()), _LEAST_EXPONENT, 1000), 1)
    rows = scaled_rows(rows, raised * np.minimum(_scale_into(raised * rows.largest(), *_ROW_EXPONENTS), 1))
    rows = without_entries(rows, np.abs(rows.values) < _INVISIBLE, lower, upper)
    rows = Rows(rows.starts, rows.columns, rows.values, *_opened(rows.lower, rows.upper))
    needed = ~empty & ((rows.lower > -np.inf) | (rows.upper < np.inf))
    return rows if needed.all() else rows.take(needed)
