"""The best point and the best bound of one solve."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control, Progress
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.methods.tables.network import free_bounds
from pyomo_mlpoly.methods.tables.planning import Plan


class Record:
    """Values are integers in the units of the plan's network, so that comparisons are exact."""

    def __init__(self, problem: Problem, plan: Plan, control: Control) -> None:
        self._problem, self._network, self._unit, self._control = problem, plan.network, plan.unit, control
        self._lowest = np.array(free_bounds(problem)[0], dtype=float)
        self._best: Floats | None = None
        self._bound, self._value = plan.network.limits[0], plan.network.limits[1] + 1
        self.cutoff = self._value
        """Only points with a value below this are still of interest."""
        self.nodes = 0
        self.method = "search"

    @property
    def proved(self) -> bool:
        return self._bound >= self.cutoff

    def start_from(self, start: Floats) -> None:
        point = self._problem.complete(start)
        if self._problem.is_feasible(point):
            bits = point[: self._problem.graph.n_nodes].astype(int).tolist()
            self.offer(self._network.value(bits), range(len(bits)), bits)

    def offer(self, value: int, variables: Sequence[int], bits: Sequence[int]) -> None:
        """Keep a feasible point if it is the best so far."""
        if value >= self._value:
            return
        self._value, self._best = value, self._lowest.copy()
        self._best[list(variables)] = bits
        gap = Fraction(min(self._control.rel_gap, 1e9)) * abs(self._cost(value)) / self._unit
        self.cutoff = min(self.cutoff, value - math.floor(gap))
        self._report()

    def raise_bound(self, bound: float) -> None:
        """Note that every point below the cutoff has at least this value, which may be infinite."""
        if min(bound, self.cutoff) > self._bound:
            self._bound = int(min(bound, self.cutoff))
            self._report()

    def close(self) -> None:
        """Note that no point is better than the best so far."""
        self._bound = self._value
        self._report()

    def result(self) -> Result:
        """The outcome. One that is not proved, and not interrupted, has run out of time."""
        if self._best is None and not self.proved:
            self.start_from(self._lowest)
        if self.proved:
            status = Status.INFEASIBLE if self._best is None else Status.OPTIMAL
        else:
            status = self._control.stopped() or Status.TIME_LIMIT
        bound = math.inf if status is Status.INFEASIBLE else self._float_below(self._bound)
        if self._best is None:
            return Result(status, bound=bound, method=self.method, nodes=self.nodes)
        point = self._problem.complete(self._best)
        objective = self._problem.objective(point)
        return Result(
            status,
            point,
            objective,
            objective if self._bound >= self._value else bound,
            self.method,
            self.nodes,
        )

    def _cost(self, value: int) -> Fraction:
        return value * self._unit + Fraction(self._problem.offset)

    def _float_below(self, value: int) -> float:
        cost = self._cost(value)
        if abs(cost) > sys.float_info.max:
            return -math.inf if cost < 0 else sys.float_info.max
        nearest = float(cost)
        return nearest if nearest <= cost else math.nextafter(nearest, -math.inf)

    def _report(self) -> None:
        if self._best is None and self.proved:
            return
        objective = math.inf if self._best is None else self._float_below(self._value)
        self._control.notify(
            Progress(self.method, self._float_below(self._bound), objective, nodes=self.nodes)
        )
