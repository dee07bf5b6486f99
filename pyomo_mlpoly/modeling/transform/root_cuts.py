"""What a transformation knows when it chooses its rows, and the cuts that it adds at the root."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from pyomo.core import Objective

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.formulation import Formulation
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.cuts.long_products import LongProducts
from pyomo_mlpoly.cuts.loop import cutting_loop
from pyomo_mlpoly.cuts.separator import Separator
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.expand.expansion import Expanded
from pyomo_mlpoly.modeling.expand.polynomials import is_plain
from pyomo_mlpoly.modeling.solve.assembly import assemble, derived_of
from pyomo_mlpoly.modeling.transform.lifting import Lifting

_ENDINGS = {
    Status.TIME_LIMIT: "The cutting loop reached its time limit, so further cuts may be violated.",
    Status.INFEASIBLE: "The LP is infeasible with the present data.",
    Status.UNBOUNDED: "The LP is unbounded with the present data, so it gives no point to cut off.",
}


@dataclass(frozen=True, eq=False)
class Root:
    """One block's products, and those of its objectives and constraints that always hold.

    A time limit counts from ``started``, so that all the blocks of one call share it. The rows ``implied``
    are left out of the LP, since others follow that make them needless.
    """

    lifting: Lifting
    parts: Sequence[Expanded]
    started: float
    implied: Rows = field(default_factory=Rows.empty)

    @property
    def graph(self) -> Hypergraph:
        return self.lifting.graph

    def problem(self) -> Problem:
        """A relaxation with the present data. It guides the choice of rows, and none depends on it."""
        objectives = [part for part in self.parts if part.component.ctype is Objective]
        constraints = [part for part in self.parts if part.component.ctype is not Objective]
        return assemble(self.lifting, next(iter(objectives), None), constraints)

    def _long_products(self) -> LongProducts:
        """The chains that hold no Param, since a cut must stay valid when the data change."""
        lifting, items = self.lifting, self.lifting.atoms.items
        links = [link for link in lifting.links if len(link) > 1 or is_plain(items[link[0]].polynomial)]
        binary = np.ones(self.graph.n_columns, bool)
        binary[lifting.n_literals : self.graph.n_nodes] = False
        return LongProducts(derived_of(lifting, links), binary)

    def tightened(
        self, formulation: Formulation, families: Sequence[str], seconds: float, until_stall: bool = False
    ) -> Formulation:
        """The formulation followed by the cuts that the LP's bound rests on."""
        control = Control(deadline=self.started + seconds, limit=seconds)
        products = self._long_products()
        families = families if self.graph.n_edges else ()
        if not (families or products):
            return formulation
        try:
            problem = self.problem()
        except MlpolyError as error:
            return _with(formulation, Rows.empty(), f"No cuts, for want of an LP: {str(error).rstrip('.')}.")
        if not problem.cost.any():
            return _with(formulation, Rows.empty(), "No cuts: the block has no objective to guide them.")
        formulation = replace(formulation, rows=formulation.rows.without(self.implied))
        separator = Separator(formulation.graph, families, products=products)
        problem = products.relaxed(problem) if products else problem
        with control.raising_interrupt():
            loop = cutting_loop(problem.program(formulation), separator, control, until_stall=until_stall)
        kinds = " and ".join(
            [*(family.replace("_", " ") for family in families), *["long product"] * bool(products)]
        )
        notes = [f"{len(loop.cuts):,} {kinds} cuts from {loop.rounds:,} rounds at the root."]
        if loop.status in _ENDINGS:
            notes.append(_ENDINGS[loop.status])
        elif loop.rough and not until_stall:
            notes.append("The LP was too large to solve exactly, so further cuts may be violated.")
        if not separator.exact:
            notes.append("Separation was not exact at this size, so further cuts may be violated.")
        return _with(formulation, loop.cuts, *notes)


def _with(formulation: Formulation, rows: Rows, *notes: str) -> Formulation:
    return replace(formulation, rows=Rows.stack(formulation.rows, rows), notes=(*formulation.notes, *notes))
