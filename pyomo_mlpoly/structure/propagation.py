"""The bounds that rows imply, for presolve, probing, the shared record and the trees."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, owners
from pyomo_mlpoly.core.precision import discrete_columns
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import share_bounds, sums
from pyomo_mlpoly.core.result import Infeasible
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import EXACT, ROUNDING

# A chain of implications takes one round for each link. These keep its cost in proportion.
_MOST_ROUNDS, _MOST_WORK = 200, 3_000_000
# Bounds can creep for ever, so another round needs some range to have shrunk to this share.
_PROGRESS = 0.9
_ROUND_SECONDS, _ENTRY_SECONDS = 1e-4, 5e-8


class Propagator:
    """Tightens the bounds of all columns by the rows' ranges and by divisibility. It errs only outwards.

    The ``whole`` columns take whole values. With a ``problem``, its products and complements count too.
    """

    def __init__(self, rows: Rows, whole: Bools, problem: Problem | None = None) -> None:
        self._sides, self._problem = rows.sides()[0], problem
        self._row, self._whole = owners(self._sides.starts), whole[self._sides.columns]
        self._margin, self._rounding = (
            self._sides.allowance(np.zeros(len(self._sides))),
            self._sides.rounding(),
        )
        size = len(self._sides.values) + (len(problem.graph.nodes) if problem else 0)
        self._rounds = min(_MOST_ROUNDS, 3 + _MOST_WORK // (1 + size))
        self.round_work = _ROUND_SECONDS + _ENTRY_SECONDS * size
        self.work = 0.0

        row, is_whole = owners(rows.starts), whole[rows.columns] & (rows.values == np.round(rows.values))
        exact = sums(row, np.abs(rows.values), len(rows)) + np.abs(rows.upper) < EXACT / 2
        exact &= (rows.lower == rows.upper) & (rows.upper == np.round(rows.upper))
        exact &= sums(row, ~is_whole, len(rows)) == 0
        self._equations = rows.take(exact & (sums(row, np.abs(rows.values) > 1, len(rows)) > 0))

    @staticmethod
    def of(problem: Problem, cutoff: float = np.inf) -> Propagator:
        """The propagator for the points of the problem whose value is below the cutoff."""
        rows, (priced,) = problem.rows, np.nonzero(problem.cost)
        if cutoff < np.inf and len(priced):
            limit = cutoff - problem.offset + ROUNDING * (abs(cutoff) + abs(problem.offset))
            rows = Rows.stack(rows, Rows.at_most(priced[:, None], problem.cost[priced], limit))
        return Propagator(rows, discrete_columns(problem), replace(problem, rows=Rows.empty()))

    def tighten(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Bounds that every feasible point within these obeys. Raises ``Infeasible`` if there is none.

        With a problem, the bounds are those of its nodes.
        """
        graph = self._problem.graph if self._problem else None
        low, high = (graph.lift(lower), graph.lift(upper)) if graph else (lower.copy(), upper.copy())
        for _ in range(self._rounds):
            self.work += self.round_work
            width, bounded = (
                high - low,
                np.count_nonzero(np.isfinite(low)) + np.count_nonzero(np.isfinite(high)),
            )
            if len(self._sides):
                self._by_ranges(low, high)
            if len(self._equations):
                self._by_parity(low, high)
            if self._problem:
                self._by_products(self._problem, low, high)
            if (low > high).any():
                raise Infeasible
            is_new = np.count_nonzero(np.isfinite(low)) + np.count_nonzero(np.isfinite(high)) > bounded
            if not (is_new or (high - low < _PROGRESS * width).any()):
                break
        return low[: len(lower)], high[: len(lower)]

    def _by_ranges(self, low: Floats, high: Floats) -> None:
        sides, row, count = self._sides, self._row, len(self._sides)
        rising, at_low, at_high = sides.values > 0, low[sides.columns], high[sides.columns]
        corner = np.where(rising, at_low, at_high)
        is_open = np.isinf(corner)
        corner[is_open] = 0
        least, n_open = sides.values * corner, sums(row, is_open, count)
        room = sides.upper - sums(row, least, count) + self._margin
        room += self._rounding * sums(row, np.abs(least), count)
        if (room[n_open == 0] < 0).any():
            raise Infeasible
        # A term is bounded by its row if all the other terms are.
        is_tight = (n_open[row] == is_open) & (np.abs(sides.values) * (at_high - at_low) > room[row])
        (tight,) = np.nonzero(is_tight)
        rising, columns = rising[tight], sides.columns[tight]
        end = corner[tight] + room[row[tight]] / sides.values[tight]
        end += np.where(rising, ROUNDING, -ROUNDING) * np.abs(end)
        end = np.where(self._whole[tight], np.where(rising, np.floor(end), np.ceil(end)), end) + 0.0
        np.minimum.at(high, columns[rising], end[rising])
        np.maximum.at(low, columns[~rising], end[~rising])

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

    def _by_products(self, problem: Problem, low: Floats, high: Floats) -> None:
        graph, n_nodes = problem.graph, problem.graph.n_nodes
        if len(self._sides) and graph.n_edges:
            edge = owners(graph.starts)
            low[graph.nodes[low[n_nodes:][edge] == 1]] = 1
            open_factor = low[graph.nodes] == 0
            last = (high[n_nodes:] == 0) & (sums(edge, open_factor, graph.n_edges) == 1)
            high[graph.nodes[last[edge] & open_factor]] = 0
        if len(problem.complements):
            share_bounds(problem.complements, low, high)
        if len(self._sides):
            np.maximum(low, graph.lift(low), out=low)
            np.minimum(high, graph.lift(high), out=high)
