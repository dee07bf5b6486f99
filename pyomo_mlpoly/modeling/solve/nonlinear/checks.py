"""Judges a point, and a claim that a model is unbounded, by the user's own expressions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import Objective, value
from pyomo.core.expr import EqualityExpression, is_fixed

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.tolerances import FEASIBILITY
from pyomo_mlpoly.modeling.components import active_parts, label, sides_of
from pyomo_mlpoly.modeling.expand.expansion import Expanded
from pyomo_mlpoly.modeling.expand.syntax import Kind, Step, kind_of, name_of, run
from pyomo_mlpoly.modeling.solve.compiler import Compiled
from pyomo_mlpoly.modeling.solve.values import values_of
from pyomo_mlpoly.modeling.transform.record import is_added_row

_HUGE = 1e12  # a variable that gets this far without a bound is on its way to SCIP's infinity of 1e20
_DIGITS = 1e-9  # the relative error of a sum of terms in values that a solver has computed
_POLE = 1e-7  # SCIP keeps a divisor or the argument of a logarithm 1e-9 away from 0
_FAR = 10**400  # a step beyond every float, so that a function other than a rational one fails on it
_MOST_AXES = 20  # each direction costs a walk of the objective
_UNDEFINED = (ArithmeticError, ValueError, TypeError)


class _Evaluation:
    """The values of expressions at a point, each with the size of its terms. The model is not touched."""

    def __init__(self, values: Sequence[tuple[Any, Any]], exactly: bool = False) -> None:
        self._number: Callable[[Any], Any] = (lambda x: Fraction(str(x))) if exactly else float
        self._known = {id(variable): (x := self._number(given), abs(x)) for variable, given in values}
        self._exactly = exactly
        self.at_pole = False

    def of(self, expression: Any) -> Any:
        return run(self._walk(expression))[0]

    def holds(self, constraint: Any, margin: float = FEASIBILITY) -> bool:
        sides = [side for side in sides_of(constraint) if side is not None]
        limits = (side for side in sides if kind_of(side) is not Kind.CONSTANT or math.isfinite(value(side)))
        for (left, of_left), (right, of_right) in pairwise(run(self._walk(side)) for side in limits):
            excess = abs(left - right) if isinstance(constraint.expr, EqualityExpression) else left - right
            if not excess <= margin + (0 if self._exactly else _DIGITS * (of_left + of_right)):
                return False
        return True

    def _walk(self, node: Any) -> Step[tuple[Any, Any]]:
        if id(node) in self._known:
            return self._known[id(node)]
        kind = kind_of(node)
        if kind in (Kind.CONSTANT, Kind.VARIABLE):
            return (x := self._number(float(value(node)))), abs(x)
        parts = []
        for argument in node.args:
            parts.append((yield self._walk(argument)))
        values, sizes = zip(*parts, strict=True)
        if kind in (Kind.SUM, Kind.NAMED):
            result = sum(values) if self._exactly else math.fsum(values), sum(sizes)
        elif kind is Kind.PRODUCT:
            result = math.prod(values), math.prod(sizes)
        elif kind is Kind.NEGATION:
            result = -values[0], sizes[0]
        else:
            self.at_pole |= _is_at_pole(node, kind, values)
            x = node._apply_operation(values)
            x = x if isinstance(x, Fraction) else self._number(float(x))
            result = x, abs(x)
        self._known[id(node)] = result
        return result


def _margin(row: Expanded) -> float:
    """The violation that is forgiven: less where all the row's numbers are small."""
    sizes = (abs(weight) for side in row.polynomials for weight in side.values() if weight)
    return FEASIBILITY * min(max(sizes, default=1), 1)


def _is_at_pole(node: Any, kind: Kind, values: Sequence[Any]) -> bool:
    is_divisor = kind is Kind.DIVISION
    if is_divisor or (kind is Kind.POWER and values[1] < 0) or name_of(node) in ("log", "log10"):
        return abs(values[is_divisor]) <= _POLE and not is_fixed(node.args[is_divisor])
    return False


class Checker:
    """Points are completed ones of ``compiled``, and values are those of its minimisation."""

    def __init__(self, model: Any, compiled: Compiled) -> None:
        self._model = model
        self._compiled = compiled

    def objective(self, point: Floats) -> float:
        """The value of a point, or infinity if it breaks a constraint or an expression has no value."""
        compiled = self._compiled
        if not compiled.problem.is_feasible(point):
            return math.inf
        at, objective = _Evaluation(values_of(compiled, point)), compiled.problem.objective(point)
        try:
            for part in compiled.left_parts:
                if part.component.ctype is Objective:
                    objective = compiled.sign * at.of(part.component.expr)
                elif not at.holds(part.component, _margin(part)):
                    return math.inf
        except _UNDEFINED:
            return math.inf
        return objective if math.isfinite(objective) else math.inf

    def edge(self, point: Floats) -> str:
        """How a feasible point lies at the edge of what SCIP searches, beyond which better ones may be."""
        compiled = self._compiled
        for node in np.flatnonzero(self._runaways(point)).tolist():
            return f"'{compiled.lifting.name(node)}' runs to {point[node]:.0e} without a bound"
        at = _Evaluation(values_of(compiled, point))
        for part in compiled.left_parts:
            for side in sides_of(part.component):
                if side is not None and math.isfinite(at.of(side)) and at.at_pole:
                    return f"in the {label(part.component)} a divisor or a logarithm's argument runs to 0"
        return ""

    def is_unbounded(self, point: Floats, hints: Sequence[Floats], control: Control) -> bool:
        """Whether a step of 10^400 from this point or from 0 is feasible, and gains more than any float.

        The step follows one of the ``hints`` or an axis, and is checked in exact fractions.
        """
        origin = self._compiled.problem.complete(0 * point)
        bases = (base for base in (point, origin) if self.objective(base) < math.inf)
        return any(self._has_ray(base, hints, control) for base in bases)

    def _has_ray(self, point: Floats, hints: Sequence[Floats], control: Control) -> bool:
        compiled = self._compiled
        parts = [part for part in active_parts(self._model) if not is_added_row(part)]
        values = values_of(compiled, point)
        for direction in self._directions(hints):
            if control.stopped() or not parts or parts[0].ctype is not Objective:
                break
            steps = {id(compiled.variables[node]): step for node, step in direction.items()}
            moved = [(item, Fraction(str(x)) + _FAR * steps.get(id(item), 0)) for item, x in values]
            try:
                at = _Evaluation(moved, exactly=True)
                if compiled.sign * at.of(parts[0].expr) < -(10**350) and all(map(at.holds, parts[1:])):
                    return True
            except _UNDEFINED:
                continue
        return False

    def _runaways(self, point: Floats) -> Any:
        problem = self._compiled.problem
        nodes = point[: problem.graph.n_nodes]
        return ((nodes >= _HUGE) & (problem.upper > nodes * 2)) | (
            (nodes <= -_HUGE) & (problem.lower < nodes * 2)
        )

    def _directions(self, hints: Sequence[Floats]) -> Iterator[dict[int, int]]:
        """Whole steps that no bound stops, by node."""
        problem = self._compiled.problem
        rising, falling = problem.upper == math.inf, problem.lower == -math.inf
        for hint in (*hints, rising * 1.0, falling * -1.0):
            nodes = hint[: len(rising)]
            nodes = np.where(np.where(nodes > 0, rising, falling) & np.isfinite(nodes), nodes, 0)
            if largest := np.abs(nodes).max(initial=0):
                shares = {i: Fraction(x).limit_denominator(1000) for i, x in enumerate(nodes / largest) if x}
                unit = math.lcm(*(share.denominator for share in shares.values()))
                yield {node: int(share * unit) for node, share in shares.items()}
        for step, is_open in ((1, rising), (-1, falling)):
            yield from ({node: step} for node in np.flatnonzero(is_open)[:_MOST_AXES].tolist())
