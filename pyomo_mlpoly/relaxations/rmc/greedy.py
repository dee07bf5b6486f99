"""The sequence that merges the most shared pair first."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence

import numpy as np

from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.relaxations.rmc.splits import Part, Splits, halves, unfold, union

# The pairs of a product grow with the square of its length, so long ones share a budget.
_FREE_LENGTH = 64
_PAIRS_OF_LONG_PRODUCTS = 4_000_000


def greedy(edges: Sequence[Part]) -> Splits:
    """Merge the pair of parts that the most products share, and repeat.

    Among equals, nodes that only occur together go first, and then the pair that was seen first.
    A pair is merged in all its products at once, so no set gets two splits. Pairs grow as the
    square of a product's length: where long products hold millions of them, the longest are
    halved instead.
    """
    merger = _Merger(edges)
    products = merger.merge_twins(edges)
    skipped = _too_long(products)
    for index in skipped:
        products[index] = set()
    merger.merge_shared_pairs(products)
    for product in products:
        if len(product) > 1:
            merger.merge_all(sorted(product))
    splits = merger.splits
    return unfold(edges, lambda whole: splits.get(whole) or halves(whole)) if skipped else splits


def twin_classes(edges: Sequence[Part]) -> dict[tuple[int, ...], list[int]]:
    """The nodes, grouped under the positions of the edges that hold them."""
    holders = defaultdict(list)
    for index, edge in enumerate(edges):
        for node in edge:
            holders[node].append(index)
    classes = defaultdict(list)
    for node in sorted(holders):
        classes[tuple(holders[node])].append(node)
    return classes


def _too_long(products: Sequence[set[int]]) -> list[int]:
    long = sorted((len(parts), index) for index, parts in enumerate(products) if len(parts) > _FREE_LENGTH)
    pairs = 0
    for position, (length, _) in enumerate(long):
        pairs += length * (length - 1) // 2
        if pairs > _PAIRS_OF_LONG_PRODUCTS:
            return [index for _, index in long[position:]]
    return []


class _Merger:
    """Numbers the parts, nodes first, and records the split of each new one."""

    def __init__(self, edges: Sequence[Part]) -> None:
        self._parts: list[Part] = [
            (node,) for node in range(max((edge[-1] + 1 for edge in edges), default=0))
        ]
        self.splits: Splits = {}

    def merge(self, first: int, second: int) -> int:
        split = self._parts[first], self._parts[second]
        whole = union(*split)
        self.splits[whole] = split
        self._parts.append(whole)
        return len(self._parts) - 1

    def merge_all(self, parts: Iterable[int]) -> int:
        """Merge as a balanced tree, which keeps the artificial sets of a long product short."""
        queue = deque(parts)
        while len(queue) > 1:
            queue.append(self.merge(queue.popleft(), queue.popleft()))
        return queue[0]

    def merge_twins(self, edges: Sequence[Part]) -> list[set[int]]:
        """Each product as its parts, after merging the nodes that lie in the same products."""
        products = list(map(set, edges))
        for holders, nodes in twin_classes(edges).items():
            if len(nodes) > 1:
                merged = self.merge_all(nodes)
                for index in holders:
                    products[index].difference_update(nodes)
                    products[index].add(merged)
        return products

    def merge_shared_pairs(self, products: list[set[int]]) -> None:
        """Merge in ``products`` until no two of them share a pair.

        A pair only loses products, and a new pair has no more than the one just merged. So pairs wait
        in one queue for each count, and one that turns out to have lost some is queued again.
        """
        queues = _shared_pairs(products, len(self._parts))
        for level in range(max(queues, default=0), 1, -1):
            for first, second, earlier in queues[level]:
                holders = [
                    index for index in earlier if first in products[index] and second in products[index]
                ]
                if len(holders) < level:
                    if len(holders) > 1:
                        queues[len(holders)].append((first, second, holders))
                    continue
                merged, beside = self.merge(first, second), defaultdict(list)
                for index in holders:
                    product = products[index]
                    product.remove(first)
                    product.remove(second)
                    for other in product:
                        beside[other].append(index)
                    product.add(merged)
                for other in sorted(beside):
                    if len(beside[other]) > 1:
                        queues[len(beside[other])].append((other, merged, beside[other]))
            del queues[level]


def _shared_pairs(products: Sequence[set[int]], n_parts: int) -> dict[int, list[tuple[int, int, list[int]]]]:
    """Each pair that several products hold, with their positions, under their number."""
    keys, owners = [np.arange(0)], [np.arange(0)]
    for indices, parts in Hypergraph.from_edges(n_parts, map(sorted, products)).by_size():
        first, second = np.triu_indices(parts.shape[1], 1)
        keys.append((parts[:, first] * n_parts + parts[:, second]).ravel())
        owners.append(np.repeat(indices, len(first)))
    order = np.argsort(flat := np.concatenate(keys))
    holders = np.concatenate(owners)[order].tolist()
    pairs, starts, counts = np.unique(flat[order], return_index=True, return_counts=True)
    table = np.array([*np.divmod(pairs, n_parts), starts, counts])[:, counts > 1]
    queues = defaultdict(list)
    for left, right, start, count in zip(*table.tolist(), strict=True):
        queues[count].append((left, right, holders[start : start + count]))
    return queues
