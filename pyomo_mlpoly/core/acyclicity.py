"""Fagin's degrees of acyclicity, and what they say about the convex hull.

Each implies the next: Berge, gamma, beta, alpha.
"""

from __future__ import annotations

import heapq
import random
from collections import defaultdict
from itertools import pairwise

import numpy as np

from pyomo_mlpoly.core.hypergraph import Hypergraph

# A large cyclic hypergraph mostly shows it in its first edges.
_SAMPLE = 1000


def is_berge_acyclic(graph: Hypergraph) -> bool:
    """Whether the incidence graph of nodes and edges is a forest."""
    return len(graph.nodes) < max(graph.n_columns, 1) and _prunes_away(graph, twins=False)


def is_gamma_acyclic(graph: Hypergraph) -> bool:
    """Whether the incidence graph vanishes as leaves and twins are removed (D'Atri and Moscarini)."""
    # A cycle among some edges is a cycle of all, and most large models show one early.
    if graph.n_edges > _SAMPLE and not _prunes_away(graph.take(np.arange(_SAMPLE)), twins=True):
        return False
    return _prunes_away(graph, twins=True)


def is_beta_acyclic(graph: Hypergraph) -> bool:
    """Whether all nodes can be removed, each when the edges that hold it form a chain."""
    edges = [set(edge) for edge in graph.edges()]
    holders = _holders(graph)
    candidates = set(holders)
    while candidates:
        shrunk = set()
        for node in candidates:
            chain = sorted((edges[index] for index in holders[node]), key=len)
            if all(inner <= outer for inner, outer in pairwise(chain)):
                shrunk.update(holders.pop(node))
                for edge in chain:
                    edge.remove(node)
        candidates = {node for index in shrunk for node in edges[index]}
    return not holders


def is_alpha_acyclic(graph: Hypergraph) -> bool:
    """Whether some order has each edge meet all those before it within a single one.

    If there is such an order, taking next the edge with the most nodes seen finds it (Tarjan and
    Yannakakis).
    """
    edges = [frozenset(edge) for edge in graph.edges()]
    holders = _holders(graph)
    seen_in: dict[int, int] = {}
    order: list[int] = []
    seen = [0] * len(edges)
    queue = [(0, index) for index in range(len(edges))]
    while queue:
        priority, index = heapq.heappop(queue)
        if -priority < seen[index]:
            continue
        old = {node for node in edges[index] if node in seen_in}
        if old and not old <= edges[order[max(seen_in[node] for node in old)]]:
            return False
        for node in edges[index] - old:
            seen_in[node] = len(order)
            for other in holders[node]:
                seen[other] += 1
                if other != index:
                    heapq.heappush(queue, (-seen[other], other))
        order.append(index)
    return True


def convex_hull_note(graph: Hypergraph, relaxation: str) -> str | None:
    """A sentence that says the relaxation is the convex hull, where a theorem says so.

    The theorems are Del Pia and Khajavirad's, for the standard, flower and complete edge
    relaxations. They carry over to every relaxation that implies one of these.
    """
    if not graph.n_edges:
        return None
    if is_berge_acyclic(graph):
        degree, subject = "Berge", "the standard linearization, like every relaxation that implies it,"
    elif relaxation in ("flower", "extended_flower", "running_intersection") and is_gamma_acyclic(graph):
        degree, subject = "gamma", f"the whole {relaxation.replace('_', ' ')} relaxation"
    elif relaxation == "complete_edge" and is_alpha_acyclic(graph):
        degree, subject = "alpha", f"the complete edge relaxation with max_degree >= {graph.rank}"
    else:
        return None
    return (
        f"The hypergraph is {degree}-acyclic, so {subject} is the convex hull of the products alone. "
        "Constraints and other ties between their factors can still leave a gap."
    )


def weakest_hull_note(graph: Hypergraph) -> str | None:
    """The same sentence, for the weakest relaxation of which it can be said."""
    return convex_hull_note(graph, "flower") or convex_hull_note(graph, "complete_edge")


def _holders(graph: Hypergraph) -> dict[int, list[int]]:
    holders = defaultdict(list)
    for index, edge in enumerate(graph.edges()):
        for node in edge:
            holders[node].append(index)
    return holders


def _prunes_away(graph: Hypergraph, *, twins: bool) -> bool:
    """Whether removing leaves, and one of any two vertices with the same neighbours, leaves nothing.

    The vertices are the nodes and the edges. A sum of random labels finds the twins, so that a
    removal costs only as much as its neighbours; the sets are compared before one goes.
    """
    neighbours = {node: {graph.n_nodes + e for e in edges} for node, edges in _holders(graph).items()}
    neighbours.update(enumerate(map(set, graph.edges()), graph.n_nodes))
    draw = random.Random(0).getrandbits
    label = {vertex: draw(62) for vertex in neighbours}
    digest = {vertex: sum(map(label.__getitem__, around)) for vertex, around in neighbours.items()}
    with_digest: dict[int, int] = {}
    pending = list(neighbours)
    while pending:
        vertex = pending.pop()
        around = neighbours.get(vertex)
        if around is None:
            continue
        if len(around) > 1:
            if not twins:
                continue
            twin = with_digest.get(digest[vertex], vertex)
            if twin == vertex or neighbours.get(twin) != around:
                with_digest[digest[vertex]] = vertex
                continue
        for other in neighbours.pop(vertex):
            neighbours[other].remove(vertex)
            digest[other] -= label[vertex]
            pending.append(other)
    return not neighbours
