"""Inequalities times x and 1 - x, with the products that do not exist at their least."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Ints, gather, owners, starts_of
from pyomo_mlpoly.core.ranges import sums
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import all_settled
from pyomo_mlpoly.presolve.whole_products import MOST_ENTRIES, WholeProducts

# These rows may number this many for each edge that keeps its standard rows, about as many as it has itself.
_ROWS_PER_EDGE, _SPARE_ROWS = 2, 1_000
# Beside compact rows, only the products of a choice of at most one gain a solver more than they cost, and
# only with this many terms. Those of a knapsack slow it.
_FEWEST_PRODUCTS = 3


def partial_products(whole: WholeProducts, sides: Rows, source: Ints, done: Ints) -> tuple[Rows, Ints, Bools]:
    """Rows ``terms <= upper`` times each x and 1 - x that has products with their terms.

    Gives those that the standard rows do not imply, the source of each, and whether it is worth writing
    before it is violated. ``done`` lists pairs to pass over, as ``source * n_nodes + x``.
    """
    graph = whole.graph
    n_nodes, (pairs,) = graph.n_nodes, np.nonzero(graph.sizes == 2)
    ends = graph.take(pairs).nodes
    order, starts = np.argsort(ends, kind="stable"), starts_of(np.bincount(ends, minlength=n_nodes))
    if not 0 < np.diff(starts)[sides.columns].sum() <= 4 * MOST_ENTRIES:
        return Rows.empty(), np.zeros(0, np.int64), np.zeros(0, bool)
    packed, places = gather(starts, sides.columns)
    entry, line = owners(packed), owners(sides.starts)
    weight, partner, product = sides.values[entry], sides.columns[entry], n_nodes + pairs[order[places] // 2]
    keys, group = np.unique(line[entry] * n_nodes + ends[order[places] ^ 1], return_inverse=True)
    side, factor = np.divmod(keys, n_nodes)
    own, place = np.zeros(len(keys)), np.searchsorted(keys, line * n_nodes + sides.columns) % len(keys)
    is_own = keys[place] == line * n_nodes + sides.columns
    own[place[is_own]] = sides.values[is_own]

    # What the terms that have products may add up to, with the factor at 0 and at 1.
    negative, size = (
        sums(line, part, len(sides)) for part in (np.minimum(sides.values, 0), np.abs(sides.values))
    )
    room = (sides.upper - negative)[side] + sums(group, np.minimum(weight, 0), len(keys)) + np.minimum(own, 0)
    size = (size + np.abs(sides.upper))[side]
    rooms = all_settled(room, size), all_settled(room - own, size)
    most, count = sums(group, np.maximum(weight, 0), len(keys)), np.bincount(group)
    is_new = ~np.isin(source[side] * n_nodes + factor, done)
    value, chosen = np.nonzero([is_new & (most > some + 1e-9 * size) for some in rooms])
    is_loose = ~np.isin(pairs, whole.settled)
    has_loose = sums(group, is_loose[order[places] // 2], len(keys)) > 0
    is_choice = (sums(group, weight != rooms[1][group], len(keys)) == 0) & (count >= _FEWEST_PRODUCTS)
    is_worthy = has_loose[chosen] | ((value == 1) & is_choice[chosen])
    best = np.lexsort((-count[chosen], -value, ~is_worthy))
    is_worthy[best[_ROWS_PER_EDGE * np.count_nonzero(is_loose) + len(whole.rows) + _SPARE_ROWS :]] = False
    best = np.sort(best[np.cumsum(count[chosen[best]]) <= MOST_ENTRIES])

    parts = []
    for is_one in (False, True):  # the order of ``best``
        kept = chosen[best][value[best] == is_one]
        number = np.full(len(keys), -1)
        number[kept] = np.arange(len(kept))
        inside, limit = number[group] >= 0, rooms[is_one][kept]
        row, values = number[group][inside], weight[inside]
        if is_one:  # terms * x <= limit * x
            entries = [(row, product[inside], values), (number[kept], factor[kept], -limit)]
        else:  # terms * (1 - x) <= limit * (1 - x)
            entries = [(row, partner[inside], values), (row, product[inside], -values)]
            entries.append((number[kept], factor[kept], limit))
        lines, columns, weights = map(np.concatenate, zip(*entries, strict=True))
        parts.append(Rows.from_entries(lines, columns, weights, -np.inf, limit * (not is_one) + 0.0))
    return Rows.stack(*parts), source[side[chosen[best]]], is_worthy[best]
