"""A program's LP relaxation in HiGHS, which keeps its basis while cuts come and go."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from highspy import HighsModelStatus

from pyomo_mlpoly.backends.checked_lp import Answer, answers
from pyomo_mlpoly.backends.conditioning import Conditioned
from pyomo_mlpoly.backends.highs import STOPPED, LpRunner, add_cuts, drop_cuts, load, set_options
from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.safe_bounds import priced
from pyomo_mlpoly.core.tolerances import COMPUTED, NOISE

# A smaller multiplier is the solver's noise.
_LEAST_MULTIPLIER = 1e-9


@dataclass(frozen=True, eq=False)
class Vertex:
    """An LP optimum, with the size of each cut's multiplier in conditioned units."""

    point: Floats
    value: float
    multipliers: Floats
    pivots: int

    @property
    def binding(self) -> Bools:
        """The cuts that the value rests on."""
        return self.multipliers > _LEAST_MULTIPLIER


class WarmLp:
    """``cuts`` are the rows now in the LP beyond the program's own."""

    def __init__(self, conditioned: Conditioned) -> None:
        self.cuts = Rows.empty()
        self._conditioned = conditioned
        self._n_rows = len(conditioned.program.rows)
        self._highs = load(conditioned.program, relaxed=True)
        self._runner = LpRunner(self._highs, conditioned.program)

    def add(self, cuts: Rows) -> None:
        add_cuts(self._highs, cuts)
        self.cuts = Rows.stack(self.cuts, cuts)

    def drop(self, unwanted: Bools) -> None:
        drop_cuts(self._highs, self._n_rows, unwanted)
        self.cuts = self.cuts.take(~unwanted)

    def solve(self, control: Control, *, afresh: bool = False) -> Vertex | Status:
        """The optimum, or why there is none. After a stop only ``binding_so_far`` may be called.

        The value is a safe bound but for rounding, and infeasibility is confirmed by a ray.
        ``afresh`` uses the interior point method and crossover, which gain nothing from the basis.
        """
        highs, program = self._highs, self._conditioned.program.with_rows(self.cuts)
        set_options(highs, {"solver": "ipm" if afresh else "simplex"})
        status = self._runner.run(
            control, self._runner.prices.separation
        )  # a round of cuts goes with each solve
        if status in STOPPED:
            return control.stopped() or Status.TIME_LIMIT
        best = None
        if status in (HighsModelStatus.kOptimal, HighsModelStatus.kModelEmpty):
            solution = highs.getSolution()
            duals = np.array(solution.row_dual)
            found = priced(program, duals)
            best = Answer(found.bound, found.allowance, np.array(solution.col_value), duals)
        pivots = max(highs.getInfo().simplex_iteration_count, 0)
        others = answers(program, control)
        while best is None or not _is_tight(program, best):
            if (answer := next(others, None)) is None:
                break
            if answer.point is None:
                return Status.UNBOUNDED if answer.unbounded else Status.INFEASIBLE
            best = answer if best is None or answer.bound > best.bound else best
        if best is None or best.bound == -math.inf:
            if stop := control.stopped():
                return stop
            raise SolverFailure("HiGHS", f"an LP ended as '{highs.modelStatusToString(status)}', unconfirmed")
        assert best.point is not None
        assert best.multipliers is not None
        value = float(program.cost @ best.point) if _is_tight(program, best) else best.bound
        return Vertex(
            best.point, self._conditioned.original(value), np.abs(best.multipliers[self._n_rows :]), pivots
        )

    def binding_so_far(self) -> Bools:
        """The cuts that the dual simplex had given a multiplier when it was stopped."""
        if self._runner.left_running or not self._highs.getBasis().valid:
            return np.zeros(len(self.cuts), bool)
        duals = self._highs.getSolution().row_dual[self._n_rows :]
        return np.abs(duals or np.zeros(len(self.cuts))) > _LEAST_MULTIPLIER


def _is_tight(program: Program, answer: Answer) -> bool:
    """Whether the safe bound confirms the point's value, but for the noise that callers allow for."""
    assert answer.point is not None
    terms = program.cost * answer.point
    noise = NOISE / 2 * np.abs(program.cost).max(initial=0) + COMPUTED * np.abs(terms).sum()
    return bool(terms.sum() - answer.bound <= noise)
