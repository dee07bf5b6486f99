"""The solvers of a benchmark by name. Each goes from a Pyomo model to an answer."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module, metadata
from importlib.util import find_spec
from typing import Any

import pyomo.environ as pyo

from pyomo_mlpoly.backends import registry
from pyomo_mlpoly.bench.answers import INFEASIBLE, OPTIMAL, TIME_LIMIT, Answer, finite
from pyomo_mlpoly.bench.peers.statement import without_epigraph
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.errors import MlpolyError, MlpolyWarning, OptionError
from pyomo_mlpoly.generators import random_polynomial
from pyomo_mlpoly.modeling.solve.compiler import compile_model

_STATUSES = {"optimal": OPTIMAL, "infeasible": INFEASIBLE, "maxTimeLimit": TIME_LIMIT}


@dataclass(frozen=True)
class Contestant:
    """``package`` is the name to import. ``backend`` is one of ours that must be there too."""

    solve: Callable[[Any, float], Answer]
    package: str = "pyomo_mlpoly"
    backend: str | None = None
    default: bool = True

    def available(self) -> bool:
        return find_spec(self.package) is not None and (not self.backend or registry.available(self.backend))

    def release(self) -> str:
        try:
            return metadata.version(self.package)
        except metadata.PackageNotFoundError:
            return ""


def _through_pyomo(solver: str, options: dict[str, Any], model: Any, time_limit: float) -> Answer:
    results = pyo.SolverFactory(solver).solve(
        model, timelimit=time_limit, load_solutions=False, options={"threads": 1, **options}
    )
    condition = str(results.solver.termination_condition)
    if condition not in _STATUSES:
        raise RuntimeError(f"the solver ended with the condition {condition}")
    maximize = not next(model.component_data_objects(pyo.Objective, active=True)).is_minimizing()
    if condition == "infeasible":
        return Answer(INFEASIBLE, maximize)
    lower, upper = finite(results.problem.lower_bound), finite(results.problem.upper_bound)
    nodes = results.solver.statistics.branch_and_bound.number_of_created_subproblems
    objective, bound = (lower, upper) if maximize else (upper, lower)
    return Answer(_STATUSES[condition], maximize, objective, bound, nodes if isinstance(nodes, int) else None)


def _on_stock_highs(transformation: str, model: Any, time_limit: float) -> Answer:
    control = Control().within(time_limit)
    with warnings.catch_warnings():
        warnings.simplefilter("error", MlpolyWarning)
        try:
            pyo.TransformationFactory(transformation).apply_to(model)
        except MlpolyWarning as warning:
            raise MlpolyError(str(warning)) from None
    return _through_pyomo("highs", {"mip_rel_gap": 0.0}, model, max(control.remaining(), 1e-3))


def _on_peer(module: str, model: Any, time_limit: float) -> Answer:
    control = Control().within(time_limit)
    compiled = compile_model(model)
    result = import_module(f"{__package__}.peers.{module}").solve(without_epigraph(compiled.problem), control)
    objective, bound = finite(compiled.sign * result.objective), finite(compiled.sign * result.bound)
    return Answer(result.status.value, compiled.sign < 0, objective, bound, result.nodes)


CONTESTANTS = {
    "mlpoly": Contestant(partial(_through_pyomo, "mlpoly", {})),
    "auto+highs": Contestant(partial(_on_stock_highs, "mlpoly.auto")),
    "standard+highs": Contestant(partial(_on_stock_highs, "mlpoly.standard")),
    **{
        f"mlpoly.{backend}{suffix}": Contestant(
            partial(_through_pyomo, f"mlpoly.{backend}", options), backend=backend, default=False
        )
        for backend in registry.NAMES
        for suffix, options in (("", {}), ("-nocuts", {"cuts": False}))
    },
    "by-hand": Contestant(partial(_on_peer, "by_hand"), "highspy"),
    "scip": Contestant(partial(_on_peer, "scip"), "pyscipopt"),
    "cp-sat": Contestant(partial(_on_peer, "cp_sat"), "ortools"),
    "toulbar2": Contestant(partial(_on_peer, "toulbar2"), "pytoulbar2"),
    "gurobi": Contestant(partial(_on_peer, "gurobi"), "gurobipy"),
}


def choose(names: Sequence[str] = ()) -> list[str]:
    """The names, checked. Without any, the default ones that are installed."""
    for name in names:
        if name not in CONTESTANTS:
            raise OptionError(f"Unknown solver {name!r}. Choose among: {', '.join(CONTESTANTS)}.")
        contestant = CONTESTANTS[name]
        if contestant.backend:
            registry.require(contestant.backend)
        if not contestant.available():
            raise MlpolyError(f"{name} is not installed. Install it with: pip install {contestant.package}")
    return list(dict.fromkeys(names)) or [n for n, c in CONTESTANTS.items() if c.default and c.available()]


def prepare(name: str, build: Callable[[], Any], time_limit: float) -> Callable[[], Answer]:
    """Build the model and load the solver, so that only the way from the model to the proof is timed."""
    contestant = CONTESTANTS[name]
    model = build()
    if contestant.package == "pyomo_mlpoly":
        for backend in registry.NAMES:
            registry.available(backend)
    contestant.solve(random_polynomial(5, 6, 3), 10.0)
    return partial(contestant.solve, model, time_limit)
