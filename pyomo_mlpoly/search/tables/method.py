"""What the two methods on tables have in common."""

from __future__ import annotations

from collections.abc import Generator

from pyomo_mlpoly.search.protocol import Method, Task
from pyomo_mlpoly.search.tables.exact_record import ExactRecord
from pyomo_mlpoly.search.tables.network import is_binary

# Restating a problem in exact integers and finding an order, for each term and each node.
_PLAN_TERM_SECONDS, _PLAN_NODE_SECONDS = 1.5e-6, 3e-5


class TableMethod(Method):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        graph, rows = task.problem.graph, task.problem.rows
        self.ahead = (
            _PLAN_TERM_SECONDS * (len(graph.nodes) + len(rows.values)) + _PLAN_NODE_SECONDS * graph.n_nodes
        )

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        return None if is_binary(task.problem) else "it needs every variable to be binary"

    def planned(self) -> Generator[float, None, ExactRecord]:
        """The record and its plan. The method that comes first pays for them."""
        record, cost, self.ahead = self.task.view(ExactRecord), self.ahead, 0.0
        if not record.is_paid:
            record.is_paid = True
            yield cost
        return record
