"""The user's callback, limits and next best solutions, in terms of the model."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
from pyomo.common.config import ConfigDict

from pyomo_mlpoly.backends import registry
from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.core.control import Control, Progress
from pyomo_mlpoly.core.precision import Precision
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Result
from pyomo_mlpoly.cuts.separator import DEFAULT_FAMILIES
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.methods.branch_and_cut.method import Backend
from pyomo_mlpoly.modeling.solve.compiler import Compiled
from pyomo_mlpoly.modeling.solve.digits import objective_blur
from pyomo_mlpoly.modeling.solve.spellings import Foreign
from pyomo_mlpoly.solving.automatic import Written, solve
from pyomo_mlpoly.solving.watch import Wishes

# A cutoff that lets its own value through lies this share of the objective's step beyond it.
_OF_A_STEP = 1e-3


@dataclass(frozen=True)
class SolveProgress:
    """What a callback is told. Before the first solution, ``objective`` is infinite."""

    objective: float
    bound: float
    seconds: float
    nodes: int
    method: str
    value: Callable[[Any], float | None] = field(repr=False, compare=False)
    """A variable's value in the best solution, or None if there is no solution yet."""


def wishes_of(
    config: ConfigDict,
    problem: Problem,
    sign: int,
    started: float,
    reader: Callable[[Floats], Callable[[Any], float | None]],
) -> Wishes:
    """The options, for a problem that minimises ``sign`` times the objective. ``reader`` reads a point."""

    def callback(progress: Progress, point: Floats | None) -> object:
        read = cache(lambda: (lambda _: None) if point is None else reader(point))
        objective, bound = (sign * float(end) + 0.0 for end in (progress.objective, progress.bound))
        seconds, nodes = time.monotonic() - started, int(progress.nodes)
        return config.callback(
            SolveProgress(objective, bound, seconds, nodes, progress.stage, lambda item: read()(item))
        )

    cutoff = math.inf if config.cutoff is None else sign * config.cutoff
    if isinstance(config.cutoff, Foreign):
        precision = Precision(problem, Control())
        room = _OF_A_STEP * precision.step if precision.exact else 2 * precision.tolerance(cutoff)
        cutoff = math.nextafter(cutoff + room, math.inf) if config.cutoff.sense in (0, sign) else math.inf
    target = -math.inf if config.target is None else sign * config.target
    if isinstance(config.target, Foreign) and config.target.sense not in (0, sign):
        target = -math.inf
    limits = config.node_limit, config.solution_limit or math.inf
    return Wishes(config.solutions, cutoff, target, *limits, None if config.callback is None else callback)


def value_reader(values: list[tuple[Any, float]]) -> Callable[[Any], float | None]:
    """A variable that the solve has not met, such as a fixed one, keeps the value that it has."""
    known = {id(variable): x for variable, x in values}

    def value(variable: Any) -> float | None:
        if not (hasattr(variable, "fixed") and hasattr(variable, "value")):
            raise MlpolyError(f"progress.value takes one variable, such as model.x[1], not '{variable}'.")
        return known.get(id(variable), variable.value)

    return value


def discrete_nodes(compiled: Compiled, is_auxiliary: Callable[[Any], bool]) -> Ints:
    """The user's discrete variables. Bits are left out, since several patterns may give one integer."""
    column, is_own = compiled.lifting.column, compiled.problem.integer.copy()
    is_own &= np.array([not (item is None or is_auxiliary(item)) for item in compiled.variables], bool)
    is_own[[column[(bit,)] for digits in compiled.lifting.digits for bit in digits.bits]] = False
    is_own[[column[(atom,)] for atom in compiled.lifting.defined]] = False
    return np.flatnonzero(is_own)


def search_piece(
    model: Any, piece: Compiled, backend: str | None, config: ConfigDict, control: Control, start: Floats
) -> Result:
    """Solve a model whose problem has been narrowed. A forced method might refuse it, so none is forced."""
    cuts = "cuts" not in config or config.cuts
    if piece.left_parts:
        from pyomo_mlpoly.modeling.solve.nonlinear.search import NonlinearSearch

        registry.require("scip")
        return NonlinearSearch(model, piece, cuts=cuts)(control, start)
    written = Written(piece.squares, *objective_blur(piece))
    if backend:
        chosen = Backend(backend, DEFAULT_FAMILIES if cuts else (), piece.formulation)
        return solve(piece.problem, control, start=start, written=written, backend=chosen)
    control = replace(control, memory=config.memory_limit, executor=config.executor)
    return solve(piece.problem, control, start=start, written=written)


def hearing_scip(model: Any, compiled: Compiled, control: Control) -> Control:
    """SCIP's search of nonlinear terms has no record, so its points are checked and reported here."""
    if not compiled.left_parts or control.found is Control.found:
        return control
    from pyomo_mlpoly.modeling.solve.nonlinear.checks import Checker

    checker = Checker(model, compiled)

    def checkpoint(work: float, point: Floats | None = None, bound: float = -math.inf) -> None:
        if point is not None and np.isfinite(point).all():
            full = compiled.problem.complete(point)
            control.found(Progress("scip", bound, checker.judge(full).objective), full)

    return replace(control, checkpoint=checkpoint)
