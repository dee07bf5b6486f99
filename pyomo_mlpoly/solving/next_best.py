"""The best few solutions, by Lawler's partition: each piece is a problem for the ordinary solver.

So it does not matter that presolve and the methods keep only one of several good solutions.
"""

from __future__ import annotations

import math
from bisect import insort
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.structure.propagation import Propagator
from pyomo_mlpoly.structure.shape import products_dominate

# Fixing a variable keeps the structure that the methods for products need, but costs a solve for each.
# Beyond so many, or where a MIP solver has the work anyway, a row asks that one of several should change.
_MOST_PIECES = 256
# The largest value that such a row may hold, so that its limit stays well within any solver's precision.
_LARGEST_IN_ROW = 1e4


class Ranking:
    """The ``size`` best solutions so far, as values and nodes. They differ in the ``distinct`` nodes."""

    def __init__(self, size: int, distinct: Ints) -> None:
        self.size, self.distinct = size, distinct
        self.entries: list[tuple[float, Floats]] = []
        self._by_key: dict[bytes, tuple[float, Floats]] = {}

    @property
    def cutoff(self) -> float:
        """The value that a solution must beat to get in."""
        return self.entries[-1][0] if len(self.entries) == self.size else math.inf

    def add(self, objective: float, nodes: Floats) -> None:
        rival = self._by_key.get(key := self._key(nodes))
        if objective >= (rival[0] if rival else self.cutoff):
            return
        if rival:
            self.entries = [entry for entry in self.entries if entry is not rival]
        self._by_key[key] = objective, nodes.copy()
        insort(self.entries, self._by_key[key], key=lambda entry: entry[0])
        if len(self.entries) > self.size:
            del self._by_key[self._key(self.entries.pop()[1])]

    def _key(self, nodes: Floats) -> bytes:
        return (nodes[self.distinct] + 0.0).tobytes()


def rank(
    problem: Problem, best: Result, ranking: Ranking, solve: Callable[[Problem, Floats], Result]
) -> Status:
    """Look for all that would get into the ranking, given the problem's optimum. Says how that has ended.

    ``solve`` takes a piece and a start. It adds its solution to the ranking, and ends as infeasible if
    none would get in.
    """
    assert best.point is not None
    n_nodes, status = problem.graph.n_nodes, Status.OPTIMAL
    solved = [(best.objective, best.point[:n_nodes], problem)]
    while solved:
        objective, point, whole = solved.pop(0)
        for piece in pieces(whole, point, ranking.distinct):
            if objective >= ranking.cutoff:
                return status
            result = solve(replace(piece), point)  # a copy, so that what is found out about it is freed
            if result.status in (Status.TIME_LIMIT, Status.INTERRUPTED):
                return result.status
            if result.status not in (Status.OPTIMAL, Status.INFEASIBLE):
                status = Status.FEASIBLE
            if result.point is not None:
                insort(solved, (result.objective, result.point[:n_nodes].copy(), piece), key=lambda s: s[0])
                solved = [item for item in solved if item[0] < ranking.cutoff]
    return status


def pieces(problem: Problem, point: Floats, distinct: Ints) -> Iterator[Problem]:
    """Disjoint problems that hold all the solutions which differ from this one in the ``distinct`` nodes.

    Each agrees with the point on some groups of variables and differs in the next. The smallest come first.
    """
    free = distinct[problem.lower[distinct] < problem.upper[distinct]]
    is_raised = point[free] > problem.lower[free]
    raised, others = free[is_raised], free[~is_raised]
    if len(problem.rows):  # in an assignment, the ones settle all the zeros
        settled = _within(problem, raised, point[raised], point[raised])
        lower, upper = Propagator.of(problem).tighten(settled.lower, settled.upper)
        others = others[lower[others] < upper[others]]
    order = np.concatenate((raised, others))
    is_at_end = (point[order] == problem.lower[order]) | (point[order] == problem.upper[order])
    is_at_end &= np.abs(point[order]) <= _LARGEST_IN_ROW
    count = min(int(is_at_end.sum()), _MOST_PIECES if products_dominate(problem) else 1)
    groups = [*order[~is_at_end, None], *(np.array_split(order[is_at_end], count) if count else ())]
    while groups:
        group = groups.pop()
        before = np.concatenate([order[:0], *groups])
        same, x = _within(problem, before, point[before], point[before]), point[group]
        if len(group) > 1:
            away = np.where(x == problem.lower[group], 1.0, -1.0)
            row = Rows.from_entries(np.zeros(len(group)), group, away, [away @ x + 1], math.inf)
            yield replace(same, rows=Rows.stack(same.rows, row))
            continue
        for low, high in ((problem.lower[group], x - 1), (x + 1, problem.upper[group])):
            if low[0] <= high[0] and not low[0] <= x[0] <= high[0]:
                yield _within(same, group, low, high)


def _within(problem: Problem, nodes: Ints, low: Floats, high: Floats) -> Problem:
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[nodes], upper[nodes] = low, high
    complement, variable = problem.complements.T
    lower[complement], upper[complement] = 1 - upper[variable], 1 - lower[variable]
    return replace(problem, lower=lower, upper=upper)
