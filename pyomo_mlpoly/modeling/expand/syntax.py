"""The kinds of node in a Pyomo expression, and a way to walk one without recursion."""

from __future__ import annotations

from collections.abc import Generator
from enum import Enum, auto
from typing import Any, TypeVar

from pyomo.core.expr import (
    DivisionExpression,
    NegationExpression,
    PowExpression,
    ProductExpression,
    RelationalExpression,
    SumExpression,
)

T = TypeVar("T")

# A step yields each step that it would have called, and is sent that step's result.
Step = Generator[Any, Any, T]


class Kind(Enum):
    CONSTANT = auto()
    VARIABLE = auto()
    NAMED = auto()
    SUM = auto()
    NEGATION = auto()
    PRODUCT = auto()
    DIVISION = auto()
    POWER = auto()
    OTHER = auto()


_OPERATIONS = {
    SumExpression: Kind.SUM,
    NegationExpression: Kind.NEGATION,
    ProductExpression: Kind.PRODUCT,
    DivisionExpression: Kind.DIVISION,
    PowExpression: Kind.POWER,
}
_KINDS: dict[type, Kind] = {}


def kind_of(node: Any) -> Kind:
    """The kind by type alone, so that neither a value nor a fixing changes it."""
    kind = _KINDS.get(type(node))
    if kind is None:
        kind = _KINDS[type(node)] = _classify(node)
    return kind


def _classify(node: Any) -> Kind:
    if isinstance(node, RelationalExpression):  # one type serves with and without variables
        return Kind.OTHER
    if not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable():
        return Kind.CONSTANT
    if node.is_named_expression_type():
        return Kind.NAMED
    if node.is_variable_type() and node.is_numeric_type():
        return Kind.VARIABLE
    return next((kind for base, kind in _OPERATIONS.items() if isinstance(node, base)), Kind.OTHER)


def arguments_of(node: Any) -> tuple[Any, ...]:
    return tuple(node.args) if kind_of(node) is not Kind.CONSTANT and node.is_expression_type() else ()


def name_of(operation: Any) -> str:
    """The operator's symbol or the function's name."""
    symbol = {Kind.DIVISION: "/", Kind.POWER: "**"}.get(kind_of(operation))
    return symbol or (operation.getname() if operation.is_numeric_type() else "condition")


def run(step: Step[T]) -> T:
    """The result of a step, however deep its calls go."""
    stack, result = [step], None
    while True:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as finished:
            stack.pop()
            if not stack:
                return finished.value
            result = finished.value


def is_linear(node: Any, known: dict[int, bool]) -> Step[bool]:
    """Whether the expression is linear as written. ``known`` remembers named Expressions and sums."""
    kind = kind_of(node)
    if kind in (Kind.CONSTANT, Kind.VARIABLE):
        return True
    if kind in (Kind.POWER, Kind.OTHER):
        return False
    if id(node) in known:
        return known[id(node)]
    varying = [argument for argument in node.args if kind_of(argument) is not Kind.CONSTANT]
    linear = not (kind is Kind.PRODUCT and len(varying) > 1)
    linear &= kind is not Kind.DIVISION or kind_of(node.args[1]) is Kind.CONSTANT
    for argument in varying:
        linear = linear and (yield is_linear(argument, known))
    if kind in (Kind.NAMED, Kind.SUM):
        known[id(node)] = linear
    return linear


def written_size(constant: Any, known: dict[int, tuple[Any, int]]) -> Step[int]:
    """The nodes of an expression in Params, each counted as often as it occurs. ``known`` remembers."""
    if id(constant) not in known:
        size = 1
        for argument in getattr(constant, "args", ()):
            size += yield written_size(argument, known)
        known[id(constant)] = constant, size
    return known[id(constant)][1]
