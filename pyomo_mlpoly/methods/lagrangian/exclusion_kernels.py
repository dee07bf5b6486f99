"""Depth-first search over the sets of variables of which no two exclude each other.

A node has chosen some variables and has *candidates*. These are split into classes within which all
exclude each other. A candidate's inner problem takes its best partner from each earlier class, and the
outer problem takes the best candidate of each class. A child chooses one candidate and keeps only earlier
ones, so one pass bounds all the children.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Ints
from pyomo_mlpoly.kernels.marks import IntMatrix, helper, kernel
from pyomo_mlpoly.methods.lagrangian.records import (  # noqa: F401  (helpers are compiled with their caller)
    BOUND,
    DEPTH,
    FOUND,
    FREE,
    NEVER,
    NODES,
    VISITS,
    SideRows,
    Stack,
    open_literals,
    propagate,
)

# A record's head. LEFT is the number of candidates still to be tried, or NEW. After the head come the
# chosen variables, and then for each candidate its variable, what it would add, and its child's bound.
VALUE, CHOSEN, LEFT, HEAD = 1, 2, 3, 4
NEW = -1


class Graph(NamedTuple):
    """``pair`` is NEVER for the variables that exclude each other."""

    pair: IntMatrix
    side: SideRows


@kernel
def dive(graph: Graph, stack: Stack, cutoff: int, visits: int) -> None:
    words, starts, counts = stack.words, stack.starts, stack.counts
    _search(
        graph, words, starts, counts, stack.point, np.empty((5, len(graph.pair)), np.int64), cutoff, visits
    )


@helper
def _search(
    graph: Graph,
    words: Ints,
    starts: Ints,
    counts: Ints,
    point: Ints,
    room: IntMatrix,
    cutoff: int,
    visits: int,
) -> None:
    while counts[DEPTH] and counts[VISITS] < visits and not counts[FOUND]:
        depth = counts[DEPTH]
        node = words[starts[depth - 1] : starts[depth]]
        if node[BOUND] >= cutoff or node[LEFT] == 0:
            counts[DEPTH] -= 1
        elif node[LEFT] == NEW:
            counts[NODES] += 1
            if node[VALUE] < cutoff:
                _spell(node, point, 0)
                counts[FOUND] = propagate(graph.side, point, counts)
            _classify(graph.pair, node, room, counts)
        elif depth + 2 > len(starts) or starts[depth] + len(node) > len(words):
            return
        else:
            size = _branch(graph, node, words[starts[depth] :], point, counts, cutoff)
            if size:
                starts[depth + 1] = starts[depth] + size
                counts[DEPTH] += 1


@helper
def _spell(node: Ints, values: Ints, candidates: int) -> None:
    """Write out the values of all variables, with this one for the candidates."""
    for variable in range(len(values)):
        values[variable] = 0
    for at in range(HEAD, HEAD + node[CHOSEN]):
        values[node[at]] = 1
    for at in range(HEAD + node[CHOSEN], len(node), 3):
        values[node[at]] = candidates


@helper
def _branch(graph: Graph, node: Ints, child: Ints, values: Ints, counts: Ints, cutoff: int) -> int:
    """Take the last candidate from the node. Returns the size of the child that chooses it, or 0."""
    first = HEAD + node[CHOSEN]
    node[LEFT] -= 1
    last = first + 3 * node[LEFT]
    if node[last + 2] >= cutoff:
        return 0
    counts[VISITS] += 20 + 3 * node[LEFT]
    for at in range(first):
        child[at] = node[at]
    child[BOUND], child[VALUE] = max(node[BOUND], node[last + 2]), node[VALUE] + node[last + 1]
    child[CHOSEN], child[LEFT], child[first] = node[CHOSEN] + 1, NEW, node[last]
    size, pair, least = first + 1, graph.pair[node[last]], NEVER
    for at in range(first, last, 3):
        cost = pair[node[at]]
        child[size], child[size + 1] = node[at], node[at + 1] + cost
        size += 3 * (cost < NEVER)
        least = min(least, node[at + 2])
    node[BOUND] = max(node[BOUND], least)
    if len(graph.side.upper):
        _spell(child[:size], values, FREE)
        if not propagate(graph.side, values, counts):
            return 0
        end, size = size, first + 1
        for at in range(first + 1, end, 3):
            child[size], child[size + 1] = child[at], child[at + 1]
            size += 3 * (values[child[size]] != 0)
    return size


@helper
def _classify(pair: IntMatrix, node: Ints, room: IntMatrix, counts: Ints) -> None:
    """Order the candidates by classes, the least useful first, and bound the child of each."""
    variable, own, inner, partner, apart = room[0], room[1], room[2], room[3], room[4]
    out = HEAD + node[CHOSEN]
    left = node[LEFT] = (len(node) - out) // 3
    counts[VISITS] += 80 + left * (3 * left // 2 + 25)
    for at in range(left):
        variable[at], own[at] = node[out + 3 * at], node[out + 3 * at + 1]
        inner[at], partner[at] = own[at], 0
    outer = node[VALUE]
    while left:
        pick, worst, best = 0, -NEVER, 0
        for at in range(left):
            inner[at] += partner[at]
            partner[at], apart[at] = 0, NEVER
            if inner[at] > worst:
                pick, worst = at, inner[at]
        while worst > -NEVER:
            node[out], node[out + 1], node[out + 2] = variable[pick], own[pick], outer + worst
            out, left, best, costs = out + 3, left - 1, min(best, worst), pair[variable[pick]]
            variable[pick], own[pick], inner[pick] = variable[left], own[left], inner[left]
            partner[pick], apart[pick], worst = partner[left], apart[left], -NEVER
            for at in range(left):
                cost = costs[np.uint64(variable[at])]
                partner[at], apart[at] = min(partner[at], cost), min(apart[at], cost)
                merit = inner[at] if apart[at] == NEVER else -NEVER
                if merit > worst:
                    pick, worst = at, merit
        outer += best
