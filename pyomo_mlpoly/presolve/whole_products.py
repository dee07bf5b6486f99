"""Rows times products of binaries, with every term written out: ``S * (a @ x - b) = 0``."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, gather, owners, starts_of
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import sums
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.structure.conflicts import Conflicts, conflicts_of, probed_conflicts, zero_products

MOST_ENTRIES = 300_000
"""More entries than this slow the LP by more than they tighten it."""
# The products of a choice of one take the place of more entries than they bring, so only memory limits them.
_MOST_CHOICE_ENTRIES = 1_500_000
# An equation is multiplied if this share of the products that it takes exist already. A choice of one times
# a variable needs the smaller share, since a product that it brings in seldom needs rows of its own.
_LEAST_SHARE, _LEAST_CHOICE_SHARE = 0.5, 0.25
# Longer products seldom differ in one factor only.
_MOST_FACTORS = 5


@dataclass(frozen=True, eq=False)
class WholeProducts:
    """Row ``source[i]`` was multiplied by column ``factor[i]`` of ``graph``, which has any new products.

    The ``settled`` edges are in the product of a choice of one. The ``reasons`` are those of the conflicts
    that make some products zero.
    """

    graph: Hypergraph
    rows: Rows
    source: Ints
    factor: Ints
    settled: Ints
    reasons: Ints


def whole_products(problem: Problem, rows: Rows, rank: int) -> WholeProducts:
    """Multiply these rows, which are linear in binaries and exact, where the problem has the products.

    An equation may bring in new products, and an inequality may not. The products of ``rank`` factors come
    first, since a row times one of their parts may bring in that part.
    """
    graph, levels = problem.graph, []
    for size in range(min(rank, _MOST_FACTORS) if len(rows) else 0, 1, -1):
        if level := _of_size(problem, graph, rows, size):
            graph = level.graph
            levels.append(level)
    lists = (
        np.concatenate([np.zeros(0, np.int64), *(getattr(level, name) for level in levels)])
        for name in ("source", "factor", "settled", "reasons")
    )
    return WholeProducts(graph, Rows.stack(*(level.rows for level in levels)), *lists)


def _of_size(problem: Problem, graph: Hypergraph, rows: Rows, size: int) -> WholeProducts | None:
    """The multiplied rows whose products have this many factors."""
    is_equation = rows.lower == rows.upper
    is_uneven = rows.values != rows.upper[owners(rows.starts)]
    is_choice = is_equation & (sums(owners(rows.starts), is_uneven, len(rows)) == 0)
    table = _table(graph, size)[1]
    groups = (is_choice, _MOST_CHOICE_ENTRIES), (~is_choice & (is_equation | (size == 2)), MOST_ENTRIES)
    found = [_candidates(rows, np.flatnonzero(mask), table, graph.n_nodes, most) for mask, most in groups]
    source, factors = map(np.concatenate, zip(*found, strict=True))
    if not len(source):
        return None

    taken = rows.take(source)
    line = owners(taken.starts)
    is_own = (factors[line] == taken.columns[:, None]).any(axis=1)
    sets = np.sort(np.column_stack((factors[line[~is_own]], taken.columns[~is_own])), axis=1)
    sets, slot, column = _distinct(graph, sets)
    line, products = line[~is_own], _hypergraph(graph.n_nodes, sets)
    present = sums(line, column[slot] >= 0, len(taken))
    share = np.where(is_choice[source] & (size == 2), _LEAST_CHOICE_SHARE, _LEAST_SHARE)

    def judged(conflicts: Conflicts) -> tuple[Bools, Bools, Bools]:
        """The products that are zero, the useful rows, and those that more conflicts might improve."""
        is_zero = zero_products(problem, products, conflicts)[0]
        lacking = sums(line, (~is_zero & (column < 0))[slot], len(taken))
        # With one product only, the new ones would just take up the slack of its own rows.
        may_grow = is_equation[source] & (present >= 2) & (lacking > 0)
        grows = may_grow & (present >= share * (present + lacking))
        is_complete = (lacking == 0) & (present > 0) & (sums(line, ~is_zero[slot], len(taken)) > 0)
        return is_zero, grows | is_complete, grows | (may_grow & is_choice[source])

    is_zero, is_useful, is_open = judged(conflicts := conflicts_of(problem))
    if is_open.any() and len(probed_conflicts(problem)) > len(conflicts):
        is_zero, is_useful, _ = judged(conflicts := probed_conflicts(problem))
    if not is_useful.any():
        return None

    is_used = np.bincount(slot[is_useful[line]], minlength=len(sets)) > 0
    reasons = zero_products(problem, products.take(np.flatnonzero(is_used & is_zero)), conflicts)[1]
    graph, column = _with_columns(graph, sets, column, is_used & ~is_zero)
    parts, place, factor = _distinct(graph, factors[is_useful])
    graph, factor = _with_columns(graph, parts, factor, np.ones(len(parts), bool))

    columns, values = np.zeros(len(is_own), np.int64), taken.values.copy()
    columns[~is_own], values[~is_own] = column[slot], values[~is_own] * ~is_zero[slot]
    terms = Rows(taken.starts, columns, values, taken.lower, taken.upper).take(is_useful)
    own = is_own[is_useful[owners(taken.starts)]] | (terms.values == 0)
    terms.columns[own] = factor[place][owners(terms.starts)[own]]
    multiplied = [_homogeneous(terms, factor[place])]
    if len(vanishing := column[is_used & is_zero & (column >= 0)]):
        multiplied.append(Rows.at_most(vanishing[:, None], np.ones(len(vanishing)), 0))
    settled = np.unique(column[slot[(is_useful & is_choice[source])[line]]])
    return WholeProducts(
        graph,
        Rows.stack(*multiplied),
        source[is_useful],
        factor[place],
        settled[settled >= 0] - graph.n_nodes,
        reasons,
    )


def _candidates(rows: Rows, chosen: Ints, table: Ints, n_nodes: int, most: int) -> tuple[Ints, Ints]:
    """Each chosen row with each set of nodes that one of its own completes to a line of the table.

    Gives nothing if their products would have more than the ``most`` entries.
    """
    some, size = rows.take(chosen), table.shape[1]
    starts, members = starts_of(np.bincount(some.columns, minlength=n_nodes)), table.T.ravel()
    nothing = np.zeros(0, np.int64), np.zeros((0, size - 1), np.int64)
    if not 0 < np.diff(starts)[members].sum() <= most:
        return nothing
    packed, places = gather(starts, members)
    row = owners(some.starts)[np.argsort(some.columns, kind="stable")[places]]
    rest = np.concatenate([np.delete(table, place, axis=1) for place in range(size)])[owners(packed)]
    first = _numbered(np.column_stack((row, rest)))[0]
    return (chosen[row[first]], rest[first]) if np.diff(some.starts)[row[first]].sum() <= most else nothing


def _table(graph: Hypergraph, size: int) -> tuple[Ints, Ints]:
    """The columns that are products of this many nodes, and their nodes as one line each."""
    if size == 1:
        nodes = np.arange(graph.n_nodes, dtype=np.int64)
        return nodes, nodes[:, None]
    (edges,) = np.nonzero(graph.sizes == size)
    return graph.n_nodes + edges, graph.take(edges).nodes.reshape(-1, size)


def _numbered(table: Ints) -> tuple[Ints, Ints]:
    """The first line of each kind, and the kind of each line."""
    kind, base = table[:, 0], int(table.max(initial=0)) + 1
    for nodes in table.T[1:-1]:
        kind = np.unique(kind * base + nodes, return_inverse=True)[1]
    return np.unique(kind * base + table[:, -1], return_index=True, return_inverse=True)[1:]


def _distinct(graph: Hypergraph, sets: Ints) -> tuple[Ints, Ints, Ints]:
    """The distinct sets, the place of each set among them, and the column of each distinct one or -1."""
    first, place = _numbered(sets)
    columns, table = _table(graph, sets.shape[1])
    kind = _numbered(np.concatenate((table, sets[first])))[1]
    column = np.full(len(kind), -1, np.int64)
    column[kind[: len(table)]] = columns
    return sets[first], place, column[kind[len(table) :]]


def _hypergraph(n_nodes: int, sets: Ints) -> Hypergraph:
    return Hypergraph(n_nodes, sets.shape[1] * np.arange(len(sets) + 1, dtype=np.int64), sets.ravel())


def _with_columns(graph: Hypergraph, sets: Ints, column: Ints, is_needed: Bools) -> tuple[Hypergraph, Ints]:
    """The graph with an edge for each needed set that has no column, and the columns in it."""
    is_new = is_needed & (column < 0)
    column = np.where(is_new, graph.n_columns + np.cumsum(is_new, dtype=np.int64) - 1, column)
    return graph.extended(_hypergraph(graph.n_nodes, sets[is_new])), column


def _homogeneous(products: Rows, factor: Ints) -> Rows:
    """``lower * x <= terms <= upper * x``, as one equation or a row for each finite side."""
    equal = products.lower == products.upper

    def side(chosen: Ints, limit: Floats, lower: float, upper: float) -> Rows:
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
