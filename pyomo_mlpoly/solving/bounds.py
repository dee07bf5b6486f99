"""The bound of each relaxation: those of the LPs, and those at the roots of two methods."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.formulation import Formulation
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes
from pyomo_mlpoly.core.result import Infeasible, Status
from pyomo_mlpoly.core.squares import Squares
from pyomo_mlpoly.cuts.loop import cutting_loop
from pyomo_mlpoly.cuts.separator import Separator
from pyomo_mlpoly.relaxations.complete_edge import complete_edge
from pyomo_mlpoly.relaxations.rmc import Rmc, rmc
from pyomo_mlpoly.relaxations.standard import standard

_NOISE = 1e-10  # of the smallest cost: what an LP whose value is 0 may show instead


def _standard(problem: Problem) -> Formulation:
    return standard(problem.graph)


_RECIPES: dict[str, tuple[Callable[..., Formulation], tuple[str, ...]]] = {
    "standard": (_standard, ()),
    "rmc": (lambda problem, **options: rmc(problem.graph, problem=problem, **options), ()),
    "flower": (_standard, ("flower",)),
    "extended_flower": (_standard, ("extended_flower",)),
    "running_intersection": (_standard, ("running_intersection",)),
    "complete_edge": (lambda problem, **options: complete_edge(problem.graph, **options), ()),
}
RELAXATIONS = tuple(_RECIPES)
SEMIDEFINITE, RLT = "semidefinite", "rlt"


@dataclass(frozen=True)
class Bound:
    """A valid lower bound, and the size of an LP that gives it.

    It may fall short of the relaxation's own if ``status`` is ``TIME_LIMIT``, if separation was
    not ``exact``, or if it is ``rough``: from first-order steps that have not converged.
    ``unproved`` is set where the search for the best sequence of an RMC did not end.
    """

    value: float
    status: Status
    exact: bool
    variables: int
    rows: int
    rough: bool = False
    unproved: bool = False

    @property
    def caveat(self) -> str | None:
        """Why a tighter value may be the LP's own, as the end of a sentence about the LP."""
        if self.status in (Status.TIME_LIMIT, Status.INTERRUPTED):
            return "was not solved to the end"
        return "is too large for the simplex, and first-order steps did not converge" if self.rough else None


def relaxation_bound(problem: Problem, relaxation: str, control: Control, **options: Any) -> Bound:
    """Solve the LP of one of ``RELAXATIONS``. The ``options`` go to its formulation."""
    formulate, families = _RECIPES[relaxation]
    formulation = formulate(problem, **options)
    found = formulation_bound(problem, formulation, control, families)
    return replace(found, unproved=isinstance(formulation, Rmc) and formulation.proved is False)


def formulation_bound(
    problem: Problem, formulation: Formulation, control: Control, families: Sequence[str] = ()
) -> Bound:
    """Solve the LP of these rows, with all the cuts of these families."""
    program, separator = problem.program(formulation), Separator(formulation.graph, families)
    loop = cutting_loop(program, separator, control, for_value=True)
    rows, costs = len(program.rows) + len(loop.cuts), abs(problem.cost[problem.cost != 0])
    is_noise = len(costs) > 0 and abs(loop.bound) < _NOISE * costs.min()
    return Bound(
        0.0 if is_noise else loop.bound, loop.status, separator.exact, program.n_columns, rows, loop.rough
    )


def method_bound(problem: Problem, method: str, squares: Squares | None, control: Control) -> Bound:
    """The root bound of the method ``SEMIDEFINITE`` or ``RLT``. Raises ``MlpolyError`` where that does not
    apply.

    Integers become bits. Presolve may rid the problem of other variables, such as an epigraph's.
    """
    from pyomo_mlpoly.methods.rlt import root as rlt
    from pyomo_mlpoly.methods.semidefinite import root as semidefinite
    from pyomo_mlpoly.presolve.digits import in_bits
    from pyomo_mlpoly.presolve.pipeline import presolve
    from pyomo_mlpoly.presolve.square_forms import floor_of
    from pyomo_mlpoly.structure.quadratic import why_not_quadratic

    floor = floor_of(problem, squares) if squares else -math.inf
    if found := in_bits(problem, required=True):
        problem = found[0]
    try:
        if not binary_nodes(problem).all() and not why_not_quadratic(
            small := presolve(problem, control).problem
        ):
            problem = small
        value = max((rlt if method == RLT else semidefinite).root_bound(problem, control), floor)
    except Infeasible:
        value = math.inf
    status = Status.INFEASIBLE if value == math.inf else control.stopped() or Status.OPTIMAL
    return Bound(value, status, True, problem.graph.n_nodes, len(problem.rows))
