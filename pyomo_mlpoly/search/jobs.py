"""Independent jobs, run in turn, on threads or on the user's executor."""

from __future__ import annotations

import os
import threading
import time
import warnings
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from typing import Any, TypeVar

from pyomo_mlpoly.core.control import Control, StoppedError
from pyomo_mlpoly.errors import MlpolyWarning

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

_POLL_SECONDS = 0.05
_lost: weakref.WeakSet[Executor] = weakref.WeakSet()


class Watch:
    """Tells a job when to stop. In another process it knows only the time that was left."""

    def __init__(self, deadline: float, *events: threading.Event) -> None:
        self.deadline, self.events = deadline, events

    @staticmethod
    def of(control: Control) -> Watch:
        return Watch(control.deadline, control.interrupt)

    def stopped(self) -> bool:
        return time.monotonic() >= self.deadline or any(event.is_set() for event in self.events)

    def check(self) -> None:
        if self.stopped():
            raise StoppedError

    def __reduce__(self) -> tuple[Any, ...]:
        return _watch_for, (self.deadline - time.monotonic(),)


def _watch_for(seconds: float) -> Watch:
    return Watch(time.monotonic() + seconds)


def workers(control: Control) -> int:
    """How many jobs run at a time."""
    if control.executor is not None and control.threads <= 1:
        return max(2, os.cpu_count() or 1)
    return max(1, control.threads)


def run_jobs(
    work: Callable[[Job, Watch], Outcome], next_job: Callable[[], Job | None], control: Control
) -> Iterator[tuple[Job, Outcome]]:
    """Yield each job with its outcome, until none is running and ``next_job`` has no more.

    Raises ``StoppedError`` when the control says so, and whatever a job raises. A job that
    fails elsewhere is done again here, so that a lost worker loses nothing.
    """
    abandoned = threading.Event()
    watch = Watch(control.deadline, control.interrupt, abandoned)
    if control.executor is None and control.threads <= 1:
        while (job := next_job()) is not None:
            watch.check()
            yield job, work(job, watch)
        return
    running: dict[Future[Outcome], Job] = {}
    with ExitStack() as stack:
        executor = control.executor or stack.enter_context(ThreadPoolExecutor(control.threads))
        stack.callback(lambda: [future.cancel() for future in running])
        stack.callback(abandoned.set)
        while True:
            while len(running) < workers(control) and (job := next_job()) is not None:
                watch.check()
                running[_submitted(executor, work, job, watch)] = job
            if not running:
                return
            wait(running, _POLL_SECONDS, FIRST_COMPLETED)
            for future in [future for future in running if future.done()]:
                job = running.pop(future)
                if future.cancelled() or future.exception() is not None:
                    watch.check()  # Ctrl-C reaches the processes of a pool too, and is no failure
                    yield job, work(job, watch)
                else:
                    yield job, future.result()
            if running:
                watch.check()


def _submitted(
    executor: Executor, work: Callable[[Job, Watch], Outcome], job: Job, watch: Watch
) -> Future[Outcome]:
    try:
        return executor.submit(work, job, watch)
    except Exception as error:  # each kind of executor has its own error for being closed or lost
        if executor not in _lost:
            _lost.add(executor)
            message = f"The executor takes no more jobs ({type(error).__name__}), so this process does them."
            warnings.warn(message, MlpolyWarning, stacklevel=2)
        failed: Future[Outcome] = Future()
        failed.set_exception(error)
        return failed
