"""The solver that chooses for itself: presolve, split, solve each part, and check the answer."""

from __future__ import annotations

import math
from contextlib import closing
from dataclasses import replace
from functools import partial

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.precision import is_closed
from pyomo_mlpoly.core.problem import FEASIBILITY, Problem
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.methods.best import Best
from pyomo_mlpoly.methods.outcome import known, merged, revalued
from pyomo_mlpoly.methods.protocol import Task
from pyomo_mlpoly.presolve.epigraph import freed_objective
from pyomo_mlpoly.presolve.pipeline import presolve
from pyomo_mlpoly.presolve.reduction import Infeasible
from pyomo_mlpoly.solving import registry
from pyomo_mlpoly.solving.parts import solve_parts
from pyomo_mlpoly.solving.scheduler import Schedule

METHODS = registry.options()


def solve(problem: Problem, control: Control, *, start: Floats | None = None, method: str = "auto") -> Result:
    """Minimise ``problem``. A ``start`` gives a value to each node, and need not be feasible."""
    registry.chosen(method)
    if control.budget < math.inf:
        return control.outcome(solve(problem, control.budgeted(), start=start, method=method))
    start = None if start is None else problem.complete(start)
    best = merged(known(problem, start), _presolved(problem, control, start, method))
    if best.status is Status.OPTIMAL and not control.rel_gap:
        return replace(best, bound=best.objective)
    if best.status is Status.UNBOUNDED:
        return replace(best, point=None, objective=math.inf, bound=-math.inf)
    return best


def schedule(problem: Problem, control: Control, method: str = "auto") -> Schedule:
    """The methods of this option, set to work on one connected problem."""
    task = Task(
        problem,
        control,
        Best(problem, control),
        forced=method != "auto",
        solve=lambda smaller, within, start: solve(smaller, within, start=start),
    )
    return Schedule(task, registry.chosen(method))


def _presolved(problem: Problem, control: Control, start: Floats | None, method: str) -> Result:
    """Solve the presolved problem, and carry its answer back."""
    try:
        reduction = presolve(problem, control)
        result = _relaxed_first(reduction.problem, control, reduction.project(start), method)
    except Infeasible:
        return Result(Status.INFEASIBLE, bound=math.inf, method="presolve")
    result = replace(result, method=result.method or "presolve")
    if result.point is None:
        return result
    point = reduction.restore(result.point)
    if not problem.is_feasible(point):
        # Tolerances differ once a row has been rewritten, and only the user's rows count.
        return _unreduced(problem, control, start)
    return revalued(problem, result, point)


def _unreduced(problem: Problem, control: Control, start: Floats | None) -> Result:
    whole = schedule(problem, control)
    whole.task.best.offer("", start)
    with closing(whole):
        whole.advance(math.inf)
    return whole.task.best.result()


def _relaxed_first(problem: Problem, control: Control, start: Floats | None, method: str) -> Result:
    """Solve without the domain of an epigraph variable first, since that domain seldom matters."""
    relaxed = freed_objective(problem)
    best = known(problem, start)
    if relaxed is not None:
        result = _presolved(relaxed, control, start, method)
        if result.status is Status.INFEASIBLE:
            return result
        if result.status is not Status.UNBOUNDED:
            best = merged(best, _within_domain(problem, result))
            if is_closed(best.objective, best.bound, control.rel_gap):
                return replace(best, status=Status.OPTIMAL)
            if best.bound == math.inf:
                return replace(best, status=Status.INFEASIBLE)
            if stop := control.stopped():
                return replace(best, status=stop)
            if result.status is Status.FEASIBLE and best.point is not None:
                return replace(best, status=Status.FEASIBLE)
    return merged(
        best,
        solve_parts(
            problem, control, best.point, partial(schedule, method=method), enumerating=method == "auto"
        ),
    )


def _within_domain(problem: Problem, relaxed: Result) -> Result:
    """What a result of ``freed_objective(problem)`` says about ``problem``."""
    (node,) = problem.cost.nonzero()[0]
    price = problem.cost[node]

    def entered(value: float) -> float:
        """The first value of the node's domain that is met on the way from ``value`` to worse ones."""
        if problem.integer[node] and math.isfinite(value):
            value = math.ceil(value - FEASIBILITY) if price > 0 else math.floor(value + FEASIBILITY)
        return max(value, problem.lower[node]) if price > 0 else min(value, problem.upper[node])

    point, limit = None, (relaxed.bound - problem.offset) / price
    if relaxed.point is not None:
        point = relaxed.point.copy()
        if relaxed.bound >= relaxed.objective:
            limit = point[node]
        point[node] = entered(point[node])
        point = problem.complete(point)
    found, limit = known(problem, point), entered(limit)
    outside = not problem.lower[node] - FEASIBILITY <= limit <= problem.upper[node] + FEASIBILITY
    bound = math.inf if outside and found.point is None else problem.offset + price * limit
    return replace(relaxed, point=found.point, objective=found.objective, bound=float(bound))
