"""Judges a point, and a claim that a model is unbounded, by the user's own expressions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Objective

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.tolerances import FEASIBILITY
from pyomo_mlpoly.modeling.components import label
from pyomo_mlpoly.modeling.expand.expansion import Expanded
from pyomo_mlpoly.modeling.solve.compiler import Compiled
from pyomo_mlpoly.modeling.solve.nonlinear import rays
from pyomo_mlpoly.modeling.solve.nonlinear.evaluation import UNDEFINED, Evaluation
from pyomo_mlpoly.modeling.solve.values import objective_of, values_of

NEAR_INFINITY = 1e18
"""SCIP cuts every value off at 1e20, so a term or a bound of this size says nothing about the model."""

_HUGE = 1e12  # a variable that gets this far without a bound is on its way to SCIP's infinity
_DIGITS = 1e-9  # the relative error of a sum of terms in values that a solver has computed


def _margin(row: Expanded) -> float:
    """The violation that is forgiven: less where all the row's numbers are small."""
    sizes = (abs(weight) for side in row.polynomials for weight in side.values() if weight)
    return FEASIBILITY * min(max(sizes, default=1), 1)


def _edge(at: Evaluation, component: Any) -> str:
    if at.at_pole:
        return f"in the {label(component)} a divisor or a logarithm's argument runs to 0"
    return f"in the {label(component)} a term runs to {at.largest:.0e}" if at.largest >= NEAR_INFINITY else ""


class Judgement(NamedTuple):
    """The value of a point, or infinity if it breaks a constraint or an expression has no value.

    ``edge`` says how it lies at the edge of what SCIP searches, beyond which better ones may be.
    """

    objective: float = math.inf
    edge: str = ""


class Checker:
    """Points are completed ones of ``compiled``, and values are those of its minimisation."""

    def __init__(self, model: Any, compiled: Compiled) -> None:
        self._model = model
        self._compiled = compiled
        self._objective = objective_of(model)

    def judge(self, point: Floats) -> Judgement:
        compiled = self._compiled
        if not compiled.problem.is_feasible(point):
            return Judgement()
        at, objective, edge = Evaluation(values_of(compiled, point)), math.inf, self._runaway(point)
        with suppress(*UNDEFINED):
            for part in compiled.left_parts:
                if part.component.ctype is Objective:
                    at.of(part.component.expr)
                elif not at.holds(part.component, _margin(part), _DIGITS):
                    return Judgement()
                edge = edge or _edge(at, part.component)
            # This stands only if the expression has a part without a value, which then does not count.
            objective = compiled.problem.objective(point) if compiled.bounds_objective else math.inf
            if self._objective is not None:
                objective = compiled.sign * at.of(self._objective.expr)
        return Judgement(objective, edge) if math.isfinite(objective) else Judgement()

    def is_unbounded(self, point: Floats, hints: Sequence[Floats], control: Control) -> bool:
        """Whether a far step from this point or from 0 is feasible, and gains more than any float."""
        if control.stopped():
            return False
        points = map(self._compiled.problem.complete, (point, 0 * point))
        bases = (base for base in points if self.judge(base).objective < math.inf)
        return rays.is_unbounded(self._model, self._compiled, bases, hints, control)

    def _runaway(self, point: Floats) -> str:
        problem = self._compiled.problem
        nodes = point[: problem.graph.n_nodes]
        rising = (nodes >= _HUGE) & (problem.upper > nodes * 2)
        for node in np.flatnonzero(rising | ((nodes <= -_HUGE) & (problem.lower < nodes * 2))).tolist():
            return f"'{self._compiled.lifting.name(node)}' runs to {point[node]:.0e} without a bound"
        return ""
