"""The complete edge relaxation of Del Pia and Khajavirad."""

from __future__ import annotations

from numbers import Integral

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, starts_of
from pyomo_mlpoly.core.formulation import Formulation
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.subsets import SubsetIndex, index_subsets, members
from pyomo_mlpoly.defaults import MAX_DEGREE
from pyomo_mlpoly.errors import OptionError
from pyomo_mlpoly.relaxations.all_flowers import flowers_around

# An edge of k nodes brings 3^k entries. More than this many in all take gigabytes.
_MAX_ENTRIES = 20_000_000
_ENTRIES_PER_EDGE = 3**4  # allowed on top, so that no model is refused for its length alone


def complete_edge(graph: Hypergraph, max_degree: int = MAX_DEGREE) -> Formulation:
    """The convex hull of each maximal edge of up to ``max_degree`` nodes, with all its subsets.

    Larger edges get the rows of ``all_flowers``.
    """
    if not isinstance(max_degree, Integral) or max_degree < 2:
        raise OptionError(f"max_degree must be a whole number of at least 2, not {max_degree!r}.")
    small = graph.sizes <= min(max_degree, graph.rank)
    sizes = graph.sizes[small]
    _refuse_explosion(graph, max_degree, small, base=2)
    index = index_subsets(graph, int(sizes.max(initial=0)), shared=False)
    maximal = small & ~index.within(small)
    _refuse_explosion(graph, max_degree, maximal, base=3)
    if small.all():
        return complete_rows(index, maximal)

    flowers = flowers_around(graph, ~small)
    index = index_subsets(flowers.graph, int(sizes.max(initial=0)), shared=False)
    cubes = complete_rows(index, np.pad(maximal, (0, flowers.graph.n_edges - graph.n_edges)))
    note = f"The {np.count_nonzero(~small)} products of more than {max_degree} factors got flowers instead."
    return Formulation(cubes.graph, Rows.stack(cubes.rows, flowers.rows), (note, *flowers.notes))


def complete_rows(index: SubsetIndex, chosen: Bools) -> Formulation:
    """``sum((-1) ** |W| * z[(e - U) | W] for W in subsets(U)) >= 0`` for each subset U of a chosen edge e.

    The sum is 1 where exactly the nodes of U are 0. Creates ``2 ** |e| - 1`` rows an edge, since
    ``z_e >= 0`` is left to the column's bound. They tie down e and its subsets, and no other edge.
    """
    graph, column = index.filled(chosen)
    rows = []
    for table in index.tables:
        subsets = table.subsets[:, chosen[table.edges]]
        if not (count := subsets.shape[1]):
            continue
        masks = np.arange(1, len(subsets))
        supersets = [masks[masks & ones == ones] for ones in range(len(masks))]
        lengths = [len(terms) for terms in supersets]
        ones, terms = np.repeat(masks - 1, lengths), np.concatenate(supersets)
        signs = np.where(members(table.size).sum(axis=1)[terms ^ ones] % 2, 1.0, -1.0)
        upper = np.tile(masks == 1, count).astype(float)  # the empty product stands in the first row only
        starts = starts_of(np.tile(lengths, count))
        columns = column[subsets.T[:, terms]].ravel()
        rows.append(Rows(starts, columns, np.tile(signs, count), np.full(len(upper), -np.inf), upper))
    return Formulation(graph, Rows.stack(*rows))


def _refuse_explosion(graph: Hypergraph, max_degree: int, edges: Bools, base: int) -> None:
    """Refuse where ``base ** size`` entries for each of these edges are too many."""
    allowed = _MAX_ENTRIES + _ENTRIES_PER_EDGE * graph.n_edges
    counts, total = np.bincount(graph.sizes[edges]), 0
    for size in np.flatnonzero(counts).tolist():
        total += int(counts[size]) * base**size
        if max(total, 3**size) > allowed:
            raise OptionError(
                f"max_degree={max_degree} is too large for this model: its {counts[size]} product(s) of "
                f"{size} factors would take 2^{size} rows each, and the rows over {allowed:,} coefficients. "
                f"Lower max_degree to {size - 1} or less; longer products then get flowers."
            )
