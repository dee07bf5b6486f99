"""Timing a piece of work in a process of its own, which is killed if it overruns."""

from __future__ import annotations

import contextlib
import gc
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from multiprocessing.connection import wait
from typing import Any

from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.errors import MlpolyError

Task = Callable[[], Callable[[], Any]]
"""Does the set-up, which is not timed, and returns the work, which is. It must pickle."""

DONE, KILLED, REFUSED, FAILED = "done", "killed", "refused", "failed"

_STARTED = "started"
_SETUP_SECONDS = 600.0
_GRACE_SECONDS = 1.0
_ENVIRONMENT = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "MLPOLY_NO_CACHE"), "1"
)
# No solver library is among these: highspy and OR-Tools each carry a HiGHS, and may clash.
_PRELOADED = [
    "pyomo_mlpoly.bench.experiments",
    "pyomo_mlpoly.modeling.solve.request",
    "scipy.sparse.csgraph",
    "networkx",
]


@dataclass(frozen=True)
class Measurement:
    """``value`` is what the work returned if it is ``DONE``, and else the reason why not.

    ``added_bytes`` is the peak less what the process held when the work began, where the system tells.
    """

    ending: str
    value: Any
    seconds: float = 0.0
    peak_bytes: int | None = None
    added_bytes: int | None = None


def measure(
    tasks: Iterable[Task], time_limit: float, jobs: int = 1
) -> Generator[tuple[int, Measurement], None, None]:
    """Run ``jobs`` tasks at a time, and yield each one's position and measurement as it ends.

    Closing the iterator, or an exception such as Ctrl-C, kills whatever is still running.
    """
    waiting = deque(enumerate(tasks))
    running: dict[int, _Run] = {}
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                position, task = waiting.popleft()
                running[position] = _Run(task, time_limit)
            pause = min(run.deadline for run in running.values()) - time.monotonic()
            wait([run.pipe for run in running.values()], min(max(pause, 0), _SETUP_SECONDS))
            for position, run in list(running.items()):
                if (measurement := run.poll()) is not None:
                    running.pop(position).kill()
                    yield position, measurement
    finally:
        for run in running.values():
            run.kill()


class _Run:
    def __init__(self, task: Task, time_limit: float) -> None:
        # Forking from a server that has the imports done saves most of a second a run.
        forks = "forkserver" in multiprocessing.get_all_start_methods()
        context: Any = multiprocessing.get_context("forkserver" if forks else "spawn")
        if forks:
            context.set_forkserver_preload(_PRELOADED)
        self.pipe, sender = context.Pipe(duplex=False)
        self._process = context.Process(target=_work, args=(task, sender))
        with _child_environment(), sender:
            self._process.start()
        self._allowed = 1.05 * time_limit + _GRACE_SECONDS
        self._started = time.monotonic()
        self.deadline = self._started + _SETUP_SECONDS

    def poll(self) -> Measurement | None:
        now = time.monotonic()
        try:
            if not self.pipe.poll():  # on Windows even this fails when the process has died
                overrun = Measurement(KILLED, "killed for overrunning the time limit", now - self._started)
                return overrun if now >= self.deadline else None
            message = self.pipe.recv()
        except (EOFError, OSError):
            self._process.join(_GRACE_SECONDS)
            reason = f"the process died with exit code {self._process.exitcode}"
            return Measurement(FAILED, reason, now - self._started)
        if message != _STARTED:
            return message
        self._started, self.deadline = now, now + self._allowed
        return None

    def kill(self) -> None:
        if hasattr(os, "killpg"):
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        elif self._process.is_alive():  # Windows has a command that ends a process with its children
            with contextlib.suppress(OSError):
                subprocess.run(["taskkill", "/F", "/T", "/PID", str(self._process.pid)], capture_output=True)
        self._process.kill()
        self._process.join()
        self.pipe.close()


@contextlib.contextmanager
def _child_environment() -> Iterator[None]:
    before = {name: os.environ[name] for name in _ENVIRONMENT if name in os.environ}
    os.environ.update(_ENVIRONMENT)
    try:
        yield
    finally:
        for name in _ENVIRONMENT:
            del os.environ[name]
        os.environ.update(before)


def _work(task: Task, pipe: Any) -> None:
    if hasattr(os, "setsid"):
        os.setsid()  # Ctrl-C is then the parent's alone, and one signal ends a solver's own children too
    silence = os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):
        os.dup2(silence, stream)
    try:
        gc.freeze()  # or the first collection would copy every page shared with the server
        work = task()
        held = _resident_bytes()
        pipe.send(_STARTED)
        start = time.perf_counter()
        value = work()
        seconds, peak = time.perf_counter() - start, _peak_bytes()
        pipe.send(Measurement(DONE, value, seconds, peak, max(peak - held, 0) if peak and held else None))
    except MlpolyError as error:
        pipe.send(Measurement(FAILED if isinstance(error, SolverFailure) else REFUSED, str(error)))
    except Exception as error:
        pipe.send(Measurement(FAILED, f"{type(error).__name__}: {error}"))


def _resident_bytes() -> int | None:
    with contextlib.suppress(OSError, AttributeError), open("/proc/self/statm") as pages:
        return int(pages.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    return None


def _peak_bytes() -> int | None:
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
