"""Branch and cut behind the method protocol: the kind of tree that suits the problem, and the other kind."""

from __future__ import annotations

from contextlib import closing
from typing import ClassVar

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.result import Result
from pyomo_mlpoly.methods.branch_and_cut.linear_route import (
    by_branch_and_cut,
    by_lean_tree,
    by_mip_solver,
    is_bounded,
    products_dominate,
)
from pyomo_mlpoly.methods.outlook import Trend, outlook
from pyomo_mlpoly.methods.protocol import Method, Steps, Task
from pyomo_mlpoly.methods.suspension import Suspension

# Building and loading the LP, before the first checkpoint.
_SETUP, _SETUP_PER_ENTRY = 0.015, 6e-6
# With this many costly products of three or more factors to a node, the LP's bound is hopeless.
_CROWDED = 8
# An LP over this many products takes seconds, and a tree of them is seldom finished.
_MANY_PRODUCTS = 5000


class BranchAndCut(Method):
    """It takes every problem."""

    NAME = "branch and cut"
    OPTION: ClassVar[str | None] = "branch_and_cut"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        problem, graph = task.problem, task.problem.graph
        self.ahead = _SETUP + _SETUP_PER_ENTRY * (len(graph.nodes) + len(problem.rows.values))
        crowded = ((graph.sizes > 2) & (problem.cost[graph.n_nodes :] > 0)).sum() >= _CROWDED * graph.n_nodes
        self.promise = 0.02 if crowded else 1.0
        if products_dominate(problem):
            self.promise /= 1 + graph.n_edges / _MANY_PRODUCTS

    def solve(self, control: Control) -> Result:
        return by_branch_and_cut(self.task.problem, control, self.task.best.point)

    def steps(self) -> Steps:
        tree, trend, promise = Suspension(self.NAME, self.task, self.solve), Trend(), self.promise
        setup, self.ahead = self.ahead, 0.0
        with closing(tree.steps()) as steps:
            for work in steps:
                self.promise = promise * outlook(
                    trend.forecast(self.spent, tree.bound, self.task.best.cutoff), self.spent
                )
                yield work + setup
                setup = 0.0


class OtherTree(BranchAndCut):
    """The kind of branch and cut that the structure spoke against, in case it misled."""

    OPTION = None

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._lean = not products_dominate(task.problem)
        self.promise *= 0.5 if self._lean else 0.1

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        if not (len(task.problem.rows) or task.problem.derived):
            return "there are no rows"
        return None if is_bounded(task.problem) else "a variable is not bounded"

    def solve(self, control: Control) -> Result:
        return (by_lean_tree if self._lean else by_mip_solver)(
            self.task.problem, control, self.task.best.point
        )
