"""One number for each subset of an edge, the same in every edge that holds it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Ints, starts_of
from pyomo_mlpoly.core.hypergraph import Hypergraph

ABSENT = -1


@cache
def members(size: int) -> Bools:
    """Line ``mask`` tells which of an edge's ``size`` nodes the subset with that bit mask holds."""
    return (np.arange(1 << size)[:, None] >> np.arange(size) & 1).astype(bool)


@cache
def masks_of(size: int, count: int) -> Ints:
    """The masks that choose ``count`` of ``size`` nodes."""
    return np.flatnonzero(members(size).sum(axis=1) == count)


@cache
def partitions(size: int) -> Ints:
    """Each partition of ``size`` nodes as a line of masks, padded with 0. The whole comes first."""
    found: list[list[int]] = [[]]
    for bit in (1 << node for node in range(size)):
        found = [
            [*parts[:i], sum(parts[i : i + 1]) | bit, *parts[i + 1 :]]
            for parts in found
            for i in range(len(parts) + 1)
        ]
    return np.array([parts + [0] * (size - len(parts)) for parts in found])


@dataclass(frozen=True, eq=False)
class Table:
    """The edges of one size. ``subsets[mask, i]`` is the number of that subset of ``edges[i]``."""

    size: int
    edges: Ints
    subsets: Ints


@dataclass(frozen=True, eq=False)
class SubsetIndex:
    """Subset ``v`` is node ``v``, and subset ``n_nodes + i`` is edge ``i`` of ``sets``.

    The empty set is ``ABSENT``. Arrays over the subsets have one more entry, at the end, for it.
    """

    graph: Hypergraph
    sets: Hypergraph
    tables: tuple[Table, ...]

    def columns(self) -> Ints:
        """For each subset, the column of ``graph`` that equals it, or ``ABSENT``."""
        column = np.full(self.sets.n_columns + 1, ABSENT)
        for table in self.tables:
            column[table.subsets[-1]] = self.graph.n_nodes + table.edges
        column[: self.graph.n_nodes] = np.arange(self.graph.n_nodes)
        column[ABSENT] = ABSENT
        return column

    def inside(self, chosen: Bools) -> Bools:
        """For each subset, whether it is a proper part of one of the ``chosen`` edges."""
        inside = np.zeros(self.sets.n_columns + 1, bool)
        for table in self.tables:
            inside[table.subsets[:-1, chosen[table.edges]]] = True
        inside[ABSENT] = False
        return inside

    def within(self, chosen: Bools) -> Bools:
        """For each edge, whether it is a proper part of one of the ``chosen`` edges."""
        within = np.zeros(self.graph.n_columns + 1, bool)
        within[self.columns()[self.inside(chosen)]] = True
        return within[self.graph.n_nodes : ABSENT]

    def filled(self, chosen: Bools) -> tuple[Hypergraph, Ints]:
        """The hypergraph with every subset of the ``chosen`` edges as an edge, and its ``columns()``."""
        column = self.columns()
        new = np.flatnonzero(self.inside(chosen) & (column == ABSENT))
        column[new] = self.graph.n_columns + np.arange(len(new))
        return self.graph.extended(self.sets.take(new - self.graph.n_nodes)), column


def index_subsets(graph: Hypergraph, max_size: int, *, shared: bool) -> SubsetIndex:
    """Number the subsets of the edges of up to ``max_size`` nodes. Each takes ``2 ** size`` entries.

    With ``shared``, a subset of two or more nodes that lies in one such edge only is ``ABSENT``.
    A subset is known by its last node and the number of the others, so each size takes one sort.
    """
    n_nodes, tables = graph.n_nodes, []
    for edges, nodes in graph.by_size():
        if (size := nodes.shape[1]) > max_size:
            break
        tables.append(Table(size, edges, np.full((1 << size, len(edges)), ABSENT, np.int64)))
        tables[-1].subsets[masks_of(size, 1)] = nodes.T

    levels, first = [np.arange(n_nodes)[:, None]], 0
    for count in range(2, max((table.size for table in tables), default=0) + 1):
        wide = [table for table in tables if table.size >= count]
        places, keys = zip(*(_keys(table, count, n_nodes) for table in wide), strict=True)
        order, distinct, holders = _grouped(np.concatenate(keys))
        kept = holders > int(shared)
        others, last = np.divmod(distinct[kept], n_nodes)
        level = np.column_stack((levels[-1][others - first], last))
        first += len(levels[-1])
        levels.append(level)
        numbers = np.full(len(order), ABSENT)
        numbers[order[np.repeat(kept, holders)]] = first + np.repeat(np.arange(len(level)), holders[kept])
        pieces = np.split(numbers, np.cumsum([len(part) for part in keys[:-1]], dtype=np.int64))
        for table, place, piece in zip(wide, places, pieces, strict=True):
            table.subsets[place] = piece

    sizes = np.repeat(np.arange(1, len(levels) + 1), [len(level) for level in levels])[n_nodes:]
    flat = np.concatenate([level.ravel() for level in levels])[n_nodes:]
    return SubsetIndex(graph, Hypergraph(n_nodes, starts_of(sizes), flat), tuple(tables))


def _keys(table: Table, count: int, n_nodes: int) -> tuple[Bools, Ints]:
    """Where the subsets of ``count`` nodes are that are not known to be absent, and their keys."""
    masks = masks_of(table.size, count)
    last = 1 << np.log2(masks).astype(np.int64)
    present = table.subsets != ABSENT
    possible = np.zeros_like(present)
    possible[masks] = present[masks ^ last] & present[masks & (masks - 1)]
    keys = table.subsets[masks ^ last]
    keys *= n_nodes
    keys += table.subsets[last]
    return possible, keys[possible[masks]]


def _grouped(keys: Ints) -> tuple[Ints, Ints, Ints]:
    """The order that sorts the keys, the distinct keys, and how often each occurs. Overwrites them."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits < 64:  # sorting values is much faster than argsort
        order = np.arange(len(keys))
        keys <<= bits
        keys |= order
        keys.sort()
        np.bitwise_and(keys, (1 << bits) - 1, out=order)
        keys >>= bits
    else:
        order = np.argsort(keys)
        keys = keys[order]
    firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1])[: len(keys)])
    return order, keys[firsts], np.diff(firsts, append=len(keys))
