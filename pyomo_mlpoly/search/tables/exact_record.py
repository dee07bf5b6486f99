"""A task's best point and bound in the exact integers of its network."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from fractions import Fraction

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.ranges import node_bounds
from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.protocol import Task
from pyomo_mlpoly.search.tables.network import network_of
from pyomo_mlpoly.search.tables.planning import plan_for


class ExactRecord:
    """Comparisons here are exact. All that it learns goes on to the task's record, and back."""

    def __init__(self, task: Task) -> None:
        self.plan = plan_for(*network_of(task.problem), task.control.memory, Watch.of(task.control))
        self.is_paid = False
        self._problem, self._shared = task.problem, task.record
        self._lowest, highest = node_bounds(task.problem)
        self._bound, self._value = self.plan.network.limits[0], self.plan.network.limits[1] + 1
        self._cutoff = self._value
        self._point: Floats | None = None
        self._seen: Floats | None = None
        self._target = math.inf
        if (self._lowest > highest).any():
            self._shared.conclude("presolve")

    @property
    def cutoff(self) -> int:
        """Only points with a value below this are still of interest."""
        if (point := self._shared.point) is not self._seen and point is not None:
            self._seen = point
            self._keep(self.plan.network.value(point[: len(self._lowest)].astype(int).tolist()), point)
        if self._target > (target := self._shared.target) < self._shared.objective:  # set by another form
            self._target, above = target, Fraction(self._shared.cutoff) - Fraction(self._problem.offset)
            self._cutoff = min(self._cutoff, math.ceil(above / self.plan.unit))
        return self._cutoff

    @property
    def proved(self) -> bool:
        return self._bound >= self.cutoff

    @property
    def nodes(self) -> int:
        return self._shared.nodes

    @nodes.setter
    def nodes(self, count: int) -> None:
        self._shared.nodes = count

    def fix(self, method: str, lower: Floats, upper: Floats) -> None:
        self._shared.fix(method, lower, upper)

    def offer(self, method: str, found: tuple[int, Sequence[int], Sequence[int]]) -> None:
        """Keep a feasible point if it is the best so far. It is a value, some variables and their bits."""
        (value, variables, bits), point = found, self._lowest.copy()
        point[list(variables)] = bits
        if self._keep(value, point) and self._shared.offer(method, point, ties=True):
            self._seen = self._shared.point
        self.raise_bound(method, self._bound)

    def raise_bound(self, method: str, bound: float) -> None:
        """Note that every point below the cutoff has at least this value, which may be infinite."""
        self._bound = max(self._bound, int(min(bound, self.cutoff)))
        if self.proved:
            self.conclude(method)
        else:
            # Strictly below, so that rounding cannot end the task before the integers do.
            self._shared.raise_bound(method, math.nextafter(self._float_below(self._bound), -math.inf))

    def conclude(self, method: str) -> None:
        """Note that no point lies below the cutoff."""
        self._bound = self.cutoff
        self._shared.offer(method, self._point, ties=True)
        self._shared.conclude(method, exactly=self._cutoff == self._value)

    def _keep(self, value: int, point: Floats) -> bool:
        if value >= self._value:
            return False
        self._value, self._point = value, point
        gap = (
            Fraction(min(self._shared.precision.gap(self._float_below(value)), sys.float_info.max))
            / self.plan.unit
        )
        self._cutoff = min(self._cutoff, value - math.floor(gap))
        return True

    def _cost(self, value: int) -> Fraction:
        return value * self.plan.unit + Fraction(self._problem.offset)

    def _float_below(self, value: int) -> float:
        cost = self._cost(value)
        if abs(cost) > sys.float_info.max:
            return -math.inf if cost < 0 else sys.float_info.max
        nearest = float(cost)
        return nearest if nearest <= cost else math.nextafter(nearest, -math.inf)
