"""Backtracking with propagation, for problems whose rows leave little freedom."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Ints, owners
from pyomo_mlpoly.core.open_nodes import Node
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import least_objective
from pyomo_mlpoly.core.result import Infeasible
from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.search.tables.network import is_binary
from pyomo_mlpoly.search.tree import Explored, Tree
from pyomo_mlpoly.structure.propagation import Propagator

_ROUNDS = 3  # of propagation at a node, as a rule
# Arithmetic that propagation can do at all takes it few nodes. After this much work a proof is far off.
_FEW_NODES_WORK = 0.05


class Backtracking(Method):
    """Depth first, each node at its cheaper value first.

    It needs no LP, and so finds its way through arithmetic, where an LP says next to nothing.
    """

    NAME, forecast = "backtracking", 0.0

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        rows = task.problem.rows
        equation = (rows.lower == rows.upper)[owners(rows.starts)]
        if not (equation & (rows.columns >= task.problem.graph.n_nodes)).any():
            return "no equation holds a product"
        return None if is_binary(task.problem) else "it needs every variable to be binary"

    def steps(self) -> Steps:
        task, problem = self.task, self.task.problem
        root = Node(task.record.bound, 0, (problem.lower, problem.upper))
        for work in Tree(
            self.NAME, task.record, task.control, _Explorer(problem), root, depth_first=True
        ).steps():
            self.forecast = (self.spent / _FEW_NODES_WORK) ** 4
            yield work


class _Explorer:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._order, self._latest = problem, _order(problem), (np.inf, Propagator.of(problem))

    def explore(self, node: Node, cutoff: float, watch: Watch) -> Explored:
        problem, order, (known, propagator) = self._problem, self._order, self._latest
        if cutoff != known:
            self._latest = known, propagator = cutoff, Propagator.of(problem, cutoff)
        work = _ROUNDS * propagator.round_work
        try:
            lower, upper = propagator.tighten(*node.state)
        except Infeasible:
            return Explored((), work)
        if not len(free := order[lower[order] < upper[order]]):
            return Explored((), work, [lower])
        bound, raised, lowered = (
            least_objective(replace(problem, lower=lower, upper=upper)),
            lower.copy(),
            upper.copy(),
        )
        raised[free[0]], lowered[free[0]] = 1, 0
        children = [Node(bound, 0, (raised, upper)), Node(bound, 0, (lower, lowered))]
        return Explored(children[::-1] if problem.cost[free[0]] < 0 else children, work)


def _order(problem: Problem) -> Ints:
    """The dearest nodes first, and then the lowest digits: those with the least weight in some row."""
    graph, rows = problem.graph, problem.rows
    edge = graph.n_nodes + owners(graph.starts)
    weight, price = np.full(graph.n_columns, np.inf), np.abs(problem.cost)
    np.minimum.at(weight, rows.columns, np.abs(rows.values))
    np.minimum.at(weight, graph.nodes, weight[edge])
    np.maximum.at(price, graph.nodes, price[edge])
    return np.lexsort((weight[: graph.n_nodes], -price[: graph.n_nodes]))
