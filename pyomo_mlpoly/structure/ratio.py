"""Finds an objective that is one ratio, in a problem that has a variable for the divisor's reciprocal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, owners
from pyomo_mlpoly.core.gates import Gate
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import columns_of
from pyomo_mlpoly.structure.once import once


@dataclass(frozen=True, eq=False)
class Ratio:
    """The objective is the problem's offset plus ``numerator / divisor``.

    Each has a weight for each column, and last a constant. The ``row`` says that ``x[node] * divisor`` is 1.
    The node and its gates are ``gone`` from all the other rows. The divisor is ``least`` or more at every
    feasible point, and that is above 0.
    """

    numerator: Floats
    divisor: Floats
    least: float
    node: int
    row: int
    gone: Bools


@once
def ratio_of(problem: Problem) -> Ratio | None:
    rows, n_columns = problem.rows, problem.graph.n_columns
    gates = [item for item in problem.derived if isinstance(item, Gate)]
    priced = np.flatnonzero(problem.cost)
    if not gates or not len(priced):
        return None
    node = next((gate.factor for gate in gates if gate.column == priced[0]), int(priced[0]))
    if (
        node >= problem.graph.n_nodes
        or problem.integer[node]
        or not 0 < problem.lower[node] <= problem.upper[node] < np.inf
    ):
        return None
    own = [gate for gate in gates if gate.factor == node]
    switch = np.full(n_columns, -1)
    switch[[node, *(gate.column for gate in own)]] = [n_columns, *(gate.switch for gate in own)]
    gone = switch >= 0
    others = (item for item in problem.derived if not (isinstance(item, Gate) and item.factor == node))
    if not gone[priced].all() or any(gone[list(columns_of(item))].any() for item in others):
        return None
    holders = np.unique(owners(rows.starts)[gone[rows.columns]])
    if len(holders) != 1:
        return None
    row = rows.take(holders)
    if row.lower[0] != row.upper[0] or not row.upper[0] or not gone[row.columns].all():
        return None
    numerator = np.bincount(switch[priced], problem.cost[priced], n_columns + 1).astype(float)
    divisor = np.bincount(switch[row.columns], row.values / row.upper[0], n_columns + 1).astype(float)
    least = 1 / float(problem.upper[node])
    return Ratio(numerator, divisor, least, node, int(holders[0]), gone[: problem.graph.n_nodes])
