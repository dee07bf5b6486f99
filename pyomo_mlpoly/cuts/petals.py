"""The search that plain flowers and running intersections share.

Unlike an extended flower, they depend on just where each petal meets the centre.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints, starts_of
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.overlaps import find_overlaps
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.subsets import ABSENT, Table, index_subsets, masks_of, members
from pyomo_mlpoly.cuts.extended_flower import EXACT_RANK
from pyomo_mlpoly.cuts.family import VIOLATION

EXACT_OVERLAPS = 8

# Entries of one temporary array, which bounds the memory of a round.
_BLOCK = 1 << 20

Overlap = frozenset[int]


class _Choice(NamedTuple):
    """Petals of a long centre, in order, and what they save on a cover by nodes alone."""

    saving: float
    petals: tuple[Overlap, ...]
    covered: Overlap
    links: tuple[int, ...]


class PetalSearch(ABC):
    """``w_e <= sum(w_p for p in C) - sum(w_u for u in U)``, with the price ``w = 1 - z``.

    C covers the centre e by nodes and petals. U has a *link* for each petal that meets the earlier
    ones: the dearest node that they share. Of the petals with one overlap only the cheapest counts.

    Centres of up to ``EXACT_RANK`` nodes are priced on tables of subsets. Longer ones try every set
    of petals if they have at most ``EXACT_OVERLAPS`` different overlaps, and else choose greedily.
    Each centre yields one row at most.
    """

    def __init__(self, graph: Hypergraph) -> None:
        self._graph, n_nodes = graph, graph.n_nodes
        self._short = np.flatnonzero(graph.sizes <= EXACT_RANK)
        short = graph.take(self._short)
        index = index_subsets(short, EXACT_RANK, shared=True)
        self._tables = index.tables
        self._nodes = np.full((short.n_edges, short.rank), ABSENT)
        held, holders = [np.arange(0)], [np.arange(0)]
        for table in index.tables:
            self._nodes[table.edges, : table.size] = table.subsets[masks_of(table.size, 1)].T
            shared = table.subsets >= n_nodes
            held.append(table.subsets[shared])
            holders.append(table.edges[shared.nonzero()[1]])
        self._held, self._holder = np.concatenate(held), np.concatenate(holders)
        self._starts = starts_of(np.bincount(self._held, minlength=index.sets.n_columns))

        overlaps = find_overlaps(graph, np.flatnonzero(graph.sizes > EXACT_RANK))
        self._long: dict[int, dict[Overlap, list[int]]] = defaultdict(lambda: defaultdict(list))
        for centre, other, nodes in zip(
            overlaps.long.tolist(), overlaps.other.tolist(), overlaps.sets.edges(), strict=True
        ):
            self._long[centre][frozenset(nodes)].append(n_nodes + other)
        self._long = dict(self._long)
        self._exact = overlaps.complete and all(len(met) <= EXACT_OVERLAPS for met in self._long.values())

        of_short = graph.sizes[overlaps.other] <= EXACT_RANK
        centres, parts = np.searchsorted(self._short, overlaps.other[of_short]), overlaps.sets
        masks = np.zeros(len(centres), np.int64)
        for pairs, lines in parts.take(np.flatnonzero(of_short)).by_size():
            inside = (self._nodes[centres[pairs], :, None] == lines[:, None, :]).any(axis=2)
            masks[pairs] = inside @ (1 << np.arange(short.rank, dtype=np.int64))
        self._long_petals = centres, masks, n_nodes + overlaps.long[of_short]

    @staticmethod
    @abstractmethod
    def admits(shared: Overlap, earlier: Sequence[Overlap]) -> bool:
        """Whether a petal may follow the ``earlier`` ones, of whose nodes it holds ``shared``."""

    @staticmethod
    @abstractmethod
    def cheapest(prices: Floats, ceiling: Floats) -> tuple[Ints, Ints, Ints]:
        """The centres whose right-hand side can be below their ``ceiling``, and their C and U.

        ``prices[mask, i]`` is the price of the node or petal that meets centre ``i`` in that
        subset. C and U are a line of masks for each centre, padded with 0.
        """

    @property
    def exact(self) -> bool:
        return self._exact

    def separate(self, point: Floats, limit: int | None = None) -> Rows:
        price = np.clip(1 - point[: self._graph.n_columns], 0, 1)
        rows = Rows.stack(*self._short_rows(price), *self._long_rows(price))
        violation = rows.violation(point)
        worst = np.argsort(-violation, kind="stable")[:limit]
        return rows.take(worst[violation[worst] > VIOLATION])

    def _short_rows(self, price: Floats) -> Iterator[Rows]:
        columns = self._graph.n_nodes + self._short
        by_price = self._holder[np.lexsort((price[columns[self._holder]], self._held))]
        for table in self._tables:
            (open_,) = (price[columns[table.edges]] > VIOLATION).nonzero()
            step = _BLOCK // 3**table.size
            for start in range(0, len(open_), step):
                chosen = open_[start : start + step]
                block = Table(table.size, table.edges[chosen], table.subsets[:, chosen])
                petals = self._cheapest_petals(block, by_price, price)
                centres = columns[block.edges]
                prices = np.where(petals == ABSENT, 2.0, price[petals])
                cheap, cover, links = self.cheapest(prices, price[centres] - VIOLATION)
                yield _rows(centres[cheap], petals[cover, cheap[:, None]], petals[links, cheap[:, None]])

    def _cheapest_petals(self, block: Table, by_price: Ints, price: Floats) -> Ints:
        """``[mask, i]``: the node, or the cheapest edge that meets centre ``i`` in just that subset.

        All subsets walk through their holders together, cheapest first, as long as these are
        cheaper than the centre.
        """
        n_nodes, columns = self._graph.n_nodes, self._graph.n_nodes + self._short
        petals = np.where(block.subsets < n_nodes, block.subsets, ABSENT)
        counts, own = members(block.size).sum(axis=1), price[columns[block.edges]]
        mask, i = (block.subsets >= n_nodes).nonzero()
        place = self._starts[block.subsets[mask, i]]
        while len(place):
            # The centre holds its own subsets, so it ends each walk.
            cheaper = price[columns[by_price[place]]] < own[i]
            mask, i, place = mask[cheaper], i[cheaper], place[cheaper]
            holder = by_price[place]
            common = self._nodes[holder, :, None] == self._nodes[block.edges[i], None, : block.size]
            fits = common.sum(axis=(1, 2)) == counts[mask]
            petals[mask[fits], i[fits]] = columns[holder[fits]]
            mask, i, place = mask[~fits], i[~fits], place[~fits] + 1

        centres, masks, long = self._long_petals
        offers = np.flatnonzero(np.isin(centres, block.edges))
        for i, mask, petal in zip(
            np.searchsorted(block.edges, centres[offers]), masks[offers], long[offers], strict=True
        ):
            if petals[mask, i] == ABSENT or price[petal] < price[petals[mask, i]]:
                petals[mask, i] = petal
        return petals

    def _long_rows(self, price: Floats) -> Iterator[Rows]:
        graph, prices = self._graph, price.tolist() if self._long else []
        for edge, met in self._long.items():
            centre = graph.n_nodes + edge
            petals = {overlap: min(columns, key=prices.__getitem__) for overlap, columns in met.items()}
            costs = {overlap: prices[p] for overlap, p in petals.items() if prices[p] < prices[centre]}
            best = self._best_choice(costs, prices)
            if best.petals:
                nodes = graph.nodes[graph.starts[edge] : graph.starts[edge + 1]].tolist()
                cover = [petals[p] for p in best.petals] + [v for v in nodes if v not in best.covered]
                yield _rows(np.array([centre]), np.array([cover]), np.array([best.links], np.int64))

    def _best_choice(self, costs: dict[Overlap, float], prices: list[float]) -> _Choice:
        """Add one petal after another. What a set of petals saves does not depend on their order."""
        best = _Choice(0.0, (), frozenset(), ())
        level = [best]
        while level:
            longer = {
                frozenset(choice.petals): choice
                for shorter in level
                for choice in self._extensions(shorter, costs, prices)
            }
            level = sorted(longer.values(), key=lambda choice: -choice.saving)
            if len(costs) > EXACT_OVERLAPS:
                level = [choice for choice in level[:1] if choice.saving > best.saving]
            best = max([best, *level[:1]], key=lambda choice: choice.saving)
        return best

    def _extensions(
        self, choice: _Choice, costs: dict[Overlap, float], prices: list[float]
    ) -> Iterator[_Choice]:
        for overlap, cost in costs.items():
            shared, new = overlap & choice.covered, overlap - choice.covered
            if new and self.admits(shared, choice.petals):
                link = (max(shared, key=prices.__getitem__),) if shared else ()
                saving = choice.saving - cost + sum(prices[v] for v in (*new, *link))
                yield _Choice(saving, (*choice.petals, overlap), choice.covered | new, choice.links + link)


def _rows(centres: Ints, covers: Ints, links: Ints) -> Rows:
    """The inequalities in z, from a line of columns for each centre. ``ABSENT`` pads the lines."""
    columns = np.column_stack((covers, links, centres))
    signs = np.where(np.arange(columns.shape[1]) < covers.shape[1], 1, -1) * (columns != ABSENT)
    row, place = signs.nonzero()
    return Rows.from_entries(row, columns[row, place], signs[row, place], -np.inf, signs.sum(axis=1))
