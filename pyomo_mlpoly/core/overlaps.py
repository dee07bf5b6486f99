"""Where long edges meet other edges. Their subsets are too many to index."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_mlpoly.core.arrays import Ints, gather, owners, starts_of
from pyomo_mlpoly.core.hypergraph import Hypergraph

# A node in many edges makes quadratically many pairs, so their number is capped.
_WORK = 2_000_000


@dataclass(frozen=True, eq=False)
class Overlaps:
    """Edge ``i`` of ``sets`` holds the two or more nodes that ``long[i]`` and ``other[i]`` share.

    ``long`` is sorted. ``entries`` is laid out like ``sets.nodes``, and gives the place of each
    node within the long edge's stretch of the hypergraph's ``nodes``. ``complete`` says that no
    overlap was left out.
    """

    long: Ints
    other: Ints
    sets: Hypergraph
    entries: Ints
    complete: bool


def find_overlaps(graph: Hypergraph, long: Ints) -> Overlaps:
    """The overlaps of the edges ``long`` with all other edges, as far as linear work finds them."""
    if not len(long):
        return Overlaps(long, long, graph.take(long), long, True)
    work = _WORK + 2 * len(graph.nodes)
    first, second, met, complete = _neighbours(graph, long, work)
    sizes = graph.sizes
    by_promise = np.lexsort((sizes[second], -met, first))
    first, second = first[by_promise], second[by_promise]
    turn = np.arange(len(first)) - np.searchsorted(first, first)
    by_turn = np.argsort(turn, kind="stable")
    smaller = np.where(sizes[first] < sizes[second], first, second)
    kept = np.sort(by_turn[np.cumsum(sizes[smaller[by_turn]]) <= work])
    complete &= len(kept) == len(first)
    first, second, smaller = first[kept], second[kept], smaller[kept]

    keys = owners(graph.starts) * graph.n_nodes + graph.nodes
    starts, own = gather(graph.starts, smaller)
    pair = owners(starts)
    wanted = (first + second - smaller)[pair] * graph.n_nodes + graph.nodes[own]
    found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    common = keys[found] == wanted
    counts = np.bincount(pair[common], minlength=len(first))
    real = counts >= 2
    entries = np.where((smaller == first)[pair], own, found)[common & real[pair]]
    sets = Hypergraph(graph.n_nodes, starts_of(counts[real]), graph.nodes[entries])
    return Overlaps(first[real], second[real], sets, entries, complete)


def _neighbours(graph: Hypergraph, long: Ints, work: int) -> tuple[Ints, Ints, Ints, bool]:
    """Pairs of a long edge and another, how often they met, and whether all pairs were tried.

    At each of its nodes a long edge meets the edges that follow it there, as many as ``work`` allows.
    """
    edge = owners(graph.starts)
    by_node = np.argsort(graph.nodes, kind="stable")
    degrees = np.bincount(graph.nodes)
    mine = np.flatnonzero(np.isin(edge[by_node], long))
    node = graph.nodes[by_node[mine]]
    degree, start = degrees[node], starts_of(degrees)[node]
    complete = bool((degree - 1).sum() <= work)
    looks = starts_of(degree - 1 if complete else np.minimum(degree - 1, work // len(mine)))
    who = owners(looks)
    ahead = (mine - start)[who] + np.arange(len(who)) - looks[who] + 1
    pairs = edge[by_node[mine]][who] * graph.n_edges + edge[by_node[start[who] + ahead % degree[who]]]
    pairs, met = np.unique(pairs, return_counts=True)
    likely = met > int(complete)
    first, second = np.divmod(pairs[likely], graph.n_edges)
    return first, second, met[likely], complete
