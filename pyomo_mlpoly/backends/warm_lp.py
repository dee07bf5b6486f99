"""A program's LP relaxation in HiGHS, which keeps its basis while cuts come and go."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from highspy import HighsModelStatus

from pyomo_mlpoly.backends.conditioning import Conditioned
from pyomo_mlpoly.backends.highs import (
    LP_EVENTS,
    STOPPED,
    Event,
    add_cuts,
    drop_cuts,
    load,
    optimize,
    step_work,
)
from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.backends.work import REPORT, Prices
from pyomo_mlpoly.backends.worker import Worker
from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.core.rows import Rows

_LEAST_MULTIPLIER = 1e-9
_VERDICTS = {
    HighsModelStatus.kOptimal: Status.OPTIMAL,
    HighsModelStatus.kModelEmpty: Status.OPTIMAL,
    HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    HighsModelStatus.kUnbounded: Status.UNBOUNDED,
}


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
        self._prices = Prices.of(conditioned.program)
        self._left_running = False
        self._n_rows = len(conditioned.program.rows)
        self._highs = load(conditioned.program, relaxed=True)

    def add(self, cuts: Rows) -> None:
        add_cuts(self._highs, cuts)
        self.cuts = Rows.stack(self.cuts, cuts)

    def drop(self, unwanted: Bools) -> None:
        drop_cuts(self._highs, self._n_rows, unwanted)
        self.cuts = self.cuts.take(~unwanted)

    def solve(self, control: Control, *, afresh: bool = False) -> Vertex | Status:
        """The optimum, or why there is none. After a stop only ``binding_so_far`` may be called.

        ``afresh`` uses the interior point method and crossover, which gain nothing from the basis.
        """
        self._highs.setOptionValue("solver", "ipm" if afresh else "simplex")
        status = self._optimize(control)
        if status not in _VERDICTS and status not in STOPPED:
            # Without presolve and the old basis, HiGHS also tells infeasible from unbounded.
            self._highs.clearSolver()
            self._highs.setOptionValue("presolve", "off")
            self._highs.setOptionValue("solver", "simplex")
            status = self._optimize(control)
        if status in STOPPED:
            return control.stopped() or Status.TIME_LIMIT
        if status not in _VERDICTS:
            raise SolverFailure("HiGHS", f"an LP ended as '{self._highs.modelStatusToString(status)}'")
        if _VERDICTS[status] is not Status.OPTIMAL:
            return _VERDICTS[status]
        solution = self._highs.getSolution()
        point = np.array(solution.col_value)
        value = self._conditioned.original(float(self._conditioned.program.cost @ point))
        pivots = self._highs.getInfo().simplex_iteration_count
        return Vertex(point, value, np.abs(solution.row_dual[self._n_rows :]), pivots)

    def binding_so_far(self) -> Bools:
        """The cuts that the dual simplex had given a multiplier when it was stopped."""
        if self._left_running or not self._highs.getBasis().valid:
            return np.zeros(len(self.cuts), bool)
        duals = self._highs.getSolution().row_dual[self._n_rows :]
        return np.abs(duals or np.zeros(len(self.cuts))) > _LEAST_MULTIPLIER

    def _optimize(self, control: Control) -> HighsModelStatus:
        worker, statuses = Worker(control), []
        work = self._prices.lp + self._prices.separation  # a round of cuts goes with each solve

        @worker.guarded
        def count(event: Event) -> None:
            nonlocal work
            work += step_work(event, self._prices)
            if work >= REPORT and not worker.stopping.is_set():
                control.checkpoint(work)
                work = 0.0

        def listen(event: Event, data: object) -> bool:
            count(event)
            return worker.stopping.is_set() or control.stopped() is not None

        self._left_running = True
        if not control.stopped():
            worker.run(lambda: statuses.append(optimize(self._highs, control, LP_EVENTS, listen)))
            control.checkpoint(work)
        self._left_running = not statuses
        return HighsModelStatus.kInterrupt if self._left_running else statuses[0]
