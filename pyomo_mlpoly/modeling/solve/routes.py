"""Reads a model, and says which search takes it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from pyomo.common.config import ConfigDict
from pyomo.core import Objective

from pyomo_mlpoly.backends import registry
from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control, Progress
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.cuts.separator import DEFAULT_FAMILIES
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.methods.outcome import merged
from pyomo_mlpoly.modeling.solve.compiler import Compiled, NotLinearError, compile_model
from pyomo_mlpoly.modeling.solve.values import start_of, values_of
from pyomo_mlpoly.solving import reformulations

_MANY_BITS = 5  # from a range of 16 on, branching on bits sees too little of an integer's size
# Our own methods settle a model of few such integers within this work, or this share of the time limit.
_WORK_IN_BITS, _SHARE_IN_BITS = 1.0, 0.2
_GLANCE = 0.05  # the work with continuous variables, where bits leave us only branch and cut


@dataclass(frozen=True)
class Route:
    """``search`` takes a control and a start. Its points, like the start, are those of ``compiled``."""

    compiled: Compiled
    search: Callable[[Control, Floats | None], Result]


def sense_of(model: Any) -> int:
    objective = next(model.component_data_objects(Objective, active=True), None)
    return 1 if objective is None else int(objective.sense)


def route_for(model: Any, backend: str | None, config: ConfigDict, control: Control) -> Route:
    """Without a ``backend`` the method is chosen. ``control`` ends the reading with a ``StoppedError``."""
    read = partial(compile_model, model, max_terms=config.max_terms, control=control)
    try:
        compiled = read(with_rows=bool(backend))
    except NotLinearError as error:
        if refusal := _why_not_scip(backend, config):
            raise NotLinearError(f"{error} {refusal}") from None
        compiled = None
    if compiled is None:
        return _on_scip(model, read(strict=False, with_rows=True, digits=False), config)
    if backend:
        return Route(compiled, partial(_on_backend, compiled, backend, config))
    if config.method == "auto" and _has_wide_products(compiled) and registry.available("scip"):
        on_scip = _on_scip(model, read(strict=False, with_rows=True, digits=False), config)
        return Route(on_scip.compiled, partial(_in_bits_first, compiled, on_scip, config))
    return Route(compiled, partial(_automatic, compiled, config))


def _has_wide_products(compiled: Compiled) -> bool:
    """Whether a wide integer is multiplied by another or by a continuous factor, in its bits."""
    digits_of = compiled.lifting.atoms.digits_of
    wide = {bit for bit, digits in digits_of.items() if len(digits.bits) >= _MANY_BITS}
    if not wide or compiled.added:
        return False
    counts = ((sum(atom & ~1 in wide for atom in term), term[0] < 0) for term in compiled.lifting.monomials)
    return any(count + is_gate > 1 for count, is_gate in counts)


def _in_bits_first(
    in_bits: Compiled, on_scip: Route, config: ConfigDict, control: Control, start: Floats | None
) -> Result:
    """A little work by our own methods, and then SCIP from the best point."""
    is_discrete = all(variable is None or variable.is_integer() for variable in in_bits.variables)
    budget = min(_WORK_IN_BITS if is_discrete else _GLANCE, _SHARE_IN_BITS * control.limit)
    try:
        first = _automatic(in_bits, config, replace(control, budget=budget), start_of(in_bits))
    except SolverFailure:
        return on_scip.search(control, start)
    if first.point is not None:
        known = {id(variable): x for variable, x in values_of(in_bits, first.point)}
        nodes = np.array([known.get(id(variable), 0) for variable in on_scip.compiled.variables], dtype=float)
        first = replace(first, point=(start := on_scip.compiled.problem.complete(nodes)))
    if first.status not in (Status.TIME_LIMIT, Status.FEASIBLE) or control.stopped():
        return first

    def notify(progress: Progress) -> None:
        control.notify(replace(progress, bound=max(progress.bound, first.bound)))

    return merged(first, on_scip.search(replace(control, notify=notify), start))


def _why_not_scip(backend: str | None, config: ConfigDict) -> str:
    if not registry.available("scip"):
        return f"With SCIP, the solvers mlpoly and mlpoly.scip take such terms: {registry.INSTALL['scip']}"
    if backend not in (None, "scip"):
        return "The solvers mlpoly and mlpoly.scip hand such terms to SCIP."
    if backend is None and config.method not in ("auto", "branch_and_cut"):
        return f"Without the method '{config.method}', such terms go to SCIP."
    return ""


def _on_scip(model: Any, compiled: Compiled, config: ConfigDict) -> Route:
    from pyomo_mlpoly.modeling.solve.nonlinear.search import NonlinearSearch

    for variable in compiled.variables:
        if variable is not None and not (variable.is_continuous() or variable.is_integer()):
            raise MlpolyError(f"The domain of '{variable.name}' is not an interval of reals or integers.")
    search = NonlinearSearch(model, compiled, cuts="cuts" not in config or config.cuts)
    squares = compiled.squares if compiled.bounds_objective else None

    def floored(control: Control, start: Floats | None) -> Result:
        return reformulations.with_floor(search(control, start), compiled.problem, squares, control)

    return Route(compiled, floored)


def _automatic(compiled: Compiled, config: ConfigDict, control: Control, start: Floats | None) -> Result:
    control = replace(control, memory=config.memory_limit, executor=config.executor)
    return reformulations.solve(
        compiled.problem, compiled.squares, control, start=start, method=config.method
    )


def _on_backend(
    compiled: Compiled, backend: str, config: ConfigDict, control: Control, start: Floats | None
) -> Result:
    families = DEFAULT_FAMILIES if config.cuts else ()
    return reformulations.on_backend(
        compiled.problem,
        compiled.squares,
        backend,
        control,
        formulation=compiled.formulation,
        families=families,
        start=start,
    )
