"""Solving all the tiny components of a problem at once, by tables of every assignment."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, owners, starts_of
from pyomo_mlpoly.core.problem import ROUNDING, Problem
from pyomo_mlpoly.core.ranges import binary_nodes, pinned_columns, sums
from pyomo_mlpoly.core.result import Infeasible
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.presolve.components import anchors

# Beyond this, setting up an elimination costs less than trying every point.
MOST_VARIABLES = 14
_MOST_ENTRIES = 1 << MOST_VARIABLES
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
    entries = (1.0 + np.bincount(of_row, minlength=count)) * 2.0 ** np.minimum(size, 64)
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
            costs, lost = _tables(
                slot[of_column[columns]], mask[columns], problem.cost[columns], len(chosen), bits
            )
            own = slot[of_row] >= 0
            if own.any():
                row, assignment = np.nonzero(_violated(rows.take(own), mask, bits))
                costs[slot[of_row[own]][row], assignment] = np.inf
            if np.isinf(costs.min(axis=1)).any():
                raise Infeasible
            nodes = columns[columns < graph.n_nodes]
            best = (costs - costs.min(axis=1, keepdims=True) + lost).argmin(axis=1)
            values[nodes] = best[slot[component[nodes]]] & bit[nodes] > 0
    return tiny, values


def _tables(table: Ints, mask: Ints, weights: Floats, count: int, bits: int) -> tuple[Floats, Floats]:
    """Each polynomial's value at every assignment, a subset sum over its terms, and what rounding lost of it.

    A ``longdouble`` would not do: on Windows and on Apple's processors it is a double.
    """
    tables, lost = np.zeros((2, count, 1 << bits))
    tables[table, mask] = weights
    for bit in range(bits):
        halves, rests = tables.reshape(-1, 2, 1 << bit), lost.reshape(-1, 2, 1 << bit)
        total = halves[:, 1] + halves[:, 0]
        kept = total - halves[:, 1]
        rests[:, 1] += rests[:, 0] + ((halves[:, 1] - (total - kept)) + (halves[:, 0] - kept))
        halves[:, 1] = total
    return tables, lost


def _violated(rows: Rows, mask: Ints, bits: int) -> Bools:
    row, terms = owners(rows.starts), mask[rows.columns]
    activity = np.add(*_tables(row, terms, rows.values, len(rows), bits))
    allowed = (
        rows.margins()[:, None] + ROUNDING * _tables(row, terms, np.abs(rows.values), len(rows), bits)[0]
    )
    return (activity < rows.lower[:, None] - allowed) | (activity > rows.upper[:, None] + allowed)
