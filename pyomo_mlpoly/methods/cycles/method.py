"""The odd-cycle tree behind the method protocol."""

from __future__ import annotations

from pyomo_mlpoly.methods.cycles.explorer import Explorer
from pyomo_mlpoly.methods.cycles.graph import KERNELS
from pyomo_mlpoly.search.annealing.annealer import first_points
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.search.tree import Tree
from pyomo_mlpoly.structure.quadratic import spins_of, why_not_quadratic


class Cycles(Method):
    NAME, OPTION = "odd cycles", "odd_cycles"

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        return why_not_quadratic(task.problem) or ("it has constraints" if len(task.problem.rows) else None)

    def steps(self) -> Steps:
        task = self.task
        yield from self.needing(KERNELS)
        yield from first_points(self)
        explorer = Explorer(spins_of(task.problem), task.control.seed)
        yield from Tree(
            self.NAME, task.record, task.control, explorer, explorer.root(task.record.bound)
        ).steps()
