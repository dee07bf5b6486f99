"""The odd-cycle tree behind the method protocol."""

from __future__ import annotations

from pyomo_mlpoly.methods.cycles.explorer import Explorer
from pyomo_mlpoly.methods.cycles.graph import KERNELS
from pyomo_mlpoly.methods.local_search.method import first_points
from pyomo_mlpoly.methods.protocol import KERNEL_DELAY, Method, Steps, Task
from pyomo_mlpoly.methods.spins import SPARSE_DEGREE, effective_degree, spins_of, why_not_quadratic
from pyomo_mlpoly.methods.tree import search_tree


class Cycles(Method):
    NAME, OPTION = "odd cycles", "odd_cycles"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        degree, self.delay = effective_degree(task.problem), KERNEL_DELAY / 2
        self.promise = 30.0 if degree <= SPARSE_DEGREE else 4.0 if degree <= 2 * SPARSE_DEGREE else 0.1

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        return why_not_quadratic(task.problem) or ("it has constraints" if len(task.problem.rows) else None)

    def steps(self) -> Steps:
        task = self.task
        yield from self.needing(KERNELS)
        yield from first_points(self)
        explorer = Explorer(spins_of(task.problem), task.control.seed)
        yield from search_tree(self, explorer, explorer.root(task.best.bound))
