"""What the trees need of the problem itself: its propagator, and its other variables once the binaries are
set.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_columns, binary_nodes, least_objective
from pyomo_mlpoly.core.result import Infeasible
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.presolve.substitution import without_edges
from pyomo_mlpoly.search.completion import completed
from pyomo_mlpoly.structure.literals import literals_of
from pyomo_mlpoly.structure.propagation import Propagator
from pyomo_mlpoly.structure.rows import linear_rows


def why_not_taken(problem: Problem) -> str | None:
    """Why a problem is not a quadratic one in binaries, with perhaps some continuous variables."""
    binary = binary_nodes(problem)
    if (problem.integer & ~binary).any() or not literals_of(problem).n:
        return "it needs binaries, and every other variable to be continuous"
    if problem.cost[problem.graph.n_nodes :][problem.graph.sizes > 2].any():
        return "the objective has a product of more than two factors"
    if least_objective(problem) == -math.inf:
        return "a continuous variable with a cost has no bound"
    return None if np.abs(problem.cost).max(initial=0) < 1e100 else "a cost is beyond 1e100"


def least_of_others(problem: Problem) -> float:
    """The least that the continuous variables can cost."""
    return least_objective(replace(problem, cost=problem.cost * ~binary_columns(problem), offset=0.0))


class Leaves:
    """``has_other_rows`` says whether some row is not linear in binaries."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._literals, self._binary = problem, literals_of(problem), binary_nodes(problem)
        costless = replace(
            problem, cost=0 * problem.cost, rows=Rows.stack(problem.rows, problem.definition_rows())
        )
        self.propagator = Propagator.of(without_edges(costless).problem)
        self.has_other_rows = bool((linear_rows(problem).place < 0).any())

    def box(self, lower: Bools | Floats, upper: Bools | Floats) -> tuple[Floats, Floats]:
        """The bounds of the nodes, given those of the variables."""
        ends = self._literals.point(lower.astype(float)), self._literals.point(upper.astype(float))
        problem = self._problem
        return np.where(self._binary, np.minimum(*ends), problem.lower), np.where(
            self._binary, np.maximum(*ends), problem.upper
        )

    def point(self, values: Floats) -> Floats:
        return self._literals.point(values)

    def tightened(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The bounds of the variables after propagation. Raises ``Infeasible``."""
        if (lower > upper).any():
            raise Infeasible
        lower, upper = self.propagator.tighten(*self.box(lower, upper))
        return lower[self._literals.nodes], upper[self._literals.nodes]

    def rounded(
        self, lower: Floats, upper: Floats, values: Floats, pull: Floats, in_choice: Bools, cutoff: float
    ) -> tuple[list[Floats], float]:
        """A solution near these values, if propagation leads to one, and the work.

        Once variable i is 1, ``pull[i]`` is added to the values of the others.
        """
        work, failures = 0.0, 0
        while len(free := np.flatnonzero(lower < upper)):
            score = (values + lower @ pull)[free]
            order, low, high = free[np.argsort(-score)], lower.copy(), upper.copy()
            if score.max() > 0.5 or in_choice[order[0]] or failures:
                low[order[: 1 if failures else max(1, np.count_nonzero(values[free] > 0.8))]] = 1
            else:
                high[order[len(order) // 2 :]] = 0
            if failures == 2:
                low[order[0]] = high[order[0]] = 0
            work += 3.5 * self.propagator.round_work
            try:
                (lower, upper), failures = self.tightened(low, high), 0
            except Infeasible:
                if (failures := failures + 1) > 2:
                    return [], work
        try:
            points, cost = self.settled(lower, cutoff)
        except SolverFailure:
            return [], work
        return points, work + cost

    def settled(self, values: Floats, cutoff: float) -> tuple[list[Floats], float]:
        """The best point with these values of the variables, if there may be one below the cutoff, and the
        work.
        """
        lower, upper = self.box(values, values)
        return completed(replace(self._problem, lower=lower, upper=upper), cutoff)
