"""Minimises a ratio p / q with q > 0 by a few problems without one (Dinkelbach, 1967).

Where the best ratio so far is r, a point is better just where ``p - r * q`` is below 0. If that is at least
b at every point, with b <= 0, then the ratio is at least ``r + b / min(q)``.
"""

from __future__ import annotations

import math
from contextlib import closing
from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.core.tolerances import ROUNDING
from pyomo_mlpoly.presolve.reduction import Reduction
from pyomo_mlpoly.presolve.substitution import without
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.search.suspension import Suspension
from pyomo_mlpoly.structure.ratio import Ratio, ratio_of

# Only the last step needs a proof. So a step gets little work, and this much more if that found nothing.
_FIRST_WORK, _GROWTH = 0.05, 8.0
_STEP_WORK = 0.005  # stating a step's problem
# The share of the ratio's tolerance that a step's proof may use.
_TOLERANCE_SHARE = 0.25


class Dinkelbach(Method):
    """Each step goes to the automatic solver, and so may use every other method."""

    NAME = "Dinkelbach"

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        return None if ratio_of(task.problem) else "the objective is not one ratio"

    def steps(self) -> Steps:
        with closing(Suspension(self.NAME, self.task, self._solve).steps()) as steps:
            yield from steps

    def _solve(self, control: Control) -> Result:
        problem, precision, ratio = self.task.problem, self.task.record.precision, ratio_of(self.task.problem)
        assert ratio is not None
        best, work, bound, nodes = self.task.record.point, _FIRST_WORK, -math.inf, 0
        while not control.stopped():
            value = problem.offset if best is None else problem.objective(best)
            step, rounding = self._step(ratio, value - problem.offset)
            tolerance = _TOLERANCE_SHARE * precision.tolerance(value)
            within = replace(control.silent().exact(), budget=work, tolerance=tolerance)
            result = self.task.solve(step.problem, within, None if best is None else best[step.kept])
            nodes += result.nodes
            if result.status is Status.INFEASIBLE and best is None:
                return Result(Status.INFEASIBLE, method=self.NAME, nodes=nodes)
            if result.status not in (Status.INFEASIBLE, Status.UNBOUNDED):
                bound = max(bound, value + min(result.bound - rounding, 0))
            before = best
            for point in (self._completed(ratio, step, result.point), None):
                point = control.checkpoint(_STEP_WORK, best, bound) if point is None else point
                if point is not None and (best is None or problem.objective(point) < problem.objective(best)):
                    best = point
            if best is not None and precision.suffices(bound, problem.objective(best)):
                return Result(Status.OPTIMAL, best, problem.objective(best), bound, self.NAME, nodes)
            if best is before and result.status is not Status.TIME_LIMIT:
                break
            work *= _GROWTH if best is before else 1
        objective = math.inf if best is None else problem.objective(best)
        return Result(Status.FEASIBLE, best, objective, bound, self.NAME, nodes)

    def _step(self, ratio: Ratio, level: float) -> tuple[Reduction, float]:
        """The problem of ``(p - level * q) / min(q)``, and how far rounding may have moved its values."""
        problem = self.task.problem
        cost = (ratio.numerator - level * ratio.divisor) / ratio.least
        size = float(np.abs(ratio.numerator).sum() + abs(level) * np.abs(ratio.divisor).sum()) / ratio.least
        rest = replace(
            problem,
            cost=cost[:-1],
            offset=float(cost[-1]),
            rows=problem.rows.take(np.arange(len(problem.rows)) != ratio.row),
            derived=tuple(item for item in problem.derived if not ratio.gone[item.column]),
        )
        return without(rest, ratio.gone, np.zeros(len(ratio.gone))), ROUNDING * size

    def _completed(self, ratio: Ratio, step: Reduction, found: Floats | None) -> Floats | None:
        """A step's point with its reciprocal, if it is feasible."""
        if found is None:
            return None
        point = step.restore(found)
        if (divisor := math.fsum((ratio.divisor * np.append(point, 1)).tolist())) <= 0:
            return None
        point[ratio.node] = 1 / divisor
        point = self.task.problem.complete(point)
        return point if self.task.problem.is_feasible(point) else None
