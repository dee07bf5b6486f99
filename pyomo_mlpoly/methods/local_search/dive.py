"""Dives: the LP is solved again and again, with one more integer rounded each time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from highspy import HighsModelStatus

from pyomo_mlpoly.backends.conditioning import condition
from pyomo_mlpoly.backends.highs import LpRunner, load
from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.tolerances import FEASIBILITY

# A dive takes back at most this many roundings, and makes at most this many for each integer.
_MOST_RETREATS, _MOST_ROUNDINGS = 20, 3
# Where many integers are fractional, this share of them is rounded at once, until that first fails.
_BATCH = 0.01
# Each dive after the first sees the fractions through this much noise, and so takes another way.
_NOISE = 0.2


class _Rounding(NamedTuple):
    """Columns with the bounds that they had, and the upper bound of the other way, if that is still open."""

    columns: Ints
    lower: Floats
    upper: Floats
    other: Floats | None


def dives(program: Program, control: Control, tries: int) -> Iterator[Floats]:
    """The LP's first solution, and then an integer one if one of this many dives reaches any."""
    if (conditioned := condition(program)) is None or not len(conditioned.program.rows):
        return
    lp, rng = _Lp(conditioned.program, control), np.random.default_rng(control.seed)
    if (root := lp.solve()) is None:
        return
    yield root
    for attempt in range(tries):
        if (point := lp.dive(root, rng.random(len(root)) * _NOISE * (attempt > 0))) is not None:
            yield point
            return


class _Lp:
    def __init__(self, program: Program, control: Control) -> None:
        self._program, self._control, self._highs = program, control, load(program, relaxed=True)
        self._runner = LpRunner(self._highs, program)
        self._lower, self._upper = program.lower.copy(), program.upper.copy()

    def solve(self) -> Floats | None:
        if self._runner.run(self._control) != HighsModelStatus.kOptimal:
            return None
        # HiGHS calls back too seldom for the runner to have counted each pivot.
        self._control.checkpoint(
            self._runner.prices.pivot / 4 * self._highs.getInfo().simplex_iteration_count
        )
        return np.array(self._highs.getSolution().col_value)

    def dive(self, root: Floats, noise: Floats) -> Floats | None:
        """Rounds up the largest fractions, since that settles a choice and meets a covering row."""
        program, trail, retreats = self._program, list[_Rounding](), 0
        point: Floats | None = root
        for _ in range(_MOST_ROUNDINGS * np.count_nonzero(program.integer) + _MOST_RETREATS):
            if self._control.stopped():  # HiGHS may then still be running
                return None
            if point is not None:
                (open_,) = np.nonzero(program.integer & (np.abs(point - np.round(point)) > FEASIBILITY))
                if not len(open_):
                    return point
                count = 1 + int(_BATCH * len(open_)) * (not retreats)
                columns = np.sort(open_[np.argsort(noise[open_] - point[open_] % 1, kind="stable")[:count]])
                other = np.floor(point[columns]) if count == 1 else None
                trail.append(_Rounding(columns, self._lower[columns], self._upper[columns], other))
                self._bound(columns, np.ceil(point[columns]), self._upper[columns])
            elif (retreats := retreats + 1) > _MOST_RETREATS or not self._retreat(trail):
                break
            point = self.solve()
        for columns, lower, upper, _other in () if self._control.stopped() else reversed(trail):
            self._bound(columns, lower, upper)
        return None

    def _retreat(self, trail: list[_Rounding]) -> bool:
        """Take back roundings until one can go the other way, or was of several columns."""
        while trail:
            columns, lower, upper, other = trail.pop()
            self._bound(columns, lower, upper if other is None else other)
            if other is not None:
                trail.append(_Rounding(columns, lower, upper, None))
            if other is not None or len(columns) > 1:
                return True
        return False

    def _bound(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._lower[columns], self._upper[columns] = lower, upper
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)
