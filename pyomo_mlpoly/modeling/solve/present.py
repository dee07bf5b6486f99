"""Judges the values that a model's variables hold, without the time that reading the model takes."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

from pyomo.core import Objective

from pyomo_mlpoly.core.tolerances import ROUNDING
from pyomo_mlpoly.modeling.components import active_parts
from pyomo_mlpoly.modeling.solve.nonlinear.evaluation import UNDEFINED, Evaluation
from pyomo_mlpoly.modeling.transform.record import definition_of


def present_solution(model: Any) -> tuple[list[tuple[Any, float]], float] | None:
    """The free variables' values and the objective's, if they break nothing by more than rounding."""
    at, parts = Evaluation(), active_parts(model)
    objectives = [part for part in parts if part.ctype is Objective]
    with suppress(*UNDEFINED):
        if len(objectives) <= 1 and all(at.holds(row, 0, ROUNDING) for row in parts[len(objectives) :]):
            objective = math.fsum(at.of(part.expr) for part in objectives)
            free = [variable for variable in at.variables if not variable.fixed]
            if math.isfinite(objective) and all(_is_allowed(variable, at) for variable in free):
                return [(variable, variable.value) for variable in free], objective
    return None


def _is_allowed(variable: Any, at: Evaluation) -> bool:
    """Within the domain and the bounds, and for an auxiliary variable equal to its product."""
    x, (lower, upper), factors = variable.value, variable.bounds, definition_of(variable)
    is_inside = x in variable.domain and (lower is None or lower <= x) and (upper is None or x <= upper)
    return is_inside and (factors is None or x == math.prod(map(at.of, factors)))
