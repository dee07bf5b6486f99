"""The tree search that the methods with bounds of their own share: best first, on any number of workers."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple, Protocol

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.methods.jobs import Watch, run_jobs, workers
from pyomo_mlpoly.methods.outlook import Trend, outlook
from pyomo_mlpoly.methods.protocol import Method, Steps

# Open nodes may take this many bytes, or a quarter of the memory limit. Beyond that the search dives.
_MOST_BYTES = 300 << 20
# The work of a job: long enough to pay for its journey, and short enough to spread a new best value.
_THREAD_SLICE, _EXECUTOR_SLICE = 0.03, 0.3
_MOST_NODES_A_JOB = 64


class Node(NamedTuple):
    """A subproblem: a valid bound on it, the bytes that it holds, and whatever its explorer needs."""

    bound: float
    size: int
    state: Any


class Explored(NamedTuple):
    """The outcome of one step at a node.

    Every point of the node that lies below the cutoff is in one of ``children``, the most promising
    last, or among ``points``. A long node may return itself, further on. Points give a value to each
    node of the problem, and will be checked.
    """

    children: Sequence[Node]
    work: float
    points: Sequence[Floats] = ()
    nodes: int = 1


class Explorer(Protocol):
    """Bounds and splits nodes. For workers it must pickle, keep no state, and leave its node as it was."""

    def explore(self, node: Node, cutoff: float) -> Explored: ...


class _Open:
    """The open nodes: the least bound first while there is room, and else the latest."""

    def __init__(self, room: float) -> None:
        self._room, self._number = room, count(0, -1)
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    def add(self, nodes: Iterable[Node]) -> None:
        for node in nodes:
            if self._room > 0 and not self._stack:
                self._room -= node.size
                heapq.heappush(self._heap, (node.bound, next(self._number), node))
            else:
                self._stack.append(node)

    def pop(self) -> Node:
        if self._stack:
            return self._stack.pop()
        node = heapq.heappop(self._heap)[2]
        self._room += node.size
        return node

    def least(self) -> float:
        return min([self._heap[0][0] if self._heap else math.inf, *(node.bound for node in self._stack)])


@dataclass(frozen=True, eq=False)
class _Job:
    """Nodes to search depth first for this much work. Threads see ``cutoff[0]`` fall as they go."""

    explorer: Explorer
    nodes: list[Node]
    cutoff: list[float]
    work: float


def _dive(job: _Job, watch: Watch) -> Explored:
    stack, points, work, nodes = job.nodes[::-1], list[Floats](), 0.0, 0
    while stack and work <= job.work and not watch.stopped():
        if (node := stack.pop()).bound < job.cutoff[0]:
            step = job.explorer.explore(node, job.cutoff[0])
            stack += step.children
            points += step.points
            work, nodes = work + step.work, nodes + step.nodes
    return Explored(stack, work, points, nodes)


def search_tree(method: Method, explorer: Explorer, root: Node, *, parallel: bool = True) -> Steps:
    """Search until the problem is ended. The method's promise follows the rise of the bound."""
    best, control, promise, trend = method.task.best, method.task.control, method.promise, Trend()
    waiting, running = _Open(min(_MOST_BYTES, control.memory / 4)), list[_Job]()
    waiting.add([root])
    crew = workers(control) if parallel else 1
    for step in (_together if crew > 1 else _alone)(method, explorer, waiting, running):
        best.nodes += step.nodes
        for point in step.points:
            best.offer(method.NAME, point)
        waiting.add(node for node in step.children if node.bound < best.cutoff)
        bound = min([waiting.least(), *(node.bound for job in running for node in job.nodes)])
        if bound >= best.cutoff:
            break
        best.raise_bound(method.NAME, bound)
        method.promise = promise * outlook(trend.forecast(method.spent, bound, best.cutoff), method.spent)
        yield step.work / crew
    best.conclude(method.NAME)


def _alone(method: Method, explorer: Explorer, waiting: _Open, running: list[_Job]) -> Iterator[Explored]:
    while len(waiting):
        node, cutoff = waiting.pop(), method.task.best.cutoff
        if node.bound < cutoff:
            yield explorer.explore(node, cutoff)


def _together(method: Method, explorer: Explorer, waiting: _Open, running: list[_Job]) -> Iterator[Explored]:
    best, control = method.task.best, method.task.control
    cutoff, crew = [best.cutoff], workers(control)

    def next_job() -> _Job | None:
        cutoff[0] = best.cutoff
        if not len(waiting):
            return None
        share = min(max(len(waiting) // (2 * crew), 1), _MOST_NODES_A_JOB)
        nodes = [waiting.pop() for _ in range(share)]
        work = _EXECUTOR_SLICE if control.executor else _THREAD_SLICE
        # While a worker would be idle, a job comes back as soon as it has nodes to share.
        running.append(_Job(explorer, nodes, cutoff, work if len(waiting) + len(running) + 1 >= crew else 0))
        return running[-1]

    for job, step in run_jobs(_dive, next_job, control):
        running.remove(job)
        yield step
