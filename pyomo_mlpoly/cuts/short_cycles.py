"""The triangles and chordless squares of a graph, as many as bounded work finds."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.core.arrays import Ints, owners, starts_of

# A dense graph has too many cycles to list. Shortest paths find the violated ones.
_WORK = 300_000


def short_cycles(ends: Ints) -> list[Ints]:
    """The edges of the triangles, then of the squares, a column for each cycle.

    ``ends`` has a line ``(u, v)`` with ``u < v`` for each edge. A cycle is found from its smallest
    node, as a path of two edges whose tips are joined, or as two such paths with the same tips.
    """
    n_nodes, work = int(ends.max(initial=0)) + 1, _WORK + 4 * len(ends)
    tails, heads = np.concatenate((ends, ends[:, ::-1])).T
    order = np.argsort(tails * n_nodes + heads)
    tails, heads, edge = tails[order], heads[order], order % max(len(ends), 1)
    keys = tails * n_nodes + heads

    def joining(one: Ints, other: Ints) -> Ints:
        """The edge between two nodes, or -1."""
        place = np.minimum(np.searchsorted(keys, one * n_nodes + other), len(keys) - 1)
        return np.where(keys[place] == one * n_nodes + other, edge[place], -1)

    (upward,) = np.nonzero(tails < heads)
    back = np.searchsorted(keys, heads[upward] * n_nodes + tails[upward])
    arc, onward = _later(back, np.searchsorted(tails, heads[upward], side="right"), work)
    first, middle, tip = tails[upward[arc]], tails[onward], heads[onward]
    out, on, closing = edge[upward[arc]], edge[onward], joining(first, tip)
    triangle = (closing >= 0) & (middle < tip)
    triangles = np.array([out, on, closing])[:, triangle]

    (wedges,) = np.nonzero(closing < 0)
    wedges = wedges[np.argsort((first * n_nodes + tip)[wedges], kind="stable")]
    tips = (first * n_nodes + tip)[wedges]
    one, other = _later(np.arange(len(tips)), np.searchsorted(tips, tips, side="right"), work)
    one, other = wedges[one], wedges[other]
    chordless = joining(middle[one], middle[other]) < 0
    one, other = one[chordless], other[chordless]
    return [triangles, np.array([out[one], on[one], on[other], out[other]])]


def _later(places: Ints, stops: Ints, work: int) -> tuple[Ints, Ints]:
    """Each ``i`` paired with the places after ``places[i]`` and before ``stops[i]``, up to ``work`` pairs."""
    counts = stops - places - 1
    if counts.sum() > work:
        counts = np.minimum(counts, work // np.count_nonzero(counts))
    starts = starts_of(counts)
    who = owners(starts)
    return who, places[who] + 1 + np.arange(len(who)) - starts[who]
