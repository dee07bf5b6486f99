"""Shares the work on one problem among its methods and forms, by counted work and never by the clock."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field

from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.core.control import Progress, StoppedError
from pyomo_mlpoly.search.protocol import Method, Task
from pyomo_mlpoly.solving.shares import Share, Trend, present_share, starting_share
from pyomo_mlpoly.structure.description import joined
from pyomo_mlpoly.structure.shape import Shape

# A turn is at least this long, and this share of all the work so far, which keeps the caches warm.
_LEAST_TURN, _TURN_SHARE = 0.005, 0.02
# A sure proof waits until the others have had this share of its cost, unless it costs next to nothing.
_GAMBLE, _AT_ONCE = 0.15, 0.03
# Counted work may exceed the seconds that it takes by this factor, on a fast machine.
_OPTIMISM = 2.0
# A first bound is cheap if it takes no more than this much work, and this share of the time limit.
_CHEAP, _CHEAP_SHARE = 2.0, 0.1
# A method whose bound has not moved at all is taken to need this many times its work so far.
_IDLE = 200


@dataclass(eq=False)
class _Runner:
    """A method with its starting share, the best bound that it has shown, and its forecast."""

    method: Method
    start: Share
    bound: float = -math.inf
    forecast: float = 0.0
    trend: Trend = field(default_factory=Trend)


class Schedule:
    """The methods that work on a task. It can be put aside and taken up again, as each of them can."""

    def __init__(self, task: Task, methods: Sequence[Method]) -> None:
        self.task, self.spent, shape = task, 0.0, Shape(task.problem)
        runners = (_Runner(method, starting_share(type(method).__name__, shape)) for method in methods)
        self._runners = [runner for runner in runners if runner.start.share or task.forced]
        for runner in self._runners:
            runner.method.share = runner.start.share
        ranked = sorted(self._runners, key=lambda runner: -runner.start.share)
        ranked = ranked[:1] if ranked and ranked[0].method.supersedes and ranked[0].method.NAME else ranked
        names = list(dict.fromkeys(runner.method.NAME for runner in ranked if runner.method.NAME))
        if names and self._runners[0].method.NAME:  # or else a form leads, and will name its own
            task.control.tell("Methods", f"{joined(names)}{', which take turns' * (len(names) > 1)}.")
        self._first_bound = task.record.bound
        self._failure: SolverFailure | None = None

    @property
    def ended(self) -> bool:
        """Whether the task is ended, or no method has anything left to do."""
        return self.task.record.ended or not self._awake()

    @property
    def forecast(self) -> float:
        """The least work that any of the methods that give bounds expects a proof to take."""
        return min(
            (min(r.forecast, r.method.sure) for r in self._awake() if r.bound > -math.inf), default=0.0
        )

    def is_ready(self) -> bool:
        """Whether some method can go on, rather than all wait for their kernels."""
        return self.ended or self._next() is not None

    def advance(self, work: float) -> float:
        """Go on for about this much work, or until the end, a stop or a wait. Returns the work done."""
        before = self.spent
        with suppress(StoppedError):
            while self.spent < before + work and not self.ended and not self.task.control.stopped():
                if (runner := self._next()) is None:
                    break
                self._turn(runner)
        if self._failure is not None and self.ended and not self.task.record.ended:
            raise self._failure
        return self.spent - before

    def close(self) -> None:
        with ExitStack() as stack:
            stack.callback(self.task.close)
            for runner in self._runners:
                stack.callback(runner.method.close)

    def _awake(self) -> list[_Runner]:
        return [runner for runner in self._runners if not runner.method.is_dormant()]

    def _next(self) -> _Runner | None:
        """The method that is furthest behind its share, or None while all wait for their kernels."""
        affordable = min(_AT_ONCE + self.spent / _GAMBLE, _OPTIMISM * self.task.control.limit - self.spent)

        def lag(runner: _Runner) -> tuple[int, float]:
            method = runner.method
            if method.sure < math.inf:
                return 0 if method.sure <= affordable else 3, method.sure
            share = present_share(runner.start, runner.forecast, method.spent, self._standing(runner))
            return 1 + (runner.start.delay > self.spent), (method.spent + method.ahead) / max(share, 1e-9)

        return next((runner for runner in sorted(self._awake(), key=lag) if runner.method.is_ready()), None)

    def _standing(self, runner: _Runner) -> float | None:
        record, method = self.task.record, runner.method
        if runner.bound <= self._first_bound:
            is_cheap = method.ahead <= min(_CHEAP, _CHEAP_SHARE * self.task.control.limit)
            return None if is_cheap and method.forecast is None else 0.0
        if math.isinf(record.target):
            return float(runner.bound >= record.bound)
        return (record.target - record.bound) / max(record.target - runner.bound, 1e-300)

    def _turn(self, runner: _Runner) -> None:
        record, method = self.task.record, runner.method
        record.shown = -math.inf
        try:
            work = method.advance(max(_LEAST_TURN, _TURN_SHARE * self.spent))
        except SolverFailure as failure:  # another method may cope where an LP does not
            work, method.ended, self._failure = 0.0, True, failure
        self.spent, runner.bound = self.spent + work, max(runner.bound, record.shown)
        by_trend = runner.trend.forecast(method.spent, runner.bound, record.cutoff)
        runner.forecast = by_trend if method.forecast is None else method.forecast
        if runner.bound > -math.inf and runner.bound <= self._first_bound:
            runner.forecast = max(runner.forecast, _IDLE * method.spent)
        for other in list(self._runners):
            is_needless = method.supersedes and other is not runner and other.method.NAME not in record.fixers
            if other.method.ended or is_needless:
                self._runners.remove(other)
                other.method.close()
        if method.NAME and not (method.ended or record.ended):
            record.report(Progress(method.NAME))
        self.task.control.checkpoint(work)
