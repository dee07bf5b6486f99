"""What the two methods on tables have in common."""

from __future__ import annotations

from collections.abc import Generator

from pyomo_mlpoly.methods.branch_and_cut.linear_route import products_dominate
from pyomo_mlpoly.methods.protocol import Method, Task
from pyomo_mlpoly.methods.tables.network import is_binary
from pyomo_mlpoly.methods.tables.record import Record

# Restating a problem in exact integers and finding an order, for each term and each node.
_PLAN_TERM_SECONDS, _PLAN_NODE_SECONDS = 1.5e-6, 3e-5
# With more nodes than this and few products, even planning costs more than an easy MIP.
_FEW_NODES = 100
# From here on planning takes tenths of a second, which the other methods should not have to wait for.
_MANY_PRODUCTS = 30_000


class TableMethod(Method):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        graph, rows = task.problem.graph, task.problem.rows
        self.ahead = (
            _PLAN_TERM_SECONDS * (len(graph.nodes) + len(rows.values)) + _PLAN_NODE_SECONDS * graph.n_nodes
        )
        self.promise = 4.0 if graph.n_nodes <= _FEW_NODES or products_dominate(task.problem) else 0.15
        self.promise = max(self.promise / (1 + graph.n_edges / _MANY_PRODUCTS), 0.15)

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        return None if is_binary(task.problem) else "it needs every variable to be binary"

    def planned(self) -> Generator[float, None, Record]:
        """The record and its plan. The method that comes first pays for them."""
        record, cost, self.ahead = self.task.view(Record), self.ahead, 0.0
        if not record.is_paid:
            record.is_paid = True
            yield cost
        return record
