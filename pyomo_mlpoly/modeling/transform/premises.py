"""The constraints that a transformation relied on, and whether they still say the same."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from pyomo.core.expr import is_constant, value

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.components import ancestors
from pyomo_mlpoly.modeling.expand.atoms import bounds_of, is_binary, is_whole
from pyomo_mlpoly.modeling.expand.polynomials import Span, number
from pyomo_mlpoly.modeling.expand.syntax import Kind, kind_of
from pyomo_mlpoly.modeling.restate.view import original_of
from pyomo_mlpoly.modeling.transform.record import Premise, added_blocks, definition_of


class Premises:
    """Collects the constraints that one call relies on."""

    def __init__(self) -> None:
        self._uses: dict[int, tuple[Any, list[str]]] = {}
        self._fixed: set[int] = set()

    def add(self, constraints: Iterable[Any], use: str, fixed: Iterable[Any] = ()) -> None:
        """``fixed`` are the variables that were taken at their values."""
        self._fixed.update(map(id, fixed))
        for constraint in constraints:
            uses = self._uses.setdefault(id(constraint), (constraint, []))[1]
            if use not in uses[-1:]:
                uses.append(use)

    def recorded(self, rewritten: dict[int, Any]) -> list[Premise]:
        """``rewritten`` has the new expression of each component that is about to get one, by ``id``."""
        return [
            self._premise(constraint, uses, rewritten.get(key, constraint.expr))
            for key, (constraint, uses) in self._uses.items()
        ]

    def _premise(self, constraint: Any, uses: list[str], expression: Any) -> Premise:
        premise = Premise(
            constraint=constraint,
            name=constraint.name,
            uses=uses,
            expression=expression,
            params=[],
            named=[],
            variables=[],
        )
        seen, pending = set(), [constraint.expr]
        while pending:
            node = pending.pop()
            if id(node) in seen or not hasattr(node, "is_expression_type"):
                continue
            seen.add(id(node))
            if kind_of(node) is Kind.VARIABLE:
                factors = definition_of(node)
                pending += factors or ()
                if factors is None:
                    lower, upper = (node.value, node.value) if id(node) in self._fixed else _declared(node)
                    premise["variables"].append((node, lower, upper, is_binary(node) or is_whole(node)))
            elif node.is_expression_type():
                pending += node.args
                if kind_of(node) is Kind.NAMED:
                    premise["named"].append((node, node.expr))
            elif not node.is_constant():
                premise["params"].append((node, _present(node)))
        return premise


def _declared(variable: Any) -> Span:
    return (0, 1) if is_binary(variable) else bounds_of(variable)


def _present(param: Any) -> float | None:
    try:
        return number(param)
    except MlpolyError:
        return None


def is_same(now: Any, then: Any) -> bool:
    """Whether the contents of a named Expression are what they were."""
    if now is None or then is None:
        return now is then
    return now is then or (is_constant(now) and is_constant(then) and value(now) == value(then))


def changes_of(premise: Premise, model: Any) -> Iterator[str]:
    """What keeps the constraint from saying, in this model, all that it said."""
    constraint, subject = premise["constraint"], f"constraint '{premise['name']}', which was relied on,"
    if not _counts_in(constraint, original_of(model)):
        yield f"The {subject} has been deactivated or left out"
        return
    if not _descends(constraint, premise["expression"], model):
        yield f"The {subject} has changed"
    for named, contents in premise["named"]:
        if not is_same(named.expr, contents):
            yield f"In the {subject} the Expression '{named.name}' has changed"
    for param, then in premise["params"]:
        if _present(param) != then:
            yield f"In the {subject} the Param '{param.name}' has changed"
    for variable, lower, upper, was_whole in premise["variables"]:
        is_fixed = variable.fixed and variable.value is not None
        low, high = (variable.value, variable.value) if is_fixed else _declared(variable)
        if low < lower or high > upper:
            yield f"In the {subject} the range of '{variable.name}' has grown"
        if was_whole and not (is_binary(variable) or is_whole(variable)):
            yield f"In the {subject} '{variable.name}' has stopped being integer"


def _counts_in(constraint: Any, model: Any) -> bool:
    if constraint.parent_component() is None or not constraint.active:
        return False
    for block in ancestors(constraint):
        if block is model or not block.active:
            return block is model
    return False


def _descends(constraint: Any, expression: Any, model: Any) -> bool:
    """Whether the constraint has this expression, or what later transformations made of it."""
    if constraint.expr is not expression:
        records = (record for _, record in added_blocks(model.model() or model))
        steps = {id(old): new for record in records for c, old, new in record["rewritten"] if c is constraint}
        while id(expression) in steps:
            expression = steps.pop(id(expression))
    return constraint.expr is expression
