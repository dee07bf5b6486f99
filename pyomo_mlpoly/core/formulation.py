"""What a relaxation makes of a hypergraph."""

from __future__ import annotations

from dataclasses import dataclass, field

from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.rows import Rows


@dataclass(frozen=True, eq=False)
class Formulation:
    """Rows that hold at every binary point, and there force each edge to its product.

    ``graph`` starts with the edges that were asked for, in their order, and goes on with the
    artificial ones. The rows rely on every column lying in [0, 1]. ``notes`` are whole
    sentences for the user's report. The rows of the ``pool`` only tighten, and are added where violated.
    """

    graph: Hypergraph
    rows: Rows
    notes: tuple[str, ...] = ()
    pool: Rows = field(default_factory=Rows.empty, kw_only=True)
