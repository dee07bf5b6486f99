"""The bound that interval arithmetic gives on the objective as it was written."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import reduce
from typing import Any

from pyomo.core.expr import AbsExpression

from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.core.tolerances import COMPUTED
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.expand.atoms import bounds_of
from pyomo_mlpoly.modeling.expand.polynomials import Span, number, span_product
from pyomo_mlpoly.modeling.expand.syntax import Kind, Step, arguments_of, kind_of, run
from pyomo_mlpoly.modeling.solve.compiler import Compiled
from pyomo_mlpoly.modeling.solve.values import objective_of

# It is computed once the time is up, so an objective with more operands than this goes without.
_MOST_OPERANDS = 50_000
_ANY = (-math.inf, math.inf)


def with_interval_bound(model: Any, compiled: Compiled, result: Result) -> Result:
    """The result of a search that was cut short, with a bound that multiplying out has not made worse."""
    objective = objective_of(model)
    if objective is None or result.status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
        return result
    expression = objective.expr
    for _, record in reversed(compiled.added):
        expression = next((old for _, old, new in record["rewritten"] if new is expression), expression)
    try:
        lower, upper = run(_span(expression, {}, [_MOST_OPERANDS]))
    except (MlpolyError, ArithmeticError):
        return result
    bound = min(lower if compiled.sign > 0 else -upper, result.objective)
    return replace(result, bound=bound) if bound > result.bound else result


def _span(node: Any, known: dict[int, Span], allowed: list[int]) -> Step[Span]:
    kind = kind_of(node)
    if kind is Kind.CONSTANT or (kind is Kind.VARIABLE and node.fixed):
        return number(node), number(node)
    if kind is Kind.VARIABLE:
        return bounds_of(node)
    if id(node) not in known:
        arguments, parts = arguments_of(node), []
        allowed[0] -= len(arguments)
        if allowed[0] < 0:
            raise OverflowError
        for argument in arguments:
            parts.append((yield _span(argument, known, allowed)))
        known[id(node)] = _operation(node, kind, parts)
    return known[id(node)]


def _operation(node: Any, kind: Kind, parts: list[Span]) -> Span:
    if kind in (Kind.SUM, Kind.NAMED):
        lows, highs = zip(*parts, strict=True)
        return _outwards(sum(lows), sum(highs), sum(map(abs, lows)), sum(map(abs, highs)))
    if kind is Kind.NEGATION:
        return -parts[0][1], -parts[0][0]
    if isinstance(node, AbsExpression):
        return _sizes(parts[0])
    if kind is Kind.PRODUCT:
        low, high = reduce(span_product, [_sizes(parts[0])] * 2 if node.args[0] is node.args[1] else parts)
    elif kind is Kind.DIVISION and (parts[1][0] > 0 or parts[1][1] < 0):
        low, high = span_product(parts[0], (1 / parts[1][1], 1 / parts[1][0]))
    elif kind is Kind.POWER and (exponent := parts[1][0]) == parts[1][1] and exponent in range(1, 1025):
        low, high = (float(end) ** exponent for end in (parts[0] if exponent % 2 else _sizes(parts[0])))
    else:
        return _ANY
    return _outwards(low, high, abs(low), abs(high))


def _sizes(span: Span) -> Span:
    return max(span[0], -span[1], 0), max(-span[0], span[1])


def _outwards(low: float, high: float, low_size: float, high_size: float) -> Span:
    """The ends moved apart by more than their rounding, given the sizes of what was added up."""
    low, high = low - COMPUTED * low_size, high + COMPUTED * high_size
    return (low, high) if low <= high else _ANY
