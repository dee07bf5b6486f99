"""Encloses the value of an expression between two fractions, also far beyond the range of floats."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

from pyomo.core import value

from pyomo_mlpoly.modeling.expand.syntax import Kind, Step, kind_of, name_of, run

Interval = tuple[Fraction, Fraction]

_ERROR = Fraction(1, 10**11)  # relative; far above that of a function that is computed in floats
_LARGEST_EXPONENT = 10**4  # of e; a larger power has too many digits
_MOST_BITS = 10**6  # of a whole power
_ONE, _HALF = Fraction(1), Fraction(1, 2)


def exactly(number: Any) -> Interval:
    """A float is read as the decimal that it prints as, so that 0.1 + 0.2 is 0.3."""
    x = number if isinstance(number, Fraction) else Fraction(repr(float(number)))
    return x, x


def enclosure(expression: Any, values: Mapping[int, Interval]) -> Interval:
    """``values`` are those of the variables, by ``id``. Raises an error where there may be no value."""
    known: dict[int, Interval] = {}

    def walk(node: Any) -> Step[Interval]:
        if (kind := kind_of(node)) in (Kind.CONSTANT, Kind.VARIABLE):
            return values.get(id(node)) or exactly(value(node, exception=False))
        if id(node) not in known:
            parts = []
            for argument in node.args:
                parts.append((yield walk(argument)))
            known[id(node)] = _operation(node, kind, parts)
        return known[id(node)]

    return run(walk(expression))


def _operation(node: Any, kind: Kind, parts: Sequence[Interval]) -> Interval:
    low, high = first = parts[0]
    if kind in (Kind.SUM, Kind.NAMED):
        return sum((part[0] for part in parts[1:]), low), sum((part[1] for part in parts[1:]), high)
    if kind is Kind.NEGATION:
        return -high, -low
    if kind is Kind.PRODUCT:
        return reduce(_product, parts)
    if kind is Kind.DIVISION:
        return _product(first, _inverse(parts[1]))
    if kind is Kind.POWER:
        return _power(first, parts[1])
    if (name := name_of(node)) in _FUNCTIONS:
        return _FUNCTIONS[name](first)
    if any(part[0] != part[1] for part in parts):
        raise ValueError(f"{name} has no enclosure")
    return exactly(node._apply_operation([part[0] for part in parts]))


def _product(left: Interval, right: Interval) -> Interval:
    corners = [x * y for x in set(left) for y in set(right)]
    return min(corners), max(corners)


def _inverse(x: Interval) -> Interval:
    if x[0] <= 0 <= x[1]:
        raise ZeroDivisionError
    return 1 / x[1], 1 / x[0]


def _abs(x: Interval) -> Interval:
    return max(x[0], -x[1], Fraction(0)), max(-x[0], x[1])


def _power(base: Interval, exponent: Interval) -> Interval:
    power = exponent[0]
    if power != exponent[1] or power.denominator != 1:
        return base if base == (0, 0) and power > 0 else _exp(_product(_log(base), exponent))
    if power < 0:
        return _inverse(_power(base, exactly(-power)))
    if power * max(end.numerator.bit_length() + end.denominator.bit_length() for end in base) > _MOST_BITS:
        raise OverflowError
    low, high = base if power % 2 else _abs(base)
    return low ** int(power), high ** int(power)


def _exp(x: Interval) -> Interval:
    def near(exponent: Fraction) -> Fraction:
        whole, rest = divmod(float(max(exponent, Fraction(-_LARGEST_EXPONENT))) / math.log(2), 1)
        return Fraction(2) ** int(whole) * Fraction(2**rest)

    if x[1] > _LARGEST_EXPONENT:
        raise OverflowError
    return near(x[0]) * (1 - _ERROR) * (x[0] > -_LARGEST_EXPONENT), near(x[1]) * (1 + _ERROR)


def _log(x: Interval) -> Interval:
    def near(end: Fraction, side: int) -> Fraction:
        above, below = Fraction(math.log(end.numerator)), Fraction(math.log(end.denominator))
        return above - below + side * _ERROR * (above + below)

    return near(x[0], -1), near(x[1], 1)


def _wave(function: Any, x: Interval) -> Interval:
    """Sine and cosine have a slope of at most 1."""
    reach = x[1] - x[0] + _ERROR * (1 + abs(x[0]))
    middle = Fraction(function(x[0])) if reach < 2 else Fraction(0)
    return max(middle - reach, -_ONE), min(middle + reach, _ONE)


_FUNCTIONS: dict[str, Any] = {
    "abs": _abs,
    "exp": _exp,
    "log": _log,
    "log10": lambda x: _product(_log(x), _inverse(_log(exactly(10)))),
    "sqrt": lambda x: _power(x, exactly(_HALF)),
    "sin": lambda x: _wave(math.sin, x),
    "cos": lambda x: _wave(math.cos, x),
}
