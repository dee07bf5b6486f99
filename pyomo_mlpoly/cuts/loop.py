"""The cutting loop on the root LP: by the simplex where that is quick, and else by first-order steps."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pyomo_mlpoly.backends.conditioning import condition
from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control, Either, Progress
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.cuts.family import CutFamily
from pyomo_mlpoly.cuts.first_order_loop import FirstOrderLoop
from pyomo_mlpoly.cuts.loop_result import NOTHING, LoopResult
from pyomo_mlpoly.cuts.simplex_loop import simplex_rounds

__all__ = ["LoopResult", "cutting_loop", "stalled"]

SIMPLEX_ROWS = 10_000  # above this the simplex can need seconds for the first LP alone
_SIMPLEX_WORK = 1.5  # a smaller LP that has cost this much goes to first-order steps too
_SIMPLEX_SHARE = 0.3  # and so does one that has cost this share of the time limit
_FINISHING_ROWS = 200_000  # up to this size the simplex may finish what those steps have left rough
_CUT_ACCURACY = 1e-5  # cuts that give the bound to six digits serve as well as any
_VALUE_ACCURACY = 1e-11  # a bound is printed to ten digits
_STALL_ROUNDS = 4  # single rounds often gain nothing, and the next ones much
_STALL_SHARE = 0.002


def cutting_loop(
    program: Program,
    separator: CutFamily,
    control: Control,
    *,
    until_stall: bool = False,
    enough: Callable[[LoopResult], bool] | None = None,
    for_value: bool = False,
) -> LoopResult:
    """Cut until nothing is violated, the bound stalls if that is asked, or a round is ``enough``.

    ``for_value`` spends the effort on the bound's last digits, and none on making the cuts few.
    """
    conditioned = condition(replace(program, integer=np.zeros_like(program.integer)))
    if conditioned is None:
        return replace(NOTHING, status=Status.INFEASIBLE, bound=math.inf)
    run = _Run(control, until_stall, enough)
    if len(program.rows) <= SIMPLEX_ROWS:
        budget = min(_SIMPLEX_WORK, _SIMPLEX_SHARE * control.limit)
        run.follow(simplex_rounds(conditioned, separator, _stopping_after(budget, control), NOTHING.cuts))
        is_cut_short = run.best.status in (Status.TIME_LIMIT, Status.INTERRUPTED)
        if not is_cut_short or (control.stopped() and run.best.bound > -math.inf):
            return (
                replace(run.best, status=control.stopped() or Status.TIME_LIMIT) if is_cut_short else run.best
            )

    steps = FirstOrderLoop(conditioned, control, _VALUE_ACCURACY if for_value else _CUT_ACCURACY)
    run.follow(steps.rounds(separator))
    if run.best.status is not Status.OPTIMAL or run.satisfied:
        return run.best
    if not for_value:
        run.best = steps.thinned(run.best)
    affordable = len(program.rows) <= _FINISHING_ROWS and not until_stall
    if run.best.rough and (affordable or run.best.bound == -math.inf):
        run.follow(simplex_rounds(conditioned, separator, control, run.best.cuts))
    return run.best


def stalled(bounds: list[float]) -> bool:
    """Whether the last few rounds added next to nothing to what all the rounds have gained."""
    if len(bounds) <= _STALL_ROUNDS:
        return False
    recent = bounds[-1] - bounds[-1 - _STALL_ROUNDS]
    return recent <= _STALL_SHARE * (bounds[-1] - bounds[0]) + 1e-12 * abs(bounds[0])


def _stopping_after(budget: float, control: Control) -> Control:
    """The same control, which is interrupted once this much work is reported."""
    spent, over = 0.0, Either(control.interrupt)

    def counted(work: float, point: Floats | None = None, bound: float = -math.inf) -> None:
        nonlocal spent
        control.checkpoint(work)
        if (spent := spent + work) > budget:
            over.set()

    return replace(control, interrupt=over, checkpoint=counted)


class _Run:
    """The best result of the loops that take turns on one LP."""

    def __init__(
        self, control: Control, until_stall: bool, enough: Callable[[LoopResult], bool] | None
    ) -> None:
        self.best, self.satisfied = NOTHING, False
        self._control, self._until_stall, self._enough = control, until_stall, enough

    def follow(self, rounds: Iterator[LoopResult]) -> None:
        """Take in the rounds of one loop."""
        bounds: list[float] = []
        earlier = self.best.rounds
        try:
            for result in rounds:
                is_solved = result.status is Status.OPTIMAL and not result.rough
                if is_solved or result.status is Status.UNBOUNDED or result.bound >= self.best.bound:
                    self.best = result
                rough = result.rough or self.best.rough
                self.best = replace(
                    self.best, status=result.status, rounds=earlier + result.rounds, rough=rough
                )
                if result.status is not Status.OPTIMAL:
                    break
                best = self.best
                self._control.notify(
                    Progress("root cuts", best.bound, rounds=best.rounds, cuts=len(best.cuts))
                )
                self.satisfied = self._enough is not None and self._enough(best)
                if result.bound > -math.inf:
                    bounds.append(max([result.bound, *bounds[-1:]]))
                if self.satisfied or (self._until_stall and stalled(bounds)):
                    break
        except SolverFailure:
            self.best = replace(self.best, status=Status.TIME_LIMIT)
