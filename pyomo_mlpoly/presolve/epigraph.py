"""Seeing through variables that only stand for an expression."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, owners
from pyomo_mlpoly.core.precision import discrete_columns
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import (
    binary_nodes,
    column_bounds,
    row_ranges,
    sums,
    tied_nodes,
)
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import all_settled, snapped
from pyomo_mlpoly.presolve.reduction import Reduction
from pyomo_mlpoly.presolve.substitution import with_costs, without

# Beyond this ratio to the row's other coefficients, a division would magnify their rounding.
_SMALLEST_PIVOT = 1e-9


def epigraph(problem: Problem) -> Reduction | None:
    """Substitute each variable ``t`` that one row holds, and presses against an expression.

    The row is ``t = h(x)``, or ``t >= h(x)`` where the cost pushes ``t`` down and its own bound
    never stops it first, or the mirror image. An integer ``t`` needs an integer ``h``. The bounds
    of ``t`` become a row on ``h``.
    """
    nodes, rows = _candidates(problem)
    if not len(nodes):
        return None
    limits = _limits(problem, nodes, rows)
    falls = problem.cost[nodes] > 0
    equation = problem.rows.lower[rows] == problem.rows.upper[rows]
    integer = problem.integer[nodes]

    whole = discrete_columns(problem)[limits.columns] & (limits.values == np.round(limits.values))
    integral = sums(owners(limits.starts), ~whole, len(nodes)) == 0
    constant = np.where(falls, limits.lower, limits.upper)
    rounded = np.where(falls, np.ceil(constant), np.floor(constant))
    fits = (rounded >= limits.lower) & (rounded <= limits.upper)
    constant = np.where(integer, rounded, constant)

    finite = np.isfinite(constant)
    constant = np.where(finite, constant, 0)
    least, most = row_ranges(limits, *column_bounds(problem.graph, problem.lower, problem.upper))
    unstopped = np.where(
        falls, constant + least >= problem.lower[nodes], constant + most <= problem.upper[nodes]
    )
    usable = finite & (~integer | (integral & fits)) & (equation | (unstopped & (problem.cost[nodes] != 0)))
    _, first = np.unique(rows[usable], return_index=True)
    chosen = np.flatnonzero(usable)[first]
    if not len(chosen):
        return None
    return _substituted(problem, nodes[chosen], rows[chosen], limits.take(chosen), constant[chosen])


def freed_objective(problem: Problem) -> Problem | None:
    """The relaxation in which the objective's only variable is continuous and has no bounds.

    It is offered where that lets ``epigraph`` remove the variable together with its row.
    """
    (priced,) = np.nonzero(problem.cost)
    if len(priced) != 1 or priced[0] not in _candidates(problem)[0]:
        return None
    (node,) = priced
    if not problem.integer[node] and problem.lower[node] == -math.inf and problem.upper[node] == math.inf:
        return None
    lower, upper, integer = problem.lower.copy(), problem.upper.copy(), problem.integer.copy()
    lower[node], upper[node], integer[node] = -math.inf, math.inf, False
    return replace(problem, lower=lower, upper=upper, integer=integer)


def _candidates(problem: Problem) -> tuple[Ints, Ints]:
    """The nodes that are not binary and lie in exactly one row, at most two for a row, and their rows."""
    rows, n_nodes = problem.rows, problem.graph.n_nodes
    loose = ~binary_nodes(problem) & (problem.lower < problem.upper)
    if not loose.any():
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    alone = np.bincount(rows.columns, minlength=problem.graph.n_columns) == 1
    alone[:n_nodes] &= loose & ~tied_nodes(problem)
    alone[n_nodes:] = False
    row, largest = owners(rows.starts), rows.largest()
    priced_alone = np.count_nonzero(problem.cost) == 1
    steady = np.abs(rows.values) >= _SMALLEST_PIVOT * largest[row]
    steady |= np.abs(rows.values) == 1
    steady |= priced_alone & (problem.cost[rows.columns] != 0)
    entries = np.flatnonzero(alone[rows.columns] & steady & (rows.lower <= rows.upper)[row])

    # Each candidate costs a copy of its row, so a row offers its dearest ones only.
    entries = entries[np.lexsort((-np.abs(problem.cost[rows.columns[entries]]), row[entries]))]
    entries = entries[np.arange(len(entries)) - np.searchsorted(row[entries], row[entries]) < 2]
    return rows.columns[entries], row[entries]


def _limits(problem: Problem, nodes: Ints, rows: Ints) -> Rows:
    """Each row solved for its node ``t``, to be read as ``lower <= t - terms <= upper``."""
    taken = problem.rows.take(rows)
    row = owners(taken.starts)
    own = taken.columns == nodes[row]
    pivot = taken.values[own]
    slack = np.where(problem.integer[nodes], taken.margins() / np.abs(pivot), 0)
    sides = snapped(taken.lower / pivot, slack), snapped(taken.upper / pivot, slack)
    terms = snapped(-taken.values / pivot[row])[~own]
    starts = taken.starts - np.arange(len(taken) + 1)
    return Rows(starts, taken.columns[~own], terms, np.minimum(*sides), np.maximum(*sides))


def _bound_rows(problem: Problem, nodes: Ints, rows: Ints, terms: Rows, constant: Floats) -> Rows:
    """The bounds of each node as a row on its terms, in the units in which the data's decimals cancel."""
    taken = problem.rows.take(rows)
    pivot = np.abs(taken.values[taken.columns == nodes[owners(taken.starts)]])
    unit = np.where(problem.integer[nodes], 1, pivot)
    lower, upper = (
        all_settled(unit * bound - unit * constant, unit * (np.abs(bound) + np.abs(constant)))
        for bound in (problem.lower[nodes], problem.upper[nodes])
    )
    values = snapped(terms.values * unit[owners(terms.starts)])
    return replace(terms, values=values, lower=lower, upper=upper)


def _substituted(problem: Problem, nodes: Ints, rows: Ints, terms: Rows, constant: Floats) -> Reduction:
    """Replace each node by ``constant + terms``, and its row by the node's bounds on that."""
    price = problem.cost[nodes]
    cost = with_costs(problem.cost, terms.columns, price[owners(terms.starts)] * terms.values)
    cost[nodes] = 0
    bounds = _bound_rows(problem, nodes, rows, terms, constant)
    others: Bools = np.ones(len(problem.rows), bool)
    others[rows] = False
    moved = replace(
        problem,
        cost=cost,
        offset=math.fsum([problem.offset, *(price * constant).tolist()]),
        rows=Rows.stack(
            problem.rows.take(others), bounds.take(np.isfinite(bounds.lower) | np.isfinite(bounds.upper))
        ),
    )
    gone = np.zeros(problem.graph.n_nodes, bool)
    gone[nodes] = True
    reduction = without(moved, gone, np.zeros(len(gone)))

    def restore(point: Floats) -> Floats:
        full = reduction.restore(point)
        products = (terms.values * full[terms.columns]).tolist()
        ends = terms.starts.tolist()
        full[nodes] = [math.fsum([c, *products[ends[i] : ends[i + 1]]]) for i, c in enumerate(constant)]
        return problem.complete(full)

    return replace(reduction, restore=restore)
