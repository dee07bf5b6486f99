"""Checks an answer against the user's own expressions, where multiplying them out has lost digits."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import replace

from pyomo.core import Objective

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.precision import Precision
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.core.tolerances import FEASIBILITY, LOOSEST_OPTIMALITY, OPTIMALITY
from pyomo_mlpoly.errors import MlpolyError, MlpolyWarning
from pyomo_mlpoly.modeling.components import label
from pyomo_mlpoly.modeling.solve.compiler import Compiled
from pyomo_mlpoly.modeling.solve.nonlinear.evaluation import Evaluation
from pyomo_mlpoly.modeling.solve.values import values_of

_REMEDY = "Use smaller numbers, or give the large sum a variable and an equation of its own."


def objective_blur(compiled: Compiled) -> tuple[float, Callable[[Floats], float] | None]:
    """The blur of the objective's terms other than squares, and its true value at a point if that matters."""
    part = next((part for part in compiled.blurred if part.component.ctype is Objective), None)
    if part is None:
        return 0.0, None

    def value(point: Floats) -> float:
        return compiled.sign * Evaluation(values_of(compiled, point)).of(part.component.expr)

    return part.blur, value if 100 * part.blur > Precision(compiled.problem, Control()).tolerance(
        0.0
    ) else None


def audited(compiled: Compiled, result: Result, control: Control) -> Result:
    """The result as the user gets it. It says so where lost digits have stood in the way of a proof."""
    if result.point is None or compiled.left:
        return result
    if not math.isfinite(result.objective):
        raise MlpolyError("The objective's value at the solution is too large for a float. Scale it.")
    blur = objective_blur(compiled)[0] + (float(compiled.squares.blur.sum()) if compiled.squares else 0.0)
    what = "the objective"
    for part in compiled.blurred:
        if part.component.ctype is Objective or part.blur <= FEASIBILITY:
            continue
        if not Evaluation(values_of(compiled, result.point)).holds(part.component, FEASIBILITY, OPTIMALITY):
            cause = f"Multiplying out the {label(part.component)} loses digits that decide whether it holds."
            raise MlpolyError(f"{cause} {_REMEDY}")
        # A continuous variable that the constraint holds, such as an epigraph's, is off by as much.
        column, problem = compiled.lifting.column, compiled.problem
        for term, weight in (item for side in part.polynomials for item in side.items()):
            if len(term) == 1 and term in column and not problem.integer[column[term]]:
                error = part.blur * abs(problem.cost[column[term]] / weight)
                if error > max(FEASIBILITY, LOOSEST_OPTIMALITY * abs(result.objective), blur):
                    blur, what = error, f"the {label(part.component)}"
                    status = Status.FEASIBLE if result.status is Status.OPTIMAL else result.status
                    result = replace(result, status=status, bound=result.bound - error)
    if result.status is Status.FEASIBLE and blur and result.objective - result.bound <= 4 * blur:
        gap = result.objective - result.bound
        message = f"Multiplying out {what} loses digits, so the solution is proved only to within {gap:.2g}."
        warnings.warn(f"{message} {_REMEDY}", MlpolyWarning, stacklevel=2)
    is_gap = (control.rel_gap or control.abs_gap) and not Precision(compiled.problem, control).proves(
        result.bound, result.objective
    )
    return (
        replace(result, bound=result.objective) if result.status is Status.OPTIMAL and not is_gap else result
    )
