"""Backtracking with propagation, for problems whose rows leave little freedom."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Ints, owners
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import least_objective
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.methods.protocol import Method, Steps, Task
from pyomo_mlpoly.methods.tables.network import is_binary
from pyomo_mlpoly.presolve.propagation import Propagator
from pyomo_mlpoly.presolve.reduction import Infeasible

_NODE_SECONDS, _ENTRY_SECONDS = 3e-4, 3e-7
# Arithmetic that propagation can do at all takes it few nodes, so its promise is halved by this much work.
_HALF_LIFE = 0.1


class Backtracking(Method):
    """Depth first, each node at its cheaper value first.

    It needs no LP, and so finds its way through arithmetic, where an LP says next to nothing.
    """

    NAME = "backtracking"
    promise = 10.0

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        rows = task.problem.rows
        equation = (rows.lower == rows.upper)[owners(rows.starts)]
        if not (equation & (rows.columns >= task.problem.graph.n_nodes)).any():
            return "no equation holds a product"
        return None if is_binary(task.problem) else "it needs every variable to be binary"

    def steps(self) -> Steps:
        problem, best, order = self.task.problem, self.task.best, _order(self.task.problem)
        each = _NODE_SECONDS + _ENTRY_SECONDS * (len(problem.rows.values) + len(problem.graph.nodes))
        stack, cutoff = [(problem.lower, problem.upper)], math.nan
        while stack:
            self.promise = Backtracking.promise / (1 + (self.spent / _HALF_LIFE) ** 4)
            yield each
            if cutoff != best.cutoff:
                cutoff, propagator = best.cutoff, _better_than(problem, best.cutoff)
            best.nodes += 1
            try:
                lower, upper = propagator.tighten(*stack.pop())
            except Infeasible:
                continue
            free = order[lower[order] < upper[order]]
            if not len(free):
                best.offer(self.NAME, lower)
            elif least_objective(replace(problem, lower=lower, upper=upper)) < best.objective:
                raised, lowered = lower.copy(), upper.copy()
                raised[free[0]], lowered[free[0]] = 1, 0
                children = [(raised, upper), (lower, lowered)]
                stack += children[::-1] if problem.cost[free[0]] < 0 else children
        best.conclude(self.NAME)


def _better_than(problem: Problem, value: float) -> Propagator:
    """A propagator that also keeps the objective at or below this value."""
    (priced,) = np.nonzero(problem.cost)
    if math.isinf(value) or not len(priced):
        return Propagator(problem)
    # The row errs on the lax side, by more than the subtraction can round.
    limit = value - problem.offset + 1e-15 * (abs(value) + abs(problem.offset))
    row = Rows.at_most(priced[:, None], problem.cost[priced], limit)
    return Propagator(replace(problem, rows=Rows.stack(problem.rows, row)))


def _order(problem: Problem) -> Ints:
    """The dearest nodes first, and then the lowest digits: those with the least weight in some row."""
    graph, rows = problem.graph, problem.rows
    edge = graph.n_nodes + owners(graph.starts)
    weight, price = np.full(graph.n_columns, np.inf), np.abs(problem.cost)
    np.minimum.at(weight, rows.columns, np.abs(rows.values))
    np.minimum.at(weight, graph.nodes, weight[edge])
    np.maximum.at(price, graph.nodes, price[edge])
    return np.lexsort((weight[: graph.n_nodes], -price[: graph.n_nodes]))
