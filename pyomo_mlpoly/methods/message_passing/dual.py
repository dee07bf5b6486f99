"""Tables that pass costs to each other, which keeps their sum at every point and raises their minima."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Ints, gather, owners, starts_of
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.subsets import ABSENT, index_subsets, members
from pyomo_mlpoly.methods.message_passing.kernels import Overlaps
from pyomo_mlpoly.methods.message_passing.tabling import MAX_SCOPE, Tabled, chunks

Work = Generator[float, None, None]

OVERLAP_WORK_PER_ENTRY = 1e-7
_WORK_PER_VISIT = 2.5e-9  # for one entry of a table, at one of its overlaps
_WORK_PER_TABLE = 3e-8  # for one pass of array operations
_CALL_WORK = 0.005


class Dual:
    """``constant`` plus the tables' entries never exceeds the objective, in units and without its offset.

    Every table's least entry is 0, so ``constant`` is a bound.

    Attributes:
        graph: The tables' scopes, as edges.
        values: A point that the tables suggest.
    """

    def __init__(self, tabled: Tabled, n_nodes: int, kernels: Any, control: Control) -> None:
        self.tables, self.constant, self._kernels = tabled.tables, tabled.constant, kernels
        scopes, sizes = self.tables.scopes, self.tables.sizes
        nodes = scopes[np.arange(scopes.shape[1]) < sizes[:, None]].astype(np.int64)
        self.graph = Hypergraph(n_nodes, starts_of(sizes), nodes)
        self.values = np.zeros(n_nodes, bool)
        self.pass_work = 1e-4 + _WORK_PER_TABLE * len(nodes)
        self._overlaps, self._order = _overlaps(self.graph, control)
        overlaps = self._overlaps
        counts, lengths = np.diff(overlaps.starts), np.diff(self.tables.starts)
        self._works = _WORK_PER_VISIT * np.bincount(
            owners(overlaps.starts), lengths[overlaps.tables] + 8, len(counts)
        )
        masks = overlaps.masks[overlaps.starts[self._order]]
        self._scratch = np.empty(
            (counts[self._order] * (overlaps.packed[masks, masks] + 1)).max(initial=0), np.int64
        )

    def schedule(self, tables: Bools) -> tuple[Ints, float]:
        """The overlaps of these tables in the order of a sweep, and the work of one."""
        chosen = np.zeros(len(self._works), bool)
        chosen[owners(self._overlaps.starts)[tables[self._overlaps.tables]]] = True
        order = self._order[chosen[self._order]]
        return order, float(self._works[order].sum())

    def sweep(self, order: Ints, work: float, count: int) -> Work:
        """Visit these overlaps so many times, forwards and backwards in turn."""
        size = max(1, int(len(order) * _CALL_WORK / max(work, _CALL_WORK)))
        directions = (order, order[::-1].copy())
        for turn in range(count):
            for chunk in chunks(directions[turn % 2], size):
                self.constant += self._kernels.average(self.tables, self._overlaps, chunk, self._scratch)
                yield 1e-5 + work * len(chunk) / len(order)

    def decide(self) -> Work:
        """Read ``values`` off the tables."""
        known, states = (np.zeros(self.graph.n_edges, np.int64) for _ in range(2))
        for chunk in chunks(np.arange(self.graph.n_nodes)):
            self._kernels.decide(self.tables, self._overlaps, chunk, known, states, self.values)
            yield 1e-5 + float(self._works[chunk].sum()) / 2

    def residuals(self) -> Ints:
        """Each table's entry at ``values``."""
        scopes, sizes, starts, entries = self.tables
        states = np.zeros(len(sizes), np.int64)
        for bit in range(scopes.shape[1]):
            states |= (self.values[scopes[:, bit]] & (bit < sizes)).astype(np.int64) << bit
        return entries[starts[:-1] + states]

    def around(self, tables: Bools) -> Bools:
        """The tables that share a node with one of these."""
        nodes = np.zeros(self.graph.n_nodes, bool)
        nodes[self.graph.nodes[gather(self.graph.starts, np.flatnonzero(tables))[1]]] = True
        found = np.zeros(len(tables), bool)
        found[self._overlaps.tables[gather(self._overlaps.starts, np.flatnonzero(nodes))[1]]] = True
        return found


def _overlaps(graph: Hypergraph, control: Control) -> tuple[Overlaps, Ints]:
    """The nodes and the intersections of scopes, and those worth a visit in the order of their first nodes.

    A set is not worth one if a larger set lies in all the same tables.
    """
    index = index_subsets(graph, MAX_SCOPE, shared=True)
    control.check()
    n_sets = index.sets.n_columns
    holders = np.zeros(n_sets + 1, np.int32)
    for table in index.tables:
        holders[:-1] += np.bincount(table.subsets[table.subsets != ABSENT], minlength=n_sets).astype(np.int32)
    worthwhile = holders > 1
    for table in index.tables:
        counts = holders[table.subsets]
        for bit in range(table.size):
            shape = (-1, 2, len(table.edges) << bit)
            halves = counts.reshape(shape)
            worthwhile[table.subsets.reshape(shape)[:, 0][halves[:, 0] == halves[:, 1]]] = False
    control.check()
    linked = worthwhile | (np.arange(n_sets + 1) < graph.n_nodes)
    links = [np.zeros((3, 0), np.int32)]
    for table in index.tables:
        masks, places = np.nonzero(linked[table.subsets])
        links.append(np.array([table.subsets[masks, places], table.edges[places], masks], np.int32))
    sets, tables, masks = np.concatenate(links, axis=1)
    control.check()
    by_set = np.argsort(sets, kind="stable")
    starts = starts_of(np.bincount(sets, minlength=n_sets))
    first_nodes = np.concatenate((np.arange(graph.n_nodes), index.sets.nodes[index.sets.starts[:-1]]))
    order = np.flatnonzero(worthwhile)
    overlaps = Overlaps(starts, tables[by_set], masks[by_set], _packed(max(graph.rank, 1)))
    return overlaps, order[np.argsort(first_nodes[order], kind="stable")]


def _packed(width: int) -> Any:
    bits = members(width).astype(np.int32)
    weights = bits << np.maximum(np.cumsum(bits, axis=1) - 1, 0)
    return np.ascontiguousarray(weights @ bits.T, np.int32)
