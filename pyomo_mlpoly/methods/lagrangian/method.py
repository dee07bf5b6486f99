"""The Lagrangian searches behind the method protocol."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.kernels import Kernels
from pyomo_mlpoly.methods.lagrangian.groups import MOST_CELLS
from pyomo_mlpoly.methods.lagrangian.structure import FAVOURITE, Structure
from pyomo_mlpoly.methods.local_search import annealing
from pyomo_mlpoly.methods.local_search.method import Annealer, first_points
from pyomo_mlpoly.methods.protocol import KERNEL_DELAY, Method, Steps, Task
from pyomo_mlpoly.methods.spins import why_not_quadratic
from pyomo_mlpoly.methods.tree import search_tree

# Up to this many products, the methods without a kernel may end before Numba is loaded.
_FEW_PRODUCTS = 1500
# The searches find good points themselves, but slowly in a large tree. After this much work annealing gets
# a share, and again whenever the work has grown by the factor.
_FIRST_PAUSE, _PAUSE_FACTOR, _ANNEALING_SHARE = 0.25, 3, 0.03
# The least bound hardly moves at first, so a gloomy forecast counts only once the work is well past this.
_TRUST = 2.0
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
        promise, pause = self.promise, _FIRST_PAUSE
        for work in search_tree(self, diver, root):
            self.promise = max(self.promise, promise / (1 + (self.spent / _TRUST) ** 3))
            yield work
            if self.spent > pause:
                pause = _PAUSE_FACTOR * self.spent
                yield from self.needing(annealing.KERNELS)
                annealer = task.view(Annealer)
                yield from annealer.steps(
                    max(_ANNEALING_SHARE * self.spent, min(annealer.first_run, self.spent / 2))
                )
