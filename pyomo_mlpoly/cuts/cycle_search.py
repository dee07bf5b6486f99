"""Odd cycles shorter than 1, by shortest paths in the graph doubled by parity."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints

_FEE = 1e-9  # on each edge, so that the shortest of equally violated cycles wins


class Cycles(NamedTuple):
    """An entry for each edge of each cycle: the cycle's number, the edge, and whether it is in F."""

    cycle: Ints
    edge: Ints
    odd: Bools


def shortest_cycles(ends: Ints, differ: Floats, longest: float) -> Cycles:
    """For each edge the shortest odd closed walk through it, if it is a cycle below ``longest``.

    Node ``2 v + p`` of the doubled graph is node v, reached over p edges of F (mod 2). An edge
    has length ``differ`` outside F, and ``1 - differ`` in it. The shortest walk of all is a cycle,
    so an empty answer is a proof. The cycles are distinct.
    """
    from scipy.sparse import csr_matrix  # slow to import, and short cycles often suffice
    from scipy.sparse.csgraph import dijkstra

    nodes, local = np.unique(ends, return_inverse=True)
    u, v = 2 * local.reshape(-1, 2).T.astype(np.int32)
    size = 2 * len(nodes)
    tails, heads = np.concatenate((u, u + 1, u, u + 1)), np.concatenate((v, v + 1, v + 1, v))
    lengths = np.concatenate((differ, differ, 1 - differ, 1 - differ)) + _FEE
    short = lengths < longest
    arcs = np.concatenate((tails[short], heads[short])), np.concatenate((heads[short], tails[short]))
    doubled = csr_matrix((np.tile(lengths[short], 2), arcs), shape=(size, size))
    sources, source = np.unique(u, return_inverse=True)
    distance, previous = dijkstra(doubled, indices=sources, limit=longest, return_predecessors=True)

    closed = np.array([distance[source, v + 1] + differ, distance[source, v] + 1 - differ])
    (closing,) = np.nonzero(closed.min(axis=0) < longest)
    closed_odd = closed.argmin(axis=0)[closing] == 1
    edge_at = np.zeros((len(nodes), len(nodes)), np.int64)
    edge_at[u // 2, v // 2] = edge_at[v // 2, u // 2] = np.arange(len(u))

    walk, at = np.arange(len(closing)), v[closing] + ~closed_odd
    steps = [(walk, u[closing] + 1, at)]
    while len(walk):
        before = previous[source[closing[walk]], at]
        steps.append((walk, at, before))
        going = before != u[closing[walk]]
        walk, at = walk[going], before[going]
    cycle, tail, head = map(np.concatenate, zip(*steps, strict=True))
    found = Cycles(cycle, edge_at[tail // 2, head // 2], (tail ^ head) % 2 == 1)
    return _distinct_and_simple(found, tail // 2, len(closing), len(nodes))


def _distinct_and_simple(walks: Cycles, node: Ints, n_walks: int, n_nodes: int) -> Cycles:
    visits = np.sort(walks.cycle.astype(np.int64) * n_nodes + node)
    simple = np.ones(n_walks, bool)
    simple[visits[1:][visits[1:] == visits[:-1]] // n_nodes] = False
    signed = 2 * walks.edge + walks.odd
    tags = np.random.default_rng(0).integers(1 << 40, size=signed.max(initial=0) + 1)
    signature = np.bincount(walks.cycle, tags[signed], n_walks)
    (candidates,) = np.nonzero(simple)
    kept = np.zeros(n_walks, bool)
    kept[candidates[np.unique(signature[candidates], return_index=True)[1]]] = True
    entries = kept[walks.cycle]
    return Cycles((np.cumsum(kept) - 1)[walks.cycle[entries]], walks.edge[entries], walks.odd[entries])


def neighbourhoods(ends: Ints, size: int, rng: np.random.Generator) -> Iterator[Ints]:
    """The edges within groups of at most ``size`` nodes that lie close together, drawn afresh each time."""
    nodes, local = np.unique(ends, return_inverse=True)
    if len(nodes) <= size:
        yield np.arange(len(ends))
        return
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components, dijkstra

    u, v = local.reshape(-1, 2).T.astype(np.int32)
    links = csr_matrix((np.ones(len(u)), (u, v)), shape=(len(nodes), len(nodes)))
    _, component = connected_components(links, directed=False)
    (large,) = np.nonzero(np.bincount(component)[component] > size)
    cell, distance = component, np.zeros(len(nodes))
    if len(large):
        seeds = rng.choice(large, 2 * len(large) // size, replace=False)
        distance, _, seed = dijkstra(links, False, seeds, return_predecessors=True, min_only=True)
        cell = np.where(seed >= 0, seed, len(nodes) + component)
    order = np.lexsort((distance, cell))
    group, number, room = np.zeros(len(nodes), np.int64), 0, size
    for members in np.split(order, np.flatnonzero(np.diff(cell[order])) + 1):
        for start in range(0, len(members), size):
            part = members[start : start + size]
            if len(part) > room:
                number, room = number + 1, size
            group[part], room = number, room - len(part)
    (inner,) = np.nonzero(group[u] == group[v])
    inner = inner[np.argsort(group[u[inner]], kind="stable")]
    groups = np.split(inner, np.flatnonzero(np.diff(group[u[inner]])) + 1)
    yield from (groups[number] for number in rng.permutation(len(groups)))
