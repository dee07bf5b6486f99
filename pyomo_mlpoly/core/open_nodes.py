"""The queue of a tree search."""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from itertools import count
from typing import Any, NamedTuple

# Open nodes may take this many bytes, or a quarter of the memory limit.
_MOST_BYTES = 300 << 20


class Node(NamedTuple):
    """A subproblem: a valid bound on it, the bytes that it holds, and whatever its search needs."""

    bound: float
    size: int
    state: Any


class OpenNodes:
    """Gives out the node with the least bound while there is room in ``memory``, and else the latest.

    With ``plunging`` it goes on with the last child of each node, which suits an LP that keeps its basis.
    """

    def __init__(self, root: Node, memory: float, *, plunging: bool = False) -> None:
        self._room, self._plunging, self._number = min(_MOST_BYTES, memory / 4), plunging, count(0, -1)
        self._heap: list[tuple[float, int, Node]] = []
        self._stack = [root]

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    def add(self, children: Sequence[Node]) -> None:
        """The most promising child comes last."""
        for place, node in enumerate(children, 1):
            if self._room > 0 and (place < len(children) if self._plunging else not self._stack):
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
        """The least bound of all the open nodes."""
        return min([self._heap[0][0] if self._heap else math.inf, *(node.bound for node in self._stack)])
