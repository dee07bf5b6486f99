"""Parts of a cut problem that hang on the rest by one node."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import sums
from pyomo_mlpoly.presolve.pairs import Pairs, pairs_of
from pyomo_mlpoly.presolve.reduction import Reduction

# A graph with this many pairs to a node has no such parts, as a rule, and takes long to search.
_DENSE = 10


def blocks(problem: Problem) -> Reduction | None:
    """Give each symmetric part its own copy of the node that it hangs on, which makes it independent.

    Complementing such a part with its copy changes no value, so the copy can be made to agree afterwards.
    """
    pairs = pairs_of(problem)
    if (
        pairs is None
        or len(pairs.form.weight) > _DENSE * len(pairs.loose)
        or not (pairs.loose & pairs.symmetric).any()
    ):
        return None
    order, hanging = _hanging_parts(pairs)
    if not hanging:
        return None
    n = len(pairs.loose)
    kept, home = np.concatenate((np.arange(n), [joint for joint, _, _ in hanging])), np.full(n, -1)
    for copy, (_, first, end) in reversed(list(enumerate(hanging, n))):
        home[order[first:end]] = copy
    left, right = (
        np.where((home[far] >= 0) & (kept[home[far]] == own), home[far], own)
        for own, far in ((pairs.form.left, pairs.form.right), (pairs.form.right, pairs.form.left))
    )
    ends, moved = np.concatenate((left, right)), np.tile(pairs.form.weight, 2) / 2
    linear = np.concatenate((pairs.form.linear, -sums(ends, moved, len(kept))[n:]))
    np.subtract.at(linear, kept[n:], linear[n:].copy())

    def restore(point: Floats) -> Floats:
        values = point[: len(kept)].copy()
        for copy, (joint, first, end) in reversed(list(enumerate(hanging, n))):
            if point[copy] != values[joint]:
                values[order[first:end]] = 1 - point[order[first:end]]
            else:
                values[order[first:end]] = point[order[first:end]]
        return problem.complete(values)

    return Reduction(pairs.restated(kept, linear, left, right, pairs.form.weight, 0.0), kept, restore)


def _hanging_parts(pairs: Pairs) -> tuple[Ints, list[tuple[int, int, int]]]:
    """A depth-first order, and for each part its joint and its stretch of that order, inner parts first.

    A node that is not loose and symmetric counts as tied to a root before all others.
    """
    near, free = pairs.neighbours(), (pairs.loose & pairs.symmetric).tolist()
    number, low, order, hanging = [-1] * len(near), [0] * len(near), list[int](), []
    for root in sorted(range(len(near)), key=free.__getitem__):
        if number[root] >= 0:
            continue
        number[root] = len(order)
        order.append(root)
        stack = [(root, iter(near[root]))]
        while stack:
            node, others = stack[-1]
            for other in others:
                if number[other] < 0:
                    number[other], low[other] = len(order), len(order) if free[other] else -1
                    order.append(other)
                    stack.append((other, iter(near[other])))
                    break
                low[node] = min(low[node], number[other])
            else:
                stack.pop()
                if stack:
                    above = stack[-1][0]
                    low[above] = min(low[above], low[node])
                    # The root stays with its first part.
                    if low[node] >= number[above] and number[node] != number[root] + 1:
                        hanging.append((above, number[node], len(order)))
    return np.array(order), hanging
