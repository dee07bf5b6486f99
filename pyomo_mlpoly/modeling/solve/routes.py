"""Reads a model, and hands all that is known of it to the solver."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from pyomo.common.config import ConfigDict

from pyomo_mlpoly.backends import registry
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control, StoppedError
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.cuts.separator import DEFAULT_FAMILIES
from pyomo_mlpoly.errors import MlpolyError, MlpolyWarning
from pyomo_mlpoly.methods.branch_and_cut.method import Backend
from pyomo_mlpoly.methods.convex.method import why_not_convex
from pyomo_mlpoly.methods.scip import ScipSearch
from pyomo_mlpoly.modeling.components import has_readable_domain
from pyomo_mlpoly.modeling.solve.compiler import Compiled, NotLinearError, compile_model
from pyomo_mlpoly.modeling.solve.digits import objective_blur
from pyomo_mlpoly.modeling.solve.quadratic import may_have_square, read_quadratic
from pyomo_mlpoly.modeling.solve.values import objective_of, point_of, values_of
from pyomo_mlpoly.presolve.square_forms import floor_of
from pyomo_mlpoly.solving.automatic import Written, solve
from pyomo_mlpoly.solving.convex import solve_unlifted
from pyomo_mlpoly.structure.quadratic_program import QuadraticProgram, why_too_large

# Reading a model again for SCIP, for each of its columns.
_READING_SECONDS = 1e-5
_UNPROVED = (
    "The convex tree has ended without a proof, since multiplying out the objective loses digits. "
    "Scale the model, or shift its variables so that their values are near 0."
)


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
        compiled, left = None, str(error)
    if compiled is None:
        return _unlifted_route(model, backend, config, control, left)

    def search(control: Control, start: Floats | None, witness: Floats | None) -> Result:
        written = Written(compiled.squares, *objective_blur(compiled))
        solving = partial(solve, compiled.problem, start=start, witness=witness)
        if backend:
            families = DEFAULT_FAMILIES if config.cuts else ()
            return solving(control, written=written, backend=Backend(backend, families, compiled.formulation))
        suits_scip = compiled.lifting.digits and not compiled.added and compiled.functions <= {"abs", "/"}
        if suits_scip and registry.available("scip"):
            written = replace(written, scip=partial(_beside, model, compiled, config))
        if config.method == "convex" or _may_be_quadratic(compiled.problem):
            written = replace(written, quadratic=partial(_read_in_time, model, compiled, config, control))
        control = replace(control, memory=config.memory_limit, executor=config.executor)
        return solving(control, written=written, method=config.method)

    return Route(compiled, search)


def _may_be_quadratic(problem: Problem) -> bool:
    """Whether the objective has products, and none of more than two binaries."""
    sizes = problem.graph.sizes[problem.cost[problem.graph.n_nodes :] != 0]
    return len(sizes) > 0 and sizes.max() == 2


def _read_in_time(
    model: Any, compiled: Compiled, config: ConfigDict, control: Control
) -> QuadraticProgram | str:
    if config.method == "auto" and not compiled.lifting.digits:
        reason = why_too_large(len(compiled.variables) // 2, 0)  # half of the nodes may be complements
        if reason or not may_have_square(objective_of(model).expr):
            return reason or "the objective is not convex"
    try:
        return read_quadratic(model, compiled, control)
    except StoppedError:
        return "the time is up"


def _unlifted_route(
    model: Any, backend: str | None, config: ConfigDict, control: Control, left: str
) -> Route:
    """For the convex tree, for SCIP or for both. ``left`` tells of the terms that no lifting makes linear."""
    refusal = _why_not_scip(backend, config)
    may_be_convex = backend is None and config.method in ("auto", "convex")
    if refusal and not may_be_convex:
        raise NotLinearError(f"{left} {refusal}")
    compiled = compile_unlifted(model, config.max_terms, control)
    program = read_quadratic(model, compiled, control) if may_be_convex else "it was not asked for"
    if isinstance(program, str) or why_not_convex(program):
        if may_be_convex and config.method == "convex":
            refusal = f"The method 'convex' does not take this model: {why_not_convex(program)}. {refusal}"
        if refusal:
            raise NotLinearError(f"{left} {refusal}")
        on_scip = _scip_search(model, compiled, config)
        return Route(compiled, lambda control, start, _: _with_floor(compiled, on_scip(control, start)))

    def scip(control: Control, start: Floats | None) -> Result:
        return _scip_search(model, compiled, config)(control, start)

    def search(control: Control, start: Floats | None, witness: Floats | None) -> Result:
        control = replace(control, memory=config.memory_limit, executor=config.executor)
        result = solve_unlifted(compiled.problem, program, None if refusal else scip, control, start, witness)
        if result.status is Status.FEASIBLE and refusal:
            warnings.warn(_UNPROVED, MlpolyWarning, stacklevel=2)
        return result

    return Route(compiled, search)


def _why_not_scip(backend: str | None, config: ConfigDict) -> str:
    if not registry.available("scip"):
        return f"With SCIP, the solvers mlpoly and mlpoly.scip take such terms: {registry.INSTALL['scip']}"
    if backend not in (None, "scip"):
        return "The solvers mlpoly and mlpoly.scip hand such terms to SCIP."
    if backend is None and config.method not in ("auto", "branch_and_cut"):
        return f"Without the method '{config.method}', such terms go to SCIP."
    return ""


def compile_unlifted(model: Any, max_terms: int, control: Control) -> Compiled:
    """The model with its integers as they are, and without the terms that are then not linear."""
    compiled = compile_model(
        model, max_terms=max_terms, control=control, strict=False, with_rows=True, digits=False
    )
    for variable in compiled.variables:
        if variable is not None and not has_readable_domain(variable, model):
            raise MlpolyError(f"The domain of '{variable.name}' is not an interval of reals or integers.")
    control.check()
    return compiled


def _scip_search(model: Any, compiled: Compiled, config: ConfigDict) -> ScipSearch:
    from pyomo_mlpoly.modeling.solve.nonlinear.search import NonlinearSearch

    return NonlinearSearch(model, compiled, cuts="cuts" not in config or config.cuts)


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
    compiled = compile_unlifted(model, config.max_terms, control)
    search = _scip_search(model, compiled, config)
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
