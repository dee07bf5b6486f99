"""The semidefinite tree behind the method protocol."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.methods.local_search.method import first_points
from pyomo_mlpoly.methods.protocol import KERNEL_DELAY, Method, Steps, Task
from pyomo_mlpoly.methods.semidefinite.explorer import Explorer
from pyomo_mlpoly.methods.semidefinite.iterate import DESCENT, PROOF, root_state
from pyomo_mlpoly.methods.semidefinite.model import MOST_SPINS, model_of
from pyomo_mlpoly.methods.spins import SPARSE_DEGREE, effective_degree, why_not_quadratic
from pyomo_mlpoly.methods.tree import Node, search_tree

# Up to the first size the searches without a kernel are as quick. From the second a node takes too long.
_FEW_NODES, _MANY_NODES = 45, 300
_MOST_EQUATIONS = 3


class Semidefinite(Method):
    """The favourite for dense objectives, on which no LP closes the gap."""

    NAME = OPTION = "semidefinite"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        n, degree = task.problem.graph.n_nodes, effective_degree(task.problem)
        suits = 30.0 if degree > SPARSE_DEGREE else 4.0 if degree > SPARSE_DEGREE / 2 else 0.1
        self.promise = min(suits, _promise_under_rows(task.problem)) * min(1, _MANY_NODES / max(n, 1)) ** 5
        self.delay = 0.0 if n > _FEW_NODES and self.promise > 10 else KERNEL_DELAY

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        if task.problem.graph.n_nodes >= MOST_SPINS:
            return f"it has {MOST_SPINS:,} binaries or more"
        return why_not_quadratic(task.problem)

    def steps(self) -> Steps:
        task, seed = self.task, self.task.control.seed
        yield from self.needing(DESCENT, PROOF)
        yield from first_points(self)
        model = model_of(task.problem)
        yield 1e-3 + 1e-4 * len(task.problem.rows)
        yield from search_tree(self, Explorer(model, seed), Node(task.best.bound, 0, root_state(model, seed)))


def _promise_under_rows(problem: Problem) -> float:
    """Many equations, as in assignments, make the iterate stiff, and weighted inequalities leave it weak."""
    rows = problem.rows
    if (
        np.count_nonzero(rows.lower == rows.upper) > _MOST_EQUATIONS
        or (rows.columns >= problem.graph.n_nodes).any()
    ):
        return 0.3
    weighted = rows.largest() * np.diff(rows.starts) > 1.01 * rows.size(np.ones(problem.graph.n_columns))
    return 2.0 if (weighted & (rows.lower < rows.upper)).any() else 30.0
