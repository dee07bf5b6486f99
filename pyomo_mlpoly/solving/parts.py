"""Solving the independent parts of a problem under one time limit, gap and log."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints
from pyomo_mlpoly.core.control import Control, Progress
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, sums
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.methods.local_search.first_point import local_search
from pyomo_mlpoly.methods.outcome import known, merged, methods_of
from pyomo_mlpoly.presolve.components import anchors, components, split
from pyomo_mlpoly.solving.enumeration import enumerate_tiny

Method = Callable[[Problem, Control, Floats | None], Result]

# Small components that need a MIP solver go to it together, up to about this many columns.
_BUNDLE = 40
# How long after a stop the parts that have no solution yet may look for one.
_GRACE = 0.25
# About what it takes to find some solution of a small part.
_POINT_SECONDS = 0.004


def solve_parts(
    problem: Problem, control: Control, start: Floats | None, method: Method, *, enumerating: bool
) -> Result:
    """Solve each part by ``method``, and the tiny ones by enumeration if asked. May raise ``Infeasible``."""
    component = components(problem)
    tiny, values = np.zeros(component.max(initial=-1) + 1, bool), np.zeros(len(component))
    if enumerating:
        tiny, values = enumerate_tiny(problem, component)
    part_of = _bundled(problem, component, tiny)
    if len(part_of) and not part_of.any():
        parts, settled = [(np.arange(len(part_of)), replace(problem, offset=0.0))], problem.offset
    else:
        parts, settled = list(split(problem, part_of)), problem.objective(problem.graph.lift(values))

    work = _Parts([part for _, part in parts], settled, control, method)
    if start is not None:
        for index, (nodes, part) in enumerate(parts):
            work.record(index, known(part, part.complete(start[nodes])))
    status = work.run()

    results = work.results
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
    return replace(total, point=point, objective=problem.objective(point))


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


class _Parts:
    """The best that is known of each part. Their values and ``settled`` add up to the whole."""

    def __init__(self, parts: list[Problem], settled: float, control: Control, method: Method) -> None:
        self._parts, self._settled, self._control, self._method = parts, settled, control, method
        self.results = [known(part) for part in parts]
        self._bounds = np.array([result.bound for result in self.results])
        self._objectives = np.full(len(parts), math.inf)
        self._unbounded = False

    def bound(self) -> float:
        if (self._bounds == math.inf).any():
            return math.inf
        return math.fsum([self._settled, *self._bounds.tolist()])

    def record(self, index: int, result: Result) -> None:
        self.results[index] = result = merged(self.results[index], result)
        self._bounds[index], self._objectives[index] = result.bound, result.objective

    def run(self) -> Status:
        """Give each part a share of the time, then the rest of it to those that keep the gap open."""
        control, waiting = self._control, list(range(len(self._parts)))
        secured = len(waiting) == 1
        for rel_gap, seconds in self._passes():
            for turn, index in enumerate(waiting):
                if control.stopped() or self._closed():
                    break
                if not secured and control.remaining() < _POINT_SECONDS * (len(waiting) - turn):
                    secured = True
                    self._find_points(control)
                share = max(seconds(len(waiting) - turn), _GRACE)
                self.record(index, self._solve(index, control.within(share), rel_gap, len(waiting)))
                if self.results[index].status is Status.INFEASIBLE:
                    return Status.INFEASIBLE
                self._unbounded |= self.results[index].status is Status.UNBOUNDED
            waiting = [index for index in waiting if not self._finished(index, rel_gap)]
        if waiting and not self._closed():
            grace = min(_GRACE + _POINT_SECONDS * len(waiting), 3 * _GRACE)
            self._find_points(Control().within(grace))
            if not self._closed():
                return control.stopped() or Status.TIME_LIMIT
        return Status.UNBOUNDED if self._unbounded else Status.OPTIMAL

    def _passes(self) -> Iterator[tuple[float, Callable[[int], float]]]:
        """Each pass's gap, and a part's seconds when so many are left. A pass starts each part anew."""
        control = self._control
        if control.rel_gap and len(self._parts) > 1:
            # The gap can only be shared out once the whole has a value.
            yield control.rel_gap, lambda left: _GRACE
        yield control.rel_gap, lambda left: control.remaining() / left
        yield control.rel_gap, lambda left: math.inf
        yield 0.0, lambda left: math.inf

    def _finished(self, index: int, rel_gap: float) -> bool:
        result = self.results[index]
        if self._unbounded:
            return result.status is Status.UNBOUNDED or result.point is not None
        exact = rel_gap == 0 or len(self._parts) == 1 or result.bound >= result.objective
        return result.status is Status.OPTIMAL and exact

    def _closed(self) -> bool:
        if self._unbounded:
            return all(self._finished(index, 0) for index in range(len(self._parts)))
        if not np.isfinite(self._objectives).all():
            return False
        gap = (self._objectives - self._bounds).sum()
        return bool(gap <= self._control.rel_gap * abs(self._settled + self._objectives.sum()))

    def _solve(self, index: int, control: Control, rel_gap: float, sharing: int) -> Result:
        part, start = self._parts[index], self.results[index].point
        if self._unbounded:
            if self._finished(index, 0):
                return known(part)
            part = replace(part, cost=np.zeros_like(part.cost))
        offset = 0.0
        if rel_gap:
            # This makes the part worth its share of the whole, and so allows it that share of the gap.
            values = self._objectives if np.isfinite(self._objectives).all() else np.zeros(len(self._parts))
            offset = float((self._settled + values.sum()) / sharing - values[index])
        others = np.arange(len(self._parts)) != index
        more_bound = self._settled - offset + self._bounds[others].sum()
        more_objective = self._settled - offset + self._objectives[others].sum()

        def notify(progress: Progress) -> None:
            bound = max(progress.bound, self._bounds[index] + offset) + more_bound
            objective = min(progress.objective, self._objectives[index] + offset) + more_objective
            if not self._unbounded and bound < math.inf:
                self._control.notify(replace(progress, bound=float(bound), objective=float(objective)))

        control = replace(control, rel_gap=rel_gap, notify=notify)
        result = self._method(replace(part, offset=offset), control, start)
        if self._unbounded and result.status is not Status.INFEASIBLE:
            return replace(result, bound=-math.inf)
        return replace(result, objective=result.objective - offset, bound=result.bound - offset)

    def _find_points(self, control: Control) -> None:
        """Find some solution for each part without one, since the whole needs them all."""
        missing = [index for index, result in enumerate(self.results) if result.point is None]
        for turn, index in enumerate(missing):
            part = self._parts[index]
            for guess in (0.0, 1.0):
                self.record(index, known(part, part.complete(np.full(part.graph.n_nodes, guess))))
            share = control.remaining() / (len(missing) - turn)
            hurried = share < _POINT_SECONDS and self.results[index].point is not None
            if not (hurried or control.stopped()):
                point = local_search(
                    part, control.within(max(share, _POINT_SECONDS)), effort=min(1, share / _GRACE)
                )
                self.record(index, replace(known(part, point), method="local search"))
