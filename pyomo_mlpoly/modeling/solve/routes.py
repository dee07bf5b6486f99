"""Reads a model, and hands all that is known of it to the solver."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from pyomo.common.config import ConfigDict

from pyomo_mlpoly.backends import registry
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.cuts.separator import DEFAULT_FAMILIES
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.methods.branch_and_cut.method import Backend
from pyomo_mlpoly.methods.scip import ScipSearch
from pyomo_mlpoly.modeling.components import has_readable_domain
from pyomo_mlpoly.modeling.solve.compiler import Compiled, NotLinearError, compile_model
from pyomo_mlpoly.modeling.solve.digits import objective_blur
from pyomo_mlpoly.modeling.solve.values import objective_of, point_of, values_of
from pyomo_mlpoly.presolve.square_forms import floor_of
from pyomo_mlpoly.solving.automatic import Written, solve

# Reading a model again for SCIP, for each of its columns.
_READING_SECONDS = 1e-5


@dataclass(frozen=True)
class Route:
    """``search`` takes a control, a start and a debug solution. All points are those of ``compiled``."""

    compiled: Compiled
    search: Callable[[Control, Floats | None, Floats | None], Result]


def sense_of(model: Any) -> int:
    return 1 if (objective := objective_of(model)) is None else int(objective.sense)


def route_for(model: Any, backend: str | None, config: ConfigDict, control: Control) -> Route:
    """Without a ``backend`` the method is chosen. ``control`` ends the reading with a ``StoppedError``."""
    try:
        compiled = compile_model(model, max_terms=config.max_terms, control=control, with_rows=bool(backend))
    except NotLinearError as error:
        if refusal := _why_not_scip(backend, config):
            raise NotLinearError(f"{error} {refusal}") from None
        compiled = None
    if compiled is None:
        compiled, on_scip = _read_for_scip(model, config, control)
        return Route(compiled, lambda control, start, _: _with_floor(compiled, on_scip(control, start)))

    def search(control: Control, start: Floats | None, witness: Floats | None) -> Result:
        written = Written(compiled.squares, *objective_blur(compiled))
        solving = partial(solve, compiled.problem, start=start, witness=witness)
        if backend:
            families = DEFAULT_FAMILIES if config.cuts else ()
            return solving(control, written=written, backend=Backend(backend, families, compiled.formulation))
        suits_scip = compiled.lifting.digits and not compiled.added and compiled.functions <= {"abs", "/"}
        if suits_scip and registry.available("scip"):
            written = replace(written, scip=partial(_beside, model, compiled, config))
        control = replace(control, memory=config.memory_limit, executor=config.executor)
        return solving(control, written=written, method=config.method)

    return Route(compiled, search)


def _why_not_scip(backend: str | None, config: ConfigDict) -> str:
    if not registry.available("scip"):
        return f"With SCIP, the solvers mlpoly and mlpoly.scip take such terms: {registry.INSTALL['scip']}"
    if backend not in (None, "scip"):
        return "The solvers mlpoly and mlpoly.scip hand such terms to SCIP."
    if backend is None and config.method not in ("auto", "branch_and_cut"):
        return f"Without the method '{config.method}', such terms go to SCIP."
    return ""


def _read_for_scip(model: Any, config: ConfigDict, control: Control) -> tuple[Compiled, ScipSearch]:
    """The model with its integers as they are, and SCIP's search of it."""
    from pyomo_mlpoly.modeling.solve.nonlinear.search import NonlinearSearch

    compiled = compile_model(
        model, max_terms=config.max_terms, control=control, strict=False, with_rows=True, digits=False
    )
    for variable in compiled.variables:
        if variable is not None and not has_readable_domain(variable, model):
            raise MlpolyError(f"The domain of '{variable.name}' is not an interval of reals or integers.")
    control.check()
    return compiled, NonlinearSearch(model, compiled, cuts="cuts" not in config or config.cuts)


def _with_floor(compiled: Compiled, result: Result) -> Result:
    """SCIP's result, with a bound that is no lower than the objective's squares allow."""
    if not (compiled.squares and compiled.bounds_objective) or result.status in (
        Status.INFEASIBLE,
        Status.UNBOUNDED,
    ):
        return result
    return replace(
        result, bound=min(max(result.bound, floor_of(compiled.problem, compiled.squares)), result.objective)
    )


def _beside(
    model: Any, in_bits: Compiled, config: ConfigDict, control: Control, start: Floats | None
) -> Result:
    """SCIP's search of a model that our own methods see in bits, with the points carried between the two."""
    compiled, search = _read_for_scip(model, config, control)
    control.checkpoint(_READING_SECONDS * in_bits.problem.graph.n_columns)

    def carried(point: Floats | None, source: Compiled, target: Compiled) -> Floats | None:
        if point is None:
            return None
        known = {id(variable): x for variable, x in values_of(source, source.problem.complete(point))}
        return point_of(
            target, np.array([known.get(id(variable), 0) for variable in target.variables], dtype=float)
        )

    def checkpoint(work: float, point: Floats | None = None, bound: float = -math.inf) -> None:
        control.checkpoint(work, carried(point, compiled, in_bits), bound)

    result = search(replace(control, checkpoint=checkpoint), carried(start, in_bits, compiled))
    return replace(result, point=carried(result.point, compiled, in_bits))
