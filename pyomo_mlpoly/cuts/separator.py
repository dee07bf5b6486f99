"""The cut families by name, and several of them asked as one."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.cuts.extended_flower import ExtendedFlowers
from pyomo_mlpoly.cuts.family import CutFamily
from pyomo_mlpoly.cuts.flower import Flowers
from pyomo_mlpoly.cuts.long_products import LongProducts
from pyomo_mlpoly.cuts.odd_cycle import OddCycles
from pyomo_mlpoly.cuts.pool import Pool
from pyomo_mlpoly.cuts.running_intersection import RunningIntersections

FAMILIES: dict[str, Callable[[Hypergraph], CutFamily]] = {
    "extended_flower": ExtendedFlowers,
    "flower": Flowers,
    "odd_cycle": OddCycles,
    "running_intersection": RunningIntersections,
}
DEFAULT_FAMILIES = ("extended_flower", "odd_cycle")


class Separator:
    """The union of the named families, and of the cuts for these long ``products``."""

    def __init__(
        self,
        graph: Hypergraph,
        names: Iterable[str],
        audit: Callable[[Hypergraph, Rows], None] = Control.audit,
        pool: Rows | None = None,
        products: LongProducts | None = None,
    ) -> None:
        self._graph, self._audit = graph, audit
        self._families = [FAMILIES[name](graph) for name in names]
        if pool:
            self._families.append(Pool(pool))
        self._products = [products] if products else []

    @property
    def exact(self) -> bool:
        return all(family.exact for family in self._families)

    def separate(self, point: Floats, limit: int | None = None) -> Rows:
        families: list[CutFamily] = [*self._families, *self._products]
        found = [rows for family in families if len(rows := family.separate(point, limit))]
        for rows in found:
            self._audit(self._graph, rows)
        if len(found) == 1:
            return found[0]
        rows = Rows.stack(*found)
        return rows.take(np.argsort(-rows.violation(point), kind="stable")[:limit])
