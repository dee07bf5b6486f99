"""The search of one tree as independent jobs, which hand back what they have not finished."""

from __future__ import annotations

import threading
import uuid
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.methods.bounded_search.frontier import Walk, explore
from pyomo_mlpoly.methods.bounded_search.relaxation import Recipe
from pyomo_mlpoly.methods.bounded_search.tree import Nodes, Tree
from pyomo_mlpoly.methods.jobs import Watch, run_jobs, workers
from pyomo_mlpoly.methods.tables.record import Record

# Nodes to an array operation. A quarter as many make the search a quarter slower.
CHUNK = 1 << 15

_SLICE_SECONDS, _EXECUTOR_SECONDS = 0.05, 0.3
_KEEP_SECONDS = 10.0


class _Handle:
    """A tree that travels as its recipe. Another process builds the tables once, and keeps them briefly."""

    def __init__(self, key: str, recipe: Recipe, tree: Tree | None = None) -> None:
        self._key, self._recipe, self._tree = key, recipe, tree

    def __reduce__(self) -> tuple[Any, ...]:
        return _Handle, (self._key, self._recipe)

    def tree(self, watch: Watch) -> Tree:
        return self._tree or _BUILT.fetch(self._key, self._recipe, watch)


class _Shelf:
    """The tree that this process last built for a job, until no job has asked for it for a while."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._trees: dict[str, Tree] = {}
        self._timer: threading.Timer | None = None

    def fetch(self, key: str, recipe: Recipe, watch: Watch) -> Tree:
        with self._lock:
            if self._timer is not None:
                self._timer.cancel()
            if (tree := self._trees.get(key)) is None:
                self._trees.clear()
                tree = Tree(recipe, watch)
            self._trees = {key: tree}
            self._timer = threading.Timer(_KEEP_SECONDS, self._trees.clear)
            self._timer.daemon = True
            self._timer.start()
            return tree


_BUILT = _Shelf()


@dataclass(frozen=True, eq=False)
class Piece:
    """An independent job: some subtrees to search."""

    handle: _Handle
    stack: list[Nodes]
    cutoff: int
    chunk: int
    most: float


def search_piece(piece: Piece, watch: Watch) -> Walk:
    return explore(piece.handle.tree(watch), piece.stack, piece.cutoff, piece.chunk, piece.most, watch)


def search_in_pieces(
    tree: Tree, node_seconds: float, record: Record, control: Control
) -> Generator[tuple[Walk, float], None, None]:
    """Yield the walk of each job, with a bound on all that is still to be searched."""
    count, handle = workers(control), _Handle(uuid.uuid4().hex, tree.recipe, tree)
    sharing = 1 if control.executor else count
    per_node = 2 * len(tree.variables) * tree.node_bytes + tree.work_bytes
    chunk = max(2, min(CHUNK, control.memory // (4 * sharing * per_node)))
    waiting = [[tree.root]]
    running: set[Piece] = set()

    def next_piece() -> Piece | None:
        if not waiting:
            return None
        if len(waiting) == 1 and len(running) + 1 < count:
            waiting[:] = _halves(waiting[0])
        seconds = _EXECUTOR_SECONDS if control.executor else _SLICE_SECONDS
        most = seconds / node_seconds if len(running) + len(waiting) >= count else 0.0
        running.add(piece := Piece(handle, waiting.pop(), record.cutoff, chunk, most))
        return piece

    for piece, walk in run_jobs(search_piece, next_piece, control):
        running.remove(piece)
        if walk.left:
            waiting.append(walk.left)
        stacks = waiting + [piece.stack for piece in running]
        yield walk, tree.least_value([nodes for stack in stacks for nodes in stack])


def _halves(stack: list[Nodes]) -> list[list[Nodes]]:
    """Two stacks of about equal work, or one if there is too little to share."""
    halves = [[nodes.take(np.arange(first, len(nodes.bound), 2)) for nodes in stack] for first in (1, 0)]
    return [half for half in halves if any(len(nodes.bound) for nodes in half)] or [stack]
