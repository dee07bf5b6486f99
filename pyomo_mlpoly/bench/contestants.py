"""The solvers of a benchmark by name. Each goes from a Pyomo model to an answer."""

from __future__ import annotations

import re
import subprocess
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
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
from pyomo_mlpoly.kernels import load_all
from pyomo_mlpoly.modeling.solve.compiler import compile_model
from pyomo_mlpoly.solving.automatic import METHODS

_STATUSES = {"optimal": OPTIMAL, "infeasible": INFEASIBLE, "maxTimeLimit": TIME_LIMIT}
_STATUSES |= dict.fromkeys(("feasible", "noSolution"), TIME_LIMIT)  # a heuristic that ends without a proof
_WORKER_SECONDS = 120  # to start, even on a busy machine
_VARIANT = re.compile(r"mlpoly(?::(?P<method>\w+))?(?:\+(?P<count>[1-9]\d?)(?P<crew>threads|workers))?")
VARIANTS = "mlpoly:METHOD, and either with +2threads or +2workers"


@dataclass(frozen=True)
class Contestant:
    """``package`` is the name to install, and ``module`` the one to import if that differs.

    ``backend`` is one of ours that must be there too. With ``workers``, ``solve`` also takes an executor.
    """

    solve: Callable[..., Answer]
    package: str = "pyomo_mlpoly"
    backend: str | None = None
    default: bool = True
    module: str = ""
    workers: int = 0

    def available(self) -> bool:
        try:
            found = find_spec("distributed" if self.workers else self.module or self.package)
        except ModuleNotFoundError:  # of a parent package
            return False
        return found is not None and (not self.backend or registry.available(self.backend))

    def release(self) -> str:
        try:
            return metadata.version(self.package)
        except metadata.PackageNotFoundError:
            return ""


def _through_pyomo(
    solver: str, options: dict[str, Any], model: Any, time_limit: float, **more: Any
) -> Answer:
    results = pyo.SolverFactory(solver).solve(
        model, timelimit=time_limit, load_solutions=False, options={"threads": 1, **options, **more}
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
    "dwave-annealing": Contestant(
        partial(_on_peer, "annealing"), "dwave-samplers", default=False, module="dwave.samplers"
    ),
}


def named(name: str) -> Contestant:
    """One of ``CONTESTANTS``, or ``mlpoly`` with a forced method, more threads or Dask workers."""
    if name in CONTESTANTS:
        return CONTESTANTS[name]
    if not (variant := _VARIANT.fullmatch(name)):
        raise OptionError(f"Unknown solver {name!r}. Choose among: {', '.join(CONTESTANTS)}; or {VARIANTS}.")
    method, count = variant["method"] or "auto", int(variant["count"] or 1)
    if method not in METHODS:
        raise OptionError(f"Unknown method in {name!r}. Choose among: {', '.join(METHODS)}.")
    solve = partial(_through_pyomo, "mlpoly", {"method": method, "threads": count})
    return Contestant(solve, workers=count if variant["crew"] == "workers" else 0)


def choose(names: Sequence[str] = ()) -> list[str]:
    """The names, checked. Without any, the default ones that are installed."""
    for name in names:
        contestant = named(name)
        if contestant.backend:
            registry.require(contestant.backend)
        if not contestant.available():
            package = "distributed" if contestant.workers else contestant.package
            raise MlpolyError(f"{name} is not installed. Install it with: pip install {package}")
    return list(dict.fromkeys(names)) or [n for n, c in CONTESTANTS.items() if c.default and c.available()]


def load_kernels(names: Sequence[str]) -> None:
    """Compile and load the kernels, if one of these solvers may use them."""
    if any(name.startswith("mlpoly") for name in names):
        load_all()


def prepare(name: str, build: Callable[[], Any], time_limit: float) -> Callable[[], Answer]:
    """Build the model and load the solver, so that only the way from the model to the proof is timed."""
    contestant = named(name)
    if contestant.package == "pyomo_mlpoly":
        for backend in registry.NAMES:
            registry.available(backend)
    load_kernels([name])
    with suppress(MlpolyError):  # a solver that does not take this model has been loaded all the same
        CONTESTANTS.get(name, CONTESTANTS["mlpoly"]).solve(random_polynomial(5, 6, 3), 10.0)
    more = {"executor": _dask_executor(contestant.workers)} if contestant.workers else {}
    return partial(contestant.solve, build(), time_limit, **more)


def _dask_executor(workers: int) -> Any:
    """Worker processes on this machine, with their kernels loaded. They end with the run's process group."""
    from distributed import Client

    client = Client(
        n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs={"dashboard": False}
    )
    # Without a nanny they hold no semaphore, which would be left behind when they are killed.
    command = [sys.executable, "-m", "distributed.cli.dask_worker", client.cluster.scheduler_address]
    for _ in range(workers):
        subprocess.Popen([*command, "--nthreads=1", "--no-nanny", "--no-dashboard", "--host=127.0.0.1"])
    client.wait_for_workers(workers, timeout=_WORKER_SECONDS)
    client.run(load_all)
    return client.get_executor()
