"""A task's best point and bound in the exact integers of its network."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from fractions import Fraction

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.ranges import node_bounds
from pyomo_mlpoly.methods.jobs import Watch
from pyomo_mlpoly.methods.protocol import Task
from pyomo_mlpoly.methods.tables.network import network_of
from pyomo_mlpoly.methods.tables.planning import plan_for


class Record:
    """Comparisons here are exact. All that it learns goes on to the task's record, and back."""

    def __init__(self, task: Task) -> None:
        self.plan = plan_for(*network_of(task.problem), task.control.memory, Watch.of(task.control))
        self.is_paid = False
        self._problem, self._best, self._rel_gap = task.problem, task.best, task.control.rel_gap
        self._lowest, highest = node_bounds(task.problem)
        self._bound, self._value = self.plan.network.limits[0], self.plan.network.limits[1] + 1
        self._cutoff = self._value
        self._point: Floats | None = None
        self._seen: Floats | None = None
        if (self._lowest > highest).any():
            self._best.conclude("presolve")

    @property
    def cutoff(self) -> int:
        """Only points with a value below this are still of interest."""
        if (point := self._best.point) is not self._seen and point is not None:
            self._seen = point
            self._keep(self.plan.network.value(point[: len(self._lowest)].astype(int).tolist()), point)
        return self._cutoff

    @property
    def proved(self) -> bool:
        return self._bound >= self.cutoff

    def count(self, nodes: int) -> None:
        self._best.nodes += nodes

    def offer(self, method: str, value: int, variables: Sequence[int], bits: Sequence[int]) -> None:
        """Keep a feasible point if it is the best so far."""
        point = self._lowest.copy()
        point[list(variables)] = bits
        if self._keep(value, point) and self._best.offer(method, point, ties=True):
            self._seen = self._best.point
        self.raise_bound(method, self._bound)

    def raise_bound(self, method: str, bound: float) -> None:
        """Note that every point below the cutoff has at least this value, which may be infinite."""
        self._bound = max(self._bound, int(min(bound, self.cutoff)))
        if self._bound >= self._value:
            self.conclude(method)
        else:
            # Strictly below, so that rounding cannot end the task before the integers do.
            self._best.raise_bound(method, math.nextafter(self._float_below(self._bound), -math.inf))
            if self.proved:
                self._best.conclude(method)

    def conclude(self, method: str) -> None:
        """Note that no point is better than the best so far."""
        self._bound = self._value
        self._best.offer(method, self._point, ties=True)
        self._best.conclude(method)
        self._best.bound = self._best.objective

    def _keep(self, value: int, point: Floats) -> bool:
        if value >= self._value:
            return False
        self._value, self._point = value, point
        gap = Fraction(min(self._rel_gap, 1e9)) * abs(self._cost(value)) / self.plan.unit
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
