"""Shares the work on one problem among its methods, by their promise and never by the clock."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress

from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.core.control import Progress, StoppedError
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.methods.protocol import Method, Task

# A turn is at least this long, and this share of all the work so far, which keeps the caches warm.
_LEAST_TURN, _TURN_SHARE = 0.005, 0.02
# A sure proof waits until the others have had this share of its cost, unless it costs next to nothing.
_GAMBLE, _AT_ONCE = 0.15, 0.03
# Counted work may exceed the seconds that it takes by this factor, on a fast machine.
_OPTIMISM = 2.0
_WAIT_SECONDS = 0.02


class Schedule:
    """The methods that take a task. It can be put aside and taken up again, as each of them can."""

    def __init__(self, task: Task, kinds: Sequence[type[Method]]) -> None:
        self.task, self.spent = task, 0.0
        self._kinds = kinds
        self._methods: list[Method] | None = None
        self._failure: SolverFailure | None = None

    @property
    def ended(self) -> bool:
        """Whether the task is ended, or every method has given up."""
        return self.task.best.ended or self._methods == []

    def advance(self, work: float) -> None:
        """Go on for about this much work, or until the end or a stop."""
        end = self.spent + work
        if self._methods is None and not self.task.best.ended:
            self._methods = self._takers()
        with suppress(StoppedError):
            while self._methods and not self.ended and self.spent < end and not self.task.control.stopped():
                if (method := self._next(self._methods)) is None:
                    time.sleep(_WAIT_SECONDS)
                else:
                    self._turn(method, self._methods)
        if self._failure is not None and self._methods == [] and not self.task.best.ended:
            raise self._failure
        if self.ended:
            self.close()

    def close(self) -> None:
        with ExitStack() as stack:
            stack.callback(self.task.close)
            for method in self._methods or ():
                stack.callback(method.close)

    def _takers(self) -> list[Method]:
        refusals = [kind.refusal(self.task) for kind in self._kinds]
        if all(refusals):
            raise MlpolyError(
                f"The method '{self._kinds[0].OPTION}' does not take this model: {refusals[0]}. "
                "Use the method 'auto'."
            )
        methods = [kind(self.task) for kind, no in zip(self._kinds, refusals, strict=True) if not no]
        return [method for method in methods if method.promise > 0 or self.task.forced]

    def _next(self, methods: list[Method]) -> Method | None:
        """The method that is furthest behind its share, or None while all wait for their kernels."""
        affordable = min(_AT_ONCE + self.spent / _GAMBLE, _OPTIMISM * self.task.control.limit - self.spent)

        def lag(method: Method) -> tuple[int, float]:
            if method.sure <= affordable:
                return 0, method.sure
            if method.promise <= 0:
                return 3, method.sure
            return 1 + (method.delay > self.spent), (method.spent + method.ahead) / method.promise

        ranked = sorted(methods, key=lag)
        return next((method for method in ranked if method.kernels is None or method.kernels.ready()), None)

    def _turn(self, method: Method, methods: list[Method]) -> None:
        best = self.task.best
        try:
            work = method.advance(max(_LEAST_TURN, _TURN_SHARE * self.spent))
        except SolverFailure as failure:  # another method may cope where an LP does not
            work, method.ended, self._failure = 0.0, True, failure
        self.spent += work
        if method.ended:
            methods.remove(method)
        elif not best.ended:
            best.report(Progress(method.NAME))
        self.task.control.checkpoint(work)
