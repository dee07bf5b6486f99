"""For each part of a hypergraph, the rows and cuts that suit its structure."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.core.acyclicity import is_berge_acyclic
from pyomo_mlpoly.core.arrays import Bools
from pyomo_mlpoly.core.formulation import Formulation
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.subsets import SubsetIndex, index_subsets
from pyomo_mlpoly.relaxations.complete_edge import complete_rows
from pyomo_mlpoly.relaxations.standard import standard_rows

# An edge of k nodes brings 2^k rows, which beyond this cost more than cuts do.
_MAX_DEGREE = 5


def mix(graph: Hypergraph) -> tuple[Formulation, tuple[str, ...]]:
    """An exact formulation, and the names of the cut families worth separating on its hypergraph.

    An edge gets complete edge rows if at least half of its subsets are edges already. They then
    add few columns, and take the place of the standard rows of all those subsets.
    """
    index = index_subsets(graph, _MAX_DEGREE, shared=False)
    dense = _dense(index)
    covered = index.within(dense)
    chosen, plain = dense & ~covered, np.flatnonzero(~dense & ~covered)
    cubes = complete_rows(index, chosen)
    notes, families = [], []
    if chosen.any():
        notes.append(
            f"Complete edge rows for {np.count_nonzero(chosen)} products, because most of their subsets "
            f"are products too; they cover {graph.n_edges - len(plain)} of the {graph.n_edges} products."
        )
    if len(plain):
        notes.append(f"Standard rows for {len(plain)} products, because few of their subsets are products.")
    if higher := np.count_nonzero(graph.sizes[plain] > 2):
        families.append("extended_flower")
        notes.append(f"Extended flower cuts, because {higher} of those have three or more factors.")
    if not is_berge_acyclic(graph.take(np.flatnonzero(graph.sizes == 2))):
        families.append("odd_cycle")
        notes.append("Odd-cycle cuts, because the products of two factors form cycles.")
    rows = Rows.stack(cubes.rows, standard_rows(graph, plain))
    return Formulation(cubes.graph, rows, tuple(notes)), tuple(families)


def _dense(index: SubsetIndex) -> Bools:
    """The edges of three or more nodes, of whose proper subsets of two or more half are edges."""
    is_edge = index.columns() >= index.graph.n_nodes
    dense = np.zeros(index.graph.n_edges, bool)
    for table in index.tables:
        if table.size > 2:
            dense[table.edges] = 2 * is_edge[table.subsets[:-1]].sum(axis=0) >= 2**table.size - table.size - 2
    return dense
