"""The semidefinite tree behind the method protocol."""

from __future__ import annotations

from pyomo_mlpoly.core.open_nodes import Node
from pyomo_mlpoly.methods.semidefinite.explorer import Explorer
from pyomo_mlpoly.methods.semidefinite.iterate import DESCENT, PROOF, root_state
from pyomo_mlpoly.methods.semidefinite.model import MOST_SPINS, model_of
from pyomo_mlpoly.search.annealing.annealer import first_points
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.search.tree import Tree
from pyomo_mlpoly.structure.quadratic import why_not_quadratic


class Semidefinite(Method):
    """The favourite for dense objectives, on which no LP closes the gap."""

    NAME = OPTION = "semidefinite"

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
        root = Node(task.record.bound, 0, root_state(model, seed))
        yield from Tree(self.NAME, task.record, task.control, Explorer(model, seed), root).steps()
