"""Bounded factors that are at one of their bounds in some optimum."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.core.gates import Gate
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, columns_of
from pyomo_mlpoly.core.tolerances import all_settled
from pyomo_mlpoly.presolve.reduction import Reduction
from pyomo_mlpoly.presolve.substitution import with_costs, with_products


def extremes(problem: Problem) -> Reduction | None:
    """Write ``f = L + (U - L) y`` with a binary ``y``, where only the objective sees ``f`` and its gates.

    With all else fixed the objective is linear in ``f``, so one of its bounds is as good as any
    value. Its gates become ordinary products.
    """
    gates = _free_gates(problem)
    if not len(gates):
        return None
    column, switch, factor = gates.T
    nodes = np.unique(factor)
    width_of = all_settled(problem.upper - problem.lower, np.abs(problem.upper) + np.abs(problem.lower))
    low, width = problem.lower[nodes], width_of[nodes]

    cost, lower, upper = problem.cost, problem.lower.copy(), problem.upper.copy()
    integer = problem.integer.copy()
    offset = math.fsum([problem.offset, *(cost[nodes] * low).tolist()])
    cost = with_costs(cost, switch, cost[column] * lower[factor])
    cost[column] *= width_of[factor]
    cost[nodes] *= width
    lower[nodes], upper[nodes], integer[nodes] = 0, 1, True
    gone = set(column.tolist())
    derived = tuple(item for item in problem.derived if item.column not in gone)
    binary = replace(
        problem, cost=cost, offset=offset, lower=lower, upper=upper, integer=integer, derived=derived
    )
    reduction = with_products(binary, np.tile(column, 2), np.concatenate((switch, factor)))

    def restore(point: Floats) -> Floats:
        full = reduction.restore(point)
        full[nodes] = np.where(full[nodes] > 0, problem.upper[nodes], low)
        return problem.complete(full)

    return replace(reduction, restore=restore)


def _free_gates(problem: Problem) -> Ints:
    """A line of column, switch and factor for each gate of a factor that nothing but the objective sees."""
    gates = np.array([columns_of(item) for item in problem.derived if isinstance(item, Gate)], np.int64)
    if not len(gates):
        return gates
    n_nodes, (column, switch, factor) = problem.graph.n_nodes, gates.T
    if (factor >= n_nodes).any():
        return gates[:0]
    uses = np.bincount(problem.rows.columns, minlength=problem.graph.n_columns)
    np.add.at(uses, [used for item in problem.derived for used in columns_of(item)], 1)
    low, high = problem.lower[factor], problem.upper[factor]
    alone = (uses[column] == 1) & (problem.lower[column] <= np.minimum(low, 0))
    alone &= (problem.upper[column] >= np.maximum(high, 0)) & ~np.isin(switch, column)
    whole = ~problem.integer[factor] | ((low == np.round(low)) & (high == np.round(high)))
    free = np.bincount(factor[alone], minlength=len(uses)) == uses
    return gates[free[factor] & whole & ~binary_nodes(problem)[factor]]
