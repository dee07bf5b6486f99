"""The Lagrangian searches behind the method protocol."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.kernels import Kernels
from pyomo_mlpoly.methods.lagrangian.groups import MOST_CELLS
from pyomo_mlpoly.methods.lagrangian.structure import FAVOURITE, Structure
from pyomo_mlpoly.methods.local_search.method import first_points
from pyomo_mlpoly.methods.protocol import KERNEL_DELAY, Method, Steps, Task
from pyomo_mlpoly.methods.spins import why_not_quadratic
from pyomo_mlpoly.methods.tree import search_tree

# Up to this many products, the methods without a kernel may end before Numba is loaded.
_FEW_PRODUCTS = 1500
# The searches find good points themselves. Annealing pays only beside one that has taken this much work.
_LONG_SEARCH = 1.0
# A cost this many times the usual is a penalty. A first point shows how far it can be lowered.
_PENALTY = 1e4
# For each entry of the rows, and for each pair of variables.
_ENTRY_SECONDS, _PAIR_SECONDS = 1e-6, 8e-8


class Lagrangian(Method):
    """For quadratic problems in binaries whose rows say much about the products."""

    NAME = OPTION = "lagrangian"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.promise = FAVOURITE if len(task.problem.rows) else 0.0
        self.delay = 0.0 if task.problem.graph.n_edges > _FEW_PRODUCTS else KERNEL_DELAY

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        if task.problem.graph.n_nodes - len(task.problem.complements) > MOST_CELLS:
            return f"it has more than {MOST_CELLS:,} binaries"
        return why_not_quadratic(task.problem)

    def steps(self) -> Steps:
        task, problem = self.task, self.task.problem
        structure = Structure(task)
        self.promise = structure.promise()
        if not self.promise and not task.forced:
            return
        if self.promise < FAVOURITE:
            self.delay = KERNEL_DELAY
        yield 1e-3 + _ENTRY_SECONDS * len(problem.rows.values)
        yield 0.0
        yield from self.needing(Kernels(structure.module))
        sizes = np.abs(problem.cost[problem.cost != 0])
        if len(sizes) and problem.cost.max() > _PENALTY * np.quantile(sizes, 0.1):
            yield from first_points(self)
        diver, root = structure.search()
        yield 1e-3 + _PAIR_SECONDS * diver.width**2
        annealed = not task.forced
        for work in search_tree(self, diver, root):
            yield work
            if not annealed and self.spent > _LONG_SEARCH:
                annealed = True
                yield from first_points(self)
