"""The best values of the continuous variables, once a tree has fixed all the integers."""

from __future__ import annotations

from dataclasses import replace

from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.formulation import Formulation
from pyomo_mlpoly.core.precision import Precision
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import column_bounds
from pyomo_mlpoly.core.result import Infeasible
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.structure.propagation import Propagator

_LP_SECONDS = 2e-3


def completed(problem: Problem, cutoff: float) -> tuple[list[Floats], float]:
    """The best point of a problem whose integers are fixed, unless none is below the cutoff, and the work.

    Raises ``SolverFailure`` where that cannot be proved.
    """
    is_free = problem.lower < problem.upper
    is_free[[item.column for item in problem.derived]] = False
    if not is_free.any():
        return [problem.lower], 0.0
    from pyomo_mlpoly.backends.checked_lp import answers  # loads HiGHS

    graph, bill = problem.graph, [_LP_SECONDS]
    program = problem.program(Formulation(graph, Rows.empty()))
    lower, upper = column_bounds(graph, problem.lower, problem.upper)
    try:
        box = Propagator.of(replace(problem, rows=program.rows)).tighten(problem.lower, problem.upper)
    except Infeasible:
        return [], sum(bill)
    for answer in answers(
        replace(program, lower=lower, upper=upper), Control().metered(bill), column_bounds(graph, *box)
    ):
        if answer.bound >= cutoff:
            return [], sum(bill)
        point = None if answer.point is None else problem.complete(answer.point)
        if (
            point is not None
            and problem.is_feasible(point)
            and Precision(problem, Control()).proves(answer.bound, problem.objective(point))
        ):
            return [point], sum(bill)
    raise SolverFailure("HiGHS", "no answer to one of its LPs could be confirmed")
