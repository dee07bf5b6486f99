"""The doll search behind the method protocol."""

from __future__ import annotations

from pyomo_mlpoly.methods.dolls.choices import why_not_choices
from pyomo_mlpoly.methods.dolls.search import DollSearch
from pyomo_mlpoly.search.protocol import Method, Steps, Task

_SETUP_SECONDS = 1e-7  # for each pair of labels


class Dolls(Method):
    """For quadratic problems that are dense, or made of assignment rows."""

    NAME = "doll search"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.ahead, self.forecast = 1e-3 + _SETUP_SECONDS * 2 * task.problem.graph.n_nodes**2, 0.0

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        return why_not_choices(task.problem)

    def steps(self) -> Steps:
        search, setup, self.ahead = DollSearch(self.task.problem, self.task.record), self.ahead, 0.0
        yield setup
        for work in search.steps():
            self.forecast = search.forecast() * self.spent
            yield work
