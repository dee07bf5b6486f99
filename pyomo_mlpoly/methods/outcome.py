"""Putting together what several attempts have found out about one problem."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import least_objective
from pyomo_mlpoly.core.result import Result, Status

_JOIN = " + "


def known(problem: Problem, point: Floats | None = None) -> Result:
    """What is known with no search: the bound of the separate terms, and this point if it is feasible."""
    result = Result(Status.TIME_LIMIT, bound=least_objective(problem))
    if point is None or not problem.is_feasible(point):
        return result
    return replace(result, point=point, objective=problem.objective(point))


def methods_of(methods: Iterable[str]) -> str:
    return _JOIN.join(dict.fromkeys(name for method in methods for name in method.split(_JOIN) if name))


def merged(earlier: Result, later: Result) -> Result:
    """The better point and the better bound of two results. An unbounded problem stays so.

    The method is the one that ended the search, or else those that gave the bound and the point.
    """
    # Beside a huge offset, different points can have the same rounded value.
    proved = later.status is Status.OPTIMAL and later.objective == earlier.objective
    best = later if proved or later.objective < earlier.objective else earlier
    status = later.status
    if earlier.status is Status.UNBOUNDED:
        status = Status.UNBOUNDED
    elif status is Status.INFEASIBLE and best.point is not None:
        # The point in hand holds within the tolerance only, and nothing else does.
        status = Status.OPTIMAL
    credited = [later]
    if later.bound < best.objective and status in (Status.TIME_LIMIT, Status.INTERRUPTED, Status.FEASIBLE):
        credited = [earlier if earlier.bound > later.bound else later, best]
    return Result(
        status,
        best.point,
        best.objective,
        min(max(earlier.bound, later.bound), best.objective),
        methods_of(result.method for result in credited) or earlier.method,
        earlier.nodes + later.nodes,
        earlier.cuts + later.cuts,
        earlier.cuts_below_root + later.cuts_below_root,
    )


def revalued(problem: Problem, result: Result, point: Floats) -> Result:
    """The result of a rewritten problem, with its point carried back and valued here. A proof stays one."""
    objective = problem.objective(point)
    bound = objective if result.bound >= result.objective else min(result.bound, objective)
    return replace(result, point=point, objective=objective, bound=bound)
