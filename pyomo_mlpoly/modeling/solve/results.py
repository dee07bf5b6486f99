"""An answer in the form of Pyomo's solver results."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

from pyomo.core import Objective, SymbolMap, maximize, minimize
from pyomo.core.base.PyomoModel import ModelSolution
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition
from pyomo.opt.results.solution import SolutionSet

from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.modeling.solve.log import ending
from pyomo_mlpoly.modeling.solve.outcome import Outcome
from pyomo_mlpoly.modeling.solve.values import load

CONDITIONS = {
    "optimal": TerminationCondition.optimal,
    "feasible": TerminationCondition.feasible,
    "no_solution": TerminationCondition.noSolution,
    "infeasible": TerminationCondition.infeasible,
    "unbounded": TerminationCondition.unbounded,
    "time_limit": TerminationCondition.maxTimeLimit,
    "interrupted": TerminationCondition.userInterrupt,
}
_STATUSES = {
    "optimal": SolverStatus.ok,
    "feasible": SolverStatus.ok,
    "time_limit": SolverStatus.aborted,
    "interrupted": SolverStatus.aborted,
}


class _RankedSolutions(SolutionSet):
    """Pyomo's own set counts from 1 and its loader from 0, so that the loader would take the worst first."""

    def __call__(self, i: int = 0) -> Solution:
        return self[i]


def solver_results(name: str, model: Any, answer: Outcome, loading: bool) -> SolverResults:
    """The solution goes into the model if ``loading``, and else into the results."""
    result, results = answer.result, SolverResults()
    results._smap_id = None
    if loading:
        _load(model, answer)
    if answer.values is not None and (not loading or answer.others is not None):
        _attach(results, model, answer.sign, result, answer.values)
        for (objective, _), values in zip(result.others, answer.others or (), strict=True):
            other = replace(result, status=Status.FEASIBLE, objective=objective)
            _attach(results, model, answer.sign, other, values)
            results.solution.__class__ = _RankedSolutions
    problem, solver = results.problem, results.solver
    problem.name = model.name
    problem.sense = minimize if answer.sign > 0 else maximize
    bound = math.inf if result.status is Status.INFEASIBLE else result.bound
    ends = [answer.sign * float(end) + 0.0 for end in (bound, result.objective)]
    problem.lower_bound, problem.upper_bound = ends[:: answer.sign]
    problem.number_of_variables = answer.n_variables
    problem.number_of_constraints = answer.n_constraints
    outcome = result.status.value
    outcome = "no_solution" if outcome == "feasible" and answer.values is None else outcome
    solver.name = name
    solver.status = _STATUSES.get(outcome, SolverStatus.warning)
    solver.termination_condition = CONDITIONS[outcome]
    solver.termination_message = solver.message = ". ".join(filter(None, (ending(result), answer.remark)))
    solver.algorithm = result.method
    solver.return_code = solver.error_rc = 0
    solver.time = solver.wallclock_time = solver.wall_time = time.monotonic() - answer.started
    tree = solver.statistics.branch_and_bound
    tree.number_of_created_subproblems = tree.number_of_bounded_subproblems = int(result.nodes)
    solver.statistics.cuts = int(result.cuts)
    solver.statistics.cuts_below_root = int(result.cuts_below_root)
    if not loading and answer.values is not None:
        _attach_suffixes(results, answer.suffixes())
    return results


def _summary(result: Result) -> dict[str, Any]:
    status = SolutionStatus.optimal if result.status is Status.OPTIMAL else SolutionStatus.feasible
    return {"status": status, "gap": float(result.objective - result.bound)}


def _load(model: Any, answer: Outcome) -> None:
    """Set the values, and note the solution for ``model.solutions.store_to``, which reads them."""
    solutions = getattr(model, "solutions", None) if model.model() is model else None
    if solutions is not None:
        solutions.clear(clear_symbol_maps=False)
    if answer.values is None:
        return
    load(answer.values)
    answer.load_suffixes()
    if solutions is not None:
        solutions.solutions.append(noted := ModelSolution())
        noted._metadata.update(_summary(answer.result))


def _attach(
    results: SolverResults, model: Any, sign: int, result: Result, values: list[tuple[Any, float]]
) -> None:
    """Keep the values in the results, for ``model.solutions.load_from``."""
    solution, symbols = Solution(), SymbolMap()
    solution._cuid = False  # the first load takes the symbols away, and later ones go by the names
    solution.status, solution.gap = _summary(result).values()
    for objective in model.component_data_objects(Objective, active=True):
        symbols.addSymbol(objective, objective.name)
        solution.objective[objective.name] = {"Value": sign * result.objective + 0.0}
    for variable, x in values:
        name = variable.name
        while name in symbols.bySymbol:  # a variable of another model may have the same one
            name += "'"
        symbols.addSymbol(variable, name)
        solution.variable[name] = {"Value": x}
    results.solution.insert(solution)
    results._smap = symbols


def _attach_suffixes(results: SolverResults, suffixes: dict[str, Any]) -> None:
    solution, symbols = results.solution[0], results._smap
    for constraint, dual in suffixes.get("dual", {}).items():
        symbols.addSymbol(constraint, constraint.name)
        solution.constraint[constraint.name] = {"Dual": dual}
    for variable, cost in suffixes.get("rc", {}).items():
        solution.variable[symbols.byObject[id(variable)]]["Rc"] = cost
