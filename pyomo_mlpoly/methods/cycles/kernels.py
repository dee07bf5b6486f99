"""The LP of odd cycles without a simplex, its separation, and the contraction of its graph.

Edge ``e`` has a value ``y``, which is 1 where its two spins differ. Literal ``2 e`` is ``y`` and
``2 e + 1`` is ``1 - y``. A cut is a *clause*: literals, around a cycle, that cannot all be 0.
"""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.kernels.marks import Indices, helper, kernel

_FEE = 1e-3  # on each edge of a path, so that short cycles come first
_LONGEST = 0.98


@kernel
def ascend(
    cost: Floats,
    ease: Floats,
    starts: Ints,
    literals: Indices,
    multipliers: Floats,
    y: Floats,
    rounds: int,
    sweeps: int,
) -> None:
    """Proximal steps on ``y``, each by some sweeps of coordinate ascent on the clauses' multipliers."""
    pull, steps = np.zeros(2 * len(y)), np.zeros(len(multipliers))
    for e in range(len(y)):
        pull[2 * e] = y[e] - ease[e] * cost[e]
    for c in range(len(multipliers)):
        for literal in literals[starts[c] : starts[c + 1]]:
            pull[literal & -2] += ease[literal >> 1] * multipliers[c] * (1 - 2 * (literal & 1))
            steps[c] += ease[literal >> 1]
        steps[c] = 1 / steps[c]
    for e in range(len(y)):
        pull[2 * e + 1] = 1 - pull[2 * e]
    for _ in range(rounds):
        for _ in range(sweeps):
            for c in range(len(multipliers)):
                lack = 1.0
                for entry in range(np.uint64(starts[c]), np.uint64(starts[c + 1])):
                    lack -= min(max(pull[np.uint32(literals[entry])], 0.0), 1.0)
                change = max(lack * steps[c], -multipliers[c])
                if change != 0:
                    multipliers[c] += change
                    for entry in range(np.uint64(starts[c]), np.uint64(starts[c + 1])):
                        literal = np.uint32(literals[entry])
                        move = change * ease[literal >> np.uint32(1)]
                        pull[literal] += move
                        pull[literal ^ np.uint32(1)] -= move
        for e in range(len(y)):
            value = min(max(pull[2 * e], 0.0), 1.0)
            pull[2 * e] += value - y[e]
            pull[2 * e + 1], y[e] = 1 - pull[2 * e], value


@helper
def _push(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
    place = size
    while place > 0 and keys[(place - 1) >> 1] > key:
        keys[place], items[place], place = keys[(place - 1) >> 1], items[(place - 1) >> 1], (place - 1) >> 1
    keys[place], items[place] = key, item
    return size + 1


@helper
def _pop(keys: Floats, items: Ints, size: int) -> int:
    size, place = size - 1, 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += keys[child + 1] < keys[child]
        if keys[child] >= keys[size]:
            break
        keys[place], items[place], place = keys[child], items[child], child
    keys[place], items[place] = keys[size], items[size]
    return size


@helper
def _is_new(literals: Indices, first: int, end: int, seen: Ints) -> bool:
    key = 0
    for entry in range(first, end):
        tag = (literals[entry] + 1) * 0x2545F4914F6CDD1D
        key += (tag ^ (tag >> 29)) * 0x3F58476D1CE4E5B9
    key = abs(key >> 1) | 1
    slot = (key >> 20) % len(seen)
    while seen[slot] != 0 and seen[slot] != key:
        slot = (slot + 1) % len(seen)
    fresh, seen[slot] = seen[slot] == 0, key
    return fresh


@kernel
def separate(
    arc_starts: Ints,
    arc_head: Ints,
    arc_edge: Ints,
    y: Floats,
    sources: Ints,
    starts: Ints,
    literals: Indices,
    count: int,
    quota: int,
    most_visits: int,
) -> tuple[int, int]:
    """Append violated clauses to the first ``count``, up to ``quota`` from each source.

    Returns the new count and the arcs visited. Node ``2 v + p`` of the doubled graph is spin v,
    reached over p negated literals (mod 2), and a path from a source to its twin that is shorter
    than 1 is a violated clause. The two halves of such a path are found by one Dijkstra search.
    Within ``most_visits`` the separation is exact.
    """
    n, visits = len(arc_starts) - 1, 0
    distance, before, through = np.zeros(2 * n), np.zeros(2 * n, np.int64), np.zeros(2 * n, np.int64)
    reached, settled, depth = np.zeros(2 * n, np.int64), np.zeros(2 * n, np.int64), np.zeros(2 * n, np.int64)
    keys, items = np.zeros(4 * len(arc_head) + 4), np.zeros(4 * len(arc_head) + 4, np.int64)
    seen, used, clean = (
        np.zeros(2 * len(starts) + 1, np.int64),
        np.zeros(len(y), np.int64),
        np.zeros(n, np.int64),
    )
    for c in range(count):
        _is_new(literals, starts[c], starts[c + 1], seen)
    for source in sources:
        stamp, found, violated = source + 1, 0, False
        distance[2 * source], depth[2 * source], reached[2 * source] = 0, 0, stamp
        size = _push(keys, items, 0, 0.0, 2 * source)
        while size and found < quota:
            node = items[0]
            size = _pop(keys, items, size)
            if settled[node] == stamp:
                continue
            settled[node] = stamp
            visits += 8 + arc_starts[(node >> 1) + 1] - arc_starts[node >> 1]
            for arc in range(arc_starts[node >> 1], arc_starts[(node >> 1) + 1]):
                edge = arc_edge[arc]
                if clean[arc_head[arc]]:
                    continue
                for negated in range(2):
                    length = distance[node] + (1 - y[edge] if negated else y[edge])
                    if length >= _LONGEST:
                        continue
                    head = 2 * arc_head[arc] + ((node & 1) ^ negated)
                    if settled[head ^ 1] == stamp:
                        if length + distance[head ^ 1] >= _LONGEST:
                            continue
                        violated, end = True, starts[count]
                        if used[edge] or count + 1 == len(starts) or end + 2 * n >= len(literals):
                            continue
                        literals[end], end, one, other = 2 * edge + negated, end + 1, node, head ^ 1
                        while one != other:
                            if depth[one] < depth[other]:
                                one, other = other, one
                            literals[end], end, one = through[one], end + 1, before[one]
                        if _is_new(literals, starts[count], end, seen):
                            count, found, used[edge] = count + 1, found + 1, 1
                            starts[count] = end
                    elif length < 0.5 and settled[head] != stamp:
                        key = length + _FEE * (depth[node] + 1)
                        if reached[head] != stamp or key < distance[head] + _FEE * depth[head]:
                            reached[head], distance[head], depth[head] = stamp, length, depth[node] + 1
                            before[head], through[head] = node, 2 * edge + negated
                            size = _push(keys, items, size, key, head)
        clean[source] = not violated  # no violated cycle goes through it, so later searches pass it by
        if visits > most_visits:
            break
    return count, visits


@helper
def _find(literal: Ints, spin: int) -> int:
    """The literal of the spin that stands for this one's class."""
    at = 2 * spin
    while literal[at >> 1] >> 1 != at >> 1:
        above = literal[at >> 1]
        literal[at >> 1] = literal[above >> 1] ^ (above & 1)
        at = above ^ (at & 1)
    return at


@kernel
def joined(n: int, left: Ints, right: Ints, differ: Ints) -> tuple[Ints, bool]:
    """Each spin as a literal of the least spin that these pairs tie it to, and whether all pairs agree.

    A pair that contradicts the earlier ones is passed over.
    """
    literal, agree = np.zeros(n, np.int64), True
    for spin in range(n):
        literal[spin] = 2 * spin
    for pair in range(len(left)):
        a, b = _find(literal, left[pair]), _find(literal, right[pair]) ^ differ[pair]
        if a >> 1 != b >> 1:
            literal[max(a, b) >> 1] = min(a, b) ^ (max(a, b) & 1)
        elif a != b:
            agree = False
    for spin in range(n):
        literal[spin] = _find(literal, spin)
    return literal, agree


@kernel
def descended(arc_starts: Ints, arc_head: Ints, arc_edge: Ints, cost: Floats, side: Ints) -> None:
    """Move single spins to the other side while that lowers the cost of the edges that differ."""
    for _ in range(20):
        moved = False
        for spin in range(len(side)):
            change = size = 0.0
            for arc in range(arc_starts[spin], arc_starts[spin + 1]):
                change += cost[arc_edge[arc]] * (1 - 2 * (side[spin] ^ side[arc_head[arc]]))
                size += abs(cost[arc_edge[arc]])
            if change < -1e-14 * size:
                side[spin], moved = side[spin] ^ 1, True
        if not moved:
            return


@kernel
def renamed(starts: Ints, literals: Indices, multipliers: Floats, image: Ints, n_edges: int) -> int:
    """Replace each edge by the literal ``image[e]``, or -2 for 0 and -1 for 1, in place.

    Clauses that then hold by themselves go. Returns how many are left, or -1 if one cannot hold.
    """
    count = end = first = 0
    mark = np.zeros(2 * n_edges, np.int64)
    for c in range(len(multipliers)):
        holds, begin, last = False, end, starts[c + 1]
        for entry in range(first, last):
            literal = image[literals[entry] >> 1] ^ (literals[entry] & 1)
            if literal == -1 or (literal >= 0 and mark[literal ^ 1] == c + 1):
                holds = True
            elif literal >= 0 and mark[literal] != c + 1:
                mark[literal], literals[end], end = c + 1, literal, end + 1
        first = last
        if holds:
            end = begin
        elif end == begin:
            return -1
        else:
            multipliers[count], starts[count + 1], count = multipliers[c], end, count + 1
    return count
