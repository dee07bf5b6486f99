"""Bounded search on the shared tree, whose nodes here are whole arrays of partial assignments."""

from __future__ import annotations

import threading
import uuid
from typing import Any

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.open_nodes import Node
from pyomo_mlpoly.methods.bounded_search.frontier import explore
from pyomo_mlpoly.methods.bounded_search.relaxation import Recipe
from pyomo_mlpoly.methods.bounded_search.tree import Tree
from pyomo_mlpoly.search.jobs import Watch, workers
from pyomo_mlpoly.search.tree import Explored

# Nodes to an array operation. A quarter as many make the search a quarter slower.
CHUNK = 1 << 15

_DIVE_SECONDS, _KEEP_SECONDS = 1e-4, 10.0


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


class TiedError(Exception):
    """The bounds are too coarse to tell the leaves apart."""


class Pieces:
    """The explorer of one tree, whose nodes each cost ``node_seconds``.

    Its points are on these ``variables``.
    """

    def __init__(self, tree: Tree, variables: list[int], node_seconds: float, control: Control) -> None:
        self._handle, self._variables, self._node_seconds = (
            _Handle(uuid.uuid4().hex, tree.recipe, tree),
            variables,
            node_seconds,
        )
        sharing = 1 if control.executor else workers(control)
        per_node = 2 * len(tree.variables) * tree.node_bytes + tree.work_bytes
        self._chunk = max(2, min(CHUNK, control.memory // (4 * sharing * per_node)))

    def explore(self, node: Node, cutoff: int, watch: Watch) -> Explored:
        tree = self._handle.tree(watch)
        walk = explore(tree, node.state, cutoff, self._chunk, watch)
        if walk.tied:
            raise TiedError
        points = [] if walk.bits is None else [(walk.cutoff, self._variables, walk.bits)]
        children = [Node(tree.least_value([nodes]), 0, nodes) for nodes in walk.left]
        return Explored(children, _DIVE_SECONDS + walk.nodes * self._node_seconds, points, walk.nodes)
