"""The Lagrangian searches behind the method protocol."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.kernels import Kernels
from pyomo_mlpoly.methods.lagrangian.groups import MOST_CELLS
from pyomo_mlpoly.methods.lagrangian.structure import Structure
from pyomo_mlpoly.search.annealing import run
from pyomo_mlpoly.search.annealing.annealer import Annealer, first_points
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.search.tree import Tree
from pyomo_mlpoly.structure.quadratic import why_not_quadratic

# The searches find good points themselves, but slowly in a large tree. After this much work annealing gets
# a share, and again whenever the work has grown by the factor.
_FIRST_PAUSE, _PAUSE_FACTOR, _ANNEALING_SHARE = 0.25, 3, 0.03
# A cost this many times the usual is a penalty. A first point shows how far it can be lowered.
_PENALTY = 1e4
# For each entry of the rows, and for each pair of variables.
_ENTRY_SECONDS, _PAIR_SECONDS = 1e-6, 8e-8


class Lagrangian(Method):
    """For quadratic problems in binaries whose rows say much about the products."""

    NAME = OPTION = "lagrangian"

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        if task.problem.graph.n_nodes - len(task.problem.complements) > MOST_CELLS:
            return f"it has more than {MOST_CELLS:,} binaries"
        return why_not_quadratic(task.problem)

    def steps(self) -> Steps:
        task, problem = self.task, self.task.problem
        structure = Structure(problem)
        yield 1e-3 + _ENTRY_SECONDS * len(problem.rows.values)
        yield from self.needing(Kernels(structure.module))
        sizes = np.abs(problem.cost[problem.cost != 0])
        if len(sizes) and problem.cost.max() > _PENALTY * np.quantile(sizes, 0.1):
            yield from first_points(self)
        diver, root = structure.search(task.record.target)
        yield 1e-3 + _PAIR_SECONDS * diver.width**2
        pause = _FIRST_PAUSE
        for work in Tree(self.NAME, task.record, task.control, diver, root).steps():
            yield work
            if self.spent > pause:
                pause = _PAUSE_FACTOR * self.spent
                yield from self.needing(run.KERNELS)
                annealer = task.view(Annealer)
                yield from annealer.steps(
                    max(_ANNEALING_SHARE * self.spent, min(annealer.first_run, self.spent / 2))
                )
