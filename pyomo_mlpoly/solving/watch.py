"""What a user may ask of any search: its next best solutions, limits on it, and news of it."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass, replace
from queue import Empty, SimpleQueue

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.core.control import Control, Either, Progress
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.core.tolerances import COMPUTED
from pyomo_mlpoly.solving.next_best import Ranking, rank

Search = Callable[[Problem, Control, "Floats | None"], Result]
"""Solves the whole problem if there is no start, and else a piece of it from that start."""

_PULSE_SECONDS = 1.0  # between calls of the callback, while there is no better solution
_POLL_SECONDS = 0.05


@dataclass(frozen=True)
class Wishes:
    """Values are those of the minimisation. ``callback`` also gets the best point, and may ask for a stop."""

    solutions: int = 1
    cutoff: float = math.inf
    target: float = -math.inf
    node_limit: float = math.inf
    solution_limit: float = math.inf
    callback: Callable[[Progress, Floats | None], object] | None = None


def watched(problem: Problem, distinct: Ints, search: Search, control: Control, wishes: Wishes) -> Result:
    """The search as the user wishes it. Two solutions count as one if they agree on the ``distinct`` nodes.

    A search that a wish has stopped ends as feasible, with the ``reason``.
    """
    if wishes == Wishes():
        return search(problem, control, None)
    watch = _Watch(problem, Ranking(wishes.solutions, distinct), search, control, wishes)
    return watch.run_with_callback(wishes.callback) if wishes.callback else watch.run()


class _Watch:
    def __init__(
        self, problem: Problem, ranking: Ranking, search: Search, control: Control, wishes: Wishes
    ) -> None:
        self._problem, self._ranking, self._search, self._wishes = problem, ranking, search, wishes
        self._outer, self._halt, self._reason = control, Either(control.interrupt), ""
        self._control = replace(control, interrupt=self._halt, notify=self._notify, found=self._found)
        self._news: tuple[Progress, Floats | None] = Progress("presolve"), None
        self._calls: SimpleQueue[threading.Event | None] = SimpleQueue()
        self._solves: list[Result] = []
        self._nodes = self._improvements = 0
        self._is_heard = False

    def run(self) -> Result:
        first, ranking = self._solve(self._problem, None), self._ranking
        status = first.status
        if status is Status.OPTIMAL and ranking.size > 1:
            self._control.tell("Optimum", f"proved. The search goes on for the {ranking.size:,} best.")
            self._control = replace(self._control, tell=Control.tell)
            status = rank(self._problem, first, ranking, self._solve)
        reason = ""
        if status is Status.INTERRUPTED and not self._outer.interrupt.is_set():
            status, reason = Status.FEASIBLE, self._reason
        elif status is Status.INFEASIBLE and self._wishes.cutoff < math.inf:
            reason = "no solution is better than the cutoff"
        result = replace(
            first,
            status=status,
            reason=reason,
            nodes=self._nodes,
            cuts=sum(result.cuts for result in self._solves),
            cuts_below_root=sum(result.cuts_below_root for result in self._solves),
        )
        if status in (Status.INFEASIBLE, Status.UNBOUNDED) or not ranking.entries:
            return result
        (objective, nodes), *others = ranking.entries
        point, bound = self._problem.complete(nodes), min(first.bound, objective)
        return replace(result, point=point, objective=objective, bound=bound, others=tuple(others))

    def run_with_callback(self, callback: Callable[[Progress, Floats | None], object]) -> Result:
        """The search gets a thread, so that the callback runs on the caller's, whichever solver is busy."""
        self._is_heard, due = True, time.monotonic() + _PULSE_SECONDS
        with ThreadPoolExecutor(1, "mlpoly-search") as pool:
            try:
                future = pool.submit(copy_context().run, self.run)
                future.add_done_callback(lambda _: self._calls.put(None))
                while not future.done():
                    answered = None
                    with suppress(Empty):
                        answered = self._calls.get(timeout=_POLL_SECONDS)
                    if answered or (time.monotonic() >= due and not self._halt.is_set()):
                        if callback(*self._news):
                            self._is_heard = False
                            self._stop("stopped by the callback")
                        due = time.monotonic() + _PULSE_SECONDS
                    if answered:
                        answered.set()
                return future.result()
            finally:
                self._is_heard = False
                self._halt.set()

    def _solve(self, piece: Problem, start: Floats | None) -> Result:
        if self._solves and (status := self._control.stopped()):
            return Result(status)
        ranking, wishes = self._ranking, self._wishes
        control = replace(
            self._control,
            cutoff=min(wishes.cutoff, ranking.cutoff),
            node_limit=wishes.node_limit - self._nodes,
        )
        result = self._counted(self._search(piece, control, start).below(control.cutoff))
        has_gap = (control.rel_gap or control.abs_gap) and control.cutoff < ranking.cutoff
        if has_gap and result.status is Status.INFEASIBLE:  # the gap may have hidden all below the cutoff
            result = self._counted(self._search(piece, control.exact(), start).below(control.cutoff))
        return result

    def _counted(self, result: Result) -> Result:
        if result.point is not None:
            self._found(Progress(result.method, result.bound, result.objective), result.point)
        self._solves.append(replace(result, point=None))
        self._nodes = max(self._nodes + result.nodes, self._news[0].nodes)
        self._notify(Progress(result.method or "presolve", result.bound))
        return result

    def _notify(self, progress: Progress) -> None:
        (last, point), wishes = self._news, self._wishes
        progress = replace(progress, nodes=max(last.nodes, self._nodes + progress.nodes))
        if self._solves:  # a piece's own values say nothing about the whole
            progress = replace(progress, bound=self._solves[0].bound, objective=last.objective)
            progress = replace(progress, stage="next best") if len(self._solves) > 1 else progress
        elif progress.objective >= wishes.cutoff:
            progress = replace(progress, objective=math.inf)
        bound = min(max(last.bound, progress.bound), last.objective)
        self._news = (
            Progress(progress.stage or last.stage, bound, last.objective, nodes=progress.nodes),
            point,
        )
        if progress.nodes >= max(wishes.node_limit, 1):
            self._stop("node limit")
        self._outer.notify(progress)

    def _found(self, progress: Progress, point: Floats) -> None:
        last, wishes, objective = self._news[0], self._wishes, progress.objective
        if objective >= wishes.cutoff:
            return
        self._ranking.add(objective, point[: self._problem.graph.n_nodes])
        if objective >= last.objective:
            return
        bound = min(last.bound if self._solves else max(last.bound, progress.bound), objective)
        self._news = Progress(progress.stage or "start", bound, objective, nodes=last.nodes), point
        self._improvements += bool(progress.stage)  # the user's own values are no finding
        if objective <= wishes.target + COMPUTED * abs(objective):
            self._stop("target reached")
        if self._improvements >= wishes.solution_limit:
            self._stop("solution limit")
        if self._is_heard:
            self._calls.put(answered := threading.Event())
            while self._is_heard and not answered.wait(_POLL_SECONDS):
                pass

    def _stop(self, reason: str) -> None:
        self._reason = self._reason or reason
        self._halt.set()
