"""The standard rows that other rows make needless."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.core.arrays import Ints, gather, owners
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.ranges import sums
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.relaxations.standard import standard_rows


def implied_caps(graph: Hypergraph, rows: Rows) -> Rows:
    """The rows ``z_e <= z_v`` that follow from these rows, whose columns all lie in [0, 1].

    A row that keeps a sum of products below a shorter product, or a node, keeps each of them below it,
    and so below its nodes. So does a row that keeps the sum at 0. None of ``rows`` itself is given.
    """
    sides = rows.sides()[0]
    line, is_negative = owners(sides.starts), sides.values < 0
    is_fit = (sides.upper == 0) & (sums(line, is_negative, len(sides)) == 1)
    head = np.zeros(len(sides), np.int64)
    head[line[is_negative]] = np.flatnonzero(is_negative)
    starts, nodes = graph.members()
    size, above = np.diff(starts), sides.columns[head[line]]
    is_capped = is_fit[line] & (sides.values >= -sides.values[head[line]])
    is_capped &= ~is_negative & (size[sides.columns] > size[above])
    packed, places = gather(starts, above[is_capped])
    caps = Rows.at_most([sides.columns[is_capped][owners(packed)], nodes[places]], [1, -1], 0)
    is_zero = ((sides.upper == 0) & (sums(line, is_negative, len(sides)) == 0))[line] & (sides.values > 0)
    zero = np.unique(sides.columns[is_zero & (sides.columns >= graph.n_nodes)])
    packed, places = gather(starts, zero)
    return Rows.stack(caps, Rows.at_most([zero[owners(packed)], nodes[places]], [1, -1], 0)).without(rows)


def floors(graph: Hypergraph, edges: Ints) -> Rows:
    """The rows ``sum(z_v) - z_e <= |e| - 1`` of these edges."""
    rows = standard_rows(graph, edges)
    return rows.take(rows.upper > 0)
