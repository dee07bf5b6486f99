"""The hypergraph of a model's products."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints, gather, starts_of, widen


@dataclass(frozen=True, eq=False)
class Hypergraph:
    """A node for each variable and an edge for each distinct product of two or more binaries.

    Edge ``e`` holds ``nodes[starts[e]:starts[e + 1]]``, in increasing order. Points and rows
    number their columns alike: node ``v`` is column ``v``, and edge ``e`` is column ``n_nodes + e``.
    A node in no edge may stand for any variable, binary or not.
    """

    n_nodes: int
    starts: Ints
    nodes: Ints

    def __post_init__(self) -> None:
        widen(self, "starts", "nodes")

    @staticmethod
    def from_edges(n_nodes: int, edges: Iterable[Sequence[int]]) -> Hypergraph:
        """The hypergraph with these distinct edges, each given in increasing order."""
        edges = list(edges)
        starts = starts_of(np.fromiter(map(len, edges), np.int64, len(edges)))
        return Hypergraph(n_nodes, starts, np.fromiter(chain.from_iterable(edges), np.int64, starts[-1]))

    @property
    def n_edges(self) -> int:
        return len(self.starts) - 1

    @property
    def n_columns(self) -> int:
        return self.n_nodes + self.n_edges

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @property
    def rank(self) -> int:
        """The size of the largest edge."""
        return int(self.sizes.max(initial=0))

    def edges(self) -> list[tuple[int, ...]]:
        nodes = self.nodes.tolist()
        return [tuple(nodes[start:end]) for start, end in pairwise(self.starts.tolist())]

    def members(self) -> tuple[Ints, Ints]:
        """The nodes of every column, as a ragged array."""
        own = np.arange(self.n_nodes)
        return np.concatenate((own, self.n_nodes + self.starts)), np.concatenate((own, self.nodes))

    def by_size(self) -> Iterator[tuple[Ints, Ints]]:
        """For each size, smallest first: the edges that have it, and their nodes as one row each."""
        sizes = self.sizes
        for size in np.flatnonzero(np.bincount(sizes)):
            edges = np.flatnonzero(sizes == size)
            yield edges, self.nodes[self.starts[edges, None] + np.arange(size)]

    def take(self, edges: Ints) -> Hypergraph:
        """The same nodes with these edges only."""
        starts, entries = gather(self.starts, edges)
        return Hypergraph(self.n_nodes, starts, self.nodes[entries])

    def extended(self, more: Hypergraph) -> Hypergraph:
        """This hypergraph followed by the edges of ``more``, which must all be new."""
        starts = np.concatenate((self.starts, more.starts[1:] + self.starts[-1]))
        return Hypergraph(self.n_nodes, starts, np.concatenate((self.nodes, more.nodes)))

    def lift(self, point: Floats) -> Floats:
        """The nodes' values in ``point``, followed by each edge's product of them."""
        values = np.asarray(point[: self.n_nodes], dtype=float)
        if not self.n_edges:
            return values.copy()
        return np.concatenate((values, np.multiply.reduceat(values[self.nodes], self.starts[:-1])))
