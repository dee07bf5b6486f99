"""The solvers in the factory of ``pyomo.contrib.solver``, with its configuration and its results."""

from __future__ import annotations

import io
import math
import time
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timezone
from typing import TYPE_CHECKING, Any, ClassVar

from pyomo.common.collections import ComponentMap
from pyomo.common.config import ConfigValue
from pyomo.common.factory import Factory
from pyomo.contrib.solver.common import solution_loader
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import (
    NoDualsError,
    NoFeasibleSolutionError,
    NoOptimalSolutionError,
    NoReducedCostsError,
    NoSolutionError,
)
from pyomo.core.staleflag import StaleFlagManager

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.solve.settings import settings

if TYPE_CHECKING:
    from pyomo_mlpoly.modeling.solve.duals import Duals
    from pyomo_mlpoly.modeling.solve.outcome import Outcome

_CONDITIONS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "feasible": TerminationCondition.iterationLimit,
    "infeasible": TerminationCondition.provenInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "time_limit": TerminationCondition.maxTimeLimit,
    "interrupted": TerminationCondition.interrupted,
}
_NO_SOLUTION = (
    "A feasible solution was not found, so the loader does not currently have a valid solution. "
    "Pass load_solutions=False, and check results.termination_condition before loading."
)
# Pyomo 6.9 has the longer name.
_Loader: Any = vars(solution_loader).get("SolutionLoader") or solution_loader.SolutionLoaderBase


def chosen(values: list[tuple[Any, float]], variables: Iterable[Any] | None) -> list[tuple[Any, float]]:
    """The values of these variables, or all. One that the solve did not meet keeps what it has."""
    if variables is None:
        return values
    known = ComponentMap(values)
    return [(variable, known.get(variable, variable.value)) for variable in variables]


class _NothingToLoadError(NoFeasibleSolutionError, NoSolutionError):
    """Pyomo's own solvers raise the one or the other, so a script may catch either."""

    def __init__(self, message: str = _NO_SOLUTION) -> None:
        Exception.__init__(self, message)  # in Pyomo 6.9 the two take no message


class _Solution(_Loader):
    def __init__(self, model: Any, outcome: Outcome) -> None:
        self._pyomo_model = model
        self._outcome = outcome
        self._values = outcome.values
        self._duals: Duals | None = None
        self._all, self._id = [outcome.values, *(outcome.others or ())], None

    def _set_solution_id(self, solution_id: Any) -> Any:
        if solution_id is not None and solution_id not in range(self.get_number_of_solutions()):
            raise ValueError(f"There is no solution {solution_id!r}. The ids are {self.get_solution_ids()}.")
        previous, self._id, self._values = self._id, solution_id, self._all[solution_id or 0]
        return previous

    def get_solution_ids(self) -> list[Any]:
        return list(range(len(self._all))) if len(self._all) > 1 else [None] * self.get_number_of_solutions()

    def _chosen(self, variables: Iterable[Any] | None) -> list[tuple[Any, float]]:
        if self._values is None:
            raise _NothingToLoadError
        return chosen(self._values, variables)

    def get_number_of_solutions(self) -> int:
        return len(self._all) * (self._values is not None)

    def get_vars(self, vars_to_load: Iterable[Any] | None = None) -> ComponentMap:
        return ComponentMap(self._chosen(vars_to_load))

    get_primals = get_vars

    def load_vars(self, vars_to_load: Iterable[Any] | None = None) -> None:
        from pyomo_mlpoly.modeling.solve.values import load

        load(self._chosen(vars_to_load), is_whole=vars_to_load is None)

    def load_import_suffixes(self) -> None:
        (replace(self._outcome, values=None) if self._id else self._outcome).load_suffixes()

    def load_solution(self) -> None:
        self.load_vars()
        self.load_import_suffixes()

    def get_duals(self, cons_to_load: Iterable[Any] | None = None) -> dict[Any, float]:
        duals = self._priced(NoDualsError, "duals").dual
        return {row: duals[row] for row in (duals if cons_to_load is None else cons_to_load)}

    def get_reduced_costs(self, vars_to_load: Iterable[Any] | None = None) -> ComponentMap:
        costs = self._priced(NoReducedCostsError, "reduced costs").rc
        return ComponentMap((item, costs[item]) for item in (costs if vars_to_load is None else vars_to_load))

    def _priced(self, refusal: type[Exception], what: str) -> Duals:
        """They are computed when they are first asked for."""
        try:
            if self._values is None:
                raise MlpolyError("no solution was found")
            if self._id:
                raise MlpolyError("only the best solution has them")
            self._duals = self._duals or self._outcome.duals()
        except MlpolyError as cause:
            error = refusal()  # in Pyomo 6.9 it takes no message
            error.args = (f"The solver does not currently have valid {what}, since {cause}.",)
            raise error from None
        return self._duals


class _Interface(SolverBase):
    LEGACY: ClassVar[Any]

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._legacy = self.LEGACY()

    def available(self) -> Availability:
        return Availability.FullLicense if self._legacy.available() else Availability.NotFound

    def version(self) -> tuple[int, ...]:
        return self._legacy.version()

    def solve(self, model: Any, **arguments: Any) -> Results:
        """As Pyomo's own do here, it raises an error without an optimum, unless it is told not to."""
        from pyomo_mlpoly.modeling.solve.outcome import solve
        from pyomo_mlpoly.modeling.solve.request import Request

        started, stamp = time.monotonic(), datetime.now(timezone.utc)
        config = self.config(value=arguments, preserve_implicit=True)
        own = [(key, config[key]) for key in self.LEGACY.OPTIONS if config[key] is not None]
        options = settings(self.name, self.LEGACY.OPTIONS, [*config.solver_options.items(), *own])
        log = io.StringIO()

        def report(answer: Outcome) -> Results:
            StaleFlagManager.mark_all_as_stale()
            results = _results(model, answer)
            is_optimal = results.solution_status is SolutionStatus.optimal
            is_interrupted = results.termination_condition is TerminationCondition.interrupted
            if config.raise_exception_on_nonoptimal_result and not is_optimal:
                raise KeyboardInterrupt if is_interrupted else _with_remark(NoOptimalSolutionError(), answer)
            if config.load_solutions and not (is_interrupted and answer.values is None):
                if answer.values is None:
                    raise _with_remark(_NothingToLoadError(), answer)
                results.solution_loader.load_solution()
            return results

        results = solve(model, Request(self.LEGACY.BACKEND, options, started, [log, *config.tee]), report)
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.solver_log = config, log.getvalue()
        results.timing_info.start_timestamp = stamp
        results.timing_info.wall_time = time.monotonic() - started
        return results


def _with_remark(error: Exception, outcome: Outcome) -> Exception:
    error.args = (f"{error} {outcome.remark}".rstrip(),)
    return error


def _results(model: Any, answer: Outcome) -> Results:
    from pyomo_mlpoly.modeling.solve.values import objective_of

    result, results = answer.result, Results()
    results.termination_condition = _CONDITIONS[result.status.value]
    results.solution_loader = _Solution(model, answer)
    if answer.values is not None:
        is_optimal = result.status.value == "optimal"
        results.solution_status = SolutionStatus.optimal if is_optimal else SolutionStatus.feasible
    if objective_of(model) is not None:
        if answer.values is not None:
            results.incumbent_objective = answer.sign * result.objective + 0.0
        if result.bound < math.inf:
            results.objective_bound = answer.sign * result.bound + 0.0
    results.extra_info.set_value({"method": result.method, "nodes": result.nodes, "cuts": result.cuts})
    return results


def register(legacy: Any) -> None:
    """Register the counterpart of a solver class. The factory's own method would replace that class."""
    config = BranchAndBoundConfig()
    for key in legacy.OPTIONS:
        if key not in config:
            config.declare(key, ConfigValue())
    members = {"name": legacy.name, "LEGACY": legacy, "CONFIG": config, "__doc__": legacy.__doc__}
    Factory.register(SolverFactory, legacy.name, legacy.__doc__)(
        type(legacy.__name__, (_Interface,), members)
    )
