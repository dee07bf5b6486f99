"""The limits of one solve, its interruption and its progress."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Protocol

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.defaults import MEMORY


@dataclass(frozen=True)
class Progress:
    """One line of a log, with values as in the minimisation that the caller handed over."""

    stage: str
    bound: float = -math.inf
    objective: float = math.inf
    rounds: int = 0
    cuts: int = 0
    nodes: int = 0


def _ignore(*news: object) -> None:
    """The listener of a silent solve."""


class StoppedError(Exception):
    """The work reached its deadline or was interrupted."""


class Either(threading.Event):
    """An event that also counts as set when another is."""

    def __init__(self, other: threading.Event) -> None:
        super().__init__()
        self._other = other

    def is_set(self) -> bool:
        return super().is_set() or self._other.is_set()


class Checkpoint(Protocol):
    def __call__(self, work: float, point: Floats | None = None, bound: float = -math.inf) -> Floats | None:
        """Report the work done since the last call, and wait while other methods have their turn.

        ``work`` is counted, never timed; its unit is about a second. ``point`` gives each node a
        value and will be checked. ``bound`` must be valid for the whole problem. Returns a feasible
        point if another method has found a better one meanwhile. Any thread may call this, one at a time.
        """


def _carry_on(work: float, point: Floats | None = None, bound: float = -math.inf) -> None:
    """The checkpoint of a computation that runs alone."""


@dataclass(frozen=True)
class Control:
    """What every long computation obeys. ``deadline`` is on the clock of ``time.monotonic``.

    The clock may only end a computation. What steers one is counted: ``budget`` is the work after
    which the automatic solver stops as if its time were up, and ``limit`` is the time limit as the
    user gave it. ``tolerance`` caps the error of a proof, where the usual one has turned out too large.
    ``audit`` is shown all cuts, so that tests can check them against a debug solution.

    Only solutions below ``cutoff`` are wanted, and ``found`` gets each better one once it is checked. These
    two are for the whole problem, so ``budgeted()`` drops them. A search that reports seldom does so
    at once when it has had ``node_limit`` nodes. ``tell`` gets a topic and a sentence about it, for the log.
    """

    deadline: float = math.inf
    threads: int = 1
    rel_gap: float = 0.0
    memory: int = MEMORY
    executor: Executor | None = None
    notify: Callable[[Progress], None] = _ignore
    interrupt: threading.Event = field(default_factory=threading.Event)
    seed: int = 0
    limit: float = math.inf
    budget: float = math.inf
    checkpoint: Checkpoint = _carry_on
    abs_gap: float = 0.0
    tolerance: float = math.inf
    audit: Callable[[Hypergraph, Rows], None] = _ignore
    cutoff: float = math.inf
    found: Callable[[Progress, Floats], None] = _ignore
    node_limit: float = math.inf
    tell: Callable[[str, str], None] = _ignore

    def remaining(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def stopped(self) -> Status | None:
        """Why the work must stop now, if it must."""
        if self.interrupt.is_set():
            return Status.INTERRUPTED
        return Status.TIME_LIMIT if time.monotonic() >= self.deadline else None

    def check(self) -> None:
        """Raise ``StoppedError`` if the work must stop now."""
        if self.stopped():
            raise StoppedError

    def within(self, seconds: float) -> Control:
        """The same control for a part of the work that may take this long at most."""
        return replace(self, deadline=min(self.deadline, time.monotonic() + seconds))

    def exact(self) -> Control:
        """The same control without the gaps that the user has allowed."""
        return replace(self, rel_gap=0.0, abs_gap=0.0)

    def silent(self) -> Control:
        """The same control for work whose points and values would mean nothing to the caller."""

        def counted(work: float, point: Floats | None = None, bound: float = -math.inf) -> None:
            self.checkpoint(work)

        return replace(self, notify=_ignore, checkpoint=counted, audit=_ignore, tell=_ignore)

    def metered(self, bill: list[float]) -> Control:
        """A silent control that adds its work to the bill, for a caller that reports that itself."""

        def counted(work: float, point: Floats | None = None, bound: float = -math.inf) -> None:
            bill.append(work)

        return replace(self, notify=_ignore, checkpoint=counted, audit=_ignore, tell=_ignore)

    def budgeted(self) -> Control:
        """A control that counts as interrupted once the ``budget`` is spent. It passes on work only."""
        spent, over = 0.0, Either(self.interrupt)

        def counted(work: float, point: Floats | None = None, bound: float = -math.inf) -> None:
            nonlocal spent
            self.checkpoint(work)
            if (spent := spent + work) >= self.budget:
                over.set()

        limit = min(self.limit, self.budget)
        own = replace(self, interrupt=over, checkpoint=counted, budget=math.inf, limit=limit)
        return replace(own, cutoff=math.inf, found=_ignore)

    def outcome(self, result: Result) -> Result:
        """The result of work under ``budgeted()``, in which a spent budget is a time limit."""
        stopped = result.status is Status.INTERRUPTED
        return replace(result, status=self.stopped() or Status.TIME_LIMIT) if stopped else result

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Make Ctrl-C set ``interrupt``, unless the process ignores it.

        An exception could not cross a solver's callback. The caller must report the press, or
        pass it on with ``signal.raise_signal`` afterwards.
        """
        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or signal.getsignal(signal.SIGINT) in (signal.SIG_IGN, None):
            yield
            return
        previous = signal.signal(signal.SIGINT, lambda *_: self.interrupt.set())
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)

    @contextmanager
    def raising_interrupt(self) -> Iterator[None]:
        """The same for work without a partial answer: once it has stopped, Ctrl-C is raised after all."""
        with self.catching_interrupt():
            yield
        if self.interrupt.is_set():
            raise KeyboardInterrupt
