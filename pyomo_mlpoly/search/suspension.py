"""Steps made of work that cannot be put aside, such as a solver's tree. It waits on a thread of its own."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from queue import Empty, SimpleQueue

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control, Either
from pyomo_mlpoly.core.result import Result
from pyomo_mlpoly.search.protocol import Steps, Task

# Handing over to the scheduler takes two thread switches, so lesser steps are gathered.
_LEAST_STEP = 0.005
_POLL_SECONDS = 0.05


class Suspension:
    """Runs ``work(control)`` between its checkpoints, one stretch for each step."""

    def __init__(self, name: str, task: Task, work: Callable[[Control], Result]) -> None:
        self._bound = -math.inf
        self._name, self._record, self._work = name, task.record, work
        self._over = Either(task.control.interrupt)
        self._control = replace(
            task.control, interrupt=self._over, checkpoint=self._checkpoint, notify=task.record.report
        )
        self._messages: SimpleQueue[float | Result | BaseException] = SimpleQueue()
        self._turn = threading.Semaphore(0)
        self._pending, self._known = 0.0, task.record.objective
        self._point: Floats | None = None

    def steps(self) -> Steps:
        thread = threading.Thread(target=self._main, name="mlpoly-method", daemon=True)
        thread.start()
        try:
            while isinstance(message := self._next_message(), float):
                point, self._point = self._point, None
                self._record.offer(self._name, point)
                self._record.raise_bound(self._name, self._bound)
                yield message
                self._turn.release()
            if isinstance(message, BaseException):
                raise message
            self._record.take(message)
        finally:
            self._wind_up(thread)

    def _next_message(self) -> float | Result | BaseException:
        while True:
            with suppress(Empty):  # on Windows, Ctrl-C cannot break into a wait without a timeout
                return self._messages.get(timeout=_POLL_SECONDS)

    def _wind_up(self, thread: threading.Thread) -> None:
        """Stop the work. What it has found still counts, unless another method has ended the task."""
        self._over.set()
        self._turn.release()
        thread.join()
        while not self._record.ended:
            try:
                if isinstance(message := self._messages.get_nowait(), Result):
                    self._record.take(message)
            except Empty:
                break

    def _main(self) -> None:
        try:
            self._messages.put(self._work(self._control))
        except BaseException as error:
            self._messages.put(error)

    def _checkpoint(
        self, work: float, point: Floats | None = None, bound: float = -math.inf
    ) -> Floats | None:
        self._pending, self._bound = self._pending + work, max(self._bound, bound)
        if point is not None:
            self._point = point
        if self._pending < _LEAST_STEP or self._control.stopped():
            return None
        self._messages.put(float(self._pending))
        self._pending = 0.0
        while not self._turn.acquire(timeout=_POLL_SECONDS):
            if self._control.stopped():
                return None
        if self._record.objective < self._known:
            self._known = self._record.objective
            return self._record.point
        return None
