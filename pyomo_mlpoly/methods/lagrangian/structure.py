"""Which of the three searches suits a problem's rows."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_mlpoly.core.arrays import Ints
from pyomo_mlpoly.core.open_nodes import Node
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.methods.lagrangian.assignment import assignment_search
from pyomo_mlpoly.methods.lagrangian.diver import Diver
from pyomo_mlpoly.methods.lagrangian.exclusion import exclusion_search
from pyomo_mlpoly.methods.lagrangian.groups import layout
from pyomo_mlpoly.methods.lagrangian.knapsack import knapsack_search, main_rows
from pyomo_mlpoly.methods.lagrangian.knapsack_kernels import HEAD, MOST_VARIABLES
from pyomo_mlpoly.methods.lagrangian.quadratic import Costs, side_rows
from pyomo_mlpoly.methods.lagrangian.records import NEVER
from pyomo_mlpoly.structure.choices import counts_of
from pyomo_mlpoly.structure.conflicts import conflicts_of
from pyomo_mlpoly.structure.literals import literals_of
from pyomo_mlpoly.structure.rows import linear_rows
from pyomo_mlpoly.structure.shape import crowding

# Exclusions shape the search once they forbid this share of the pairs, or beside a knapsack the next.
_CROWDED, _VERY_CROWDED = 0.08, 0.18


class Structure:
    """``module`` names the kernels of the search."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._literals, rows = problem, literals_of(problem), linear_rows(problem).rows
        self.layout, self._implied = layout(problem), np.zeros(len(rows), bool)
        self.count, self.knapsack = main_rows(rows.sides()[0], self._literals.n)
        if self.layout is not None:
            self._kind, implied = "assignment", self.layout.implied
        elif self._literals.n > MOST_VARIABLES or crowding(problem) > (
            _VERY_CROWDED if self.knapsack else _CROWDED
        ):
            self._kind, implied = "exclusion", [c for c in counts_of(problem) if (c.low, c.high) == (0, 1)]
        else:
            self._kind, implied = "knapsack", []
        self._implied[[count.row for count in implied]] = True
        self.module = f"{__package__}.{self._kind}_kernels"

    def search(self, best: float) -> tuple[Diver, Node]:
        problem, literals, conflicts = self._problem, self._literals, conflicts_of(self._problem)
        costs, side = Costs.of(problem, best), side_rows(problem, self._implied)
        if len(conflicts):
            costs = replace(costs, pair=np.where(conflicts.matrix[::2, ::2], NEVER, costs.pair))
        start: tuple[Any, Ints]
        if self.layout is not None:
            start = assignment_search(problem, costs, side, self.layout)
        elif self._kind == "exclusion":
            start = exclusion_search(costs, side)
        else:
            start = knapsack_search(costs, side, self.count, self.knapsack)
        width = literals.n if self.layout is None else len(self.layout.row)
        values_at = HEAD if self._kind == "knapsack" else None
        diver = Diver(self.module, start[0], width, literals, costs.scale, problem.graph.n_columns, values_at)
        return diver, diver.node(start[1])
