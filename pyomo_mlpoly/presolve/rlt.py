"""Multiplying linear rows by binaries: the reformulation-linearization technique."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Ints
from pyomo_mlpoly.core.formulation import Formulation
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, rows_within
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.presolve.partial_products import partial_products
from pyomo_mlpoly.presolve.whole_products import WholeProducts, whole_products
from pyomo_mlpoly.relaxations.implied import floors, implied_caps
from pyomo_mlpoly.structure.conflicts import rows_behind
from pyomo_mlpoly.structure.rows import plain_rows

# A row with larger coefficients would strain the LP's tolerances in each of its products.
_WIDEST_ROW = 1e4
# The products of a shorter inequality add little to the standard rows.
_SHORTEST_INEQUALITY = 4
# A knapsack's weights may be further apart than those of an equation, which must hold exactly.
_WIDEST_KNAPSACK = 1e6


@dataclass(frozen=True, eq=False)
class Multiplied:
    """Rows that hold at every solution of a problem, over a ``graph`` that has any new products.

    Together with the problem's rows ``used``, they imply the standard rows ``implied``. The rows of the
    ``pool`` hold too, but are not worth adding before they are violated.
    """

    graph: Hypergraph
    rows: Rows
    implied: Rows
    pool: Rows
    used: Ints

    @property
    def is_compact(self) -> bool:
        """Whether these rows replace most of the standard rows, of which an edge has one more than nodes."""
        return 2 * (len(self.implied) - len(self.rows)) > len(self.graph.nodes) + self.graph.n_edges

    def compact(self, formulation: Formulation) -> Formulation:
        """A formulation of ``graph`` with these rows in the place of those that they imply.

        It forces each edge to its product only where the problem's rows hold.
        """
        rows = Rows.stack(formulation.rows.without(Rows.stack(self.implied, self.rows)), self.rows)
        return replace(formulation, rows=rows, pool=self.pool)


def multiplied_rows(problem: Problem, *, lean: bool = False, pairs_only: bool = False) -> Multiplied:
    """The equations in binaries times the factors of products, and the other linear rows times x and 1 - x.

    For a ``lean`` LP an inequality is multiplied by x only, if it is long and all its products exist.
    With ``pairs_only``, no product of more than two factors is used or brought in.
    """
    plain, n_nodes = plain_rows(problem), problem.graph.n_nodes
    rows = plain.rows
    is_linear = rows_within(rows, np.pad(binary_nodes(problem), (0, problem.graph.n_edges)))
    is_strong = (rows.lower == rows.upper) | (lean & (np.diff(rows.starts) >= _SHORTEST_INEQUALITY))
    (exact,) = np.nonzero(is_linear & plain.whole & is_strong & (rows.largest() <= _WIDEST_ROW))
    whole = whole_products(problem, rows.take(exact), 2 if pairs_only else problem.graph.rank)
    more, pool, reasons = whole.rows, Rows.empty(), [whole.reasons, exact[whole.source]]
    if not lean and is_linear.any():
        done = (exact[whole.source] * n_nodes + whole.factor)[whole.factor < n_nodes]
        partial, source, is_written = _partial(whole, rows, is_linear, done)
        more, pool = Rows.stack(more, partial.take(is_written)), partial.take(~is_written)
        reasons.append(source[is_written])
    # If x_u is one of a choice, S x_u is S less the others' products with S. Each of those is at most its
    # own x_w, and these add up to 1 - x_u. So S x_u >= S + x_u - 1 needs no row.
    implied = Rows.stack(implied_caps(whole.graph, more), floors(whole.graph, whole.settled).without(more))
    return Multiplied(whole.graph, more, implied, pool, rows_behind(problem, np.concatenate(reasons)))


def _partial(whole: WholeProducts, rows: Rows, is_linear: Bools, done: Ints) -> tuple[Rows, Ints, Bools]:
    smallest = rows.smallest()
    is_fit = is_linear & (rows.largest() <= _WIDEST_KNAPSACK * np.minimum(smallest, 1)) & (smallest > 1e-4)
    sides, source = rows.take(is_fit).sides()
    return partial_products(whole, sides, np.flatnonzero(is_fit)[source], done)
