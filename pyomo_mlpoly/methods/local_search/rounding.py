"""The cheap points: the corners of the bounds, and each method's relaxed point once it is rounded."""

from __future__ import annotations

from pyomo_mlpoly.search.annealing.finishing import Finisher
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.search.starts import News, corners, rounded

_POINT_SECONDS, _ENTRY_SECONDS = 4e-4, 1e-7


class Rounding(Method):
    """After the corners it sleeps until a method has a new relaxed point."""

    NAME, OPTION = "rounding", "local_search"
    forecast = 0.0

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._news = News(task.record)

    def is_dormant(self) -> bool:
        return self.spent > 0 and not self._news

    def steps(self) -> Steps:
        problem, record, finisher = self.task.problem, self.task.record, Finisher(self.task.problem)
        each = _POINT_SECONDS + _ENTRY_SECONDS * (problem.graph.n_columns + len(problem.rows.values))
        for corner in corners(problem):
            record.offer(self.NAME, finisher.completed(corner))
        yield 3 * each
        while True:
            if (relaxed := self._news.take()) is not None:
                record.offer(self.NAME, finisher.completed(rounded(problem, relaxed)))
            yield each * (relaxed is not None)
