"""SCIP as one of the methods, for products of wide integers, on which it can branch as they are."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.result import Result
from pyomo_mlpoly.search.annealing.first_point import local_search
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.search.suspension import Suspension

ScipSearch = Callable[[Control, "Floats | None"], Result]
"""SCIP's search of the model as it was written, from a start. Its points are those of the problem."""


class Scip(Method):
    NAME = "scip"

    def __init__(self, task: Task, search: ScipSearch) -> None:
        super().__init__(task)
        self._search = search

    def steps(self) -> Steps:
        with closing(Suspension(self.NAME, self.task, self._solve).steps()) as steps:
            yield from steps

    def _solve(self, control: Control) -> Result:
        problem, result = self.task.problem, self._search(control, self.task.record.point)
        if result.point is None or problem.is_feasible(result.point):
            return result
        # SCIP's tolerance on continuous variables is looser than ours, so they are solved for again.
        return replace(result, point=local_search(problem, control.silent(), result.point, effort=0.0))
