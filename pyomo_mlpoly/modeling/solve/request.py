"""One solve, from a Pyomo model to Pyomo results."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from pyomo.common.config import ConfigDict
from pyomo.opt import SolverResults

from pyomo_mlpoly.backends import registry
from pyomo_mlpoly.core.control import Control, Progress
from pyomo_mlpoly.core.result import Result
from pyomo_mlpoly.cuts.separator import DEFAULT_FAMILIES
from pyomo_mlpoly.errors import MlpolyWarning
from pyomo_mlpoly.methods.branch_and_cut.on_backend import branch_and_cut
from pyomo_mlpoly.modeling.solve.compiler import Compiled, compile_model
from pyomo_mlpoly.modeling.solve.log import Log
from pyomo_mlpoly.modeling.solve.results import attach_solution, solver_results
from pyomo_mlpoly.modeling.solve.values import load, start_of, values_of
from pyomo_mlpoly.solving import automatic


@dataclass(frozen=True)
class Request:
    """Without a ``backend`` the method is chosen. ``listener`` gets each step and the objective's sign."""

    name: str
    backend: str | None
    config: ConfigDict
    started: float
    tee: bool
    load_solutions: bool
    listener: Callable[[Progress, int], None] | None


def solve(model: Any, request: Request) -> SolverResults:
    config = request.config
    if request.backend:
        registry.require(request.backend)
    compiled = compile_model(model, with_rows=bool(request.backend), max_terms=config.max_terms)
    if compiled.doubt:
        warnings.warn(compiled.doubt, MlpolyWarning, stacklevel=3)
    log = Log(compiled.sign, request.started) if request.tee else None

    def notify(progress: Progress) -> None:
        if log:
            log(progress)
        if request.listener:
            request.listener(progress, compiled.sign)

    control = Control(
        request.started + config.time_limit,
        config.threads,
        config.rel_gap,
        notify=notify,
        seed=config.seed,
        limit=config.time_limit,
    )
    with control.catching_interrupt():
        result = _search(compiled, request, control)
        results = solver_results(request.name, model, compiled, result, time.monotonic() - request.started)
        if result.point is not None and request.load_solutions:
            load(values_of(compiled, result.point))
        elif result.point is not None:
            attach_solution(results, result, values_of(compiled, result.point))
    if log:
        log.close(result)
    return results


def _search(compiled: Compiled, request: Request, control: Control) -> Result:
    config, start = request.config, start_of(compiled)
    if request.backend is None:
        control = replace(control, memory=config.memory_limit, executor=config.executor)
        return automatic.solve(compiled.problem, control, start=start, method=config.method)
    return branch_and_cut(
        compiled.problem,
        request.backend,
        control,
        formulation=compiled.formulation,
        families=DEFAULT_FAMILIES if config.cuts else (),
        start=start,
    )
