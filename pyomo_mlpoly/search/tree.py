"""The tree search that the methods share, on any number of workers."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.open_nodes import Node, OpenNodes
from pyomo_mlpoly.search.jobs import Watch, run_jobs, workers
from pyomo_mlpoly.search.protocol import Steps

# The work of a job: long enough to pay for its journey, and short enough to spread a new best value.
_THREAD_SLICE, _EXECUTOR_SLICE = 0.03, 0.3
_MOST_NODES_A_JOB = 64
# The workers get a trial of so many slices, and this process alone one of this share of that. The
# quicker way then goes on for this many times all the time so far, and they are tried again.
_TRIAL_SLICES, _ALONE_SHARE, _STRETCH = 3, 0.3, 4


class Explored(NamedTuple):
    """The outcome of one step at a node.

    Every point of the node that lies below the cutoff is in one of ``children``, the most promising
    last, or among ``points``, which will be checked. A long node may return itself, further on. A
    ``box`` holds bounds of the problem's nodes that all the children obey.
    """

    children: Sequence[Node]
    work: float
    points: Sequence[Any] = ()
    nodes: int = 1
    box: tuple[Floats, Floats] | None = None


class Explorer(Protocol):
    """Bounds and splits nodes. For workers it must pickle, keep no state, and leave its node as it was."""

    def explore(self, node: Node, cutoff: Any, watch: Watch) -> Explored: ...


class Ledger(Protocol):
    """What a tree needs of a ``Record``. Another ledger may count in exact numbers of its own."""

    nodes: int

    @property
    def cutoff(self) -> float: ...
    def offer(self, method: str, point: Any) -> object: ...
    def raise_bound(self, method: str, bound: float) -> None: ...
    def fix(self, method: str, lower: Floats, upper: Floats) -> None: ...
    def conclude(self, method: str) -> None: ...


@dataclass(frozen=True, eq=False)
class _Job:
    """Nodes to search depth first for this much work. Threads see ``cutoff[0]`` fall as they go."""

    explorer: Explorer
    nodes: list[Node]
    cutoff: list[float]
    work: float


def _dive(job: _Job, watch: Watch) -> Explored:
    stack, points, work, nodes = job.nodes[::-1], list[Any](), 0.0, 0
    while stack and work <= job.work and not watch.stopped():
        if (node := stack.pop()).bound < job.cutoff[0]:
            step = job.explorer.explore(node, job.cutoff[0], watch)
            stack += step.children
            points += step.points
            work, nodes = work + step.work, nodes + step.nodes
    return Explored(stack, work, points, nodes)


class Tree:
    """Searches from the root until no point below the cutoff is left: best first, or depth first if asked."""

    def __init__(
        self,
        name: str,
        ledger: Ledger,
        control: Control,
        explorer: Explorer,
        root: Node,
        *,
        depth_first: bool = False,
    ) -> None:
        self._name, self._ledger, self._control, self._explorer = name, ledger, control, explorer
        self._waiting, self._running = OpenNodes(root, 0 if depth_first else control.memory), list[_Job]()
        self._slice = _EXECUTOR_SLICE if control.executor else _THREAD_SLICE
        self._work = self._seconds = 0.0

    def steps(self) -> Steps:
        name, ledger, waiting = self._name, self._ledger, self._waiting
        for step, crew in self._by_the_quicker_way() if workers(self._control) > 1 else self._alone(None):
            ledger.nodes += step.nodes
            for point in step.points:
                ledger.offer(name, point)
            if step.box is not None and not (waiting or self._running):
                ledger.fix(name, *step.box)
            waiting.add([node for node in step.children if node.bound < ledger.cutoff])
            bound = min([waiting.least(), *(node.bound for job in self._running for node in job.nodes)])
            if bound >= ledger.cutoff:
                break
            ledger.raise_bound(name, bound)
            yield step.work / crew
        ledger.conclude(name)

    def _by_the_quicker_way(self) -> Iterator[tuple[Explored, int]]:
        """Workers can be slower than none, if nodes are heavy to send or the search holds Python's lock."""
        while self._waiting:
            speeds = {}
            for way, slices in ((self._together, _TRIAL_SLICES), (self._alone, _TRIAL_SLICES * _ALONE_SHARE)):
                work, seconds = self._work, self._seconds
                yield from self._timed(way(self._seconds + slices * self._slice))
                speeds[way] = (self._work - work) / max(self._seconds - seconds, 1e-9)
            yield from self._timed(max(speeds, key=speeds.__getitem__)((1 + _STRETCH) * self._seconds))

    def _timed(self, steps: Iterator[tuple[Explored, int]]) -> Iterator[tuple[Explored, int]]:
        begun = time.monotonic()
        for step in steps:
            self._work, self._seconds = self._work + step[0].work, self._seconds + time.monotonic() - begun
            yield step
            begun = time.monotonic()

    def _alone(self, until: float | None) -> Iterator[tuple[Explored, int]]:
        watch = Watch.of(self._control)
        while self._waiting and (until is None or self._seconds < until):
            if (node := self._waiting.pop()).bound < self._ledger.cutoff:
                yield self._explorer.explore(node, self._ledger.cutoff, watch), 1

    def _together(self, until: float) -> Iterator[tuple[Explored, int]]:
        waiting, running, cutoff, crew = (
            self._waiting,
            self._running,
            [self._ledger.cutoff],
            workers(self._control),
        )

        def next_job() -> _Job | None:
            cutoff[0] = self._ledger.cutoff
            if not waiting or self._seconds >= until:
                return None
            nodes = [waiting.pop() for _ in range(min(max(len(waiting) // (2 * crew), 1), _MOST_NODES_A_JOB))]
            # While a worker would be idle, a job comes back as soon as it has nodes to share.
            running.append(
                _Job(self._explorer, nodes, cutoff, self._slice * (len(waiting) + len(running) + 1 >= crew))
            )
            return running[-1]

        for job, step in run_jobs(_dive, next_job, self._control):
            running.remove(job)
            yield step, crew
