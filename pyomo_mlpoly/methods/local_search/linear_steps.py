"""Linear steps: the rows alone are solved, with the objective's products replaced by their gradient.

So the program stays as small as the rows, however many products the objective has.
"""

from __future__ import annotations

import math
from contextlib import closing, suppress
from dataclasses import replace
from itertools import count

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, owners
from pyomo_mlpoly.core.control import Control, Either
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import sums
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.presolve.substitution import unused_edges, without_edges
from pyomo_mlpoly.relaxations.standard import standard
from pyomo_mlpoly.search.patience import Patience
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.search.starts import News, corners
from pyomo_mlpoly.search.suspension import Suspension

_FIRST_SEARCH = 10.0  # a dive shows nothing until it ends, so it needs more patience than a local search
_DIVES = 5  # for one step, while there is no solution
# Where a dive fails, the MIP solver goes on until it has a point, then as long again and this much more.
_BUDGET = 0.1
# The MIP solver spends such a step in its heuristics, which take this many times what is counted.
_UNCOUNTED = 4.0
# After this many steps towards the programs' solutions, it starts again near the best point.
_STEPS = 6
_LEAST_FACTOR = 1e-6  # a smaller value of a relaxed binary is noise
_CALL_SECONDS, _ENTRY_SECONDS = 0.008, 4e-7


class LinearSteps(Method):
    """The method of Frank and Wolfe on integer points, from new relaxed points and from the best point."""

    NAME, OPTION = "linear steps", "local_search"
    forecast = 0.0

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        size = len(task.problem.graph.nodes) + len(task.problem.rows.values)
        self.ahead = self._setup = _CALL_SECONDS + _ENTRY_SECONDS * size

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        return None if len(task.problem.rows) else "there are no rows"

    def steps(self) -> Steps:
        problem, record, patience = self.task.problem, self.task.record, Patience(self, _FIRST_SEARCH)
        self._replaced, self.ahead = unused_edges(replace(problem, cost=0 * problem.cost)), 0.0
        with closing(Suspension(self.NAME, self.task, self._stepped).steps()) as steps:
            known = record.objective
            for work in steps:
                if record.objective < known:
                    patience.succeed()
                if not patience.lasts() and record.point is not None:
                    return
                yield work
                known = record.objective

    def _stepped(self, control: Control) -> Result:
        problem, record, n = self.task.problem, self.task.record, self.task.problem.graph.n_nodes
        news, rng, (_, lower, upper) = News(record), np.random.default_rng(control.seed), corners(problem)
        centre = lower / 2 + upper / 2
        with suppress(MlpolyError):  # numbers that HiGHS cannot take
            for number in count():
                if number % _STEPS == 0 and (relaxed := news.take()) is not None:
                    centre = np.clip(relaxed[:n], problem.lower, problem.upper)
                elif number % _STEPS == 0 and record.point is not None:
                    centre = centre + rng.uniform(0.3, 1, n) * (record.point[:n] - centre)
                found = self._step(linearized_at(problem, self._replaced, centre), control)
                if found is None or control.stopped():
                    break
                if not self._replaced.any() or (record.point is None and number >= _STEPS):
                    break
                centre = centre + 2 / (number % _STEPS + 3) * (found[:n] - centre)
        return Result(Status.FEASIBLE, method=self.NAME)

    def _step(self, linear: Problem, control: Control) -> Floats | None:
        """A good point of a problem with the same nodes, by a dive if that finds one."""
        from pyomo_mlpoly.backends import highs  # slow to import, and most problems never need it
        from pyomo_mlpoly.methods.local_search.dive import dives

        program, record = linear.program(standard(linear.graph)), self.task.record
        for place, point in enumerate(
            dives(program, control.silent(), _DIVES if record.point is None else 1)
        ):
            if not place and self.NAME not in record.relaxed:
                record.relaxed[self.NAME] = point[: linear.graph.n_nodes]
            if linear.is_feasible(point := linear.complete(point)):
                control.checkpoint(self._setup, point)
                return point
        if control.stopped() or not (self._replaced.any() or self.task.forced):
            return None  # without such edges the program is that of branch and cut

        enough, spent, end = Either(control.interrupt), 0.0, math.inf

        def checkpoint(work: float, point: Floats | None = None, bound: float = -math.inf) -> None:
            nonlocal spent, end
            spent += (work := _UNCOUNTED * work)
            if point is not None:
                end = min(end, 2 * spent + _BUDGET)
            if spent > end:
                enough.set()
            control.checkpoint(work, point)

        quiet = replace(control.silent().exact(), interrupt=enough, checkpoint=checkpoint, threads=1)
        result = highs.solve(program, quiet)
        if result.status is Status.UNBOUNDED:
            result = highs.solve(replace(program, cost=0 * program.cost), quiet)
        control.checkpoint(self._setup, result.point)
        return result.point


def linearized_at(problem: Problem, replaced: Bools, centre: Floats) -> Problem:
    """The problem with the ``replaced`` edges, which no row holds, as their gradient at the centre."""
    graph, n, edge = problem.graph, problem.graph.n_nodes, owners(problem.graph.starts)
    is_zero = centre < _LEAST_FACTOR
    factors = np.where(is_zero, 1, centre)
    terms, zeros = (
        problem.cost[n:] * replaced * graph.lift(factors)[n:],
        sums(edge, is_zero[graph.nodes], graph.n_edges),
    )
    slopes = terms[edge] / factors[graph.nodes] * (zeros[edge] == is_zero[graph.nodes])
    cost = np.concatenate((problem.cost[:n] + sums(graph.nodes, slopes, n), problem.cost[n:] * ~replaced))
    return without_edges(replace(problem, cost=cost)).problem
