"""The doll search behind the method protocol."""

from __future__ import annotations

from pyomo_mlpoly.methods.dolls.choices import MOST_LABELS
from pyomo_mlpoly.methods.dolls.labels import assignments
from pyomo_mlpoly.methods.dolls.search import DollSearch
from pyomo_mlpoly.methods.outlook import outlook
from pyomo_mlpoly.methods.protocol import Method, Steps, Task

_SETUP_SECONDS = 1e-7  # for each pair of labels
_DENSE = 0.25


class Dolls(Method):
    """For quadratic problems that are dense, or made of assignment rows."""

    NAME = "doll search"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        graph = task.problem.graph
        labelled = 2 * sum(map(len, assignments(task.problem)[0])) >= graph.n_nodes
        suits = graph.n_edges >= graph.n_nodes and (
            labelled or 2 * graph.n_edges >= _DENSE * graph.n_nodes**2
        )
        self.promise = (6.0 if labelled else 2.0) if suits else 0.1
        self.ahead = 1e-3 + _SETUP_SECONDS * ((1 if labelled else 2) * graph.n_nodes) ** 2

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        graph = task.problem.graph
        return None if graph.rank == 2 and graph.n_nodes <= MOST_LABELS else "it is not small and quadratic"

    def steps(self) -> Steps:
        best, promise, search = self.task.best, self.promise, DollSearch.of(self.task.problem)
        if search is None:
            return
        setup, self.ahead = self.ahead, 0.0
        yield setup
        for work in search.steps(best):
            self.promise = promise * outlook(search.forecast() * self.spent, self.spent)
            yield work
