"""The independent parts of a problem, which take turns under one time limit, gap and log."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Generator
from dataclasses import replace
from functools import partial

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints
from pyomo_mlpoly.core.control import Control, Progress
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, sums
from pyomo_mlpoly.core.result import Infeasible, Result, Status
from pyomo_mlpoly.presolve.components import anchors, split
from pyomo_mlpoly.search.annealing.first_point import some_points
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.search.record import methods_of
from pyomo_mlpoly.solving.enumeration import enumerate_tiny
from pyomo_mlpoly.solving.form import Choose, inner_task
from pyomo_mlpoly.solving.scheduler import Schedule
from pyomo_mlpoly.structure.description import counted

# Small components that need a MIP solver go to it together, up to about this many columns.
_BUNDLE = 40
# The work of each part's first turn. Those that are still open then take turns that grow by this share.
_FIRST_TURN, _TURN_SHARE = 0.25, 0.25


class Parts(Method):
    """Tiny components are enumerated, unless a method is forced. Each other part has its own methods."""

    NAME = ""

    def __init__(self, task: Task, component: Ints, choose: Choose) -> None:
        super().__init__(task)
        self._component, self._choose = component, choose
        self._schedule: Schedule | None = None

    def is_ready(self) -> bool:
        return self._schedule is None or self._schedule.is_ready()

    def steps(self) -> Steps:
        problem, record, component = self.task.problem, self.task.record, self._component
        tiny, self._values = np.zeros(component.max(initial=-1) + 1, bool), np.zeros(len(component))
        try:
            if not self.task.forced:
                tiny, self._values = enumerate_tiny(problem, component)
        except Infeasible:
            record.conclude("presolve")
            return
        self._first_method, self._settled = (
            "enumeration" * bool(tiny.any()),
            problem.objective(problem.graph.lift(self._values)),
        )
        self._parts = list(split(problem, _bundled(problem, component, tiny)))
        self._nodes = np.zeros(len(self._parts), np.int64)
        if len(tiny):
            searched = "The structure is that of the largest." * (len(self._parts) > 1)
            text = f"{counted(len(tiny), 'independent part')}, {tiny.sum():,} small enough to enumerate."
            self.task.control.tell("Parts", f"{text} {searched}".strip())
        self._tasks = [self._task_of(index) for index in range(len(self._parts))]
        self._gaps = np.array([(task.record.bound, task.record.objective) for task in self._tasks]).reshape(
            -1, 2
        )
        schedules: dict[int, Schedule] = {}
        is_unbounded = False
        try:
            is_unbounded = yield from self._in_turns(schedules)
        finally:
            for schedule in schedules.values():
                schedule.close()
            if not (record.ended or is_unbounded):
                some_points([(task.problem, task.record) for task in self._tasks], self.task.control)
                self._join()
            for task in self._tasks:
                own = task.record
                record.nodes, record.cuts = record.nodes + own.nodes, record.cuts + own.cuts
                record.cuts_below_root += own.cuts_below_root
        methods = methods_of([self._first_method, *(task.record.result().method for task in self._tasks)])
        if is_unbounded and all(task.record.ended or task.record.point is not None for task in self._tasks):
            record.take(Result(Status.UNBOUNDED, method=methods))
        elif all(task.record.ended for task in self._tasks) and not record.ended:
            record.end(methods)
        elif record.ended and record.point is not None:
            record.prover = methods

    def _task_of(self, index: int) -> Task:
        (nodes, part), record, control = self._parts[index], self.task.record, self.task.control
        count = len(self._parts)
        if (
            count == 1 and control.rel_gap
        ):  # only a lone part can prune by it, as the others' values are not known
            part, self._settled = replace(part, offset=self._settled), 0.0
        own = replace(
            control,
            rel_gap=control.rel_gap * (count == 1),
            abs_gap=control.abs_gap / count,
            tolerance=control.tolerance / count,
            notify=partial(self._notify, index),
            checkpoint=Control.checkpoint,
            tell=control.tell if index == count - 1 else Control.tell,
        )
        task = inner_task(self.task, part, own, None if record.witness is None else record.witness[nodes])
        task.record.offer("", None if record.point is None else record.point[nodes])
        return task

    def _in_turns(self, schedules: dict[int, Schedule]) -> Generator[float, None, bool]:
        """Says whether a part is unbounded. The others then need only show that they have a solution."""
        waiting, is_unbounded, joined_at = deque(range(len(self._tasks))), False, 0.0
        while waiting:
            task = self._tasks[index := waiting.popleft()]
            if is_unbounded and task.problem.cost.any():
                if task.record.point is not None:
                    continue
                if index in schedules:
                    schedules.pop(index).close()
                free = replace(task.problem, cost=np.zeros_like(task.problem.cost))
                task = self._tasks[index] = inner_task(task, free, task.control.silent(), None)
            if index not in schedules:
                schedules[index] = Schedule(task, () if task.record.ended else self._choose(task))
            self._schedule = schedule = schedules[index]
            end = schedule.spent + max(_FIRST_TURN, _TURN_SHARE * schedule.spent)
            while not schedule.ended and schedule.spent < end:
                self.forecast = schedule.forecast
                yield schedule.advance(1e-9)
            result = task.record.result()
            self._gaps[index], is_unbounded = (
                (result.bound, result.objective),
                is_unbounded or result.status is Status.UNBOUNDED,
            )
            if result.status is Status.INFEASIBLE:
                self.task.record.conclude(result.method)
                return False
            if schedule.ended:
                schedules.pop(index).close()
            else:
                waiting.append(index)
            if waiting and not is_unbounded and self.spent >= joined_at + _FIRST_TURN:
                joined_at = self.spent
                self._join()
        return is_unbounded

    def _join(self) -> None:
        """Hand on the parts' points as one, if each has one, and the sum of their valid bounds."""
        record, owns = self.task.record, [task.record for task in self._tasks]
        bound = math.fsum([self._settled, *(min(own.bound, own.objective) for own in owns)])
        prover = methods_of([self._first_method, *(own.prover for own in owns)])
        if all(own.point is not None for own in owns):
            values: Floats = self._values.copy()
            for (nodes, _), own in zip(self._parts, owns, strict=True):
                values[nodes] = own.pool[0][1]
            is_proved = all(own.ended for own in owns)
            record.offer(
                methods_of([self._first_method, *(own.finder for own in owns)]), values, ties=is_proved
            )
            if (
                is_proved
                and record.point is not None
                and self.task.problem.is_feasible(self.task.problem.complete(values))
            ):
                # A sum of sums rounds differently, so it is the gaps that carry over.
                bound = record.objective - math.fsum(max(own.objective - own.bound, 0) for own in owns)
        record.raise_bound(prover, bound)
        if bound >= record.target:
            record.conclude(prover, exactly=True)

    def _notify(self, index: int, progress: Progress) -> None:
        self._gaps[index], self._nodes[index] = (progress.bound, progress.objective), progress.nodes
        if progress.bound < math.inf:
            bound, objective = self._settled + self._gaps.sum(axis=0)
            whole = replace(progress, bound=float(bound), objective=float(objective))
            self.task.control.notify(replace(whole, nodes=int(self._nodes.sum())))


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
