"""Tightening bounds by the rows, and removing what that settles."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints, owners, whole_bounds
from pyomo_mlpoly.core.precision import discrete_columns
from pyomo_mlpoly.core.problem import Problem, row_margins
from pyomo_mlpoly.core.ranges import (
    column_bounds,
    pinned_columns,
    row_ranges,
    share_bounds,
    sums,
    term_ranges,
)
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import EXACT, ROUNDING, all_settled
from pyomo_mlpoly.presolve.reduction import Infeasible, Reduction
from pyomo_mlpoly.presolve.substitution import without

# A long chain of implications takes one round a link; these keep its cost in proportion.
_MOST_ROUNDS = 200
_MOST_WORK = 3_000_000
_SUMMATION = 8 * ROUNDING  # the final check may add a row's terms in another order


class Propagator:
    """Deduces bounds of integer nodes from the ranges of the rows, and from divisibility."""

    def __init__(self, problem: Problem) -> None:
        self._graph = graph = problem.graph
        self._rows = rows = problem.rows
        self._complements = problem.complements
        self._row, self._edge = owners(rows.starts), owners(graph.starts)
        self._integer = discrete_columns(problem)[rows.columns]
        self._margin = row_margins(rows)
        self._rounds = min(_MOST_ROUNDS, 3 + _MOST_WORK // (1 + len(rows.values) + len(graph.nodes)))

        whole = self._integer & (rows.values == np.round(rows.values))
        exact = sums(self._row, np.abs(rows.values), len(rows)) + np.abs(rows.upper) < EXACT / 2
        exact &= (rows.lower == rows.upper) & (rows.upper == np.round(rows.upper))
        exact &= sums(self._row, ~whole, len(rows)) == 0
        self._equations = rows.take(exact & (sums(self._row, np.abs(rows.values) > 1, len(rows)) > 0))

    def tighten(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Bounds of the nodes that every feasible point within these obeys. May raise ``Infeasible``."""
        n_nodes = self._graph.n_nodes
        low, high = column_bounds(self._graph, lower, upper)
        for _ in range(self._rounds):
            before = low.copy(), high.copy()
            if len(self._rows):
                self._by_ranges(low, high)
            if len(self._equations):
                self._by_parity(low, high)
            self._by_products(low, high)
            if (low > high).any():
                raise Infeasible
            if np.array_equal(low, before[0]) and np.array_equal(high, before[1]):
                break
        return low[:n_nodes], high[:n_nodes]

    def _by_ranges(self, low: Floats, high: Floats) -> None:
        rows, row = self._rows, self._row
        at_low, at_high = low[rows.columns], high[rows.columns]
        least, most = term_ranges(rows.values, at_low, at_high)
        for extreme, limit, sign in ((least, rows.upper, 1), (-most, -rows.lower, -1)):
            # A row with an unbounded term has infinite room, and says nothing.
            room = limit - sums(row, extreme, len(rows)) + self._margin
            room += _SUMMATION * sums(row, np.abs(extreme), len(rows))
            if (room < 0).any():
                raise Infeasible
            tight = np.flatnonzero(self._integer & (most - least > room[row]))
            steps = np.floor(room[row[tight]] / np.abs(rows.values[tight]))
            rises = sign * rows.values[tight] > 0
            np.minimum.at(high, rows.columns[tight[rises]], at_low[tight[rises]] + steps[rises])
            np.maximum.at(low, rows.columns[tight[~rises]], at_high[tight[~rises]] - steps[~rises])

    def _by_parity(self, low: Floats, high: Floats) -> None:
        """Divide each integer equation by its free terms' divisor: a lone odd binary term is settled."""
        rows = self._equations
        row, at_low, at_high = owners(rows.starts), low[rows.columns], high[rows.columns]
        free = at_low < at_high
        settled = rows.values * np.where(free, 0, at_low)
        exact = sums(row, np.abs(settled), len(rows)) < EXACT / 2
        rest = np.where(exact, rows.upper - sums(row, settled, len(rows)), 0).astype(np.int64)
        values = np.where(free & exact[row], rows.values, 0).astype(np.int64)
        divisor = np.maximum(np.gcd.reduceat(np.abs(values), rows.starts[:-1]), 1)
        if (rest % divisor).any():
            raise Infeasible
        odd = (values // divisor[row]) % 2 == 1
        lone = odd & (sums(row, odd, len(rows)) == 1)[row] & (at_low == 0) & (at_high == 1)
        parity = ((rest // divisor) % 2)[row[lone]]
        np.maximum.at(low, rows.columns[lone], parity)
        np.minimum.at(high, rows.columns[lone], parity)

    def _by_products(self, low: Floats, high: Floats) -> None:
        graph, edge, n_nodes = self._graph, self._edge, self._graph.n_nodes
        if len(self._rows) and graph.n_edges:
            low[graph.nodes[low[n_nodes:][edge] == 1]] = 1
            open_factor = low[graph.nodes] == 0
            last = (high[n_nodes:] == 0) & (sums(edge, open_factor, graph.n_edges) == 1)
            high[graph.nodes[last[edge] & open_factor]] = 0
        if len(self._complements):
            share_bounds(self._complements, low, high)
        if len(self._rows):
            np.maximum(low, graph.lift(low), out=low)
            np.minimum(high, graph.lift(high), out=high)


def propagation(problem: Problem) -> Reduction | None:
    """Tighten the bounds, substitute the fixed nodes, and drop the rows that always hold."""
    lower, upper = whole_bounds(problem.lower, problem.upper, problem.integer)
    rows = problem.rows
    crossing = all_settled(rows.lower - rows.upper, np.abs(rows.lower) + np.abs(rows.upper))
    if (lower > upper).any() or (crossing > row_margins(rows)).any():
        raise Infeasible
    pinned = pinned_columns(problem)[: problem.graph.n_nodes]
    if not problem.integer.all():
        _read_lone_rows(problem.rows, np.flatnonzero(~problem.integer & ~pinned), lower, upper)
    if len(problem.rows) or (lower == upper).any():
        lower, upper = Propagator(problem).tighten(lower, upper)
    rows = _needed_rows(problem, lower, upper)

    while (pinned[problem.complements[:, 0]] != pinned[problem.complements[:, 1]]).any():
        pinned[problem.complements[pinned[problem.complements].any(axis=1)]] = True
    gone = (lower == upper) & ~pinned
    same = np.array_equal(lower, problem.lower) and np.array_equal(upper, problem.upper)
    if same and not gone.any() and len(rows) == len(problem.rows):
        return None
    return without(replace(problem, lower=lower, upper=upper, rows=rows), gone, np.where(gone, lower, 0))


def _read_lone_rows(rows: Rows, nodes: Ints, lower: Floats, upper: Floats) -> None:
    """Move into the bounds each row that holds just one of these continuous nodes."""
    lone = rows.take(np.diff(rows.starts) == 1)
    lone = lone.take(np.isin(lone.columns, nodes))
    sides = lone.lower / lone.values, lone.upper / lone.values
    # Bounds never cross here: a row that contradicts them stays, and is judged with its tolerance.
    np.maximum.at(lower, lone.columns, np.minimum(np.minimum(*sides), upper[lone.columns]))
    np.minimum.at(upper, lone.columns, np.maximum(np.maximum(*sides), lower[lone.columns]))


def _needed_rows(problem: Problem, lower: Floats, upper: Floats) -> Rows:
    """The rows that some point within the bounds violates."""
    rows = problem.rows
    if not len(rows):
        return rows
    least, most = row_ranges(rows, *column_bounds(problem.graph, lower, upper))
    margin = row_margins(rows)
    settled = least == most
    if settled.any():
        point = problem.graph.lift(np.clip(0, lower, upper))
        margin = np.where(settled, problem.row_tolerance(point), margin)
    needed = (least < rows.lower - margin) | (most > rows.upper + margin)
    if (needed & settled).any():
        raise Infeasible
    return rows.take(needed)
