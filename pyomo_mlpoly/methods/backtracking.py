"""Backtracking with propagation, for problems whose rows leave little freedom."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints, owners
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.precision import Precision
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import least_objective
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.methods.outcome import known, merged
from pyomo_mlpoly.presolve.propagation import Propagator
from pyomo_mlpoly.presolve.reduction import Infeasible

NAME = "backtracking"


def backtrack(problem: Problem, control: Control, start: Floats | None) -> Result:
    """Search a problem in binaries only, depth first, each node at its cheaper value first.

    It needs no LP, and so finds its way through arithmetic, where an LP says next to nothing.
    """
    best, step, order = known(problem, start), Precision(problem, 0).step, _order(problem)
    propagator, nodes = _better_than(problem, best.objective - step), 0
    stack = [(problem.lower, problem.upper)]
    while stack and best.objective > best.bound:
        if stop := control.stopped():
            return replace(best, status=stop, nodes=nodes, method=NAME)
        nodes += 1
        try:
            lower, upper = propagator.tighten(*stack.pop())
        except Infeasible:
            continue
        free = order[lower[order] < upper[order]]
        if not len(free):
            found = known(problem, problem.complete(lower))
            if found.objective < best.objective:
                best, propagator = merged(best, found), _better_than(problem, found.objective - step)
        elif least_objective(replace(problem, lower=lower, upper=upper)) < best.objective:
            raised, lowered = lower.copy(), upper.copy()
            raised[free[0]], lowered[free[0]] = 1, 0
            children = [(raised, upper), (lower, lowered)]
            stack += children[::-1] if problem.cost[free[0]] < 0 else children
    status = Status.INFEASIBLE if best.point is None else Status.OPTIMAL
    return replace(best, status=status, bound=best.objective, nodes=nodes, method=NAME)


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
