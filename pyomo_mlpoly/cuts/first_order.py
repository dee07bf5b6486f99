"""An LP solved by restarted primal-dual hybrid gradient steps, while rows come and go.

A step costs two products with the sparse matrix, and its multipliers give a valid bound at any time.
The steps are Pock and Chambolle's, in Halpern's iteration with reflection as in Lu and Yang's solver.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, owners
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.ranges import locks, sums
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.safe_bounds import safe_bound
from pyomo_mlpoly.core.tolerances import ROUNDING
from pyomo_mlpoly.cuts.box import boxed

_WORK_PER_ENTRY = 3e-9  # of one step, for each entry, row and column
_WORK_PER_STEP = 3e-5  # the interpreter's share
_LEAST_COLUMN = 1e-3  # a column in no row still takes a finite step
_WEIGHT_DAMPING = 0.3  # how far a restart moves the balance of the step sizes towards its estimate
_WEIGHT_RANGE = 1e3  # the balance stays within this factor of the costs' size, so that neither side freezes


class FirstOrderLp:
    """``rows`` are those now in the LP. A positive multiplier stands for a row's lower side.

    ``unit`` is the typical cost of moving a column through its range.
    """

    def __init__(self, program: Program) -> None:
        self.program = program = boxed(program)
        width = program.upper - program.lower
        self._width = np.where(np.isfinite(width), width, _open_widths(program))
        self.rows, self.multipliers = program.rows, _first_multipliers(program)
        self.point = np.clip(np.minimum(self._width, 1) / 2, program.lower, program.upper)
        reduced = program.cost - self.rows.matrix(program.n_columns).T @ self.multipliers
        costs = np.abs(reduced * self._width)
        costs = costs[costs > ROUNDING * np.abs(program.cost * self._width)]
        self._weight = self.unit = float(np.mean(costs)) if len(costs) else 1.0

    def add(self, rows: Rows) -> None:
        self.rows, self.multipliers = Rows.stack(self.rows, rows), np.pad(self.multipliers, (0, len(rows)))

    def keep(self, wanted: Bools) -> None:
        self.rows, self.multipliers = self.rows.take(wanted), self.multipliers[wanted]

    def is_ray(self, drift: Floats) -> bool:
        """Whether this change of the multipliers proves the rows infeasible. If they are, one will."""
        program, rows = self.program, self.rows
        sides = np.where(drift > 0, rows.lower, rows.upper)
        drift = np.where(np.isfinite(sides), drift, 0.0)
        reduced = -(rows.matrix(program.n_columns).T @ drift)
        corner = np.where(reduced > 0, program.lower, program.upper)
        estimate = drift @ _finite(sides) + reduced @ _finite(corner)
        return bool(estimate > 0) and safe_bound(replace(program, cost=0 * reduced, rows=rows), drift) > 0

    def advance(self, steps: int, control: Control, loosened: Floats | float = 0.0) -> None:
        """Restart, and take these steps unless stopped, with the rows ``loosened`` so much."""
        program, rows, n = self.program, self.rows, self.program.n_columns
        primal, dual = self._step_sizes()
        forward = rows.matrix(n)
        forward.indices, forward.indptr = forward.indices.astype(np.int32), forward.indptr.astype(np.int32)
        backward = forward.T.copy()
        backward.data *= primal[rows.columns] * np.repeat(dual, np.diff(rows.starts))
        slope, lower, upper = primal * program.cost, rows.lower - loosened, rows.upper + loosened

        # The multipliers are held in units of their step sizes, which saves a product in each step.
        first_x, first_y = self.point, self.multipliers / dual
        x, y, new_x, new_y = first_x.copy(), first_y.copy(), first_x, first_y
        work = _WORK_PER_STEP + _WORK_PER_ENTRY * (len(rows.values) + len(rows) + n)
        for step in range(steps):
            control.checkpoint(work)
            if control.stopped():
                break
            new_x = backward @ y
            new_x += x
            new_x -= slope
            np.minimum(np.maximum(new_x, program.lower, out=new_x), program.upper, out=new_x)
            _reflect(x, new_x)
            excess = forward @ x
            excess -= y
            new_y = np.maximum(excess, lower)
            np.minimum(new_y, upper, out=new_y)
            new_y -= excess
            _reflect(y, new_y)
            for now, first in ((x, first_x), (y, first_y)):
                now -= first
                now *= (step + 1) / (step + 2)
                now += first
        self.point, self.multipliers = new_x, new_y * dual
        moved_x = np.sum(np.divide((new_x - first_x) ** 2, primal, out=np.zeros(n), where=primal > 0))
        self._balance(float(moved_x), float((new_y - first_y) ** 2 @ dual))

    def _step_sizes(self) -> tuple[Floats, Floats]:
        """Those of the LP in which each column has a range of 1, and each row a largest entry of 1."""
        rows, row, width = self.rows, owners(self.rows.starts), self._width
        sizes = np.abs(rows.values) * width[rows.columns]
        largest = replace(rows, values=sizes).largest()
        largest[largest == 0] = 1
        sizes /= largest[row]
        in_column = np.maximum(sums(rows.columns, sizes, len(width)), _LEAST_COLUMN)
        in_row = np.maximum(sums(row, sizes, len(rows)), 1)
        return width**2 / (self._weight * in_column), self._weight / (largest**2 * in_row)

    def _balance(self, moved_x: float, moved_y: float) -> None:
        """Steps serve best when the point and the multipliers travel equally far, each in its own norm."""
        if moved_x > 0 and moved_y > 0:
            weight = self._weight * math.sqrt(moved_y / moved_x) ** _WEIGHT_DAMPING
            self._weight = min(max(weight, self.unit / _WEIGHT_RANGE), self.unit * _WEIGHT_RANGE)


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)


def _reflect(old: Floats, new: Floats) -> None:
    """``old = 2 * new - old``, in place."""
    np.subtract(new, old, out=old)
    old += new


def _open_widths(program: Program) -> Floats:
    """A guess at how far each column moves, for those without bounds: far enough to match its rows' sides."""
    rows, row = program.rows, owners(program.rows.starts)
    sides = np.abs(_finite(np.array([rows.lower, rows.upper]))).max(axis=0)
    widths = np.ones(program.n_columns)
    np.maximum.at(widths, rows.columns, np.maximum(sides, rows.largest())[row] / np.abs(rows.values))
    return widths


def _first_multipliers(program: Program) -> Floats:
    """A wide column with a cost and one row that holds it back, as in an epigraph, prices that row."""
    rows, row, cost = program.rows, owners(program.rows.starts), program.cost
    falling, rising = locks(rows, program.n_columns)
    alone = (program.upper - program.lower > 1) & (cost != 0) & (np.where(cost > 0, falling, rising) == 1)
    (entries,) = np.nonzero(alone[rows.columns])
    prices, row = cost[rows.columns[entries]] / rows.values[entries], row[entries]
    holds = np.isfinite(np.where(prices > 0, rows.lower[row], rows.upper[row]))
    multipliers = np.zeros(len(rows))
    multipliers[row[holds]] = prices[holds]
    return multipliers
