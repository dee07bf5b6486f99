"""Builds expressions, and copies of the user's with other variables in them."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

from pyomo.core.expr import InequalityExpression, ProductExpression, SumExpression

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.modeling.expand.syntax import Kind, Step, arguments_of, kind_of, run
from pyomo_mlpoly.modeling.transform.record import definition_of


def at_most(left: Any, right: Any) -> Any:
    """``left <= right``, which stays an expression even between two numbers."""
    return InequalityExpression((left, right), False)


class Rewriter:
    """Puts ``replacement(variable)`` in the place of each variable. What does not change is not copied.

    With ``unlifting``, the auxiliary variable of a product counts as that product. ``guard`` gets each
    operation with its new arguments, and may give others.
    """

    def __init__(
        self,
        control: Control,
        replacement: Callable[[Any], Any] = lambda variable: variable,
        unlifting: bool = False,
        guard: Callable[[Any, list[Any]], list[Any]] = lambda _, arguments: arguments,
    ) -> None:
        self._control, self._replacement, self._unlifting = control, replacement, unlifting
        self._guard = guard
        self._known: dict[int, tuple[Any, Any]] = {}  # holds each node, so that its id is not used again

    def __call__(self, expression: Any) -> Any:
        return run(self._walk(expression))

    def _walk(self, node: Any) -> Step[Any]:
        kind = kind_of(node)
        if kind is Kind.CONSTANT:
            return node
        if id(node) in self._known:
            return self._known[id(node)][1]
        self._control.check()
        factors = definition_of(node) if kind is Kind.VARIABLE and self._unlifting else None
        old, new = factors or arguments_of(node), []
        for argument in old:
            new.append((yield self._walk(argument)))
        if factors:
            result = reduce(lambda left, right: ProductExpression((left, right)), new)
        elif kind is Kind.VARIABLE:
            result = self._replacement(node)
        else:
            new = self._guard(node, new)
            result = node if all(map(operator.is_, old, new)) else _rebuilt(node, kind, new)
        self._known[id(node)] = node, result
        return result


def _rebuilt(node: Any, kind: Kind, arguments: Sequence[Any]) -> Any:
    if kind is Kind.NAMED:
        return arguments[0]
    if kind is Kind.SUM:
        return SumExpression(list(arguments))
    if kind is Kind.PRODUCT:
        return ProductExpression(tuple(arguments))
    return node.create_node_with_local_data(tuple(arguments))
