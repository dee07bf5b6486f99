"""The values of the user's own expressions at a point, in floats."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from pyomo.core import value
from pyomo.core.expr import EqualityExpression, is_fixed

from pyomo_mlpoly.modeling.components import sides_of
from pyomo_mlpoly.modeling.expand.syntax import Kind, Step, kind_of, name_of, run

UNDEFINED = (ArithmeticError, ValueError, TypeError)
"""What an expression without a value raises."""

_POLE = 1e-7  # SCIP keeps a divisor or the argument of a logarithm 1e-9 away from 0


class Evaluation:
    """A variable that is not among the ``values`` has its present one, and is noted in ``variables``.

    ``at_pole`` says that a divisor or a logarithm's argument was near 0, and ``largest`` is the size
    of the largest result of an operation.
    """

    def __init__(self, values: Sequence[tuple[Any, float]] = ()) -> None:
        self._known = {id(variable): (float(x), abs(float(x))) for variable, x in values}
        self.variables: list[Any] = []
        self.at_pole = False
        self.largest = 0.0

    def of(self, expression: Any) -> float:
        return run(self._walk(expression))[0]

    def holds(self, constraint: Any, margin: float, share: float) -> bool:
        """Forgives the margin, and this share of the sizes of the terms."""
        sides = [side for side in sides_of(constraint) if side is not None]
        limits = (side for side in sides if kind_of(side) is not Kind.CONSTANT or math.isfinite(value(side)))
        for (left, of_left), (right, of_right) in pairwise(run(self._walk(side)) for side in limits):
            excess = abs(left - right) if isinstance(constraint.expr, EqualityExpression) else left - right
            if not excess <= margin + share * (of_left + of_right) < math.inf:
                return False
        return True

    def _walk(self, node: Any) -> Step[tuple[float, float]]:
        """The value, and the size of its terms."""
        if id(node) in self._known:
            return self._known[id(node)]
        kind = kind_of(node)
        if kind in (Kind.CONSTANT, Kind.VARIABLE):
            result = (x := float(value(node, exception=False))), abs(x)
            if kind is Kind.VARIABLE:
                self._known[id(node)] = result
                self.variables.append(node)
            return result
        parts = []
        for argument in node.args:
            if type(argument) in (int, float):  # most nodes are leaves, and a walk of one is slow
                parts.append((argument, abs(argument)))
            else:
                parts.append(self._known.get(id(argument)) or (yield self._walk(argument)))
        values, sizes = zip(*parts, strict=True)
        if kind in (Kind.SUM, Kind.NAMED):
            result = math.fsum(values), sum(sizes)
        elif kind is Kind.PRODUCT:
            result = math.prod(values, start=1.0), math.prod(sizes)
        elif kind is Kind.NEGATION:
            result = -values[0], sizes[0]
        else:
            self.at_pole |= _is_at_pole(node, kind, values)
            result = (x := float(node._apply_operation(values))), abs(x)
        self.largest = max(self.largest, abs(result[0]))
        self._known[id(node)] = result
        return result


def _is_at_pole(node: Any, kind: Kind, values: Sequence[float]) -> bool:
    is_divisor = kind is Kind.DIVISION
    if is_divisor or (kind is Kind.POWER and values[1] < 0) or name_of(node) in ("log", "log10"):
        return abs(values[is_divisor]) <= _POLE and not is_fixed(node.args[is_divisor])
    return False
