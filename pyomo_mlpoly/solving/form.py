"""A form is the problem restated. It runs as one of the problem's methods, and has methods of its own."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from typing import NamedTuple

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control, Progress
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Infeasible, Status
from pyomo_mlpoly.core.tolerances import ROUNDING
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.search.record import Record
from pyomo_mlpoly.solving.scheduler import Schedule

Choose = Callable[[Task], Sequence[Method]]
"""Gives the methods and forms that are to work on a task."""

# Carrying a point between two forms costs this much for each entry. It gets at most this share of the work.
_CARRYING_SECONDS, _CARRYING_SHARE = 1e-7, 0.05


class Restated(NamedTuple):
    """A problem with the methods for it, and the ways of a point ``there`` and ``back``.

    A point is worth ``shift`` more in the original, to within ``blur``. If the form ``is_equivalent``, it has
    the same optimum. Otherwise only its points and its bounds count.
    """

    problem: Problem
    choose: Choose
    there: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    shift: float = 0.0
    blur: float = 0.0
    is_equivalent: bool = False


def inner_task(task: Task, problem: Problem, control: Control, witness: Floats | None) -> Task:
    """The task of a form or part. The debug solution goes along if it is feasible there."""
    if witness is not None and not problem.is_feasible(witness := problem.complete(witness)):
        witness = None
    return Task(problem, control, Record(problem, control, witness), task.forced, task.solve)


class Form(Method):
    """It keeps its progress between turns, and exchanges points and bounds with the original's record.

    A proof in another form holds within that form's tolerance. So only its valid bound is handed on, and if
    that does not suffice here, the form is solved once more with the tolerance that is needed.
    """

    NAME = ""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._schedule: Schedule | None = None
        self.is_rejected = False
        """Whether the form's last point broke a row here, since tolerances differ once a row is rewritten."""

    @abstractmethod
    def restated(self) -> Restated:
        """May raise ``Infeasible``, if no point of the original lies below its cutoff."""

    def bound_of(self, bound: float) -> float:
        """The bound on the original that this bound on the form gives."""
        return bound

    def needed_tolerance(self) -> float:
        return self.task.record.precision.tolerance(self.task.record.target) / 2

    def is_ready(self) -> bool:
        return self._schedule is None or self._schedule.is_ready()

    def steps(self) -> Steps:
        record, control = self.task.record, self.task.control
        for is_last in (False, True):
            try:
                form = self.restated()
            except Infeasible:
                record.conclude("presolve")
                return
            inner = yield from self._searched(form, control)
            if record.ended or not inner.ended:
                return
            is_final = is_last and form.is_equivalent and not self.is_rejected and record.target < math.inf
            is_final = is_final and form.blur <= record.precision.tolerance(record.target)
            if is_final or record.precision.accepts(record.bound, record.target):
                record.end(inner.result().method or "presolve")
            if record.ended or (inner.bound >= inner.target and not self.is_rejected):
                return
            control = replace(control.exact(), tolerance=self.needed_tolerance())

    def _searched(self, form: Restated, control: Control) -> Generator[float, None, Record]:
        record, problem = self.task.record, form.problem
        counted, known, carried = (0, 0, 0), None, None

        def notify(progress: Progress) -> None:
            bound = max(record.bound, self.bound_of(progress.bound + form.shift - form.blur))
            objective, nodes = (
                min(record.objective, progress.objective + form.shift),
                record.nodes - counted[0],
            )
            control.notify(
                replace(
                    progress, bound=min(bound, objective), objective=objective, nodes=nodes + progress.nodes
                )
            )

        witness = None if record.witness is None else form.there(record.witness)
        task = inner_task(
            self.task, problem, replace(control, notify=notify, checkpoint=Control.checkpoint), witness
        )
        inner = task.record

        def exchange(with_points: bool) -> None:
            nonlocal counted, known, carried
            if with_points and record.point is not known and record.point is not None and not inner.ended:
                inner.offer("", form.there(known := record.point))  # presolve may have made it better
            if not inner.ended:
                inner.beat(record.target - form.shift, form.blur + 2 * ROUNDING * abs(form.shift))
            if with_points and inner.point is not carried and inner.point is not None:
                carried, point = inner.point, self.task.problem.complete(form.back(inner.point))
                is_best = record.offer(inner.finder, point, ties=inner.ended)
                known = record.point if is_best else known
                self.is_rejected = not (is_best or self.task.problem.is_feasible(point))
            counts = inner.nodes, inner.cuts, inner.cuts_below_root
            record.nodes, record.cuts, record.cuts_below_root = (
                total + new - old
                for total, new, old in zip(
                    (record.nodes, record.cuts, record.cuts_below_root), counts, counted, strict=True
                )
            )
            counted = counts
            self._pass_bound(form, inner)

        exchange(with_points=True)
        self._schedule = schedule = Schedule(task, () if inner.ended else form.choose(task))
        cost, since = _CARRYING_SECONDS * (len(problem.graph.nodes) + len(problem.rows.values)), math.inf
        try:
            while not schedule.ended:
                work = schedule.advance(1e-9)
                since += work
                is_news = inner.point is not carried or record.point is not known
                exchange(is_due := (is_news and _CARRYING_SHARE * since >= cost) or schedule.ended)
                since, self.forecast = 0.0 if is_due else since, schedule.forecast
                yield work
        finally:
            self._schedule = None
            schedule.close()
            if not record.ended or inner.objective + form.shift < record.objective:
                exchange(with_points=True)
        return inner

    def _pass_bound(self, form: Restated, inner: Record) -> None:
        record, result = self.task.record, inner.result()
        method, bound = inner.prover or (result.method or "presolve") * inner.ended, result.bound + form.shift
        if result.status is Status.UNBOUNDED:
            if form.is_equivalent:
                record.take(replace(result, point=None, nodes=0, cuts=0, cuts_below_root=0))
            return
        if (
            form.is_equivalent
            and inner.ended
            and max(inner.target, record.target) < math.inf
            and not self.is_rejected
        ):
            # Values round differently in two forms, so it is the gap that carries over.
            bound = record.target - (inner.target - result.bound) - form.blur
        bound = self.bound_of(bound - form.blur)
        record.raise_bound(method, bound)
        if bound > record.target or (bound == record.target and (inner.ended or math.isinf(bound))):
            record.conclude(method, exactly=True)
        elif record.precision.suffices(record.bound, record.target) and inner.ended:
            record.end(method)
