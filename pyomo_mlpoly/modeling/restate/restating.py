"""Gives the solvers a model of objectives and constraints alone.

Pyomo's own transformations would change the model or need a copy of it, and ``gdp.bigm`` needs bounds
that a product with the indicator can do without.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from pyomo.core import Constraint, LogicalConstraint, Objective, SOSConstraint, quicksum, value
from pyomo.core.expr import EqualityExpression, ProductExpression
from pyomo.gdp import Disjunct, Disjunction

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.components import RESTATED, check_block, check_kinds, check_solvable, distinct
from pyomo_mlpoly.modeling.expand.walker import Reading
from pyomo_mlpoly.modeling.restate.conditions import Conditions
from pyomo_mlpoly.modeling.restate.domains import any_has_gaps, has_gaps, written_out
from pyomo_mlpoly.modeling.restate.logic import Logic
from pyomo_mlpoly.modeling.restate.rewriting import Rewriter, at_most
from pyomo_mlpoly.modeling.restate.view import Values, View
from pyomo_mlpoly.modeling.solve.nonlinear.evaluation import Evaluation
from pyomo_mlpoly.modeling.transform.record import added_blocks, is_added_row


class Statement(NamedTuple):
    """A component that restricts the variables, and the Disjunct under which it does, if there is one."""

    component: Any
    disjunct: Any = None


def restated(model: Any, reading: Reading) -> Any:
    """The model itself if the solvers can read it as it is, and else a view of it."""
    check_block(model)
    kinds, are_gaps = check_solvable(model, RESTATED), any_has_gaps(model)
    if not (kinds or are_gaps):
        return model
    writer = Writer(View(model), reading, rewrites=are_gaps)
    for objective in model.component_data_objects(Objective, active=True):
        writer.add_objective(objective)
    for statement in statements(model):
        writer.add(statement)
    writer.tie([variable for _, record in added_blocks(model, True) for variable in record["variables"]])
    return writer.finished()


def users_values(model: Any, values: Values | None) -> Values | None:
    """A solution of what ``restated`` gave, in the user's variables."""
    if values is None or not isinstance(model, View):
        return values
    at = Evaluation(values).of
    read = {id(variable): (variable, reader(at)) for variable, reader in model.readers}
    return [(v, x) for v, x in values if id(v) not in read and not model.is_own(v)] + list(read.values())


def statements(model: Any) -> Iterator[Statement]:
    """A Disjunct lies under the one that holds its Disjunction, or else under the one that holds itself."""
    pending: list[tuple[Any, Any]] = [(model, None)]
    seen: set[int] = set()
    declared: list[Statement] = []
    while pending or declared:
        if not pending:
            if id((loose := declared.pop()).component) not in seen:
                seen.add(id(loose.component))
                pending.append((loose.component, loose.component))
                yield from [loose] * (loose.disjunct is not None)
            continue
        block, under = pending.pop()
        if under is not None:
            check_kinds(block, RESTATED)
            for objective in block.component_data_objects(Objective, active=True):
                raise MlpolyError(f"The objective '{objective.name}' lies in a Disjunct. Move it outside.")
        for ctype in (Constraint, LogicalConstraint, SOSConstraint, Disjunction):
            for component in block.component_data_objects(ctype, active=True):
                yield Statement(component, under)
                members = distinct(component.disjuncts) if ctype is Disjunction else []
                new = [d for d in members if d.active and d.ctype is Disjunct and id(d) not in seen]
                seen.update(map(id, new))
                pending += [(disjunct, disjunct) for disjunct in reversed(new)]
        declared += [Statement(d, under) for d in block.component_data_objects(Disjunct, active=True)]


class Writer:
    """Adds statements to a view. ``swap`` may put another variable in the place of each of the user's.

    Unless it ``rewrites``, the variables of expressions are taken as they are.
    """

    def __init__(
        self, view: View, reading: Reading, swap: Callable[[Any], Any] = lambda v: v, rewrites: bool = True
    ) -> None:
        self.view, self._control, self._swap = view, reading.control, swap
        self._written: dict[int, Any] = {}
        rewriter = Rewriter(reading.control, self._resolve, unlifting=not view.is_lifted)
        self._rewritten: Callable[[Any], Any] = rewriter if rewrites else lambda expression: expression
        self._conditions = Conditions(view, reading)
        self._logic = Logic(view, self._resolve, reading.control)

    def add_objective(self, objective: Any) -> None:
        if (expression := self._rewritten(objective.expr)) is objective.expr:
            self.view.objectives.append(objective)
        else:
            self.view.add_objective(objective, expression, objective.sense)

    def add(self, statement: Statement, relation: Any = None) -> None:
        """A ``relation`` takes the place of a constraint's own."""
        self._control.check()
        component, disjunct = statement
        switch = 1 if disjunct is None else self._indicator(disjunct)
        if component.ctype is LogicalConstraint:
            self._logic.require(component, switch)
        elif component.ctype is SOSConstraint:
            items = sorted(component.get_items(), key=lambda item: value(item[1]))
            if members := [self._rewritten(x) for x in distinct(variable for variable, _ in items)]:
                self._conditions.order(component, members, switch)
        elif component.ctype is Disjunction:
            self._add_disjunction(component, switch, disjunct is not None)
        elif component.ctype is Disjunct:
            self.view.add(component, at_most(self._indicator(component), switch))
        elif component.expr is None or is_added_row(component):
            self.view.constraints.append(component)
        else:
            relation = self._rewritten(component.expr if relation is None else relation)
            if disjunct is not None:
                self._conditions.require(component, relation, switch)
            elif relation is component.expr:
                self.view.constraints.append(component)
            else:
                self.view.add(component, relation)

    def finished(self) -> View:
        self._conditions.use_implied_bounds()
        return self.view

    def mention(self, variable: Any) -> None:
        """Make the variable's bounds count, although no statement may hold it."""
        self.view.add(variable, at_most(ProductExpression((0, self._resolve(variable))), 0))

    def tie(self, variables: Sequence[Any]) -> None:
        """Keep these variables themselves in the model, for the products that a transformation has named."""
        for variable in distinct(variables):
            if (written := self._resolve(variable)) is not variable:
                self.view.add(variable, variable == written)
                self.view.tied.add(id(variable))

    def _add_disjunction(self, disjunction: Any, switch: Any, is_nested: bool) -> None:
        for disjunct in disjunction.disjuncts:
            is_off = disjunct.binary_indicator_var.fixed and not disjunct.binary_indicator_var.value
            if not (disjunct.active or is_off or disjunct.transformation_block is not None):
                raise MlpolyError(
                    f"The Disjunct '{disjunct.name}' is deactivated, but its indicator_var is not fixed to "
                    "False. Activate it, or fix that variable."
                )
        indicators = [self._indicator(disjunct) for disjunct in disjunction.disjuncts]
        total = quicksum(indicators)
        self.view.add(
            disjunction, EqualityExpression((total, switch)) if disjunction.xor else at_most(switch, total)
        )
        for indicator in indicators if is_nested and not disjunction.xor else ():
            self.view.add(disjunction, at_most(indicator, switch))

    def _indicator(self, disjunct: Any) -> Any:
        return self._resolve(disjunct.binary_indicator_var)

    def _resolve(self, given: Any) -> Any:
        if id(given) not in self._written:
            written = variable = self._swap(given)
            if variable.is_numeric_type() and not variable.fixed and has_gaps(variable):
                written, reader = written_out(self.view, variable)
                self.view.readers.append((variable, reader))
            self._written[id(given)] = written
        return self._written[id(given)]
