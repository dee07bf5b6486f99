"""What bounds alone say about the columns, the rows and the objective of a problem."""

from __future__ import annotations

import math

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, owners
from pyomo_mlpoly.core.gates import Gate, Total
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import whole_bounds


def sums(groups: Ints, values: Floats | Bools, count: int) -> Floats:
    """The sum of the values in each group."""
    return np.bincount(groups, values, count).astype(float, copy=False)


def column_bounds(graph: Hypergraph, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The bounds of the nodes, followed by those that they give the products."""
    return graph.lift(lower), graph.lift(upper)


def term_ranges(values: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value of each term ``values * x``. No value may be zero."""
    at_low, at_high = values * low, values * high
    return np.minimum(at_low, at_high), np.maximum(at_low, at_high)


def row_ranges(rows: Rows, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest activity of each row, within these column bounds."""
    least, most = term_ranges(rows.values, low[rows.columns], high[rows.columns])
    row = owners(rows.starts)
    return sums(row, least, len(rows)), sums(row, most, len(rows))


def least_objective(problem: Problem) -> float:
    """The lower bound that each term gives by itself."""
    low, high = column_bounds(problem.graph, problem.lower, problem.upper)
    best = np.where(problem.cost > 0, low, high)
    used = (problem.cost != 0) & (best != 0)
    return math.fsum([problem.offset, *(problem.cost[used] * best[used]).tolist()])


def binary_nodes(problem: Problem) -> Bools:
    """The nodes whose value is 0 or 1 and does not come from a gate or a total."""
    lower, upper = whole_bounds(problem.lower, problem.upper, problem.integer)
    binary = problem.integer & (lower >= 0) & (upper <= 1)
    binary[[item.column for item in problem.derived]] = False
    return binary


def share_bounds(complements: Ints, lower: Floats, upper: Floats) -> None:
    """Pass the bounds from each complement to its variable and back, in place."""
    for source, target in (complements.T, complements.T[::-1]):
        np.maximum.at(lower, target, 1 - upper[source])
        np.minimum.at(upper, target, 1 - lower[source])


def node_bounds(problem: Problem) -> tuple[Floats, Floats]:
    """The bounds, rounded for integers, and shared between complements."""
    lower, upper = whole_bounds(problem.lower, problem.upper, problem.integer)
    share_bounds(problem.complements, lower, upper)
    return lower, upper


def columns_of(item: Gate | Total) -> tuple[int, ...]:
    """The column that a gate or total defines, and then those that it reads."""
    return (item.column, item.switch, item.factor) if isinstance(item, Gate) else (item.column, *item.parts)


def pinned_columns(problem: Problem) -> Bools:
    """The columns that a gate or total defines or reads, with the nodes of the edges among them."""
    graph = problem.graph
    pinned = np.zeros(graph.n_columns, bool)
    if problem.derived:
        pinned[[column for item in problem.derived for column in columns_of(item)]] = True
        pinned[graph.nodes[np.repeat(pinned[graph.n_nodes :], graph.sizes)]] = True
    return pinned


def tied_nodes(problem: Problem) -> Bools:
    """The nodes that a complement, a gate or a total ties to others, unseen by the rows."""
    tied = pinned_columns(problem)[: problem.graph.n_nodes]
    tied[problem.complements.ravel()] = True
    return tied


def binary_columns(problem: Problem) -> Bools:
    return np.concatenate((binary_nodes(problem), np.ones(problem.graph.n_edges, bool)))


def rows_within(rows: Rows, columns: Bools) -> Bools:
    """The rows that hold only columns under this mask."""
    return sums(owners(rows.starts), ~columns[rows.columns], len(rows)) == 0


def one_sided(rows: Rows) -> tuple[Ints, Rows]:
    """The rows with just one finite side, and each of them written as ``terms <= upper``."""
    chosen = np.flatnonzero(np.isfinite(rows.lower) != np.isfinite(rows.upper))
    sides, origin = rows.take(chosen).sides()
    return chosen[origin], sides


def locks(rows: Rows, n_columns: int) -> tuple[Ints, Ints]:
    """How many rows each column can harm by falling, and how many by rising."""
    row, positive = owners(rows.starts), rows.values > 0
    has_lower, has_upper = np.isfinite(rows.lower)[row], np.isfinite(rows.upper)[row]
    falling, rising = np.where(positive, has_lower, has_upper), np.where(positive, has_upper, has_lower)
    return (
        np.bincount(rows.columns[falling], minlength=n_columns),
        np.bincount(rows.columns[rising], minlength=n_columns),
    )
