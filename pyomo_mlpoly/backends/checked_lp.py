"""An LP solved under one scaling after another, with each claim of the solver checked on the data."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from highspy import HighsModelStatus

from pyomo_mlpoly.backends.highs import LpRunner, load, set_options
from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.backends.scaling import column_units, in_units, reaches, row_units, scaled_rows
from pyomo_mlpoly.backends.worker import Worker
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.safe_bounds import priced, proves_infeasible, proves_unbounded
from pyomo_mlpoly.core.tolerances import COMPUTED, ROUNDING

_LARGEST_COST = 2.0**20  # against the dual tolerance, this leaves costs thirteen digits
_PIVOTS_PER_LINE = 50  # far more than an LP needs unless it cycles
_OPTIONS = {"presolve": "off", "primal_feasibility_tolerance": 1e-9}
_PRIMAL = {"simplex_strategy": 4, "primal_feasibility_tolerance": 1e-7}


@dataclass(frozen=True, eq=False)
class Answer:
    """``bound`` is safe, infinite for a proof of infeasibility, and has lost ``allowance`` to rounding.

    ``point`` is only the solver's word. ``unbounded`` says that a ray has been confirmed.
    """

    bound: float = -math.inf
    allowance: float = 0.0
    point: Floats | None = None
    multipliers: Floats | None = None
    unbounded: bool = False


def answers(program: Program, control: Control, box: tuple[Floats, Floats] | None = None) -> Iterator[Answer]:
    """One answer for each way of solving the LP, until the caller is content or ``control`` says stop.

    ``box`` holds bounds that the rows imply. They sharpen the safe bound, but the solver is spared them.
    """
    lower, upper = box or (program.lower, program.upper)
    moving = program.lower < program.upper
    fixed = np.where(moving, 0.0, program.lower)
    rows = program.rows.substitute(np.arange(len(fixed)), moving.astype(float), fixed)
    offset = math.fsum([program.offset, *(program.cost * fixed)[fixed != 0].tolist()])
    true = replace(program, lower=lower, upper=upper)
    free = Program(
        program.cost * moving, offset, program.lower - fixed, program.upper - fixed, program.integer, rows
    )
    boxed = replace(free, lower=np.where(moving, lower, 0), upper=np.where(moving, upper, 0))

    for lp, units, options in _attempts(free, reaches(boxed.lower, boxed.upper), program.rows.size(fixed)):
        lp = in_units(lp, units)
        per_row = 1 / row_units(lp.rows)
        per_cost = _LARGEST_COST / np.exp2(np.frexp(np.abs(lp.cost).max(initial=0))[1])
        lp = replace(lp, cost=per_cost * lp.cost, rows=scaled_rows(lp.rows, per_row))
        try:
            highs = load(lp, relaxed=True, checked=True)
        except SolverFailure:
            continue
        most = _PIVOTS_PER_LINE * (lp.n_columns + len(lp.rows))
        set_options(highs, _OPTIONS | options | {"simplex_iteration_limit": min(most, 2**31 - 1)})
        status = LpRunner(highs, lp).run(control)
        if control.stopped():
            return
        if status == HighsModelStatus.kInfeasible:
            rays = _rays(highs, dual_ray, control)
            if any(proves_infeasible(true, ray * per_row) for ray in rays):
                yield Answer(math.inf)
        elif status == HighsModelStatus.kUnbounded:
            rays = _rays(highs, partial(primal_ray, program=lp), control)
            if any(proves_unbounded(free, ray * units) for ray in rays):
                yield Answer(unbounded=True)
        elif (solution := highs.getSolution()).value_valid and solution.dual_valid:
            for duals in _versions(np.array(solution.row_dual)):
                found = priced(boxed, multipliers := duals * per_row / per_cost)
                point = fixed + units * np.array(solution.col_value)
                yield Answer(found.bound, found.allowance, point, multipliers)


def dual_ray(highs: Any) -> Floats:
    """HiGHS's reason for calling its LP infeasible, or zeros."""
    _, exists, ray = highs.getDualRay()
    return np.array(ray) if exists else np.zeros(highs.getNumRow())


def primal_ray(highs: Any, program: Program) -> Floats:
    """HiGHS's reason for calling its LP unbounded. It gives none for a column that is in no row."""
    _, exists, ray = highs.getPrimalRay()
    alone = np.bincount(program.rows.columns, minlength=program.n_columns) == 0
    return np.array(ray) if exists else -program.cost * alone


def _rays(highs: Any, ask: Callable[[Any], Floats], control: Control) -> Iterator[Floats]:
    """HiGHS may solve again to find a ray, so it is asked on a thread whose scheduler is not the user's."""
    found: list[Floats] = []

    def work() -> None:
        highs.setCallback(None, None)
        found.append(ask(highs))
        highs.resetGlobalScheduler(True)

    Worker(control).run(work)
    return _versions(found[0]) if found else iter(())


def _versions(vector: Floats) -> Iterator[Floats]:
    """The vector, and then without what looks like the solver's noise."""
    yield vector
    noise = np.abs(vector) < COMPUTED * np.abs(vector).max(initial=0)
    if vector[noise].any():
        yield np.where(noise, 0.0, vector)


def _attempts(
    lp: Program, reach: Floats, cancelled: Floats
) -> Iterator[tuple[Program, Floats, dict[str, Any]]]:
    """The LP, units for its columns and options. ``cancelled`` is the size of each row's fixed terms."""
    rows, empty = lp.rows, np.diff(lp.rows.starts) == 0
    rounding = ROUNDING * cancelled
    holds = empty & (rows.lower <= rounding) & (rows.upper >= -rounding)
    rows = replace(
        rows, lower=np.where(holds, -np.inf, rows.lower), upper=np.where(holds, np.inf, rows.upper)
    )
    lp, ones = replace(lp, rows=rows), np.ones(lp.n_columns)
    even = column_units(lp, (reach != 1) & (reach > 0), reach)
    yield lp, even, {}
    yield lp, ones, _PRIMAL
    bounded = np.isfinite(reach) & (reach > 0)
    yield lp, np.where(bounded, np.exp2(np.frexp(np.where(bounded, reach, 1))[1]), even), {}
    # Rows that are tight in decimals may contradict each other in their last bits.
    lower, upper = (
        side + sign * (rounding + ROUNDING * np.abs(side))
        for side, sign in ((rows.lower, -1), (rows.upper, 1))
    )
    loose = replace(lp, rows=replace(rows, lower=lower, upper=upper))
    yield loose, ones, {}
    yield loose, even, _PRIMAL
