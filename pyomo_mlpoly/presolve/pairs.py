"""A quadratic objective as a weighted graph, for the reductions that rewrite it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.precision import common_step
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import EXACT, ROUNDING
from pyomo_mlpoly.structure.once import once
from pyomo_mlpoly.structure.quadratic import Quadratic, quadratic_of

# These reductions loop over the pairs in Python, at about a second for this many.
_MOST_PAIRS = 300_000
# Without a common step, sums round. Up to this ratio of the costs that stays far below any tolerance.
_WIDEST_RATIO = 1e6


@dataclass(frozen=True, eq=False)
class Pairs:
    """The costs in multiples of ``unit``, which are whole where possible. A *loose* binary is in no row."""

    problem: Problem
    unit: float
    form: Quadratic
    loose: Bools

    @cached_property
    def symmetric(self) -> Bools:
        """The nodes that, as in a cut, have no leaning of their own when their neighbours have none."""
        form = self.form
        return np.abs(2 * form.linear + form.at_ends(form.weight)) <= ROUNDING * form.at_ends(
            np.abs(form.weight)
        )

    def neighbours(self) -> list[dict[int, float]]:
        near, form = [dict[int, float]() for _ in self.loose], self.form
        for one, other, weight in zip(
            form.left.tolist(), form.right.tolist(), form.weight.tolist(), strict=True
        ):
            near[one][other] = near[other][one] = weight
        return near

    def restated(
        self, kept: Ints, linear: Floats, left: Ints, right: Ints, weight: Floats, constant: float
    ) -> Problem:
        """The problem on the nodes ``kept``, with this objective. Rows hold the first copy of a node."""
        problem, place = self.problem, np.zeros(len(self.loose), np.int64)
        place[kept[::-1]] = np.arange(len(kept))[::-1]
        ends, rows = np.sort(np.column_stack((left, right)), axis=1), problem.rows
        return Problem(
            Hypergraph(len(kept), 2 * np.arange(len(ends) + 1), ends.ravel()),
            np.concatenate((linear, weight)) * self.unit,
            problem.offset + constant * self.unit,
            problem.lower[kept],
            problem.upper[kept],
            problem.integer[kept],
            Rows(rows.starts, place[rows.columns], rows.values, rows.lower, rows.upper),
        )


@once
def pairs_of(problem: Problem) -> Pairs | None:
    """None unless the objective is quadratic, the rows are linear and the numbers are tame."""
    graph, n = problem.graph, problem.graph.n_nodes
    if graph.rank != 2 or graph.n_edges > _MOST_PAIRS or problem.derived or len(problem.complements):
        return None
    loose = binary_nodes(problem) & (problem.lower < problem.upper)
    if (problem.rows.columns >= n).any() or not problem.cost.any():
        return None
    loose[problem.rows.columns] = False
    if not loose.any():
        return None
    sizes = np.abs(problem.cost[problem.cost != 0])
    if (step := common_step(sizes)) and sizes.sum() < EXACT / 1024 * step:
        unit, cost = step, np.round(problem.cost / step)
    elif sizes.max() <= _WIDEST_RATIO * sizes.min():
        unit, cost = 1.0, problem.cost
    else:
        return None
    # With all the nodes taken for free binaries, the form's variables are the nodes.
    free = replace(problem, cost=cost, lower=np.zeros(n), upper=np.ones(n), integer=np.ones(n, bool))
    return Pairs(problem, unit, quadratic_of(free), loose)
