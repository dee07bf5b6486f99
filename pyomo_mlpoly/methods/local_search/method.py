"""Ever longer runs of annealing, beside the exact methods or alone."""

from __future__ import annotations

import math

from pyomo_mlpoly.search.annealing.annealer import Annealer
from pyomo_mlpoly.search.annealing.first_point import EFFORT, NAME, SETUP_SECONDS, local_search
from pyomo_mlpoly.search.annealing.run import KERNELS
from pyomo_mlpoly.search.patience import Patience
from pyomo_mlpoly.search.protocol import Method, Steps, Task

# It ends when this many first runs for each variable have brought nothing; more with a time limit.
_PATIENCE, _PATIENCE_WITH_LIMIT, _FEWEST_NODES, _LONGEST_WAIT = 0.5, 50.0, 100, 10.0


class LocalSearch(Method):
    """It proves nothing. Without rows its share stays as the others' fade. With rows it has rivals."""

    NAME, OPTION = NAME, "local_search"
    forecast = 0.0

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.ahead = self._setup = SETUP_SECONDS * (
            len(task.problem.graph.nodes) + len(task.problem.rows.values)
        )

    def steps(self) -> Steps:
        task, control = self.task, self.task.control
        if task.forced or not KERNELS.ready():
            bill = [self._setup]
            first = local_search(task.problem, control.metered(bill), task.record.point, effort=EFFORT)
            task.record.offer(self.NAME, first)
            yield sum(bill)
        yield from self.needing(KERNELS)
        annealer, self.ahead = task.view(Annealer), 0.0
        yield self._setup
        unit = annealer.first_run * (task.problem.graph.n_nodes + _FEWEST_NODES)
        patience = (
            unit * _PATIENCE_WITH_LIMIT if control.limit < math.inf else min(unit * _PATIENCE, _LONGEST_WAIT)
        )
        rivalry = Patience(self)
        while not annealer.ended and (left := 3 * annealer.improved_at + patience - annealer.spent) > 0:
            known = task.record.objective
            for work in annealer.steps(left):
                if task.record.objective < known:
                    rivalry.succeed()
                if len(task.problem.rows):
                    rivalry.reconsider()
                yield work
                known = task.record.objective
