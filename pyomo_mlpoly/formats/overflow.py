"""Refuses a row whose numbers each fit into a float, but not together."""

from __future__ import annotations

import math
from collections.abc import Mapping

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.formats.instance import Instance, Row, Variable
from pyomo_mlpoly.formats.tokens import quoted


def check_overflow(source: str, instance: Instance) -> None:
    """The coefficients of each row must have a finite sum, whatever their signs.

    So must the objective's terms within the finite bounds. A constraint such as ``x^400 <= 5`` may
    overflow there, since it rules those points out.
    """
    objective = instance.objective
    for row in (objective, *instance.constraints):
        if math.isinf(sum(abs(value) for value, _ in row.terms)):
            kind = "objective" if row is objective else "constraint"
            subject = f"the {kind} {quoted(row.name)}" if row.name else f"the {kind}"
            raise MlpolyError(
                f"{source}, line {row.line}: the coefficients of {subject} add up to a number that is "
                "too large for a float. Scale them."
            )
    reaches = {name: reach for name, item in instance.variables.items() if (reach := _reach(item)) > 1}
    if reaches and math.isinf(_size(objective, reaches)):
        raise MlpolyError(
            f"{source}, line {objective.line}: at the bounds of its variables, the objective is too large "
            "for a float. Scale it, or tighten the bounds."
        )


def _reach(variable: Variable) -> float:
    bounds = () if variable.binary else (variable.lower, variable.upper)
    return max((abs(bound) for bound in bounds if math.isfinite(bound)), default=1.0)


def _size(row: Row, reaches: Mapping[str, float]) -> float:
    total = 0.0
    for value, factors in row.terms:
        size = abs(value)
        for name, power, _ in factors:
            if size and name in reaches:
                try:
                    size *= reaches[name] ** power
                except OverflowError:
                    return math.inf
        total += size
    return total
