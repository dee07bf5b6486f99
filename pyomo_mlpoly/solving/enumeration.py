"""Solving all the tiny components of a problem at once, by tables of every assignment."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, owners, starts_of
from pyomo_mlpoly.core.problem import ROUNDING, Problem, row_margins
from pyomo_mlpoly.core.ranges import binary_nodes, pinned_columns, sums
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.presolve.components import anchors
from pyomo_mlpoly.presolve.reduction import Infeasible

# Beyond this, setting up an elimination costs less than trying every point.
_MOST_ENTRIES = 1 << 14
_BATCH_ENTRIES = 1 << 20


def enumerate_tiny(problem: Problem, component: Ints) -> tuple[Bools, Floats]:
    """Which components are tiny, and an optimal value for each of their nodes. May raise ``Infeasible``."""
    graph, count = problem.graph, int(component.max(initial=-1)) + 1
    size = np.bincount(component, minlength=count)
    values = np.zeros(graph.n_nodes)
    if size.min(initial=0) > _MOST_ENTRIES.bit_length():
        return np.zeros(count, bool), values
    rows = Rows.stack(problem.rows, problem.complement_rows())
    of_column = component[anchors(graph)]
    of_row = of_column[rows.columns[rows.starts[:-1]]]
    entries = np.ldexp(1.0 + np.bincount(of_row, minlength=count), np.minimum(size, 64))
    plain = (
        binary_nodes(problem) & (problem.lower < problem.upper) & ~pinned_columns(problem)[: graph.n_nodes]
    )
    tiny = (entries <= _MOST_ENTRIES) & (sums(component, ~plain, count) == 0)

    order = np.argsort(component, kind="stable")
    place = np.empty(graph.n_nodes, np.int64)
    place[order] = np.arange(graph.n_nodes) - starts_of(size)[component[order]]
    bit = np.where(tiny[component], 1 << np.minimum(place, 62), 0)
    mask = np.concatenate((bit, sums(owners(graph.starts), bit[graph.nodes], graph.n_edges))).astype(np.int64)

    for bits in np.unique(size[tiny]).tolist():
        alike = np.flatnonzero(tiny & (size == bits))
        batch = np.cumsum(entries[alike]) // _BATCH_ENTRIES
        for chosen in np.split(alike, np.flatnonzero(np.diff(batch)) + 1):
            slot = np.full(count, -1)
            slot[chosen] = np.arange(len(chosen))
            columns = np.flatnonzero(slot[of_column] >= 0)
            costs = _tables(slot[of_column[columns]], mask[columns], problem.cost[columns], len(chosen), bits)
            own = slot[of_row] >= 0
            if own.any():
                row, assignment = np.nonzero(_violated(rows.take(own), mask, bits))
                costs[slot[of_row[own]][row], assignment] = np.inf
            if np.isinf(costs.min(axis=1)).any():
                raise Infeasible
            nodes = columns[columns < graph.n_nodes]
            values[nodes] = costs.argmin(axis=1)[slot[component[nodes]]] & bit[nodes] > 0
    return tiny, values


def _tables(table: Ints, mask: Ints, weights: Floats, count: int, bits: int) -> NDArray[np.longdouble]:
    """Each polynomial's value at every assignment: a subset sum over its terms."""
    tables = np.zeros((count, 1 << bits), np.longdouble)
    tables[table, mask] = weights
    for bit in range(bits):
        halves = tables.reshape(-1, 2, 1 << bit)
        halves[:, 1] += halves[:, 0]
    return tables


def _violated(rows: Rows, mask: Ints, bits: int) -> Bools:
    row, terms = owners(rows.starts), mask[rows.columns]
    activity = _tables(row, terms, rows.values, len(rows), bits)
    allowed = row_margins(rows)[:, None] + ROUNDING * _tables(
        row, terms, np.abs(rows.values), len(rows), bits
    )
    return (activity < rows.lower[:, None] - allowed) | (activity > rows.upper[:, None] + allowed)
