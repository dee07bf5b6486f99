"""Multiplying linear rows by binaries: the reformulation-linearization technique."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Ints, gather, owners, starts_of
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, rows_within, sums
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import all_settled
from pyomo_mlpoly.presolve.reduction import Reduction
from pyomo_mlpoly.structure.conflicts import zero_products
from pyomo_mlpoly.structure.rows import plain_rows

# More entries than this slow the LP by more than they tighten it.
_MOST_ENTRIES = 300_000
# A row is multiplied by a node if at least this share of the products that it takes exist already.
_LEAST_SHARE = 0.5
# A row with larger coefficients would strain the LP's tolerances in each of its products.
_WIDEST_ROW = 1e4
# The products of a shorter inequality add little to the standard rows.
_SHORTEST_INEQUALITY = 4
# The products of inequalities may bring this many rows for each edge, about as many as the edge has itself.
_ROWS_PER_EDGE, _SPARE_ROWS = 2, 1_000
# A knapsack's weights may be further apart than those of an equation, which must hold exactly.
_WIDEST_KNAPSACK = 1e6


def rlt(problem: Problem) -> Reduction | None:
    """Add ``x * (a @ y - b) = 0`` for equations in binaries, and the like for inequalities.

    The rows hold at every solution and tighten the LP only, so this is for branch and cut. An
    equation may bring in new products. A long inequality is multiplied where it needs none.
    """
    found = _whole_products(problem, plain_rows(problem).rows.take(_multipliable(problem)))
    if found is None:
        return None
    graph, rows, *_ = found
    cost = np.concatenate((problem.cost, np.zeros(graph.n_edges - problem.graph.n_edges)))
    tighter = replace(problem, graph=graph, cost=cost, rows=Rows.stack(problem.rows, rows))
    return Reduction.same_nodes(problem, tighter)


def multiplied_rows(problem: Problem) -> tuple[Hypergraph, Rows, Ints]:
    """The graph with any new products, RLT rows for a formulation, and the problem's rows that they rest on.

    Equations are multiplied as in ``rlt``. Every other linear row in binaries is multiplied by x
    and by 1 - x, with the products that do not exist at their least, where the rows of the
    products do not imply the result.
    """
    graph, plain, n_nodes = problem.graph, plain_rows(problem), problem.graph.n_nodes
    rows = plain.rows
    equations = _multipliable(problem)
    equations = equations[rows.lower[equations] == rows.upper[equations]]
    whole, done, used = Rows.empty(), np.zeros(0, np.int64), np.zeros(len(rows), bool)
    is_linear = rows_within(rows, np.concatenate((binary_nodes(problem), np.zeros(graph.n_edges, bool))))
    if found := _whole_products(problem, rows.take(equations)):
        graph, whole, row, factor, reasons = found
        done = equations[row] * n_nodes + factor
        used[equations[row]] = used[reasons] = True
    smallest = rows.smallest()
    is_fit = is_linear & (rows.largest() <= _WIDEST_KNAPSACK * np.minimum(smallest, 1)) & (smallest > 1e-4)
    sides, source = rows.take(is_fit).sides()
    partial, taken = _partial_products(problem.graph, sides, np.flatnonzero(is_fit)[source], done)
    used[taken] = True
    return graph, Rows.stack(whole, partial), np.flatnonzero(used[plain.place])


def _partial_products(graph: Hypergraph, sides: Rows, source: Ints, done: Ints) -> tuple[Rows, Ints]:
    """Rows ``terms <= upper`` times each x and 1 - x that has products with their terms, and their sources.

    ``done`` lists pairs to pass over, as ``source * n_nodes + x``.
    """
    n_nodes, (pairs,) = graph.n_nodes, np.nonzero(graph.sizes == 2)
    ends = graph.take(pairs).nodes
    order, starts = np.argsort(ends, kind="stable"), starts_of(np.bincount(ends, minlength=n_nodes))
    if not 0 < np.diff(starts)[sides.columns].sum() <= 4 * _MOST_ENTRIES:
        return Rows.empty(), np.zeros(0, np.int64)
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
    best = np.lexsort((-count[chosen], -value))[: _ROWS_PER_EDGE * len(pairs) + _SPARE_ROWS]
    best = np.sort(best[np.cumsum(count[chosen[best]]) <= _MOST_ENTRIES])

    parts = []
    for is_one in (True, False):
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
    return Rows.stack(*parts), source[side[chosen[best]]]


def _whole_products(problem: Problem, rows: Rows) -> tuple[Hypergraph, Rows, Ints, Ints, Ints] | None:
    """The graph with the new products, the multiplied rows, and which row was multiplied by which node.

    Last come the rows that make some of the products zero.
    """
    graph, n_nodes = problem.graph, problem.graph.n_nodes
    (pairs,) = np.nonzero(graph.sizes == 2)
    if not len(rows) or not len(pairs):
        return None
    ends = graph.take(pairs).nodes.reshape(-1, 2)
    row, factor = _neighbours(rows, ends, n_nodes)
    if not len(row):
        return None

    taken = rows.take(row)
    line = owners(taken.starts)
    keys = np.minimum(taken.columns, factor[line]) * n_nodes + np.maximum(taken.columns, factor[line])
    own = taken.columns == factor[line]
    known = ends @ np.array([n_nodes, 1])
    order = np.argsort(known)
    place = order[np.minimum(np.searchsorted(known[order], keys), len(known) - 1)]
    exists = known[place] == keys
    zero = ~own & ~exists
    zero[zero], reasons = zero_products(problem, _pairs(n_nodes, keys[zero]))
    missing = ~(exists | own | zero)
    present, lacking = sums(line, exists, len(taken)), sums(line, missing, len(taken))
    useful = np.where(taken.lower == taken.upper, present >= _LEAST_SHARE * (present + lacking), lacking == 0)
    if not useful.any():
        return None

    new, slot = np.unique(keys[missing & useful[line]], return_inverse=True)
    columns = np.where(own, taken.columns, n_nodes + pairs[place])
    columns[missing & useful[line]] = graph.n_columns + slot
    products = Rows(taken.starts, columns, np.where(zero, 0, taken.values), taken.lower, taken.upper)
    multiplied = _homogeneous(products.take(useful), factor[useful])
    return graph.extended(_pairs(n_nodes, new)), multiplied, row[useful], factor[useful], reasons


def _multipliable(problem: Problem) -> Ints:
    """The linear rows in binaries whose numbers are whole and small, so that they hold exactly."""
    rows, whole = plain_rows(problem).rows, plain_rows(problem).whole
    columns = np.concatenate((binary_nodes(problem), np.zeros(problem.graph.n_edges, bool)))
    strong = (rows.lower == rows.upper) | (np.diff(rows.starts) >= _SHORTEST_INEQUALITY)
    return np.flatnonzero(rows_within(rows, columns) & whole & strong & (rows.largest() <= _WIDEST_ROW))


def _pairs(n_nodes: int, keys: Ints) -> Hypergraph:
    return Hypergraph(
        n_nodes, 2 * np.arange(len(keys) + 1), np.column_stack(np.divmod(keys, n_nodes)).ravel()
    )


def _neighbours(rows: Rows, ends: Ints, n_nodes: int) -> tuple[Ints, Ints]:
    """Each row with each node that forms a product with one of the row's; nothing if they are too many."""
    starts = starts_of(np.bincount(ends.ravel(), minlength=n_nodes))
    neighbours = ends[:, ::-1].ravel()[np.argsort(ends.ravel(), kind="stable")]
    nothing = np.zeros(0, np.int64), np.zeros(0, np.int64)
    if np.diff(starts)[rows.columns].sum() > _MOST_ENTRIES:
        return nothing
    packed, entries = gather(starts, rows.columns)
    keys = np.unique(owners(rows.starts)[owners(packed)] * n_nodes + neighbours[entries])
    row, factor = np.divmod(keys, n_nodes)
    return (row, factor) if np.diff(rows.starts)[row].sum() <= _MOST_ENTRIES else nothing


def _homogeneous(products: Rows, factor: Ints) -> Rows:
    """``lower * x <= terms <= upper * x``, as one equation or a row for each finite side."""
    equal = products.lower == products.upper

    def side(chosen: Ints, limit: np.ndarray, lower: float, upper: float) -> Rows:
        rows = products.take(chosen)
        return Rows.from_entries(
            np.concatenate((owners(rows.starts), np.arange(len(rows)))),
            np.concatenate((rows.columns, factor[chosen])),
            np.concatenate((rows.values, -limit[chosen])),
            np.full(len(rows), lower),
            upper,
        )

    return Rows.stack(
        side(np.flatnonzero(equal), products.upper, 0, 0),
        side(np.flatnonzero(~equal & np.isfinite(products.upper)), products.upper, -np.inf, 0),
        side(np.flatnonzero(~equal & np.isfinite(products.lower)), products.lower, 0, np.inf),
    )
