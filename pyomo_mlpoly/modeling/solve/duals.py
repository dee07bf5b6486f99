"""The duals and reduced costs of the LP that is left when a solution's discrete variables are fixed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core import Constraint, Objective
from pyomo.core.expr import EqualityExpression, RangedExpression

from pyomo_mlpoly.backends.checked_lp import Answer, answers
from pyomo_mlpoly.core.arrays import Floats, owners
from pyomo_mlpoly.core.control import Control, StoppedError
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.safe_bounds import priced
from pyomo_mlpoly.core.tolerances import FEASIBILITY
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.components import active_parts, label
from pyomo_mlpoly.modeling.expand.atoms import bounds_of
from pyomo_mlpoly.modeling.expand.polynomials import Monomial, Polynomial, number
from pyomo_mlpoly.modeling.expand.syntax import Kind, kind_of
from pyomo_mlpoly.modeling.expand.walker import Reading, Walker
from pyomo_mlpoly.modeling.restate.rewriting import Rewriter
from pyomo_mlpoly.modeling.restate.view import Values
from pyomo_mlpoly.modeling.solve.assembly import matrix_of
from pyomo_mlpoly.modeling.transform.record import is_added_row


class NoDualsError(MlpolyError):
    """The message is a clause that says why there are none."""


@dataclass(frozen=True)
class Duals:
    """The objective's change for each unit that a constraint's limit, or a variable's bound, rises."""

    dual: ComponentMap
    rc: ComponentMap


def duals_of(model: Any, values: Values, control: Control) -> Duals:
    """``values`` are a solution of the model, which may be a view."""
    try:
        return _FixedModel(model, values, control).duals()
    except StoppedError:
        raise NoDualsError("the solve was stopped before they were found") from None


class _FixedModel:
    def __init__(self, model: Any, values: Values, control: Control) -> None:
        self._model, self._control = model, control
        self._known = {id(variable): x for variable, x in values}
        self._fixed = Rewriter(control, self._replacement, unlifting=True)
        self._walker = Walker(model, Reading(False, control=control, digits=False))
        self._columns: dict[Monomial, int] = {}

    def duals(self) -> Duals:
        parts = [part for part in active_parts(self._model) if not is_added_row(part)]
        objective = next((part for part in parts if part.ctype is Objective), None)
        sign = 1 if objective is None else int(objective.sense)
        costs = {} if objective is None else self._linear(objective, objective.expr)[0]
        sources, rows = [], []
        constraints = [part for part in parts if part.ctype is Constraint]
        for source, lower, expression, upper in self._relations(constraints):
            body, constant = self._linear(source, expression)
            if body:
                sources.append(source)
                rows.append((lower - constant, body, upper - constant))
        variables = [self._walker.atoms.items[atom] for (atom,) in self._columns]
        cost = sign * np.array([costs.get(term, 0) for term in self._columns], dtype=float)
        lower, upper = np.array(list(map(bounds_of, variables)), dtype=float).reshape(-1, 2).T
        matrix = matrix_of(rows, self._columns, self._control)
        point = np.array([self._known[id(variable)] for variable in variables], dtype=float)
        prices = self._prices(Program(cost, 0.0, lower, upper, np.zeros(len(cost), bool), matrix), point)
        reduced = cost - np.bincount(matrix.columns, matrix.values * prices[owners(matrix.starts)], len(cost))
        named = (getattr(row, "source", row) for row in constraints)
        dual = ComponentMap((source, 0.0) for source in named if source.ctype is Constraint)
        for source, price in zip(sources, (sign * prices).tolist(), strict=True):
            if source in dual:
                dual[source] += price
        return Duals(dual, ComponentMap(zip(variables, (sign * reduced + 0.0).tolist(), strict=True)))

    def _replacement(self, variable: Any) -> Any:
        if variable.fixed or variable.is_continuous():
            return variable
        if id(variable) not in self._known:
            raise NoDualsError(f"'{variable.name}' was not a variable of the solve")
        return self._known[id(variable)]

    def _relations(self, constraints: list[Any]) -> Iterator[tuple[Any, float, Any, float]]:
        """Each relation that counts at the solution, with the limits and the body that Pyomo gives it."""
        seen = set()
        for row in constraints:
            source, relation = getattr(row, "source", row), row.expr
            if condition := getattr(row, "condition", None):
                switch, relation = condition
                if id(relation) in seen or not self._linear(source, switch)[1]:
                    continue
                seen.add(id(relation))
            sides = relation.args
            written = source.expr.args if source.ctype is Constraint else sides
            is_limit = [kind_of(side) is Kind.CONSTANT for side in written]
            if isinstance(relation, RangedExpression):
                lower, body, upper = sides
            elif is_limit[0] and not is_limit[1]:
                lower, body, upper = sides[0], sides[1], None
            else:
                lower, body, upper = (None, *sides) if is_limit[1] else (None, sides[0] - sides[1], 0)
            if isinstance(relation, EqualityExpression):
                lower = upper = upper if lower is None else lower
            yield source, self._limit(source, lower, -math.inf), body, self._limit(source, upper, math.inf)

    def _limit(self, source: Any, side: Any, missing: float) -> float:
        if side is None or kind_of(side) is Kind.CONSTANT:
            return missing if side is None else number(side)
        terms, constant = self._linear(source, side)
        if terms:
            raise NoDualsError(f"the {label(source)} has two limits, and one of them is a variable")
        return constant

    def _linear(self, source: Any, expression: Any) -> tuple[Polynomial, float]:
        terms = dict(self._walker.expand(self._fixed(expression)))
        constant = terms.pop((), 0)
        terms = {term: weight for term, weight in terms.items() if weight}
        for term in terms:
            if len(term) > 1 or id(self._walker.atoms.items[term[0]]) not in self._known:
                raise NoDualsError(f"the {label(source)} is not linear even with the integers fixed")
            self._columns.setdefault(term, len(self._columns))
        return terms, constant

    def _prices(self, program: Program, point: Floats) -> Floats:
        """The multipliers of the rows, once they have proved that the solution is the LP's optimum."""
        rows, terms = program.rows, program.cost * point
        if (rows.violation(point) <= 10 * FEASIBILITY * (1 + rows.size(point))).all():
            for answer in answers(program, self._control) if len(rows) else [_without_rows(program)]:
                gap = terms.sum() - answer.bound - answer.allowance
                if answer.multipliers is not None and gap <= FEASIBILITY * (1 + np.abs(terms).sum()):
                    return answer.multipliers
        self._control.check()
        raise NoDualsError("the solution is not an optimum of the LP that is left with the integers fixed")


def _without_rows(program: Program) -> Answer:
    return Answer(priced(program, none := np.zeros(0)).bound, multipliers=none)
