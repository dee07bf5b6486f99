"""A Result in the form of Pyomo's solver results."""

from __future__ import annotations

import math
from typing import Any

from pyomo.core import SymbolMap, maximize, minimize
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.modeling.solve.compiler import Compiled

CONDITIONS = {
    Status.OPTIMAL: TerminationCondition.optimal,
    Status.INFEASIBLE: TerminationCondition.infeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.INTERRUPTED: TerminationCondition.userInterrupt,
}
_STATUSES = {
    Status.OPTIMAL: SolverStatus.ok,
    Status.INFEASIBLE: SolverStatus.warning,
    Status.UNBOUNDED: SolverStatus.warning,
    Status.TIME_LIMIT: SolverStatus.aborted,
    Status.INTERRUPTED: SolverStatus.aborted,
}


def solver_results(
    name: str, model: Any, compiled: Compiled, result: Result, seconds: float
) -> SolverResults:
    results = SolverResults()
    problem, solver = results.problem, results.solver
    problem.name = model.name
    problem.sense = minimize if compiled.sign > 0 else maximize
    bound = math.inf if result.status is Status.INFEASIBLE else result.bound
    ends = [compiled.sign * float(end) + 0.0 for end in (bound, result.objective)]
    problem.lower_bound, problem.upper_bound = ends[:: compiled.sign]
    problem.number_of_variables = sum(variable is not None for variable in compiled.variables)
    problem.number_of_constraints = len(compiled.problem.rows)
    solver.name = name
    solver.status = _STATUSES[result.status]
    solver.termination_condition = CONDITIONS[result.status]
    solver.termination_message = result.status.value.replace("_", " ")
    solver.algorithm = result.method
    solver.wallclock_time = seconds
    tree = solver.statistics.branch_and_bound
    tree.number_of_created_subproblems = tree.number_of_bounded_subproblems = int(result.nodes)
    solver.statistics.cuts = int(result.cuts)
    solver.statistics.cuts_below_root = int(result.cuts_below_root)
    results._smap_id = None
    return results


def attach_solution(results: SolverResults, result: Result, values: list[tuple[Any, float]]) -> None:
    """Keep the values in the results, for ``model.solutions.load_from``."""
    solution, symbols = Solution(), SymbolMap()
    solution.status = SolutionStatus.optimal if result.status is Status.OPTIMAL else SolutionStatus.feasible
    solution.gap = float(result.objective - result.bound)
    for variable, x in values:
        name = variable.name
        while name in solution.variable:  # a variable of another model may have the same one
            name += "'"
        symbols.addSymbol(variable, name)
        solution.variable[name] = {"Value": x}
    results.solution.insert(solution)
    results._smap = symbols
