"""Solving the independent parts of a problem under one time limit, gap and log."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints
from pyomo_mlpoly.core.control import Control, Progress
from pyomo_mlpoly.core.precision import Precision
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, sums
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.methods.local_search.first_point import SETUP_SECONDS, local_search
from pyomo_mlpoly.methods.outcome import methods_of
from pyomo_mlpoly.presolve.components import anchors, components, split
from pyomo_mlpoly.solving.enumeration import enumerate_tiny
from pyomo_mlpoly.solving.scheduler import Schedule

# Small components that need a MIP solver go to it together, up to about this many columns.
_BUNDLE = 40
# The work of each part's first turn. Those that are still open then take turns that grow by this share.
_FIRST_TURN, _TURN_SHARE = 0.25, 0.25
# How long after a stop the parts that have no solution yet may look for one.
_GRACE = 0.25
# About what it takes to find some solution of a small part.
_POINT_SECONDS = 0.004


def solve_parts(
    problem: Problem,
    control: Control,
    start: Floats | None,
    schedule: Callable[[Problem, Control], Schedule],
    *,
    enumerating: bool,
) -> Result:
    """Solve each part by its ``schedule``, or by enumeration if asked and tiny. May raise ``Infeasible``."""
    component = components(problem)
    tiny, values = np.zeros(component.max(initial=-1) + 1, bool), np.zeros(len(component))
    if enumerating:
        tiny, values = enumerate_tiny(problem, component)
    part_of = _bundled(problem, component, tiny)
    if len(part_of) and not part_of.any():
        parts, settled = [(np.arange(len(part_of)), replace(problem, offset=0.0))], problem.offset
    else:
        parts, settled = list(split(problem, part_of)), problem.objective(problem.graph.lift(values))
    work = _Parts([part for _, part in parts], settled, control, schedule)
    for (nodes, _), best in zip(parts, work.bests, strict=True):
        best.offer("", None if start is None else start[nodes])
    status = work.run()
    results = [best.result() for best in work.bests]
    total = Result(
        status,
        bound=work.bound(),
        method=methods_of(["enumeration" * bool(tiny.any()), *(result.method for result in results)]),
        nodes=sum(result.nodes for result in results),
        cuts=sum(result.cuts for result in results),
        cuts_below_root=sum(result.cuts_below_root for result in results),
    )
    if status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return replace(total, bound=math.inf if status is Status.INFEASIBLE else -math.inf)
    for (nodes, _), result in zip(parts, results, strict=True):
        if result.point is None:
            return total
        values[nodes] = result.point[: len(nodes)]
    point = problem.complete(values)
    objective = problem.objective(point)
    exact = all(result.bound >= result.objective for result in results)
    return replace(total, point=point, objective=objective, bound=objective if exact else total.bound)


def _bundled(problem: Problem, component: Ints, tiny: Bools) -> Ints:
    """The part of each node, smallest part first, and -1 in the tiny components."""
    size = np.bincount(component[anchors(problem.graph)], minlength=len(tiny))
    mixed = sums(component, ~binary_nodes(problem), len(tiny)) > 0
    small = mixed & (size < _BUNDLE) & ~tiny
    alone = np.flatnonzero(~small & ~tiny)
    part = np.full(len(tiny), -1)
    part[small] = (np.cumsum(size[small]) - size[small]) // _BUNDLE
    part[alone[np.argsort(size[alone], kind="stable")]] = part.max(initial=-1) + 1 + np.arange(len(alone))
    return part[component]


def _may_cancel(part: Problem, constant: float) -> bool:
    """Whether the part has a relative tolerance, which must be of its value with the constant."""
    return 0 < abs(constant) <= 2 * np.abs(part.cost).sum() and not Precision(part, 0.0).exact


class _Parts:
    """The parts' schedules, which take turns. Their values and ``settled`` add up to the whole.

    Only a lone part can prune by the relative gap, since the others' values are not known beforehand.
    """

    def __init__(
        self,
        parts: list[Problem],
        settled: float,
        control: Control,
        schedule: Callable[[Problem, Control], Schedule],
    ) -> None:
        if len(parts) == 1 and (control.rel_gap or _may_cancel(parts[0], settled)):
            parts, settled = [replace(parts[0], offset=settled)], 0.0
        self._settled, self._control, self._schedule = settled, control, schedule
        self._own = replace(control, rel_gap=control.rel_gap if len(parts) == 1 else 0.0)
        self._schedules = [
            schedule(part, replace(self._own, notify=partial(self._notify, index)))
            for index, part in enumerate(parts)
        ]
        self.bests = [each.task.best for each in self._schedules]
        self._bounds = np.array([best.bound for best in self.bests])
        self._objectives = np.full(len(parts), math.inf)

    def bound(self) -> float:
        bounds = [min(best.bound, best.objective) for best in self.bests]
        return math.inf if math.inf in bounds else math.fsum([self._settled, *bounds])

    def run(self) -> Status:
        try:
            status = self._take_turns()
        finally:
            for each in self._schedules:
                each.close()
        if status is None and self._control.stopped():
            self._find_points()
        if status is None and self._closed():
            return Status.OPTIMAL
        return status or self._control.stopped() or Status.FEASIBLE

    def _take_turns(self) -> Status | None:
        """The status, if the parts' own ends decide it."""
        waiting, unbounded = deque(range(len(self._schedules))), False
        while waiting and not self._control.stopped():
            index = waiting.popleft()
            schedule = self._schedules[index]
            shared = self._control.rel_gap and len(self._schedules) > 1
            schedule.advance(
                max(_FIRST_TURN, _TURN_SHARE * schedule.spent) if waiting or shared else math.inf
            )
            status = self._note(index).status
            if status is Status.INFEASIBLE:
                return status
            if status is Status.UNBOUNDED and not unbounded:
                unbounded, waiting = True, deque(self._for_feasibility(waiting))
            elif not schedule.ended:
                waiting.append(index)
            if shared and not unbounded and self._closed():
                return Status.OPTIMAL
        if unbounded:
            tasks = (each.task for each in self._schedules)
            known = all(task.best.ended or task.best.point is not None for task in tasks)
            return Status.UNBOUNDED if known else self._control.stopped() or Status.FEASIBLE
        return Status.OPTIMAL if all(best.ended for best in self.bests) else None

    def _for_feasibility(self, waiting: Iterable[int]) -> Iterator[int]:
        """Beside an unbounded part, the others need only show that they have a solution."""
        for index in waiting:
            task = self._schedules[index].task
            if task.best.point is None:
                self._schedules[index].close()
                free = replace(task.problem, cost=np.zeros_like(task.problem.cost))
                self._schedules[index] = self._schedule(free, self._own.silent())
                yield index

    def _note(self, index: int) -> Result:
        result = self._schedules[index].task.best.result()
        self._bounds[index], self._objectives[index] = result.bound, result.objective
        return result

    def _closed(self) -> bool:
        objective = self._settled + float(self._objectives.sum())
        gap = float((self._objectives - self._bounds).sum()) if math.isfinite(objective) else math.inf
        return math.isfinite(objective) and gap <= self._control.rel_gap * abs(objective)

    def _notify(self, index: int, progress: Progress) -> None:
        self._bounds[index], self._objectives[index] = progress.bound, progress.objective
        if progress.bound < math.inf:
            bound, objective = (self._settled + float(v.sum()) for v in (self._bounds, self._objectives))
            self._control.notify(replace(progress, bound=bound, objective=objective))

    def _find_points(self) -> None:
        """Find some solution for each part without one, since the whole needs them all."""
        missing = [index for index, best in enumerate(self.bests) if best.point is None]
        control = Control().within(min(_GRACE + _POINT_SECONDS * len(missing), 3 * _GRACE))
        for turn, index in enumerate(missing):
            part, best = self._schedules[index].task.problem, self.bests[index]
            for guess in (0.0, 1.0):
                best.offer("", np.full(part.graph.n_nodes, guess))
            share = control.remaining() / (len(missing) - turn)
            hurried = (
                share < _POINT_SECONDS + SETUP_SECONDS * len(part.graph.nodes) and best.point is not None
            )
            if not (hurried or control.stopped()):
                effort = min(0.2, share)
                best.offer(
                    "local search",
                    local_search(part, control.within(max(share, _POINT_SECONDS)), effort=effort),
                )
        for index in range(len(self.bests)):
            self._note(index)
