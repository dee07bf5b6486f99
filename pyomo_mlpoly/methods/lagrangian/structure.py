"""Which of the three searches suits a task's rows, and how well."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_mlpoly.core.arrays import Ints
from pyomo_mlpoly.core.ranges import least_objective
from pyomo_mlpoly.methods.lagrangian.assignment import assignment_search
from pyomo_mlpoly.methods.lagrangian.diver import Diver
from pyomo_mlpoly.methods.lagrangian.exclusion import exclusion_search
from pyomo_mlpoly.methods.lagrangian.groups import layout
from pyomo_mlpoly.methods.lagrangian.knapsack import knapsack_search, main_rows
from pyomo_mlpoly.methods.lagrangian.knapsack_kernels import MOST_VARIABLES
from pyomo_mlpoly.methods.lagrangian.quadratic import Costs, Limits, Literals, at_most_one
from pyomo_mlpoly.methods.lagrangian.records import NEVER
from pyomo_mlpoly.methods.protocol import Task
from pyomo_mlpoly.methods.tree import Node

FAVOURITE = 30.0
# Exclusions shape the search once they forbid this share of the pairs, and make it quick from the next.
_CROWDED, _VERY_CROWDED = 0.08, 0.18
# With fewer products than this for each variable, tables and LPs are at home.
_SPARSE = 3
# With at most this many ones, or zeros, a count leaves each inner problem little choice.
_FEW_ONES = 15


class Structure:
    """``module`` names the kernels of the search."""

    def __init__(self, task: Task) -> None:
        self._task, self._literals = task, Literals.of(task.problem)
        self._limits, n = Limits.of(task.problem, self._literals), self._literals.n
        rows = self._limits.linear
        self.layout, self._conflicts = layout(rows, n), self._limits.conflicts(n)
        self.count, self.knapsack = main_rows(rows, n)
        self._crowding = self._conflicts.sum() / max(n, 1) ** 2
        if self.layout is not None:
            self._kind, self._implied = "assignment", self.layout.implied
        elif n > MOST_VARIABLES or self._crowding > (_VERY_CROWDED if self.knapsack else _CROWDED):
            self._kind, self._implied = "exclusion", at_most_one(rows)
        else:
            self._kind, self._implied = "knapsack", np.zeros(len(rows), bool)
        self.module = f"{__package__}.{self._kind}_kernels"

    def promise(self) -> float:
        """High where the bound uses nearly all that the rows say, and the products are many."""
        problem, n = self._task.problem, self._literals.n
        unused = len(self._limits.rows) - self._implied.sum()
        dense = np.count_nonzero(problem.cost[problem.graph.n_nodes :]) > _SPARSE * n
        if self.layout is not None:
            return (FAVOURITE if dense and unused <= n else 1.0) if self.layout.exclusive else 0.0
        if self._kind == "exclusion":
            return (
                0.0
                if unused > n or self._crowding < _CROWDED
                else FAVOURITE
                if self._crowding > _VERY_CROWDED
                else 2.0
            )
        wide = [row for row in (self.knapsack, self.count) if row and 2 * np.count_nonzero(row.weight) >= n]
        if not wide or not dense or unused > 2 * n:
            return 0.0
        if wide[0] is self.count:
            ones, zeros = (
                self.count.high - np.minimum(self.count.weight, 0).sum(),
                np.maximum(self.count.weight, 0).sum() - self.count.low,
            )
            return FAVOURITE if min(ones, zeros) <= _FEW_ONES else 2.0
        return FAVOURITE if unused <= 4 else 4.0

    def search(self) -> tuple[Diver, Node]:
        problem, literals = self._task.problem, self._literals
        costs = Costs.of(problem, literals, 2 * (self._task.best.objective - least_objective(problem)))
        costs = replace(costs, pair=np.where(self._conflicts, NEVER, costs.pair))
        side = self._limits.side_rows(problem, literals, self._implied)
        start: tuple[Any, Ints]
        if self.layout is not None:
            start = assignment_search(problem, literals, costs, side, self.layout)
        elif self._kind == "exclusion":
            start = exclusion_search(costs, side)
        else:
            start = knapsack_search(costs, side, self.count, self.knapsack)
        width = literals.n if self.layout is None else len(self.layout.row)
        diver = Diver(self.module, start[0], width, literals, costs.scale, problem.graph.n_columns)
        return diver, diver.node(start[1])
